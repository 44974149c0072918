import multiprocessing
import os
from pathlib import Path
from threading import Event
from types import SimpleNamespace

import numpy as np
import plotly.graph_objects as go
import pytest
from handling import after, plots, press, words

from sidlab import panels
from sidlab.cluster.clients import kept_cluster
from sidlab.panels.parts import base
from sidlab.panels.parts.browser import Upload
from sidlab.panels.parts.controls import Slider, slider


@pytest.mark.slow
@pytest.mark.parametrize("name", panels.__all__)
def test_every_tab_draws_a_valid_page_and_leaves_no_workers_but_the_kernels(name):
    panel = getattr(panels, name)()
    if "workers" in panel.controls:
        after(panel, workers=1)
    if name == "OptimizerPanel":
        after(panel, bins=5)  # the stepping solver takes an integration for each
    assert plots(panel), "the panel opens on a result"
    before = set(multiprocessing.active_children())
    for tab in panel.views:
        after(panel, tab=tab)
        assert not panel.message.value and panel.page.children
        for plot in plots(panel):
            assert go.Figure(plot.to_dict()).data
    started = {child.pid for child in set(multiprocessing.active_children()) - before}
    kept = kept_cluster(1).run(os.getpid).values() if "Speed-up" in panel.views else []
    assert started <= set(kept)


def test_a_slider_updates_the_same_plots_and_the_numbers():
    panel = panels.SimulationPanel()
    before = plots(panel)
    assert "limit cycle 2.00" in words(panel)
    panel.controls["epsilon"].value = 0.2
    assert "limit cycle 2.83" in words(panel)
    assert all(old is new for old, new in zip(before, plots(panel), strict=True))
    assert np.mean(before[0].data[1].y) == pytest.approx(2.83, rel=0.05)
    assert "mean time to trigger 1810 s" in press(panel, "Bistable")


def test_a_result_is_kept_for_its_arguments_and_version_but_not_its_workers():
    panel, calls = panels.SimulationPanel(), []

    def compute(x, client=None):
        calls.append(x)

    for x, more in ([1], {}), ([1], {"client": 2}), ([2], {}), ([1], {}), ([1], {"version": 2}):
        panel.keep("Computing", compute, x, most=2, **more)
    panel.keep("Computing", compute, [2], most=2)
    assert calls == [[1], [2], [1], [2]]


def test_an_error_dims_the_old_page_and_the_panel_recovers():
    panel = panels.SimulationPanel()
    assert "blew up" in after(panel, alpha=0.2) and "sidlab-stale" in panel._dom_classes
    assert "blew up" not in after(panel, alpha=-0.1) and "sidlab-stale" not in panel._dom_classes


def test_running_a_cell_again_stops_the_old_panels_work(monkeypatch):
    kernel = SimpleNamespace(get_parent=lambda: {"metadata": {"cellId": "one cell"}})
    monkeypatch.setattr(base, "get_ipython", lambda: SimpleNamespace(kernel=kernel))
    old, finished = panels.SimulationPanel(), []

    def long_job(settings):
        started.set()
        replaced.wait()
        old.progress(1, 2)
        finished.append(True)

    started, replaced = Event(), Event()
    old.act(long_job)
    started.wait()
    new = panels.SimulationPanel()
    replaced.set()
    old.wait()
    assert not finished and old.comm is None and plots(new)


def test_a_cancelled_job_can_be_started_again():
    panel, runs, started, cancelled = panels.SimulationPanel(), [], Event(), Event()

    def job(settings):
        started.set()
        cancelled.wait()
        panel.progress(1, 2)
        runs.append(True)
        return "finished"

    panel.act(job)
    started.wait()
    panel.cancel()
    cancelled.set()
    assert "Cancelled" in words(panel) and not runs
    assert "finished" in press(panel, "Start again") and runs == [True]


@pytest.mark.parametrize(
    ("typed", "value"),
    [("0,15", 0.15), ("−0.123", -0.123), ("1e-2", 0.01), ("9", 0.2), ("much", 0.1), ("", 0.1)],
)
def test_a_sliders_box_shows_the_number_in_use(typed, value):
    control = slider("ε", 0.1, -0.2, 0.2, 0.05)
    track, box = control.children
    box.value = typed
    assert control.value == float(box.value) == value
    track.value = 0
    assert control.value == float(box.value) == -0.2


def test_a_number_between_uneven_stops_is_kept_and_a_doubtful_one_is_not_guessed():
    control = Slider("Duration", 10, (10, 100, 100_000))
    for typed, value in ("20 000", 20_000), ("1,000", 20_000), ("70,2", 70):
        control.children[1].value = typed
        assert control.value == value


def test_no_action_is_lost_to_a_later_one_or_to_one_that_fails():
    panel, done, started, asked = panels.SimulationPanel(), [], Event(), Event()

    def slow(settings):
        started.set()
        asked.wait()
        panel.progress(1, 2)
        done.append("report")
        return "first "

    panel.act(slow)
    started.wait()
    panel.act(lambda s: Path("missing").read_text())
    panel.act(lambda s: done.append("csv") or "last")
    panel.set(seed=1)
    asked.set()
    assert words(panel).startswith("first [Errno 2]") and done == ["report", "csv"]


def test_a_piece_of_a_cancelled_upload_or_a_repeated_piece_is_not_stored():
    stored = []
    upload = Upload(stored.append, pytest.fail)
    pieces = [("a", 0, b"xx"), ("b", 0, b"12"), ("a", 2, b"yy"), ("b", 2, b"34"), ("b", 2, b"34")]
    for identity, start, content in [*pieces, ("b", 4, b"56")]:
        piece = {"id": identity, "name": "run.csv", "size": 6, "start": start}
        upload._handle_custom_msg(piece, [content])
    assert [path.read_bytes() for path in stored] == [b"123456"]
