"""Simulate the oscillator, and see the record beside the theory."""

import io
import math
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np

from sidlab import Oscillator, Record, SidlabError, simulate
from sidlab.display import markup
from sidlab.display.figures import oscillator, signals, theme
from sidlab.model.digits import estimate_text
from sidlab.panels.parts import exports
from sidlab.panels.parts.base import Page, Panel, Settings, Test
from sidlab.panels.parts.controls import button, choice, row, slider, tick
from sidlab.spectrum.envelope import Envelope, envelope
from sidlab.spectrum.periodogram import spectrum

PRESETS = {
    "Stable": Oscillator(-0.1, -0.1, 0.1, math.tau),
    "Near onset": Oscillator(0.0, -0.1, 0.1, math.tau),
    "Limit cycle": Oscillator(0.1, -0.1, 0.1, math.tau),
    "Bistable": Oscillator(-0.04, 0.4, 0.05, math.tau, beta=-0.4),
    "Soft flame": Oscillator(0.2, -0.4, 0.1, math.tau, softness=1.0),
}
_SLIDERS = "epsilon", "alpha", "beta", "softness", "d", "omega"
_PER_PERIOD = 20  # samples
_REACH = 0.2  # of the ε slider and of the diagrams, in 1/s
_SWEEP = 2000  # seconds. In a slower sweep, noise triggers the cycle early and hides hysteresis.
_PITCH = 440  # Hz
_WAITS = 4  # mean times to trigger in a bistable preset's record, so that nearly every seed jumps
_LEAST_DAMPING = 0.3  # of a soft flame's gain, which a sweep of ε leaves to hold the amplitude


class SimulationPanel(Panel):
    """Sliders for the model and its record, with the signal, its statistics and the theory."""

    def __init__(self) -> None:
        super().__init__()
        self.audio = w.Audio(format="wav", autoplay=False, loop=False)
        self.add("Presets", row(*(button(n, partial(self._preset, m)) for n, m in PRESETS.items())))
        self.add(
            "Oscillator",
            epsilon=slider("ε (1/s)", 0.1, -_REACH, _REACH, 0.005),
            alpha=slider("α", -0.1, -0.5, 0.5, 0.01),
            beta=slider("β", 0.0, -0.5, 0.0, 0.01),
            softness=slider("Softness k", 0.0, 0.0, 2.0, 0.05),
            d=slider("d", 0.1, 0.005, 0.5, 0.005),
            omega=slider("ω (rad/s)", math.tau, 2.0, 20.0, 0.01),
        )
        self.add("Record", duration=slider("Duration (s)", 2000, 200, 20_000, 100))
        self.add(noise=slider("Sensor noise", 0.0, 0.0, 1.0, 0.01))
        self.add(seed=slider("Seed", 0, 0, 99, 1))
        self.add(rest=tick("Start at rest"), idle=lambda s: _bistable(_model(s)))
        keeping = self.action("Download", self._download), self.action("Save as CSV", self._save)
        self.add(row(*keeping))
        views = {"Overview": self._overview, "Potential and hysteresis": self._wells}
        self.start(views | {"Saturation": self._saturation, "Listen": self._listen})

    def record_for(self, s: Settings) -> Record:
        """The simulated record."""
        return self._simulated(s)[1]

    def result_for(self, s: Settings) -> Oscillator:
        """The oscillator that the sliders describe."""
        return _model(s)

    def _preset(self, model: Oscillator) -> None:
        duration = round(_WAITS * model.trigger_time, -2) if _bistable(model) else 2000
        self.set(**{name: getattr(model, name) for name in _SLIDERS}, duration=duration)

    def _simulated(self, s: Settings) -> tuple[Oscillator, Record, Envelope]:
        model = _model(s)
        if 0 < _gain(model) <= model.epsilon:
            raise SidlabError(
                f"This flame levels off too soon to stop the growth: its gain −α/k² is "
                f"{_gain(model):.3g} /s, and must exceed ε. Bring the softness below "
                f"{math.sqrt(-model.alpha / model.epsilon):.3g}, or make α more negative."
            )
        start = 0.0 if s.rest or _bistable(model) else None
        call = model, s.duration, _PER_PERIOD * model.frequency, s.seed, s.noise
        record = self.keep("Simulating", simulate, *call, amplitude=start)
        return model, record, self.keep("Filtering", _envelope, record, model)

    def _overview(self, s: Settings) -> Page:
        model, record, amplitude = self._simulated(s)
        yield _facts(model, amplitude)
        yield self.signal(record, height=100, envelope=amplitude)
        yield theme.grid(
            oscillator.phase_portrait(record, model),
            signals.spectrum_axes(spectrum(record), record.unit),
            oscillator.amplitude_density(amplitude.a, model),
            oscillator.bifurcation(model, amplitude.a.mean(), _REACH),
            height=135,
        )
        if _bistable(model):
            yield markup.note(
                "A bistable record starts at rest, and noise carries it over the barrier after a "
                "random wait. If you see no jump, lengthen the record or raise d."
            )

    def _wells(self, s: Settings) -> Page:
        model, _, amplitude = self._simulated(s)
        reach = min(_REACH, (1 - _LEAST_DAMPING) * _gain(model) or _REACH)
        swept: signals.Curve = np.zeros(1), np.full(1, np.nan)
        said = "Nothing would limit the amplitude at ε > 0, so there is no sweep. Make β negative."
        if replace(model, epsilon=reach).limit_cycle_amplitude:
            swept = self.keep("Sweeping", _sweep, replace(model, epsilon=0), reach, s.seed)
            said = f"The sweep goes from ε = −{reach:.2g} to {reach:.2g} and back in {_SWEEP} s."
        yield _facts(model, amplitude)
        wells = oscillator.potential(model, amplitude.a.max())
        yield theme.grid(wells, oscillator.hysteresis(model, swept, reach), height=300)
        yield markup.note(
            f"{said} Dotted verticals mark the limit cycles. Solid grey branches are stable, and "
            "dotted ones unstable."
        )

    def _saturation(self, s: Settings) -> Page:
        model, _, amplitude = self._simulated(s)
        yield _facts(model, amplitude)
        yield theme.grid(oscillator.saturation(model, amplitude.a), height=300)
        yield markup.note(
            "At rest the growth rate is ν = ε/2. A limit cycle lies where it falls through zero. "
            "With a softness k it levels off past a = 1/k, at minus the acoustic damping rate."
        )

    def _listen(self, s: Settings) -> Page:
        from scipy.io import wavfile

        model, record, amplitude = self._simulated(s)
        sound = io.BytesIO()
        samples = record.x / np.abs(record.x).max() * 2**14
        wavfile.write(sound, _PER_PERIOD * _PITCH, samples.astype(np.int16))
        self.audio.value = sound.getvalue()
        yield markup.paragraph(
            f"The record, played {_PITCH / model.frequency:.0f} times faster so that it sounds at "
            f"{_PITCH} Hz. Every record is brought to the same loudness."
        )
        yield self.audio
        yield self.signal(record, height=240, envelope=amplitude)

    def _save(self, s: Settings) -> str:
        return exports.save(self.record_for(s), "simulated.csv")

    def _download(self, s: Settings) -> str:
        names = *_SLIDERS, "noise", "seed"
        values = [f"{name}={value:.4g}" for name in names if (value := getattr(s, name))]
        return exports.download_record(self, self.record_for(s), "_".join(["simulated", *values]))


