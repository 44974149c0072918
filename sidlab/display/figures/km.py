"""Kramers–Moyal coefficients: measured, predicted and extrapolated."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import plotly.graph_objects as go

from sidlab.display.figures import signals, theme
from sidlab.display.figures.theme import Axes, dots, label, line, scaled, truth
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.paper.families import Model, family
from sidlab.paper.law import Law
from sidlab.paper.measured import KMTable
from sidlab.paper.problem import Problem
from sidlab.spectrum.envelope import Envelope

_LAG = "lag τ (s)"
_ROOM = 3  # times the largest estimate: how far a model's curve may stretch an axis


def of_envelope(envelope: Envelope) -> go.Figure:
    """The amplitude in time."""
    kept = signals.extremes(envelope.a, 4000)
    curve = line(envelope.t[kept], envelope.a[kept], "", theme.ORANGE, width=1)
    y = label("amplitude a", envelope.unit)
    return theme.grid(Axes("Envelope", "time (s)", y, [curve], yaxis=theme.FROM_ZERO))


def of_table(table: KMTable, model: Model = None, color: str = theme.VIOLET) -> go.Figure:
    """D1 and D2 at the first lag and at a low amplitude, over what `model` predicts."""
    # A standard deviation below the mean: at the mean itself, the drift is nearly zero.
    row = int(table.weights[:, 0].cumsum().searchsorted(0.16))
    return theme.grid(*cuts(Problem(table, family(table)), model, row, 0, color), height=150)


def cuts(
    problem: Problem, model: Model, row: int, column: int, color: str = theme.VIOLET
) -> list[Axes]:
    """D1 and D2 along one column of the table and then along one row, over those of `model`."""
    table, predicted, plots = problem.table, None, []
    with suppress(SidlabError):  # a model that blows up predicts nothing
        predicted = problem.tried(model)[0] if model else None
    a, lags = np.meshgrid(table.amplitudes, table.lags, indexing="ij")
    full, amplitude = table.weights > 0, label("amplitude a", table.unit)
    down = (full[:, column], column), a, amplitude, f"τ = {table.lags[column]:.3g} s"
    across = (row, full[row]), lags, _LAG, f"a = {table.amplitudes[row]:.3g}"
    for (cut, x, x_title, where), n in product((down, across), (0, 1)):
        traces = [dots(x[cut], table.values[n][cut], "measured", theme.GREY)]
        if predicted is not None:
            traces.append(line(x[cut], predicted[n][cut], "adjoint equation", color))
        if model:
            traces.append(truth(x[cut], Law.of(model).curves(a[cut])[1 + n], "limit τ → 0"))
        plots.append(_axes(n, where, x_title, table.unit, traces))
    return plots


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
    fan = theme.heatmap(lags, centres, image, "") | {"zmin": 0, "zmax": 0.6 * image.max()}
    curves = [
        theme.area(centres, density(lag), f"τ = {lag:.3g} s"),
        truth(centres, np.histogram(a, edges, density=True)[0], "whole record"),
    ]
    later, y = label("amplitude A", ""), label("density", "", "1/{}")
    whole = Axes(f"P(A, t + τ | a = {start:.2f}, t)", _LAG, later, [fan], marks=[lag])
    return theme.grid(whole, Axes("One slice of it", later, y, curves, marks=[start]), height=300)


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
        traces = [theme.by_method(a[seen], limits[n, seen], "extrapolation", joined=False)]
        traces.append(truth(a, exact[n]))
        every.append(_axes(n, "τ = 0", label("amplitude a", ""), "", traces, [a[row]]))
    return theme.grid(*one, *every, height=170)


def _axes(
    n: int, where: str, x: str, unit: str, traces: list[theme.Trace], marks: Sequence[float] = ()
) -> Axes:
    """A plot of D1 or D2, scaled to its first trace, which holds the estimates."""
    name, symbol, form = [("Drift", "D₁", "{}/s"), ("Diffusion", "D₂", "{}²/s")][n]
    y = label(symbol, unit, form)
    estimates, others = traces[0]["y"], np.concatenate([[0.0], *(t["y"] for t in traces[1:])])
    near = others[abs(others) <= _ROOM * abs(estimates).max(initial=0)]
    xaxis = theme.FROM_ZERO if x == _LAG else {}
    axes = Axes(f"{name} at {where}", x, y, traces, xaxis, {"nticks": 8}, marks)
    axes = scaled(axes, estimates, near, curves=True)
    low, high = axes.yaxis["range"]
    return replace(axes, yaxis=axes.yaxis | {"range": [0 if n else low, high]})  # D2 is positive
