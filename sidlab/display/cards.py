"""Values as HTML and as one line, for a notebook's cells, the panels and the report.

The words and numbers for a fit all come from `wording`.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import singledispatch

import numpy as np

from sidlab.display import wording
from sidlab.display.markup import framed, note, paragraph, table, tiles, verdict, warning
from sidlab.display.wording import counted, sweep_sentences
from sidlab.model.digits import estimate_text, rough_text
from sidlab.model.fit import PARAMETERS, Fit
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record
from sidlab.model.run import Events, Modes, Run
from sidlab.model.sensors import Sensors

_MOST_ROWS = 200  # a card is stored in the notebook, and `to_frame` has the rest


def parameters(fits: Iterable[Fit]) -> list[str]:
    """The parameters worth showing: β only if a fit has it, and α unless all are linear."""
    fitted = [fit for fit in fits if fit.model]
    wanted = {
        "alpha": not fitted or any(fit.settings.get("order") != 1 for fit in fitted),
        "beta": any(fit.model and fit.model.beta for fit in fitted),
    }
    return [name for name in PARAMETERS if wanted.get(name, True)]


def unit_of(fits: Iterable[Fit]) -> str:
    """The unit of the signal. A file that could not be read has none to give."""
    return next((fit.unit for fit in fits if fit.unit), "")


def heading(name: str, unit: str) -> str:
    return f"{wording.SYMBOLS[name]} ({wording.parameter_unit(name, unit)})"


def span(fit: Fit) -> str:
    return f"{fit.start:.6g}–{fit.end:.6g}"


def origin(fit: Fit) -> str:
    """What was fitted: the record, its channels, the seconds and the method."""
    names = fit.settings.get("channels") or filter(None, [fit.settings.get("channel")])
    channels = " + ".join(f"'{name}'" for name in names)
    return ", ".join(filter(None, [fit.source, channels, f"{span(fit)} s", f"method {fit.method}"]))


def estimate_cell(fit: Fit, name: str, factor: float = 1.0) -> str:
    """The value and its interval, which a table sets on a second line."""
    value, interval = wording.shown(fit, name, factor)
    return f"{value}\n({interval})" if interval else value


def tile(title: str, fit: Fit, name: str, factor: float = 1.0) -> tuple[str, str, str]:
    value, interval = wording.shown(fit, name, factor)
    return title, value, interval and f"95%: {interval}"


def headline(fit: Fit) -> str:
    """What is known of one fit in sentences, its regime and parameters as tiles, and warnings."""
    if fit.model is None:
        return paragraph("There is no fit.", "verdict") + warnings(fit)
    items = [tile(heading(name, fit.unit), fit, name) for name in parameters([fit])]
    regime = "regime", fit.regime, f"at {fit.frequency:.4g} Hz"
    return verdict(wording.headline(fit)) + tiles(regime, *items) + warnings(fit)


def warnings(fit: Fit) -> str:
    return "".join(warning(str(notice)) for notice in fit.warnings)


def details(fit: Fit) -> str:
    """Every number of one fit, with the remarks on it."""
    rows = wording.summary_rows(fit)
    numbers = table(["quantity", "value", "95% interval", "unit"], rows) if rows else ""
    return numbers + "".join(map(note, wording.remarks(fit)))


def fits_table(fits: Sequence[Fit], first: str, labels: Iterable[object]) -> str:
    """A row for each fit, under `labels` in a column headed `first`.

    The frequency has a column only if it varies.
    """
    names, unit = parameters(fits), unit_of(fits)
    columns: dict[str, list[str]] = {}
    frequencies = [f"{fit.frequency:.4g}" if fit.model else "–" for fit in fits]
    if len(set(frequencies) - {"–"}) > 1:
        columns["f (Hz)"] = frequencies
    for name in names:
        columns[heading(name, unit)] = [estimate_cell(fit, name) for fit in fits]
        if name == "epsilon":
            columns["ν = ε/2 (1/s)"] = [estimate_cell(fit, name, 0.5) for fit in fits]
    columns["regime"] = [fit.regime for fit in fits]
    if any(fit.warnings for fit in fits):
        columns["warnings"] = [" ".join(notice.code for notice in fit.warnings) for fit in fits]
    return table([first, *columns], zip(labels, *columns.values(), strict=True))


def warning_counts(fits: Sequence[Fit]) -> str:
    """Each kind of warning once, with how many of the fits have it."""
    kinds: dict[str, list[str]] = {}
    for fit in fits:
        for code, message in {notice.code: notice.message for notice in fit.warnings}.items():
            kinds.setdefault(code, []).append(message)
    return "".join(
        warning(f"{code}, in {len(messages)} of {len(fits)} fits. The first: {messages[0]}")
        for code, messages in kinds.items()
    )


def run_table(run: Run) -> str:
    """A row for each fit, labelled by what tells the fits apart, and by any control."""
    columns = {
        "source": [fit.source for fit in run],
        "method": [fit.method for fit in run],
        "event": [fit.event or "" for fit in run],
        "time (s)": [span(fit) for fit in run],
    }
    titles = [title for title, cells in columns.items() if len(set(cells)) > 1] or ["time (s)"]
    labels = ["\n".join(row) for row in zip(*map(columns.__getitem__, titles), strict=True)]
    if run.controls:
        titles.append(run.control_label)
        labels = [f"{label}\n{x:.4g}" for label, x in zip(labels, run.controls, strict=True)]
    return fits_table(run, ", ".join(titles), labels)


def events_headline(found: Events) -> str:
    """How many events there are of each kind, over a table of the pooled growth and decay."""
    pooled = {f"all {fit.event}s": fit for fit in (found.growth, found.decay) if fit}
    numbers = fits_table([*pooled.values()], "pooled", pooled) if pooled else ""
    doubts = [warning(f"Of {kind}, {w}") for kind, fit in pooled.items() for w in fit.warnings]
    return paragraph(f"The record has {_counted(found)}.", "verdict") + numbers + "".join(doubts)


def _counted(found: Events) -> str:
    kinds = Counter("steady part" if fit.event == "steady" else fit.event for fit in found)
    return wording.listed([counted(n, f"{kind}s") for kind, n in kinds.items()]) or "no events"


def shown(value: object, html: bool) -> str:
    """A value's card for a notebook, or its repr. That of an oscillator makes an equal one."""
    if html:
        return framed(card(value))
    if not isinstance(value, Oscillator):
        return f"<{type(value).__name__} {summary(value)}>"
    usual = ("softness", 0), ("law", "arctan")
    given = dict(item for item in asdict(value).items() if item not in usual)
    return f"Oscillator({', '.join(f'{name}={x!r}' for name, x in given.items())})"


