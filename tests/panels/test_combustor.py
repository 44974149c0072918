import json
import re

import numpy as np
import pytest
from handling import after, exported, plots, press, words, write_table

import sidlab
from sidlab import examples, panels
from sidlab.display.wording import modes_headline
from sidlab.panels.parts.controls import pair


@pytest.fixture(scope="module")
def shared_combustor():
    return panels.CombustorPanel()


@pytest.fixture
def combustor(shared_combustor):
    """On its example, and on a tab that fits nothing, since most tests go on to a file."""
    rivals = {"lm": True, "nelder-mead": False}
    with shared_combustor.holding():
        shared_combustor.set(order=3, saturation="auto", damping="", method="auto", **rivals)
        press(shared_combustor, "Simulated example")
    after(shared_combustor, tab="Spectrogram")
    return shared_combustor


@pytest.mark.slow
def test_the_example_shows_28_windows_with_the_truth_and_a_click_opens_one(combustor):
    assert "simulated" in after(combustor, tab="Estimates", against="control")
    traces = {trace.name: trace for trace in plots(combustor)[0].data if trace.yaxis == "y"}
    assert {len(traces[name].x) for name in ("truth", "default (auto)", "paper's LM")} == {28}
    assert 1220 < traces["truth"].x[0] < traces["truth"].x[-1] < 1300
    combustor.on_plot("click", traces["truth"].x[20], "estimates")
    assert "5–5.25 s" in words(combustor)


@pytest.mark.slow
def test_order_5_gives_beta(combustor):
    quintic = {"mode": "whole", "span": "5 to 7", "order": 5}
    assert "β, quintic term" in after(combustor, tab="Estimates", **quintic)


def test_a_file_with_several_signals_asks_for_one_and_names_stay_text(combustor):
    combustor.picker.choose(write_table("two.csv", "time,<i>near</i>,far"))
    assert "Choose a channel" in words(combustor)
    assert combustor.controls["channel"].options[0] == ("<i>near</i>", "<i>near</i>")
    said = after(combustor, channel=["<i>near</i>"], unit="<b>Pa")
    assert "channel '<i>near</i>' in <b>Pa, 2000 Hz" in said and "4000 samples" in said
    assert plots(combustor)[0].layout.yaxis.title.text == "x − mean (&lt;b&gt;Pa)"
    combustor.picker.choose(write_table("one.csv"))
    assert "channel 'p'" in words(combustor)


def test_dropped_samples_are_named_and_left_empty(combustor):
    combustor.picker.choose(write_table("gap.csv", gap=True))
    assert "lacks 2 of" in words(combustor)
    assert "2000 samples" in after(combustor, span="0 to 1")
    after(combustor, span="1.25 to 1.7")
    assert np.isnan(plots(combustor)[0].data[0].y).sum() == 2
    assert "Using fs" in after(combustor, span="0 to 1", resample=False, fs="4000")


@pytest.mark.parametrize(
    ("values", "remedy"),
    [
        ({"band": "300"}, "give two numbers"),
        ({"band": "300 to 9000"}, "Nyquist"),
        ({"window": "soon"}, "give a finite number"),
        ({"window": "60"}, "fits in the record"),
    ],
)
def test_a_bad_entry_gets_a_remedy(combustor, values, remedy):
    assert remedy in after(combustor, tab="Estimates", **values)


def test_a_missing_path_is_named(combustor):
    combustor.picker.path.value = "nowhere.csv"
    assert "Cannot open nowhere.csv" in words(combustor)


@pytest.mark.parametrize("typed", ["120 to 200", "120, 200", " 120 200 ", "120-200", "1.2e2–200"])
def test_a_range_can_be_typed_in_the_usual_ways(typed):
    assert pair("The band", typed) == (120, 200)


@pytest.mark.parametrize("mode", ["whole", "windows"])
def test_the_script_and_the_exports_give_what_is_on_screen(combustor, mode, monkeypatch):
    combustor.picker.choose(write_table('it\'s "odd".csv', "time,a,b"))
    words(combustor)
    after(combustor, channel=["b"], scale="2", unit="Pa'", span="0.5 to 2", window="0.5", mode=mode)
    combustor.on_plot("select", [220.0, 100.0], "spectrum")
    scope = {}
    exec(exported(combustor, "Copy as Python", monkeypatch), scope)
    rows = json.loads(exported(combustor, "JSON", monkeypatch))
    assert rows == [fit.to_dict() for fit in scope["fits"]]
    assert len(rows) == (2 if mode == "whole" else 6) and rows[0]["band"] == [100, 220]
    assert len(exported(combustor, "CSV", monkeypatch).splitlines()) == 1 + len(rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "hertz"),
    [(1, 156.7), (4, 158.3), (7, 161.1), (9, 165.2), (10, 166.3), (13, 164.0), (17, 164.4)],
)
def test_each_real_recording_is_identified(combustor, data, number, hertz):
    combustor.picker.choose(data / "rijke" / f"steady-{number:02}.txt")
    assert "CC BY-NC-SA" in words(combustor)
    found = re.search(r"at ([\d.]+) Hz ε", press(combustor, "Identify this mode →"))
    assert float(found[1]) == pytest.approx(hertz, abs=2)


