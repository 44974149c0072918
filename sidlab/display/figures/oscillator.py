"""An oscillator's closed forms, beside what was measured: growth rate, density and branches."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import plotly.graph_objects as go

from sidlab.analysis.evidence.subject import Subject
from sidlab.display.figures import theme
from sidlab.display.figures.signals import Curve
from sidlab.display.figures.theme import Axes, Trace, dots, label, line, scaled, truth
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
_TALLEST = 3  # times the histogram's height, past which a model's density would flatten it
_CLIMB = 6  # V/D2 above the bottom of a well, which noise reaches now and then


def of_fit(fit: Fit, record: Record | None = None) -> go.Figure:
    """The growth rate with the interval of ε/2, and the stationary density over that of `record`.

    A law that is not determined is not drawn.
    """
    model, (name, color, _) = fit.model, theme.method_style(fit.method)
    assert model is not None
    unit, reach, densities = record.unit if record else fit.unit, _reach(model, fit.amplitude), []
    if record:
        band = (1 - _NEAR) * model.frequency, min((1 + _NEAR) * model.frequency, record.fs / 2)
        seen = mode_envelope(record, band).known
        densities, reach = [_histogram(seen, "measured", theme.GREY)], max(reach, seen.max())
    a, marks = np.linspace(0, reach, 400), []
    title = f"Growth rate: ε is {shown(fit, 'epsilon')[0]}"
    at_rest = "ν = ε/2, with its 95% interval" if fit.intervals else "ν = ε/2"
    if rates := _fitted_law(fit, a, name, color, at_rest):
        densities += _density(model, a, name, color)
        title, marks = "Growth rate", [cycle for cycle in _cycles(model) if cycle < reach]
    if fit.amplitude:
        rates.append(dots([fit.amplitude], [0], "mean amplitude", theme.ORANGE, "square", 8))
    left, y = _growth_axes(rates, unit, title=title, marks=marks), label("density", unit, "1/{}")
    right = Axes("Stationary density", left.x, y, densities, marks=marks)
    return theme.grid(left, right) if densities else theme.grid(left)


def of_law(law: Law, record: Record | None = None) -> go.Figure:
    """The growth rate and the diffusion of a law, over the growth rates measured in `record`."""
    if record:
        seen = _against_measured(mode_envelope(record), law, "the law", theme.VIOLET)
        return theme.grid(seen, height=240)
    # Up to where the stationary density has fallen for good, or else to amplitudes of about one.
    a = np.geomspace(1e-12, 1e12, 2000)
    _, drift, diffusion = law.curves(a)
    with np.errstate(all="ignore"):
        log_density = np.cumsum(drift / diffusion * np.gradient(a))
    fallen = a[np.maximum.accumulate(log_density) - log_density > 8]
    a = np.linspace(0, fallen[0] if fallen.size else 1, 400)[1:]
    growth, _, spreading = ([line(a, y, "", theme.VIOLET)] for y in law.checked(a))
    left = _growth_axes(growth, "", xaxis=theme.FROM_ZERO)
    right = replace(left, title="Diffusion", y=label("D₂", "", "{}²/s"), traces=spreading)
    return theme.grid(left, right)


def measured(it: Subject) -> list[Axes]:
    """The measured growth rate beside the law of a fit, unless its record is too short for that."""
    law, color = Law.of(it.model), theme.method_style(it.fit.method)[1]
    with suppress(SidlabError):
        amplitude, floor = it.envelope(*it.span), it.fit.noise_floor or 0
        return [_against_measured(amplitude, law, "fitted law", color, floor)]
    return []


def saturation(model: Oscillator, seen: Array, fits: Mapping[str, Fit] | None = None) -> Axes:
    """The growth rate over the amplitudes `seen`, beside the laws of `fits`, or else the cubic."""
    a = np.linspace(0, 1.5 * max(model.limit_cycle_amplitude, seen.max()), 300)
    rates = model.growth(a)
    traces = [truth(a, rates) if fits else line(a, rates, "this oscillator", theme.VIOLET)]
    if model.softness and not fits:
        traces.append(truth(a, replace(model, softness=0).growth(a), "with k = 0, the cubic"))
    for name, fit in (fits or {}).items():
        soft = fit.model and fit.model.softness
        traces += _fitted_law(fit, a, name, theme.BLUE if soft else theme.RED)
    title, shade = "Growth rate, and the amplitudes seen", (seen.min(), seen.max())
    return scaled(_growth_axes(traces, "", title=title, shade=shade), (), np.r_[rates, 0])


def _fitted_law(fit: Fit, a: Array, name: str, color: str, at_rest: str = "") -> list[Trace]:
    """The growth rate of a fit whose ε is determined, and a point for ε/2 with its interval."""
    if not (fit.model and determined(fit, "epsilon")):
        return []
    curve = line(a, fit.model.growth(a), name, color)
    point = dots([0], [fit.model.epsilon / 2], at_rest, color, size=8)
    if ends := fit.intervals.get("epsilon"):
        point = theme.with_bars(point, [ends[0] / 2], [ends[1] / 2], color)
    return [curve, point] if fit.band else [curve]  # without a band, it is an oscillator as given


def _against_measured(
    amplitude: Envelope, law: Law, name: str, color: str, floor: float = 0.0
) -> Axes:
    """The measured growth rate, with 95% bars, beside a law's: the describing function."""
    x, rates, errors = growth_rates(amplitude, law, floor)
    a = np.linspace(0, 1.1 * x.max(initial=np.quantile(amplitude.known, 0.99)), 200)[1:]
    points, curve = dots(x, rates, "measured", theme.GREY), line(a, law.curves(a)[0], name, color)
    bars = theme.with_bars(points, rates - errors, rates + errors, theme.GREY)
    return _growth_axes([bars, curve], amplitude.unit, xaxis=theme.FROM_ZERO)


