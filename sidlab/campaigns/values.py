"""The fits of one rig at several values of a control parameter."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from sidlab.io.results import stored_fit
from sidlab.model.aliases import Array, Interval
from sidlab.model.fit import Fit, restored, strict
from sidlab.model.run import Fits, Onset, Run

_QUIET = 0.05  # of the largest cycle's amplitude; a mode that stays below it has not taken off


@dataclass(frozen=True)
class Sighting:
    """A mode as one record shows it, with its `share` of the record's variance.

    regime: that of its fit, or "tone" for a line that may be forced.
    epsilon: None where it is not determined.
    """

    frequency: float
    share: float
    regime: str
    epsilon: float | None = None
    interval: Interval | None = None


@dataclass(frozen=True)
class Trend:
    """A mode that persists across a campaign, with its sighting in each record, or None.

    band: the band, in Hz, with which a campaign follows this mode.
    followed: whether this campaign does.
    slope, onset: those of a straight line through its ε, if the slope's sign is beyond doubt.
    """

    sightings: tuple[Sighting | None, ...]
    band: Interval
    followed: bool = False
    slope: float | None = None
    onset: Onset | None = None

    @property
    def seen(self) -> list[Sighting]:
        """The sightings that there are."""
        return [sighting for sighting in self.sightings if sighting]

    def _stored(self, row: int) -> dict[str, Any]:
        stored = {key: getattr(self, key) for key in ("band", "followed", "slope")}
        onset = self.onset and self.onset.to_dict()
        return stored | {"onset": onset, "sighting": self.sightings[row]}


class Spectrum(NamedTuple):
    """Frequencies in Hz, and the density at each in unit²/Hz."""

    frequencies: Array
    density: Array


@dataclass(frozen=True)
class Campaign(Fits):
    """Fits of one mode at several values of a control parameter, in the order given.

    onset: the control value at which ε reaches zero, predicted from the stable records alone.
        None if they do not support a prediction.
    verdict: which mode this is, where its onset was seen, and what is predicted, in sentences.
    line: intercept and slope of ε against the control parameter, behind the prediction.
    modes: every mode that persists across the records, by rising frequency.
    spectra: a coarse one for each record that opened. A results file does not keep them.
    repeats: for each control value that several records share, those records as one fit.
    """

    controls: tuple[float, ...]
    fits: Run
    onset: Onset | None
    verdict: str
    line: tuple[float, float] | None = None
    modes: tuple[Trend, ...] = ()
    spectra: tuple[Spectrum | None, ...] = field(default=(), compare=False)
    repeats: tuple[Fit, ...] = ()

    @property
    def pooled(self) -> Run:
        """A fit for each distinct control value, by rising value."""
        fits = {fit.settings["control"]: fit for fit in self if not fit.model}
        fits |= {fit.settings["control"]: fit for fit in (*self, *self.repeats) if fit.model}
        return Run(tuple(fits[value] for value in sorted(fits)))

    @property
    def cycles(self) -> list[float]:
        """The controls of the records that are limit cycles."""
        rows = zip(self.controls, self, strict=True)
        return [value for value, fit in rows if fit.regime == "limit cycle"]

    @property
    def quiet(self) -> list[float]:
        """The controls of the records that are stable, or else tiny beside the limit cycles."""
        largest = max((f.amplitude or 0 for f in self if f.regime == "limit cycle"), default=0)
        tiny = [f.regime == "undecided" and 0 < (f.amplitude or 0) < _QUIET * largest for f in self]
        rows = zip(self.controls, self, tiny, strict=True)
        return [value for value, fit, small in rows if small or fit.regime == "stable"]

    @property
    def observed_onset(self) -> tuple[float, float] | None:
        """The controls of the last stable record and of the first limit cycle, if both exist.

        The first is the larger if the mode turns unstable as the control falls.
        """
        cycles, quiet = set(self.cycles), set(self.quiet)
        for falling in (False, True):
            for last, first in pairwise(sorted(cycles | quiet, reverse=falling)):
                if first in cycles and last not in cycles:
                    return last, first
        return None

    def to_dicts(self) -> list[dict[str, Any]]:
        """The rows of a results file. Each has what its own record shows of the other modes."""
        shared = {
            "predicted_onset": self.onset and self.onset.to_dict(),
            "observed_onset": self.observed_onset,
            "verdict": self.verdict,
            "line": self.line,
        }
        rows = [
            fit.to_dict() | strict(shared | {"modes": [mode._stored(i) for mode in self.modes]})
            for i, fit in enumerate(self.fits)
        ]
        if self.repeats:
            rows[0]["pooled"] = [fit.to_dict() for fit in self.repeats]
        return rows


def stored_campaign(fits: Run, rows: list[dict[str, Any]]) -> Campaign:
    """The campaign whose `rows` hold these `fits`. The first release kept no verdict or modes."""
    first = rows[0]
    controls = tuple(float(fit.settings["control"]) for fit in fits)
    onset = restored(Onset | None, first["predicted_onset"])
    line = restored(Interval | None, first.get("line"))
    modes = tuple(
        restored(Trend, entries[0] | {"sightings": [entry["sighting"] for entry in entries]})
        for entries in zip(*(row.get("modes", ()) for row in rows), strict=True)
    )
    repeats = tuple(map(stored_fit, first.get("pooled", ())))
    verdict = str(first.get("verdict") or "")
    return Campaign(controls, fits, onset, verdict, line, modes, repeats=repeats)
