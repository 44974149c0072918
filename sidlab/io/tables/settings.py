"""What settings such as "fs = 10 kHz" state, whether they are lines of text or attributes."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sidlab.io.channel import Rate, no_time, rate_of_step
from sidlab.io.tables.cells import number
from sidlab.model.clock import names_frequency, seconds_in, tidy

_SETTING = re.compile(
    r"""(?P<key> (?<![^\W_]) (?:
              (?P<rate> (?:sampl(?:e|ing)|samp|scan|acquisition|data)[ _-]?(?:rate|freq(?:uency)?)
                      | sampled\ at | samples[ _]per[ _]second | f_?s | srate
                      | abtast(?:rate|frequenz) )
              | sampl(?:e|ing)[ _-]?(?:interval|period) | dt | time[ _]?step
              | (?P<waveform> delta[ _]?t | (?:wf_|x_?)inc(?:rement)? )
              | ts | tinterval | hresolution )
          | ^\W* (?: (?P<bare_rate> rate | sr) | interval | increment ) )
        (?: (?:\ in\ |[ _]*[(\[]?) (?P<before>[^\W\d_][a-z/]*|1/s) [)\]]? )??
        (?P<gap>[\s:=,;"]+)
        (?P<value> \+?\.?\d (?:[\d.,']*\d|(?:\ \d{3})+|\d\d?(?:\ \d{3})+)? \.? (?:e[-+]?\d+)? )
        (?![\d.]|\ (?!1/[mµu]?s)\d|\ ?[*/^x×]\ ?\d)
        (?P<space>[\s,;"]*) [(\[]? (?P<after>1/[mµu]?s|[^\W\d_][a-z/]*+(?!\w*\s*[=:]))?""",
    re.I | re.X,
)
_UNIT_OF = re.compile(
    r"""^\W* (?P<name>\w[\w .]{0,60}?) [ _.]? units? (?:[ _]?(?:string|label))?
        [ "]* [:=,;\t] [ \t"]* (?P<unit>[^,;\t"]*)""",
    re.I | re.X,
)
_TIME_UNIT = re.compile(
    r"\b(?:time|t|horizontal|x)[ _]?(?:units?|(?:is )?in\b|(?=[(\[])|(?<=_))[^\w\n]*(\w+)", re.I
)
_SIGNAL_UNIT = re.compile(
    r"^\W*(?:vertical |y[ _]?)?units?[ \t\"]*[:=,;\t][ \"]*([^\s,;\"]+)[ \t\"]*(?:$|[,;\t].*)",
    re.I | re.M,
)
_MISSING = re.compile(
    r"""^\W* _? (?:missing[ _]?values?|fill[ _]?value|no[ _]?data(?:[ _]?value)?)
        [\s:=,;"]+ ([-+]?[\d.]+(?:e[-+]?\d+)?)""",
    re.I | re.X,
)
# What a setting calls the axis when it gives its unit. A bare "x" is as often the signal.
_AXES = ("wfx", "horizontal", "xaxis", "abscissa")
_TIMES = ("time", "t")
_RATES = ("rate", "fs", "samplerate", "samplingrate")
_HERTZ = ("hz", "s/s", "sa/s", "sps", "samples/s", "samples/sec", "hertz")
# No lab samples at millihertz, so a small m is a slip for mega.
_PREFIXES = {"": 1.0, "k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6, "g": 1e9}
_RATE_UNITS = {prefix + unit: size for prefix, size in _PREFIXES.items() for unit in _HERTZ}
_Units = dict[str, str]  # of the things that settings name, by their `plain_name`


class Stated(NamedTuple):
    """What settings say of a table: its rate, its units, and the numbers that mean no value.

    timed_from: the path of the group, or of the variable itself, whose settings gave the rate.
    """

    rate: Rate = Rate()
    time_unit: str = ""
    unit: str = ""
    missing: tuple[float, ...] = ()
    timed_from: str = ""


def stated(lines: Sequence[str], decimal: str = ".") -> Stated:
    """All that `lines` state."""
    missing = tuple(number(found[1]) for line in lines if (found := _MISSING.match(line)))
    return Stated(stated_rate(lines, decimal), *stated_units(lines), missing)


def stated_rate(lines: Sequence[str], decimal: str = ".", units: _Units | None = None) -> Rate:
    """The rate that settings agree on, or why they give none. `units` are from further off."""
    own = units_by_name(lines)
    against_frequency = any(names_frequency(own.get(name, "")) for name in _AXES)
    if against_frequency or any(re.fullmatch(r"wf_xname = freq.*", line, re.I) for line in lines):
        return no_time("Hz", "its axis")
    matches = [match for line in lines for match in _SETTING.finditer(line[:1000])]
    found = [_rate(match, decimal, (units or {}) | own) for match in matches]
    rates = [rate for rate in found if rate.hertz]
    rates = [rate for rate in rates if rate.hertz != 1 or not rate.doubt] or rates
    if spectra := [rate for rate in found if rate.spectrum]:
        return spectra[0]
    if all(math.isclose(rate.hertz, rates[0].hertz, rel_tol=0.01) for rate in rates):
        return next((rate for rate in rates + found if rate.source), Rate())
    return Rate(0, "its settings state different rates")


def units_by_name(lines: Iterable[str]) -> _Units:
    """The units in settings such as "dt_units = ms". The first of a name wins."""
    found = [match for line in lines if (match := _UNIT_OF.match(line))]
    return {plain_name(m["name"]): m["unit"].strip() for m in reversed(found) if m["unit"].strip()}


def plain_name(name: str) -> str:
    """`name` as the keys of `units_by_name` spell it."""
    return re.sub(r"[\W_]", "", name).lower()


def stated_units(lines: Iterable[str]) -> tuple[str, str]:
    """The units of time and of the signals that settings give, where they give just one."""
    # "Settling time (ms): 20" gives the unit of a setting, not of a column.
    text = "\n".join(line for line in lines if not re.search(r"[)\]s]\s*[:=,;\t][ \"]*\d", line))
    times = {unit for unit in _TIME_UNIT.findall(text) if seconds_in(unit)}
    signals = {unit for unit in _SIGNAL_UNIT.findall(text) if not seconds_in(unit)}
    return times.pop() if len(times) == 1 else "", signals.pop() if len(signals) == 1 else ""


def _rate(match: re.Match[str], decimal: str, units: _Units) -> Rate:
    is_rate = bool(match["rate"] or match["bare_rate"])
    size_of = _hertz_in if is_rate else seconds_in
    text, unit = match["value"], match["before"] or match["after"] or ""
    if match["gap"].strip(" ").endswith(","):
        text = text.split(",")[0]
    end = match.end("after" if match["after"] and size_of(unit) else "value")
    quoted = " ".join(match.string[match.start() : end].replace('"', "").lstrip("#% ").split())
    if not size_of(unit) and not ("inc" in match["key"].lower() and names_frequency(unit)):
        # An unknown word right after the number is its unit, so "FS = 10 V" is no rate.
        if unit and (match["before"] or not match["space"].strip(" ")):
            return Rate()
        # Otherwise another setting may give the unit.
        names = [plain_name(match.string[: match.end("key")]), plain_name(match["key"])]
        names += _RATES if is_rate else _AXES + _TIMES
        if not is_rate and (names[1].startswith("x") or seconds_in(units.get("x", ""))):
            names.append("x")
        unit = next((units[name] for name in names if name in units), "")
        quoted += f" {unit}" * bool(unit)
    source, factor = f"the setting '{quoted}'", size_of(unit) or 1
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}" if decimal == "." else r"[1-9]\d{0,2}\.\d{3}", text):
        if not is_rate or factor != 1:
            return Rate()
        text = re.sub(r"\D", "", text)
    value = number(text, "," if re.search(r",[^.]*$", text) else ".")
    # A large Ts is more likely a temperature or a time stamp than a sampling period.
    if not 1e-30 < value * factor < (1 if match["key"].lower() == "ts" else 1e30):
        return Rate()
    if not is_rate:
        rate = rate_of_step(value, unit, source, default_is_one=bool(match["waveform"]))
        bare_one = rate.hertz and value == 1 and not unit
        return rate._replace(doubt=f"'{quoted}' may be a placeholder") if bare_one else rate
    if unit and not _hertz_in(unit):
        return Rate(0, f"{source} is in no known unit of rate", final=True)
    grouped = factor == 1 and re.fullmatch(r"[1-9]\d?[.,]\d{3}", text)
    doubt = f"the mark in '{quoted}' may separate thousands" if grouped else ""
    return Rate(tidy(value * factor), source, doubt)


def _hertz_in(unit: str) -> float | None:
    """How many hertz `unit` is, if it is a unit of sampling rate."""
    unit = "".join(unit.split()).strip("()[]").lower().replace("/second", "/s")
    if unit.startswith("1/") and (seconds := seconds_in(unit[2:])):
        return 1 / seconds
    return 1.0 if unit == "samples" else _RATE_UNITS.get(unit)
