"""Results and records as files. None is half written, overwritten unasked, or put over an input.

Readers note each file as they open it, and `new_file` looks there before it replaces one. So no
command or panel has to know all its inputs, such as those that a table or a link names.
"""

import csv
import errno
import io
import json
import math
import os
import re
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from sidlab.io.results import check_version
from sidlab.model.errors import SidlabError
from sidlab.model.fit import FORMAT_VERSION, Fit
from sidlab.model.record import Record
from sidlab.model.run import Run

_BLOCK = 100_000
_MARK = "sidlab record "
# Players clip samples above 1, and those below this are too quiet to hear.
_QUIET = 2.0**-10
_FASTEST = 2**29  # Hz; the header's count of bytes per second has 32 bits
_LONGEST_NAME = 100  # libsndfile reads back only a short comment
_inputs: dict[Path, tuple[int, ...]] = {}  # the state of each file that this process has read
_saved_records: set[tuple[int, ...]] = set()  # and of each that `save_record` wrote


def to_json(fits: Iterable[Fit]) -> str:
    """A strict JSON list with one `Fit.to_dict()` per fit, which `sidlab.load` reads back."""
    whole = fits if hasattr(fits, "to_dicts") else Run(tuple(fits))
    return json.dumps(whole.to_dicts(), indent=2, allow_nan=False)


def to_csv(fits: Iterable[Fit]) -> str:
    """One row per fit, for a spreadsheet. The column `version` is that of the format."""
    frame = (fits if isinstance(fits, Run) else Run(tuple(fits))).to_frame()
    # Programs may count columns, so `version` keeps its place, and later columns follow it.
    place = frame.columns.get_loc("warnings") + 1 if len(frame) else 0
    frame.insert(place, "version", FORMAT_VERSION)
    cells = frame.astype(object).where(frame.notna(), None)
    return csv_text([frame.columns, *cells.itertuples(index=False)])


def write_text(path: str | Path, text: str, overwrite: bool = False) -> None:
    """Write `text` as UTF-8."""
    with new_file(path, overwrite) as draft:
        draft.write_bytes(text.encode(errors="replace"))


def save_record(record: Record, path: str | Path, overwrite: bool = False) -> None:
    """Write a file that `sidlab.read` opens with the same samples, rate and unit.

    It is CSV, unless the name ends in .wav. A WAV file keeps seven digits of each sample.
    """
    path = Path(path).expanduser()
    # A notebook that saves a record and reads it back must be able to run again.
    if overwrite and _state(path) in _saved_records:
        for name in [name for name in _read_as(path) if name.name != record.name]:
            _inputs.pop(name, None)
    with new_file(path, overwrite) as draft:
        (_write_record_wav if path.suffix.lower() == ".wav" else _write_record_csv)(record, draft)
    _saved_records.add(_state(path))


def protect(*paths: str | Path) -> None:
    """Note that `paths` are inputs. One that is no file is passed over."""
    for path in paths:
        with suppress(RuntimeError):  # It names the home of an unknown user.
            if state := _state(file := Path(path).expanduser().absolute()):
                _inputs[file] = state


def _read_as(path: Path) -> list[Path]:
    """The paths under which the file at `path` was read, through any link or letter case."""
    now = _state(path)
    known = _inputs.copy().items() if now else ()
    return [name for name, then in known if then == now or _state(name)[:2] == now[:2]]


def _state(path: Path) -> tuple[int, ...]:
    """A file's device, number, size and time of change, which survive a change of name; or ()."""
    with suppress(OSError, ValueError):
        if path.is_file():
            status = path.stat()
            return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
    return ()


def check_output(path: str | Path, overwrite: bool = False) -> None:
    """Refuse a `path` that may not be written, which can be asked before any long work."""
    path = Path(path).expanduser()
    if names := [known.name for known in _read_as(path)]:
        alias = "" if path.name in names else f" (it was read as {names[0]})"
        raise SidlabError(f"{path} is one of the inputs{alias}, which are kept; use another name.")
    try:
        if not overwrite and os.path.lexists(path):
            raise FileExistsError
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise _unwritable(path, error) from None


