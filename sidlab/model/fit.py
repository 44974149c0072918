"""What an identification returns."""

import cmath
import json
import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from functools import partial
from types import UnionType
from typing import Any, get_args, get_origin

from sidlab.model.aliases import Interval
from sidlab.model.errors import Message
from sidlab.model.oscillator import Oscillator
from sidlab.model.shown import Shown

FORMAT_VERSION = 1
SIDLAB_VERSION = "0.3.0"
PARAMETERS = ("epsilon", "alpha", "beta", "d")
UNBOUNDED = dict.fromkeys(PARAMETERS, (-math.inf, math.inf)) | {"d": (0.0, math.inf)}
METHODS = ("auto", "extrapolation", "nelder-mead", "lm", "least-squares")


@dataclass(frozen=True)
class Notice:
    """A warning: a fixed `code` for programs, and a `message` that says what to do."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


def has_code(notices: tuple[Notice, ...], *codes: str) -> bool:
    """Whether any of the notices has one of the codes."""
    return any(notice.code in codes for notice in notices)


@dataclass(frozen=True)
class Fit(Shown):
    """The oscillator identified from `start` to `end` seconds of one record.

    model: the estimate, or None where the fit failed; `warnings` then says why.
    intervals: 95% intervals by parameter name. An end the data cannot bound is infinite.
    regime: "stable", "limit cycle", "bistable" or "undecided".
    band: the band that was searched and filtered, in Hz.
    bandwidth: how many Hz of it, centred on the mode, the likelihood used.
    amplitude: the mean amplitude measured in that band.
    noise_floor: one-sided density of the sensor noise beside the mode, in unit²/Hz.
    correlation: between the errors of ε and α, from "auto" at order 3.
    settings: the options that made this fit.
    epsilon_range: ε under every softness of the saturation that the data allow.
    share: the mode's part of the record's variance.
    notes: what is worth knowing, but is no fault of the fit.
    breaks: the seconds at which the fit started again, as after a gap, a spike or a kick.
    event: "growth", "decay" or "steady" for an event of a record; otherwise None.
    shape: the mode at each of several sensors, as complex numbers of which the largest is 1.
    spin_ratio: in an annulus, 0 for a standing wave and ±1 for a spinning one.
    frequency_shift: in Hz per unit² of amplitude, where the frequency follows the amplitude.
    """

    model: Oscillator | None
    method: str
    source: str = ""
    unit: str = ""
    start: float = 0.0
    end: float = 0.0
    band: Interval | None = None
    intervals: Mapping[str, Interval] = field(default_factory=dict)
    regime: str = "undecided"
    warnings: tuple[Notice, ...] = ()
    residual_evaluations: int = 0
    bandwidth: float | None = None
    amplitude: float | None = None
    noise_floor: float | None = None
    correlation: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    sidlab_version: str = SIDLAB_VERSION
    epsilon_range: Interval | None = None
    share: float | None = None
    notes: tuple[Notice, ...] = ()
    breaks: tuple[float, ...] = ()
    event: str | None = None
    shape: tuple[complex, ...] | None = None
    spin_ratio: float | None = None
    frequency_shift: float | None = None

    @property
    def frequency(self) -> float | None:
        """The mode's frequency in Hz."""
        return self.model.frequency if self.model else None

    @property
    def duration_needed(self) -> float | None:
        """Seconds of such a record that would give ε to ±10%, as the interval shrinks with 1/√T."""
        low, high = self.intervals.get("epsilon", (-math.inf, math.inf))
        if not (self.model and self.model.epsilon and math.isfinite(high - low)):
            return None
        return (self.end - self.start) * ((high - low) / (0.2 * self.model.epsilon)) ** 2

    def to_dict(self) -> dict[str, Any]:
        """This fit as strict JSON values: what is missing or unbounded is None."""
        own, of_model = partial(_attributes, self), partial(_attributes, self.model)
        # The order is part of the format: new keys go last.
        return strict(
            {"version": FORMAT_VERSION}
            | own("source", "unit", "start", "end", "method", "frequency", "band")
            | of_model(*PARAMETERS, "omega")
            | own("intervals", "regime", "residual_evaluations", "warnings", "bandwidth")
            | own("amplitude", "noise_floor", "correlation", "settings", "sidlab_version")
            | of_model("softness")
            | own("epsilon_range", "share", "notes", "breaks", "event")
            | {"shape": self.shape and [(z.real, z.imag) for z in self.shape]}
            | own("spin_ratio", "frequency_shift")
            | of_model("law")
        )

    def to_row(self) -> dict[str, Any]:
        """This fit as a row of a table, with NaN for what is missing."""
        own, of_model = partial(_attributes, self), partial(_attributes, self.model)

        def settings(*keys: str) -> dict[str, Any]:
            return {key: self.settings[key] for key in keys if key in self.settings}

        row = own("source", "unit", "start", "end", "method", "frequency") | settings("control")
        for name in PARAMETERS:
            row |= of_model(name) | _ends(name, self.intervals.get(name))
        row |= {
            **own("amplitude", "regime", "residual_evaluations"),
            "warnings": " ".join(warning.code for warning in self.warnings),
            **of_model("softness"),
            **_ends("epsilon_range", self.epsilon_range),
            "share": self.share,
            "notes": " ".join(note.code for note in self.notes),
            **settings("scale", "control_unit"),
            "settings": json.dumps(strict(self.settings), ensure_ascii=False),
            "nu": self.model and self.model.epsilon / 2,
            **_ends("nu", self.intervals.get("epsilon"), 0.5),
            "breaks": len(self.breaks),
            "event": self.event or "",
            "frequency_shift": self.frequency_shift,
            **settings("control_name"),
        }
        if self.shape:
            row["channels"] = json.dumps(self.settings.get("channels"), ensure_ascii=False)
            row["shape_gain"] = json.dumps([abs(z) for z in self.shape])
            row["shape_degrees"] = json.dumps([math.degrees(cmath.phase(z)) for z in self.shape])
            row["spin_ratio"] = self.spin_ratio
        return {key: math.nan if value is None else value for key, value in row.items()}


