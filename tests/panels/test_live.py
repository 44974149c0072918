"""The live panel: without a browser, and in Chromium with a WAV file as its microphone."""

import io
import re
import time
from types import SimpleNamespace

import driver
import numpy as np
import pandas as pd
import pytest
import soundfile
from handling import after, exported, press, words
from leapfrog import FS, rig
from playwright.sync_api import expect, sync_playwright
from scipy import signal

import sidlab
from sidlab.live import session, sources
from sidlab.live.sources import Rig
from sidlab.panels import live


@pytest.fixture
def panel():
    made = live.LivePanel()
    yield made
    made.close()


@pytest.fixture
def clock(monkeypatch):
    """The monitor's time, which moves `rate` times as far as it is asked to sleep."""
    made = SimpleNamespace(now=0.0, rate=1, monotonic=lambda: made.now)

    def sleep(seconds):
        made.now += seconds * made.rate
        time.sleep(0.001)

    made.sleep = sleep
    for module in session, sources:
        monkeypatch.setattr(module, "time", made)
    return made


def title(panel):
    return words(panel).partition(" ")[0]


def until(test):
    deadline = time.monotonic() + driver.PATIENCE
    while not test():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stopped(panel):
    panel.stop()
    panel.session.join()
    return words(panel)


def test_the_simulated_rig_has_the_variance_of_its_model():
    made = Rig(0)
    x = np.concatenate([made.run(0.1) for _ in range(200)])
    assert x.var() == pytest.approx(made.model.d / (60 * made.model.omega**2), rel=0.15)


@pytest.mark.slow
def test_a_ramped_rig_warns_and_stop_tells_the_truth(panel, clock, monkeypatch):
    monkeypatch.setattr(live, "Rig", lambda: Rig(1))
    assert "Not running" in words(panel) and panel.record is None
    panel.set(ramp=2.0)
    press(panel, "Start")
    until(lambda: any(fit.near_onset for fit in panel.session.rows.copy()))
    assert "The first warning came at" in stopped(panel)
    first = next(fit for fit in panel.result if fit.near_onset)
    assert 5 < first.end < panel.rig.onset / 2
    assert panel.controls["throttle"].value == round(panel.rig.throttle)
    assert panel.record.duration == pytest.approx(panel.result[-1].end, abs=0.7)
    assert "Saved" in press(panel, "Save the signal")
    np.testing.assert_allclose(sidlab.read("live.wav").x, panel.record.x, atol=1e-5)
    table = pd.read_csv(io.StringIO(exported(panel, "CSV", monkeypatch)))
    row, margin = table.iloc[list(panel.result).index(first)], first.margin
    assert row.margin_low < row.margin == pytest.approx(-margin.epsilon)
    assert row.time_left_low < row.time_left == pytest.approx(margin.time_left)
    assert list(table).index("settings") < list(table).index("margin")


def test_a_throttle_that_was_opened_before_the_start_can_be_shut(panel):
    panel.set(throttle=40)
    press(panel, "Start")
    panel.set(throttle=0)
    assert panel.rig.throttle == 0
    stopped(panel)


def test_no_start_discards_a_capture(panel, clock):
    def capture():
        press(panel, "Start")
        until(lambda: panel.session.rows)
        stopped(panel)
        return panel.record.x

    first = capture()
    after(panel, source=live.FILE)
    press(panel, "Start")
    assert "No file is picked" in stopped(panel)
    np.testing.assert_array_equal(panel.record.x, first)
    after(panel, source=live.RIG)
    assert capture()[0] != first[0]
    after(panel, capture=panel.controls["capture"].options[0][1])
    press(panel, "Save the signal")
    np.testing.assert_allclose(sidlab.read("live.wav").x, first, atol=1e-5)


def test_a_replay_waits_for_each_sample_and_keeps_them_all(panel, clock):
    soundfile.write("<b>run.wav", x := rig(-40, 2, 0) / 2, FS, "DOUBLE")
    panel.set(source=live.REPLAY)
    panel.picker.choose("<b>run.wav")
    press(panel, "Start")
    panel.session.join()
    assert clock.now == pytest.approx(2, abs=0.1)
    assert "<b>run.wav: channel" in words(panel)
    np.testing.assert_array_equal(panel.record.x, x)


def test_a_growing_file_is_followed_and_its_faults_are_said(panel):
    x = np.round(rig(-40, 2, 1), 4)
    after(panel, source=live.FILE, fs="10000")
    press(panel, "Start")
    assert "No file is picked" in stopped(panel)
    np.savetxt("run.txt", x[:12_000])
    panel.picker.choose("run.txt")
    press(panel, "Start")
    until(lambda: panel.session.rows)
    with open("run.txt", "a") as file:  # noqa: PTH123
        np.savetxt(file, x[12_000:])
    until(lambda: len(panel.session.rows) == 3)
    np.savetxt("run.txt", x[:10])
    panel.session.join()
    assert "run.txt was replaced" in words(panel)
    np.testing.assert_allclose(panel.record.x, x)


