"""Fits as plain text, for people reading a terminal."""

import cmath
import math
from collections.abc import Sequence

from sidlab.analysis.choice import Source
from sidlab.cli.terminal import table, wrapped
from sidlab.display.wording import (
    SYMBOLS,
    headline,
    parameter_unit,
    remarks,
    shown,
    summary_rows,
    sweep_sentences,
)
from sidlab.model.events import Events
from sidlab.model.fit import Fit
from sidlab.model.run import Run


def run_text(record: Source, fits: Run) -> str:
    """What was read and what was found: one fit in full, or a line for each window or event."""
    first = fits[0]
    lines = [record.describe()]
    if first.band:
        lines.append(f"method {first.method}, band {first.band[0]:.4g} to {first.band[1]:.4g} Hz")
    pooled = []
    if isinstance(fits, Events):
        labels = [f"{fit.start:.4g}–{fit.end:.4g} {fit.event}" for fit in fits]
        pooled = [fit for fit in (fits.growth, fits.decay) if fit]
        labels += [f"all {fit.event}s" for fit in pooled]
        lines += ["", fit_rows("event, s", labels, [*fits, *pooled])]
    elif "window" in first.settings:
        title, labels = "time, s", [f"{fit.start:g}–{fit.end:g}" for fit in fits]
        if fits.controls:
            title += f" ({fits.control_label})"
            labels = [f"{time} ({x:.4g})" for time, x in zip(labels, fits.controls, strict=True)]
        lines += ["", fit_rows(title, labels, fits)]
        if sentences := sweep_sentences(fits):
            lines += ["", *map(wrapped, sentences)]
    elif first.model:
        numbers = table([("", "value", "95% interval", "unit"), *summary_rows(first)])
        lines += ["", wrapped(" ".join(headline(first))), "", numbers]
        lines += ["", shapes(fits)] if first.shape else []
        lines += ["", f"Regime: {first.regime}.", *map(wrapped, remarks(first))]
    return "\n".join(lines + warning_lines([*pooled, *fits]))


def fit_rows(title: str, labels: list[str], fits: Sequence[Fit]) -> str:
    quintic = any(fit.model and fit.model.beta for fit in fits)
    names = [name for name in SYMBOLS if quintic or name != "beta"]
    unit = next((fit.unit for fit in fits if fit.unit), "")
    titles = [f"{SYMBOLS[name]}, {parameter_unit(name, unit)}" for name in names]
    extra = {
        "breaks": [str(len(fit.breaks) or "") for fit in fits],
        "spin ratio": ["" if f.spin_ratio is None else f"{f.spin_ratio:.2f}" for f in fits],
    }
    extra = {name: cells for name, cells in extra.items() if any(cells)}
    rates = [titles[0], "95% interval", "ν = ε/2", "95% interval"]
    rows = [[title, "f, Hz", *rates, *titles[1:], "regime", *extra, "warnings"]]
    for label, fit, *more in zip(labels, fits, *extra.values(), strict=True):
        cells = ["–"] * (len(names) + 5)
        if model := fit.model:
            rates = [*shown(fit, "epsilon"), *shown(fit, "epsilon", 0.5)]
            others = [shown(fit, name)[0] for name in names[1:]]
            cells = [f"{model.frequency:.4g}", *rates, *others, fit.regime]
        rows.append([label, *cells, *more, " ".join(warning.code for warning in fit.warnings)])
    return table(rows)


def shapes(fits: Sequence[Fit]) -> str:
    """The gain and phase of each mode at each sensor, or "" for a single sensor."""
    columns = [
        [f"shape at {fit.frequency:.4g} Hz"]
        + [f"{abs(z):.2f} at {round(math.degrees(cmath.phase(z)))}°" for z in fit.shape]
        for fit in fits
        if fit.shape
    ]
    names = next((fit.settings["channels"] for fit in fits if fit.shape), ())
    return table(list(zip(["channel", *names], *columns, strict=True))) if columns else ""


def warning_lines(fits: Sequence[Fit]) -> list[str]:
    """Each kind of warning once, in the words of the first fit that has it."""
    first = {warning.code: warning for fit in reversed(fits) for warning in fit.warnings}
    return ["", *(wrapped(f"Warning, {warning}") for warning in first.values())] if first else []
