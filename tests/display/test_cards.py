"""Values in a notebook's cell."""

import html
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sidlab
from sidlab import Fit, Oscillator, Record
from sidlab.display import wording
from sidlab.model.fit import Notice, failure
from sidlab.model.run import Events, Onset, Run

MODEL = Oscillator(5.0, -1.3e-4, 2e7, 1000.0)
INTERVALS = {"epsilon": (4.0, 6.0), "alpha": (-2e-4, -1e-4), "d": (1e7, 3e7)}
FIT = Fit(MODEL, "auto", "run7.csv", "Pa", 0, 3, (120, 200), INTERVALS, "limit cycle")
OWN_TAGS = {"div", "p", "small", "b", "i", "table", "tr", "th", "td"}


def card(value):
    return value._repr_html_().partition("</style>")[2]


def words(value):
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", card(value))).split())


def test_a_fits_card_says_what_the_command_says():
    warned = replace(FIT, warnings=(Notice("clipped", "Lower the gain."),))
    for sentence in [*wording.headline(warned), *wording.remarks(warned), "Lower the gain."]:
        assert sentence in words(warned)
    assert repr(warned) == (
        "<Fit limit cycle at 159.2 Hz, ε = 5.0 /s (95%: 4.0 to 6.0); warns clipped>"
    )


def test_what_is_not_determined_is_never_quoted():
    model = replace(MODEL, epsilon=777.0)
    fit = replace(FIT, model=model, intervals=INTERVALS | {"epsilon": (0, math.inf)})
    for shown in card(fit), repr(fit), card(Run((fit, fit))):
        assert "not determined" in shown and "above 0" in shown and not re.search("7[78]", shown)
    assert "<b>not determined" not in card(fit)


def test_a_failed_fit_gives_its_reason_once():
    failed = failure(FIT, "It is silent.")
    assert words(failed).count("It is silent.") == 1
    assert repr(failed) == "<Fit failed: It is silent.>"


def test_a_linear_fit_shows_no_saturation():
    linear = replace(FIT, model=replace(MODEL, alpha=0), settings={"order": 1})
    assert "α" in words(FIT) and "α" not in words(linear)


def test_a_long_run_stays_short_and_gives_its_onset_and_control():
    controlled = {"control_name": "power", "control_unit": "W"}
    fits = [
        replace(FIT, start=i, end=i + 1, settings=controlled | {"control": 500.0 + i})
        for i in range(5000)
    ]
    run = Run(tuple(fits), Onset(2.5, (2.0, 3.0)), Onset(502.0, (501.0, 503.0)))
    assert len(repr(run)) < 150 and "5000 limit cycle" in repr(run) and "502.0 W" in repr(run)
    assert card(run).count("<tr>") == 201 and "to_frame()" in words(run)
    assert "power (W)" in words(run) and "3–4 503" in words(run)
    assert repr(Run(())) == "<Run of 0 fits>" and "0 fits" in words(Run(()))


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (Oscillator(0.1, -0.1, 0.1, 6), "limit cycle of amplitude 2.00"),
        (Oscillator(-0.5, 0, 0.1, 6), "rings down in 4"),
        (
            Oscillator(-1, 5, 0.1, 6, beta=-2),
            "amplitude of 1.00 it leaves rest for a limit cycle of 2.00",
        ),
        (Oscillator(-1, 1, 0.1, 6), "stable below an amplitude of 2.00"),
        (Oscillator(1, -1, 0.1, 6, softness=3), "nothing to stop"),
    ],
)
def test_an_oscillator_says_what_it_does_and_its_repr_makes_it_again(model, said):
    assert said in words(model)
    assert eval(repr(model)) == model


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["<img src=x>", "</p>", "&lt;", '"', "$x$", "{0}"]), min_size=1))
def test_a_users_text_stays_text(pieces):
    text = "".join(pieces)
    about = {"control": 1.0, "control_name": text, "control_unit": text}
    fit = replace(FIT, source=text, unit=text, method=text, settings=about)
    record = Record(np.arange(9.0), 1, text, text, channel=text, rate_source=text)
    for value in record, fit, failure(fit, text), Run((fit, FIT)), Run((fit, fit)):
        assert set(re.findall(r"</?(\w+)", card(value))) <= OWN_TAGS and text in words(value)


