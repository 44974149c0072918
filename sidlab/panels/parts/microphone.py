"""The browser's microphone."""

from collections.abc import Callable
from functools import partial
from queue import Queue
from typing import Any

import numpy as np

from sidlab.live.sources import Feed, Opener, Pause, queued
from sidlab.panels.parts.browser import Mailed

_REFUSALS = {
    "NotAllowedError": "The browser refused the microphone. Allow it for this page, and try again.",
    "NotFoundError": "The browser finds no microphone. Plug one in, and try again.",
    "Insecure": "A browser offers its microphone only on localhost or over HTTPS. Run `sidlab lab` "
    "on this computer, or reach it through an SSH tunnel.",
}


class Microphone(Mailed):
    """A button that sends the microphone's sound to the kernel.

    Only a click in the browser opens the microphone. The kernel can close it, but never open it.
    """

    _esm = Mailed.script("microphone.js")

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
