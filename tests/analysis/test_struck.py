"""Structures that are hit, and ring freely between the hits."""

import numpy as np
import pytest
import simulator as sim
from rig_table import trial

import sidlab

TAPPED = [(f, -0.025 * f, 1) for f in (1.5, 2.2, 4.6, 7.1)], np.arange(0, 100, 9.3), 100, 64
HAMMERED = [(4, -2.5, 2), (6.5, -8.1, 6), (29, -9, 2)], [3, 9.5, 15.2], 20, 256


def struck(rig, seed):
    modes, hits, seconds, fs = rig
    x = sim.struck(modes, hits, seconds, seed, fs=fs, scatter=0.3)
    return sidlab.Record(sim.noisy(x, seed, 0.01), fs)


@pytest.mark.slow
@pytest.mark.parametrize("rig", [TAPPED, HAMMERED], ids=["lightly damped", "damping ratio of 10%"])
def test_repeated_hits_give_every_mode(rig):
    for seed in range(3):
        found = sidlab.modes(struck(rig, seed))
        assert [fit.frequency for fit in found] == pytest.approx([m[0] for m in rig[0]], rel=0.01)
        assert [fit.model.epsilon for fit in found] == pytest.approx(
            [m[1] for m in rig[0]], rel=0.05
        )
        assert {fit.regime for fit in found} == {"stable"}


def test_each_hit_is_an_event():
    found = sidlab.events(struck(HAMMERED, 0), (5, 8))
    assert [fit.start for fit in found if fit.event == "decay"] == pytest.approx(
        HAMMERED[1], abs=0.15
    )
    assert found.growth is None
    assert found.decay.model.epsilon == pytest.approx(-8.1, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("law", "alpha"), [("drag", -0.1), ("cubic", -0.1), ("cubic", 0)])
def test_a_decay_rate_that_depends_on_the_amplitude_is_told(law, alpha):
    rigs = (sim.oscillator(-0.05, 200, s, alpha=alpha, d=1e-5, law=law, start=3) for s in range(5))
    fits = [sidlab.identify(sidlab.Record(sim.noisy(x, 0, 0.005), sim.FS)) for x in rigs]
    told = [any("ε holds at amplitudes" in note.message for note in fit.notes) for fit in fits]
    assert told == 5 * [bool(alpha)]
    assert sum(low < -0.05 < high for low, high in (f.intervals["epsilon"] for f in fits)) >= 4


@pytest.mark.parametrize("periods", [3.2, 8, 14])
def test_too_few_periods_are_told_first(periods):
    x = sim.noisy(sim.oscillator(0.1, periods, 1, alpha=-0.1), 1, 0.3)
    with pytest.raises(sidlab.SidlabError, match=r"^The record is too short"):
        sidlab.identify(sidlab.Record(x, sim.FS))


@pytest.mark.slow
def test_both_modes_of_the_aerofoil_are_listed(data):
    sensors = sidlab.read_sensors(data / "aerofoil" / "decay.csv")
    for source in sensors, sensors[0]:
        found = sidlab.modes(source, (1.5, 4))
        assert [fit.frequency for fit in found] == pytest.approx([2.2, 2.8], abs=0.12)
        assert found[0].regime == "stable"


@pytest.mark.slow
def test_the_slab_gets_one_answer(data):
    record = sidlab.read(data / "slab" / "phone.csv", channel="Z-Axis").between(4.7, 43.2)
    fit, (listed,) = sidlab.identify(record), sidlab.modes(record, (12, 24))
    assert 17 < fit.frequency < 18 and -8 < fit.model.epsilon < -5
    assert listed.model.epsilon == pytest.approx(fit.model.epsilon, rel=0.05)


@pytest.mark.slow
def test_taps_that_hardly_die_away_between_hits_are_no_tones():
    found = [trial("taps", seed) for seed in range(2000, 2014)]
    assert {one.fit.regime for one in found} == {"stable"}
    assert sum(one.holds for one in found) >= 12


@pytest.mark.slow
def test_a_limit_cycle_that_is_struck_again_and_again_is_still_one():
    for seed in range(4):
        kicks = [(40 * k + 20, 4) for k in range(15)]
        x = sim.oscillator(0.1, 640, seed, alpha=-0.1, d=1e-3, kicks=kicks)
        fit = sidlab.identify(sidlab.Record(sim.noisy(x, seed, 0.01), sim.FS))
        assert (fit.regime, fit.model.epsilon) == ("limit cycle", pytest.approx(0.1, rel=0.05))
