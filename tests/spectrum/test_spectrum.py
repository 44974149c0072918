import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from sidlab import Oscillator, Record, SidlabError, identify, modes, simulate
from sidlab.spectrum.baseband import DEFICIT, demodulate
from sidlab.spectrum.periodogram import spectrum

TURN = 2 * math.pi


def resonance(frequency, d=0.1, seed=0, duration=3000):
    return simulate(Oscillator(-0.1, 0, d, TURN * frequency), duration, 20, seed).x


def said(fit):
    return " ".join(notice.message for notice in fit.warnings + fit.notes)


def test_spectrum_is_welchs():
    x = resonance(1)[:8192]
    ours, theirs = spectrum(Record(x, 20), 8192), signal.welch(x, 20, nperseg=8192)
    assert ours[1][1:-1] == pytest.approx(theirs[1][1:-1], rel=1e-6)


@given(st.floats(0.3, 8), st.integers(0, 99))
def test_the_mode_is_found_anywhere(frequency, seed):
    mode = identify(Record(resonance(frequency, seed=seed, duration=1000), 20), order=1)
    assert mode.frequency == pytest.approx(frequency, abs=0.01)
    assert mode.band[0] < frequency < mode.band[1] < 10


def test_the_taller_peak_is_taken_and_the_other_named():
    record = Record(resonance(1) + resonance(3.7, d=30, seed=1), 20)
    free, banded = identify(record), identify(record, (0.5, 2))
    assert [free.frequency, banded.frequency] == pytest.approx([3.7, 1], abs=0.01)
    assert "Other peaks: " in said(free) and "Other peaks" not in said(banded)


def test_a_harmonic_is_no_rival():
    record = simulate(Oscillator(1, -1, 0.1, TURN), 2000, 20)
    assert "Other peaks" not in said(identify(record))
    third = modes(record).harmonics[0]
    assert (third.frequency, third.share**0.5) == pytest.approx((3, 1 / (8 * TURN)), rel=0.1)


@pytest.mark.parametrize("shape", [lambda x: x, np.cumsum])
def test_noise_has_no_peak(shape):
    record = Record(shape(np.random.default_rng(0).standard_normal(30_000)), 20)
    assert "No peak stands out" in said(identify(record, (1, 3)))
    with pytest.raises(SidlabError, match="No peak"):
        identify(record)


def test_baseband_keeps_a_tones_amplitude_and_shuts_out_the_rest():
    t = np.arange(20_000) / 20
    x = 5 + 3 * np.cos(TURN * t) + np.cos(2 * TURN * t) + 9 * np.cos(7.3 * TURN * t)
    assert abs(demodulate(Record(x, 20), 1, 0.4).equalised(0).z) == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize("reach", [0.15, 0.4])
@pytest.mark.parametrize("noise", [0, 0.5])
def test_baseband_looks_like_exact_samples_plus_white_noise(reach, noise):
    model = Oscillator(-0.02, 0, 0.1, TURN)
    raw = demodulate(simulate(model, 100_000, 10, sensor_noise=noise), 1, reach)
    q, floor = 2 * model.diffusion * raw.step, 2 * noise**2 / 10 / raw.step
    z = raw.equalised(floor / q).z
    kicks = z[1:] - math.exp(-0.01 * raw.step) * z[:-1]
    found = [np.vdot(kicks[lag:], kicks[: kicks.size - lag]).real for lag in range(3)]
    r = floor - DEFICIT * q
    assert np.array(found) / (2 * kicks.size * (q + 2 * r)) == pytest.approx(
        [1, -r / (q + 2 * r), 0], abs=0.05
    )
