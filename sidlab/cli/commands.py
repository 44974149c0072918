"""What the commands that analyse files share."""

import json
import sys
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sidlab import cluster
from sidlab.analysis.choice import Source
from sidlab.cli.terminal import flag, note
from sidlab.io import inputs, reading, saving
from sidlab.model.errors import SidlabError, worded
from sidlab.model.fit import Fit, failure


def read(path: Path, arguments: Namespace) -> Source | Fit:
    """The record or the sensors, or the row of a file that cannot be read."""
    options = {key: getattr(arguments, key) for key in ("fs", "scale", "unit", "span", "resample")}
    channels = arguments.channel or [None]
    if arguments.channel and arguments.all_channels:
        raise SidlabError("Give --channel or --all-channels, and not both.")
    record: Source | Fit
    try:
        if channels[1:] or arguments.all_channels or arguments.angles:
            record = reading.read_sensors(path, arguments.channel, arguments.angles, **options)
        else:
            record = reading.read(path, channel=channels[0], **options)
    except SidlabError as error:
        row = Fit(None, getattr(arguments, "method", "auto"), path.name)
        record = failure(row, worded(error, flag))
    check_report(arguments)
    if not isinstance(record, Fit) and (arguments.json or arguments.command == "campaign"):
        note(record.describe())
    return record


def check_failures(paths: Iterable[Path], outcomes: Iterable[Source | Fit]) -> None:
    """Refuse for the files whose outcome is a failed fit, and give each cause once."""
    failed = defaultdict(list)
    for path, row in zip(paths, outcomes, strict=False):
        if isinstance(row, Fit) and not row.model:
            failed[row.warnings[0].message.removeprefix(f"{path.name}: ")].append(str(path))
    if lines := [f"{', '.join(paths)}: {cause}" for cause, paths in failed.items()]:
        raise SidlabError("\n  ".join(["no fit for", *lines]))


def check_report(arguments: Namespace) -> None:
    """Refuse the report's name now, and not after the fits. It may be that of no input."""
    if report := arguments.report:
        logs = (vars(arguments).get(name) or "" for name in ("control", "trigger"))
        inputs.protect(*arguments.files, *logs)
        saving.check_output(report, overwrite=True)
        if report.exists() and not arguments.overwrite:
            raise SidlabError(f"{report} exists; name another file, or add --overwrite.")


def write_report(arguments: Namespace, html: str) -> None:
    saving.write_text(arguments.report, html, overwrite=arguments.overwrite)
    note(f"Wrote {arguments.report}")


def connect(arguments: Namespace) -> AbstractContextManager[Any]:
    if arguments.scheduler is not None:
        return cluster.connect(arguments.scheduler)
    return nullcontext() if arguments.workers is None else cluster.local_cluster(arguments.workers)


@contextmanager
def progress_bar() -> Iterator[cluster.Progress]:
    """A bar that appears only on a terminal, and only if the work lasts more than a second."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda done, total: None
        return
    from tqdm import tqdm

    layout = "fitting {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1, delay=1, leave=False, bar_format=layout, mininterval=0.5) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = max(total, done, 1)
            bar.update(done - bar.n)

        yield advance


def show_json(rows: list[dict[str, Any]]) -> None:
    print(json.dumps(rows, indent=1, allow_nan=False), flush=True)
