"""What the text of one cell means: a number, a moment, a missing value or a label."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from sidlab.model.aliases import Array
from sidlab.model.clock import seconds_in

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d+ days?"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}"
)
_CLOCK = r"(?:(\d+):)??(\d\d?):(\d\d)(?:[.,:](\d+))?(?![:\d]) ?([ap]m)?"
_HOURS = r"(\d+):(\d\d):(\d\d)(?:[.,:](\d+))? ?([ap]m)?"
DATE = re.compile(_DATE, re.I)
STAMP = re.compile(rf"(?:(?:{_DATE})[ T_]+)?{_CLOCK} ?(?:z|utc|[+-]\d\d:?\d\d)?", re.I)
# Generous on purpose: a column of "1.5 V" must be refused by name, not passed over as text.
NUMERIC = re.compile(
    r"[(<>~]?[-+−]?(?:[.,]?\d(?:[\d.,．'\xa0\u202f]*\d)?\.?(?:[ed]?[-+−]\d+|[ed]\d+)?"
    r"(?:[)-]| ?[a-zµ°%][a-z/²]{0,4})?|nan|inf|infinity|∞)",
    re.I,
)
MISSING = re.compile(r"n/?a|null|none|missing|err(or)?|over\w+|#[a-z/0]+[!?]|#n/a|\*+", re.I)


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


TIME_WORDS = _set(
    "t tt ts time times timestamp timestamps datetime elapsed clock epoch tout tvec "
    "zeit temps tiempo tempo tijd tid czas čas aika zaman время 时间 時間 시간"
)
# Words that may stand beside those without hiding a unit.
PLAIN_WORDS = _set("stamp stamps rel relative abs absolute flow physical unix utc date sample axis")
COUNTER_WORDS = _set(
    "index idx sample samples sequence n no nr i k id unnamed step timestep iter iteration scan "
    "row point points frame count counter"
)
UNITS = _set("V mV µV uV Volt Volts volt volts Pa hPa kPa MPa bar mbar psi mm m/s m/s2 m/s^2 N K")


def is_value(cell: str) -> bool:
    """Whether `cell` looks like data rather than a label."""
    return bool(NUMERIC.fullmatch(cell) or STAMP.fullmatch(cell))


def number(cell: str, decimal: str = ".") -> float:
    """The number in `cell`, or NaN. A lone thousands mark, as in 1,234, is too doubtful to read."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    other = "," if decimal == "." else "."
    if other in cell or " " in cell or "'" in cell:
        grouped = rf"[-+]?[1-9]\d{{0,2}}(([ ']\d{{3}})+|([{other}]\d{{3}})+(?=[{decimal}]))"
        if not re.fullmatch(rf"{grouped}([{decimal}]\d*)?", cell):
            return math.nan
        cell = re.sub(f"[ '{other}]", "", cell)
    if cell[-4:-3] in ("-", "+") and cell[-5:-4].isdigit() and "." in cell:
        cell = f"{cell[:-4]}e{cell[-4:]}"  # Fortran drops the E before a three-digit exponent.
    try:
        return math.nan if "_" in cell else float(cell.replace(",", ".").lower().replace("d", "e"))
    except ValueError:
        return math.nan


def decimal_mark(cells: Sequence[str]) -> str:
    """The mark, point or comma, that more of `cells` end their whole part with."""
    found = [re.search(r"([.,])\d+([eEdD][-+]?\d+)?$", c) for c in cells if NUMERIC.fullmatch(c)]
    marks = [match[1] for match in found if match]
    return "," if marks.count(",") > marks.count(".") else "."


def moments(cells: Sequence[str]) -> Array:
    """Seconds since 1970 for ISO dates, and since midnight for other dates and clock times.

    Those other dates are left unread, because 01/02 may be January or February.
    """
    if re.match(r"\d{4}-\d\d-\d\d[ T][\d:.]+(Z|[+-][\d:]+)?$", cells[len(cells) // 2]):
        import pandas as pd

        dates = pd.to_datetime(list(cells), format="ISO8601", utc=True, errors="coerce")
        return np.asarray((dates - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1))
    return np.array([_since_midnight(cell) for cell in cells])


def past_midnight(seconds: Array) -> Array:
    """Clock times with a day added each time they wrap."""
    wraps = (seconds[:-1] > 23 * 3600) & (seconds[1:] < 3600)
    return seconds + 86400 * np.concatenate([[0], np.cumsum(wraps)])[: seconds.size]


def _since_midnight(cell: str) -> float:
    match = re.search(_HOURS, cell, re.I) or re.fullmatch(_CLOCK, cell, re.I)
    if not match:
        return math.nan
    hours, minutes, seconds, fraction, half = match.groups()
    hour = int(hours or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hours or 0)
    return float(f"{hour * 3600 + int(minutes) * 60 + int(seconds)}.{fraction or 0}")


def words(label: str) -> list[str]:
    """The words of a label in lower case: "elapsedTime_ms" has three."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label).lower())


def split_label(label: str) -> tuple[str, str]:
    """The name and the unit in "p (Pa)", "p [Pa]", "p / Pa", "p in Pa" or "p_Pa"."""
    label = label.translate({0xFF08: "(", 0xFF09: ")", 0xFF3B: "[", 0xFF3D: "]"}).strip()
    match = re.fullmatch(r"(.*?)\s*\[(.*)\]", label) or re.fullmatch(r"(.*?)\s*\((.*)\)", label)
    if match and not match[2].isdigit() and "=" not in match[2]:
        return match[1], match[2].strip()
    match = re.fullmatch(r"(.*?)(\s*[/,]\s*|(?:^|\s)in\s|_)([^\s_]+)", label)
    if match and (match[3] in UNITS or (match[2] != "_" and seconds_in(match[3]))):
        return label if match[2] == "_" else match[1], match[3]
    return label, ""


def names_time(label: str) -> bool:
    """Whether `label` has a word for time, and is not that of a step's number."""
    found = set(words(label))
    return bool(found & TIME_WORDS) and "step" not in found
