"""A record along its length."""

import numpy as np
import pytest
from rigs import LOSSES, swept_flame
from scenarios import SWEEPS
from scoring import codes, holds

import sidlab
from sidlab import examples
from sidlab.display.wording import sweep_sentences


@pytest.mark.slow
@pytest.mark.parametrize("sweep", ["straight", "rising, then falling"])
def test_a_smooth_fit_beats_windows(sweep):
    record = sidlab.simulate(SWEEPS[sweep], 7, 12_000, sensor_noise=0.02)
    smooth, windows = sidlab.track(record, smooth=True), sidlab.track(record)
    truth = [SWEEPS[sweep](fit.start + 0.125) for fit in smooth]
    misses = [run.to_frame().epsilon - [m.epsilon for m in truth] for run in (smooth, windows)]
    assert np.linalg.norm(misses[0]) < np.linalg.norm(misses[1]) / 2
    assert np.mean([holds(m, f, "epsilon") for m, f in zip(truth, smooth, strict=True)]) > 0.7
    # The frequency falls by 26 Hz in all, and the stable peak is 8 Hz wide.
    assert np.std([f.frequency - m.frequency for m, f in zip(truth, smooth, strict=True)]) < 2
    assert smooth.onset.value == pytest.approx(examples.COMBUSTOR_ONSET, abs=1)
    assert not any(fit.warnings for fit in smooth)


@pytest.mark.slow
def test_a_step_is_not_smoothed_away_in_silence():
    run = sidlab.track(sidlab.simulate(SWEEPS["a step from −40 to 40"], 7, 12_000), smooth=True)
    assert "poor-fit" in codes(run[10])


@pytest.mark.slow
def test_a_sweep_gives_its_onset_in_the_control_and_keeps_it_when_stored(tmp_path):
    times = np.linspace(0, 7, 30)
    run = sidlab.track(examples.combustor(), 1, True, control=(times, times**2), control_unit="W")
    assert run.to_frame().control.tolist() == pytest.approx(
        [k * k + k + 1 / 3 for k in range(7)], abs=0.02
    )
    assert run.control_onset.interval == pytest.approx(np.square(run.onset.interval), abs=0.15)
    assert " W (95%: " in sweep_sentences(run)[0]
    sidlab.save(run, tmp_path / "run.json")
    assert sidlab.load(tmp_path / "run.json").control_onset == run.control_onset


@pytest.mark.slow
def test_a_faintly_forced_onset_is_not_smoothed_early():
    model = SWEEPS["levelling off, with 1/600 of the forcing"]
    # A curve held as stiff as the rest of the run wants puts this one at 2.08 to 2.45 s.
    run = sidlab.track(sidlab.simulate(model, 7, 12_000, 0, 8e-4), smooth=True)
    early, late = run.onset.interval
    assert early < examples.COMBUSTOR_ONSET < late < early + 0.8
    assert all(fit.regime != "limit cycle" for fit in run if fit.end <= examples.COMBUSTOR_ONSET)


def follows(fit):
    return any("d follows the amplitude" in warning.message for warning in fit.warnings)


@pytest.mark.slow
def test_the_ramp_says_that_d_follows_its_amplitude_where_it_is_loud(read):
    run = sidlab.track(read("ramp-15"), smooth=True, band=(120, 200))
    assert all(follows(fit) for fit in run if fit.amplitude > 100)
    assert not any(fit.warnings for fit in run if fit.amplitude < 0.5)


@pytest.mark.slow
def test_an_amplitude_that_follows_d_is_no_fault():
    run = sidlab.track(
        sidlab.simulate(lambda t: sidlab.Oscillator(-30, 0, 1e6 * 3**t, 1000), 4, 3000), smooth=True
    )
    assert run[-1].model.d > 20 * run[0].model.d
    assert not any(map(follows, run))


@pytest.mark.slow
def test_a_smooth_fit_honours_the_law_and_says_what_the_cubic_may_miss():
    record, truth = sidlab.simulate(swept_flame, 6, 6000, 1), swept_flame(5.5)
    laws = {"saturation": "cubic"}, {"saturation": "arctan"}, {"damping": LOSSES}
    cubic, *soft = (sidlab.track(record, 1, True, **law) for law in laws)
    assert cubic[-1].model.softness == 0
    assert cubic[-1].model.epsilon < truth.epsilon < cubic[-1].epsilon_range[1]
    assert "ε may be larger" in sweep_sentences(cubic)[-1]
    assert all(run[-1].model.softness and holds(truth, run[-1], "epsilon") for run in soft)
    tied = soft[1][-1].model
    assert -tied.alpha / tied.softness**2 - tied.epsilon == pytest.approx(LOSSES)


@pytest.mark.slow
def test_a_linear_smooth_fit_warns_where_the_mode_saturates():
    run = sidlab.track(sidlab.simulate(swept_flame, 5, 4000), 1, True, order=1)
    assert {fit.model.alpha for fit in run} == {0}
    assert "poor-fit" in codes(run[-1]) - codes(run[0])


@pytest.mark.slow
def test_hum_is_taken_out_of_a_run():
    record = sidlab.simulate(sidlab.Oscillator(-20, 0, 2e7, 1000), 8, 2000)
    hum = 2 * np.sin(1000 * np.arange(record.x.size) / 2000)
    run = sidlab.track(sidlab.Record(record.x + hum, 2000), 4, order=1)
    assert [fit.model.epsilon for fit in run] == pytest.approx([-20, -20], rel=0.4)
