import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidlab import Record, SidlabError

RATES = [20, 100, 800, 1000, 1024, 2000, 2048, 3000, 5000, 10_000, 25_600, 44_100, 48_000, 51_200]


def rate(times, fs=None):
    return Record(pd.Series(0.0, np.asarray(times, dtype=float)), fs).fs


def test_a_float_array_is_shared_and_left_writable():
    x = np.arange(5.0)
    assert Record(x, 10).x is x
    assert x.flags.writeable


@pytest.mark.parametrize("x", [[1, 2, 3], (1.0, 2, 3), np.int16([1, 2, 3]), pd.Series([1, 2, 3])])
def test_sequences_become_floats(x):
    record = Record(x, fs=10)
    assert record.x.dtype == np.float64
    assert record.x.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("x", "fs", "cause"),
    [
        ([], 1, "empty"),
        ([np.nan, None], 1, "Every sample is NaN"),
        ([1, 2, -np.inf], 1, "sample 2 is -inf"),
        ([1j, 2], 1, "complex"),
        (np.ones((4, 2)), 1, r"shape \(4, 2\)"),
        ([[1], [2, 3]], 1, "numbers"),
        (["a", "b"], 1, "numbers"),
        ("run7.txt", 1, "sidlab.read"),
        ([1, 2], None, "rate is missing"),
        (pd.Series([1.0, 2]), None, "rate is missing"),
        ([1, 2], 0, "above zero"),
        ([1, 2], np.nan, "finite"),
    ],
)
def test_bad_input_names_its_cause(x, fs, cause):
    with pytest.raises(SidlabError, match=cause):
        Record(x, fs)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-31", periods=50, freq="2ms", tz="Europe/Zurich"),
        pd.timedelta_range(0, periods=50, freq="2ms"),
        pd.Index(np.arange(50) / 500),
        pd.Index(np.arange(50) * 2, name="time (ms)"),
    ],
)
def test_a_time_index_gives_the_rate(index):
    series = pd.Series(np.sin(np.arange(50)), index, name="p")
    assert (Record(series).fs, Record(series).channel) == (500, "p")
    with pytest.warns(UserWarning, match="500 Hz"):
        assert Record(series, fs=400).fs == 400
    with pytest.raises(SidlabError, match="dropped samples at position 20"):
        Record(series.drop(index[20]))


def test_describe_says_what_was_understood():
    record = Record(np.ones(30), 10, "Pa", "a.csv", channel="p", rate_source="the header")
    line = "a.csv: channel 'p' in Pa, 10 Hz from the header, 30 samples, 3 s"
    assert record.describe() == line
    assert line in repr(record)


def test_between_cuts_and_checks_its_span():
    record = Record(np.arange(30), 10, "Pa", channel="p")
    part = record.between(1, 1.5)
    assert (part.x.tolist(), part.unit, part.channel) == ([10, 11, 12, 13, 14], "Pa", "p")
    assert record.between(2, np.inf).x.size == 10
    for span in (-1, 1), (2, 1), (1, 1), (5, 6), (np.nan, 1):
        with pytest.raises(SidlabError, match="span"):
            record.between(*span)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    fs=st.sampled_from(RATES),
    size=st.integers(2000, 6000),
    start=st.sampled_from([0, -0.05, 0.0123, 9.99, 1234.5678]),
    form=st.sampled_from([".3f", ".4f", ".5f", ".6f", ".6g", ".5e", ".17g"]),
)
def test_rounded_times_give_the_rate(fs, size, start, form):
    times = [float(format(t, form)) for t in start + np.arange(size) / fs]
    ticks = len(set(times))
    assert rate(times) == pytest.approx(fs, rel=1e-4 if ticks > 500 else 1 / ticks)


@settings(max_examples=200)
@given(
    fs=st.sampled_from(RATES),
    size=st.integers(20, 3000),
    start=st.sampled_from([0, 9.99, 3.66e9]),
    where=st.floats(0, 1),
    lost=st.integers(1, 3),
    digits=st.sampled_from([6, 9]),
)
def test_dropped_samples_are_found_and_placed(fs, size, start, where, lost, digits):
    at = 1 + int(where * (size - 6))
    times = np.delete(np.round(start + np.arange(size) / fs, digits), range(at, at + lost))
    with pytest.raises(SidlabError, match=f"dropped samples at position {at}:"):
        rate(times)
    with pytest.raises(SidlabError):
        rate(times, fs)


@pytest.mark.parametrize(("fs", "lost"), [(1000, 1), (1024, 2), (10_000, 1), (10_000, 50)])
def test_rounding_to_milliseconds_does_not_hide_a_gap(fs, lost):
    times = np.round(0.00012 + np.arange(5000) / fs, 3)
    with pytest.raises(SidlabError, match="uneven"):
        rate(np.delete(times, range(2000, 2000 + lost)))


def test_single_precision_times_are_even():
    assert rate(np.float32(100 + np.arange(50_000) / 51_200)) == pytest.approx(51_200, rel=1e-6)


@pytest.mark.parametrize(
    ("times", "fault"),
    [
        ([0, 1, 2, 1, 4], "runs backwards at position 3:"),
        ([0, 1, 2, 2, 3, 4, 5], "repeated time at position 3:"),
        ([0, 1, np.nan, 3], "no time at position 2:"),
        ([1, 1, 1], "never advances"),
        (np.cumsum(np.linspace(1, 1.05, 1000)), "uneven sampling"),
        (np.arange(500) + np.random.default_rng(0).uniform(-0.3, 0.3, 500), "uneven sampling"),
    ],
)
def test_faulty_clocks_are_refused(times, fault):
    with pytest.raises(SidlabError, match=fault):
        rate(times)


def test_a_series_against_frequency_is_a_spectrum():
    with pytest.raises(SidlabError, match="spectrum"):
        Record(pd.Series([1.0, 2, 1], pd.Index([0.0, 0.5, 1], name="f (Hz)")))
