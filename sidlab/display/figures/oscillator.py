"""A simulated record beside the closed forms of its model."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sidlab.display.figures import theme
from sidlab.display.figures.scales import scaled
from sidlab.display.figures.signals import Curve
from sidlab.display.figures.theme import Axes, dots, label, line, truth
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit, determined
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record

_TALLEST = 3  # times the histogram's height, past which a model's density would flatten it
_CLIMB = 6  # V/D2 above the bottom of a well, which noise reaches now and then


def phase_portrait(record: Record, model: Oscillator) -> Axes:
    """The last hundred periods. The velocity is a central difference, scaled to be exact at ω."""
    x = record.x[-round(100 * record.fs / model.frequency) :]
    velocity = (x[2:] - x[:-2]) / (2 * np.sin(model.omega / record.fs))
    path = line(x[1:-1], velocity, "", theme.faint(theme.SKY, 0.7), width=0.7)
    turn = np.linspace(0, 2 * np.pi, 100)
    radius = model.limit_cycle_amplitude
    cycle = [truth(radius * np.cos(turn), radius * np.sin(turn), "")] if radius else []
    x_title, y_title = label("x", record.unit), label("x′/ω", record.unit)
    title = "Phase portrait, last 100 periods"
    return Axes(title, x_title, y_title, [path, *cycle], yaxis={"scaleanchor": "x"})


def amplitude_density(amplitudes: Array, model: Oscillator | None, unit: str = "") -> Axes:
    density, edges = np.histogram(amplitudes, bins=40, density=True)
    traces = [theme.area((edges[1:] + edges[:-1]) / 2, density, "")]
    a, title = np.linspace(0, 1.2 * edges[-1], 400), "Amplitudes"
    top = density.max()
    if model:
        with suppress(SidlabError):  # not every model has a steady density
            traces.append(truth(a, steady := model.stationary_density(a), ""))
            top = np.clip(steady.max(), top, _TALLEST * top)
            title = "Amplitudes, and the model's density"
    x, y = label("amplitude a", unit), label("density", unit, "1/{}")
    return Axes(title, x, y, traces, yaxis={"range": [0, 1.08 * top]})


def branches(model_at: Callable[[float], Oscillator], controls: Array) -> list[theme.Trace]:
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


def _diagram(title: str, model: Oscillator, reach: float, most: float, *back: theme.Trace) -> Axes:
    """The branches in ε, in front of the traces `back`, with room for the amplitude `most`."""
    traces = branches(lambda e: replace(model, epsilon=e), np.linspace(-reach, reach, 400))
    yaxis = {}
    if model.softness and not model.beta:  # its cycle may grow without limit near `reach`
        top = 1.6 * max(most, replace(model, epsilon=reach, softness=0).limit_cycle_amplitude)
        yaxis = {"range": [-0.05 * top, top]}
    return Axes(title, "ε (1/s)", label("amplitude", ""), [*back, *traces], yaxis=yaxis)


def saturation(model: Oscillator, amplitudes: Array) -> Axes:
    """The growth rate, beside that of the cubic with the same ε and α if the model is soft."""
    a = _past_the_cycle(model, amplitudes)
    traces = [line(a, model.growth(a), "this oscillator", theme.VIOLET)]
    if model.softness:
        traces.append(truth(a, replace(model, softness=0).growth(a), "with k = 0, the cubic"))
    return _growth_axes(traces, amplitudes)


def fitted_laws(model: Oscillator, amplitudes: Array, fits: Mapping[str, Fit]) -> Axes:
    """The true growth rate under those of the named `fits`, each with its interval of ε/2."""
    a = _past_the_cycle(model, amplitudes)
    traces = [truth(a, model.growth(a))]
    for name, fit in fits.items():
        if fit.model and determined(fit, "epsilon"):
            color = theme.BLUE if fit.model.softness else theme.RED
            low, high = np.array(fit.intervals["epsilon"])[:, None] / 2
            at_rest = dots([0], [fit.model.epsilon / 2], "", color, size=8)
            traces.append(line(a, fit.model.growth(a), name, color))
            traces.append(theme.with_bars(at_rest, low, high, color))
    return _growth_axes(traces, amplitudes)


def _past_the_cycle(model: Oscillator, amplitudes: Array) -> Array:
    return np.linspace(0, 1.5 * max(model.limit_cycle_amplitude, amplitudes.max()), 300)


def _growth_axes(traces: list[theme.Trace], amplitudes: Array) -> Axes:
    """Laws of growth, scaled to the first, over the span of the measured `amplitudes`."""
    title, seen = "Growth rate, and the amplitudes seen", (amplitudes.min(), amplitudes.max())
    axes = Axes(title, label("amplitude a", ""), "growth rate (1/s)", traces, shade=seen)
    return scaled(axes, (), np.r_[traces[0]["y"], 0])


def potential(model: Oscillator, amplitude: float) -> Axes:
    """V(a) in units of D2, which is how high the noise can climb."""
    reach = 1.25 * max(model.limit_cycle_amplitude, model.unstable_amplitude, amplitude)
    a = np.linspace(0, reach, 300)
    rests = [x for x in (model.unstable_amplitude, model.limit_cycle_amplitude) if x]
    curve = line(a, model.potential(a) / model.diffusion, "", theme.GREY)
    # The outer wall rises without end, so the wells and the barrier set the scale.
    levels = model.potential([0, *rests]) / model.diffusion
    top = max(levels.max() + 0.4 * np.ptp(levels), levels.min() + _CLIMB)
    title, barrier = "Potential", model.potential(model.unstable_amplitude) / model.diffusion
    if barrier > 0:
        title += f", with a barrier of {barrier:.3g} D₂"
    yaxis = {"range": [levels.min() - 0.08 * (top - levels.min()), top]}
    return Axes(title, label("amplitude a", ""), "V(a) / D₂", [curve], yaxis=yaxis, marks=rests)
