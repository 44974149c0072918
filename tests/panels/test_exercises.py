"""Each notebook's exercises, in order and on one panel, give the numbers of their answers."""

import re

import numpy as np
import pytest
from handling import after, plots, press, words
from pytest import approx
from test_live import clock, stopped, until  # noqa: F401

from sidlab import panels
from sidlab.io import rijke
from sidlab.live.sources import Rig
from sidlab.panels import live

pytestmark = pytest.mark.slow


def figure(said, name):
    """The number that follows `name`."""
    return float(re.search(rf"{name} (-?\d+(\.\d+)?(e[-+]?\d+)?)", said)[1])


def holds(fit, epsilon):
    low, high = fit.intervals["epsilon"]
    return low < epsilon < high


def width(fit, name="epsilon"):
    return np.ptp(fit.intervals[name])


def test_simulation():
    panel = panels.SimulationPanel()

    def amplitude(said):
        return figure(said, "mean amplitude"), figure(said, "deviation")

    assert amplitude(press(panel, "Limit cycle")) == approx((2.0, 0.11), rel=0.07)
    assert amplitude(after(panel, epsilon=0.2)) == approx((2.8, 0.08), rel=0.07)

    press(panel, "Stable")
    after(panel, tab="Listen", d=0.4)
    assert amplitude(after(panel, tab="Overview"))[0] == approx(0.4, rel=0.05)
    press(panel, "Limit cycle")
    assert amplitude(after(panel, d=0.4)) == approx((2.0, 0.24), rel=0.1)

    assert amplitude(press(panel, "Stable"))[0] == approx(0.206, abs=0.002)
    assert amplitude(after(panel, alpha=-0.3))[0] == approx(0.202, abs=0.002)

    assert figure(press(panel, "Bistable"), "trigger") == approx(1800, rel=0.02)
    said = after(panel, tab="Potential and hysteresis", d=0.025)
    assert figure(said, "trigger") == approx(47_000, rel=0.02)

    press(panel, "Soft flame")
    assert "limit cycle 2.83" in after(panel, tab="Saturation")
    assert "limit cycle 1.41" in after(panel, softness=0)
    assert "softness below 1.41" in after(panel, softness=1.5)


def test_km_estimation():
    panel = panels.KMPanel()
    assert figure(press(panel, "Poor guess"), "cost E") > 100 * figure(words(panel), "the truth")
    after(panel, tab="Conditional density", lag=30)
    after(panel, tab="Drift and diffusion")

    true = figure(press(panel, "Truth"), "cost E")
    assert figure(after(panel, epsilon=0.12), "cost E") > 100 * true
    assert figure(after(panel, alpha=-0.12), "cost E") < 2.5 * true

    cases = panel.controls["case"].options
    after(panel, tab="Extrapolation", amplitude=2.3)
    assert "-0.06" in after(panel, case=cases["Stable"])
    assert panel.result.model.epsilon == approx(-0.1, abs=0.01)

    panel.set(case=cases["Limit cycle"], tab="Drift and diffusion", band=10, rule=False)
    said = after(panel, shortest=0.25, longest=2)
    assert "lags from 0.25 to 2 s" in said and f"ε = {panel.result.model.epsilon:.3g}," in said
    assert max(panel.result.model.epsilon, panel.result.model.d) < 0.1 / 5
    panel.set(shortest=10, longest=40)
    assert (panel.result.model.epsilon, panel.result.model.d) == approx((0.1, 0.1), rel=0.25)


def test_optimizers():
    panel = panels.OptimizerPanel()
    for seed in 0, 1:
        said = after(panel, seed=seed)
        costs = [figure(said, rf"{name} \S+ \S+ \S+") for name in ("paper's LM", "truth")]
        assert costs[0] < costs[1]
    for tab in "Landscape", "Paths":
        assert after(panel, tab=tab, workers=0) and plots(panel)
    after(panel, tab="Windows")
    counts = panel.result.groupby("method").evaluations.mean()
    assert counts["least-squares"] < counts["lm"] == approx(counts["nelder-mead"] / 2, rel=0.35)
    # Exercise 4 is one of timing, which no test measures.
    after(panel, tab="Sweeps")
    assert plots(panel) and not panel.message.value


