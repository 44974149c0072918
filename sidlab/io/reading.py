"""Open a file of any format, choose its channels, and make each a Record."""

import math
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from itertools import pairwise
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from sidlab.io.channel import ALL_ROWS, PLAIN, Channel, Samples, check_size, is_too_large
from sidlab.io.saving import protect
from sidlab.io.tables import dialect
from sidlab.io.timing import OUT_OF_RANGE, Request, even_signal, rows_within
from sidlab.model.errors import Argument, SidlabError, finite, positive, warn
from sidlab.model.record import Record, checked_span
from sidlab.model.sensors import Sensors, checked_angles

_LISTED = 200  # names of channels in a message

# A format is known by its first bytes, since extensions are often wrong.
_FORMATS = {
    rb"RIFF|RIFX|RF64|riff\.|fLaC|OggS|FORM.{4}(AIF|8SV|16S)|caff\0|\.snd\0": "audio",
    rb"ID3[\2-\4]|\xff[\xe2\xe3\xf2\xf3\xfa\xfb]": "audio",  # MP3's tag, or its frame
    rb"\0.{3}ftyp": "audio",  # M4A and MP4
    rb"MATLAB( 5\.0 MAT-file|.{506}\x89HDF)": "matlab",
    rb"(|.{512}|.{1024}|.{2048})\x89HDF": "hdf5",
    rb"\x93NUMPY": "npy",
    rb"TDSm": "tdms",
    rb"\xd0\xcf\x11\xe0": "excel",
}
# A column of whole numbers can begin as a UFF dataset does, but it goes on so.
_UFF = re.compile(r"\s*? {4}-1 *\n *\d{1,5}([bB]| *\n.*([A-Za-z]|\d +-?\d))", re.S)


def read(
    path: str | Path,
    fs: float | None = None,
    channel: str | int | None = None,
    scale: float = 1.0,
    unit: str | None = None,
    *,
    span: tuple[float, float] | None = None,
    resample: bool = False,
) -> Record:
    """Read one signal from a text, LabVIEW, sound, MATLAB, HDF5, NumPy, UFF or Excel file.

    fs: the sampling rate in Hz, if the file has none. It overrides the file's, with a warning.
    channel: a name, or a 0-based index among the signals. Needed if there are several.
    scale: multiplies the signal, as a calibration does. The file's unit then no longer holds.
    unit: the unit after scaling.
    span: the start and end of the part to read, in seconds from the first sample.
    resample: interpolate uneven times to even ones, at the rate `fs` if that is given.

    A missing sample becomes NaN, with a warning. So does a gap in the file's times.
    """
    one: list[Any] = [channel]
    return read_sensors(path, one, fs=fs, scale=scale, unit=unit, span=span, resample=resample)[0]


def read_sensors(
    path: str | Path,
    channels: Iterable[str | int] | None = None,
    angles: Iterable[float] | None = None,
    *,
    fs: float | None = None,
    scale: float = 1.0,
    unit: str | None = None,
    span: tuple[float, float] | None = None,
    resample: bool = False,
) -> Sensors:
    """Read several signals that were recorded together. The other options are those of `read`.

    channels: their names or 0-based indices. By default, all the signals in the file.
    angles: the position of each sensor round an annular chamber, in degrees.
    """
    wanted = [channels] if isinstance(channels, str | Integral) else channels
    if wanted is not None and not (isinstance(wanted, Iterable) and (wanted := list(wanted))):
        raise SidlabError("No channel is chosen. Give a list of names, or None for all of them.")
    fs = None if fs is None else positive("The sampling rate fs", fs)
    span = None if span is None else checked_span(span)
    if (scale := finite("The scale", scale)) == 0:
        raise SidlabError("The scale is 0, which would erase the signal; give another.")
    with opened(path) as file:
        chosen = _chosen(channels_in(file), wanted)
        angles = checked_angles(angles, len(chosen))
        size = sum(channel.size for channel in chosen)
        request, rows = Request(file.name, fs, span, resample), ALL_ROWS
        if span and is_too_large(size):
            request, rows = request._replace(span=None), rows_within(chosen[0], fs, span)
        else:
            check_size(size)
        records, given = {}, {"path": str(file.resolve()), "scale": scale}
        for k, samples in _loaded(chosen, rows, file.name).items():
            channel, told = chosen[k], k > 0 and chosen[k].clock == chosen[0].clock
            x, rate, source = even_signal(channel, samples, request, told)
            if channel.caveat:
                warn(channel.caveat)
            with np.errstate(over="ignore"):  # The copy of a span frees the rest of the file.
                x = np.multiply(x, scale, out=None if request.span else x)
            if span and span[1] == math.inf:
                span = span[0], span[0] + x.size / rate
            reading = given | {"span": span and list(span), "resample": bool(resample)}
            own = channel.unit * (abs(scale) == 1) if unit is None else unit
            records[k] = Record(
                x, rate, own, file.name, channel=channel.name, rate_source=source, reading=reading
            )
        return Sensors(records.values(), angles and [angles[k] for k in records])


