"""WAV, FLAC, MP3, Ogg and the other sound files that libsndfile knows. Full scale is 1."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, repeat, takewhile
from pathlib import Path

import numpy as np
import soundfile

from sidlab.io.axis import Rate
from sidlab.io.channel import Channel, Read, Samples, gathered, warn_cut_short
from sidlab.io.formats import saved_wav
from sidlab.io.formats.audio_headers import is_cut_short, mended
from sidlab.model.aliases import Array
from sidlab.model.errors import warn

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


class _Stream(soundfile.SoundFile):
    def seekable(self) -> bool:
        """Else soundfile seeks after each block, which fails if the length is unknown."""
        return False


def channels(path: Path) -> list[Channel]:
    """One signal per audio channel."""
    with path.open("rb") as file, _Stream(view := mended(file)) as sound:
        if view.doubt:
            warn(f"{path.name} {view.doubt}; reading to its end.")
        if view.counted and is_cut_short(path, sound):
            warn_cut_short(path)
        size = sound.frames if view.counted and sound.frames < _UNKNOWN_LENGTH else 0
        hertz, read = sound.samplerate, partial(_read, path, size)
        if (saved := saved_wav.parse(sound.comment)) and sound.channels == 1:
            hertz = saved.fs if saved_wav.header_rate(saved.fs) == hertz else hertz
            [one] = tracks(1, hertz, size, sound.subtype, partial(_read_saved, path, size, saved))
            return [replace(one, name=saved.channel or one.name, unit=saved.unit)]
        return tracks(sound.channels, hertz, size, sound.subtype, read)


def tracks(count: int, hertz: float, size: int, codec: str, read: Read) -> list[Channel]:
    """The channels of any sound."""
    rate = Rate(float(hertz), "the sound file's header")
    caveat = "" if codec.upper().startswith(_LOSSLESS) else _LOSSY
    return [
        Channel(f"channel {k + 1}", "", read, k, rate, size=size, caveat=caveat)
        for k in range(count)
    ]


def decoded(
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


def _read_saved(
    path: Path, size: int, saved: saved_wav.Comment, wanted: list[int], rows: slice
) -> list[Samples]:
    x = _read(path, size, wanted, rows)[0].x
    # Sound editors keep the comment when they change the level.
    if 0 < x.size == size and not np.isclose(np.nanmax(np.abs(x)), saved.peak, rtol=1e-3, atol=0):
        warn(
            f"{path.name} was edited after sidlab saved it. If its level was changed, "
            "its calibration no longer holds."
        )
    return [Samples(np.multiply(x, saved.full_scale, out=x))]


def _read(path: Path, size: int, wanted: list[int], rows: slice) -> list[Samples]:
    with path.open("rb") as file, _Stream(view := mended(file)) as sound:
        if 0 < rows.start < size and sound.format != "FLAC" and sound.subtype.startswith(_PLAIN):
            sound.seek(skipped := rows.start)
            rows, size = slice(0, rows.stop - skipped), size - skipped
        step = _FLAC_BLOCK if sound.format == "FLAC" else _BLOCK
        blocks = takewhile(len, map(partial(sound.read, always_2d=True), repeat(step)))
        found, end = decoded(map(np.transpose, blocks), wanted, rows, soundfile.SoundFileError)
        least = min(rows.stop, size - _SLOPPY_MP3 * (sound.format == "MP3"))
        if end < least and not is_cut_short(path, sound):
            warn_cut_short(path)
        # 24 bits belong in the high three of four bytes, but arecord puts them in the low three.
        padded = view.bits == 24 and sound.subtype == "PCM_32"
    if padded and any(np.any(x * 2**23 % 1) for x in found):
        found = [(x * 256 + 1) % 2 - 1 for x in found]
    return [Samples(x) for x in found]
