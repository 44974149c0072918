"""What the words of a heading mean: its name, its unit, and whether it names time."""

import re

from sidlab.model.clock import seconds_in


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
