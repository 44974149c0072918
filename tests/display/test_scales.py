import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidlab import Fit, Oscillator
from sidlab.display.figures import estimates, theme
from sidlab.display.figures.theme import scaled


def fit(epsilon, alpha, method="auto", /, **intervals):
    return Fit(Oscillator(epsilon, alpha, 1e6, 1000), method, intervals=intervals)


def marks(figure, axis):
    return [t for t in figure.data if t.yaxis == axis and t.hovertext is not None]


def test_a_wild_rival_is_marked_at_the_edge_and_does_not_stretch_the_axis():
    own = [fit(e, -7e-4, epsilon=(e - 2, e + 2), alpha=(-8e-4, -6e-4)) for e in (-10, 0, 10)]
    rival = [fit(-300, 100, "lm"), fit(1, -7e-4, "lm"), fit(150, -100, "lm")]
    figure = estimates.parameters({"auto": own, "lm": rival}, [0, 1, 2], "x")
    assert figure.layout.yaxis.range == pytest.approx((-12, 12), abs=6)
    assert figure.layout.yaxis2.range == pytest.approx((-8e-4, -6e-4), abs=1e-4)
    (outside,) = marks(figure, "y")
    assert outside.hovertext == ("-300, off the scale", "150, off the scale")
    assert outside.marker.symbol == ("triangle-down-open", "triangle-up-open")


def test_quiet_records_do_not_flatten_the_saturation_of_a_loud_one():
    quiet = [fit(-10, alpha, alpha=(-200, 200)) for alpha in (-90, 40, 70, -20)]
    loud = fit(10, -7e-4, alpha=(-8e-4, -6e-4))
    figure = estimates.parameters({"auto": [*quiet, loud]}, range(5), "x")
    assert -1e-3 < figure.layout.yaxis2.range[0] < figure.layout.yaxis2.range[1] < 0
    assert len(marks(figure, "y2")[0].x) == 4


def test_a_value_that_is_not_determined_has_its_bar_and_no_point():
    fits = [fit(-10, -1, epsilon=(-12, -8)), fit(900, -1, epsilon=(0, math.inf))]
    figure = estimates.parameters({"auto": fits}, [0, 1], "x")
    assert figure.layout.yaxis.range[1] < 10 and not marks(figure, "y")
    assert list(figure.data[0].marker.opacity) == [1, 0]
    assert figure.data[0].error_y.arrayminus[1] == 900


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(1e-9, 1e9), min_size=1, max_size=12), st.integers(1, 12), st.booleans())
def test_every_point_is_either_in_view_or_marked_in_view(values, own, logarithmic):
    points = theme.dots(range(len(values)), values, "", theme.BLUE)
    axes = theme.Axes("", "", "", [points], yaxis=theme.LOG if logarithmic else {})
    axes = scaled(axes, values[:own])
    low, high = 10 ** np.array(axes.yaxis["range"]) if logarithmic else axes.yaxis["range"]
    seen = [x for t in axes.traces for x, y in zip(t["x"], t["y"], strict=True) if low <= y <= high]
    assert sorted(seen) == list(range(len(values)))