@singledispatch
def summary(value: object) -> str:
    """`value` in one plain line."""
    match value:
        case Fit(model=None):
            return " ".join(["failed:", *wording.headline(value)])
        case Fit():
            number, interval = wording.shown(value, "epsilon")
            growth = f"ε = {number} /s" if wording.determined(value, "epsilon") else f"ε {number}"
            said = f"{value.regime} at {value.frequency:.4g} Hz, {growth}"
            codes = ", ".join(notice.code for notice in value.warnings)
            return said + (interval and f" (95%: {interval})") + (codes and f"; warns {codes}")
        case Modes():
            return wording.modes_headline(value).removesuffix(".")
        case Events():
            pooled = [f"{fit.event}: {summary(fit)}" for fit in (value.growth, value.decay) if fit]
            return "; ".join([_counted(value), *pooled])
        case Run():
            counts = Counter(fit.regime if fit.model else "failed" for fit in value)
            kinds = ", ".join(f"{count} {kind}" for kind, count in counts.most_common())
            said = f"of {counted(len(value), 'fits')}" + (kinds and f": {kinds}")
            return "; ".join([said, *sweep_sentences(value)[:1]]).removesuffix(".")
    from sidlab.display.paper import described  # late, as most values need none of the method

    return ", ".join(f"{name} = {number}" for name, number, _ in described(value)[1])


