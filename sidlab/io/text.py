"""Delimited text in any common encoding, separator and decimal mark, also gzipped."""

import codecs
import csv
import gzip
import io
import os
import re
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from sidlab.errors import SidlabError
from sidlab.io import cells
from sidlab.io.channel import PLAIN, Channel, Samples, check_size
from sidlab.io.columns import find_channels
from sidlab.io.labels import stated_rate, stated_units
from sidlab.io.layout import COMMENT, Layout, Row, find_layout, is_data, is_footer
from sidlab.record import Array

_BLOCK = 1 << 22
_HEAD_LINES = 2000
_THREADS = min(4, os.cpu_count() or 1)

# Some columns of a block, and the line that each of their rows came from.
Part = tuple[list[Array], Sequence[int]]


def channels(path: Path) -> list[Channel]:
    """The signals of a text table, found from its first lines alone."""
    lines = head(path)
    separator = find_separator(lines)
    layout = find_layout([split(line, separator) for line in lines], lines)
    if layout is None:
        raise SidlabError(f"it holds no table of numbers. {PLAIN}")
    if len(layout.columns) > max(20, 4 * len(lines)):
        raise SidlabError("its samples run along rows. Save it with a column for each signal.")
    check_size(path.stat().st_size * len(lines) / sum(len(line) + 2 for line in lines) / 2)
    # Rigol writes the step below the word Increment, and Tektronix its settings beside the data.
    above = [split(line, separator) for line in lines[max(0, layout.start - 2) : layout.start]]
    settings = lines[: layout.start + 20 * (min(layout.columns) > 1)]
    settings += [
        " = ".join(pair)
        for j, pair in enumerate(zip(*above, strict=False))
        if j not in layout.columns
    ]
    table = Table(path, separator, layout)
    rate = stated_rate(settings, layout.decimal)
    return find_channels(layout.columns, table.load, rate, stated_units(settings))


@contextmanager
def open_text(path: Path) -> Iterator["io.TextIOWrapper[io.BufferedReader]"]:
    """The file unzipped and decoded, with every kind of line end read as a newline."""
    with path.open("rb") as file:
        opener: Any = gzip.open if file.read(2) == b"\x1f\x8b" else open
    with opener(path, "rb") as file:
        encoding = _encoding(file.read(1 << 16))
    with opener(path, "rt", encoding=encoding, errors="replace") as stream:
        yield stream


def head(path: Path) -> list[str]:
    """The first lines of a text file."""
    with open_text(path) as stream:
        text = stream.read(_BLOCK // 4)
        text += stream.readline(_BLOCK)
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000])) > len(text[:2000]) / 100:
        raise SidlabError(
            "its format is unknown, or it is damaged. Save the recording as CSV, LVM, TDMS, WAV, "
            "FLAC, MAT, HDF5, NPY or XLSX."
        )
    return text.split("\n", _HEAD_LINES)[:_HEAD_LINES]


def split(line: str, separator: str) -> list[str]:
    """The cells of a line. The separator " " stands for any run of blanks, and "" for none."""
    if separator == " ":
        line = re.sub(r"\(([^()]+ [^()]+)\)", r" \1 ", line) if line[-1:] == ")" else line
        parts = [text.strip('"') for text in re.findall(r'"[^"]*"|[^ \t]+', line)]
    elif '"' in line:
        parts = next(
            csv.reader([line[:100_000]], delimiter=separator or "\0", skipinitialspace=True)
        )
    else:
        parts = line.split(separator or "\n")
    return [part.strip().strip("\x1a\ufeff") for part in parts]


