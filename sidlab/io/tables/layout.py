"""Where the table lies among the rows of a text file or a sheet, and what its header says."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import zip_longest

import numpy as np

from sidlab.io.tables import cells
from sidlab.io.tables.cells import UNITS, names_time, split_label
from sidlab.io.tables.columns import Column
from sidlab.io.tables.settings import Stated, stated_rate
from sidlab.model.aliases import Array
from sidlab.model.clock import seconds_in
from sidlab.model.errors import warn

Row = Sequence[str]
COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|!|```)")
_ASSIGNMENT = re.compile(r"=|:\s+[-+.]?\d|^\W*\w[\w ]*:[\s,;]*\S*$")  # as in a setting
_SAMPLE = 200


@dataclass(frozen=True)
class Layout:
    """A table from row `start` (counted from 0), whose rows have up to `width` cells.

    used: the positions of its columns of numbers or moments, to which `labels` and `units` belong.
    dated: the positions of those of moments.
    """

    start: int
    width: int
    decimal: str
    used: Sequence[int]
    dated: Sequence[int] = ()
    labels: Row = ()
    units: Row = ()

    def columns(self, rows: Sequence[Row], stated: Stated, group: str = "") -> list[Column]:
        """The columns that are used, given the file's first `rows`."""
        data, found = [row for row in rows[self.start :] if is_data(row)], []
        for k, (j, label, unit) in enumerate(zip(self.used, self.labels, self.units, strict=True)):
            head = cache(partial(self.values, data, j))
            found.append(Column(j, head, label, unit, j + 1, k, j in self.dated, group, stated))
        return found

    def values(self, rows: Sequence[Row], position: int) -> Array:
        """One column of `rows`, with NaN for the cells that have no value."""
        texts = [cell(row, position) for row in rows]
        if position in self.dated and texts:
            return cells.moments(texts)
        return np.array([cells.number(text, self.decimal) for text in texts])

    def fits(self, row: Row) -> bool:
        """Whether a row has neither too few cells nor too many, either of which shifts the rest."""
        return len(row) > self.used[-1] and not any(map(cells.is_value, row[self.width :]))

    def drop_footer(self, rows: dict[int, Row]) -> None:
        """Remove the last `rows` that are words, such as "End of data", and no damaged samples."""
        for number, row in reversed(list(rows.items())):
            first = cell(row, self.used[0])
            named = not _is_datum(first) and row[0].endswith(":")
            if not (_is_label(first) or named or first.startswith("--")):
                break
            del rows[number]


