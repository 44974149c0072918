"""Delimited text. What is plain is parsed in bulk; the rest is read line by line."""

import csv
import io
import mmap
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress, islice, starmap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sidlab.io.channel import ALL_ROWS, PLAIN, Channel, Samples, gathered
from sidlab.io.tables import cells
from sidlab.io.tables.columns import find_channels
from sidlab.io.tables.dialect import find_separator, head, open_text, split
from sidlab.io.tables.layout import Layout, Row, find_layout, is_data
from sidlab.io.tables.settings import stated
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError, warn

_BLOCK = 1 << 21
# Parsing a file in one go is quickest, but holds all its columns in memory.
_LARGEST_WHOLE = 1 << 30

Columns = dict[int, Array]
Lines = Sequence[int]  # counted from 0


def channels(path: Path) -> list[Channel]:
    """The signals of a text table, found from its first lines alone."""
    lines = head(path)
    separator = find_separator(lines)
    rows = [split(line, separator) for line in lines]
    if (layout := find_layout(rows, lines)) is None:
        raise SidlabError(f"it holds no table of numbers. {PLAIN}")
    if len(layout.used) > max(20, 4 * len(lines)):
        raise SidlabError("its samples run along rows. Save it with a column for each signal.")
    # Rigol writes the step below the word Increment, and Tektronix its settings beside the data.
    above = zip(*rows[: layout.start][-2:], strict=False)
    settings = lines[: layout.start + 20 * (layout.used[0] > 1)]
    settings += [" = ".join(pair) for j, pair in enumerate(above) if j not in layout.used]
    columns = layout.columns(rows, stated(settings, layout.decimal))
    found = find_channels(columns, Table(path, separator, layout).read)
    size = path.stat().st_size * len(lines) // sum(len(line) + 2 for line in lines)
    return [replace(channel, size=size) for channel in found]


def blocks(path: Path, first: int = 0) -> Iterator[tuple[str, range, bool]]:
    """Runs of whole lines from `first` on, with their numbers and whether the file ends there."""
    with open_text(path) as stream:
        for _ in range(first):
            stream.readline()
        following = stream.read(_BLOCK) + stream.readline()
        while block := following:
            following = stream.read(_BLOCK) + stream.readline()
            lines = range(first, first + block.count("\n", 0, -1) + 1)
            yield block, lines, not following
            first = lines.stop