@pytest.mark.parametrize(("name", "ends"), [("epsilon", (5.0, 6.0)), ("d", (0.0, 3e7))])
def test_a_closed_interval_never_stands_beside_not_determined(name, ends):
    said = words(replace(FIT, intervals=INTERVALS | {name: ends}))
    assert not re.search(r"not determined 95%: \S+ to", said)
    assert "ε is in the range" in said or "not determined 95%: below 3" in said


def test_a_headline_leads_with_what_happened():
    fit = replace(FIT, notes=(Notice("events", "It grows at 2 s."),))
    assert wording.headline(fit)[0] == "It grows at 2 s." and words(fit).count("It grows") == 1


def test_tables_have_the_growth_rate_and_the_frequency_shift():
    assert "ν = ε/2 (1/s)" in words(Run((FIT,))) and "2.5 (2.0 to 3.0)" in words(Run((FIT,)))
    rows = wording.summary_rows(replace(FIT, frequency_shift=-0.0123))
    assert ("frequency shift per amplitude²", "-0.012", "", "Hz/Pa²") in rows


def test_every_crossing_is_told_and_drawn():
    crossings = Onset(2.0, (1.0, 3.0)), Onset(7.0, (6.0, 8.0), rising=False)
    fits = tuple(replace(FIT, start=i, end=i + 1) for i in range(9))
    run = Run(fits, crossings[0], crossings=crossings)
    assert re.search(r"unstable at 2\.0 s .* then stable at 7\.0 s", words(run))
    assert {shape.x0 for shape in sidlab.plot(run).layout.shapes} == {2, 7}


def test_events_have_a_card_a_plot_and_a_report(tmp_path):
    kinds = ["growth", "decay", "growth"]
    fits = [replace(FIT, start=i, end=i + 1, event=kind) for i, kind in enumerate(kinds)]
    found = Events(tuple(fits), growth=replace(fits[0], breaks=(2.0,)), decay=fits[1])
    assert "2 growths and 1 decay" in repr(found) and "all growths" in words(found)
    drawn = {trace.name: trace for trace in sidlab.plot(found, Record(np.arange(30), 10)).data}
    assert list(drawn["decay"].x[:4]) == [1, 1, 2, 2] and drawn["all growths"].y[0] == 5
    sidlab.save(found, tmp_path / "events.html")
    assert "all decays" in (tmp_path / "events.html").read_text(encoding="utf-8")


def test_a_gap_is_left_empty_and_single_missing_samples_hide_nothing():
    x = np.sin(np.arange(100_000.0))
    x[::50] = x[40_000:50_000] = np.nan
    record = Record(x, 1000)
    trace = sidlab.plot(record).data[0]
    inside = (trace.x > 0) & (trace.x < 39.9), (trace.x >= 40) & (trace.x < 50)
    assert np.isfinite(trace.y[inside[0]]).all() and np.isnan(trace.y[inside[1]]).all()
    assert inside[1].any() and "11800 missing" in words(record) and "nan" not in words(record)


def test_sensors_have_a_card_and_plots_that_name_their_channels():
    x = np.random.default_rng(0).normal(size=(2, 500))
    records = [Record(x[0], 10, "Pa", channel="<b>p"), Record(x[1], 10, "V", channel="OH")]
    sensors = sidlab.Sensors(records)
    assert "<b>p" in words(sensors) and "<b>p" not in card(sensors)
    assert [trace.name for trace in sidlab.plot(sensors).data] == ["&lt;b&gt;p (Pa)", "OH (V)"]
    fit = replace(FIT, shape=(1, 0.5j), settings={"channels": sensors.channels})
    assert [list(trace.y) for trace in sidlab.plot(fit, sensors).data] == [[1, 0.5], [0, 90]]
    assert "'<b>p' + 'OH'" in words(fit)
