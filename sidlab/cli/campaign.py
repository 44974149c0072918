"""`sidlab campaign`."""

from argparse import Namespace

from sidlab.campaigns import words
from sidlab.campaigns.fitting import campaign
from sidlab.campaigns.table import read_table
from sidlab.campaigns.values import Campaign
from sidlab.cli import commands
from sidlab.cli.fit_text import fit_rows, warning_lines
from sidlab.cli.terminal import note, show, table, wrapped
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit
from sidlab.model.run import Run


def run(arguments: Namespace) -> None:
    """Print the campaign. Then name the files that gave no fit."""
    commands.check_report(arguments)
    controls, name, unit = arguments.controls, "", ""
    if controls is None:
        if len(arguments.files) > 1:
            raise SidlabError("Give --controls with a value for each file, or give one table.")
        rows, name, unit = read_table(arguments.files[0])
        arguments.files, controls = map(list, zip(*rows, strict=True))
    records = [commands.read(path, arguments) for path in arguments.files]
    opened = [None if isinstance(record, Fit) else record for record in records]
    if not (arguments.json or any(opened)):
        commands.check_failures(arguments.files, records)
    options = {key: getattr(arguments, key) for key in ("band", "order", "saturation", "damping")}
    options["control_name"] = arguments.control_name or name
    options["control_unit"] = arguments.control_unit or unit
    with commands.connect(arguments) as client, commands.progress_bar() as progress:
        found = campaign(records, controls, client=client, progress=progress, **options)
    if arguments.json:
        commands.show_json(found.to_dicts())
        note(found.verdict)
    else:
        show(_text(found) + "\n")
    if arguments.report:
        from sidlab.campaigns.figures import page
        from sidlab.display.figures.report import report_html

        results = [(record, Run((fit,))) for record, fit in zip(opened, found, strict=True)]
        commands.write_report(arguments, report_html(results, page(found)))
    commands.check_failures(arguments.files, found)


def _text(found: Campaign) -> str:
    """The verdict, a line for each file, and a line for each mode that persists."""
    lines = [wrapped(found.verdict), ""]
    lines.append(fit_rows(found.fits.control_label, words.record_labels(found), found))
    if found.repeats:
        values = [f"{fit.settings['control']:g}" for fit in found.repeats]
        lines += ["", fit_rows("repeats, pooled", values, found.repeats)]
    if remark := words.linear_remark(found):
        lines += ["", wrapped(remark)]
    if not all(mode.followed for mode in found.modes):
        titles, rows = words.mode_table(found)
        bands = ["--band {:g} {:g}".format(*mode.band) for mode in found.modes]
        cells = [[cell.replace("\n", " ") for cell in row] for row in rows]
        body = [[*row, band] for row, band in zip(cells, bands, strict=True)]
        lines += ["", table([[*titles, "to follow it"], *body])]
    return "\n".join(lines + warning_lines([*found, *found.repeats]))