def _chosen(found: list[Channel], wanted: list[Any] | None) -> list[Channel]:
    if wanted is None:
        return _signals(found)
    try:
        chosen = [choose_channel(found, one) for one in wanted]
    except SidlabError as question:
        offer = (" Or use them all, ", Argument("read_sensors"), ".") if wanted == [None] else ()
        raise SidlabError(question, *offer) from None
    if len(set(chosen)) < len(chosen):
        twice = max(chosen, key=chosen.count)
        raise SidlabError(f"'{twice.name}' is chosen twice. Give each channel once.")
    return chosen


def _loaded(chosen: list[Channel], rows: slice, file: str) -> dict[int, Samples]:
    """The samples of the channels that have numbers, by position. Their clocks must start alike."""
    if all(channel.read is chosen[0].read for channel in chosen):
        loaded = chosen[0].read([channel.key for channel in chosen], rows)
    else:
        loaded = [channel.load(rows) for channel in chosen]
    check_size(sum(samples.x.size for samples in loaded))
    firsts = {
        channel.name: samples.ticks[:2] * channel.tick
        for channel, samples in zip(chosen, loaded, strict=True)
        if channel.tick and samples.ticks is not None and samples.ticks.size > 1
    }
    for (one, times), (other, others) in pairwise(firsts.items()):
        if abs(others[0] - times[0]) > abs(times[1] - times[0]):
            starts = f"'{one}' starts at {times[0]:.7g} s, and '{other}' at {others[0]:.7g} s"
            raise SidlabError(f"it has different clocks: {starts}. Give channels that share one.")
    empty = [k for k, s in enumerate(loaded) if chosen[1:] and not np.any(abs(s.x) < OUT_OF_RANGE)]
    if not 0 < len(empty) < len(chosen):
        return dict(enumerate(loaded))
    warn(f"{file}: leaving out {listing([chosen[k] for k in empty])}, with no usable number.")
    return {k: samples for k, samples in enumerate(loaded) if k not in empty}


def channels(path: str | Path) -> list[str]:
    """The names of the signals in a file, without loading them."""
    with opened(path) as file:
        return [channel.name for channel in channels_in(file)]


@contextmanager
def opened(path: str | Path) -> Iterator[Path]:
    """Check that `path` is a file, and turn any failure to read it into a message that names it.

    From then on, no output can replace the file.
    """
    try:
        file = Path(path).expanduser()
        with file.open("rb") as stream:
            empty = not stream.read(1)
    except OSError as error:
        raise SidlabError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    except (TypeError, ValueError):
        raise SidlabError("Give the path of a file; for an array, use Record(x, fs).") from None
    protect(file)
    try:
        if empty:
            raise SidlabError("the file is empty. Check that the export finished.")
        yield file
    except SidlabError as error:
        raise SidlabError(f"{file.name}: ", error) from None
    except MemoryError:
        raise SidlabError(f"{file.name} does not fit in memory. Save a shorter part.") from None
    except BlockingIOError:
        raise SidlabError(f"{file.name} is locked by another program. Close it there.") from None
    except Warning:
        raise
    except Exception as error:  # Each library fails in its own ways on a damaged file.
        cause = f"{file.name} is damaged or cut short ({str(error)[:200] or type(error).__name__})."
        raise SidlabError(cause, " Copy or export it again.") from error


