from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sidlab import Oscillator, Record, SidlabError, examples, finite_time_km, paper, simulate
from sidlab.paper import extrapolation, search
from sidlab.paper.measured import KMTable, Moments
from sidlab.spectrum.envelope import Envelope, envelope

CYCLE = Oscillator(0.1, -0.1, 0.1, 2 * np.pi)
BISTABLE = Oscillator(-0.04, 0.4, 0.05, 2 * np.pi, -0.4)
SEARCHES = search.METHODS[1:]


def simulated(model, seed=0, duration=5000):
    return envelope(simulate(model, duration, 20, seed), 1.0, (0.5, 1.5))


def fitted(envelope, method, lags=100, **options):
    table = paper.measure(envelope, lags=lags, early=options.get("order") == 5)
    return paper.fit(table, method=method, **options)


def numbers(model):
    return np.array([model.epsilon, model.alpha, model.beta, model.d])


def rijke(data, name):
    volts = np.loadtxt(data / "rijke" / f"{name}.txt", usecols=1)
    return envelope(Record(4597.7 * volts, 10_000), 162, (120, 200))


@pytest.fixture(scope="module")
def cycle():
    return simulated(CYCLE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("epsilon", "alpha"),
    [(-0.1, -0.1), (-0.03, -0.1), (0, -0.1), (0.03, -0.1), (0.1, -0.1), (0.1, -0.01)],
)
def test_lm_never_fails_and_is_within_twice_the_cramer_rao_bound(epsilon, alpha):
    model = replace(CYCLE, epsilon=epsilon, alpha=alpha)
    fits = [fitted(simulated(model, seed), "lm") for seed in range(50)]
    assert all(fit.converged for fit in fits)
    rmse = np.sqrt(np.mean([(fit.model.epsilon - epsilon) ** 2 for fit in fits]))
    assert rmse < 2 * model.cramer_rao(5000)["epsilon"]
    assert np.mean([fit.model.d for fit in fits]) == pytest.approx(model.d, rel=0.1)


def test_the_searches_reach_one_minimum_below_the_cost_of_the_truth(cycle):
    posed = search.problem(cycle)
    rough, simplex, lm, trust = (search.solve(posed, method) for method in search.METHODS)
    assert trust.cost <= lm.cost < min(rough.cost, posed.cost(CYCLE))
    assert simplex.cost == pytest.approx(trust.cost, rel=1e-4)
    assert lm.cost == pytest.approx(trust.cost, rel=1e-2)
    assert lm.path[0].cost == pytest.approx(min(rough.cost, posed.cost(posed.guess)))
    assert [step.cost for step in lm.path] == pytest.approx([posed.cost(s.model) for s in lm.path])
    truth = finite_time_km(lm.model, lm.table.amplitudes, lm.table.lags)
    np.testing.assert_allclose(posed.predict([lm.model])[0], truth, atol=1e-5 * abs(truth).max())


def test_lost_buffers_that_are_marked_leave_the_estimate_alone(cycle):
    pieces = np.split(simulate(CYCLE, 5000, 20).x, 10)
    x = np.concatenate([np.append(piece[7:], np.nan) for piece in pieces[::-1]])
    found = fitted(envelope(Record(x, 20), 1.0, (0.5, 1.5)), "lm")
    np.testing.assert_allclose(numbers(found.model), numbers(fitted(cycle, "lm").model), 0.1)


@pytest.mark.parametrize("order", [3, 5])
def test_the_exact_jacobian_matches_central_differences(cycle, order):
    for lags in 30, [2.0, 3.0, 7.5, 20.0]:
        posed = search.problem(cycle, order=order, lags=lags)
        point = posed.family.point(replace(CYCLE, beta=-0.002))
        shifts = 1e-5 * np.eye(point.size)
        rows = np.array([np.subtract(*posed.residuals([point + h, point - h])) for h in shifts])
        exact = posed.jacobian(point)
        np.testing.assert_allclose(exact, rows / 2e-5, atol=1e-6 * abs(exact).max())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lm", "least-squares"])
def test_both_solvers_agree(cycle, method):
    table = paper.measure(cycle, 5, 10)
    spectral, stepping = (paper.fit(table, None, method, s) for s in ("spectral", "stepping"))
    np.testing.assert_allclose(numbers(stepping.model), numbers(spectral.model), rtol=2e-3)


@pytest.mark.parametrize("method", search.METHODS)
@pytest.mark.parametrize(("gain", "speed"), [(4597.7, 1.0), (1e-6, 400.0), (-3.0, 0.013)])
def test_units_and_offset_only_rescale_the_result(method, gain, speed):
    record = simulate(CYCLE, 1000, 20, seed=3)
    other = Record(gain * (record.x + 50), 20 * speed)
    plain = fitted(envelope(record, 1, (0.5, 1.5)), method, order=3)
    scaled = fitted(envelope(other, speed, (0.5 * speed, 1.5 * speed)), method, order=3)
    factors = [speed, speed / gain**2, 1, speed**3 * gain**2]
    np.testing.assert_allclose(numbers(scaled.model), numbers(plain.model) * factors, rtol=1e-6)
    assert scaled.cost == pytest.approx(plain.cost)


