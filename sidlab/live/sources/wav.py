"""A WAV file that is still being written. Full scale is 1.

A recorder fills in the lengths in the header only when it closes the file, so they are ignored.
"""

import io
import re
import struct
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from sidlab.io.channel import Channel
from sidlab.io.reading import choose_channel
from sidlab.live.sources.channel import Feed, Wanted
from sidlab.model.aliases import Array
from sidlab.model.clock import settle_rate
from sidlab.model.errors import SidlabError

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# By the format's tag and the bytes in a sample.
_SUBTYPES = {(_PCM, 1): "PCM_U8", (_PCM, 2): "PCM_16", (_PCM, 3): "PCM_24", (_PCM, 4): "PCM_32"}
_SUBTYPES |= {(_FLOAT, 4): "FLOAT", (_FLOAT, 8): "DOUBLE"}
_LONGEST_HEADER = 1 << 24
# What recorders put after the last sample.
_TAGS = re.compile(rb"LIST.{4}(INFO|adtl)|(id3|ID3) .{4}ID3|iXML.{4}<\?xml", re.S)


def feed(blocks: Iterator[bytes], wanted: Wanted) -> Feed | None:
    """The wanted channel, once the header is whole."""
    start = b""
    for block in blocks:
        if header := _header(start := start + block):
            break
    else:
        return None
    raw, frame, first = header
    names = [f"channel {k + 1}" for k in range(raw["channels"])]
    found = [Channel(name, "", lambda *_: []) for name in names]
    name = choose_channel(found, wanted.channel).name
    fs, source = settle_rate(wanted.fs, raw["samplerate"], "the sound file's header", wanted.name)
    chunks = _samples(chain([start[first:]], blocks), raw, frame, names.index(name))
    return Feed(chunks, float(fs), source, name)


def _header(start: bytes) -> tuple[dict[str, Any], int, int] | None:
    """soundfile's options, the bytes in a frame and the first frame's place, once all are known."""
    order, endian = (">", "BIG") if start.startswith(b"RIFX") else ("<", "LITTLE")
    place, stored = 12, b""
    while place + 8 <= len(start):
        name, size = struct.unpack_from(f"{order}4sI", start, place)
        place += 8
        if name == b"data":
            tag, channels, rate, _, frame = struct.unpack_from(f"{order}HHIIH", stored + bytes(14))
            if tag == _EXTENSIBLE:
                (tag,) = struct.unpack_from(f"{order}H", stored + bytes(26), 24)
            subtype = _SUBTYPES.get((tag, frame / max(channels, 1)))
            if not (subtype and rate and channels):
                raise SidlabError("its sound is compressed or damaged. Record plain PCM or float.")
            raw = {"subtype": subtype, "endian": endian, "channels": channels, "samplerate": rate}
            return raw, frame, place
        stored = start[place : place + size] if name == b"fmt " else stored
        place += size + size % 2
        if place > _LONGEST_HEADER:
            raise SidlabError("its WAV header is damaged. Start the recording again.")
    return None


def _samples(blocks: Iterator[bytes], raw: dict[str, Any], frame: int, k: int) -> Iterator[Array]:
    import soundfile

    held, tags = b"", None
    for block in blocks:
        if tags or not block:
            yield np.empty(0)
            continue
        tags = _TAGS.search(held := held + block)
        if whole := (tags.start() if tags else len(held)) // frame * frame:
            frames, _ = soundfile.read(
                io.BytesIO(held[:whole]), format="RAW", always_2d=True, **raw
            )
            yield frames[:, k]
        held = held[whole:]
