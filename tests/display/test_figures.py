import math
from dataclasses import replace

import numpy as np
import pytest

import sidlab
from sidlab.display.figures import estimates, signals, theme
from sidlab.display.figures.report import report_html
from sidlab.model.fit import Fit, failure

MODEL = sidlab.Oscillator(0.1, -0.1, 0.1, math.tau)
MARKUP = "<img src=x onerror=alert(1)></script>$x$"


@pytest.mark.parametrize("size", [0, 1, 2000, 2001, 99_991])
def test_thinning_keeps_order_and_the_extremes(size):
    y = np.random.default_rng(size).normal(size=size)
    kept = signals.extremes(y)
    assert kept.size <= 2010 and np.all(np.diff(kept) > 0)
    assert size == 0 or {0, size - 1, y.argmin(), y.argmax()} <= set(kept)


def drawn(record, view):
    return theme.grid(signals.signal_axes(record, view=view)).data[0]


def test_ten_million_samples_plot_as_a_few_thousand_and_zoom_to_every_sample():
    x = np.sin(np.arange(10_000_000) * 0.3)
    x[7_654_321] = 9
    record = sidlab.Record(x, fs=1000)
    whole = drawn(record, None)
    assert len(whole.y) < 3000 and whole.x[np.argmax(whole.y)] == 7654.321
    close = drawn(record, (7654.3, 7654.4))
    first = round(close.x[0] * 1000)
    assert len(close.y) > 100 and np.allclose(close.y + x.mean(), x[first : first + len(close.y)])


def test_a_view_beyond_the_record_is_empty():
    assert len(drawn(sidlab.Record([1, 2, 3], 1), (50, 60)).y) == 0


def test_failed_and_unbounded_fits_leave_a_readable_plot():
    intervals = {"epsilon": (0, math.inf), "alpha": (-math.inf, math.inf), "d": (0, math.inf)}
    good = Fit(MODEL, "lm", intervals=intervals)
    figure = estimates.parameters({"lm": [good, failure(good, "no"), good]}, [0, 1, 2], "x")
    low, high = figure.layout.yaxis.range
    assert low < 0.1 < high and np.isfinite(figure.layout.yaxis3.range).all()
    assert {trace.marker.color for trace in figure.data} == {theme.METHODS["lm"][1]}
    assert np.isnan(figure.data[0].y[1]) and figure.data[0].error_y.array[0] > high - 0.1


@pytest.fixture(scope="module")
def record():
    return replace(sidlab.simulate(MODEL, 1500, 10), unit=MARKUP, name=MARKUP)


def test_the_report_keeps_names_as_text_and_shows_the_checks(record):
    fit = sidlab.identify(record)
    body = report_html([(record, [fit])]).partition("<body")[2]
    assert "<img" not in body and r"\u003cimg" not in body and "&lt;img" in body
    for words in "limit cycle", "Envelope autocorrelation", "against the band", "Drift at":
        assert words in body


def test_the_report_draws_methods_together_and_survives_failures(record):
    runs = [sidlab.track(record, 500, method=method) for method in ("lm", "extrapolation")]
    lost = failure(Fit(None, "auto", "lost.csv"), "It is missing.")
    body = report_html([*((record, run) for run in runs), (None, [lost])]).partition("<body")[2]
    assert body.count("<h2>") == 2
    for words in "Residual evaluations", "Noise analysis", "1000–1500", "It is missing.":
        assert words in body
