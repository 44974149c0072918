"""`load`, `save` and `plot`, which hand any value to the folder that knows it.

A feature is imported only for a value of its own, and plotly only for a figure.
"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sidlab.display import cards
from sidlab.io import results, saving
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit, restored
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record
from sidlab.model.run import Events, Fits, Modes, Run
from sidlab.model.sensors import Sensors

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from sidlab.campaigns.values import Campaign

_IMAGES = (".svg", ".pdf", ".png")
_GIVEN = "given"  # the method of the fit that stands for a bare oscillator


def load(path: str | Path) -> "Run | Campaign":
    """The fits in a JSON file of results, as the run, campaign or set of modes that was stored.

    Each is a sequence of `Fit`. The lines that `sidlab watch --json` writes open as a run.
    """
    path = Path(path).expanduser()
    rows, fits = results.stored_rows(path), []
    for number, row in enumerate(rows, 1):
        with results.undamaged(f"{path.name}: entry {number}"):
            fit = results.stored_fit(row)
            if "margin" in row:
                from sidlab.live.values import LiveFit, Margin

                fit = LiveFit(**vars(fit), margin=restored(Margin | None, row["margin"]))
            fits.append(fit)
    with results.undamaged(path.name):
        if not (rows and all("predicted_onset" in row for row in rows)):
            return results.stored_run(fits, rows)
        from sidlab.campaigns import values, words

        found = values.stored_campaign(Run(tuple(fits)), rows)
        return replace(found, verdict=found.verdict or words.verdict(found))


def save(thing: Any, path: str | Path, overwrite: bool = False) -> None:
    """Write `thing` to `path`, in the format that the suffix names.

    A record is written as .csv or .wav, which `read` opens. A fit, a run, a campaign, a set of
    modes or an oscillator is written as .json, which `load` opens, as a .csv table, or as an
    .html page with its figures.

    Whatever `plot` draws, or a figure from it, is written as .svg, .pdf or .png: 90 mm wide, on a
    white ground. That needs the extra `figures`, and Chrome or Chromium.

    overwrite: replace the file if it exists.
    """
    if not isinstance(path, str | Path):
        raise SidlabError('Give what to save and then where, as in save(fit, "run7.json").')
    suffix = Path(path).suffix.lower()
    writers: dict[str, Any] = {".json": saving.to_json, ".csv": saving.to_csv, ".html": _html}
    if suffix in _IMAGES:
        from sidlab.display.figures.save import image

        with saving.new_file(path, overwrite) as draft:
            figure = thing if hasattr(thing, "to_plotly_json") else plot(thing)
            draft.write_bytes(image(figure, suffix[1:]))
    elif isinstance(thing, Record) and suffix in (".csv", ".wav"):
        saving.save_record(thing, path, overwrite)
    elif suffix in writers and not isinstance(thing, Record):
        saving.write_text(path, writers[suffix](_as_result(thing, "save")), overwrite)
    else:
        raise SidlabError(
            f"This cannot be saved as {path}. End the name of a record in .csv or .wav, that of a "
            f"result in {' or '.join(writers)}, and that of a figure in {' or '.join(_IMAGES)}."
        )


def plot(thing: Any, record: Record | Sensors | None = None) -> "go.Figure":
    """A plotly figure of a record, an oscillator, a fit, a run, a campaign or a set of modes.

    It also draws each value of `sidlab.paper`, and a sweep, a comparison, a landscape or the
    window evaluations of `sidlab.studies`.

    record: the record that `thing` was fitted to. A fit is then drawn against it, as on the
        Checks tab, with the measured growth rate beside its law, and modes on the spectrum.
        Without it, a fit is drawn as the law that it found.
        With `Sensors`, a fit is drawn as its mode shape. Events are shaded on the signal.
    """
    from sidlab.display.figures import estimates, evidence, modes, oscillator, signals
    from sidlab.display.figures.studies import figure as of_the_paper

    if record is not None and not isinstance(record, Record | Sensors):
        raise SidlabError(f"record is of type {type(record).__name__}; give a Record, or nothing.")
    if isinstance(thing, Record | Sensors):
        return signals.overview(thing)
    if isinstance(record, Sensors):
        if isinstance(thing, Fit) and thing.shape:
            return modes.shape(thing, record)
        record = record[0]
    if isinstance(thing, Events) and thing:
        return estimates.events(thing, record)
    if isinstance(thing, Oscillator):
        return oscillator.of_fit(Fit(thing, "the oscillator"), record)
    if isinstance(thing, Modes):
        return modes.figure(thing, record)
    if isinstance(thing, Fit):
        if thing.model is None:
            reason = " ".join(warning.message for warning in thing.warnings)
            raise SidlabError(f"This fit failed, so there is nothing to draw. {reason}")
        return evidence.checks_figure(record, thing) if record else oscillator.of_fit(thing)
    if (drawn := of_the_paper(thing, record)) is not None:
        return drawn
    run = _as_result(thing, "draw")
    if not isinstance(run, Run):
        from sidlab.campaigns.figures import figure

        return figure(run)
    return plot(run[0], record) if len(run) == 1 else estimates.of_run(run)


def _html(thing: "Run | Campaign") -> str:
    from sidlab.display.figures import modes, report

    if len(thing) == 1 and thing[0].method == _GIVEN:
        return report.document([cards.card(thing[0].model), plot(thing[0].model)])
    if isinstance(thing, Modes):
        return report.document(modes.page(thing), thing)
    if isinstance(thing, Run):
        return report.document(report.stored(thing))
    from sidlab.campaigns.figures import page

    return report.document(page(thing), thing.fits)


def _as_result(thing: Any, verb: str) -> Any:
    """`thing` as a run or a campaign. Only a set of modes may have no fit."""
    if isinstance(thing, Oscillator):
        thing = Fit(thing, _GIVEN)
    if isinstance(thing, Fit):
        return Run((thing,))
    if isinstance(thing, Fits | list | tuple) and all(isinstance(fit, Fit) for fit in thing):
        if not (thing or isinstance(thing, Modes)):
            raise SidlabError(f"There is no fit to {verb}; give at least one.")
        return thing if isinstance(thing, Fits) else Run(tuple(thing))
    raise SidlabError(
        f"sidlab cannot {verb} a value of type {type(thing).__name__}. Give a Record, an "
        "Oscillator, or what identify, track, campaign, modes or load returned. Those of "
        "sidlab.paper and sidlab.studies can be drawn, and saved as .svg, .pdf or .png."
    )