def unused(path: Path) -> Path:
    """`path`, or the same name with a number if it is taken."""
    stem = re.sub(r"(?<=.)(\.[A-Za-z]\w*)+$", "", path.name)
    numbered = (path.with_name(f"{stem}-{k}{path.name.removeprefix(stem)}") for k in count(2))
    return next(free for free in chain([path], numbered) if not os.path.lexists(free))


@contextmanager
def new_file(path: str | Path, overwrite: bool = False) -> Iterator[Path]:
    """Yield a path to fill, which becomes `path` in one step if all goes well."""
    check_output(path, overwrite)
    path = Path(path).expanduser()
    draft = path.parent / f".sidlab-{uuid.uuid4().hex}.part"
    try:
        draft.touch()
        yield draft
        check_output(path, overwrite)  # Filling the draft may have read more files.
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if not overwrite:
            # Claiming the name fails if someone else took it while the draft was written.
            path.touch(exist_ok=False)
        draft.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


def _unwritable(path: Path, error: OSError) -> SidlabError:
    if isinstance(error, FileExistsError):
        return SidlabError(f"{path} already exists; choose another name, or ask to overwrite it.")
    remedy = "Choose a file in a folder that exists and that you may write to."
    remedy = "Free some space, or choose another disk." if error.errno == errno.ENOSPC else remedy
    return SidlabError(f"Cannot write {path}: {error.strerror}. {remedy}")


def _write_record_csv(record: Record, path: Path) -> None:
    name = re.sub(r"[^\w -]", " ", record.channel)
    label = " ".join(f"{name or 'x'} [{record.unit}]".split())
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"# sidlab record, format version {FORMAT_VERSION}\n# fs = {record.fs!r} Hz\n")
        file.write(csv_text([["time [s]", label]]))
        for first in range(0, record.x.size, _BLOCK):
            block = record.x[first : first + _BLOCK].tolist()
            file.writelines(f"{i / record.fs!r},{x!r}\n" for i, x in enumerate(block, first))


def _write_record_wav(record: Record, path: Path) -> None:
    """Write 32-bit floats, scaled by a power of two if they would clip or be inaudible.

    The comment keeps what the format cannot: the unit, the scale and the exact rate.
    """
    import soundfile

    peak = float(np.nanmax(np.abs(record.x)))
    scale = 1.0 if _QUIET <= peak <= 1 else 2.0 ** min(math.frexp(peak)[1], 1023)
    saved = {"version": FORMAT_VERSION, "fs": record.fs, "full_scale": scale, "peak": peak / scale}
    names = {"unit": record.unit[:_LONGEST_NAME], "channel": record.channel[:_LONGEST_NAME]}
    rate = _wav_rate(record.fs)
    try:
        with soundfile.SoundFile(path, "w", rate, 1, "FLOAT", format="WAV") as sound:
            sound.comment = _MARK + json.dumps(saved | names)
            sound.write(record.x / scale)
    except soundfile.SoundFileError as error:
        raise OSError(0, str(error)) from None


def _wav_rate(fs: float) -> int:
    return min(max(round(fs), 1), _FASTEST)


def wav_comment(sound: Any) -> dict[str, Any]:
    """What an open sound's comment says of the record that was saved in it, if one was."""
    if sound.channels > 1 or not sound.comment.startswith(_MARK + "{"):
        return {}
    saved = dict(json.loads(sound.comment.removeprefix(_MARK)))
    check_version(saved["version"])
    resampled = _wav_rate(saved["fs"]) != sound.samplerate
    return saved | {"fs": sound.samplerate} if resampled else saved


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV, in which no cell is a formula."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([_inert(cell) for cell in row] for row in rows)
    return out.getvalue()


def _inert(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run, even if it splits at ';'."""
    if not isinstance(cell, str):
        return cell
    return re.sub(r"(^|;)(?=[ \"]*[=+@-])", r"\1'", re.sub(r"[\t\r\n]", " ", cell))
