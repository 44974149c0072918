"""`sidlab fit` and `sidlab events`."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import fields
from functools import partial
from typing import Any

from sidlab import cluster
from sidlab.analysis.choice import Source
from sidlab.analysis.events import events
from sidlab.analysis.identify import identify, joined
from sidlab.analysis.job import Options
from sidlab.analysis.track import track
from sidlab.cli import commands
from sidlab.cli.fit_text import run_text
from sidlab.cli.terminal import flag, show
from sidlab.model.errors import SidlabError, worded
from sidlab.model.fit import Fit, failure
from sidlab.model.run import Run


def run(arguments: Namespace) -> None:
    """Print the fits of each file, or of all files pooled. Then name the files that gave none."""
    given = {key: value for key, value in vars(arguments).items() if value is not None}
    options = {field.name: given[field.name] for field in fields(Options) if field.name in given}
    Options(**options)  # Refuses bad ones before a file is read.
    sweep = {key: given[key] for key in given if key.startswith("control") or key == "window"}
    sweep |= {"smooth": True} if given.get("smooth") else {}
    if sweep and given["pool"]:
        raise SidlabError("--pool is for repeats of one operating point, and not for a sweep.")
    if sweep and not sweep.keys() & {"window", "smooth"}:
        raise SidlabError("--control is for a sweep; add --smooth, or --window S.")
    analyse: Any = partial(track, **sweep) if sweep else identify
    if arguments.command == "events":
        analyse = partial(events, trigger=arguments.trigger)
    analyse = partial(analyse, band=arguments.band, **options)
    records, runs = [], []
    commands.check_report(arguments)
    with commands.connect(arguments) as client:
        for record, fits in (_pooled if given.get("pool") else _each)(analyse, arguments, client):
            if record and not arguments.json:
                show(run_text(record, fits) + "\n")
            records.append(record if arguments.report else None)
            runs.append(fits)
    if arguments.json:
        commands.show_json([row for fits in runs for row in fits.to_dicts()])
    if arguments.report:
        from sidlab.display.figures.report import report_html

        commands.write_report(arguments, report_html(list(zip(records, runs, strict=True))))
    best = (max(fits, key=lambda fit: fit.model is not None) for fits in runs)
    commands.check_failures(arguments.files, best)


def _pooled(analyse: Any, arguments: Namespace, client: Any) -> Iterator[tuple[Source | None, Run]]:
    records = [commands.read(path, arguments) for path in arguments.files]
    commands.check_failures(arguments.files, records)
    with commands.progress_bar() as progress:
        fit = analyse(records, client=client, progress=progress)
    yield joined(records)[0], Run((fit,))


def _each(analyse: Any, arguments: Namespace, client: Any) -> Iterator[tuple[Source | None, Run]]:
    # With several whole files, files are the work to spread; otherwise windows or replicates are.
    paths, windows = arguments.files, vars(arguments).get("window") and not arguments.smooth
    group = sum(client.nthreads().values()) if client and paths[1:] and not windows else 1
    job = partial(_fitted, analyse, arguments.method)
    for first in range(0, len(paths), group):
        records = [commands.read(path, arguments) for path in paths[first : first + group]]
        with commands.progress_bar() as progress:
            if group > 1:
                runs = cluster.spread(job, records, client, progress)
            else:
                runs = [job(records[0], client=client, progress=progress)]
        yield from zip([None if isinstance(r, Fit) else r for r in records], runs, strict=True)


def _fitted(analyse: Any, method: str, record: Source | Fit, **running: Any) -> Run:
    """The fits of a record, or the row that says why it has none."""
    if isinstance(record, Fit):
        return Run((record,))
    try:
        found = analyse(record, **running)
    except SidlabError as error:
        row = Fit(None, method, record.name, getattr(record, "unit", ""), end=record.duration)
        found = failure(row, worded(error, flag))
    return found if isinstance(found, Run) else Run((found,))
