"""Records in which ε changes. They are simulated, but for the power grid's, by ISO New England."""

import numpy as np
import pytest
import simulator as sim
from rig_table import trial
from scipy import signal

import sidlab
from sidlab.display.wording import headline

ON, OFF, SECONDS = (90, -0.3), (160, 0.15), 1250
SWITCHED = sim.switched(ON, OFF)


@pytest.mark.slow
@pytest.mark.parametrize("reach", [0.15, 0.05])
def test_a_stationary_mode_behind_a_band_pass_has_no_events(reach):
    sections = signal.butter(4, [1 - reach, 1 + reach], "band", fs=sim.FS, output="sos")
    for seed in range(8):
        x = signal.sosfiltfilt(sections, sim.oscillator(-0.1, 6000, seed))
        found = sidlab.events(sidlab.Record(x, sim.FS), (1 - reach, 1 + reach), order=1)
        assert [fit.event for fit in found] == ["steady"]


def controlled(seed, noise=0.005, law="arctan"):
    x = sim.oscillator(SWITCHED, SECONDS, seed, alpha=-0.3, d=1e-3, law=law, start=0.01)
    return sidlab.Record(sim.noisy(x, seed, noise), sim.FS)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "noise", "law"), [(0, 0.005, "arctan"), (1, 0.03, "cubic")])
def test_a_switched_controller_gives_every_event_and_pools_them(seed, noise, law, tmp_path):
    found = sidlab.events(controlled(seed, noise, law))
    moving = [fit for fit in found if fit.event != "steady"]
    assert [fit.event for fit in moving] == 4 * ["growth", "decay"] + ["growth"]
    assert [fit.start for fit in moving[1::2]] == pytest.approx([250, 500, 750, 1000], abs=4)
    assert (found.growth.model.epsilon, found.decay.model.epsilon) == pytest.approx(
        (0.15, -0.3), rel=0.05
    )
    assert found.to_frame().event.tolist() == [fit.event for fit in found]
    sidlab.save(found, tmp_path / "events.json")
    assert sidlab.load(tmp_path / "events.json") == found


@pytest.mark.slow
def test_a_trigger_sets_the_times():
    record = controlled(2)
    trigger = sidlab.Record(5.0 * (SWITCHED(np.arange(record.x.size) / record.fs) < 0), record.fs)
    found = sidlab.events(record, trigger=trigger)
    assert [fit.start for fit in found[1::2]] == pytest.approx(90 + 250 * np.arange(5), abs=3)
    assert found.growth.model.epsilon == pytest.approx(0.15, rel=0.05)
    with pytest.raises(sidlab.SidlabError, match="never switches"):
        sidlab.events(record, trigger=np.ones(50))


@pytest.mark.slow
def test_identify_says_what_happened_and_points_to_events():
    fit = sidlab.identify(controlled(3))
    assert fit.regime == "limit cycle" and fit.model.epsilon == pytest.approx(0.15, rel=0.06)
    said = " ".join(headline(fit))
    assert "grows 5 times" in said and "events" in said


def test_a_steady_record_is_one_steady_event():
    record = sidlab.Record(sim.noisy(sim.oscillator(-0.1, 1000, 0), 0), sim.FS)
    found = sidlab.events(record)
    assert ([fit.event for fit in found], found.growth, found.decay) == (["steady"], None, None)
    assert found[0].model.epsilon == pytest.approx(sidlab.identify(record).model.epsilon)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["on and off", "episode", "note", "triggered"])
def test_an_unstable_time_is_never_blended_into_stable(kind):
    assert not any(trial(kind, seed).opposite for seed in range(4))


@pytest.mark.slow
def test_a_rest_a_kick_and_a_limit_cycle_is_bistable_with_the_epsilon_of_the_rest():
    law = {"alpha": 1.2, "beta": -0.5, "d": 0.01, "start": 0.01}
    rigs = (sim.oscillator(-0.2, 900, seed, kicks=[(600, 1.5)], **law) for seed in range(5))
    fits = [sidlab.identify(sidlab.Record(sim.noisy(x, 0, 0.01), sim.FS)) for x in rigs]
    assert [fit.regime for fit in fits] == 5 * ["bistable"]
    assert np.median([fit.model.epsilon for fit in fits]) == pytest.approx(-0.2, rel=0.3)


@pytest.mark.slow
def test_a_kick_out_of_a_brief_and_noisy_rest_is_never_a_growth_from_rest():
    assert {trial("triggered", seed).fit.regime for seed in range(2010, 2030)} == {"bistable"}


@pytest.mark.slow
def test_a_smooth_fit_gives_every_crossing_in_rows_that_suit_the_mode(tmp_path):
    def epsilon(t):
        return -0.1 * np.cos(2 * np.pi * t / 2000)

    x = sim.noisy(sim.oscillator(epsilon, 4000, 0, alpha=-0.1), 0)
    run = sidlab.track(sidlab.Record(x, sim.FS), smooth=True)
    assert [one.rising for one in run.crossings] == [True, False, True, False]
    assert [one.value for one in run.crossings] == pytest.approx([500, 1500, 2500, 3500], abs=150)
    assert run.onset == run.crossings[0] and run[0].end == 20
    sidlab.save(run, tmp_path / "run.json")
    assert sidlab.load(tmp_path / "run.json").crossings == run.crossings


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*lacks")
def test_a_power_grid_that_recovers_is_not_called_stable(data):
    sensors = sidlab.read_sensors(data / "grid" / "pmu.csv")
    fits = [sidlab.identify(source) for source in (*sensors, sensors)]
    assert "stable" not in [fit.regime for fit in fits] and fits[-1].regime == "limit cycle"
    assert fits[-1].model.epsilon == pytest.approx(0.22, abs=0.06)
    for record in sensors:
        assert sidlab.identify(record, (0.9, 1.4)).regime == "limit cycle"
        run = sidlab.track(record, smooth=True)
        assert [crossing.rising for crossing in run.crossings] == [True, False]
        assert run.onset == run.crossings[0]
