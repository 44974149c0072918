"""The monitor, on a simulator that shares no code with it."""

import json
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from leapfrog import FS, rig
from scoring import codes

import sidlab
from sidlab.live.monitor import windows
from sidlab.live.values import state


def watch(x, **options):
    return list(sidlab.monitor([x], FS, **options))


@cache
def ramp():
    return watch(rig(lambda t: -60 + t * 4 / 3, 60, 7, frequency=lambda t: 380 + t))


def switches(rows):
    return sum(a.near_onset != b.near_onset for a, b in pairwise(rows))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 200)), st.integers(1, 60), st.floats(1, 90))
def test_windows_do_not_depend_on_the_cuts(cuts, size, step):
    x = np.arange(200.0)
    found = list(windows(np.split(x, sorted(cuts)), size, step))
    firsts = [first for k in range(200) if (first := round(k * step)) + size <= 200]
    assert [first for first, _ in found] == firsts
    assert all(np.array_equal(part, x[first : first + size]) for first, part in found)


def test_rows_are_causal_and_the_same_from_a_buffer_that_is_filled_again():
    x, given_out = rig(-30, 3, 0), []

    def acquisition():
        buffer = np.empty((500, 1))
        for first in range(0, x.size, 500):
            buffer[:, 0] = x[first : first + 500]
            given_out.append((first + 500) / FS)
            yield buffer

    rows = [(fit, given_out[-1]) for fit in sidlab.monitor(acquisition(), FS, step=0.5)]
    assert [fit for fit, _ in rows] == watch(x, step=0.5)
    assert [(fit.start, fit.end, seen) for fit, seen in rows] == [
        (k / 2, k / 2 + 1, k / 2 + 1) for k in range(5)
    ]


def test_the_unit_of_the_signal_changes_nothing():
    x = rig(-20, 6, 1)
    small, large = (watch(x * scale)[-1] for scale in (1e-6, 1e6))
    assert small.margin.epsilon_interval == pytest.approx(large.margin.epsilon_interval, abs=0.3)


@pytest.mark.slow
def test_a_ramp_is_warned_of_once_and_in_time():
    rows = ramp()
    assert 10 < next(fit.end for fit in rows if fit.near_onset) <= 40
    assert switches(rows) == 1
    low, high = rows[36].margin.time_left_interval
    assert low < 45 - rows[36].end < high < 25
    assert "the onset comes in" in rows[36].warnings[-1].message
    titles = [state(rows[k])[0] for k in (9, 36, -1)]
    assert titles == ["Stable", "Near the onset", "Unstable"]


@pytest.mark.slow
def test_the_windows_follow_the_frequency_and_hold_the_truth():
    rows = ramp()
    middles = np.arange(60) + 0.5
    np.testing.assert_allclose([fit.frequency for fit in rows], 380 + middles, atol=4)
    low, high = np.transpose([fit.intervals["epsilon"] for fit in rows])
    truth = -60 + middles * 4 / 3
    assert np.mean((low < truth) & (truth < high)) > 0.85
    assert np.median(high - low) < 45


@pytest.mark.slow
def test_a_row_is_strict_json_that_load_reads(tmp_path):
    rows = ramp()[35:37]
    (path := tmp_path / "rows.json").write_text(
        json.dumps([f.to_dict() for f in rows], allow_nan=False)
    )
    assert [fit.model for fit in sidlab.load(path)] == [fit.model for fit in rows]


@pytest.mark.parametrize(
    "options",
    [
        {"epsilon": -40, "d": lambda t: 1.5e7 * (1 + 3 * (t > 15))},
        {"epsilon": -10},
        {"epsilon": 20},
        {"epsilon": -200},
    ],
    ids=["louder forcing", "light damping", "a cycle from the start", "heavy damping"],
)
@pytest.mark.slow
def test_a_margin_that_is_not_being_used_up_raises_nothing(options):
    rows = watch(rig(seconds=30, seed=2, **options))
    assert not any(fit.near_onset for fit in rows)
    assert rows[-1].margin.epsilon == pytest.approx(options["epsilon"], abs=11, rel=0.4)


@pytest.mark.slow
def test_a_sudden_loss_is_warned_of_until_the_margin_is_back():
    rows = watch(rig(lambda t: np.where((t > 15) & (t < 30), -3, -50), 50, 3, alpha=-1))
    warned = [fit.end for fit in rows if fit.near_onset]
    assert 15 < warned[0] < 22 and 30 < warned[-1] < 45
    assert switches(rows) == 2


@pytest.mark.parametrize("filling", [np.nan, 0, 9.9e37])
def test_a_gap_is_fitted_across_and_a_dead_window_fails(filling):
    x = rig(-40, 5, 4)
    clean = watch(x, step=0.5)
    x[22_000:23_000] = x[35_000:45_000] = filling
    rows = watch(x, step=0.5)
    for fit, unspoilt in zip(rows[:6], clean, strict=False):
        low, high = unspoilt.intervals["epsilon"]
        assert low < fit.model.epsilon < high
        assert fit.breaks == pytest.approx([2.3] * (fit.start < 2.3 < fit.end), abs=0.01)
    assert (rows[7].start, codes(rows[7])) == (3.5, {"failed"})


def test_a_clipped_window_says_nothing_of_epsilon():
    x = rig(-40, 3, 4)
    x[10_000:20_000] = x[10_000:20_000].clip(-0.5, 0.5)
    rows = watch(x)
    assert ["clipped" in codes(fit) for fit in rows] == [False, True, False]
    assert rows[1].intervals["epsilon"] == (-np.inf, np.inf)


