"""A text table that is still being written.

Its first rows are copied to a scratch file, which the ordinary reader opens. Each batch of new rows
is put below them and the channel is loaded again, so every dialect that `read` knows is followed.
"""

import codecs
import io
import re
import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from sidlab.io.channel import PLAIN, Samples
from sidlab.io.reading import channels_in, choose_channel
from sidlab.io.tables.dialect import open_text
from sidlab.io.timing import Request, rate_of
from sidlab.live.sources.channel import Feed, Wanted
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.model.record import runs

_FEWEST_ROWS, _ENOUGH_ROWS = 120, 2000  # to show the table's layout, and to give its rate well
_LONGEST_LINE = 1 << 20
_SAMPLE = re.compile(r"[^\w#%]*\d")  # how a row of samples begins
_MOST_GARBLED = 0.25  # of the first rows; more is a way of writing numbers, and no passing fault
_GAP = 2.4  # steps of the clock; rounded times may be up to two apart with nothing lost
_LONGEST_GAP = 1 << 20  # samples that are filled in with NaN
_OFF, _LASTING = 0.02, 100  # a change of rate: so many steps in a row, all off by this share
_LONGEST_SEGMENT = 1 << 18  # rows of a LabVIEW segment that are read again with the next ones
_FORMATS = "Only text and WAV can be followed as they grow; use `sidlab fit --window` on others."


def feed(blocks: Iterator[bytes], wanted: Wanted) -> Feed | None:
    """The wanted channel, once there are rows enough to tell the layout and the rate."""
    folder = TemporaryDirectory(prefix="sidlab-")
    scratch = Path(folder.name, Path(wanted.name).name)
    batches = _lines(blocks, scratch)
    lines: list[str] = []
    needed: float = _FEWEST_ROWS
    for batch in chain(batches, [None]):
        lines += batch or []
        rows = [i for i, line in enumerate(lines) if _SAMPLE.match(line)]
        final = batch is None or len(lines) > 2 * _ENOUGH_ROWS
        if lines and (final or len(rows) >= needed):
            cut = rows[:_ENOUGH_ROWS][-1] + 1 if rows else len(lines)
            table = _Table(scratch, lines[:cut], wanted)
            needed = min(wanted.window * table.fs, _ENOUGH_ROWS)
            if final or len(rows) >= needed:
                chunks = _samples(table, chain(filter(None, [lines[cut:]]), batches), folder)
                return Feed(chunks, table.fs, table.source, table.channel.name, table.channel.unit)
    folder.cleanup()
    return None


