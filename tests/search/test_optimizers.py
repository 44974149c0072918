from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sidlab.search import least_squares as trust
from sidlab.search import levenberg_marquardt as lm
from sidlab.search import nelder_mead as simplex
from sidlab.search.descent import Descent


def of_one_point(method):
    def search(residual, starts, progress=None, **options):
        descent = Descent(lambda points: [residual(point) for point in points], starts, progress)
        converged = descent.run(method, **options)
        points, costs, counts = map(np.array, zip(*descent.path, strict=True))
        return SimpleNamespace(points=points, costs=costs, evaluations=counts, converged=converged)

    return search


least_squares, nelder_mead = of_one_point(trust.least_squares), of_one_point(simplex.nelder_mead)
levenberg_marquardt = of_one_point(lm.levenberg_marquardt)
each_method = pytest.mark.parametrize("method", [levenberg_marquardt, nelder_mead, least_squares])
T = np.linspace(0, 4, 30)


def decay(point):
    return point[0] * np.exp(-point[1] * T) + point[2] - (2 * np.exp(-1.5 * T) + 0.5)


@each_method
def test_finds_a_decay_and_counts_every_evaluation(method):
    calls = []
    found = method(lambda point: calls.append(point) or decay(point), [[9, 9, 9], [1, 1, 1]])
    assert found.converged
    np.testing.assert_array_equal(found.points[0], [1, 1, 1])
    np.testing.assert_allclose(found.points[-1], [2, 1.5, 0.5], atol=1e-3)
    np.testing.assert_allclose(found.costs, [(decay(p) ** 2).sum() for p in found.points])
    assert found.evaluations[-1] == len(calls)
    assert (np.diff(found.costs) <= 0).all()
    assert (np.diff(found.evaluations) >= 0).all()


@each_method
@given(seed=st.integers(0, 999))
def test_reaches_the_linear_least_squares_solution(method, seed):
    random = np.random.default_rng(seed)
    matrix, target = random.standard_normal((20, 3)), random.standard_normal(20)
    found = method(lambda point: matrix @ point - target, np.ones(3))
    np.testing.assert_allclose(found.points[-1], np.linalg.lstsq(matrix, target)[0], atol=2e-3)


def test_lm_takes_the_published_steps():
    rounds = []

    def spy(points):
        rounds.append(np.array(points))
        return [decay(point) for point in points]

    start = np.array([1.0, 1.0, 0.0])
    (descent := Descent(spy, start)).run(lm.levenberg_marquardt)
    steps, rounds = np.array([0.1, 0.1, 1e-5]), rounds[1:]  # after the start
    np.testing.assert_allclose(rounds[0], start + np.diag(steps))
    jacobian = np.array([decay(p) - decay(start) for p in rounds[0]]).T / steps
    normal, gradient = jacobian.T @ jacobian, jacobian.T @ decay(start)
    damped = [normal + damping * np.diag(np.diag(normal)) for damping in (1, 0.5)]
    np.testing.assert_allclose(rounds[1], [start - np.linalg.solve(m, gradient) for m in damped])
    assert [len(points) for points in rounds[:4]] == [3, 2, 3, 2]
    assert [count for *_, count in descent.path[:3]] == [
        1,
        6,
        11,
    ]  # the accepted residual is reused


def test_an_exact_jacobian_gives_the_same_minimum():
    def jacobian(point):
        shape = np.exp(-point[1] * T)
        return np.array([shape, -point[0] * T * shape, np.ones_like(T)])

    found = least_squares(decay, [1, 1, 1], jacobian=jacobian)
    np.testing.assert_allclose(found.points[-1], [2, 1.5, 0.5], atol=1e-6)


def test_least_squares_slides_along_a_bound_without_crossing_it():
    def coupled(point):
        assert point[1] >= 0
        return np.array([point[0] + point[1] - 1, point[1] + 2])

    found = least_squares(coupled, [5.0, 5.0], bounds=[(-np.inf, 0), (np.inf, np.inf)])
    np.testing.assert_allclose(found.points[-1], [1, 0], atol=1e-3)


@pytest.mark.parametrize("beyond", [np.nan, 1e200])
def test_lm_differences_backwards_beside_a_cliff(beyond):
    found = levenberg_marquardt(lambda p: np.array([p[0] - 2 if p[0] < 2.1 else beyond]), [2.05])
    assert found.points[-1, 0] == pytest.approx(2, abs=1e-3)


@each_method
def test_a_point_that_cannot_be_evaluated_is_a_rejected_step(method):
    refused = []

    def fenced(point):
        if point[0] > 2.1:
            refused.append(point)
            return np.full(2, np.nan)
        return np.array([point[0] ** 3 - 8, point[1] - 1])

    found = method(fenced, [0.9, 3.0])
    assert refused
    np.testing.assert_allclose(found.points[-1], [2, 1], atol=2e-3)


@each_method
def test_a_hopeless_start_and_a_spent_limit_are_not_convergence(method):
    assert not method(lambda point: np.full(3, np.nan), [1.0, 1.0]).converged
    assert not method(decay, [1, 1, 1], limit=2).converged


@each_method
def test_a_variable_without_effect_does_no_harm(method):
    found = method(lambda point: np.array([point[0] - 2, 1.0]), [1.0, 1.0])
    assert found.points[-1, 0] == pytest.approx(2, abs=1e-2)


@each_method
def test_raising_from_progress_cancels(method):
    def progress(done, total):
        assert done < total
        if done > 5:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        method(decay, [1, 1, 1], progress=progress)