@pytest.mark.slow
def test_order_five_recovers_a_bistable_oscillator():
    problems = [search.problem(simulated(BISTABLE, seed, 20_000), order=5) for seed in range(8)]
    for method in SEARCHES:
        found = [numbers(search.solve(posed, method).model) for posed in problems]
        np.testing.assert_allclose(np.mean(found, axis=0), numbers(BISTABLE), rtol=0.1)


@pytest.mark.parametrize(("model", "order"), [(CYCLE, 3), (BISTABLE, 5)])
def test_moments_of_the_stationary_density_give_the_ratios_to_d(model, order):
    x = np.linspace(0, 3, 20_001)
    mass = np.cumsum(model.stationary_density(x))
    a = np.interp((np.arange(200_000) + 0.5) / 200_000, mass / mass[-1], x)
    found = Moments.of(Envelope(a, 4.0, 0.0, 1.0, (0.5, 1.5))).estimate(order)
    np.testing.assert_allclose(numbers(found) / found.d, numbers(model) / model.d, rtol=5e-3)


@pytest.mark.parametrize(("model", "order"), [(CYCLE, 3), (BISTABLE, 5)])
def test_extrapolation_is_exact_on_exponentials_despite_gaps_and_sign_changes(model, order):
    a, lags = np.linspace(0.3, 2.5, 20), np.linspace(0.5, 20, 40)
    limits = np.array([model.drift(a), np.full(20, model.diffusion)])
    values, weights = limits[:, :, None] * np.exp(-0.07 * lags), np.full((20, 40), 1 / 19)
    values[0, ::2, 25:] *= -3
    values[:, 7], weights[7] = 0, 0
    found = extrapolation.polynomial(KMTable(a, lags, values, weights, None), model.omega, order)
    np.testing.assert_allclose(numbers(found), numbers(model), rtol=1e-9)


@given(st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=3))
def test_no_trial_point_crashes_the_residual(cycle, point):
    posed = search.problem(cycle, lags=5)
    assert posed.residuals([np.array(point)])[0].shape == (posed.table.values.size,)
    assert posed.cost(Oscillator(point[0], point[1], abs(point[2]), 1.0)) > 0


@pytest.mark.slow
@pytest.mark.parametrize("order", [3, 5])
def test_every_window_of_the_simulated_combustor_is_fitted(order):
    whole = envelope(examples.combustor(), 400, (200, 600))
    ratios = []
    for start in np.arange(28) / 4:
        fit = fitted(whole.between(start, start + 0.25), "lm", order=order)
        assert fit.cost <= fit.path[0].cost < np.inf
        ratios.append(fit.model.d / examples.combustor_model(start + 0.125).d)
    assert 0.7 < np.median(ratios) < 1.4


@pytest.mark.parametrize("method", SEARCHES)
def test_real_limit_cycles_get_their_amplitude(data, method):
    for name, amplitude in ("steady-13", 313.5), ("steady-17", 394.7):
        fit = fitted(rijke(data, name), method)
        assert fit.model.limit_cycle_amplitude == pytest.approx(amplitude, rel=0.02)


def test_real_stable_records_are_stable_and_the_ramp_grows_as_its_envelope_does(data):
    for number in "01", "04", "07", "09":
        fit = fitted(rijke(data, f"steady-{number}"), "lm")
        assert -1000 < fit.model.epsilon < 0
        assert fit.converged or number == "01"  # that one is mostly sensor noise
    ramp = rijke(data, "ramp-15")
    for start, growth in (3.5, 9.7), (3.75, 11.0), (4.0, 13.5):
        fit = fitted(ramp.between(start, start + 0.25), "least-squares")
        assert fit.model.epsilon == pytest.approx(growth, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("method", SEARCHES)
def test_an_envelope_without_memory_stays_bounded(method):
    fits = []
    for seed in range(6):
        noise = Record(np.random.default_rng(seed).standard_normal(4000), 20)
        fits.append(fitted(envelope(noise, 1, (0.5, 1.5)), method))
    assert all(abs(fit.model.epsilon) < 100 for fit in fits)
    assert not all(fit.converged for fit in fits)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "newton"}, "method"),
        ({"method": "lm", "order": 4}, "order"),
        ({"method": "lm", "solver": "euler"}, "solver"),
    ],
)
def test_bad_options_are_explained(cycle, options, words):
    with pytest.raises(SidlabError, match=words):
        fitted(cycle, **options)
