"""Finite-time Kramers–Moyal coefficients that a model predicts, from the adjoint equation."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sidlab.model.aliases import Array
from sidlab.model.compiled import compiled
from sidlab.model.errors import SidlabError
from sidlab.model.oscillator import Oscillator
from sidlab.paper import stepping
from sidlab.paper.adjoint import grid
from sidlab.paper.law import Law

SOLVERS = ("spectral", "stepping")

_POINTS = (48, 64, 88, 120, 160, 224, 320, 448, 640)
_CROWDED = 160  # before a grid grows to this, its amplitudes are split if that can help
_TOLERANCE = 7e-7
_RARITY = 16.0  # the grid covers every path more likely than exp(−_RARITY)
_LAG_RATIO = 2000  # lags further apart than this get grids of their own
_PROBES = np.linspace(0.002, 1, 21)  # of the largest amplitude: where a law is looked at first
_WALK = (1.03 ** np.arange(2501) - 1) / 0.03  # steps that start at 1 and grow by 3% span 32 decades


def finite_time_km(
    model: Oscillator | Law, amplitudes: ArrayLike, lags: ArrayLike, solver: str = "spectral"
) -> Array:
    """D_τ⁽ⁿ⁾(a) = E[(A(τ) − a)ⁿ | A(0) = a] / (n! τ) for n = 1, 2: shape (2, amplitudes, lags).

    The grid follows the amplitude wherever it can go, and is refined until the error is about
    1e-6 of each order's largest value. Lags are in seconds, in any order and spacing; equal
    spacing is fastest.

    model: an `Oscillator`, or a `sidlab.paper.Law`.
    solver: "spectral" forms the whole table from one matrix exponential. "stepping" runs a
        stiff integration for each amplitude and order, and is far slower.

    If the highest of α and β is positive, rare paths run off to infinity. They are stopped a
    little past the unstable limit cycle and the amplitudes. If most paths do, that is an error.
    """
    check_solver(solver)
    amplitudes, lags = _vector("amplitudes", amplitudes), _vector("lags", lags)
    if amplitudes.min() < 0 or lags.min() <= 0:
        raise SidlabError("An amplitude is negative or a lag is not positive; give values above 0.")
    if (lags[1:] > lags[:-1]).all():
        return _solve(model, amplitudes, lags, solver)
    lags, order = np.unique(lags, return_inverse=True)
    return _solve(model, amplitudes, lags, solver)[:, :, order]


def check_solver(solver: str) -> None:
    """Raise unless `solver` is one of `SOLVERS`."""
    if solver not in SOLVERS:
        raise SidlabError(f"solver is {solver!r}; give 'spectral' or 'stepping'.")


def _vector(name: str, values: ArrayLike) -> Array:
    try:
        vector = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.ndim != 1 or not vector.size or not np.isfinite(vector).all():
        raise SidlabError(f"{name} must be a flat list of one or more finite numbers.")
    return vector


@np.errstate(all="ignore")  # a grid that is too coarse may overflow, and is then refined
def _solve(model: Oscillator | Law, amplitudes: Array, lags: Array, solver: str) -> Array:
    if lags[-1] > _LAG_RATIO * lags[0]:
        parts = np.split(lags, [np.searchsorted(lags, math.sqrt(lags[0] * lags[-1]))])
        return np.concatenate([_solve(model, amplitudes, part, solver) for part in parts], axis=2)
    law, (low, high, layer, rate) = Law.of(model), _domain(model, amplitudes, lags)
    # The highest modes measure the error only if the table samples the whole evolution, and
    # stays out of the layer at zero, where the modes fall off slowly.
    top, gap = amplitudes.max(), max(lags[0], (lags[1:] - lags[:-1]).max(initial=0))
    dense = min(amplitudes.size, lags.size) >= 8 and rate * gap <= 1
    dense &= top < 500 * amplitudes.min()
    before = None
    for points in _POINTS:
        if points == _CROWDED and _domain(model, amplitudes.min(keepdims=True), lags)[1] < top:
            # The lowest amplitude never meets the highest, so they need not share a grid.
            table = np.empty((2, amplitudes.size, lags.size))
            for half in np.array_split(np.argsort(amplitudes), 2):
                table[:, half] = _solve(model, amplitudes[half], lags, solver)
            return table
        nodes = grid(amplitudes, low, high, layer, points)
        increments = nodes.increments([law], lags)
        table = nodes.table(increments, lags)[0]
        # D1 may pass through zero at every amplitude given, so D2/a is its least scale.
        first, second = abs(table).max(axis=(1, 2))
        allowed = _TOLERANCE * np.array([max(first, second / high), second])
        errors = [nodes.table(increments, lags, nodes.tail)[0]] if dense else []
        errors += [] if before is None else [table - before]
        if any((abs(error).max(axis=(1, 2)) <= allowed).all() for error in errors):
            table = stepping.tables(nodes, [law], lags)[0] if solver == "stepping" else table
            if np.isfinite(table).all():
                return table
            break
        before = table
    raise SidlabError(
        f"The adjoint equation of this model cannot be solved out to a lag of {lags[-1]:g} s: "
        "the amplitude ranges over too many scales. Use shorter lags."
    )


def _domain(
    model: Oscillator | Law, amplitudes: Array, lags: Array
) -> tuple[float, float, float, float]:
    """The lowest and highest amplitude within reach, the width of the layer at zero, and a rate.

    The rate says how fast neighbouring paths part or meet, at most, in 1/s.
    """
    law, least, most, longest = Law.of(model), amplitudes.min(), amplitudes.max(), lags[-1]
    a = (most or 1e-100) * _PROBES
    growth, _, diffusion = law.checked(a)
    rate = abs(growth[0]) + abs(np.diff(a * growth) / np.diff(a) - growth[0]).max()
    # A model without noise is given a trace of it here, to keep these lengths above zero.
    noise = diffusion.mean() or 1e-12 * (most or 1) ** 2 / longest
    first = 0.2 * math.sqrt(noise / (1 / longest + rate))

    def reach(edges: Array, rarity: float = _RARITY) -> float:
        _, drift, diffusion = law.curves((edges[1:] + edges[:-1]) / 2)
        return _reach(edges, drift, np.maximum(diffusion, 1e-3 * noise), rarity, longest)

    half = first * _WALK[: np.searchsorted(_WALK, least / first / 2)]  # short steps at both ends
    low = min(least and reach(np.concatenate([least - half, half[::-1]])), 0.99 * least)
    # Nearly always the first steps are enough.
    high = reach(most + first * _WALK[:250]) or reach(most + first * _WALK)
    if not high:
        if not reach(np.median(amplitudes) + first * _WALK, 0.5):
            raise SidlabError(
                f"This model's amplitude blows up within the lag of {longest:g} s. Make the growth "
                "rate negative at large amplitudes, as with α or β below zero, or use shorter lags."
            )
        a = max(most, math.sqrt(noise * lags[0])) * (1 + 0.03 * _WALK)
        high = a[law.curves(a)[0] < 0].max(initial=a[0])  # the unstable limit cycle
    layer = 20 * math.sqrt(noise / (1 / lags[0] + 2 * abs(growth[0])))
    if isinstance(model, Oscillator) and model.softness:  # the grid must resolve its bend at 1/k
        layer = min(layer, 1 / model.softness)
    return low, max(high, 1.01 * most), layer, rate


@compiled(error_model="numpy")
def _reach(edges: Array, drift: Array, diffusion: Array, rarity: float, time: float) -> float:
    """How far along `edges` the amplitude gets in `time`, but for a chance of exp(−rarity).

    With drift b, that chance is below exp(E·time − ∫(√(b² + 4·D2·E) − b)/(2·D2) da) for any
    E > 0 (the Freidlin–Wentzell action), so walk on until one of a few E rules the rest out.
    The result is zero if none does.
    """
    energies = rarity / time * np.array([0.02, 0.2, 1.0, 8.0, 64.0])
    actions = -energies * time
    for i, b in enumerate(drift * np.sign(edges[-1] - edges[0])):
        for k, energy in enumerate(energies):
            speed = math.sqrt(b * b + 4 * diffusion[i] * energy)
            pace = 2 * energy / (speed + b) if b > 0 else (speed - b) / 2 / diffusion[i]
            actions[k] += abs(edges[i + 1] - edges[i]) * pace
        if not actions.max() < rarity:  # or NaN, which the grid then reports
            return edges[i + 1]
    return 0.0
