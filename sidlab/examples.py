"""Simulated records with a known truth, for the notebooks and the benchmarks."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidlab.model.errors import SidlabError
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record
from sidlab.model.sensors import Sensors
from sidlab.model.simulation import simulate

COMBUSTOR_ONSET = 2.5  # seconds
CAMPAIGN_ONSET = 600.0  # watts


def combustor_length(t: float) -> float:
    """Length in mm of the simulated combustor, swept from 1220 to 1300 in 7 s."""
    return 1220 + 80 * t / 7


def combustor_model(t: float) -> Oscillator:
    """The simulated combustor at `t` seconds, with pressure in kPa."""
    settled = (1 + math.tanh((t - 3) / 1.5)) / 2
    return Oscillator(
        epsilon=15 * (t - COMBUSTOR_ONSET),
        alpha=-50 - 10 * settled,
        d=1.5e7 * (1 + 1.5 * settled),
        omega=2 * math.pi * 400 * 1260 / combustor_length(t),
    )


def combustor(seed: int = 0) -> Record:
    """A simulated run shaped like the paper's experiment: 7 s at 12 kHz, through the onset."""
    record = simulate(combustor_model, duration=7, fs=12_000, seed=seed, sensor_noise=0.02)
    return replace(record, unit="kPa", name="simulated combustor")


def switched(seed: int = 0) -> Record:
    """A simulated combustor whose controller is on for 0.5 s and off for 1 s, six times.

    ε is −60 /s with the controller on, and 20 /s with it off.
    """
    on, off = (Oscillator(epsilon, -0.002, 4e7, 2 * math.pi * 200) for epsilon in (-60, 20))
    record = simulate(lambda t: on if t % 1.5 < 0.5 else off, 9.5, 4000, seed, sensor_noise=0.2)
    return replace(record, unit="Pa", name="simulated controller")


def annulus_model(asymmetry: float = 0.0) -> Oscillator:
    """The wave of the simulated annular combustor that grows fastest, with pressure in Pa."""
    return Oscillator(20 + abs(asymmetry), -0.002, 8e9, 2 * math.pi * 200)


def annulus(
    angles: Sequence[float] = (0, 72, 144, 216, 288), asymmetry: float = 0.0, seed: int = 0
) -> Sensors:
    """Microphones at `angles` degrees round a simulated annular combustor, for 20 s.

    The pressure is Re[(F·exp(iθ) + G·exp(−iθ))·exp(iωt)]. With ε and α of `annulus_model()`,
    dF/dt = (ε/2 + α(|F|² + 2|G|²)/8)·F + asymmetry·G/2 + noise, and likewise for G.

    asymmetry: in 1/s. The standing wave with its antinode at 0° has ε + asymmetry, and the one
        with its node there has ε − asymmetry. With none the mode spins, and with 12 it stands.
    """
    model, fs, size, settling = annulus_model(), 2000, 40_000, 4000
    forcing, sensor = np.random.default_rng(seed).spawn(2)
    kicks = math.sqrt(model.diffusion / fs) * forcing.normal(size=(settling + size, 2, 2)) @ [1, 1j]
    f, g, waves = 0j, 0j, []

    def stepped(own: complex, other: complex) -> complex:
        rate = model.epsilon / 2 + model.alpha * (abs(own) ** 2 + 2 * abs(other) ** 2) / 8
        return own + (rate * own + asymmetry * other / 2) / fs

    for to_f, to_g in kicks.tolist():
        f, g = stepped(f, g) + to_f, stepped(g, f) + to_g
        waves.append((f, g))
    around = np.exp(1j * np.outer(np.radians(angles), [1, -1])) @ np.transpose(waves[settling:])
    x = (around * np.exp(1j * model.omega * np.arange(size) / fs)).real
    named = zip(angles, sensor.normal(x, 5.0), strict=True)
    records = [Record(p, fs, "Pa", "simulated annulus", channel=f"p{a:g}") for a, p in named]
    return Sensors(records, angles)


def campaign_model(control: float) -> Oscillator:
    """A simulated heated tube at a power of `control` watts, with pressure in Pa."""
    epsilon, frequency = 0.08 * (control - CAMPAIGN_ONSET), 156 + control / 70
    return Oscillator(epsilon, alpha=-0.05, d=2e8, omega=2 * math.pi * frequency)


def campaign_records(seed: int = 0) -> tuple[list[Record], list[float]]:
    """Simulated 10 s records of that tube, and the power of each."""
    controls = [float(power) for power in range(150, 800, 80)]
    seeds = np.random.SeedSequence(seed).generate_state(len(controls)).tolist()
    records = []
    for power, own in zip(controls, seeds, strict=True):
        record = simulate(campaign_model(power), duration=10, fs=4000, seed=own, sensor_noise=1.0)
        records.append(replace(record, unit="Pa", name=f"simulated, {power:g} W"))
    return records, controls


def mystery(name: str) -> tuple[Oscillator, Record]:
    """A hidden oscillator and a simulated record of it, the same every time for one name."""
    key = " ".join(str(name).casefold().split())
    if not key:
        raise SidlabError("The name is empty; type your name or student number.")
    random = np.random.default_rng(list(hashlib.sha256(key.encode()).digest()))
    omega = 2 * math.pi * random.uniform(120, 400)
    epsilon = random.choice([-1, 1]) * random.uniform(0.006, 0.02) * omega
    size = 10 ** random.uniform(0.5, 2)
    diffusion = abs(epsilon) * (size * random.uniform(0.12, 0.25)) ** 2
    model = Oscillator(epsilon, -4 * abs(epsilon) / size**2, 2 * omega**2 * diffusion, omega)
    noise = random.uniform(0.3, 0.8) * math.sqrt(diffusion / abs(epsilon))
    record = simulate(model, 15, 5000, int(random.integers(2**32)), noise)
    return model, replace(record, unit="Pa", name="simulated mystery")
