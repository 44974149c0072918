"""`sidlab campaign`."""

from argparse import Namespace
from functools import partial

from sidlab.campaigns import words
from sidlab.campaigns.fitting import campaign
from sidlab.campaigns.table import read_table
from sidlab.campaigns.values import Campaign
from sidlab.cli import commands
from sidlab.cli.terminal import note, paragraphs, progress_bar, show, table, wrapped
from sidlab.cli.text import fit_rows, warning_lines
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit
from sidlab.model.sensors import Source


def run(arguments: Namespace) -> None:
    """Print the campaign. Then name the files that gave no fit."""
    controls, name, unit = arguments.controls, "", ""
    if controls is None:
        if arguments.files[1:]:
            raise SidlabError("Give --controls with a value for each file, or give one table.")
        rows, name, unit = read_table(arguments.files[0])
        arguments.files, controls = zip(*rows, strict=True)
    records = [commands.read(path, arguments) for path in arguments.files]
    opened = [None if isinstance(record, Fit) else record for record in records]
    if not (arguments.json or any(opened)):
        commands.check_failures(arguments.files, records)
    options = {key: getattr(arguments, key) for key in ("band", "order", "saturation", "damping")}
    options["control_name"] = arguments.control_name or name
    options["control_unit"] = arguments.control_unit or unit
    with commands.connect(arguments) as client, progress_bar() as progress:
        found = campaign(records, controls, client=client, progress=progress, **options)
    if arguments.json:
        note(found.verdict)
    else:
        show(_text(found))
    commands.write(arguments, [found], partial(_report, found, opened))
    commands.check_failures(arguments.files, found)


def _text(found: Campaign) -> str:
    """The verdict, a line for each file, and a line for each mode that persists."""
    parts = [wrapped(found.verdict), *(fit_rows(*group) for group in words.fit_groups(found))]
    parts.append(wrapped(words.linear_remark(found)))
    if not all(mode.followed for mode in found.modes):
        titles, rows = words.mode_table(found)
        for row, mode in zip(rows, found.modes, strict=True):
            row.append("--band {:g} {:g}".format(*mode.band))
        parts.append(table([[*titles, "to follow it"], *rows]))
    return paragraphs(*parts, warning_lines([*found, *found.repeats]))


def _report(found: Campaign, records: list[Source | None]) -> str:
    from sidlab.campaigns.figures import page
    from sidlab.display.figures.report import report_html

    return report_html([(r, [fit]) for r, fit in zip(records, found, strict=True)], page(found))