@singledispatch
def card(value: object) -> str:
    """`value` as a few lines of HTML."""
    from sidlab.display.paper import described

    sentence, numbers = described(value)
    return paragraph(sentence, "verdict") + tiles(*numbers)


@card.register
def _record_card(record: Record) -> str:
    signal = f"channel '{record.channel}'" if record.channel else ""
    rate = record.rate_source and f"from {record.rate_source}"
    missing = f", {count} missing" if (count := np.isnan(record.x).sum()) else ""
    return paragraph(record.name or "Record", "verdict") + tiles(
        ("length", f"{record.duration:.6g} s", f"{record.x.size} samples{missing}"),
        ("sampling rate", f"{record.fs:.7g} Hz", rate),
        ("rms about the mean", f"{np.nanstd(record.x):.4g} {record.unit}", signal),
    )


@card.register
def _sensors_card(sensors: Sensors) -> str:
    columns = {"channel": sensors.channels}
    columns["rms about the mean"] = tuple(f"{np.nanstd(r.x):.4g} {r.unit}" for r in sensors)
    if sensors.angles:
        columns["angle"] = tuple(f"{angle:g}°" for angle in sensors.angles)
    return paragraph(sensors.describe()) + table([*columns], zip(*columns.values(), strict=True))


@card.register
def _oscillator_card(model: Oscillator) -> str:
    items = [("frequency", f"{model.frequency:.4g} Hz", f"ω = {model.omega:.4g} rad/s")]
    for name, symbol in (wording.SYMBOLS | {"softness": "k"}).items():
        if (value := getattr(model, name)) or name in ("epsilon", "alpha", "d"):
            items.append((symbol, f"{value:.4g}", wording.parameter_unit(name, "")))
    return paragraph(_behaviour(model), "verdict") + tiles(*items)


def _behaviour(model: Oscillator) -> str:
    cycle, threshold = model.limit_cycle_amplitude, model.unstable_amplitude
    if cycle and threshold:
        leaves = f"past an amplitude of {estimate_text(threshold)} it leaves rest"
        return f"A bistable oscillator: {leaves} for a limit cycle of {estimate_text(cycle)}."
    if cycle:
        return f"An oscillator with a limit cycle of amplitude {estimate_text(cycle)}."
    if threshold:
        return f"An oscillator that is stable below an amplitude of {estimate_text(threshold)}."
    if model.epsilon < 0:
        return f"A stable oscillator, which rings down in {rough_text(-2 / model.epsilon)} s."
    if model.epsilon == 0:
        return "An oscillator at its onset."
    return "An unstable oscillator, with nothing to stop its growth."


@card.register
def _fit_card(fit: Fit) -> str:
    return note(origin(fit)) + headline(fit) + "".join(map(note, wording.remarks(fit)))


@card.register
def _run_card(run: Run) -> str:
    sources = {fit.source for fit in run}
    source = f", of {sources.pop()}" if len(sources) == 1 and all(sources) else ""
    rows = Run(run.fits[:_MOST_ROWS])
    rest = f"The first {len(rows)} are shown; to_frame() has them all." * (len(rows) < len(run))
    top = note(f"{counted(len(run), 'fits')}{source}. {rest}")
    top += events_headline(run) if isinstance(run, Events) else verdict(sweep_sentences(run))
    return top + run_table(rows) + warning_counts(run)


@card.register
def _modes_card(found: Modes) -> str:
    top = paragraph(wording.modes_headline(found), "verdict")
    tables = "".join(table(titles, rows) for titles, rows in wording.modes_tables(found))
    cautions = "".join(map(warning, wording.modes_cautions(found)))
    return top + tables + cautions + note(" ".join(wording.modes_remarks(found)))
