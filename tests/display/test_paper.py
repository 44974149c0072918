"""The paper's values and studies as cards, figures and files, and the report's last paragraph."""

import math
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from IPython.core.formatters import IPythonDisplayFormatter

import sidlab
from sidlab import Oscillator, SidlabError, paper, studies
from sidlab.display.figures.report import methods, report_html
from sidlab.model.fit import Notice

MODEL = Oscillator(0.1, -0.1, 0.1, math.tau)
RECORD = replace(sidlab.simulate(MODEL, 2000, 20), unit="<i>Pa")


def named(figure, name):
    return [trace for trace in figure.data if trace.name == name]


def test_each_value_has_a_card_and_a_plot():
    envelope = paper.envelope(RECORD)
    table = paper.measure(envelope, 10, 10)
    law = paper.Law(lambda a, p: p["<i>"] * (2 - a), lambda a, p: 0.001, {"<i>": 0.05})
    found = paper.fit(table, law)
    for value, words in (envelope, "band"), (table, "lags"), (law, "0.05"), (found, "cost E"):
        assert words in repr(value) and words in value._repr_html_()
        assert "<i>" not in value._repr_html_()
    assert sidlab.plot(envelope).data[0].y.max() == envelope.a.max()
    assert named(sidlab.plot(table), "measured")[0].y == pytest.approx(table.values[0, :, 0])
    curve = named(sidlab.plot(found), "adjoint equation")[0]
    assert curve.y == pytest.approx(
        sidlab.finite_time_km(found.model, curve.x, table.lags)[0, :, 0]
    )
    curve = sidlab.plot(law).data[0]
    assert curve.y == pytest.approx(0.05 * (2 - curve.x)) and 2 < curve.x[-1] < 4
    assert named(sidlab.plot(law, RECORD), "measured")


def test_each_study_is_drawn_by_one_call():
    compared = studies.compare(RECORD, amplitudes=10, lags=10)
    path = named(sidlab.plot(compared), "paper's LM")[2]
    assert list(path.x) == [step.model.epsilon for step in compared.fits["lm"].path]
    windows = studies.window_evaluations(RECORD, 1000, methods=["lm"])
    assert list(sidlab.plot(windows).data[0].y) == list(windows.evaluations)
    sweep = studies.sweep("alpha", seeds=2, duration=500, methods=["lm"])
    assert len(named(sidlab.plot(sweep), "paper's LM")) == 3


@pytest.mark.parametrize(("epsilon", "noise"), [(0.1, 0.0), (0.1, 0.5), (-0.1, 0.1)])
def test_the_measured_growth_rate_holds_the_truth_despite_sensor_noise(epsilon, noise):
    model = replace(MODEL, epsilon=epsilon)
    record = sidlab.simulate(model, 10_000, 10, sensor_noise=noise)
    figure = sidlab.plot(sidlab.identify(record), record)
    (points,) = (trace for trace in named(figure, "measured") if trace.error_y.array is not None)
    misses = abs(points.y - model.growth(points.x)) / points.error_y.array
    assert len(misses) >= 8 and np.mean(misses < 1) > 0.75
    assert np.median(points.error_y.array) < 0.03 and named(figure, "fitted law")


@pytest.mark.browser
def test_a_figure_is_saved_for_a_column_and_replaces_nothing(tmp_path):
    pytest.importorskip("kaleido")
    sidlab.save(MODEL, path := tmp_path / "law.svg")
    drawn = path.read_text(encoding="utf-8")
    assert 'width="340"' in drawn and "growth rate (1/s)" in drawn and "rgb(255, 255, 255)" in drawn
    with pytest.raises(SidlabError, match="already exists"):
        sidlab.save(sidlab.plot(MODEL), path)


def test_the_camera_of_a_figure_in_a_cell_gives_svg(monkeypatch):
    shown = []
    monkeypatch.setattr("plotly.io.show", lambda figure, config: shown.append(config))
    IPythonDisplayFormatter()(sidlab.plot(MODEL))
    assert shown[0]["toImageButtonOptions"]["format"] == "svg"


def test_without_kaleido_the_refusal_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "kaleido", None)
    with pytest.raises(SidlabError, match=r"sidlab\[figures\]"):
        sidlab.save(MODEL, tmp_path / "law.pdf")
    assert not list(tmp_path.iterdir())


def test_the_methods_paragraph_says_what_was_done_to_this_record(tmp_path):
    x = RECORD.x.copy()
    x[9000:9100] = np.nan
    fit = sidlab.identify(replace(RECORD, x=x), method="lm", saturation="tanh", damping=0.4)
    said, *references = methods([fit]).split('<p class="note">')
    for words in sidlab.__version__, "1 break", "tanh", "0.2 /s", "Levenberg", "simulated record":
        assert words in said
    assert re.findall(r"\[\d\]", said) == [reference[:3] for reference in references]
    plain, *references = methods([sidlab.identify(RECORD)]).split('<p class="note">')
    assert "likelihood" in plain and "break" not in plain and len(references) == 1
    sidlab.save(fit, tmp_path / "fit.html")
    assert said in (tmp_path / "fit.html").read_text(encoding="utf-8")[-2000:]


def test_a_campaigns_report_checks_only_the_records_that_warn():
    fit = replace(sidlab.identify(RECORD), warnings=())
    doubtful = replace(fit, source="doubtful", warnings=(Notice("poor-fit", "Look."),))
    page = report_html([(RECORD, [fit])] * 35 + [(RECORD, [doubtful])], ["<h2>Campaign</h2>"])
    body = page.partition("<body")[2]
    assert body.count("Plotly.newPlot") == body.count("<h3>Methods") == 1 and "doubtful" in body
