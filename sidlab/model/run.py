"""Results that are fits in order: of windows, of modes or of events."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, overload

from sidlab.model.aliases import Frame, Interval
from sidlab.model.fit import Fit, failure, restored, strict
from sidlab.model.shown import Shown

KINDS = ("tones", "harmonics", "sidebands")


@dataclass(frozen=True)
class Onset:
    """Where ε crosses zero, in seconds or in a control parameter, with its 95% interval.

    rising: whether ε goes from negative to positive there.
    """

    value: float
    interval: Interval
    rising: bool = True

    def to_dict(self) -> dict[str, Any]:
        """The stored form. A rising onset keeps the two keys that were released."""
        stored = strict({"value": self.value, "interval": self.interval})
        return stored if self.rising else stored | {"rising": False}


class Fits(Shown, Sequence[Fit]):
    """A result that is a sequence of its `fits`."""

    fits: Sequence[Fit]

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Fit]: ...
    def __getitem__(self, index: int | slice) -> Fit | Sequence[Fit]:
        return self.fits[index]

    def __len__(self) -> int:
        return len(self.fits)

    def to_frame(self) -> Frame:
        """One row per fit, with `epsilon_low`, `epsilon_high` and so on for the intervals."""
        return data_frame([fit.to_row() for fit in self.fits])


@dataclass(frozen=True)
class Run(Fits):
    """Fits in order: the windows of a record, or what a results file holds.

    onset: the first time at which ε rises through zero in a smooth fit, or else falls through it.
    control_onset: the same in the control parameter, if the sweep was given one.
    crossings: every change of the sign of ε in a smooth fit, in seconds.
    """

    fits: tuple[Fit, ...]
    onset: Onset | None = None
    control_onset: Onset | None = None
    crossings: tuple[Onset, ...] = field(default=(), kw_only=True)

    @property
    def controls(self) -> tuple[float, ...]:
        """The control parameter of each fit. Empty unless they all have one."""
        known = [fit.settings["control"] for fit in self.fits if "control" in fit.settings]
        return tuple(known) if len(known) == len(self.fits) else ()

    @property
    def control_unit(self) -> str:
        """The unit of the control parameter, if that is known."""
        return self._setting("control_unit")

    @property
    def control_label(self) -> str:
        """The control parameter's name and unit, as the title of an axis or a column."""
        name = self._setting("control_name") or "control"
        return f"{name} ({self.control_unit})" if self.control_unit else name

    def _setting(self, key: str) -> str:
        return str(self.fits[0].settings.get(key) or "") if self.fits else ""

    def to_dicts(self) -> list[dict[str, Any]]:
        """The rows of a results file."""
        onsets = {"onset": self.onset, "control_onset": self.control_onset}
        shared = {key: onset.to_dict() for key, onset in onsets.items() if onset}
        if self.crossings:
            shared["crossings"] = strict(self.crossings)
        return [fit.to_dict() | shared for fit in self.fits]


def data_frame(rows: Sequence[Any], columns: Sequence[str] | None = None) -> Frame:
    """A table of `rows`. Only now is pandas loaded, which a plain fit does not wait for."""
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)


@dataclass(frozen=True)
class Line:
    """A peak at `frequency` Hz that is no mode, with its `share` of the record's variance.

    parent: the frequency of the peak whose harmonic or sideband it is.
    doubtful: for a tone, whether the record cannot rule out a limit cycle.
    """

    frequency: float
    share: float
    parent: float | None = None
    doubtful: bool = False


@dataclass(frozen=True)
class Modes(Run):
    """A fit for each mode by rising frequency, and the forced tones, harmonics and sidebands."""

    tones: tuple[Line, ...] = ()
    harmonics: tuple[Line, ...] = ()
    sidebands: tuple[Line, ...] = ()

    def to_dicts(self) -> list[dict[str, Any]]:
        """The rows of a results file, each with the lists of what is no mode."""
        lines = {kind: strict(getattr(self, kind)) for kind in KINDS}
        # With tones and no mode, a row that says so is all that can carry them.
        none = [failure(Fit(None, "auto"), "No mode stands out.")] if any(lines.values()) else []
        return [fit.to_dict() | lines for fit in self.fits or none]

    @classmethod
    def from_stored(cls, fits: list[Fit], row: dict[str, Any]) -> "Modes":
        """The set that `to_dicts` wrote, given its fits and any one of its rows."""
        lines = (restored(tuple[Line, ...], row[kind]) for kind in KINDS)
        return cls(tuple(fit for fit in fits if fit.model), None, None, *lines)

    def to_frame(self) -> Frame:
        """One row per mode, as for a run, and the damping ratio −ε/2ω with its interval."""
        # A set without modes still has the columns.
        frame = Run(self.fits or (Fit(None, "auto"),)).to_frame()[: len(self)]
        ends = {"": "", "_low": "_high", "_high": "_low"}
        scale = -4 * math.pi * frame["frequency"]
        return frame.assign(
            **{f"damping_ratio{end}": frame[f"epsilon{of}"] / scale for end, of in ends.items()}
        )


@dataclass(frozen=True)
class Events(Run):
    """A fit for each event, by time. Each fit's `event` is "growth", "decay" or "steady".

    growth, decay: all events of that kind as one fit, or None if there is none.
    """

    growth: Fit | None = None
    decay: Fit | None = None

    def to_dicts(self) -> list[dict[str, Any]]:
        """The rows of a results file. The first also has the "pooled" fit of each kind."""
        rows, kinds = super().to_dicts(), {"growth": self.growth, "decay": self.decay}
        pooled = {kind: fit and fit.to_dict() for kind, fit in kinds.items()}
        return [row | {"pooled": pooled} for row in rows[:1]] + rows[1:]