def determined(fit: Fit, name: str) -> bool:
    """Whether the data bound a parameter on both sides, so that its value may be quoted."""
    if fit.model is None:
        return False
    if name not in fit.intervals:
        # A method without intervals has only its warnings to go by.
        return name == "d" or not has_code(fit.warnings, "undetermined", "no-peak")
    low, high = fit.intervals[name]
    unseen = name in ("d", "softness") and low <= 0
    return math.isfinite(high - low) and low < getattr(fit.model, name) < high and not unseen


def failure(row: Fit, reason: object) -> Fit:
    """`row` as a fit that failed, and why."""
    return replace(row, model=None, warnings=(Notice("failed", Message(reason)),))


def _ends(name: str, interval: Interval | None, factor: float = 1.0) -> dict[str, float]:
    low, high = interval or (math.nan, math.nan)
    return {f"{name}_low": factor * low, f"{name}_high": factor * high}


def _attributes(value: object, *names: str) -> dict[str, Any]:
    return {name: getattr(value, name, None) for name in names}


def strict(value: Any) -> Any:
    """`value` as plain lists, dicts and scalars, with None for what is not finite."""
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def restored(kind: Any, stored: Any) -> Any:
    """The value of the type `kind` that `strict` wrote. A dataclass is read by its annotations."""
    if isinstance(kind, UnionType):  # of one type and None
        return None if stored is None else restored(get_args(kind)[0], stored)
    if kind == Interval:
        low, high = stored or (None, None)
        return -math.inf if low is None else float(low), math.inf if high is None else float(high)
    if get_origin(kind) is tuple:
        return tuple(restored(get_args(kind)[0], item) for item in stored)
    if isinstance(kind, type) and is_dataclass(kind):
        wanted = (f for f in fields(kind) if f.name in stored or f.default is MISSING)
        return kind(**{f.name: restored(f.type, stored[f.name]) for f in wanted})
    return kind(stored)
