"""The resonances behind a record's peaks. Those that overlap are fitted together."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sidlab.model.aliases import Interval
from sidlab.model.record import Record
from sidlab.spectrum.harmonics import named_peaks
from sidlab.spectrum.mode import Mode
from sidlab.spectrum.peaks import Peak
from sidlab.spectrum.periodogram import Periodogram, periodogram
from sidlab.spectrum.survey import Survey
from sidlab.spectrum.whittle import resolving
from sidlab.spectrum.whittle.linear import Linear
from sidlab.spectrum.whittle.resonances import Resonance

_FEWEST_BINS = 12  # that can bear the seven parameters of a resonance and its floor
_RIPPLE = 1e-4  # of the strongest peak's power; a burst leaves such peaks all over the spectrum
_HARMLESS = 0.01  # of a peak's power, below which a neighbour needs no resonance of its own
_NO_WING, _NO_FLANK = 0.1, 3  # times what the resonance alone would give
_FEWEST_IN_WING = 4  # bins


def with_resonances(survey: Survey, band: Interval) -> tuple[Survey, dict[float, Linear | None]]:
    """The survey with a peak for each resonance near `band`, and their fits by frequency."""
    if survey.decays:
        return survey, dict.fromkeys(peak.frequency for peak in survey.peaks)
    near = [peak for peak in survey.peaks if band[0] / 2 < peak.frequency < 1.5 * band[1]]
    seen, variance = {}, float(np.nanvar(survey.raw.x))
    for peak, found in _resonances(survey.record, near, band):
        frequency, width, height = found.resonance
        apart = abs(peak.frequency - frequency) > width + peak.width
        if found.overlaps or (apart and found.steady):
            share = min(found.resonance.variance / variance, 1.0)
            peak = Peak(height, frequency, width, 1 + height / found.joint.floor(frequency), share)
        seen[peak] = found
    # A resonance that made no peak of its own may be a harmonic or a sideband too.
    if new := [peak for peak in seen if peak not in survey.peaks]:
        old = [p for p in survey.peaks if p in seen or all(p.distance(q) > q.width for q in new)]
        peaks = [peak._replace(kind="peak", parent=None) for peak in old + new]
        survey = replace(survey, peaks=tuple(named_peaks(survey.record, peaks)))
    return survey, {peak.frequency: found for peak, found in seen.items()}


def resonance_at(survey: Survey, mode: Mode) -> Linear | None:
    """The strongest resonance of the mode's peak, if the record has the bins for that."""
    if not mode.peak or mode.frequency * survey.record.duration < 2 * resolving.FEWEST_BINS:
        return None
    own, (low, high) = mode.peak._replace(frequency=mode.frequency), mode.band
    others = [p for p in survey.peaks if p is not mode.peak and p.share > _HARMLESS * own.share]
    near = [peak for peak in others if 0 < peak.distance(own) < own.frequency]
    found = [
        one
        for peak, one in _resonances(survey.record, [own, *near], (own.frequency, own.frequency))
        if peak is own and low <= one.resonance.frequency <= high
    ]
    return max(found, key=lambda one: one.resonance.variance, default=None)


class _Lone(NamedTuple):
    """A peak, the band that no other peak claims, and its fit as one resonance in that."""

    peak: Peak
    band: Interval
    found: Linear

    def overlaps(self, other: "_Lone") -> bool:
        """A peak that saturates or surges is no sum of resonances, and stays alone."""
        one, two = self.found, other.found
        return one.steady and two.steady and one.resonance.overlaps(two.resonance)


def _resonances(
    record: Record, peaks: Sequence[Peak], band: Interval
) -> Iterator[tuple[Peak, Linear]]:
    """Each mode in or near `band`, with the nearest of the peaks that were fitted with it."""
    every = periodogram(record)
    for group in _groups(every, peaks):
        own, joint = [one.peak for one in group], group[0].found.joint
        if not any(band[0] - 3 * p.width <= p.frequency <= band[1] + 3 * p.width for p in own):
            continue
        if not group[0].found.steady:
            yield own[0], group[0].found
            continue
        if group[1:]:
            bins = every.within((group[0].band[0], group[-1].band[1]))
            floor = min(one.found.joint.floor_guess for one in group)
            joint = resolving.settled(bins, [one.found.resonance for one in group], floor)
        joint = resolving.resolved(joint)
        for which, resonance in enumerate(joint.resonances):
            if (found := Linear(joint, which)).rings and not _is_filtered(resonance, every):
                yield min(own, key=lambda p: abs(p.frequency - resonance.frequency)), found


def _groups(bins: Periodogram, peaks: Sequence[Peak]) -> list[list[_Lone]]:
    """The peaks in groups by rising frequency. Harmonics and sidebands are only kept clear of."""
    peaks, least = sorted(peaks, key=lambda peak: peak.frequency), _FEWEST_BINS * bins.step / 2
    borders = [0.0, *(_valley(*pair) for pair in pairwise(peaks)), math.inf]
    faint = _RIPPLE * max((peak.share for peak in peaks), default=0.0)
    closed, groups = list[list[_Lone]](), list[list[_Lone]]()
    for peak, (low, high) in zip(peaks, pairwise(borders), strict=False):
        if peak.kind != "peak":
            closed, groups = closed + groups, []
            continue
        f = peak.frequency
        band = min(max(low, f / 2), f - least), max(min(high, 1.5 * f), f + least)
        group = [_Lone(peak, band, resolving.single(bins.within(band), f))]
        if not (group[0].found.surges and peak.share < faint):
            while groups and any(one.overlaps(other) for one in groups[-1] for other in group):
                group = groups.pop() + group
            groups.append(group)
    return closed + groups


def _valley(lower: Peak, upper: Peak) -> float:
    """Where the wings of two peaks are lowest together, but never close to either."""
    below, above = (np.cbrt(peak.prominence * peak.width**2) for peak in (lower, upper))
    return lower.frequency + lower.distance(upper) * np.clip(below / (below + above), 0.3, 0.7)


def _is_filtered(peak: Resonance, bins: Periodogram) -> bool:
    """Whether a peak is part of a filter's passband: it lacks a wing, and has no flank opposite.

    Interference can notch a mode's wing, but only a filter takes all of it away.
    """

    def level(near: float, far: float) -> float:
        """The density so many widths from the peak, over that of the resonance alone, or NaN."""
        part = bins.within(peak.frequency + peak.width * np.sort([near, far]))
        own = peak.height / (1 + (2 * (part.frequencies - peak.frequency) / peak.width) ** 2)
        return float(part.power.sum() / own.sum()) if own.size >= _FEWEST_IN_WING else math.nan

    flanks, wings = np.array([level(-1, -2), level(1, 2)]), np.array([level(-2, -8), level(2, 8)])
    # The band of a broad peak ends before its wing begins, and then its flank must do.
    cut = np.where(np.isnan(wings), flanks, wings) < _NO_WING
    return bool(cut.all() or np.any(cut & (flanks[::-1] > _NO_FLANK)))
