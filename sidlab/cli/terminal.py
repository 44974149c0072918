"""Text that any terminal can show. Results go to standard output, and all else to error."""

import codecs
import io
import re
import sys
import textwrap
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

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


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    """A bar that appears only on a terminal, and only if the work lasts more than a second."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield None
        return
    from tqdm import tqdm

    layout = "fitting {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1, delay=1, leave=False, bar_format=layout, mininterval=0.5) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = max(total, done, 1)
            bar.update(done - bar.n)

        yield advance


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


def table(rows: Iterable[Sequence[str]]) -> str:
    # Spelled first, so that "epsilon" in place of "ε" leaves the columns straight.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    rows = [[printable(cell.replace("\n", " "), encoding) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in rows)
    return "\n".join(f"  {line}".rstrip() for line in lines)


def wrapped(*texts: str) -> str:
    """Each text from a new line."""
    return "\n".join(textwrap.fill(text, 96, subsequent_indent="  ") for text in texts)


def paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts)) + "\n"


def _spelled(letter: str) -> str:
    """A letter in ASCII: ε is epsilon and é is e. Any other keeps its code."""
    if letter in _SIGNS:
        return _SIGNS[letter]
    name = unicodedata.name(letter, "")
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    plain = unicodedata.normalize("NFKD", letter).replace("−", "-").encode("ascii", "ignore")
    return (plain or letter.encode("ascii", "backslashreplace")).decode()


def _spell(error: Any) -> tuple[str, int]:
    letters = re.sub("([⁻⁰¹²³⁴-⁹]+)", r"^\1", error.object[error.start : error.end])
    return "".join(map(_spelled, letters)), error.end


codecs.register_error(_SPELL, _spell)
