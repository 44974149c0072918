"""Many records of one rig."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rigs import CONTROLS, crowded, quiet_model, quiet_rig
from scoring import holds

import sidlab
from sidlab import examples
from sidlab.analysis.job import Options
from sidlab.campaigns.fitting import Series, follow, look_over
from sidlab.campaigns.following import plan
from sidlab.io.rijke import HEATER_POWER


def test_a_campaign_predicts_the_onset_and_survives_a_bad_file(tmp_path):
    records, controls = examples.campaign_records()
    found = sidlab.campaign([tmp_path / "lost.txt", *records], [0, *controls])
    assert [fit.model is None for fit in found.fits] == [True] + 9 * [False]
    assert found.onset.interval[0] < examples.CAMPAIGN_ONSET < found.onset.interval[1]
    assert np.ptp(found.onset.interval) < 150
    assert found.fits.to_frame().control.tolist() == [0, *controls]


def test_a_campaign_follows_its_mode_past_a_taller_whistle():
    records, controls = examples.campaign_records()
    whistle = 5 * np.sin(2 * math.pi * 900 * np.arange(40_000) / 4000)
    found = sidlab.campaign([replace(r, x=r.x + whistle) for r in records[::4]], controls[::4])
    truth = [examples.campaign_model(control).frequency for control in controls[::4]]
    assert [fit.frequency for fit in found.fits] == pytest.approx(truth, abs=1)


def test_a_campaign_without_a_trend_predicts_nothing():
    model = examples.campaign_model(300)
    found = sidlab.campaign([sidlab.simulate(model, 5, 2000, s) for s in range(4)], [1, 2, 3, 4])
    assert found.onset is None
    assert "do not support" in found.verdict


@pytest.mark.slow
def test_a_campaign_takes_the_mode_from_the_limit_cycles(data, read):
    tube = look_over([data / "rijke" / name for name in HEATER_POWER], HEATER_POWER.values())
    found = follow(tube, None, Options())
    first_cycle = read("steady-11")
    peak = (1 + np.abs(np.fft.rfft(first_cycle.x))[1:].argmax()) / first_cycle.duration
    expected = [156.7, 158.3, 161.1, 165.2, 166.3, peak, 164.0, 164.4]
    assert [fit.frequency for fit in found.fits] == pytest.approx(expected, abs=2)
    assert [fit.regime for fit in found[:5]].count("stable") >= 4
    assert found.observed_onset == (577.3, 600.6)

    # Without the cycles, a whistle is by far the strongest peak.
    quiet = Series(tube.records[:5], tube.controls[:5], tube.inventories[:5])
    found = follow(quiet, None, Options())
    assert [fit.frequency for fit in found] == pytest.approx([157, 158, 161, 165, 166], abs=2)
    assert not found.cycles
    whistle = next(mode for mode in found.modes if mode.seen[-1].share > 0.4)
    chosen = [
        mode for mode in plan(quiet.inventories, quiet.controls, whistle.band)[1] if mode.followed
    ]
    assert [2400 < seen.frequency < 2900 for seen in chosen[0].seen] == [True] * 4


@pytest.fixture(scope="module")
def quiet():
    return sidlab.campaign(*quiet_rig(1), control_name="power", control_unit="W")


@pytest.mark.slow
def test_cycles_make_the_quiet_records_linear(quiet):
    records, _ = quiet_rig(1)
    for record, control, fit in zip(records, CONTROLS[:4], quiet, strict=False):
        truth, alone = quiet_model(control), sidlab.identify(record)
        assert (fit.regime, fit.model.alpha) == ("stable", 0)
        assert holds(truth, fit, "epsilon") and holds(truth, fit, "alpha")
        assert np.ptp(fit.intervals["epsilon"]) < np.ptp(alone.intervals["epsilon"])
    assert quiet.verdict.split(". ")[0].endswith("between 540 and 650 W")


@pytest.mark.slow
def test_a_stored_campaign_opens_whole_and_is_still_a_list_of_fits(quiet, tmp_path):
    sidlab.save(quiet, tmp_path / "stored.json")
    stored = sidlab.load(tmp_path / "stored.json")
    assert stored == quiet
    assert [fit.regime for fit in stored] == stored.to_frame().regime.tolist()


@pytest.mark.slow
def test_records_that_could_feel_the_saturation_keep_it():
    records, controls = examples.campaign_records()
    found = sidlab.campaign(records[5::3], controls[5::3])
    assert found[1].regime == "limit cycle" and found[0].model.alpha


@pytest.mark.slow
def test_the_law_reaches_every_record_that_can_feel_it():
    records, controls = (part[::7] for part in quiet_rig(1))
    linear = sidlab.campaign(records, controls, order=1)
    assert [fit.settings["order"] for fit in linear] == [1, 1]
    assert linear.observed_onset == (0, 840)
    soft = sidlab.campaign(records, controls, damping=200)
    assert [fit.model.softness > 0 for fit in soft] == [False, True]


@pytest.mark.slow
def test_the_mode_whose_damping_runs_out_is_followed_and_another_can_be():
    records, controls = crowded(0, 5)
    found = sidlab.campaign(records, controls)
    truth = [quiet_model(control).frequency for control in controls]
    assert [fit.frequency for fit in found] == pytest.approx(truth, abs=3)
    steady = next(mode for mode in found.modes if 400 < mode.seen[0].frequency < 440)
    assert steady.slope is None
    other = sidlab.campaign(records[::2], controls[::2], steady.band)
    assert [fit.frequency for fit in other] == pytest.approx([420, 429, 438], abs=5)


@pytest.mark.parametrize("records", ["run.txt", 7, [np.zeros(9)]])
def test_what_is_no_list_of_records_is_refused(records):
    with pytest.raises(sidlab.SidlabError, match="record"):
        sidlab.campaign(records, [1])
