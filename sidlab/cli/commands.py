"""`sidlab fit`, `events` and `modes`, whose first and last steps `campaign` shares."""

import json
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import sidlab
from sidlab import cluster
from sidlab.analysis.identify import joined
from sidlab.analysis.job import Options
from sidlab.cli.terminal import flag, note, progress_bar, show
from sidlab.cli.text import run_text
from sidlab.io import saving
from sidlab.model.errors import SidlabError, worded
from sidlab.model.fit import Fit, failure
from sidlab.model.run import Modes, Run
from sidlab.model.sensors import Source

Analysis = Callable[..., Any]
Outcome = tuple[Source | None, Run]  # the record is None if its file did not open


def run(arguments: Namespace) -> None:
    """Print the fits of each file, or of all files pooled. Then name the files that gave none."""
    analyse, outcomes = _analysis(arguments), []
    with connect(arguments) as client:
        for record, fits in (_pooled if arguments.pool else _each)(analyse, arguments, client):
            if record and not arguments.json:
                show(run_text(record, fits))
            outcomes.append((record if arguments.report else None, fits))
    runs = [fits for _, fits in outcomes]
    write(arguments, runs, partial(_report, outcomes))
    best = (max(fits, key=lambda fit: fit.model is not None) for fits in runs if fits)
    check_failures(arguments.files, best)


def _analysis(arguments: Namespace) -> Analysis:
    """The command's function with its options. Bad ones are refused before a file is read."""
    if arguments.command == "modes":
        if arguments.files[1:]:
            raise SidlabError(f"{len(arguments.files)} files match; `modes` takes one at a time.")
        return partial(sidlab.modes, band=arguments.band)
    given = {key: value for key, value in vars(arguments).items() if value is not None}
    options = {field.name: given[field.name] for field in fields(Options) if field.name in given}
    Options(**options)
    options["band"] = arguments.band
    if arguments.command == "events":
        return partial(sidlab.events, trigger=arguments.trigger, **options)
    sweep = {key: given[key] for key in given if key.startswith("control") or key == "window"}
    if not (sweep or arguments.smooth):
        return partial(sidlab.identify, **options)
    if arguments.pool:
        raise SidlabError("--pool is for repeats of one operating point, and not for a sweep.")
    if arguments.window is None and not arguments.smooth:
        raise SidlabError("--control is for a sweep; add --smooth, or --window S.")
    return partial(sidlab.track, smooth=arguments.smooth, **sweep, **options)


def _pooled(analyse: Analysis, arguments: Namespace, client: Any) -> list[Outcome]:
    records = [read(path, arguments) for path in arguments.files]
    check_failures(arguments.files, records)
    with progress_bar() as progress:
        return [(joined(records)[0], Run((analyse(records, client=client, progress=progress),)))]


def _each(analyse: Analysis, arguments: Namespace, client: Any) -> Iterator[Outcome]:
    # With several whole files, files are the work to spread; otherwise windows or replicates are.
    paths, windows = arguments.files, arguments.window and not arguments.smooth
    group = sum(client.nthreads().values()) if client and paths[1:] and not windows else 1
    job = partial(_fitted, analyse, arguments.method)
    for first in range(0, len(paths), group):
        records = [read(path, arguments) for path in paths[first : first + group]]
        with progress_bar() as progress:
            if group > 1:
                runs = cluster.spread(job, records, client, progress)
            else:
                runs = [job(records[0], client=client, progress=progress)]
        yield from zip([None if isinstance(r, Fit) else r for r in records], runs, strict=True)


def _fitted(analyse: Analysis, method: str, record: Source | Fit, **running: Any) -> Run:
    """The fits of a record, or the row that says why it has none."""
    if isinstance(record, Fit):
        return Run((record,))
    try:
        found = analyse(record, **running)
    except SidlabError as error:
        row = Fit(None, method, record.name, getattr(record, "unit", ""), end=record.duration)
        found = failure(row, worded(error, flag))
    return found if isinstance(found, Run) else Run((found,))


def _report(outcomes: list[Outcome]) -> str:
    from sidlab.display.figures import modes, report, signals

    record, found = outcomes[0]
    if record and isinstance(found, Modes):
        return report.document(modes.page(found, signals.first(record)))
    return report.report_html(outcomes)


def connect(arguments: Namespace) -> AbstractContextManager[Any]:
    if arguments.scheduler is not None:
        return cluster.connect(arguments.scheduler)
    return nullcontext() if arguments.workers is None else cluster.local_cluster(arguments.workers)


def read(path: Path, arguments: Namespace) -> Source | Fit:
    """The record or the sensors, or the row of a file that cannot be read."""
    options = {key: getattr(arguments, key) for key in ("fs", "scale", "unit", "span", "resample")}
    channel, *others = arguments.channel or [None]
    if arguments.channel and arguments.all_channels:
        raise SidlabError("Give --channel or --all-channels, and not both.")
    record: Source | Fit
    try:
        if others or arguments.all_channels or arguments.angles:
            record = sidlab.read_sensors(path, arguments.channel, arguments.angles, **options)
        else:
            record = sidlab.read(path, channel=channel, **options)
        if arguments.json or arguments.command == "campaign":
            note(record.describe())
    except SidlabError as error:
        record = failure(Fit(None, arguments.method, path.name), worded(error, flag))
    # The report's name is refused now, and not after the fits. It may be that of no input.
    if report := arguments.report:
        saving.protect(*arguments.files, arguments.control or "", arguments.trigger or "")
        saving.check_output(report, overwrite=True)
        if report.exists() and not arguments.overwrite:
            raise SidlabError(f"{report} exists; name another file, or add --overwrite.")
    return record


def write(arguments: Namespace, results: Iterable[Any], report: Callable[[], str]) -> None:
    """Print the JSON and write the report, if they were asked for."""
    if arguments.json:
        rows = [row for result in results for row in result.to_dicts()]
        print(json.dumps(rows, indent=1, allow_nan=False), flush=True)
    if arguments.report:
        saving.write_text(arguments.report, report(), overwrite=arguments.overwrite)
        note(f"Wrote {arguments.report}")


def check_failures(paths: Iterable[Path], rows: Iterable[Source | Fit]) -> None:
    """Refuse for the files whose row is a failed fit, and give each cause once."""
    failed = defaultdict(list)
    for path, row in zip(paths, rows, strict=False):
        if isinstance(row, Fit) and not row.model:
            failed[row.warnings[0].message.removeprefix(f"{path.name}: ")].append(str(path))
    if lines := [f"{', '.join(paths)}: {cause}" for cause, paths in failed.items()]:
        raise SidlabError("\n  ".join(["no fit for", *lines]))