def _growth_axes(traces: list[Trace], unit: str, **changes: Any) -> Axes:
    x, y = label("amplitude a", unit), "growth rate (1/s)"
    return replace(Axes("Growth rate", x, y, traces, yaxis=theme.FROM_ZERO), **changes)


def _density(model: Oscillator, a: Array, *style: Any) -> list[Trace]:
    with suppress(SidlabError):  # not every model has a stationary density
        return [line(a, model.stationary_density(a), *style)]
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
    return max(min(reach, 3.5 * seen), 1.3 * seen) if seen else reach


def _histogram(amplitudes: Array, name: str, color: str) -> Trace:
    density, edges = np.histogram(amplitudes, bins=40, density=True)
    return theme.area((edges[1:] + edges[:-1]) / 2, density, name, color)


def phase_portrait(record: Record, model: Oscillator) -> Axes:
    """The last hundred periods. The velocity is a central difference, scaled to be exact at ω."""
    x = record.x[-round(100 * record.fs / model.frequency) :]
    velocity = (x[2:] - x[:-2]) / (2 * np.sin(model.omega / record.fs))
    path = line(x[1:-1], velocity, "", theme.faint(theme.SKY, 0.7), width=0.7)
    turn, radius = np.linspace(0, 2 * np.pi, 100), model.limit_cycle_amplitude
    cycle = [truth(radius * np.cos(turn), radius * np.sin(turn), "")] if radius else []
    x_title, y_title = label("x", record.unit), label("x′/ω", record.unit)
    title = "Phase portrait, last 100 periods"
    return Axes(title, x_title, y_title, [path, *cycle], yaxis={"scaleanchor": "x"})


