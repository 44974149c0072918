"""Every mode of a record, and the peaks that are no modes."""

import math
from dataclasses import dataclass
from typing import Any

from sidlab.model.aliases import Frame
from sidlab.model.fit import Fit, failure, restored, strict
from sidlab.model.run import Run

KINDS = ("tones", "harmonics", "sidebands")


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
