import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from sidlab import SidlabError, paper
from sidlab.spectrum.envelope import Envelope


def wrap(a, fs=4.0):
    return Envelope(np.asarray(a, dtype=float), fs, 0.0, fs / 4, (fs / 8, 3 * fs / 8))


def ornstein_uhlenbeck(size, memory, seed=0):
    """Unit variance, and an autocorrelation of exp(−lag/memory) in samples."""
    keep = np.exp(-1 / memory)
    kicks = np.random.default_rng(seed).standard_normal(size) * np.sqrt(1 - keep**2)
    return signal.lfilter([1], [1, -keep], kicks)


@given(st.integers(0, 99), st.integers(3, 30), st.sets(st.integers(1, 399), min_size=1))
def test_equals_scipys_binned_means(seed, bins, shifts):
    a, shifts = 10 + ornstein_uhlenbeck(400, 20, seed), sorted(shifts)
    table = paper.measure(wrap(a), bins, np.array(shifts[::-1]) / 4)
    edges = np.linspace(a.min(), a.max(), bins + 1)
    for j, shift in enumerate(shifts):
        starts, change = a[:-shift], a[shift:] - a[:-shift]
        means = stats.binned_statistic(starts, [change, change**2 / 2, starts], bins=edges)[0]
        np.testing.assert_allclose(
            table.values[:, :, j], np.nan_to_num(means[:2]) * 4 / shift, atol=1e-12
        )
        shares = np.histogram(starts, edges)[0] / starts.size
        np.testing.assert_allclose(table.weights[:, j], shares)
        if j == 0:
            np.testing.assert_allclose(table.amplitudes[shares > 0], means[2][shares > 0])


def test_lags_shorter_than_a_sample_are_honoured():
    times = np.arange(4000) / 4
    table = paper.measure(wrap(10 + np.sin(times)), 20, np.linspace(0.03, 0.6, 50))
    assert table.lags[[0, -1]] == pytest.approx([0.03, 0.6], rel=0.02)
    mean_square = (table.weights * table.values[1]).sum(axis=0) * 2 * table.lags
    np.testing.assert_allclose(mean_square, 1 - np.cos(table.lags), rtol=5e-3)


def test_an_ornstein_uhlenbeck_process_gives_its_known_coefficients():
    table = paper.measure(wrap(10 + ornstein_uhlenbeck(400_000, 40)), 20, [2.0, 5.0])
    y, keep = table.amplitudes[:, None] - 10, np.exp(-table.lags / 10)
    truth = np.array([y * (keep - 1), ((y * (keep - 1)) ** 2 + 1 - keep**2) / 2]) / table.lags
    full = table.weights[:, 0] > 0.05
    np.testing.assert_allclose(table.values[:, full], truth[:, full], atol=0.006)


def test_the_first_lag_follows_the_papers_rule():
    cycle = paper.measure(wrap(10 + ornstein_uhlenbeck(1_000_000, 1000)))
    assert cycle.values.shape == (2, 50, 100)
    assert cycle.lags[0] * 4 == pytest.approx(-1000 * np.log(0.97), rel=0.15)
    assert cycle.lags[-1] == pytest.approx(100 * cycle.lags[0], rel=0.2)
    np.testing.assert_allclose(np.diff(cycle.lags, 2), 0, atol=1e-9)

    a = np.hypot(ornstein_uhlenbeck(200_000, 200, 1), ornstein_uhlenbeck(200_000, 200, 2))
    shift = round(paper.measure(wrap(a)).lags[0] * 4)
    assert np.corrcoef(a[:-shift], a[shift:])[0, 1] == pytest.approx(0.6, abs=0.01)


@given(st.integers(48, 600), st.integers(0, 99), st.floats(0.1, 500))
def test_a_short_envelope_gets_a_smaller_table(size, seed, memory):
    table = paper.measure(wrap(10 + ornstein_uhlenbeck(size, memory, seed)))
    assert 3 <= table.amplitudes.size <= size / 10
    assert table.lags.size >= 2
    assert 8 <= table.lags[0] * 4 < table.lags[-1] * 4 < size / 2
    assert np.isfinite(table.values).all()
    np.testing.assert_allclose(table.weights.sum(axis=0), 1)


def test_empty_bins_weigh_nothing():
    table = paper.measure(wrap(np.tile([1.0, 1.1, 5.0], 100)), 10)
    assert not table.weights[1:-1].any()
    assert not table.values[:, 1:-1].any()
    assert (np.diff(table.amplitudes) > 0).all()


@pytest.mark.parametrize(
    ("a", "options", "words"),
    [
        ([], {}, "too short"),
        (np.arange(20), {}, "too short"),
        (np.ones(500), {}, "constant"),
        (np.arange(500), {"amplitudes": 1}, "amplitudes"),
        (np.arange(500), {"lags": 2.5}, "whole number"),
        (np.arange(500), {"lags": [1.0, -1.0]}, "Each lag"),
        (np.arange(500), {"lags": [1e3]}, "Each lag"),
        (np.arange(500), {"lags": [np.nan]}, "Each lag"),
    ],
)
def test_bad_input_is_explained(a, options, words):
    with pytest.raises(SidlabError, match=words):
        paper.measure(wrap(a), **options)


@pytest.mark.parametrize("lags", [10, [0.1, 0.6, 30]])
def test_no_pair_of_samples_spans_a_break(lags):
    wobble = 0.01 * np.sin(np.arange(300) / 9)
    a = np.r_[1 + wobble, np.nan, 5 + wobble, np.nan, 3, np.nan, 2 + wobble]
    table = paper.measure(wrap(a), 10, lags)
    assert abs(table.values[0] * table.lags).max() < 0.021
    np.testing.assert_allclose(table.weights.sum(axis=0), 1)
