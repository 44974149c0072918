"""A running rig: simulated, replayed, read from a growing file, or heard by the microphone."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import Queue
from typing import Any

import numpy as np

from sidlab import Record, SidlabError, examples, read
from sidlab.display import markup
from sidlab.io import channels, saving
from sidlab.live import figures as live
from sidlab.live.decoding import decoded
from sidlab.live.session import Session
from sidlab.live.sources import Feed, Opener, Pause, Rig, appended, queued, replayed
from sidlab.model.run import Run
from sidlab.panels.parts import controls, exports, files
from sidlab.panels.parts.base import Page, Panel, Settings
from sidlab.panels.parts.browser import Mailed, static
from sidlab.panels.parts.controls import button, choice, entry, number, pair, row, slider

RIG, REPLAY, FILE, MICROPHONE = "Simulated rig", "Replay a recording", "Growing file", "Microphone"
_INVITATIONS = {
    RIG: "Press Start, then open the throttle. Each start is a new rig, with a new onset.",
    REPLAY: "Pick a recording and press Start. With none picked, a simulated combustor is played.",
    FILE: "Pick the text or WAV file that your acquisition program is writing, and press Start.",
    MICROPHONE: "Press Start the microphone. Its sound goes to this notebook's kernel only.",
}
_RAMPS = {"by hand": 0.0, "slow, 2% a second": 2.0, "fast, 8% a second": 8.0}
_REDRAW = 0.45  # seconds between redraws, at least
_SPECTRUM = 2  # windows that the spectrum is taken over
_REFUSALS = {
    "NotAllowedError": "The browser refused the microphone. Allow it for this page, and try again.",
    "NotFoundError": "The browser finds no microphone. Plug one in, and try again.",
    "Insecure": "A browser offers its microphone only on localhost or over HTTPS. Run `sidlab lab` "
    "on this computer, or reach it through an SSH tunnel.",
}


class Watchdog(Mailed):
    """Changes the banner to "No signal" when the kernel falls silent, as only the browser can."""

    _esm = static("watchdog.js")


class LivePanel(Panel):
    """`sidlab.monitor` on one of four sources. After Stop, `record` is the chosen capture."""

    def __init__(self) -> None:
        super().__init__()
        self.session: Session | None = None
        self.rig: Rig | None = None
        self._path: Path | None = None
        self._watched_source, self._reader_said, self._drawn = "", "", 0.0
        self.microphone = Microphone(partial(self._watch, "microphone"), self.complain)
        self.picker = files.Picker(self._pick, self.complain)
        relist = button("Refresh the list", lambda: self.picker.choose(self.picker.path.value))
        self.picker.children += (relist,)
        self.add("Signal", source=choice("Source", list(_INVITATIONS)))
        start = self.when(button("Start", self.begin), lambda s: s.source != MICROPHONE)
        listen = self.when(self.microphone, lambda s: s.source == MICROPHONE)
        stop = self.when(button("Stop", self.stop), idle=lambda s: not self.running)
        self.add(row(start, listen, stop))
        throttle = slider("Throttle (%)", 0, 0, 100, 1)
        self.when(throttle, idle=lambda s: self.running and s.ramp)
        self.add(throttle=throttle, ramp=choice("Ramp", _RAMPS), shown=lambda s: s.source == RIG)
        fs = entry("Rate (Hz)", hint="from the file")
        channel = choice("Channel", {"the only one": ""})
        self.add(self.picker, fs=fs, channel=channel, shown=lambda s: s.source in (REPLAY, FILE))
        self.add("Monitor", band=entry("Band (Hz)", hint="automatic"))
        self.add(window=choice("Window (s)", [0.25, 0.5, 1.0, 2.0, 5.0], value=1.0))
        self.add("Keep", capture=choice("Capture", ()))
        keeping = self.action("Save the signal", self._save), self.action("CSV", self._download)
        self.add(row(*keeping, Watchdog()))
        for fixed in start, fs, channel, *map(self.controls.get, ("band", "window", "capture")):
            self.when(fixed, idle=lambda s: self.running)
        for each in keeping:
            self.when(each, idle=lambda s: self.running or not s.capture)
        self.controls["source"].observe(lambda _: self.stop(), "value")
        self.controls["source"].observe(lambda _: relist.click(), "value")
        for name in "throttle", "ramp":
            self.controls[name].observe(partial(self._steer, name), "value")
        self.start({"Live": self._live})

    @property
    def running(self) -> bool:
        """Whether a source is being watched."""
        return bool(self.session and self.session.running)

    def record_for(self, s: Settings) -> Record | None:
        return shown.record() if (shown := self._shown(s)) else None

    def result_for(self, s: Settings) -> Run | None:
        return Run(tuple(shown.rows.copy())) if (shown := self._shown(s)) and shown.rows else None

    def begin(self) -> None:
        """Start the chosen source. The microphone starts from its own button, and only so."""
        s = self.settings()
        if self.running or s.source == MICROPHONE:
            return
        if s.source == RIG:
            rig = Rig()
            if s.ramp:
                self.set(throttle=0)
            rig.throttle, rig.ramp = self.controls["throttle"].value, s.ramp
            self._watch("simulated rig", rig.feed, rig)
        else:
            name = self._path.name if self._path else "simulated combustor"
            self._watch(name, partial(self._from_file, self._path, s))

    def stop(self) -> None:
        """Stop the source, and keep what was captured."""
        self.microphone.release()
        if self.session:
            self.session.stopping = True

    def close(self) -> None:
        if hasattr(self, "microphone"):
            self.stop()
        super().close()

    def _shown(self, s: Settings) -> Session | None:
        return self.session if self.running else s.capture

    def _pick(self, path: Path) -> None:
        self._path, names = path, []
        with suppress(SidlabError):  # Start will say what is wrong with the file.
            names = channels(path)
        controls.offer_one_of(self.controls["channel"], names)

    def _from_file(self, path: Path | None, s: Settings, pause: Pause) -> Feed:
        fs, channel = number("The rate", s.fs), s.channel or None
        if path is None and s.source == FILE:
            raise SidlabError("No file is picked. Pick the one that is being written.")
        if path is None:
            return replayed(examples.combustor(), pause)
        self._pick(path)  # Its header may have been written since it was picked.
        if channel is None and len(self.controls["channel"].options) > 1:
            raise SidlabError("This file has several signals. Choose a channel on the left.")
        if s.source == FILE:
            return decoded(appended(path, pause), path.name, fs, channel, s.window)
        record, self._reader_said = self.warned(read, path, fs, channel)
        return replayed(record, pause)

    def _watch(self, name: str, source: Opener, rig: Rig | None = None) -> None:
        s = self.settings()
        try:
            band = pair("The band", s.band)
        except SidlabError as error:
            self.stop()
            self.complain(error)
            return
        if self.session:
            self.session.stopping = True
        self.rig, self.session = rig, Session(source, name, band, s.window, self._changed)
        self._watched_source, self._reader_said = s.source, ""
        self.session.start()
        self.refresh()

    def _steer(self, name: str, change: Any) -> None:
        if self.rig and self.running and (name == "ramp" or not self.rig.ramp):
            setattr(self.rig, name, change.new)

    def _changed(self, watched: Session) -> None:
        if watched.running and time.monotonic() - self._drawn < _REDRAW:
            return
        self._drawn = time.monotonic()
        if not watched.running and watched.record():
            menu = self.controls["capture"]
            menu.options += ((f"{len(menu.options) + 1}: {watched.name}", watched),)
            menu.value = watched
        if not self.running:
            self.microphone.release()
        if self.rig and self.rig.ramp:
            self.controls["throttle"].value = round(self.rig.throttle)
        self.refresh()

    def _live(self, s: Settings) -> Page:
        shown, running = self._shown(s), self.running
        last = self.session if s.source == self._watched_source else None
        if shown and (last or shown is not self.session):
            yield live.banner(*live.status(shown), beat=running and bool(shown.rows))
        else:
            yield live.banner("Not running", _INVITATIONS[s.source])
        rows = list(shown.rows.copy()) if shown else []
        rig = self.rig if rows and not running and shown is last else None
        said = live.debrief(rig, rows) if rig else self._reader_said * bool(last)
        yield markup.error(self.worded(last.problem)) if last and last.problem else said
        latest = shown.record(_SPECTRUM * shown.window) if shown and rows else None
        yield live.figure(rows, latest, (shown or s).window, rig.history if rig else ())
        about = f"{shown.name}: {shown.feed.describe()}. " if shown and shown.feed else ""
        notes = "".join(f"{note.message} " for fit in rows[-1:] for note in fit.notes)
        yield markup.note(f"{about}{notes}This is an aid for experiments, not a safety system.")

    def _save(self, s: Settings) -> str:
        if (record := self.record_for(s)) is None:
            return ""
        held = f"It holds the last {record.duration:.1f} s of signal, with NaN in any gaps."
        return exports.save(record, "live.wav") + markup.note(held)

    def _download(self, s: Settings) -> str:
        return self.download("live-sidlab.csv", saving.to_csv(self.result_for(s) or ()))


class Microphone(Mailed):
    """A button that sends the microphone's sound to the kernel.

    Only a click in the browser opens the microphone. The kernel can close it, but never open it.
    """

    _esm = static("mailbox.js", "microphone.js")

    def __init__(self, on_start: Callable[[Opener], None], on_error: Callable[[str], None]) -> None:
        super().__init__()
        self._on_start, self._on_error = on_start, on_error
        self._arrivals: Queue[bytes] | None = None
        self.on_msg(self._receive)

    def release(self) -> None:
        """Close the microphone."""
        if self._arrivals:
            self._arrivals.put(b"")
        self._arrivals = None
        self.send({"event": "stop"})

    def _receive(self, _: Any, message: dict[str, Any], buffers: list[memoryview]) -> None:
        if message["event"] == "start":
            self._arrivals = Queue()
            self._on_start(partial(_sound, self._arrivals, float(message["fs"])))
        elif message["event"] == "error":
            other = f"The microphone could not be opened ({message['name']}). Is it in use?"
            self._on_error(_REFUSALS.get(message["name"], other))
        elif message["event"] == "sound" and self._arrivals:
            self._arrivals.put(bytes(buffers[0]))
        else:  # It has ended, or a page is sending sound that nobody listens to.
            self.release()


def _sound(arrivals: Queue[bytes], fs: float, pause: Pause) -> Feed:
    chunks = (np.frombuffer(block, "<f4") for block in queued(arrivals, pause))
    return Feed(chunks, fs, "the browser", "microphone")
