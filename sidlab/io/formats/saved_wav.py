"""A record as a WAV file. Its comment keeps what the format cannot: unit, scale and exact rate."""

import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sidlab.io.results import check_version
from sidlab.model.fit import FORMAT_VERSION
from sidlab.model.record import Record

_MARK = "sidlab record "
# Players clip samples above 1, and those below this are too quiet to hear.
_QUIET = 2.0**-10
_FASTEST = 2**29  # Hz; the header's count of bytes per second has 32 bits
_LONGEST_NAME = 100  # libsndfile reads back only a short comment


class Comment(NamedTuple):
    """The signal is `full_scale` times the samples, whose largest size is `peak`."""

    fs: float
    full_scale: float
    peak: float
    unit: str
    channel: str


def write(record: Record, path: Path) -> None:
    """Write 32-bit floats, scaled by a power of two if they would clip or be inaudible.

    A missing sample stays NaN.
    """
    import soundfile

    peak = float(np.nanmax(np.abs(record.x)))
    full_scale = 1.0 if _QUIET <= peak <= 1 else 2.0 ** min(math.frexp(peak)[1], 1023)
    unit, channel = record.unit[:_LONGEST_NAME], record.channel[:_LONGEST_NAME]
    comment = Comment(record.fs, full_scale, peak / full_scale, unit, channel)
    rate = header_rate(record.fs)
    try:
        with soundfile.SoundFile(path, "w", rate, 1, "FLOAT", format="WAV") as sound:
            sound.comment = _MARK + json.dumps({"version": FORMAT_VERSION, **comment._asdict()})
            sound.write(record.x / full_scale)
    except soundfile.SoundFileError as error:
        raise OSError(0, str(error)) from None


def header_rate(fs: float) -> int:
    """The nearest rate that a WAV header can hold."""
    return min(max(round(fs), 1), _FASTEST)


def parse(text: str) -> Comment | None:
    """What `write` put in a file's comment, or None if it is another program's."""
    if not text.startswith(_MARK + "{"):
        return None
    fields = json.loads(text.removeprefix(_MARK))
    check_version(fields["version"])
    return Comment(**{name: kind(fields[name]) for name, kind in Comment.__annotations__.items()})