def test_a_record_from_code_goes_in_and_its_fit_comes_out():
    record = sidlab.simulate(sidlab.Oscillator(-20, 0, 1e8, 1000), 2, 2000)
    panel = panels.CombustorPanel(record)
    assert panel.record is record and panel.result == sidlab.identify(record)
    panel.set(order=1, span="0 to 1")
    assert panel.result == sidlab.identify(record.between(0, 1), order=1)
    assert "true onset" not in after(panel, mode="windows", lm=False, **{"nelder-mead": False})
    assert len(panel.result) == 4
    panel.set(band="1 to")
    with pytest.raises(sidlab.SidlabError, match="two numbers"):
        _ = panel.result
    with pytest.raises(sidlab.SidlabError, match="give a Record"):
        panels.CombustorPanel("run7.csv")


def test_the_law_follows_the_controls_that_are_in_view(combustor):
    combustor.picker.choose(write_table("law.csv"))
    combustor.set(mode="whole", damping="80")
    assert combustor.result.settings["damping"] == 80
    combustor.set(saturation="cubic")
    assert combustor.result.settings["damping"] is None
    combustor.set(saturation="tanh")
    assert combustor.result.settings["saturation"] == "tanh"
    combustor.set(saturation="arctan", order=1)
    assert combustor.result.model.alpha == 0


def test_advice_names_the_controls_and_no_flag(combustor):
    np.savetxt("bare.txt", np.random.default_rng(0).normal(size=500))
    combustor.picker.choose("bare.txt")
    assert "in the box “Rate (Hz)”" in words(combustor) and "--" not in words(combustor)


def test_a_calibration_that_is_left_over_says_what_it_replaces(combustor):
    combustor.picker.choose(write_table("volts.csv"))
    assert "states its unit" not in after(combustor, scale="50", unit="Pa")
    combustor.picker.choose(write_table("kilo.csv", "time,p [kPa]"))
    assert "turn 1 kPa into 50 Pa" in words(combustor)


def test_several_channels_give_a_shape_and_are_named_everywhere(combustor, monkeypatch, capsys):
    ring = examples.annulus([0, 120, 240]).between(0, 4)
    columns = np.c_[np.arange(8000) / ring.fs, np.transpose([record.x for record in ring])]
    np.savetxt("ring.csv", columns, delimiter=",", header="time,<b>a,b,c", comments="")
    combustor.picker.choose("ring.csv")
    words(combustor)
    after(combustor, channel=["<b>a", "b", "c"], angles="0, 120, 240", mode="whole", lm=False)
    assert "'<b>a' + 'b' + 'c'" in after(combustor, tab="Shape")
    assert np.mean(np.abs(plots(combustor)[0].data[-1].y)) > 0.6  # the spin ratio in time
    for tab in combustor.views:
        assert "cannot be made" not in after(combustor, tab=tab) and not combustor.message.value
    exec(exported(combustor, "Copy as Python", monkeypatch), scope := {})
    assert scope["fits"] == [combustor.result]
    assert f"{combustor.result.model.d:.4g}" in capsys.readouterr().out
    assert "<td>&lt;b&gt;a</td>" in exported(combustor, "Report", monkeypatch)


@pytest.mark.parametrize("source", ["log", "channel", "steady"])
def test_a_sweep_is_drawn_against_its_control_and_the_exports_repeat_it(
    combustor, source, monkeypatch, tmp_path
):
    x = sidlab.simulate(sidlab.Oscillator(20, -1, 1e8, 1000), 2, 2000).x
    t = np.arange(x.size) / 2000
    table = {"delimiter": ",", "comments": ""}
    (folder := tmp_path / "rig").mkdir()
    np.savetxt(folder / "run 7.csv", np.c_[t, x, 100 * t], header="time,p,power [W]", **table)
    np.savetxt(folder / "log.csv", [[0, 0], [1.5, 150], [2, 200]], header="time,heat [W]", **table)
    combustor.picker.choose(folder / "run 7.csv")
    words(combustor)
    given = {
        "log": {"control_from": "log", "control": "log.csv"},
        "channel": {"control_from": 1},
        "steady": {"control_from": "steady", "sweep": "0 to 200", "control_unit": "W"},
    }[source]
    view = {"tab": "Estimates", "against": "control", "lm": False}
    after(combustor, channel=["p"], scale="3", mode="windows", window="0.5", **view, **given)
    assert plots(combustor)[0].data[0].x == pytest.approx([25, 75, 125, 175], abs=0.1)
    assert plots(combustor)[0].layout.xaxis3.title.text.endswith("(W)")
    scope = {}
    exec(exported(combustor, "Copy as Python", monkeypatch), scope)
    rows = json.loads(exported(combustor, "JSON", monkeypatch))
    assert rows == [fit.to_dict() for fit in scope["fits"]]
    assert "saving run-7-sidlab.json" in words(combustor)
    assert rows[0]["settings"]["scale"] == 3 and rows[0]["settings"]["control_unit"] == "W"
    after(combustor, control_name="heat input")
    assert "heat input" in exported(combustor, "CSV", monkeypatch)
    assert "control_name='heat input'" in exported(combustor, "Copy as Python", monkeypatch)


