"""M4A, as phones record it, and the sound of their videos. It needs the optional package av."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sidlab.io.channel import Channel, Samples, warn_cut_short
from sidlab.io.formats.audio import decoded, tracks
from sidlab.model.errors import SidlabError

# Samples by which an encoder's lead-in and last frame make the stated length differ.
_SLOPPY = 4096
# Samples by which a frame may be stamped late with none lost: half a frame of AAC.
_LATE = 512


def channels(path: Path) -> list[Channel]:
    """One signal per channel of the first sound track."""
    with _opened(path) as (container, track):
        # The header may give half the rate and one channel of what is decoded.
        if (first := next(container.decode(track), None)) is None:
            return []
        size = round((track.duration or 0) * track.time_base * first.sample_rate)
        count, codec = len(first.layout.channels), track.codec_context.name
    return tracks(count, first.sample_rate, size, codec, partial(_read, path, size))


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    try:
        import av
    except ImportError:
        raise SidlabError(
            'it is M4A or MP4, which needs the package av. Run pip install "sidlab[m4a]", '
            "or convert it to WAV."
        ) from None
    # Naming the format keeps FFmpeg from taking the file for a playlist of other files.
    with path.open("rb") as file, av.open(file, "r", format="mov") as container:
        if not container.streams.audio:
            raise SidlabError("it is a picture or a video without sound. Choose a recording.")
        yield container, container.streams.audio[0]


def _read(path: Path, size: int, wanted: list[int], rows: slice) -> list[Samples]:
    with _opened(path) as (container, track):
        import av

        found, end = decoded(_blocks(container.decode(track)), wanted, rows, av.FFmpegError)
    if end < min(size - _SLOPPY, rows.stop):
        warn_cut_short(path)
    filled = 0 < end - size < _SLOPPY  # The encoder fills its last frame with silence.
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
