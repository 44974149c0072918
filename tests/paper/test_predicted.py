import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.special import i0e, i1e

from sidlab import Oscillator, SidlabError, finite_time_km

OMEGA = 2 * np.pi
CYCLE = Oscillator(0.1, -0.1, 0.1, OMEGA)


def rice(model, amplitudes, lags):
    """The closed form for α = β = 0."""
    a, t, epsilon = np.asarray(amplitudes, float)[:, None], np.asarray(lags), model.epsilon
    s2 = 2 * model.diffusion * (np.expm1(epsilon * t) / epsilon if epsilon else t)
    m, moved = a * np.exp(epsilon * t / 2), a * np.expm1(epsilon * t / 2)
    z = m**2 / (4 * s2)
    excess = np.sqrt(np.pi * s2 / 2) * ((1 + 2 * z) * i0e(z) + 2 * z * i1e(z)) - m
    with np.errstate(all="ignore"):  # where E[A] − m cancels, take its series
        q = 1 / (4 * z)
        excess = np.where(z > 300, m * q * (1 / 2 + q / 8 + 3 * q**2 / 16), excess)
    return np.array([moved + excess, (moved**2 + 2 * s2 - 2 * a * excess) / 2]) / t


def differences(model, amplitudes, lags, low, high):
    """Central differences between mirrors, extrapolated from two grids. Lags are k·lags[0]."""
    tables = []
    for cells in 250, 500:
        h = (high - low) / cells
        x = low + h * (np.arange(cells) + 0.5)
        pull, push = model.diffusion / h**2, model.drift(x) / (2 * h)
        matrix = np.diag((pull + push)[:-1], 1) + np.diag((pull - push)[1:], -1)
        step = expm(lags[0] * (matrix - np.diag(matrix.sum(axis=1))))
        u = np.stack([x[:, None] - amplitudes, (x[:, None] - amplitudes) ** 2 / 2])
        columns = []
        for lag in lags:
            u = step @ u
            columns.append(np.einsum("nii->ni", CubicSpline(x, u, axis=1)(amplitudes)) / lag)
        tables.append(np.stack(columns, axis=2))
    return (4 * tables[1] - tables[0]) / 3


def error(table, truth):
    return (abs(table - truth).max(axis=(1, 2)) / abs(truth).max(axis=(1, 2))).max()


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["spectral", "stepping"])
@pytest.mark.parametrize(
    ("epsilon", "d", "omega", "amplitudes", "lags"),
    [
        (-0.1, 0.1, OMEGA, np.linspace(0.01, 0.7, 50), np.linspace(0.35, 35, 100)),
        (0.0, 0.1, OMEGA, np.linspace(0.01, 2, 9), np.linspace(1, 100, 12)),
        (0.1, 0.1, OMEGA, np.linspace(0.01, 3, 9), np.linspace(1, 100, 12)),
        (-20, 4e7, 1000, np.linspace(297, 303, 9), np.linspace(0.005, 0.5, 12)),
        (20, 4e7, 1000, np.linspace(297, 303, 9), np.linspace(0.002, 0.2, 12)),
        (-1e-3, 2e6, 1000, np.linspace(297, 303, 9), np.linspace(0.01, 1, 12)),
        (-0.1, 0.1, OMEGA, [0.0, 1e-6, 0.3], [1e-4, 0.2, 7.0, 3000.0]),
        (-0.1, 0.1, OMEGA, [0.2], [1e-9]),
        (-0.1, 0.1, OMEGA, [0.2], [1e6]),
        (-50, 1e-12, 2500, [3e-11, 1e-11, 3e-11], [0.03, 0.001, 0.03, 0.2]),
    ],
)
def test_matches_the_rice_closed_form(epsilon, d, omega, amplitudes, lags, solver):
    model = Oscillator(epsilon, 0, d, omega)
    table = finite_time_km(model, amplitudes, lags, solver)
    assert error(table, rice(model, amplitudes, lags)) < (1e-6 if solver == "spectral" else 1e-4)


@settings(max_examples=80)
@given(
    epsilon=st.sampled_from([-1.0, 0.0, 1.0]),
    units=st.tuples(st.floats(-3, 3), st.floats(-4, 4)),
    amplitudes=st.lists(st.floats(-4, 3), min_size=1, max_size=10),
    lags=st.lists(st.floats(-6, 1), min_size=1, max_size=10),
)
def test_matches_it_at_any_scale(epsilon, units, amplitudes, lags):
    rate, size = 10 ** np.array(units)
    model = Oscillator(epsilon * rate, 0, 2e6 * size**2 * rate, 1000)
    amplitudes, lags = size * 10 ** np.array(amplitudes), 10 ** np.array(lags) / rate
    assert error(finite_time_km(model, amplitudes, lags), rice(model, amplitudes, lags)) < 1e-6