def channels_in(path: Path) -> list[Channel]:
    """The channels of a file that `opened` gave."""
    found: list[Channel] = import_module(f"sidlab.io.formats.{_format(path)}").channels(path)
    if not found:
        raise SidlabError(f"it holds no signal. {PLAIN}")
    if all(channel.rate.spectrum for channel in found):
        choose_channel(found, 0)  # which refuses it
    return found


def _format(path: Path) -> str:
    """The module in `formats` that reads a file."""
    with path.open("rb") as file:
        start = file.read(2056)
    for mark, name in _FORMATS.items():
        if re.match(mark, start, re.S):
            return name
    if start.startswith(b"PK\3\4"):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if "xl/workbook.xml" in names:
            return "excel"
        if all(name.endswith(".npy") for name in names):
            return "npy"
        raise SidlabError("it is an archive of an unknown kind. Unpack it, or save CSV or XLSX.")
    if path.suffix.lower() == ".mp3" and start.startswith(b"\0"):
        return "audio"  # Some encoders put zeros before the first frame.
    if path.suffix.lower() == ".mat" and 0 in start[:4]:
        return "matlab"  # Version 4 has no mark.
    with dialect.open_text(path) as stream:
        first = stream.read(2000)
    if first.lstrip().startswith("LabVIEW Measurement"):
        return "lvm"
    return "uff" if _UFF.match(first) else "text"


def choose_channel(
    found: list[Channel], wanted: str | int | None, argument: str = "channel"
) -> Channel:
    """The channel with a name or an index, or the only signal if none is wanted."""
    if (chosen := _matching(found, wanted)) is None:
        cause = f"{len(found)} signals" if wanted is None else f"no single channel {wanted!r}"
        names = f": {listing(found)}. A number in place of the name counts from 0."
        raise SidlabError(f"it has {cause}. Choose one by its name, ", Argument(argument), names)
    if chosen.rate.spectrum:
        cause = f"'{chosen.name}' is a spectrum or the like, and no time signal"
        raise SidlabError(f"{cause}: {chosen.rate.source}. Save the signal against time instead.")
    return chosen


def listing(found: list[Channel]) -> str:
    """The names of channels, for a message."""
    return ", ".join([f"'{c.name}'" for c in found[:_LISTED]] + ["…"] * (len(found) > _LISTED))


def _signals(found: list[Channel]) -> list[Channel]:
    return [channel for channel in found if not (channel.rate.spectrum or channel.alias)]


def _matching(found: list[Channel], wanted: str | int | None) -> Channel | None:
    if wanted is None and len(signals := _signals(found)) == 1:
        return signals[0]
    if isinstance(wanted, str):
        key = _plain(wanted)
        tests: list[Callable[[Channel], bool]] = [
            lambda c: c.name == wanted,
            lambda c: key in (_plain(c.name), _plain(c.label), _plain(f"{c.name} ({c.unit})")),
            lambda c: not key.isdecimal() and _plain(c.name).endswith(f"/{key}"),
            lambda c: not key.isdecimal() and _plain(c.name.split("(")[0]) == key,
        ]
        for test in tests:
            if len(matches := list(filter(test, found))) == 1:
                return matches[0]
        wanted = int(key) if wanted.strip().isdecimal() else wanted
    if isinstance(wanted, Integral) and 0 <= int(wanted) < len(found):
        return found[int(wanted)]
    return None


def _plain(name: str) -> str:
    return "".join(name.casefold().replace(".", "/").split()).strip("/")
