"""Estimates with their intervals, against time or against a control parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from sidlab.display import cards, markup
from sidlab.display.figures import signals, theme
from sidlab.display.figures.theme import Axes, Trace, by_method, line, parameter_label, scaled
from sidlab.model.aliases import Array
from sidlab.model.control import Control
from sidlab.model.fit import Fit, determined
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record
from sidlab.model.run import Events, Run

Runs = Mapping[str, Sequence[Fit]]  # by method

INTERVALS_NOTE = (
    "Bars and shading are 95% confidence intervals. A bar with no point is a value that is not "
    "determined. An open triangle at the edge stands for a point off the scale."
)
# A stable record's saturation is almost any number, and would flatten a limit cycle's. It sets
# the scale only if its interval is at most this many times as wide as the best.
_VAGUER = 10


def middles(fits: Sequence[Fit]) -> Array:
    return np.array([(fit.start + fit.end) / 2 for fit in fits])


def per_method(run: Run) -> dict[str, Run]:
    methods = dict.fromkeys(fit.method for fit in run)
    return {m: replace(run, fits=tuple(fit for fit in run if fit.method == m)) for m in methods}


def of_run(run: Run) -> go.Figure:
    """Each method's estimates along their record, or in their order if they are of several."""
    runs = per_method(run)
    first = runs[run[0].method]
    times = middles(first)
    if not all(np.array_equal(middles(fits), times) for fits in runs.values()):
        runs, first, times = {run[0].method: run}, run, middles(run)
    if first.controls or np.all(np.diff(times) > 0):
        return sweep(runs, against_control=bool(first.controls))
    return parameters(runs, np.arange(len(first)), "position in the list")


def sweep(
    runs: Mapping[str, Run],
    against_control: bool = False,
    truths: Sequence[Oscillator] = (),
    control: Control | None = None,
) -> go.Figure:
    """Each method's windows against time or the control, with the first method's crossings.

    control: drawn beneath, where the axis is time.
    """
    first = next(iter(runs.values()))
    title = theme.plain(first.control_label)
    if against_control:
        others = [crossing.value for crossing in first.crossings if crossing != first.onset]
        marks = [first.control_onset.value] if first.control_onset else []
        marks += np.interp(others, middles(first), first.controls).tolist()
        return parameters(runs, first.controls, title, truths, marks)
    marks, beneath = [one.value for one in first.crossings or [first.onset] if one], []
    if control:
        times = np.linspace(first[0].start, first[-1].end, 1000)
        curve = line(times, np.interp(times, control.times, control.values), "", theme.GREY)
        beneath = [Axes("", "time (s)", title, [curve], marks=marks)]
    return parameters(runs, middles(first), "time (s)", truths, marks, beneath=beneath)


def events(found: Events, record: Record | None = None) -> go.Figure:
    """ε of each event and of the pooled growth and decay, under the signal if that is given."""
    axes = parameter_axes("epsilon", {found[0].method: found}, middles(found), "time (s)")
    span = found[0].start, found[-1].end
    pooled = []
    for kind, color in signals.EVENT_COLORS.items():
        if (fit := getattr(found, kind)) and determined(fit, "epsilon"):
            pooled.append(line(span, [fit.model.epsilon] * 2, f"all {kind}s", color, "dash", 1.5))
    above = [signals.signal_axes(record, fits=found)] if record else []
    axes = replace(axes, title="Each event", traces=[*pooled, *axes.traces])
    return theme.grid(*above, axes, columns=1, height=130, share_x=True, meta="estimates")


def events_page(found: Events, record: Record | None = None) -> theme.Page:
    """The pooled fits and then each event, for a panel or a report."""
    yield cards.events_headline(found)
    yield events(found, record)
    yield markup.note(INTERVALS_NOTE) + cards.run_table(found) + cards.warning_counts(found)


def parameters(runs: Runs, *placing: Any, beneath: Sequence[Axes] = (), **style: Any) -> go.Figure:
    """The `parameter_axes` of each parameter, one above the other and over any plots `beneath`."""
    names = cards.parameters(fit for fits in runs.values() for fit in fits)
    plots = [parameter_axes(name, runs, *placing, **style) for name in names]
    return theme.grid(*plots, *beneath, columns=1, height=115, share_x=True, meta="estimates")