def test_a_struck_glass_rings_down_and_the_blow_is_no_growth():
    t = np.arange(4 * FS) / FS - 1.1
    x = (t > 0) * np.exp(-t) * np.sin(2 * np.pi * 700 * t)
    rows = watch(x + 0.003 * np.random.default_rng(0).standard_normal(t.size), step=0.25)
    assert not any(fit.regime == "limit cycle" or fit.near_onset for fit in rows)
    assert rows[-1].model.epsilon == pytest.approx(-2, abs=0.1)


def test_noise_alone_is_no_mode():
    x = np.random.default_rng(0).standard_normal(2 * FS)
    assert [codes(fit) for fit in watch(x)] == [{"failed"}] * 2
    assert [codes(fit) for fit in watch(x, band=(300, 500))] == [{"no-peak"}] * 2


def test_it_watches_the_mode_that_identify_takes_and_not_a_taller_faint_one():
    sharp = 0.25 * rig(-10, 4, 6, frequency=900, sensor=0)
    x = rig(-150, 4, 5) + sharp
    fits = [sidlab.identify(sidlab.Record(x, FS)), *watch(x)]
    assert [fit.frequency for fit in fits] == pytest.approx(5 * [400], rel=0.03)


@pytest.mark.slow
def test_a_limit_cycle_no_louder_than_the_watched_mode_takes_over():
    epsilon, law = lambda t: np.where(t < 3, -150, 15), {"alpha": -500, "d": 1e6, "sensor": 0}
    rows = watch(rig(-40, 8, 5) + rig(epsilon, 8, 6, frequency=900, **law))
    assert [round(rows[k].frequency, -2) for k in (1, -1)] == [400, 900]
    assert rows[-1].regime == "limit cycle"


def test_another_mode_takes_over_when_it_grows():
    other = rig(lambda t: np.where(t < 4, -150, 15), 8, 6, frequency=900, alpha=-5, sensor=0)
    rows = watch(rig(-40, 8, 5) + other)
    assert rows[2].frequency == pytest.approx(400, abs=5)
    assert rows[-1].frequency == pytest.approx(900, abs=5) and rows[-1].regime == "limit cycle"


@pytest.mark.parametrize(
    ("chunks", "options", "remedy"),
    [
        (3.0, {}, "iterable of arrays"),
        ([np.zeros((9, 2))], {}, "one channel"),
        ([b"12"], {}, "frombuffer"),
        ([], {"window": 0.001}, "few hundred periods"),
        ([], {"step": 1e-6}, "less than a sample"),
        ([], {"band": (300, 9000)}, "Nyquist"),
    ],
)
def test_bad_input_is_named(chunks, options, remedy):
    with pytest.raises(sidlab.SidlabError, match=remedy):
        list(sidlab.monitor(chunks, FS, **options))


@pytest.mark.slow
@pytest.mark.parametrize("band", [None, (125, 200)])
def test_a_real_ramp_is_caught_while_it_is_small_and_not_while_it_is_quiet(read, band):
    record = read("ramp-15").between(0, 4.5)
    rows = sidlab.monitor([record.x], record.fs, band, window=0.5, step=0.1)
    first = next(fit for fit in rows if fit.near_onset or fit.regime == "limit cycle")
    assert first.end > 2 and first.frequency == pytest.approx(165, abs=3)
    assert np.abs(record.between(0, first.end).x - record.x.mean()).max() < 0.3 * 350


@pytest.mark.slow
@pytest.mark.parametrize("band", [None, (125, 200)])
def test_real_steady_records_are_not_mistaken(read, band):
    for number in "04", "07", "09":
        rows = watch(read(f"steady-{number}").x, band=band)
        assert not any(fit.near_onset for fit in rows)
        # A first window alone may not tell the tube's whistle from a limit cycle, and then warns.
        assert "limit cycle" not in [fit.regime for fit in rows if fit.start or not fit.warnings]
    assert {fit.regime for fit in watch(read("steady-11").x, band=band)} == {"limit cycle"}


def hum(frequency, amplitude, seconds):
    """A tone that wanders by 0.04%, as the mains do."""
    t = np.arange(seconds * FS) / FS
    return amplitude * np.cos(2 * np.pi * frequency * (t + 4e-4 * np.sin(t)))


@pytest.mark.slow
@pytest.mark.parametrize(("frequency", "settled"), [(50, 0), (370, 0), (400, 8)])
def test_hum_is_left_out_and_the_mode_under_it_is_fitted(frequency, settled):
    rows = watch(rig(-40, 16, 8) + hum(frequency, 1.0, 16))[settled:]
    assert not any(fit.near_onset or fit.regime == "limit cycle" for fit in rows)
    assert rows[-1].frequency == pytest.approx(400, abs=6)
    intervals = [fit.intervals["epsilon"] for fit in rows]
    assert np.mean([low < -40 < high for low, high in intervals]) >= 0.75
    assert np.median([high for _, high in intervals]) < 0
    assert "forced-tone" in {note.code for note in rows[-1].notes}


def test_hum_alone_is_no_limit_cycle():
    rows = watch(hum(100, 1.0, 4) + 0.01 * np.random.default_rng(0).standard_normal(4 * FS))
    assert all(fit.regime == "undecided" and "tone-or-cycle" in codes(fit) for fit in rows)


@pytest.mark.slow
def test_a_tone_does_not_hide_the_onset_of_the_mode_under_it():
    rows = watch(rig(lambda t: -50 + 2 * t, 32, 9) + hum(400, 0.6, 32))
    assert rows[23].near_onset and state(rows[-1])[0] != "Stable"
