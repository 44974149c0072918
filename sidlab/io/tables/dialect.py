"""How a text file is written: its compression, encoding and separator."""

import codecs
import csv
import gzip
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from sidlab.io.channel import HEAD
from sidlab.io.tables import cells
from sidlab.io.tables.layout import COMMENT
from sidlab.model.errors import SidlabError

_HEAD_SIZE = 1 << 20
_DECIMAL_COMMA = re.compile(r"\s*-?(0|[1-9]\d*)(,\d+([eE].\d+)?)?\s*")


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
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
        text = stream.read(_HEAD_SIZE)
        text += stream.readline(_HEAD_SIZE)
    if is_binary(text[:2000]):
        known = "CSV, LVM, TDMS, WAV, FLAC, MAT, HDF5, NPY, UFF or XLSX"
        raise SidlabError(f"its format is unknown, or it is damaged. Save it as {known}.")
    return text.split("\n", HEAD)[:HEAD]


def is_binary(text: str) -> bool:
    """Whether more than a stray 1% of what was decoded as text is control codes."""
    return len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) > len(text) / 100


def split(line: str, separator: str) -> list[str]:
    """The cells of a line. The separator " " stands for any run of blanks, and "" for none."""
    if separator == " ":
        line = re.sub(r"\(([^()]+ [^()]+)\)", r" \1 ", line) if line[-1:] == ")" else line
        parts = [text.strip('"') for text in re.findall(r'"[^"]*"|[^ \t]+', line)]
    elif '"' in line:
        reader = csv.reader([line[:100_000]], delimiter=separator or "\0", skipinitialspace=True)
        parts = next(reader)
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
    if best == "," and all(map(_DECIMAL_COMMA.fullmatch, body)):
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
    cause = f"'{body[0].strip()}' may be one number with a decimal comma, or two numbers."
    raise SidlabError(cause, " Add a first line that names the column or columns.")


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for order, high, low in ("le", start[1::2], start[::2]), ("be", start[::2], start[1::2]):
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return f"utf-16-{order}"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    # Text in a code page seldom has valid sequences, so a stray byte among many is only that.
    strays = text.count("\ufffd") - start.count("\ufffd".encode())
    valid = len(text) - len(text.encode("ascii", "ignore")) - strays
    return "cp1252" if strays and strays >= valid else "utf-8-sig"