def parameter_axes(
    name: str,
    runs: Runs,
    x: ArrayLike,
    x_title: str,
    truths: Sequence[Oscillator] = (),
    marks: Sequence[float] = (),
    joined: bool = False,
) -> Axes:
    """One parameter of the fits at `x`, over any `truths` there, and scaled to the estimates."""
    exact = [getattr(model, name) for model in truths]
    traces = [theme.truth(x, exact)] if truths else []
    for method, fits in list(runs.items())[::-1]:  # the first method lies on top
        traces += _traces(name, method, fits, np.asarray(x), joined)
    first = next(iter(runs.values()))
    y_title, axis = parameter_label(name, cards.unit_of(first)), theme.LOG if name == "d" else {}
    axes = Axes("", x_title, y_title, traces, yaxis=axis, marks=marks)
    if not joined:
        values, bars = _telling(name, first)
        return scaled(axes, values, np.r_[exact, bars])
    # Joined curves compare the methods as equals, so each of them has to be seen.
    values, known, _ = numbers(name, [fit for fits in runs.values() for fit in fits])
    return scaled(axes, values[known], np.r_[exact, values[known]])


def _telling(name: str, fits: Sequence[Fit]) -> tuple[Array, Array]:
    """The estimates that say most, and the ends of those intervals that are not unusually wide."""
    values, telling, ends = numbers(name, fits)
    widths, signed = np.diff(ends).ravel(), telling & ((ends[:, 0] > 0) | (ends[:, 1] < 0))
    if name in ("alpha", "beta") and signed.any():
        telling &= widths <= _VAGUER * widths[signed].min()
    barred = telling & ~np.isnan(widths)
    if barred.any():
        barred &= widths <= np.median(widths[barred])
    return values[telling] if telling.any() else values, ends[barred].ravel()


def _traces(name: str, method: str, fits: Sequence[Fit], x: Array, joined: bool) -> list[Trace]:
    """One method's estimates. One that is not determined has its interval, and no point."""
    legend, color, _ = theme.method_style(method)
    y, known, ends = numbers(name, fits)
    (lower, upper), has = ends.T, ~np.isnan(ends[:, 0])
    if joined or any(fit.settings.get("smooth") for fit in fits):
        curve = by_method(x, np.where(known, y, np.nan), method)
        return [theme.ribbon(x[has], lower[has], upper[has], legend, color), curve]
    points = by_method(x, y, method, joined=False)
    if (~known & ~np.isnan(y)).any():
        points["marker"]["opacity"] = known.astype(float)
        points["hoverinfo"] = np.where(known, "all", "none").tolist()
    faint = theme.faint(color, 0.55)
    return [theme.with_bars(points, lower, upper, faint) if has.any() else points]


def numbers(name: str, fits: Sequence[Fit]) -> tuple[Array, np.ndarray, Array]:
    """A parameter in each fit, whether it is determined, and the two ends of its interval."""
    values = np.array([getattr(fit.model, name, np.nan) for fit in fits])
    ends = np.reshape([fit.intervals.get(name, (np.nan, np.nan)) for fit in fits], (-1, 2))
    return values, np.array([determined(fit, name) for fit in fits], dtype=bool), ends


def methods_table(fits: Sequence[Fit]) -> str:
    return cards.fits_table(fits, "method", (theme.method_style(fit.method)[0] for fit in fits))


def evaluations_table(runs: Sequence[Sequence[Fit]]) -> str:
    """A column for each method and a row for each window, under their mean."""
    titles = ["time (s)", *(theme.method_style(fits[0].method)[0] for fits in runs)]
    rows = [["mean", *(round(np.mean([f.residual_evaluations for f in fits])) for fits in runs)]]
    for fits in zip(*runs, strict=True):
        counts = [fit.residual_evaluations if fit.model else "failed" for fit in fits]
        rows.append([cards.span(fits[0]), *counts])
    return markup.heading("Residual evaluations", 3) + markup.table(titles, rows)
