"""The spectral likelihood, against closed forms and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from structures import FS, Truth, structure

from sidlab import Record
from sidlab.spectrum.periodogram import WORTH, correlation, periodogram
from sidlab.spectrum.whittle import resolving
from sidlab.spectrum.whittle.resonances import STRENGTH, WIDTH, Resonance, Whittle

BAND = (0.5, 1.5)


def test_white_noise_has_its_density_and_the_stated_ties_between_bins():
    bins = periodogram(Record(3 * np.random.default_rng(0).standard_normal(400_000), FS))
    white = bins.values / np.sqrt(2 * 9 / FS)
    ties = np.array([np.mean(white[k:] * white[:-k].conj()).real for k in range(1, 4)])
    assert np.mean(np.abs(white) ** 2) == pytest.approx(1, abs=0.01)
    assert ties == pytest.approx([correlation(k) for k in range(1, 4)], abs=0.006)
    tied = 1 + 2 * sum(correlation(k) ** 2 for k in range(1, 40))
    assert tied == pytest.approx(1 / WORTH, abs=0.002)


@given(st.integers(0, 10**6))
def test_the_gradient_is_that_of_the_value(seed):
    rng = np.random.default_rng(seed)
    bins = periodogram(Record(rng.standard_normal(4000), FS)).within(BAND)
    likelihood = Whittle(bins, [Resonance(0.9, 0.03, 1), Resonance(1.1, 0.05, 0.5)], 0.1)
    theta = rng.uniform(-0.1, 0.1, likelihood.prior.size)
    steps = 1e-6 * np.eye(theta.size)
    expected = [(likelihood.value(theta + h) - likelihood.value(theta - h)) / 2e-6 for h in steps]
    gradient, _ = likelihood.slopes(theta, np.ones(theta.size, dtype=bool))
    assert gradient == pytest.approx(expected, rel=1e-4, abs=1e-5)


def test_a_resonance_has_the_variance_of_its_oscillator():
    peak = Resonance(50, 2, 3)
    model = peak.model
    assert peak.variance == pytest.approx(model.d / (-model.epsilon * model.omega**2))


@pytest.mark.slow
def test_errors_are_near_the_bound_and_tests_keep_quiet():
    rows, truth = [], {WIDTH: -0.2, STRENGTH: 0.2 * (2 * np.pi) ** 2}
    for seed in range(100):
        bins = periodogram(structure([Truth(1, -0.2)], 1000, seed)).within(BAND)
        found = resolving.single(bins, 1.0)
        joint, model = found.joint, found.resonance.model
        held = [
            np.prod(np.multiply(joint.factors(0, name), value / truth[name]) - 1) < 0
            for name, value in ((WIDTH, model.epsilon), (STRENGTH, model.d))
        ]
        alarms = found.saturates, found.surges, found.drifts, joint.misfits
        rows.append([(model.epsilon / -0.2 - 1) ** 2, *held, any(alarms)])
    square, width_held, strength_held, alarmed = np.mean(rows, axis=0)
    assert square**0.5 < 1.4 * np.sqrt(2 / (0.2 * 1000))
    assert min(width_held, strength_held) >= 0.88
    assert alarmed <= 0.04
