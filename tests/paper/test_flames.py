import math
from functools import partial

import numpy as np
import pytest
import simulator
from hypothesis import given
from hypothesis import strategies as st

from sidlab import Oscillator, Record, SidlabError, identify, paper, simulate
from sidlab.paper import bootstrap, search
from sidlab.paper.families import family
from sidlab.paper.problem import Problem
from sidlab.spectrum.envelope import envelope

LOSSES = 0.2
FLAME = Oscillator(0.2, -0.4, 0.1, math.tau, softness=1)


def fitted(envelope, method, lags=100, **options):
    table = paper.measure(envelope, lags=lags, early=options.get("order") == 5)
    return paper.fit(table, method=method, **options)


def measured(record):
    return envelope(record, 1.0, (0.5, 1.5))


@pytest.fixture(scope="module")
def steady():
    return [measured(simulate(FLAME, 5000, 10, seed)) for seed in range(20, 29)]


@pytest.mark.parametrize("method", search.METHODS)
def test_known_losses_recover_the_growth_rate_that_the_cubic_misses(steady, method):
    cubic = [fitted(one, method).model for one in steady]
    known = [fitted(one, method, damping=LOSSES).model for one in steady]
    assert not any(model.softness for model in cubic)
    assert np.median([model.epsilon for model in cubic]) < 0.08
    slack = 0.35 if method == "extrapolation" else 0.2
    assert np.median([model.epsilon for model in known]) == pytest.approx(0.2, rel=slack)
    assert [-m.alpha / m.softness**2 - m.epsilon for m in known] == pytest.approx([LOSSES] * 9)


@pytest.mark.slow
def test_a_growth_from_rest_shows_the_softness():
    quiet = Oscillator(0.2, -0.4, 0.01, math.tau, softness=1)
    growths = [measured(simulate(quiet, 200, 20, seed, amplitude=0.01)) for seed in range(20, 27)]
    found = [fitted(one, "least-squares", saturation="arctan").model for one in growths]
    assert np.median([model.epsilon for model in found]) == pytest.approx(0.2, rel=0.15)
    assert np.median([model.softness for model in found]) == pytest.approx(1, rel=0.3)


@pytest.mark.parametrize("law", ["arctan", "tanh"])
@given(st.floats(-0.5, 1), st.floats(0.01, 1), st.floats(0.01, 10), st.booleans())
def test_the_variables_of_the_search_hold_every_flame(steady, law, epsilon, extra, softness, known):
    losses = max(-epsilon, 0) + extra
    flame = Oscillator(epsilon, -(epsilon + losses) * softness**2, 0.1, math.tau, 0, softness, law)
    flames = family(paper.measure(steady[0], lags=5), flame, damping=losses if known else None)
    assert vars(flames.model(flames.point(flame))) == pytest.approx(vars(flame), abs=1e-9)


@given(st.lists(st.floats(-1e3, 1e3), min_size=3, max_size=3))
def test_no_trial_point_crashes_the_residual(steady, point):
    for damping, variables in (None, point), (LOSSES, point[:2]):
        table = paper.measure(steady[0], lags=5)
        posed = Problem(table, family(table, saturation="arctan", damping=damping))
        assert posed.residuals([np.append(variables, 1)])[0].shape == (posed.table.values.size,)


def test_units_only_rescale_a_soft_fit():
    record = simulate(FLAME, 2000, 10, seed=3)
    plain = fitted(measured(record), "lm", damping=LOSSES).model
    other = envelope(Record(50 * record.x, 4000), 400, (200, 600))
    scaled = fitted(other, "lm", damping=400 * LOSSES).model
    assert (scaled.epsilon / 400, scaled.softness * 50) == pytest.approx(
        (plain.epsilon, plain.softness), rel=1e-4
    )


@pytest.mark.slow
def test_a_softness_that_the_table_does_not_fix_is_warned_of():
    def codes(**options):
        fit = identify(simulate(FLAME, 5000, 10, 20), method="least-squares", **options)
        return [notice.code for notice in fit.warnings]

    assert "undetermined" in codes(saturation="arctan")
    assert "undetermined" in codes(damping=0.05)  # under twice its relaxation
    assert "undetermined" not in codes(damping=LOSSES)


@pytest.mark.slow
def test_a_tanh_flame_of_the_independent_simulator_is_recovered():
    def found(seed):
        x = simulator.oscillator(0.2, 5000, seed, alpha=-0.4, law="tanh")
        fit = identify(Record(x, simulator.FS), method="lm", saturation="tanh", damping=LOSSES)
        assert fit.model.law == "tanh"
        return fit.model.epsilon, fit.model.softness

    assert np.median([found(seed) for seed in range(5)], axis=0) == pytest.approx((0.2, 1), rel=0.2)


@pytest.mark.slow
def test_the_intervals_of_a_soft_fit_reach_further_up_than_down(steady):
    method = partial(fitted, method="least-squares", damping=LOSSES)
    model = method(steady[1]).model
    found = bootstrap.intervals(
        model, bootstrap.refits(method, model, steady[1], 0, 10, range(15)), 3
    )
    for name in "epsilon", "alpha", "d":
        assert found[name][0] < getattr(FLAME, name) < found[name][1]
    low, high = found["epsilon"]
    assert low > 0.08 and high - model.epsilon > model.epsilon - low


@pytest.mark.parametrize("method", search.METHODS)
def test_order_one_fits_the_linear_model(method):
    linear = Oscillator(-0.1, 0, 0.1, math.tau)
    fits = [fitted(measured(simulate(linear, 5000, 10, s)), method, order=1) for s in range(5)]
    assert all(fit.converged and fit.model.alpha == 0 for fit in fits)
    slack = 0.3 if method == "extrapolation" else 0.1
    assert np.mean([fit.model.epsilon for fit in fits]) == pytest.approx(-0.1, rel=slack)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"saturation": "tanh", "order": 5}, "order 3"), ({"damping": -1}, "damping")],
)
def test_bad_options_are_explained(steady, options, words):
    with pytest.raises(SidlabError, match=words):
        fitted(steady[0], "lm", **options)
