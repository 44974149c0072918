"""Fits as plain text, for people reading a terminal."""

import cmath
import math
from collections.abc import Sequence

from sidlab.cli.terminal import paragraphs, table, wrapped
from sidlab.display import wording
from sidlab.model.fit import Fit
from sidlab.model.run import Events, Modes, Run
from sidlab.model.sensors import Source


def run_text(record: Source, fits: Run) -> str:
    """What was read and what was found: one fit in full, or a line for each of several."""
    read = record.describe()
    if isinstance(fits, Modes):
        tables = [table([titles, *rows]) for titles, rows in wording.modes_tables(fits)]
        cautions = wrapped(*(f"Warning. {said}" for said in wording.modes_cautions(fits)))
        headline = wrapped(wording.modes_headline(fits))
        remarks = wrapped(*wording.modes_remarks(fits))
        return paragraphs(read, headline, *tables, _shapes(fits), remarks, cautions)
    first, parts, pooled = fits[0], [], []
    if first.band:
        read += f"\nmethod {first.method}, band {first.band[0]:.4g} to {first.band[1]:.4g} Hz"
    if isinstance(fits, Events):
        pooled = [fit for fit in (fits.growth, fits.decay) if fit]
        labels = [f"{fit.start:.4g}–{fit.end:.4g} {fit.event}" for fit in fits]
        labels += [f"all {fit.event}s" for fit in pooled]
        parts = [fit_rows([*fits, *pooled], "event, s", labels)]
    elif "window" in first.settings:
        title, labels = "time, s", [f"{fit.start:g}–{fit.end:g}" for fit in fits]
        if fits.controls:
            title += f" ({fits.control_label})"
            labels = [f"{time} ({x:.4g})" for time, x in zip(labels, fits.controls, strict=True)]
        parts = [fit_rows(fits, title, labels), wrapped(*wording.sweep_sentences(fits))]
    elif first.model:
        numbers = table([("", "value", "95% interval", "unit"), *wording.summary_rows(first)])
        remarks = wrapped(f"Regime: {first.regime}.", *wording.remarks(first))
        parts = [wrapped(" ".join(wording.headline(first))), numbers, _shapes(fits), remarks]
    return paragraphs(read, *parts, warning_lines([*pooled, *fits]))


def fit_rows(fits: Sequence[Fit], title: str, labels: list[str]) -> str:
    """A line for each fit, under `labels` in a column headed `title`."""
    unit = next((fit.unit for fit in fits if fit.unit), "")
    quintic = any(fit.model and fit.model.beta for fit in fits)
    names = ["alpha", "beta", "d"] if quintic else ["alpha", "d"]
    titles = [title, "f, Hz", "ε, 1/s", "95% interval", "ν = ε/2", "95% interval"]
    titles += [f"{wording.SYMBOLS[name]}, {wording.parameter_unit(name, unit)}" for name in names]
    rows = [[*titles, "regime", "breaks", "spin ratio", "warnings"]]
    for label, fit in zip(labels, fits, strict=True):
        hertz, regime = (f"{fit.frequency:.4g}", fit.regime) if fit.model else ("–", "–")
        numbers = [*wording.shown(fit, "epsilon"), *wording.shown(fit, "epsilon", 0.5)]
        numbers += [wording.shown(fit, name)[0] for name in names]
        spin = "" if fit.spin_ratio is None else f"{fit.spin_ratio:.2f}"
        codes = " ".join(warning.code for warning in fit.warnings)
        rows.append([label, hertz, *numbers, regime, str(len(fit.breaks) or ""), spin, codes])
    filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
    return table(zip(*filled, strict=True))


def _shapes(fits: Sequence[Fit]) -> str:
    """The gain and phase of each mode at each sensor, or "" for a single sensor."""
    columns = [
        [f"shape at {fit.frequency:.4g} Hz"]
        + [f"{abs(z):.2f} at {round(math.degrees(cmath.phase(z)))}°" for z in fit.shape]
        for fit in fits
        if fit.shape
    ]
    names = next((fit.settings["channels"] for fit in fits if fit.shape), ())
    return table(zip(["channel", *names], *columns, strict=True)) if columns else ""


def warning_lines(fits: Sequence[Fit]) -> str:
    """Each kind of warning once, in the words of the first fit that has it."""
    first = {warning.code: warning for fit in reversed(fits) for warning in fit.warnings}
    return wrapped(*(f"Warning, {warning}" for warning in first.values()))