def find_separator(lines: Sequence[str]) -> str:
    """The separator that leaves the most digits inside cells that are values."""
    digits = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    body = ([line for line in digits if re.match(r"\W*\d", line)] or digits)[-200:]
    sample = [line[:500] for line in body[-40:]]

    def score(separator: str) -> float:
        if separator != " " and 2 * sum(separator in line for line in sample) <= len(sample):
            return -1
        texts = [text for line in sample for text in split(line, separator)]
        good = "".join(t for t in texts if cells.is_value(t) or cells.DATE.fullmatch(t))
        # Tabs and semicolons are seldom there by chance, as commas and spaces are.
        return sum(map(str.isdigit, good)) * (1 if separator in ", " else 1.3)

    best = max("\t;|, ", key=score)
    if best == "," and all(
        re.fullmatch(r"\s*-?(0|[1-9]\d*)(,\d+([eE].\d+)?)?\s*", b) for b in body
    ):
        return _comma_or_none(body, [line for line in lines if re.match(r"\W*[^\W\d]", line)])
    if best == "," and all(re.fullmatch(r'\s*"[^"]*"\s*', line) for line in body):
        return ""
    return "" if best == " " and all(len(split(line, " ")) == 1 for line in sample) else best


def _comma_or_none(body: list[str], headings: list[str]) -> str:
    """Tell two columns of whole numbers from one column with decimal commas."""
    if any(re.search(r",0\d|-0,|[eE]|^[^,]*$", line) for line in body):
        return ""
    if headings:
        return "," if "," in headings[-1] else ""
    if np.all(np.diff([int(line.split(",")[0]) for line in body]) > 0):
        return ","
    raise SidlabError(
        f"'{body[0].strip()}' may be one number with a decimal comma, or two numbers. "
        "Add a first line that names the column or columns."
    )


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, high, low in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


