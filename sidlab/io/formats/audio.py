"""Sound files: those that libsndfile knows, and with the package av, M4A and a video's sound.

Full scale is 1. A file whose header gives a wrong length, or none, is read to its last sample.
"""

import io
import math
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice, repeat, takewhile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile

from sidlab.io.channel import Channel, Rate, Samples, gathered, warn_cut_short
from sidlab.io.saving import wav_comment
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError, warn

# It names no file, so that it is said once however many are read.
_LOSSY = (
    "Lossy sound, such as MP3, Ogg or M4A, and a recorder's automatic gain can bend the result: "
    "automatic gain looks like saturation. If you can, record WAV or FLAC at a fixed gain."
)
_PLAIN = ("PCM", "FLOAT", "DOUBLE")  # in which a row can be found without decoding those before
_LOSSLESS = (*_PLAIN, "ALAC", "FLAC", "DWVW", "DPCM")
_UNKNOWN_LENGTH = 2**62
# A block of FLAC that ends in a damaged frame is lost, so those are short.
_BLOCK, _FLAC_BLOCK = 2**16, 2**10
_SLOPPY_MP3 = 4 * 1152  # samples by which the length of a whole MP3 file is misjudged
# Samples by which an encoder's lead-in and last frame make the stated length differ.
_SLOPPY_M4A = 4096
# Samples by which a frame may be stamped late with none lost: half a frame of AAC.
_LATE = 512
# Bytes by which some programs miscount a whole file, or with which they pad it.
_MISCOUNT, _PADDING = 8, 1024
_UNCOUNTED = 2**32 - 1
# A program that writes to a pipe cannot count, and puts a number near 2 or 4 GiB.
_PLACEHOLDERS = range(2**31 - 2**17, 2**31 + 2**6), range(2**32 - 2**6, 2**32)
_WIDEST_FRAME = 40  # times the narrowest, in MP3: 320 against 8 kbit/s


class _Stream(soundfile.SoundFile):
    def seekable(self) -> bool:
        """Else soundfile seeks after each block, which fails if the length is unknown."""
        return False


def channels(path: Path) -> list[Channel]:
    """One signal per audio channel."""
    with path.open("rb") as file:
        is_m4a, saved = file.read(8).endswith(b"ftyp"), {}
        if is_m4a:
            with _opened_m4a(path) as (container, track):
                # The header may give half the rate and one channel of what is decoded.
                if (first := next(container.decode(track), None)) is None:
                    return []
                count, hertz = len(first.layout.channels), first.sample_rate
                size = round((track.duration or 0) * track.time_base * hertz)
                codec, read = track.codec_context.name.upper(), partial(_read_m4a, path, size)
        else:
            with _Stream(view := _Mended(file)) as sound:
                if view.stale:
                    cause = "holds more than its header says, as when a recorder is stopped"
                    warn(f"{path.name} {cause}; reading to its end.")
                if view.counted and _is_cut_short(path, sound):
                    warn_cut_short(path)
                count, hertz, saved = sound.channels, sound.samplerate, wav_comment(sound)
                size = sound.frames if view.counted and sound.frames < _UNKNOWN_LENGTH else 0
                codec, read = sound.subtype, partial(_read, path, size)
    rate = Rate(float(saved.get("fs", hertz)), "the sound file's header")
    unit, caveat = str(saved.get("unit", "")), "" if codec.startswith(_LOSSLESS) else _LOSSY
    names = [str(saved.get("channel") or f"channel {k + 1}") for k in range(count)]
    return [Channel(n, unit, read, k, rate, size=size, caveat=caveat) for k, n in enumerate(names)]


