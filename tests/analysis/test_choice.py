"""What is fitted when no band is given, and what is said of the rest."""

import numpy as np
import pytest
from lines import FS, cycle, damped, sensed, tone, whistle
from scoring import codes

import sidlab


def record(make, seed=0):
    random = np.random.default_rng(seed)
    return sidlab.Record(sensed(random, make(random)), FS)


def said(notices, code):
    return next(notice.message for notice in notices if notice.code == code)


@pytest.mark.parametrize("band", [None, (0.7, 1.3)])
@pytest.mark.parametrize(("frequency", "rms", "wander"), [(1, 1, 0), (1.1, 3, 0), (1, 4, 0.03)])
def test_the_mode_under_a_tone_keeps_its_own_epsilon(frequency, rms, wander, band):
    forced = record(lambda r: damped(r) + tone(r, 5000 * FS, frequency, rms, wander))
    fit = sidlab.identify(forced, band)
    low, high = fit.intervals["epsilon"]
    assert (fit.regime, low < -0.1 < high, codes(fit)) == ("stable", True, {"forced-tone"})
    assert fit.frequency == pytest.approx(1, abs=0.005)
    assert fit.settings["tones"] == pytest.approx([frequency], abs=0.001)
    assert f"tone at {fit.settings['tones'][0]:.4g} Hz" in said(fit.warnings, "forced-tone")
    assert fit.share == pytest.approx(1 / (1 + rms**2), rel=0.25)
    assert fit.amplitude == pytest.approx((np.pi / 2) ** 0.5, rel=0.15)


def test_windows_are_fitted_without_the_tone():
    run = sidlab.track(record(lambda r: damped(r) + tone(r, 5000 * FS, 1, 3)), 2500)
    assert [(fit.regime, "forced-tone" in codes(fit)) for fit in run] == [("stable", True)] * 2


def test_a_cycle_is_fitted_without_the_tone_beside_it():
    fit = sidlab.identify(record(lambda r: cycle(r) + tone(r, 5000 * FS, 1.1, 0.7)))
    assert (fit.regime, codes(fit)) == ("limit cycle", {"forced-tone"})
    assert fit.model.epsilon == pytest.approx(0.1, rel=0.2)


def test_power_outranks_height():
    fit = sidlab.identify(record(lambda r: damped(r, -0.4, 3000) + tone(r, 3000 * FS, 5.3, 0.28)))
    assert (fit.frequency, fit.share) == pytest.approx((1, 0.93), abs=0.04)
    assert (fit.regime, fit.warnings) == ("stable", ())
    assert "5.3 Hz (7." in said(fit.notes, "far-peak")


def test_a_resonance_outranks_a_louder_line_but_the_doubt_is_told():
    fit = sidlab.identify(record(lambda r: damped(r, cycles=2000) + tone(r, 2000 * FS, 3.3, 4)))
    assert (round(fit.frequency, 1), fit.regime) == (1, "stable")
    assert "limit cycle at 3.3 Hz" in said(fit.warnings, "forced-tone")


def test_a_cycle_outranks_a_weaker_resonance():
    both = record(lambda r: cycle(r, d=1e-3, cycles=2000) + 0.5 * damped(r, -0.1, 2000, 2.7))
    fit = sidlab.identify(both)
    assert (round(fit.frequency, 2), fit.regime, "tones" in fit.settings) == (
        1,
        "limit cycle",
        False,
    )
    assert "2.7" in said(fit.notes, "far-peak") or "2.69" in said(fit.notes, "far-peak")


@pytest.mark.parametrize(("rms", "warned"), [(0.4, False), (0.8, True)])
def test_a_far_peak_is_a_warning_only_with_a_third_of_the_power(rms, warned):
    two = record(lambda r: damped(r, cycles=2000) + rms * damped(r, -0.1, 2000, 2.7))
    fit = sidlab.identify(two)
    noted = "far-peak" in [note.code for note in fit.notes]
    assert ("several-peaks" in codes(fit), noted) == (warned, not warned)


def test_a_lone_line_is_never_called_a_limit_cycle():
    fit = sidlab.identify(record(lambda r: tone(r, 1000 * FS)))
    assert (fit.regime, fit.warnings[0].code) == ("undecided", "tone-or-cycle")
    assert fit.intervals["epsilon"] == (-np.inf, np.inf)


def test_the_rijke_tubes_whistle_gives_way_to_its_mode(read):
    fit = sidlab.identify(read("steady-10"))
    assert fit.frequency == pytest.approx(166.3, abs=1)
    assert "2859 Hz (54%" in said(fit.warnings, "forced-tone")


def test_a_whistle_that_is_passed_over_is_named_with_the_other_rivals(read):
    fit = sidlab.identify(read("steady-07"))
    assert "2757 Hz has more power" in said(fit.notes, "far-peak")
    assert "2757 Hz (49%)" in said(fit.warnings, "several-peaks")
    assert " 161 Hz (" in said(fit.warnings, "several-peaks")


@pytest.mark.parametrize("name", ["steady-11", "steady-13", "steady-17", "ramp-15"])
def test_the_loud_rijke_records_are_no_tones(read, name):
    fit = sidlab.identify(read(name))
    assert (fit.frequency, fit.regime) == (pytest.approx(164, abs=3), "limit cycle")
    assert not codes(fit) & {"forced-tone", "tone-or-cycle"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_tone_whose_phase_walks_is_no_instability_without_doubt(seed):
    random = np.random.default_rng(seed)
    fit = sidlab.identify(sidlab.Record(sensed(random, whistle(random, 3000 * FS), 0.5), FS))
    assert fit.regime == "undecided" or "tone-or-cycle" in codes(fit)


@pytest.mark.slow
@pytest.mark.parametrize(("d", "noise"), [(0.5, 0.5), (0.5, 1), (1, 2)])
def test_a_cycle_in_heavy_sensor_noise_is_not_taken_for_a_tone(d, noise):
    random = np.random.default_rng(7)
    noisy = sidlab.Record(sensed(random, cycle(random, d=d), noise), FS)
    found = sidlab.modes(noisy)
    assert (len(found), found.tones) == (1, ())
    for fit in (found[0], sidlab.identify(noisy)):
        assert (fit.regime, fit.warnings) == ("limit cycle", ())
        assert fit.model.epsilon == pytest.approx(0.1, rel=0.5)
