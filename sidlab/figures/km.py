"""Kramers–Moyal coefficients: measured, predicted and extrapolated."""

from typing import TYPE_CHECKING

import numpy as np
import plotly.graph_objects as go

from sidlab.figures import theme
from sidlab.figures.theme import Axes, dots, label, line, truth
from sidlab.model import Oscillator
from sidlab.record import Array

if TYPE_CHECKING:
    from sidlab.envelope import Envelope
    from sidlab.km import KMTable

_NAMES = ("Drift", "Diffusion")
_LAG = "lag τ (s)"


def conditional_density(envelope: "Envelope", table: "KMTable", row: int, lag: float) -> go.Figure:
    """Where the amplitude is a lag later, given that it starts in bin `row` of the table."""
    a, start = envelope.a, table.amplitudes[row]
    starts = np.flatnonzero(np.abs(a - start) <= np.ptp(a) / table.amplitudes.size / 2)
    edges = np.histogram_bin_edges(a, 40)
    centres = (edges[1:] + edges[:-1]) / 2

    def density(lag: float) -> Array:
        later = starts + round(lag * envelope.fs)
        counts = np.histogram(a[later[later < a.size]], edges)[0]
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
    table: "KMTable", predicted: Array, model: Oscillator, column: int, unit: str, color: str
) -> list[Axes]:
    """D1 and D2 at one lag, over the prediction and its limit at zero lag."""
    full = table.weights[:, column] > 0
    a, limits = table.amplitudes[full], _limits(model, table.amplitudes[full])
    return [
        Axes(
            f"{_NAMES[n]} at τ = {table.lags[column]:.3g} s",
            label("amplitude a", unit),
            _coefficient(n, unit),
            [
                *_compare(a, table.values[n, full, column], predicted[n, full, column], color),
                truth(a, limits[n], "limit τ → 0"),
            ],
            yaxis=theme.FROM_ZERO,
        )
        for n in (0, 1)
    ]


def against_lag(
    table: "KMTable", predicted: Array, model: Oscillator, row: int, unit: str, color: str
) -> list[Axes]:
    """D1 and D2 at one amplitude, over the prediction and its limit at zero lag."""
    full, a = table.weights[row] > 0, table.amplitudes[row]
    lags, limits = table.lags[full], _limits(model, np.array([a, a]))
    return [
        Axes(
            f"{_NAMES[n]} at a = {a:.3g}",
            _LAG,
            _coefficient(n, unit),
            [
                *_compare(lags, table.values[n, row, full], predicted[n, row, full], color),
                truth([0, table.lags[-1]], limits[n], "limit τ → 0"),
            ],
            yaxis=theme.FROM_ZERO,
        )
        for n in (0, 1)
    ]


def extrapolation(
    table: "KMTable", limits: Array, rates: Array, model: Oscillator, row: int
) -> go.Figure:
    """The exponentials at one amplitude, and where those of every amplitude end up."""
    lags, a = np.linspace(0, table.lags[-1], 100), table.amplitudes
    name, color, _ = theme.METHODS["extrapolation"]
    exact, full, seen = _limits(model, a), table.weights[row] > 0, table.weights[:, 0] > 0
    one, every = [], []
    for n in (0, 1):
        traces = [
            dots(table.lags[full], table.values[n, row, full], "measured", theme.SKY),
            line(lags, limits[n, row] * np.exp(rates[n, row] * lags), name, color),
            theme.by_method([0], [limits[n, row]], "extrapolation", joined=False),
            truth(lags[[0, -1]], exact[n, [row, row]]),
        ]
        y = _coefficient(n, "")
        one.append(Axes(f"{_NAMES[n]} at a = {a[row]:.3g}", _LAG, y, traces))
        traces = [
            theme.by_method(a[seen], limits[n, seen], "extrapolation", joined=False),
            truth(a, exact[n]),
        ]
        x = label("amplitude a", "")
        every.append(Axes(f"{_NAMES[n]} at τ = 0", x, y, traces, marks=[a[row]]))
    return theme.grid(*one, *every, height=170)


def _compare(x: Array, measured: Array, predicted: Array, color: str) -> list[theme.Trace]:
    return [dots(x, measured, "measured", theme.SKY), line(x, predicted, "adjoint equation", color)]


def _limits(model: Oscillator, amplitudes: Array) -> Array:
    return np.stack([model.drift(amplitudes), np.full(amplitudes.size, model.diffusion)])


def _coefficient(n: int, unit: str) -> str:
    return label(("D₁", "D₂")[n], unit, ("{}/s", "{}²/s")[n])
