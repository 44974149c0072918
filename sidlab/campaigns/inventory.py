"""What each record of a campaign holds, before one mode is chosen."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sidlab.analysis.modes import modes
from sidlab.campaigns.values import Sighting, Spectrum
from sidlab.model.aliases import Interval
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit, determined, has_code
from sidlab.model.record import Record
from sidlab.model.sensors import Source
from sidlab.spectrum.periodogram import spectrum

_DRAWN = 700  # points of a spectrum, which is as many as a plot is wide


@dataclass(frozen=True, eq=False)
class Listed:
    """A mode, with its `fit`, or a line. `power` is its variance, and `share` its part of all.

    forced: whether it is a line that is surely no limit cycle.
    """

    frequency: float
    share: float
    power: float
    fit: Fit | None = None
    forced: bool = False

    @property
    def cycles(self) -> bool:
        """Whether it is a limit cycle, or a line that may be one."""
        return self.fit.regime == "limit cycle" if self.fit else not self.forced

    @property
    def height(self) -> float:
        """A resonance's power over its damping, taken at its most. A cycle or a line has none."""
        if not self.fit or self.cycles:
            return 0.0
        return self.power / max(-self.fit.intervals["epsilon"][0], 1 / self.fit.end)

    def warns(self, *codes: str) -> bool:
        """Whether its fit has any of these warnings."""
        return self.fit is not None and has_code(self.fit.warnings, *codes)

    @property
    def sighting(self) -> Sighting:
        """What a campaign keeps of it."""
        fit = self.fit
        if not (fit and fit.model and determined(fit, "epsilon")):
            return Sighting(self.frequency, self.share, fit.regime if fit else "tone")
        known = fit.model.epsilon, fit.intervals["epsilon"]
        return Sighting(self.frequency, self.share, fit.regime, *known)


class Inventory(NamedTuple):
    """The modes and tones of a record, its variance and its spectrum."""

    found: tuple[Listed, ...] = ()
    variance: float = 0.0
    spectrum: Spectrum | None = None


def inventory(band: Interval | None, record: Source | Fit) -> Inventory:
    """Look a record over, within `band` if there is one.

    One that did not open or cannot be analysed shows nothing.
    """
    if isinstance(record, Fit):
        return Inventory()
    try:
        every = modes(record, band and within_rate(band, record.fs))
    except SidlabError:
        return Inventory()
    record = record if isinstance(record, Record) else record[0]
    variance = float(np.nanvar(record.x))
    shares: list[Any] = [(fit.frequency or 0.0, fit.share or 0.0, fit, False) for fit in every]
    shares += [(tone.frequency, tone.share, None, not tone.doubtful) for tone in every.tones]
    found = [Listed(f, share, share * variance, fit, forced) for f, share, fit, forced in shares]
    return Inventory(tuple(found), variance, _coarse(record))


def within_rate(band: Interval, fs: float) -> Interval:
    """As much of `band` as a record at `fs` Hz has, if it has any."""
    return (band[0], min(band[1], fs / 2)) if band[0] < fs / 2 else band


def _coarse(record: Record) -> Spectrum:
    """The spectrum, averaged in bins that are even on a logarithmic axis."""
    frequencies, density = spectrum(record)
    starts = np.unique(np.geomspace(2, frequencies.size - 1, _DRAWN).astype(int))
    counts = np.diff(starts, append=frequencies.size)
    return Spectrum(*(np.add.reduceat(each, starts) / counts for each in (frequencies, density)))