def find_layout(rows: Sequence[Row], lines: Sequence[str]) -> Layout | None:
    """The table in the first `rows` of a file, whose unsplit text is `lines`, if there is one."""
    filled = list(filter(is_data, rows))
    body = [row for row in filled if cells.is_value(next(filter(None, row)))]
    if len(body) < 2:
        body = [row for row in filled if any(map(cells.is_value, row))]
    table = list(zip_longest(*body[-_SAMPLE:], fillvalue=""))
    dates = [j for j, texts in enumerate(table) if _mostly(cells.DATE.fullmatch, texts)]
    used = [j for j, texts in enumerate(table) if _mostly(_is_datum, texts) and j not in dates]
    if not used or (start := _first_row(rows, lines, used)) is None:
        return None
    notes = [j for j, texts in enumerate(table) if any(t and not cells.is_value(t) for t in texts)]
    width = max(used + notes + dates) + 1
    decimal = cells.decimal_mark([text for j in used for text in table[j][:: 1 + len(used) // 9]])
    with_commas = [text for j in used for text in table[j] if "," in text]
    if decimal == "," and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", t) for t in with_commas):
        doubt = f"Reading the comma in {with_commas[0]} as a decimal mark."
        warn(doubt, " If it marks thousands, save the file without it.")
    labels, units, named = _header(rows[:start], lines[:start], used, width)
    dated = [j for j in used if _mostly(cells.STAMP.fullmatch, table[j])]
    return Layout(start, max(width, named), decimal, used, dated, labels, units)


def cell(row: Row, position: int) -> str:
    """A cell, which is empty past the end of its row."""
    return row[position] if position < len(row) else ""


def is_data(row: Row) -> bool:
    """Whether a row below the header is neither blank nor a comment."""
    return any(row) and not COMMENT.match(row[0])


def _is_datum(text: str) -> bool:
    return cells.is_value(text) or bool(cells.MISSING.fullmatch(text))


def _mostly(test: Callable[[str], object], texts: Sequence[str]) -> bool:
    return 2 * sum(1 for text in texts if test(text)) > len(texts)


def _first_row(rows: Sequence[Row], lines: Sequence[str], used: list[int]) -> int | None:
    """The first of three whole rows in a run, moved up over any damaged rows above them."""
    run: list[int] = []
    for i, row in enumerate(rows):
        if is_data(row):
            run = [*run, i] if _mostly(_is_datum, [cell(row, j) for j in used[:1] + used]) else []
            run = run if run and not _is_label(cell(row, used[0])) else []
        if len(run) == 3:
            break
    if not run:
        return None
    start = run[0]
    for i in reversed(range(start)):
        texts = [cell(rows[i], j) for j in used]
        # "about 1.5" is a damaged sample, though "Channel 1" is a heading.
        damaged = any(map(_is_datum, texts)) or re.fullmatch(r"[a-z.]+ -?\d+[.,]\d+", texts[0])
        heading = not is_data(rows[i]) or _is_label(texts[0]) or not damaged
        below_data = i and len(used) > 1 and all(cells.is_value(cell(rows[i - 1], j)) for j in used)
        if any(rows[i]) and heading and (not below_data or _tells(texts)):
            break
        start = i if any(rows[i]) or lines[i] == '""' else start
    return start + _is_numbering([[cell(r, j) for j in used] for r in rows[start : start + 50]])


def _is_label(text: str) -> bool:
    lettered = re.search(r"[^\W\d]", text)
    return bool(lettered) and not _is_datum(text) and not _is_datum(text.split()[-1])


def _is_numbering(rows: Sequence[Row]) -> bool:
    """Whether the first row is the 0, 1, 2 that pandas writes for columns without names."""
    first = rows[0][1:] if rows[0][0] == "" else rows[0]
    if not first or list(first) != [str(j) for j in range(len(first))] or len(rows) < 4:
        return False
    steps = np.abs(np.diff([[cells.number(text) for text in row] for row in rows], axis=0))
    stalls = len(first) > 1 and steps[0, 0] == 0 < steps[1, 0]
    return bool(rows[0][0] == "" or stalls or np.any(steps[0] > 2 * steps[1:].max(axis=0)))


def _header(
    rows: Sequence[Row], lines: Sequence[str], used: list[int], width: int
) -> tuple[Row, Row, int]:
    """The labels and units of the columns `used`, and how many cells the header spans."""
    blank = [""] * len(used)
    if probes := re.findall(r"^# Probe (\d+) \(", "\n".join(lines), re.M):
        parts = {1: [""], 3: [" x", " y", " z"]}.get((len(used) - 1) // len(probes), [])
        names = ["time", *(f"probe {probe}{part}" for probe in probes for part in parts)]
        return names if len(names) == len(used) else blank, blank, 0
    found: list[tuple[Row, int]] = []
    for i in [i for i in reversed(range(len(rows))) if re.search(r"\w", lines[i])][:4]:
        aligned = next(_alignments(rows[i], lines[i], used, width), None)
        if aligned:
            found.append(aligned)
        elif found:
            break
    heads = [text for row, _ in found for text in row]
    # Plain words with a blank row below them are a title.
    if not found or (not any(rows[-1]) and not _tells(heads) and any(" " in t for t in heads)):
        return blank, blank, 0
    # The row below one that names time holds units, even ones unknown here, which are then refused.
    timed = [k for k, (row, _) in enumerate(found) if any(map(names_time, row))]
    k = timed[0] if timed else int(len(found) > 1 and _is_units(found[0][0]))
    units = [split_label(text)[1] or text.strip("-") for text in found[k - 1][0]] if k else blank
    return found[k][0], units, found[k][1]


def _alignments(row: Row, line: str, used: list[int], width: int) -> Iterator[tuple[Row, int]]:
    """Ways to read a line as one label per column. It need not share the data's separator."""
    unbracketed = re.sub(r"[(\[].*?[)\]]|Unnamed: \d+", "", line)
    if _ASSIGNMENT.search(unbracketed) or stated_rate([line]).source:
        return
    bare = line[mark.end() :].strip() if (mark := COMMENT.match(line)) else line.strip()
    delimited = len(re.findall(r"[\t,;|]", line)) > len(re.findall(r"[\t,;|]", "".join(row)))
    own = [re.sub(r"^(#|%|//|!)\s*", "", row[0]), *row[1:]]
    own = own if own[0] or delimited else own[1:]
    splits = [re.split(r"\s*[\t;]\s*|\s{2,}", bare), re.split(r"\s*,\s*", bare)]
    if mark or names_time(line):  # Otherwise these words are more likely a title.
        splits.append(re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[].*?[)\]]| (?:/|in) \S+)?|\S+', bare))
    options: list[tuple[Row, int]] = []
    if len(own) > used[-1] and (len(own) == width or delimited):
        options.append(([own[j] for j in used], len(np.trim_zeros([len(t) for t in own], "b"))))
    for pieces in [own, *splits]:
        texts: Row = [text.strip('"') for text in pieces if text]
        if len(texts) in (width, len(used)):
            options.append((texts if len(texts) == len(used) else [texts[j] for j in used], 0))
    if line.startswith('"') and len(own) == len(used) - 1 and names_time(line):
        options.append((["", *own], 0))  # R leaves the row names without a label.
    for texts, span in options:
        # Channels may be called 1 and 2, but other values mark a setting, unless time leads them.
        values = [text for text in texts if cells.is_value(text) or cells.DATE.fullmatch(text)]
        setting = any(not text.isdigit() or len(text) > 3 for text in values)
        setting = setting and not (names_time(texts[0]) and seconds_in(split_label(texts[0])[1]))
        about_time = any(names_time(text) or seconds_in(text) for text in texts)
        if any(texts) and not setting and (all(texts[1:]) or about_time or _is_units(texts)):
            yield texts, span


def _tells(row: Row) -> bool:
    """Whether a row speaks of time or units, as only a header does."""
    return any(names_time(t) or split_label(t)[1] or _is_units([t]) for t in row if t)


def _is_units(row: Row) -> bool:
    if any(seconds_in(text) or text.lower() == "sequence" for text in row):
        return True
    return all(text in UNITS or text[0] in "([-" for text in row if text)
