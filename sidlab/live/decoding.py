"""One channel from the bytes of a WAV file or a text table that is still being written.

A recorder fills in the lengths in a WAV header only when it closes the file, so they are ignored.

A table's first rows are copied to a scratch file, which the ordinary reader opens. Each new batch
is put below them and the channel is loaded again, so every dialect that `read` knows is followed.
"""

import codecs
import io
import re
import struct
import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from sidlab.io.channel import PLAIN, Channel, Samples
from sidlab.io.reading import channels_in, choose_channel
from sidlab.io.tables.dialect import open_text
from sidlab.io.timing import Request, rate_of
from sidlab.live.sources import Feed, Replaced
from sidlab.model.aliases import Array
from sidlab.model.clock import settle_rate
from sidlab.model.errors import SidlabError, positive
from sidlab.model.record import runs

TOO_SHORT = "it ended before a whole window. Send more samples, or give a shorter --window."
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# By the format's tag and the bytes in a sample.
_SUBTYPES = {(_PCM, 1): "PCM_U8", (_PCM, 2): "PCM_16", (_PCM, 3): "PCM_24", (_PCM, 4): "PCM_32"}
_SUBTYPES |= {(_FLOAT, 4): "FLOAT", (_FLOAT, 8): "DOUBLE"}
_LONGEST_HEADER = 1 << 24
# What recorders put after the last sample.
_TAGS = re.compile(rb"LIST.{4}(INFO|adtl)|(id3|ID3) .{4}ID3|iXML.{4}<\?xml", re.S)
_FEWEST_ROWS, _ENOUGH_ROWS = 120, 2000  # to show the table's layout, and to give its rate well
_LONGEST_LINE = 1 << 20
_SAMPLE = re.compile(r"[^\w#%]*\d")  # how a row of samples begins
_MOST_GARBLED = 0.25  # of the first rows; more is a way of writing numbers, and no passing fault
_GAP = 2.4  # steps of the clock; rounded times may be up to two apart with nothing lost
_LONGEST_GAP = 1 << 20  # samples that are filled in with NaN
_OFF, _LASTING = 0.02, 100  # a change of rate: so many steps in a row, all off by this share
_LONGEST_SEGMENT = 1 << 18  # rows of a LabVIEW segment that are read again with the next ones
_FORMATS = "Only text and WAV can be followed as they grow; use `sidlab fit --window` on others."


def decoded(
    blocks: Iterator[bytes], name: str, fs: float | None, channel: str | int | None, window: float
) -> Feed:
    """Wait until the layout and the rate are known, but no longer than a first `window` takes."""
    request = Request(name, None if fs is None else positive("The sampling rate fs", fs))
    try:
        start = _at_least(len(b"RIFF....WAVE"), b"", blocks)
        if start[8:12] == b"WAVE":
            return _sound(start, blocks, request, channel)
        return _rows(chain([start], blocks), request, channel, window)
    except Replaced:
        raise
    except SidlabError as error:
        raise SidlabError(f"{name}: ", error) from None


def _at_least(size: int, start: bytes, blocks: Iterator[bytes]) -> bytes:
    while len(start) < size:
        if (block := next(blocks, None)) is None:
            raise SidlabError(TOO_SHORT)
        start += block
    return start


def _sound(
    start: bytes, blocks: Iterator[bytes], request: Request, wanted: str | int | None
) -> Feed:
    """A channel of the WAV file that begins with `start`. Full scale is 1."""
    import soundfile

    order, endian = (">", "BIG") if start.startswith(b"RIFX") else ("<", "LITTLE")
    place, contents = 12, {}
    while b"data" not in contents:
        if place > _LONGEST_HEADER:
            raise SidlabError("its WAV header is damaged. Start the recording again.")
        start = _at_least(place + 8, start, blocks)
        name, size = struct.unpack_from(f"{order}4sI", start, place)
        contents[name] = place + 8
        place += 8 + size + size % 2
    form = start[contents.get(b"fmt ", len(start)) :] + bytes(26)
    tag, count, rate, _, frame, extended = struct.unpack_from(f"{order}HHIIH10xH", form)
    subtype = _SUBTYPES.get((extended if tag == _EXTENSIBLE else tag, frame / max(count, 1)))
    if not (subtype and rate and count):
        raise SidlabError("its sound is compressed or damaged. Record plain PCM or float.")
    raw = {"subtype": subtype, "endian": endian, "channels": count, "samplerate": rate}
    found = [Channel(f"channel {k + 1}", "", lambda *_: [], k) for k in range(count)]
    channel = choose_channel(found, wanted)
    fs, source = settle_rate(request.fs, rate, "the sound file's header", request.file)

    def chunks() -> Iterator[Array]:
        held, tags = b"", None
        for block in chain([start[contents[b"data"] :]], blocks):
            if tags or not block:
                yield np.empty(0)
                continue
            tags = _TAGS.search(held := held + block)
            if whole := (tags.start() if tags else len(held)) // frame * frame:
                data, held = io.BytesIO(held[:whole]), held[whole:]
                yield soundfile.read(data, format="RAW", always_2d=True, **raw)[0][:, channel.key]

    return Feed(chunks(), float(fs), source, channel.name)


def _rows(
    blocks: Iterator[bytes], request: Request, wanted: str | int | None, window: float
) -> Feed:
    folder = TemporaryDirectory(prefix="sidlab-")
    scratch = Path(folder.name, Path(request.file).name)
    batches = _lines(blocks, scratch)
    lines: list[str] = []
    needed: float = _FEWEST_ROWS
    for batch in chain(batches, [None]):
        lines += batch or []
        rows = [i for i, line in enumerate(lines) if _SAMPLE.match(line)]
        final = batch is None or len(lines) > 2 * _ENOUGH_ROWS
        if lines and (final or len(rows) >= needed):
            cut = rows[:_ENOUGH_ROWS][-1] + 1 if rows else len(lines)
            table = _Table(scratch, lines[:cut], request, wanted)
            needed = min(window * table.fs, _ENOUGH_ROWS)
            if final or len(rows) >= needed:
                chunks = _samples(table, chain(filter(None, [lines[cut:]]), batches), folder)
                return Feed(chunks, table.fs, table.source, table.channel.name, table.channel.unit)
    raise SidlabError(TOO_SHORT)


class _Table:
    """The channel of a table whose first lines are `head`."""

    def __init__(
        self, scratch: Path, head: list[str], request: Request, wanted: str | int | None
    ) -> None:
        self._scratch, self._head, self._wanted = scratch, head, wanted
        self._segmented = head[0].lstrip().startswith("LabVIEW Measurement")
        self._write([])
        self._carried: list[str] = []
        self.channel = choose_channel(channels_in(scratch), wanted)
        self.first = self.channel.load()
        if (garbled := np.isnan(self.first.x)).mean() > _MOST_GARBLED:
            place = self.first.place(int(garbled.argmax()))
            share = f"{garbled.mean():.0%} of its values"
            raise SidlabError(f"{share} are no plain numbers, as at {place}. {PLAIN}")
        try:
            self.fs, self.source = rate_of(self.channel, self.first, request)
        except SidlabError:  # A logger may set its clock just after the start.
            later = self.first.cut(slice(self.first.x.size // 2, None))
            self.fs, self.source = rate_of(self.channel, later, request)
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
                return choose_channel(channels_in(self._scratch), self._wanted).load()
            return self.channel.load()

    def _write(self, lines: list[str]) -> None:
        self._scratch.write_text("\n".join([*self._head, *lines, ""]), encoding="utf-8")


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
