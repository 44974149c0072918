"""`sidlab modes`."""

from argparse import Namespace

from sidlab.analysis.choice import Source
from sidlab.analysis.modes import modes
from sidlab.cli import commands
from sidlab.cli.fit_text import shapes
from sidlab.cli.terminal import show, table, wrapped
from sidlab.display import modes as words
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit
from sidlab.model.modes import Modes


def run(arguments: Namespace) -> None:
    """Print the modes of one file. Finding none is an answer, and no failure."""
    if len(arguments.files) > 1:
        raise SidlabError(f"{len(arguments.files)} files match; `modes` takes one at a time.")
    if isinstance(record := commands.read(arguments.files[0], arguments), Fit):
        raise SidlabError(record.warnings[0].message)
    with commands.connect(arguments) as client, commands.progress_bar() as progress:
        found = modes(record, arguments.band, client, progress=progress)
    if arguments.json:
        commands.show_json(found.to_dicts())
    else:
        show(_text(record, found) + "\n")
    if arguments.report:
        from sidlab.display.figures.modes import page
        from sidlab.display.figures.report import document
        from sidlab.display.figures.signals import first

        commands.write_report(arguments, document(page(found, first(record))))


def _text(record: Source, found: Modes) -> str:
    tables = [table([titles, *rows]) for titles, rows in words.tables(found)]
    tables += [shapes(found)]
    remarks = "\n".join(map(wrapped, words.remarks(found)))
    cautions = "\n".join(wrapped(f"Warning. {said}") for said in words.cautions(found))
    parts = record.describe(), wrapped(words.headline(found)), *tables, remarks, cautions
    return "\n\n".join(filter(None, parts))