def _read(path: Path, size: int, wanted: list[int], rows: slice) -> list[Samples]:
    with path.open("rb") as file, _Stream(view := _Mended(file)) as sound:
        if 0 < rows.start < size and sound.format != "FLAC" and sound.subtype.startswith(_PLAIN):
            sound.seek(skipped := rows.start)
            rows, size = slice(0, rows.stop - skipped), size - skipped
        step = _FLAC_BLOCK if sound.format == "FLAC" else _BLOCK
        blocks = takewhile(len, map(partial(sound.read, always_2d=True), repeat(step)))
        found, end = _decoded(map(np.transpose, blocks), wanted, rows, soundfile.SoundFileError)
        least = min(rows.stop, size - _SLOPPY_MP3 * (sound.format == "MP3"))
        if end < least and not _is_cut_short(path, sound):
            warn_cut_short(path)
        # 24 bits belong in the high three of four bytes, but arecord puts them in the low three.
        padded = view.bits == 24 and sound.subtype == "PCM_32"
        if padded and any(np.any(x * 2**23 % 1) for x in found):
            found = [(x * 256 + 1) % 2 - 1 for x in found]
        if saved := wav_comment(sound):
            # Sound editors keep the comment when they change the level.
            whole = 0 < found[0].size == sound.frames
            if whole and not math.isclose(np.nanmax(np.abs(found[0])), saved["peak"], rel_tol=1e-3):
                cause = f"{path.name} was edited after sidlab saved it."
                warn(cause, " If its level was changed, its calibration no longer holds.")
            found[0] *= saved["full_scale"]
    return [Samples(x) for x in found]


def _is_cut_short(path: Path, sound: Any) -> bool:
    """Whether the container of an open sound promises more than it holds."""
    if sound.format == "OGG":
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 2**16))
            page = b"OggS" + file.read().rpartition(b"OggS")[2]
        if len(page) < 27 or not page[5] & 4:  # The flag of the stream's last page.
            return True
        return len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])
    # libsndfile tells of it only in its log.
    log = re.findall(r"^ *(\w[\w ]*?) *: (\d+) \(should be (\d+)\)", sound.extra_info, re.M)
    slack = dict.fromkeys(("data", "ssnd", "data size", "riff size"), 0)
    slack |= dict.fromkeys(("riff", "rifx", "form"), 0 if sound.format == "W64" else _MISCOUNT)
    sizes = [(key.lower(), int(said) - int(held)) for key, said, held in log]
    return any(key in slack and lack > slack[key] for key, lack in sizes)