@dataclass(frozen=True)
class Table:
    """The body of a text file. `keep` says which of its rows are samples."""

    path: Path
    separator: str
    layout: Layout
    keep: Callable[[Row], bool] = is_data

    def load(self, signal: int, clock: int | None) -> Samples:
        """One column and its clock."""
        return self.load_numbered(signal, clock)[0]

    def load_numbered(self, signal: int, clock: int | None) -> tuple[Samples, list[Sequence[int]]]:
        """The same, with the line of each sample, counted from 0, block by block."""
        wanted = [signal] if clock is None else [signal, clock]
        buffers, numbers = [bytearray() for _ in wanted], []
        for values, kept in self._parsed(wanted):
            for buffer, column in zip(buffers, values, strict=True):
                buffer += np.ascontiguousarray(column).data
            numbers.append(kept)
            check_size(len(buffers[0]) // 8)
        x, *rest = (np.frombuffer(buffer) for buffer in buffers)
        ticks = rest[0] if rest else None
        if clock is not None and self.layout.columns[clock].dated:
            ticks = cells.past_midnight(rest[0])
        if not self.separator and x.size and all(numbers):
            warn_of_blanks(self.path, numbers[-1][-1] + 1 - numbers[0][0] - x.size, x.size)
        return Samples(x, ticks, lambda i: self._place(numbers, i)), numbers

    def _blocks(self) -> Iterator[tuple[bytes, range, bool]]:
        """Runs of whole lines in UTF-8, with their line numbers and whether the file ends there."""
        first, start = 0, self.layout.start
        with open_text(self.path) as stream:

            def next_block() -> bytes:
                if stream.encoding == "utf-8-sig":  # Decoding would take a fifth of the time.
                    return stream.buffer.read(_BLOCK) + stream.buffer.readline()
                return (stream.read(_BLOCK) + stream.readline()).encode()

            following = next_block().removeprefix(codecs.BOM_UTF8)
            while block := following:
                following = next_block()
                codes = np.frombuffer(block, np.uint8)
                if b"\r" in block and np.any((codes[:-1] == 13) & (codes[1:] != 10)):
                    block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                    codes = np.frombuffer(block, np.uint8)
                count = int(np.count_nonzero(codes[:-1] == 10)) + 1
                if first + count > start:
                    block = block.split(b"\n", max(0, start - first))[-1]
                    yield block, range(max(first, start), first + count), not following
                first += count

    def _parsed(self, wanted: list[int]) -> Iterator[Part]:
        """Each block's columns. A few are parsed at once, as pandas does with a whole file."""

        def parse(block: bytes, lines: range, last: bool) -> Part:
            return self._quickly(block, lines, wanted) or self._carefully(
                block, lines, wanted, last
            )

        pending: deque[Future[Part]] = deque()
        with ThreadPoolExecutor(_THREADS) as pool:
            for job in self._blocks():
                pending.append(pool.submit(parse, *job))
                if len(pending) > _THREADS:
                    yield pending.popleft().result()
            yield from (future.result() for future in pending)

    def _quickly(self, block: bytes, lines: range, wanted: list[int]) -> Part | None:
        """Parse with pandas, if every row of the block is plain."""
        import pandas as pd

        layout, start = self.layout, block[:2000]
        dated = {j for j, column in layout.columns.items() if column.dated}
        if re.search(rb"\d[Dd][-+]\d", start):
            block = block.translate(bytes.maketrans(b"Dd", b"ee"))
        if self.separator == " " and re.search(rb"\(\S+ \S+ \S+\)", start):
            block = block.translate(None, b"()")
        try:
            frame = pd.read_csv(
                io.BytesIO(block),
                sep={" ": r"\s+", "": ";"}.get(self.separator, self.separator),
                decimal=layout.decimal,
                header=None,
                dtype=dict.fromkeys(dated, str),
                encoding_errors="replace",
                low_memory=False,
                # Both cost time, so they are on only where the first rows call for them.
                skipinitialspace=b" " in start,
                na_filter=bool(re.search(rb"[,;|\t] *\r?\n", start)),
            )
        except ValueError:
            return None
        kept: Sequence[int] = lines
        if len(frame) != len(lines):
            kept = [i for i, line in zip(lines, block.splitlines(), strict=False) if line.strip()]
        # The first and last columns show up comments and rows that have shifted.
        needed = {*wanted, min(layout.columns), max(layout.columns)}
        if (
            b"\0" in block
            or len(frame) != len(kept)
            or frame.shape[1] <= max(needed)
            or any(frame[j].count() for j in frame.columns[layout.width :])
            or any(frame[j].dtype.kind not in "iuf" for j in needed - dated)
        ):
            return None
        values = {
            j: cells.moments(list(map(str, frame[j]))) if j in dated else frame[j].to_numpy(float)
            for j in needed
        }
        if any(np.isnan(column.min()) for column in values.values()):
            return None
        return [values[j] for j in wanted], kept

    def _carefully(self, block: bytes, lines: range, wanted: list[int], last: bool) -> Part:
        """Parse line by line, passing over comments and a footer."""
        rows = {}
        for i, line in zip(lines, re.split("\r?\n", block.decode(errors="replace")), strict=False):
            # A lone pair of quotes is how pandas writes the empty cell of a single column.
            if self.keep(row := split(line, self.separator)) or line == '""':
                rows[i] = row
        while last and rows and is_footer(rows[next(reversed(rows))], self.layout):
            rows.popitem()
        return self.layout.values(list(rows.values()), wanted), list(rows)

    def _place(self, numbers: list[Sequence[int]], i: int) -> str:
        for block in numbers:
            if i < len(block):
                break
            i -= len(block)
        with open_text(self.path) as stream:
            text = " ".join(next(islice(stream, block[i], None)).split())
        return f"row {block[i] + 1} ({text[:60]!r})"


def warn_of_blanks(path: Path, blanks: int, samples: int) -> None:
    """In a single column, a blank row looks the same as a lost sample."""
    if blanks > 0 and blanks != samples - 1:
        warnings.warn(
            f"{path.name}: passed over {blanks} blank or comment rows inside its only column. "
            "If they are lost samples, read a span without them.",
            stacklevel=2,
        )
