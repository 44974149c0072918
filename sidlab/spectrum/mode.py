"""Which peak of a record is the mode to identify, and the band around it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sidlab.model.aliases import Interval
from sidlab.model.errors import SidlabError
from sidlab.model.record import Record
from sidlab.spectrum.cycles import too_short
from sidlab.spectrum.decays import strongest_frequency
from sidlab.spectrum.peaks import Peak, centre_near, fine_spectrum, peaks
from sidlab.spectrum.survey import OVERWHELMING, Survey, check_band

FEWEST_PERIODS = 30  # of a steady record, below which it is too short before it is anything else
_NEGLIGIBLE = 1e-3  # of the mode's power; a loud limit cycle has dozens of such peaks around it
_WIDEST = 0.45  # half-width over frequency; further out, forcing and sensor are seldom flat


@dataclass(frozen=True)
class Mode:
    """The spectral peak to identify. Everything is in Hz.

    band: the band asked for, or else the frequency ± 50%, kept clear of other peaks and Nyquist.
    peak: as the spectrum shows it. None where nothing in the band stands out.
    rivals: the other peaks that could have been meant, the most powerful first.
    clearance: the distance to the nearest other peak, in the band or not. The mode's own harmonics
        and sidebands are neither rivals nor in its way.
    third: the amplitude of the third harmonic over the mode's own, if it shows.
    doubt: the peak's `steadiness.Nature`, where it may be a forced tone.
    passed: a more powerful peak that was passed over, as a harmonic or as a tone that wanders.
    """

    frequency: float
    band: Interval
    peak: Peak | None = None
    rivals: tuple[Peak, ...] = ()
    clearance: float = math.inf
    third: float = 0.0
    doubt: str = ""
    passed: Peak | None = None

    @property
    def distinct(self) -> bool:
        """Whether the peak stands out from the noise."""
        return self.peak is not None

    @property
    def is_alone(self) -> bool:
        """Whether no other peak is near enough to disturb a fit of single periods."""
        return self.distinct and self.clearance > self.frequency

    @property
    def share(self) -> float:
        """Its part of the record's variance."""
        return self.peak.share if self.peak else 0.0

    @property
    def may_give_way(self) -> bool:
        """Whether another peak is strong enough to take its place, should it be a whistle."""
        return any(self.share < OVERWHELMING * rival.share for rival in self.rivals)

    def reach(self, fs: float, duration: float) -> float:
        """How far, in Hz, the usable band reaches on each side."""
        frequency, (low, high) = self.frequency, self.band
        # A peak near one edge of its band may look a little past that edge.
        inside = max(min(frequency - low, high - frequency), (high - low) / 4)
        if inside * duration > 200:
            # The record may have been filtered to this very band, so spare its edges if we can.
            inside *= 0.85
        rivals = max(0.6 * self.clearance, 0.03 * frequency)
        return min(inside, rivals, _WIDEST * frequency, fs / 2 - frequency)


def candidates(survey: Survey, band: Interval | None) -> list[Peak]:
    """The peaks within `band` that may be modes, the most powerful first."""
    low, high = band or (0, math.inf)
    return [p for p in survey.peaks if low <= p.frequency <= high and p.kind == "peak"]


def strongest(survey: Survey, band: Interval | None) -> Mode:
    """The most powerful mode, within `band` if one is given."""
    record = survey.record
    band = None if band is None else check_band(band, record.fs)
    if found := candidates(survey, band):
        return mode_at(found[0], survey, band)
    frequency = strongest_frequency(record) if band is None else sum(band) / 2
    if frequency * record.duration < FEWEST_PERIODS and (band is None or not survey.peaks):
        raise SidlabError(too_short(frequency * record.duration, frequency), " No peak stands out.")
    if band is None:
        raise SidlabError(
            "No peak stands out from the noise in the spectrum: the record is noise alone, too "
            "short, or too heavily damped to ring. Record for longer, or give the mode's band."
        )
    low, high = band
    frequency = centre_near(*fine_spectrum(record)[:2], frequency, (high - low) / 4)
    frequency = float(np.clip(frequency, 0.75 * low + 0.25 * high, 0.25 * low + 0.75 * high))
    derived = next((peak for peak in survey.peaks if low <= peak.frequency <= high), None)
    gaps = [abs(peak.frequency - frequency) for peak in survey.peaks if peak is not derived]
    return Mode(frequency, band, clearance=min(gaps, default=math.inf), passed=derived)


def mode_at(peak: Peak, survey: Survey, band: Interval | None) -> Mode:
    """One of the survey's peaks as the mode, with `band` or else with a band of its own."""
    frequency, nyquist = float(peak.frequency), survey.record.fs / 2
    others = [p for p in survey.peaks if frequency not in (p.frequency, p.parent)]
    clearance = min(map(peak.distance, others), default=math.inf)
    reach = min(0.5 * frequency, max(0.6 * clearance, 0.03 * frequency))
    own = frequency - reach, min(frequency + reach, (frequency + 9 * nyquist) / 10)
    least = _NEGLIGIBLE * peak.share
    rivals = tuple(p for p in candidates(survey, band) if p in others and p.share > least)
    third = sum(p.share for p in survey.peaks if abs(p.frequency / frequency - 3) < 0.03)
    band = own if band is None else check_band(band, survey.record.fs)
    doubt = survey.doubts.get(peak.frequency, "")
    return Mode(frequency, band, peak, rivals, clearance, math.sqrt(third / peak.share), doubt)


def follow(mode: Mode, part: Record) -> Mode:
    """`mode` with its frequency as it is in `part`, where that is long enough to show it."""
    for peak in peaks(part):
        shift = abs(peak.frequency - mode.frequency)
        if mode.band[0] < peak.frequency < mode.band[1] and shift < mode.clearance / 2:
            return replace(mode, frequency=peak.frequency)
    return mode