def test_a_long_file_is_joined_near_its_end_and_old_news_is_never_stable(panel, clock, monkeypatch):
    def grow(x):
        with open("run.wav", "ab") as file:  # noqa: PTH123
            file.write(x.astype("<f4").tobytes())

    titles, status, clock.rate = [], live.live.status, 0
    monkeypatch.setattr(live, "_REDRAW", 0.05)
    x = np.tile(rig(-40, 20, 1), 3)
    x[-15 * FS] = np.nan
    soundfile.write("run.wav", x, FS, "FLOAT")
    after(panel, source=live.FILE)
    panel.picker.choose("run.wav")
    changed = panel._changed
    panel._changed = lambda watched: (titles.append(status(watched)[0]), changed(watched))
    press(panel, "Start")
    until(lambda: "At 60.0 s" in words(panel))
    assert panel.session.rows[0].start >= 49 and "Behind" in titles and "Stable" not in titles
    grow(x[:FS])
    until(lambda: title(panel) == "Stable")
    clock.now += 4
    grow(np.zeros(100))
    until(lambda: words(panel).startswith("No signal"))
    assert stopped(panel).startswith("Stopped")
    assert "61.0 s of signal" in press(panel, "Save the signal")
    with pytest.warns(UserWarning, match="lacks 1 of"):
        np.testing.assert_allclose(sidlab.read("live.wav").x[: x.size], x, atol=1e-5)


def test_new_files_are_listed_and_their_channels_are_offered_by_name(panel):
    after(panel, source=live.FILE)
    x = np.round(rig(-40, 1, 1), 4)
    table = np.column_stack([np.arange(FS) / FS, -x, x])
    np.savetxt("run.csv", table, delimiter=",", header="time (s),1,p", comments="")
    press(panel, "Refresh the list")
    panel.picker.listing.label = "run.csv"
    press(panel, "Start")
    assert "Choose a channel" in stopped(panel)
    panel.controls["channel"].label = "1"
    press(panel, "Start")
    until(lambda: panel.session.rows)
    stopped(panel)
    np.testing.assert_allclose(panel.record.x, -x)


SPY = """() => {
    const ask = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
    window.tracks = [];
    window.AudioContext = class extends AudioContext {
        constructor() { super(); window.sound = this; }
    };
    navigator.mediaDevices.getUserMedia = async (wanted) => {
        const stream = await ask(wanted);
        tracks.push(...stream.getTracks());
        return stream;
    };
}"""


@pytest.mark.browser
def test_the_microphone_opens_on_a_click_unfiltered_and_closes_on_stop(tmp_path):
    if not driver.CHROMIUM:
        pytest.skip("needs `chromium` on PATH; on Debian, `apt-get install chromium`")
    sound = signal.resample_poly(rig(-40, 30, 2, frequency=620.0, d=4e6, sensor=0.005), 24, 5)
    soundfile.write(wav := tmp_path / "rig.wav", sound, 48_000, "PCM_16")
    flags = ["--disable-background-networking", f"--use-file-for-fake-audio-capture={wav}"]
    flags += ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]
    with driver.serve(tmp_path) as lab, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=driver.CHROMIUM, args=flags)
        with driver.notebook(browser, lab, "9-live", run=False) as page:
            page.evaluate(SPY)
            driver.run_all(page)
            panel = driver.Panel(page)
            panel.choose("Source", "Microphone")
            panel.shows("goes to this notebook's kernel only")
            assert page.evaluate("tracks.length") == 0

            panel.press("Start the microphone")
            panel.shows("Stable")
            settings = page.evaluate("tracks[0].getSettings()")
            filters = "echoCancellation", "noiseSuppression", "autoGainControl"
            assert [settings[name] for name in filters] == [False] * 3
            panel.press("Stop")
            panel.shows("Stopped")
            page.wait_for_function("tracks.every(track => track.readyState === 'ended')")
            panel.press("Save the signal")
            panel.shows("Saved as live.wav")

            panel.press("Start the microphone")
            banner = panel.root.get_by_role("status")
            expect(banner).to_contain_text(re.compile("^Stable"))
            page.evaluate("sound.suspend()")
            panel.shows("No signal has come")
            page.evaluate("sound.resume()")
            expect(banner).to_contain_text(re.compile("^Stable"))
            page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
            expect(banner).to_contain_text(re.compile("^No signal.*kernel does not answer"))
            page.wait_for_function("tracks.every(track => track.readyState === 'ended')")
    heard = sidlab.read(lab.folder / "live.wav")
    assert sidlab.identify(heard).frequency == pytest.approx(620, abs=5)
    assert heard.x.std() == pytest.approx(sound.std(), rel=0.4)