@dataclass(frozen=True)
class Table:
    """The body of a text file. `mask` marks the lines that hold samples, if not all do."""

    path: Path
    separator: str
    layout: Layout
    mask: NDArray[np.bool_] | None = None

    def read(self, wanted: list[int], rows: slice) -> list[Samples]:
        """Some rows of some columns."""
        lines: list[Lines] = []

        def place(i: int) -> str:
            numbers = chain(*lines or self.by_blocks(wanted)[1])
            return place_of_line(self.path, next(islice(numbers, rows.start + i, None)))

        columns = list(self._whole(wanted).values()) if rows == ALL_ROWS else []
        if not columns:
            columns, lines = self.by_blocks(wanted, rows)
        if not self.separator and lines and all(lines):
            warn_of_blanks(self.path, lines[0][0], lines[-1][-1], sum(map(len, lines)))
        return [Samples(x, None, place) for x in columns]

    def by_blocks(
        self, wanted: list[int], rows: slice = ALL_ROWS
    ) -> tuple[list[Array], list[Lines]]:
        """Some rows of some columns; and, block by block, the line of each row that was seen."""
        seen: list[Lines] = []

        def parsed(block: str, lines: Any, last: bool) -> Columns:
            if self.mask is not None:
                own = self.mask[lines.start : lines.stop]
                block = "\n".join(compress(block.split("\n"), own.tolist()))
                lines = lines.start + np.flatnonzero(own)
            quick = self._quickly(block, lines, wanted)
            columns, kept = quick or self._carefully(block, lines, wanted, last)
            seen.append(kept)
            return columns

        return gathered(starmap(parsed, blocks(self.path, self.layout.start)), wanted, rows), seen

    def _whole(self, wanted: list[int]) -> Columns:
        """Parse a large file in one go, if it holds nothing but numbers below its header."""
        if not _BLOCK < self.path.stat().st_size < _LARGEST_WHOLE:
            return {}
        with self.path.open("rb") as f, mmap.mmap(f.fileno(), 0, access=mmap.ACCESS_READ) as raw:
            # Pandas reads past NUL bytes, which a power cut leaves and UTF-16 is full of.
            if raw.find(b"\0") >= 0:
                return {}
        with open_text(self.path) as stream:
            start = "".join(islice(stream, self.layout.start, self.layout.start + 20))
            # Pandas miscounts the rows to skip if lines end in a bare carriage return.
            if stream.newlines not in ("\n", "\r\n", ("\n", "\r\n")):
                return {}
        options = {"dtype": float, "quoting": csv.QUOTE_NONE, "skiprows": self.layout.start}
        options["skip_blank_lines"] = bool(self.separator)
        return self._by_pandas(str(self.path.resolve()), start, wanted, options)

    def _quickly(self, block: str, lines: Lines, wanted: list[int]) -> tuple[Columns, Lines] | None:
        """Parse a block in one go, if every row of it is plain."""
        if "\0" in block or not block or block.isspace():
            return None
        raw, start = block.encode(), block[:2000]
        if re.search(r"\d[Dd][-+]\d", start):
            raw = raw.translate(bytes.maketrans(b"Dd", b"ee"))
        if self.separator == " " and re.search(r"\(\S+ \S+ \S+\)", start):
            raw = raw.translate(None, b"()")
        options = {"dtype": dict.fromkeys(self.layout.dated, str), "low_memory": False}
        columns = self._by_numpy(raw, wanted)
        columns = columns or self._by_pandas(io.BytesIO(raw), start, wanted, options)
        size = columns[wanted[0]].size if columns else 0
        if 0 < size < len(lines):
            lines = [i for i, line in zip(lines, block.split("\n"), strict=False) if line.strip()]
        return (columns, lines) if size == len(lines) else None

    def _by_numpy(self, raw: bytes, wanted: list[int]) -> Columns:
        """The columns of rows of numbers, or none. For a small file, it beats loading pandas."""
        layout = self.layout
        if layout.decimal != "." or layout.dated or self.path.stat().st_size > _BLOCK:
            return {}
        delimiter = {" ": None, "": ";"}.get(self.separator, self.separator)
        try:
            table = np.loadtxt(io.BytesIO(raw), comments=None, delimiter=delimiter, ndmin=2)
        except ValueError:
            return {}
        whole = layout.used[-1] < table.shape[1] <= layout.width
        return {j: table[:, j] for j in wanted if whole}

    def _by_pandas(self, source: Any, start: str, wanted: list[int], options: Any) -> Columns:
        """The columns of text that begins with `start`, or none if any row is amiss."""
        import pandas as pd

        # Before 3.1, its quick parser can miss the last bit of a number written in full.
        if re.match(r"2\.|3\.0\.", pd.__version__) and re.search(r"\d{15}", start):
            options["float_precision"] = "round_trip"
        layout, values = self.layout, {}
        sep = {" ": r"\s+", "": ";"}.get(self.separator, self.separator)
        options |= {"sep": sep, "decimal": layout.decimal, "header": None}
        options["skipinitialspace"] = " " in start  # It costs time.
        try:
            frame = pd.read_csv(source, compression=None, encoding_errors="replace", **options)
        except ValueError:
            return {}
        if any(frame[j].count() for j in frame.columns[layout.width :]):
            return {}
        # The first and last columns show up comments and rows that have shifted.
        for j in {*wanted, layout.used[0], layout.used[-1]}:
            if j in frame and j in layout.dated:
                values[j] = cells.moments(list(map(str, frame[j])))
            elif j in frame and frame[j].dtype.kind in "iuf":
                values[j] = frame[j].to_numpy(float)
                values[j].flags.writeable = True  # The frame is dropped, so no copy is needed.
            if j not in values or not len(frame) or np.isnan(values[j].min()):
                return {}
        return {j: values[j] for j in wanted}

    def _carefully(
        self, block: str, lines: Lines, wanted: list[int], last: bool
    ) -> tuple[Columns, Lines]:
        """Parse line by line, passing over comments and a footer."""
        layout, rows = self.layout, dict[int, Row]()
        for i, line in zip(lines, block.split("\n"), strict=False):
            if "\0" in line:
                rows[i] = [""]  # The NUL bytes may have taken the place of many rows.
            # A lone pair of quotes is how pandas writes the empty cell of a single column.
            elif is_data(row := split(line, self.separator)) or line == '""':
                rows[i] = row
        if last:
            layout.drop_footer(rows)
        whole = [row if layout.fits(row) else [] for row in rows.values()]
        return {j: layout.values(whole, j) for j in wanted}, list(rows)


def place_of_line(path: Path, line: int) -> str:
    """How to point a user to a line, which is counted from 0."""
    with open_text(path) as stream:
        text = " ".join(next(islice(stream, line, None)).split())
    if "\0" in text:
        return f"row {line + 1} (NUL bytes, as a power cut leaves them)"
    return f"row {line + 1} ({text[:60]!r})"


def warn_of_blanks(path: Path, first: int, last: int, samples: int) -> None:
    """In a single column, a blank row between the `first` and the `last` may be a lost sample."""
    if (blanks := last + 1 - first - samples) not in (0, samples - 1):
        done = f"{path.name}: passed over {blanks} blank or comment rows inside its only column."
        warn(done, " If they are lost samples, read a span without them.")
