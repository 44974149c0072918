"""The few pieces of HTML that results are written in.

Every string that comes in is escaped, so a user's names stay text.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from html import escape
from pathlib import Path

from sidlab.display.wording import IN_RANGE, NOT_DETERMINED

STYLE = Path(__file__).with_name("markup.css").read_text(encoding="utf-8")


def paragraph(words: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(words)}</p>' if words else ""


def heading(words: str, level: int = 2) -> str:
    return f"<h{level}>{escape(words)}</h{level}>"


def verdict(sentences: Sequence[str]) -> str:
    """The first sentence in bold, and the rest beneath it."""
    return paragraph("".join(sentences[:1]), "verdict") + paragraph(" ".join(sentences[1:]))


note = partial(paragraph, style="note")
warning = partial(paragraph, style="warning")
error = partial(paragraph, style="error")


def code(source: str) -> str:
    return f"<pre>{escape(source)}</pre>"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table in which what follows a cell's first line is set smaller."""

    def cell(tag: str, value: object) -> str:
        first, mark, rest = escape(str(value)).partition("\n")
        return f"<{tag}>{first}{mark}{rest and f'<small>{rest}</small>'}</{tag}>"

    head = "<tr>" + "".join(cell("th", title) for title in header) + "</tr>"
    body = "".join("<tr>" + "".join(cell("td", value) for value in row) + "</tr>" for row in rows)
    return f'<div class="table"><table>{head}{body}</table></div>'


def tiles(*items: tuple[str, str, str]) -> str:
    """Headline numbers, each given as its name, its value and a line beneath."""

    def tile(name: str, value: str, beneath: str) -> str:
        tag = "i" if value in (NOT_DETERMINED, IN_RANGE) else "b"
        above, below = (f"<small>{escape(words)}</small>" for words in (name, beneath))
        return f'<div class="tile">{above}<{tag}>{escape(value)}</{tag}>{below}</div>'

    return f'<div class="tiles">{"".join(tile(*item) for item in items)}</div>'


def framed(body: str) -> str:
    """`body` as the output of a cell: with its styles, and with no dollar sign read as LaTeX."""
    classes = "sidlab-card tex2jax_ignore mathjax_ignore"
    return f'<style>{STYLE}</style><div class="{classes}">{body}</div>'