def test_a_log_is_uploaded_beside_the_recording_and_its_columns_are_listed(combustor):
    combustor.picker.choose(write_table("one.csv"))
    after(combustor, mode="windows", window="1", tab="Estimates", control_from="log", lm=False)
    log = b"time,heat [W],air\n0,0,1\n1.5,150,1\n2,200,2\n"
    upload = next(
        c for row in combustor.side.children for c in getattr(row, "children", ()) if is_log(c)
    )
    upload._handle_custom_msg({"id": "a", "name": "log.csv", "size": len(log), "start": 0}, [log])
    assert "in the list “Log's column”" in words(combustor)
    combustor.controls["control_channel"].label = "heat"
    assert "one.csv" in words(combustor) and combustor.result.control_label == "heat (W)"


def is_log(widget):
    return getattr(widget, "label", "") == "Upload the log"


def test_events_follow_a_trigger_and_the_exports_repeat_them(combustor, monkeypatch):
    x = examples.switched().between(0.5, 3.5).x
    t = np.arange(x.size) / 4000
    np.savetxt("on.csv", np.c_[t, x, t % 1.5 > 1], delimiter=",", header="time,p,on", comments="")
    combustor.picker.choose("on.csv")
    words(combustor)
    said = after(combustor, channel=["p"], mode="events", trigger="on", tab="Estimates")
    assert "2 growths and 2 decays" in said
    assert [fit.end for fit in combustor.result] == pytest.approx([1, 1.5, 2.5, 3], abs=0.01)
    exec(exported(combustor, "Copy as Python", monkeypatch), scope := {})
    assert json.loads(exported(combustor, "JSON", monkeypatch)) == scope["run"].to_dicts()


def test_a_missing_log_is_named(combustor):
    combustor.picker.choose(write_table("one.csv"))
    said = after(combustor, mode="windows", tab="Estimates", control_from="log", control="no.csv")
    assert "no file no.csv" in said and "“Log”" in said


def stable(epsilon, hertz, seed):
    model = sidlab.Oscillator(epsilon, 0, 0.1 * hertz**2, 2 * np.pi * hertz)
    return sidlab.simulate(model, 8000, 12, seed).x


@pytest.mark.slow
def test_a_click_identifies_each_marked_mode_even_of_a_close_pair(monkeypatch):
    hum = 0.1 * np.sin(2 * np.pi * 4.3 * np.arange(96_000) / 12)
    x = stable(-0.05, 1, 1) + stable(-0.08, 1.04, 2) + stable(-0.2, 2.6, 3) + hum
    panel = panels.CombustorPanel(sidlab.Record(x, 12))
    after(panel, lm=False, **{"nelder-mead": False})
    assert "forced tone" in after(panel, tab="Record")
    marks = {trace.name: trace.x for trace in plots(panel)[1].data}
    assert marks["stable"] == pytest.approx([1, 1.04, 2.6], rel=0.01)
    assert marks["tone"] == pytest.approx([4.3], rel=0.001)
    panel.on_plot("click", 1.7, "spectrum")
    assert panel.settings().tab == "Record"
    for mark, epsilon in zip(marks["stable"], [-0.05, -0.08, -0.2], strict=True):
        panel.on_plot("click", mark, "spectrum")
        assert panel.result.frequency == pytest.approx(mark, rel=0.005)
        assert panel.result.model.epsilon == pytest.approx(epsilon, rel=0.35)
        scope = {"panel": panel}
        exec(exported(panel, "Copy as Python", monkeypatch), scope)
        assert scope["fits"] == [panel.result]
    panel.on_plot("click", 4.3, "spectrum")
    assert panel.result.regime != "limit cycle" and "tone" in words(panel)
    assert modes_headline(sidlab.modes(panel.record)) in exported(panel, "Report", monkeypatch)


def test_a_ring_down_of_a_dozen_cycles_has_every_tab():
    t = np.arange(240) / 20
    noise = 0.003 * np.random.default_rng(0).standard_normal(t.size)
    panel = panels.CombustorPanel(sidlab.Record(np.exp(-0.15 * t) * np.cos(6 * t) + noise, 20))
    assert plots(panel)[0].layout.yaxis2.type == "log"
    assert "at 0.95" in after(panel, tab="Record")
    for tab in panel.views:
        assert after(panel, tab=tab) and not panel.message.value
