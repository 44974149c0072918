"""Text that any terminal can show. Results go to standard output, and all else to error."""

import codecs
import io
import re
import sys
import textwrap
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from sidlab.model.errors import Argument, worded

_SPELL = "sidlab-spell"  # the name of our handler of encoding errors
_SIGNS = {"−": "-", "–": "-", "—": "-", "±": "+/-", "×": "x", "·": "*", "√": "sqrt", "∞": "inf"}
_SIGNS |= {"≈": "~", "≤": "<=", "≥": ">=", "→": "->", "°": "deg", "µ": "u", "′": "'"}
_SIGNS |= {"“": '"', "”": '"', "‘": "'", "’": "'", "λ": "lambda"}


def spell_what_streams_lack() -> None:
    """Make all output survive its encoding, such as a Windows code page or ASCII."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELL)


def show(text: str) -> None:
    print(printable(text), flush=True)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def warnings_noted() -> Iterator[None]:
    """Print warnings as plain lines. One that many files share is printed once."""
    once = cache(note)
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda said, *_, **__: once(f"sidlab: warning: {worded(said, flag)}")
        yield


def flag(argument: Argument) -> str:
    """How the command names an argument."""
    if argument.name == "read_sensors":
        return "with --all-channels"
    values = argument.value if isinstance(argument.value, tuple) else ()
    return " ".join(["with", f"--{argument.name.replace('_', '-')}", *map(str.upper, values)])


def printable(text: str, encoding: str = "utf-8") -> str:
    """`text` without control codes, which a file's names could hold, and within `encoding`."""
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    return text.encode(encoding, _SPELL).decode(encoding)


def table(rows: Sequence[Sequence[str]]) -> str:
    # Spelled first, so that "epsilon" in place of "ε" leaves the columns straight.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    rows = [[printable(cell, encoding) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in rows)
    return "\n".join(f"  {line}".rstrip() for line in lines)


def wrapped(text: str) -> str:
    return textwrap.fill(text, 96, subsequent_indent="  ")


def _spelled(letter: str) -> str:
    """A letter in ASCII: ε is epsilon and é is e. Any other keeps its code."""
    if letter in _SIGNS:
        return _SIGNS[letter]
    name = unicodedata.name(letter, "")
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    plain = unicodedata.normalize("NFKD", letter).replace("−", "-").encode("ascii", "ignore")
    return (plain or letter.encode("ascii", "backslashreplace")).decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letters = error.object[error.start : error.end]
    letters = re.sub("([⁻⁰¹²³⁴-⁹]+)", r"^\1", letters)
    return "".join(map(_spelled, letters)), error.end


codecs.register_error(_SPELL, _spell)