def amplitude_density(amplitudes: Array, model: Oscillator | None, unit: str = "") -> Axes:
    """A histogram of `amplitudes`, under the stationary density of any `model`."""
    bars, title = _histogram(amplitudes, "", theme.SKY), "Amplitudes"
    a, top = np.linspace(0, 1.2 * amplitudes.max(), 400), bars["y"].max()
    if steady := _density(model, a, "", theme.GREY, "dash") if model else []:
        top = np.clip(steady[0]["y"].max(), top, _TALLEST * top)
        title += ", and the model's density"
    x, y = label("amplitude a", unit), label("density", unit, "1/{}")
    return Axes(title, x, y, [bars, *steady], yaxis={"range": [0, 1.08 * top]})


def branches(model_at: Callable[[float], Oscillator], controls: Array) -> list[Trace]:
    """The amplitudes of a family of oscillators without noise: stable solid, unstable dotted."""
    models = [model_at(control) for control in controls]
    cycle = np.array([model.limit_cycle_amplitude or np.nan for model in models])
    threshold = np.array([model.unstable_amplitude or np.nan for model in models])
    rest = np.array([model.epsilon <= 0 for model in models])
    both = np.r_[controls, np.nan, controls]
    stable = np.r_[cycle, np.nan, np.where(rest, 0, np.nan)]
    unstable = np.r_[threshold, np.nan, np.where(rest, np.nan, 0)]
    return [line(both, stable, "", theme.GREY), line(both, unstable, "", theme.GREY, "dot")]


def bifurcation(model: Oscillator, amplitude: float, reach: float) -> Axes:
    """The branches for ε within ±`reach`, and this record's mean amplitude."""
    here = dots([model.epsilon], [amplitude], "", theme.ORANGE, size=11)
    axes = _diagram("Bifurcation diagram, and this record", model, reach, amplitude)
    return replace(axes, traces=[*axes.traces, here])


def hysteresis(model: Oscillator, sweep: Curve, reach: float) -> Axes:
    """The amplitude while ε goes up and comes down again. `sweep` holds ε and the amplitude."""
    step = max(sweep[0].size // 1500, 1)
    epsilon, amplitude = (values[::step] for values in sweep)
    turn, most = int(epsilon.argmax()), np.nanmax([*amplitude, model.unstable_amplitude])
    up = line(epsilon[: turn + 1], amplitude[: turn + 1], "ε rising", theme.ORANGE, width=1.2)
    down = line(epsilon[turn:], amplitude[turn:], "ε falling", theme.SKY, width=1.2)
    return _diagram("Sweeping ε up and down", model, reach, most, up, down)


def _diagram(title: str, model: Oscillator, reach: float, most: float, *back: Trace) -> Axes:
    """The branches in ε, in front of the traces `back`, with room for the amplitude `most`."""
    traces = branches(lambda e: replace(model, epsilon=e), np.linspace(-reach, reach, 400))
    yaxis = {}
    if model.softness and not model.beta:  # its cycle may grow without limit near `reach`
        top = 1.6 * max(most, replace(model, epsilon=reach, softness=0).limit_cycle_amplitude)
        yaxis = {"range": [-0.05 * top, top]}
    return Axes(title, "ε (1/s)", label("amplitude", ""), [*back, *traces], yaxis=yaxis)


def potential(model: Oscillator, amplitude: float) -> Axes:
    """V(a) in units of D2, which is how high the noise can climb."""
    rests = _cycles(model)
    a = np.linspace(0, 1.25 * max([*rests, amplitude]), 300)
    curve = line(a, model.potential(a) / model.diffusion, "", theme.GREY)
    # The outer wall rises without end, so the wells and the barrier set the scale.
    levels = model.potential([0, *rests]) / model.diffusion
    top = max(levels.max() + 0.4 * np.ptp(levels), levels.min() + _CLIMB)
    title, barrier = "Potential", model.potential(model.unstable_amplitude) / model.diffusion
    if barrier > 0:
        title += f", with a barrier of {barrier:.3g} D₂"
    yaxis = {"range": [levels.min() - 0.08 * (top - levels.min()), top]}
    return Axes(title, label("amplitude a", ""), "V(a) / D₂", [curve], yaxis=yaxis, marks=rests)
