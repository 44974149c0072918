"""Kramers–Moyal coefficients: measured, predicted and extrapolated."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go

from sidlab.display.figures import theme
from sidlab.display.figures.scales import scaled
from sidlab.display.figures.theme import Axes, dots, label, line, truth
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.paper.families import Model, family
from sidlab.paper.law import Law
from sidlab.paper.measured import KMTable
from sidlab.paper.problem import Problem
from sidlab.spectrum.envelope import Envelope

_LAG = "lag τ (s)"
_ROOM = 3  # times the largest estimate: how far a model's curve may stretch an axis
_SPANS = 2000  # of an envelope, that are drawn
_MARKS = 8  # along a curve that is off the scale


def of_envelope(envelope: Envelope) -> go.Figure:
    """The amplitude in time. Of a long envelope, the least and the most in each short span."""
    firsts = np.arange(0, envelope.a.size, max(envelope.a.size // _SPANS, 1))
    extremes = [each.reduceat(envelope.a, firsts) for each in (np.minimum, np.maximum)]
    curve = line(envelope.t[firsts].repeat(2), np.ravel(extremes, "F"), "", theme.ORANGE, width=1)
    y = label("amplitude a", envelope.unit)
    return theme.grid(Axes("Envelope", "time (s)", y, [curve], yaxis=theme.FROM_ZERO))


def of_table(table: KMTable, model: Model = None, color: str = theme.VIOLET) -> go.Figure:
    """D1 and D2 at the first lag and at a low amplitude, over what `model` predicts."""
    # A standard deviation below the mean: at the mean itself, the drift is nearly zero.
    row = int(table.weights[:, 0].cumsum().searchsorted(0.16))
    problem = Problem(table, family(table))
    return theme.grid(
        *against_amplitude(problem, model, 0, table.unit, color),
        *against_lag(problem, model, row, table.unit, color),
        height=150,
    )


def conditional_density(envelope: Envelope, table: KMTable, row: int, lag: float) -> go.Figure:
    """Where the amplitude is a lag later, given that it starts in bin `row` of the table."""
    a, start = envelope.known, table.amplitudes[row]
    reach = np.ptp(a) / table.amplitudes.size / 2
    edges = np.histogram_bin_edges(a, 40)
    centres = (edges[1:] + edges[:-1]) / 2

    def density(lag: float) -> Array:
        earlier, later = envelope.pairs(round(lag * envelope.fs))
        counts = np.histogram(later[abs(earlier - start) <= reach], edges)[0]
        return counts / max(counts.sum(), 1) / (edges[1] - edges[0])

    lags = np.linspace(0, table.lags[-1], 61)[1:]
    image = np.column_stack([density(lag) for lag in lags]).round(3)
    fan = {"type": "heatmap", "x": lags, "y": centres, "z": image, "showscale": False}
    fan |= {"colorscale": "Viridis", "zmin": 0, "zmax": 0.6 * image.max()}
    curves = [
        theme.area(centres, density(lag), f"τ = {lag:.3g} s"),
        truth(centres, np.histogram(a, edges, density=True)[0], "whole record"),
    ]
    later, y = label("amplitude A", ""), label("density", "", "1/{}")
    return theme.grid(
        Axes(f"P(A, t + τ | a = {start:.2f}, t)", _LAG, later, [fan], marks=[lag]),
        Axes("One slice of it", later, y, curves, marks=[start]),
        height=300,
    )


def against_amplitude(
    problem: Problem, model: Model, column: int, unit: str, color: str
) -> list[Axes]:
    """D1 and D2 at one lag, over what `model` predicts for that lag and for none."""
    table = problem.table
    full = table.weights[:, column] > 0
    a, where = table.amplitudes[full], f"τ = {table.lags[column]:.3g} s"
    curves = _curves(problem, model, (full, column), a, a, color)
    return [_axes(n, where, label("amplitude a", unit), unit, curves[n]) for n in (0, 1)]


def against_lag(problem: Problem, model: Model, row: int, unit: str, color: str) -> list[Axes]:
    """D1 and D2 at one amplitude, over what `model` predicts."""
    table = problem.table
    full, a = table.weights[row] > 0, table.amplitudes[row]
    curves = _curves(problem, model, (row, full), table.lags[full], np.full(full.sum(), a), color)
    return [_axes(n, f"a = {a:.3g}", _LAG, unit, curves[n]) for n in (0, 1)]


def extrapolation(table: KMTable, limits: Array, rates: Array, model: Model, row: int) -> go.Figure:
    """The exponentials at one amplitude, and where those of every amplitude end up."""
    lags, a = np.linspace(0, table.lags[-1], 100), table.amplitudes
    name, color, _ = theme.METHODS["extrapolation"]
    exact = Law.of(model).curves(a)[1:]
    full, seen = table.weights[row] > 0, table.weights[:, 0] > 0
    one, every = [], []
    for n in (0, 1):
        traces = [
            dots(table.lags[full], table.values[n, row, full], "measured", theme.GREY),
            line(lags, limits[n, row] * np.exp(rates[n, row] * lags), name, color),
            theme.by_method([0], [limits[n, row]], "extrapolation", joined=False),
            truth(lags[[0, -1]], exact[n][[row, row]]),
        ]
        one.append(_axes(n, f"a = {a[row]:.3g}", _LAG, "", traces))
        traces = [
            theme.by_method(a[seen], limits[n, seen], "extrapolation", joined=False),
            truth(a, exact[n]),
        ]
        every.append(_axes(n, "τ = 0", label("amplitude a", ""), "", traces, [a[row]]))
    return theme.grid(*one, *every, height=170)


def _curves(
    problem: Problem, model: Model, cut: tuple, x: Array, a: Array, color: str
) -> list[list[theme.Trace]]:
    """The traces of D1 and of D2 along one `cut` of the table, whose amplitudes are `a`."""
    curves = [[dots(x, values[cut], "measured", theme.GREY)] for values in problem.table.values]
    if model:
        with suppress(SidlabError):  # a model that blows up predicts nothing
            for traces, predicted in zip(curves, problem.tried(model)[0], strict=True):
                traces.append(line(x, predicted[cut], "adjoint equation", color))
        for traces, limit in zip(curves, Law.of(model).curves(a)[1:], strict=True):
            traces.append(truth(x, limit, "limit τ → 0"))
    return curves


def _axes(
    n: int, where: str, x: str, unit: str, traces: list[theme.Trace], marks: Sequence[float] = ()
) -> Axes:
    """A plot of D1 or D2, scaled to its first trace, which holds the estimates."""
    name, symbol, form = [("Drift", "D₁", "{}/s"), ("Diffusion", "D₂", "{}²/s")][n]
    y = label(symbol, unit, form)
    estimates, others = traces[0]["y"], np.concatenate([[0.0], *(t["y"] for t in traces[1:])])
    near = others[abs(others) <= _ROOM * abs(estimates).max(initial=0)]
    beads = [_beads(trace) for trace in traces if trace["mode"] == "lines"]
    xaxis = theme.FROM_ZERO if x == _LAG else {}
    axes = Axes(f"{name} at {where}", x, y, [*traces, *beads], xaxis, {"nticks": 8}, marks)
    axes = scaled(axes, estimates, near)
    low, high = axes.yaxis["range"]
    return replace(axes, yaxis=axes.yaxis | {"range": [0 if n else low, high]})  # D2 is positive


def _beads(curve: theme.Trace) -> theme.Trace:
    """A few points of `curve`, too small to see, which become marks where it is off the scale."""
    every = slice(None, None, max(curve["x"].size // _MARKS, 1))
    points = dots(curve["x"][every], curve["y"][every], "", curve["line"]["color"], size=0.1)
    return points | {"hoverinfo": "skip"}