def test_combustor_on_its_examples():
    panel = panels.CombustorPanel()
    assert len(panel.result) == 28
    assert sum(fit.regime == "undecided" for fit in panel.result) > 14

    assert re.search("not-stationary|ε changes", after(panel, mode="whole"))
    assert "ε crosses zero at" in after(panel, mode="smooth", against="control")
    low, high = panel.result.control_onset.interval
    assert low < 1249 < high

    assert "6 growths" in after(panel, example="switched", mode="events")
    found = panel.result
    assert found.growth.model.epsilon == approx(20, rel=0.05)
    assert found.decay.model.epsilon == approx(-60, rel=0.05)
    assert width(found.growth) < np.median([width(f) for f in found if f.event == "growth"]) / 2
    assert {"growth", "decay"} <= {trace.name for trace in plots(panel)[0].data}
    assert "ε changes" in after(panel, mode="whole") and panel.result.regime == "limit cycle"


def test_combustor_on_the_real_tube(data):
    panel = panels.CombustorPanel()
    panel.picker.choose(data / "rijke" / "steady-07.txt")
    assert re.search("326 Hz was taken.* 2757 Hz", after(panel, band=""))
    panel.on_plot("click", 161, "spectrum")
    assert panel.result.regime == "undecided"
    panel.set(order=1)
    assert panel.result.regime == "stable"

    panel.set(order=3)
    panel.picker.choose(data / "rijke" / "steady-13.txt")
    assert "amplitude of 313 Pa" in after(panel, tab="Estimates")
    assert "not determined" in words(panel)
    panel.picker.choose(data / "rijke" / "ramp-15.txt")
    assert "held at 2.40 V" in after(panel, mode="smooth", tab="Estimates", lm=False)
    assert panel.result.onset.value == approx(3, abs=0.5)
    for index in 1, 16, 24:
        after(panel, tab="Checks", index=index)
        drawn = [t for t in plots(panel)[0].data if t.name == "simulations of the fit"]
        assert len(drawn) == 4 and all(np.isfinite(trace.y).all() for trace in drawn)


def test_sensor_noise():
    panel = panels.NoisePanel()

    def d(**values):
        panel.set(**values)
        return [fit.model.d for fit in panel.result]

    default, papers = d(noise=0.5)
    assert default == approx(0.1, rel=0.25) and papers > 0.3
    assert panel.result[1].model.epsilon > 0.2
    assert d(noise=0, band=5)[1] == approx(0.06, abs=0.01) and holds(panel.result[0], 0.1)
    assert d(noise=0.3, band=10)[1] == approx(0.1, rel=0.2) and d(noise=1)[1] > 0.25
    panel.set(band=25)
    noisy = width(panel.result[0], "d")
    panel.set(noise=0)
    assert noisy / width(panel.result[0], "d") == approx(3, rel=0.35)


def test_campaign(data):
    panel = panels.CampaignPanel()
    assert [panel.result[i].amplitude for i in (0, 4, 8)] == approx([3, 5, 35], rel=0.2)
    for seed in 0, 5:
        panel.set(seed=seed)
        low, high = panel.result.onset.interval
        assert low < 600 < high and 40 < high - low < 120
    assert width(panel.result[0], "alpha") > 100 * width(panel.result[8], "alpha")

    lines = [f"{data / 'rijke' / name}, {power}" for name, power in rijke.HEATER_POWER.items()]
    panel.set(files="\n".join(lines))
    assert [fit.regime for fit in panel.result].count("stable") == 4
    assert panel.result.observed_onset == (577.3, 600.6)
    panel.set(files="\n".join(lines[:5]))
    assert [fit.regime for fit in panel.result].count("undecided") >= 4
    assert panel.result[0].frequency == approx(160, abs=5)
    after(panel, tab="Modes")
    panel.on_plot("click", 285, "spectra")
    assert panel.result[0].frequency == approx(285, rel=0.05) and not panel.result.onset