class KnownRecordPanel(Panel):
    """A panel that works on a simulated record, whose truth is the setting `case`."""

    def add_record(self, duration: int, idle: Test = None) -> None:
        cases = {name: m for name, m in PRESETS.items() if not (m.beta or m.softness)}
        case = choice("Oscillator", cases, label="Limit cycle")
        self.add("Simulated record", case=case, idle=idle)
        self.add(duration=slider("Duration (s)", duration, 500, 20_000, 500), idle=idle)
        self.add(seed=slider("Seed", 0, 0, 99, 1), idle=idle)

    def record_for(self, s: Settings) -> Any:
        return self.simulated(s)

    def simulated(self, s: Settings, noise: float = 0.0) -> Record:
        fs = _PER_PERIOD * s.case.frequency
        return self.keep("Simulating", simulate, s.case, s.duration, fs, s.seed, noise, most=2)


def band_around(model: Oscillator, percent: int) -> tuple[float, float]:
    """The band in Hz that reaches this far to each side of the model's frequency."""
    return model.frequency * (1 - percent / 100), model.frequency * (1 + percent / 100)


def _model(s: Settings) -> Oscillator:
    return Oscillator(s.epsilon, s.alpha, s.d, s.omega, s.beta, s.softness)


def _bistable(model: Oscillator) -> bool:
    return bool(model.limit_cycle_amplitude and model.unstable_amplitude)


def _gain(model: Oscillator) -> float:
    """The gain in 1/s, if the model is that of a flame which levels off, and else zero."""
    flame = model.softness and model.alpha < 0 and not model.beta
    return -model.alpha / model.softness**2 if flame else 0.0


def _sweep(model: Oscillator, reach: float, seed: int) -> signals.Curve:
    """ε and the amplitude, while ε goes from −`reach` to `reach` and back."""

    def epsilon(t: Any) -> Any:
        return reach * (1 - abs(4 * t / _SWEEP - 2))

    fs = _PER_PERIOD * model.frequency
    record = simulate(lambda t: replace(model, epsilon=epsilon(t)), _SWEEP, fs, seed)
    swept = _envelope(record, model)
    return epsilon(swept.t), swept.a


def _envelope(record: Record, model: Oscillator) -> Envelope:
    return envelope(record, model.frequency, band_around(model, 50))


def _facts(model: Oscillator, amplitude: Envelope) -> str:
    cycle, threshold = model.limit_cycle_amplitude, model.unstable_amplitude
    facts = [
        ("mean amplitude", estimate_text(amplitude.a.mean()), "measured"),
        ("standard deviation", estimate_text(amplitude.a.std()), "measured"),
        ("limit cycle", estimate_text(cycle) if cycle else "none", "theory"),
    ]
    if _gain(model):
        facts.append(("flame gain", f"{estimate_text(_gain(model))} /s", "−α/k²"))
        facts.append(("damping", f"{estimate_text(_gain(model) - model.epsilon)} /s", "gain − ε"))
    if _bistable(model):
        time = model.trigger_time
        waiting = f"{estimate_text(time)} s" if math.isfinite(time) else "never"
        facts.append(("unstable limit cycle", estimate_text(threshold), "theory"))
        facts.append(("mean time to trigger", waiting, "theory"))
    return markup.tiles(*facts)