class _Mended(io.RawIOBase):
    """A view of a sound file, in which libsndfile reads on to the last sample.

    stale: whether it holds more than its own header says.
    counted: whether the length that libsndfile finds can be believed.
    bits: of a sample, as a WAV header states them.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size = file, file.seek(0, 2)
        self._header, self._shift, self._at = b"", 0, 0
        self.stale, self.counted, self.bits = False, True, 0
        file.seek(0)
        if (start := file.read(10))[:4] in (b"RIFF", b"RF64"):
            self._mend_wav()
        elif re.match(rb"ID3|\xff|\0", start):
            tag = 10 + sum(byte << 7 * k for k, byte in enumerate(start[:5:-1]))
            file.seek(tag if start.startswith(b"ID3") else 0)
            # Without a count, the MP3 decoder guesses one from the first frame, and stops there.
            if not re.search(b"Xing|Info", file.read(4 * _PADDING).lstrip(b"\0")[:48]):
                self._size, self.counted = _WIDEST_FRAME * self._size + _PADDING, False

    def __repr__(self) -> str:
        return "the sound"  # as libsndfile's errors name it

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        data = self._header[self._at : self._at + len(buffer)]
        self._file.seek(max(0, self._at + len(data) + self._shift))
        data += self._file.read(len(buffer) - len(data))
        if not self.counted and self._at >= self._size - _PADDING:
            data = bytes(len(buffer))  # The MP3 decoder looks for a tag at the end.
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)

    def _mend_wav(self) -> None:
        """A recorder writes the count of bytes when it closes the file, or now and then."""
        at, chunks = 12, {}
        while b"data" not in chunks and self._file.seek(at) + 8 <= self._size:
            name, count = struct.unpack("<4sI", self._file.read(8))
            chunks[name], first = self._file.read(min(count, _PADDING)), at + 8
            at = first + count + count % 2
        if not {b"fmt ", b"data"} <= chunks.keys():
            return
        held, form = self._size - first, chunks[b"fmt "]
        if b"ds64" in chunks:
            count = int.from_bytes(chunks[b"ds64"][8:16], "little")
        placeholder = any(count in numbers for numbers in _PLACEHOLDERS)
        if wrapped := held > _UNCOUNTED and not (placeholder or b"ds64" in chunks):
            count += (held - count) // 2**32 * 2**32
        self.bits = int.from_bytes(form[14:16], "little")
        self.stale = count < held and _samples_follow(self._file, first + count)
        if self.stale or wrapped or (placeholder and count > held):
            self._header = _wav_header(form, held if self.stale else min(count, held))
            self._shift = first - len(self._header)
            self._size -= self._shift


def _samples_follow(file: BinaryIO, end: int) -> bool:
    """Whether what follows the counted samples is neither a chunk, a tag nor padding."""
    file.seek(end)
    rest = file.read(_PADDING)
    if len(rest) < _PADDING or re.match(rb"\0?([\w ]{4}...[\0-\x07]|ID3|TAG|APETAG)", rest, re.S):
        return False
    return any(rest) or any(block.strip(b"\0") for block in iter(lambda: file.read(2**20), b""))


def _wav_header(form: bytes, count: int) -> bytes:
    """The header of `count` bytes of samples, as RF64 if they are too many for RIFF."""
    chunks = b"fmt " + struct.pack("<I", len(form)) + form + bytes(len(form) % 2) + b"data"
    if (size := len(chunks) + 8 + count) < _UNCOUNTED:
        return b"RIFF" + struct.pack("<I", size) + b"WAVE" + chunks + struct.pack("<I", count)
    ds64 = struct.pack("<4sIQQQI", b"ds64", 28, size + 36, count, 0, 0)
    return b"RF64\xff\xff\xff\xffWAVE" + ds64 + chunks + b"\xff\xff\xff\xff"


def _decoded(
    blocks: Iterator[Array], wanted: list[int], rows: slice, damage: type[Exception]
) -> tuple[list[Array], float]:
    """Some rows and columns of `blocks`; and the row at which they end, or −∞ after `damage`."""
    end = math.inf

    def until_damage() -> Iterator[Array]:
        nonlocal end
        yield from islice(blocks, 1)
        try:
            yield from blocks
        except damage:  # What follows would not join what precedes.
            end = -math.inf

    found = gathered(until_damage(), wanted, rows)
    return found, min(end, rows.start + found[0].size)


@contextmanager
def _opened_m4a(path: Path) -> Iterator[tuple[Any, Any]]:
    try:
        import av
    except ImportError:
        remedy = 'Run pip install "sidlab[m4a]", or convert it to WAV.'
        raise SidlabError("it is M4A or MP4, which needs the package av. ", remedy) from None
    # Naming the format keeps FFmpeg from taking the file for a playlist of other files.
    with path.open("rb") as file, av.open(file, "r", format="mov") as container:
        if not container.streams.audio:
            raise SidlabError("it is a picture or a video without sound. Choose a recording.")
        yield container, container.streams.audio[0]


def _read_m4a(path: Path, size: int, wanted: list[int], rows: slice) -> list[Samples]:
    with _opened_m4a(path) as (container, track):
        import av

        found, end = _decoded(_blocks(container.decode(track)), wanted, rows, av.FFmpegError)
    if end < min(size - _SLOPPY_M4A, rows.stop):
        warn_cut_short(path)
    filled = 0 < end - size < _SLOPPY_M4A  # The encoder fills its last frame with silence.
    return [Samples(x[: size - rows.start] if filled else x) for x in found]


def _blocks(frames: Iterator[Any]) -> Iterator[Any]:
    """The frames with a row for each channel, and NaN where their time stamps skip."""
    import av

    to_floats, forms, due = av.AudioResampler(format="dblp"), set(), math.inf
    for frame in frames:
        forms.add((frame.sample_rate, width := len(frame.layout.channels)))
        if len(forms) > 1:
            raise SidlabError("its rate or its channels change. Save each part by itself.")
        start = math.nan if frame.time is None else frame.time * frame.sample_rate
        if start - due > _LATE:
            yield np.broadcast_to(np.nan, (width, round(start - due)))
        due = start + frame.samples
        yield from (block.to_ndarray() for block in to_floats.resample(frame))