def test_mystery():
    panel = panels.MysteryPanel("student 1")
    assert "mean amplitude 5.33 Pa measured standard deviation 1.25" in words(panel)
    after(panel, tab="Reveal the truth", epsilon="22", alpha="-2.9", d="1.4e8")
    assert re.search(r"21\.7 .* -3\.13 .* 1\.6\de8", press(panel, "Make my answer final"))
    assert "21.2 Pa measured standard deviation 10.8" in after(panel, name="student 2")
    first = figure(after(panel, tab="Clues", epsilon="-20", alpha="0", d="2.9e10"), "cost E is")
    assert figure(after(panel, epsilon="-30", d="4.4e10"), "cost E is") < first


def test_saturation():
    panel = panels.SaturationPanel()

    def epsilon(**values):
        panel.set(**values)
        return panel.result.model.epsilon

    assert epsilon() == approx(0.065, abs=0.002) and not panel.result.warnings
    assert epsilon(duration=20_000) == approx(0.067, rel=0.1)
    assert panel.result.epsilon_range[1] > 0.2
    assert epsilon(duration=8000, gain=0.6) == approx(0.08, rel=0.1)
    assert epsilon(gain=0.22) == approx(0.017, rel=0.15)
    assert epsilon(gain=0.4, tab="Growth from rest") == approx(0.2, rel=0.1)
    assert figure(words(panel), "by the cubic fit") == approx(0.12, abs=0.01)
    panel.set(d=0.1)
    assert panel.result.intervals["epsilon"][1] == np.inf
    assert epsilon(d=0.001, tab="Ring-down") == approx(-0.198, abs=0.002)
    assert "Measure L" in after(panel, tab="Known damping") and panel.result is None
    found = [epsilon(damping=typed) for typed in ("0.198", "0.15", "0.3")]
    assert found == approx([0.19, 0.5, 0.12], rel=0.12)
    assert "Raise the gain" in after(panel, gain=0.2)


def test_live(clock, monkeypatch):  # noqa: F811
    monkeypatch.setattr(live, "Rig", lambda: Rig(1))
    panel, margins = panels.LivePanel(), []

    def alarmed():
        return [f for f in panel.session.rows.copy() if f.near_onset or f.regime == "limit cycle"]

    for ramp in 2.0, 8.0:
        panel.set(ramp=ramp)
        press(panel, "Start")
        until(alarmed)
        stopped(panel)
        margins.append(-np.interp(alarmed()[0].end, *np.transpose(panel.rig.history)))
    assert margins[0] > 12 > margins[1]
    panel.set(ramp=0.0, throttle=0)
    press(panel, "Start")
    until(lambda: len(panel.session.rows) > 3)
    assert not alarmed()
    panel.set(throttle=100)
    until(alarmed)
    panel.close()


def test_annulus():
    panel = panels.AnnulusPanel()
    for angle in 0, 45, 90:
        panel.set(angle=angle)
        assert panel.result.model.epsilon == approx(13.3, rel=0.15) and not holds(panel.result, 20)
    panel.set(asymmetry=12.0)
    assert panel.result.regime == "stable" and not panel.result.warnings
    panel.set(angle=0)
    assert holds(panel.result, 32) and panel.result.amplitude == approx(290, rel=0.03)
    panel.set(tab="All microphones")
    assert holds(panel.result, 32) and abs(panel.result.spin_ratio) < 0.1
    panel.set(asymmetry=0.0)
    assert holds(panel.result, 20) and abs(panel.result.spin_ratio) == approx(0.9, abs=0.05)
