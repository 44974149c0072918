"""Results and records as files. None is half written, overwritten unasked, or put over an input."""

import csv
import errno
import io
import json
import os
import re
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path
from typing import Any

from sidlab.io import inputs
from sidlab.io.formats import saved_wav
from sidlab.model.errors import SidlabError
from sidlab.model.fit import FORMAT_VERSION, Fit
from sidlab.model.record import Record
from sidlab.model.run import Run

_BLOCK = 100_000
_saved_records: set[tuple[int, ...]] = set()  # the state of each file that `save_record` wrote


def to_json(fits: Iterable[Fit]) -> str:
    """A strict JSON list with one `Fit.to_dict()` per fit, which `sidlab.load` reads back."""
    whole = fits if hasattr(fits, "to_dicts") else Run(tuple(fits))
    return json.dumps(whole.to_dicts(), indent=2, allow_nan=False)


def to_csv(fits: Iterable[Fit]) -> str:
    """One row per fit, for a spreadsheet. The column `version` is that of the format."""
    frame = (fits if isinstance(fits, Run) else Run(tuple(fits))).to_frame()
    # Programs may count columns, so `version` keeps its place, and later columns follow it.
    frame.insert(
        frame.columns.get_loc("warnings") + 1 if len(frame) else 0, "version", FORMAT_VERSION
    )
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
    write = saved_wav.write if path.suffix.lower() == ".wav" else _write_record_csv
    # A notebook that saves a record and reads it back must be able to run again.
    if overwrite and inputs.state_of(path) in _saved_records:
        inputs.release([name for name in inputs.read_as(path) if name.name != record.name])
    with new_file(path, overwrite) as draft:
        write(record, draft)
    _saved_records.add(inputs.state_of(path))


def check_output(path: str | Path, overwrite: bool = False) -> None:
    """Refuse a `path` that may not be written, which can be asked before any long work."""
    path = Path(path).expanduser()
    if names := [known.name for known in inputs.read_as(path)]:
        alias = "" if path.name in names else f" (it was read as {names[0]})"
        raise SidlabError(
            f"{path} is one of the inputs{alias}, and sidlab never replaces those; "
            "choose another name."
        )
    if not overwrite and os.path.lexists(path):
        raise _taken(path)
    try:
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
    except FileExistsError:
        raise _taken(path) from None
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


def _unwritable(path: Path, error: OSError) -> SidlabError:
    remedy = "Choose a file in a folder that exists and that you may write to."
    remedy = "Free some space, or choose another disk." if error.errno == errno.ENOSPC else remedy
    return SidlabError(f"Cannot write {path}: {error.strerror}. {remedy}")


def _taken(path: Path) -> SidlabError:
    return SidlabError(f"{path} already exists; choose another name, or ask to overwrite it.")


def _write_record_csv(record: Record, path: Path) -> None:
    name = re.sub(r"[^\w -]", " ", record.channel)
    label = " ".join(f"{name or 'x'} [{record.unit}]".split())
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"# sidlab record, format version {FORMAT_VERSION}\n# fs = {record.fs!r} Hz\n")
        file.write(csv_text([["time [s]", label]]))
        for first in range(0, record.x.size, _BLOCK):
            block = record.x[first : first + _BLOCK].tolist()
            file.writelines(f"{i / record.fs!r},{x!r}\n" for i, x in enumerate(block, first))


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
