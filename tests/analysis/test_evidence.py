"""The curves behind the checks."""

from dataclasses import replace

import numpy as np
import pytest
from scenarios import CYCLE, STABLE, measured

import sidlab
from sidlab.analysis.evidence.simulated import Simulations, transient_course
from sidlab.analysis.evidence.subject import Subject, by_band, by_lag, noise_budget, stretches
from sidlab.model.fit import Notice


def test_checks_agree_with_a_sound_fit():
    record = measured(STABLE, 0, noise=0.3)
    it = Subject(record, sidlab.identify(record))
    found = Simulations(it)
    _, seen, fitted = found.density()
    assert abs(seen - fitted).mean() < 0.1 * fitted.max()
    _, seen, fitted = found.autocorrelation()
    assert seen == pytest.approx(fitted, abs=0.15)
    frequencies, seen, fitted = found.spectrum()
    assert abs(np.log(seen / fitted)).mean() < 0.2
    linear = found.whittle(frequencies)[0].model
    assert (linear.epsilon, linear.d) == pytest.approx((-0.1, 0.1), 0.2)
    assert np.array([fit.model.d for fit in by_band(it)[0].values()]) == pytest.approx(0.1, rel=0.3)
    assert len(by_lag(it)[0]) > 3


def test_the_noise_budget_of_a_clean_record_is_its_forcing():
    record = measured(CYCLE, 0)
    left, forcing, amplitude, _ = noise_budget(record, [sidlab.identify(record)])
    # A second difference averages white noise under a triangle, to a variance of 2·fs/3.
    assert left / forcing == pytest.approx((4 * 20 / 3 / np.pi) ** 0.5, rel=0.1)
    assert amplitude == pytest.approx(2, rel=0.02)


def given(model, record, **more):
    """A fit that is exactly `model`."""
    band = 0.7 * model.frequency, 1.3 * model.frequency
    return sidlab.Fit(model, "auto", end=record.duration, band=band, **more)


@pytest.mark.parametrize(("epsilon", "start"), [(20, 0.01), (-20, 100)])
def test_a_short_transient_is_compared_with_one_and_a_wrong_rate_shows(epsilon, start):
    t = np.arange(3000) / 5000
    noise = 0.02 * np.random.default_rng(0).standard_normal(t.size)
    record = sidlab.Record(start * np.exp(epsilon * t / 2) * np.cos(1000 * t) + noise, 5000)
    known = {"noise_floor": 0.02**2 / 2500, "notes": (Notice("transient", ""),)}
    model = sidlab.Oscillator(epsilon, 0, 1.0, 1000)
    times, _, _, middle, _ = transient_course(Subject(record, given(model, record, **known)))
    later = np.isfinite(middle)
    assert later.mean() > 0.5
    assert middle[later] == pytest.approx(start * np.exp(epsilon * times[later] / 2), rel=0.3)
    wrong = given(replace(model, epsilon=0.7 * epsilon), record, **known)
    _, last, low, _, high = transient_course(Subject(record, wrong))[:, -1]
    assert not low < last < high


def test_a_window_of_forty_cycles_has_its_simulations():
    record = measured(CYCLE, 0)
    seen = Simulations(Subject(record, replace(given(CYCLE, record), start=100, end=140)))
    assert seen.blown_up == 0 and np.isfinite(seen.density()[2]).all()
    assert seen.course()[3, 1:-1] == pytest.approx(2, rel=0.15)


def test_simulations_that_blow_up_are_counted():
    record = measured(CYCLE, 0).between(0, 300)
    seen = Simulations(Subject(record, given(replace(CYCLE, alpha=1.0), record)))
    assert seen.blown_up == seen.count and np.isnan(seen.density()[2]).all()


def test_the_sensitivity_of_a_linear_fit_holds_the_fit_itself():
    record = measured(STABLE, 1).between(0, 1500)
    fit = sidlab.identify(record, order=1)
    fits, used = by_band(Subject(record, fit))
    epsilons = [each.model.epsilon for each in fits.values()]
    assert used == fit.bandwidth
    assert np.interp(used, list(fits), epsilons) == pytest.approx(fit.model.epsilon, rel=0.02)


def test_the_noise_budget_follows_the_softness_in_every_stretch():
    soft = sidlab.Oscillator(0.3, -0.6, 1e-2, 2 * np.pi, softness=1.0)
    record = sidlab.simulate(soft, 400, 50)
    left, forcing, *_ = noise_budget(record, stretches(given(soft, record, bandwidth=0.5)))
    assert left.size > 10
    assert left / forcing == pytest.approx((4 * 50 / 3 / np.pi) ** 0.5, rel=0.2)
