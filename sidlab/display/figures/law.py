"""An oscillator's law: how fast each amplitude grows, and which amplitudes follow from that."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import plotly.graph_objects as go

from sidlab.analysis.evidence.refits import fitted_envelope
from sidlab.display.figures import theme
from sidlab.display.figures.theme import Axes, dots, label, line
from sidlab.display.wording import shown
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit, determined
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record
from sidlab.paper.growth import growth_rates
from sidlab.paper.law import Law
from sidlab.spectrum.envelope import Envelope, mode_envelope

_NEAR = 0.3  # of the oscillator's frequency: how far to each side a record's mode is looked for


def of_oscillator(model: Oscillator, record: Record | None = None) -> go.Figure:
    """The growth rate and the stationary density, over the amplitudes of any `record`."""
    unit, reach, measured = record.unit if record else "", _reach(model), []
    if record:
        band = (1 - _NEAR) * model.frequency, min((1 + _NEAR) * model.frequency, record.fs / 2)
        seen = mode_envelope(record, band).known
        density, edges = np.histogram(seen, 40, density=True)
        measured = [theme.area((edges[1:] + edges[:-1]) / 2, density, "measured", theme.GREY)]
        reach = max(reach, edges[-1])
    a, style = np.linspace(0, reach, 400), ("the oscillator", theme.VIOLET)
    growth = _growth_axes([line(a, model.growth(a), *style)], unit, marks=_cycles(model))
    return _with_density(growth, measured + _density(model, a, *style), unit)


def of_fit(fit: Fit) -> go.Figure:
    """The same for a fit, with the interval of ε/2. A law that is not determined is not drawn."""
    model, (name, color, _) = fit.model, theme.method_style(fit.method)
    assert model is not None
    a = np.linspace(0, max(_reach(model, fit.amplitude), 1.3 * (fit.amplitude or 0)), 400)
    growth, densities, title = [], [], f"Growth rate: ε is {shown(fit, 'epsilon')[0]}"
    if determined(fit, "epsilon"):
        at_rest, title = dots([0], [model.epsilon / 2], "ν = ε/2", color, size=8), "Growth rate"
        if ends := fit.intervals.get("epsilon"):
            at_rest = theme.with_bars(at_rest, [ends[0] / 2], [ends[1] / 2], color)
            at_rest["name"] = "ν = ε/2, with its 95% interval"
        growth = [line(a, model.growth(a), name, color), at_rest]
        densities = _density(model, a, name, color)
    if fit.amplitude:
        growth.append(dots([fit.amplitude], [0], "mean amplitude", theme.ORANGE, "square", 8))
    return _with_density(_growth_axes(growth, fit.unit, title=title), densities, fit.unit)


def of_law(law: Law, record: Record | None = None) -> go.Figure:
    """The growth rate and the diffusion of a law, over the growth rates measured in `record`."""
    if record:
        measured = _against_measured(mode_envelope(record), law, "the law", theme.VIOLET)
        return theme.grid(measured, height=240)
    # Up to where the stationary density has fallen for good, or else to amplitudes of about one.
    a = np.geomspace(1e-12, 1e12, 2000)
    _, drift, diffusion = law.curves(a)
    with np.errstate(all="ignore"):
        log_density = np.cumsum(drift / diffusion * np.gradient(a))
    fallen = a[np.maximum.accumulate(log_density) - log_density > 8]
    a = np.linspace(0, fallen[0] if fallen.size else 1, 400)[1:]
    growth, _, spreading = ([line(a, y, "", theme.VIOLET)] for y in law.checked(a))
    left = _growth_axes(growth, "")
    right = replace(left, title="Diffusion", y=label("D₂", "", "{}²/s"), traces=spreading)
    return theme.grid(left, right)


def measured_growth(record: Record, fit: Fit) -> list[Axes]:
    """The measured growth rate beside the law of a fit, unless its record is too short for that."""
    assert fit.model is not None
    with suppress(SidlabError):
        amplitude, color = fitted_envelope(record, fit), theme.method_style(fit.method)[1]
        law, floor = Law.of(fit.model), fit.noise_floor or 0
        return [_against_measured(amplitude, law, "fitted law", color, floor)]
    return []


def _against_measured(
    amplitude: Envelope, law: Law, name: str, color: str, floor: float = 0.0
) -> Axes:
    """The measured growth rate, with 95% bars, beside a law's: the describing function."""
    x, rates, errors = growth_rates(amplitude, law, floor)
    a = np.linspace(0, 1.1 * x.max(initial=np.quantile(amplitude.known, 0.99)), 200)[1:]
    points = dots(x, rates, "measured", theme.GREY)
    bars = theme.with_bars(points, rates - errors, rates + errors, theme.GREY)
    return _growth_axes([bars, line(a, law.curves(a)[0], name, color)], amplitude.unit)


def _growth_axes(traces: list[theme.Trace], unit: str, **changes: Any) -> Axes:
    x, zero = label("amplitude a", unit), theme.FROM_ZERO
    return replace(Axes("Growth rate", x, "growth rate (1/s)", traces, zero, zero), **changes)


def _with_density(growth: Axes, densities: list[theme.Trace], unit: str) -> go.Figure:
    y = label("density", unit, "1/{}")
    beside = Axes("Stationary density", growth.x, y, densities, marks=growth.marks)
    return theme.grid(growth, beside) if densities else theme.grid(growth)


def _density(model: Oscillator, a: Array, name: str, color: str) -> list[theme.Trace]:
    with suppress(SidlabError):  # not every model has a stationary density
        return [line(a, model.stationary_density(a), name, color)]
    return []


def _cycles(model: Oscillator) -> list[float]:
    return [a for a in (model.unstable_amplitude, model.limit_cycle_amplitude) if a]


def _reach(model: Oscillator, seen: float | None = None) -> float:
    """The largest amplitude worth drawing. Far above those `seen`, a fit's law is a guess."""
    spread = math.sqrt(2 * model.diffusion / abs(model.epsilon)) if model.epsilon else 0.0
    if model.alpha < 0:  # near the onset it is the saturation that holds the amplitude
        spread = min(spread or math.inf, (-8 * model.diffusion / model.alpha) ** 0.25)
    cycle = max(_cycles(model), default=0.0)
    reach = max(1.3 * cycle, cycle + 4 * spread) or 1.0
    return min(reach, 3.5 * seen) if seen else reach
