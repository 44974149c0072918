"""Sound files whose header gives a wrong length, or none."""

import io
import re
import struct
from pathlib import Path
from typing import Any, BinaryIO

# Bytes by which some programs miscount a whole file, or with which they pad it.
_MISCOUNT, _PADDING = 8, 1024
_UNCOUNTED = 2**32 - 1
# A program that writes to a pipe cannot count, and puts a number near 2 or 4 GiB.
_PLACEHOLDERS = range(2**31 - 2**17, 2**31 + 2**6), range(2**32 - 2**6, 2**32)
_WIDEST_FRAME = 40  # times the narrowest, in MP3: 320 against 8 kbit/s


def is_cut_short(path: Path, sound: Any) -> bool:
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


class Mended(io.RawIOBase):
    """A file as libsndfile should see it: `header`, and then its bytes from `start` on.

    doubt: what to tell the user of its own header.
    counted: whether the length that libsndfile finds can be believed.
    bits: of a sample, as a WAV header states them.
    """

    def __init__(self, file: BinaryIO, header: bytes = b"", start: int = 0) -> None:
        self._file, self._header, self._shift, self._at = file, header, start - len(header), 0
        self.size = file.seek(0, 2) - self._shift
        self.doubt, self.counted, self.bits = "", True, 0

    def __repr__(self) -> str:
        return "the sound"  # as libsndfile's errors name it

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, self.size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        data = self._header[self._at : self._at + len(buffer)]
        self._file.seek(max(0, self._at + len(data) + self._shift))
        data += self._file.read(len(buffer) - len(data))
        if not self.counted and self._at >= self.size - _PADDING:
            data = bytes(len(buffer))  # The MP3 decoder looks for a tag at the end.
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


def mended(file: BinaryIO) -> Mended:
    """A view of a sound file, in which libsndfile reads on to the last sample."""
    start = file.read(10)
    if start[:4] in (b"RIFF", b"RF64"):
        return _mended_wav(file)
    view = Mended(file)
    if re.match(rb"ID3|\xff|\0", start):
        tag = 10 + sum(byte << 7 * k for k, byte in enumerate(start[:5:-1]))
        file.seek(tag if start.startswith(b"ID3") else 0)
        # Without a count, the decoder guesses one from the first frame's size, and stops there.
        if not re.search(b"Xing|Info", file.read(4 * _PADDING).lstrip(b"\0")[:48]):
            view.size, view.counted = _WIDEST_FRAME * view.size + _PADDING, False
    return view


def _mended_wav(file: BinaryIO) -> Mended:
    """A recorder writes the count of bytes when it closes the file, or now and then."""
    view, at, chunks = Mended(file), 12, {}
    while b"data" not in chunks and file.seek(at) + 8 <= view.size:
        name, count = struct.unpack("<4sI", file.read(8))
        chunks[name], first = file.read(min(count, _PADDING)), at + 8
        at = first + count + count % 2
    if not {b"fmt ", b"data"} <= chunks.keys():
        return view
    held, form = view.size - first, chunks[b"fmt "]
    if b"ds64" in chunks:
        count = int.from_bytes(chunks[b"ds64"][8:16], "little")
    elif held > _UNCOUNTED and not any(count in numbers for numbers in _PLACEHOLDERS):
        count += (held - count) // 2**32 * 2**32  # The count has wrapped round.
    piped = count > held and any(count in numbers for numbers in _PLACEHOLDERS)
    stale = count < held and _samples_follow(file, first + count)
    if piped or stale or (count > _UNCOUNTED and b"ds64" not in chunks):
        view = Mended(file, _wav_header(form, held if stale else min(count, held)), first)
    if stale:
        view.doubt = "holds more than its header says, as when a recorder is stopped"
    view.bits = int.from_bytes(form[14:16], "little")
    return view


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