class _Table:
    """The channel of a table whose first lines are `head`."""

    def __init__(self, scratch: Path, head: list[str], wanted: Wanted) -> None:
        self._scratch, self._head, self._wanted = scratch, head, wanted
        self._segmented = head[0].lstrip().startswith("LabVIEW Measurement")
        self._write([])
        self._carried: list[str] = []
        self.channel = choose_channel(channels_in(scratch), wanted.channel)
        self.first = self.channel.load()
        if (garbled := np.isnan(self.first.x)).mean() > _MOST_GARBLED:
            place = self.first.place(int(garbled.argmax()))
            raise SidlabError(
                f"{garbled.mean():.0%} of its values are no plain numbers, as at {place}. {PLAIN}"
            )
        try:
            self.fs, self.source = self._rate(0)
        except SidlabError:  # A logger may set its clock just after the start.
            self.fs, self.source = self._rate(self.first.x.size // 2)
        self._done, self._time = self.first.x.size, np.nan

    def more(self, lines: list[str]) -> tuple[Array, Array]:
        """The samples of some later lines, and the clock's step to each, in sampling periods."""
        if not lines:
            return np.empty(0), np.empty(0)
        done, lines = self._done, self._carried + lines
        samples = self._load(lines)
        if self._segmented:
            # A header gives a segment's start. Only the segment before tells if that is a pause.
            last = next((i for i in reversed(range(len(lines))) if _SAMPLE.match(lines[i])), -1)
            start = next((i for i in range(last, 0, -1) if lines[i].startswith("Channels")), 0)
            alone = any(re.match(r"Multi_Headings\WNo", line) for line in self._head[:20])
            self._carried = lines[last + 1 if alone or last - start > _LONGEST_SEGMENT else start :]
            self._done = self._load(self._carried).x.size
        return self.timed(samples, done)

    def timed(self, samples: Samples, done: int) -> tuple[Array, Array]:
        """The samples from number `done` on, and their steps."""
        x, clock = samples.x[done:], self.channel.clock
        if samples.ticks is None or clock is None or not x.size:
            return x, np.ones(x.size)
        tick = clock.seconds * self.fs if clock.seconds else None
        tick = tick or 1 / (float(np.nanmedian(np.diff(np.asarray(self.first.ticks)))) or np.nan)
        times = np.where(np.isfinite(samples.ticks), samples.ticks * tick, np.nan)
        before = times[done - 1] if clock.built and done else self._time
        self._time = times[-1]
        return x, np.diff(times[done:], prepend=before)

    def _load(self, lines: list[str]) -> Samples:
        self._write(lines)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # The head has given each one already.
            if self._segmented:  # That reader fixes its rows when it opens a file.
                return choose_channel(channels_in(self._scratch), self._wanted.channel).load()
            return self.channel.load()

    def _write(self, lines: list[str]) -> None:
        self._scratch.write_text("\n".join([*self._head, *lines, ""]), encoding="utf-8")

    def _rate(self, start: int) -> tuple[float, str]:
        part = self.first.cut(slice(start, None))
        return rate_of(self.channel, part, Request(self._wanted.name, self._wanted.fs))


def _samples(
    table: _Table, batches: Iterator[list[str]], folder: TemporaryDirectory[str]
) -> Iterator[Array]:
    with folder:
        steps = np.full(_LASTING, np.nan)
        for x, new in chain([table.timed(table.first, 0)], map(table.more, batches)):
            steps = np.concatenate([steps[-_LASTING:], new])
            off = runs(steps > 1 + _OFF) + runs((steps > 0) & (steps < 1 - _OFF))
            change = min((r.start for r in off if r.stop - r.start >= _LASTING), default=steps.size)
            yield from _with_gaps(x[: max(change - _LASTING, 0)], steps[_LASTING - 1 : change])
            if change < steps.size:
                rates = f"from {table.fs:.5g} to {table.fs / steps[change + _LASTING // 2]:.5g} Hz"
                raise SidlabError(f"The sampling rate changes {rates}. Use one file for each rate.")


def _with_gaps(x: Array, steps: Array) -> Iterator[Array]:
    """`x` with NaN for the samples that its clock skipped. `steps` begin one sample earlier."""
    # A coarse clock stands still and then jumps, with nothing lost.
    places = np.flatnonzero((steps[1:] > _GAP) & (steps[:-1] > 0) | (steps[1:] < -_GAP))
    for part, place in zip(parts := np.split(x, places), places, strict=False):
        lost = round(np.clip(steps[place + 1] - 1, 1, _LONGEST_GAP))
        yield np.append(part, np.full(lost, np.nan))
    yield parts[-1]


def _lines(blocks: Iterator[bytes], scratch: Path) -> Iterator[list[str]]:
    """Batches of whole lines. A half-written one waits for its end, or for that of the bytes."""
    start = b""
    for block in blocks:
        start += block
        if max(start.count(b"\n"), start.count(b"\r")) >= _FEWEST_ROWS or _is_binary(start):
            break
    if _is_binary(start):
        raise SidlabError(f"it is no plain text. {_FORMATS}")
    scratch.write_bytes(start)
    with open_text(scratch) as stream:
        decoder = codecs.getincrementaldecoder(stream.encoding)("replace")
    decode, held = io.IncrementalNewlineDecoder(decoder, translate=True).decode, ""
    for block in chain([start], blocks):
        *lines, held = (held + decode(block)).split("\n")
        held = held[:_LONGEST_LINE]
        yield lines
    yield (held + decode(b"", final=True)).splitlines()


def _is_binary(start: bytes) -> bool:
    """Whether bytes hold control codes, or run on with no line's end. UTF-16 has zeros, only."""
    codes = len(re.findall(rb"[\x01-\x08\x0e-\x19]", start[:2000]))
    unbroken = len(start) > _LONGEST_LINE and not re.search(rb"[\r\n]", start[:_LONGEST_LINE])
    return unbroken or codes > 20 or start.startswith((b"\x1f\x8b", b"\x93NUMPY", b"TDSm"))