@pytest.mark.parametrize(
    ("model", "amplitudes", "lag", "domain"),
    [
        (CYCLE, (1.5, 2.5), 1.0, (0.6, 3.4)),
        (Oscillator(0.03, -0.1, 0.1, OMEGA), (0.1, 1.7), 4.0, (0, 2.8)),
        (Oscillator(-0.1, -0.1, 0.1, OMEGA), (0.05, 0.6), 2.0, (0, 1.4)),
        (Oscillator(-0.04, 0.4, 0.05, OMEGA, -0.4), (0.1, 1.6), 5.0, (0, 2.1)),
        (Oscillator(20, -80 / 300**2, 4e7, 1000), (297, 303), 0.01, (288, 312)),
        (Oscillator(0.2, -0.4, 0.1, OMEGA, softness=1), (2.3, 3.3), 1.0, (1.2, 4.6)),
        (Oscillator(0.05, -3, 0.1, OMEGA, softness=4), (0.05, 0.8), 2.0, (0, 1.8)),
        (Oscillator(-0.05, 0.5, 0.1, OMEGA, -0.2, softness=2), (0.1, 1.4), 3.0, (0, 2.1)),
    ],
)
def test_nonlinear_models_match_finite_differences(model, amplitudes, lag, domain):
    amplitudes, lags = np.linspace(*amplitudes, 8), lag * np.arange(1, 11)
    table = finite_time_km(model, amplitudes, lags)
    assert error(table, differences(model, amplitudes, lags, *domain)) < 2e-6
    assert error(table, finite_time_km(model, amplitudes, lags, "stepping")) < 1e-6


def test_short_lags_give_the_drift_and_diffusion():
    a = np.linspace(0.5, 3, 10)
    table = finite_time_km(CYCLE, a, [1e-9])[:, :, 0]
    np.testing.assert_allclose(table[0], CYCLE.drift(a), atol=1e-7)
    np.testing.assert_allclose(table[1], CYCLE.diffusion, rtol=1e-6)


def test_long_lags_reach_the_stationary_density_even_from_rest():
    model, a, lag = Oscillator(20, -80 / 300**2, 4e7, 1000), np.array([0.0, 1, 300, 500]), 50.0
    x = np.linspace(280, 320, 2001)
    change = x - a[:, None]
    truth = np.trapezoid([change, change**2 / 2] * model.stationary_density(x), x) / lag
    assert error(finite_time_km(model, a, [lag]), truth[:, :, None]) < 1e-6


def test_without_noise_the_amplitude_follows_the_logistic_curve():
    a, lags = np.linspace(0.5, 3, 6)[:, None], np.array([1.0, 10, 30])
    change = 2 / np.sqrt(1 + (4 / a**2 - 1) * np.exp(-0.1 * lags)) - a
    table = finite_time_km(Oscillator(0.1, -0.1, 0, OMEGA), a[:, 0], lags)
    assert error(table, np.array([change, change**2 / 2]) / lags) < 1e-6


@pytest.mark.parametrize("softness", [0.3, 1.0, 30.0])
def test_without_noise_an_arctangent_flame_follows_its_describing_function(softness):
    gain, losses, lags = 0.4, 0.2, np.array([1.0, 10, 30])
    phase = np.linspace(0, 2 * np.pi, 512, endpoint=False)

    def growth(_, a):
        first_harmonic = 2 * np.mean(
            np.arctan(softness * np.outer(a, np.cos(phase))) * np.cos(phase), 1
        )
        return (gain * first_harmonic / softness - losses * a) / 2

    a = np.linspace(0.2, 5, 6) / softness
    change = solve_ivp(growth, (0, 30), a, t_eval=lags, rtol=1e-11, atol=1e-13).y - a[:, None]
    model = Oscillator(gain - losses, -gain * softness**2, 0, OMEGA, softness=softness)
    assert error(finite_time_km(model, a, lags), np.array([change, change**2 / 2]) / lags) < 1e-6


def test_a_flame_that_outruns_its_losses_grows_without_blowing_up():
    # Far past 1/k, its amplitude follows a linear law with a constant push of −α/k³ on top.
    model, a, lag = Oscillator(0.3, -0.2, 0.1, OMEGA, softness=1), 1e4, 20.0
    expected = (a + 0.2 / 0.05) * np.expm1(0.05 * lag) / lag
    assert finite_time_km(model, [a], [lag])[0, 0, 0] == pytest.approx(expected, rel=1e-6)


def test_a_slightly_positive_alpha_is_solved_and_a_blow_up_is_refused():
    a, lags = np.linspace(0.05, 0.5, 8), 2.0 * np.arange(1, 11)
    model = Oscillator(-0.1, 0.1, 0.1, OMEGA)
    assert error(finite_time_km(model, a, lags), differences(model, a, lags, 0, 1.6)) < 2e-6
    with pytest.raises(SidlabError, match="blows up"):
        finite_time_km(Oscillator(0.1, 0.1, 0.1, OMEGA), [2.0], [100.0])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((CYCLE, [1], [1], "euler"), "solver"),
        ((None, [1], [1]), "Oscillator"),
        ((CYCLE, [], [1]), "amplitudes"),
        ((CYCLE, [[1, 2]], [1]), "amplitudes"),
        ((CYCLE, [1], [np.nan]), "lags"),
        ((CYCLE, [1], "soon"), "lags"),
        ((CYCLE, [-1], [1]), "negative"),
        ((CYCLE, [1], [0]), "not positive"),
    ],
)
def test_bad_input_is_explained(arguments, words):
    with pytest.raises(SidlabError, match=words):
        finite_time_km(*arguments)
