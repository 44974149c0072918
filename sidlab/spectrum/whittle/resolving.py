"""How many resonances a band holds: one is added wherever the likelihood demands it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from sidlab.spectrum.periodogram import WORTH, Periodogram, excess
from sidlab.spectrum.whittle.linear import Linear
from sidlab.spectrum.whittle.resonances import STRENGTH, Joint, Resonance, fit, position

FEWEST_BINS = 24  # to each side; fewer cannot show both a peak and its floor
_REACH = 60  # widths to each side of a peak, past which the spectrum adds little about it
_LEAST_REACH = 3  # widths, within which a peak cannot be told from its floor
_NARROWED = (0.5, 0.2, 0.05)  # what each narrower band keeps of the rest
# Gains in log likelihood. Chance gives the first to about one peak in a thousand, and the second
# to about one band in a thousand, once the logarithm of the number of its bins is added.
_SPLIT_GAIN, _NEW_GAIN = 9.0, 7.0
_SEEN_GAIN = 4.0  # over a floor alone, for a peak that has been seen to stand out
_EVIDENT = 0.15  # the relative error of its strength, below which a peak needs no such test
_MISSHAPEN = 0.01  # the chance below which a peak's shape is worth a fit of two
_INTERFERENCE = 0.02  # the chance with which independent modes are fitted as if they interfered
_MOST_ADDED = 8
_APART = 0.5  # of the wider one's width; nearer than this, two resonances are one odd peak


def guess(bins: Periodogram, frequency: float) -> Resonance:
    """A rough resonance at `frequency`."""
    reaches = bins.step * 2 ** np.arange(0, math.log2(bins.values.size) + 0.5, 0.5)
    starts, stops = bins.edges(frequency - reaches), bins.edges(frequency + reaches)
    totals = np.append(0, np.cumsum(bins.power))
    counts, sums = np.maximum(stops - starts, 1), totals[stops] - totals[starts]
    # The stretch that stands out most from the floor is 1.4 widths long, and 0.68 as high.
    above = np.maximum(sums - counts * bins.low_level, bins.low_level)
    best = np.argmax(above**2 / (counts + 2))
    width, height = counts[best] * bins.step / 1.4, above[best] / counts[best] / 0.68
    return Resonance(frequency, float(width), float(height))


def single(bins: Periodogram, frequency: float) -> Linear:
    """One resonance near `frequency`, in as much of the bins as tells of it."""
    return Linear(settled(bins, [guess(bins, frequency)], bins.low_level))


def settled(bins: Periodogram, peaks: Sequence[Resonance], floor: float) -> Joint:
    """A fit, made again while its widths are far from those that chose its band and its pools."""

    def is_near(old: Resonance, new: Resonance) -> bool:
        before, after = max(old.width, bins.step), max(new.width, bins.step)
        return 0.5 < after / before < 2 and abs(old.frequency - new.frequency) < after

    for _ in range(3):
        joint = fit(_around(peaks, bins, _REACH), peaks, floor)
        if all(map(is_near, peaks, joint.resonances)):
            break
        peaks, floor = joint.resonances, joint.floor_guess
    return joint


def _around(peaks: Sequence[Resonance], bins: Periodogram, reach: float) -> Periodogram:
    """The bins within `reach` widths of these peaks."""
    sides = [(peak.frequency, max(reach * peak.width, FEWEST_BINS * bins.step)) for peak in peaks]
    return bins.within((min(f - side for f, side in sides), max(f + side for f, side in sides)))


def resolved(joint: Joint) -> Joint:
    """The fit with as many resonances as its part of the spectrum bears out.

    A filter in the measurement chain, or a strong neighbour, bends the spectrum away from the
    peaks, so the band narrows until it fits. If the misfit never goes, the widest band stands.
    """
    joint = _pruned(joint)
    widest = found = _enriched(joint) if joint.resonances else joint
    for kept in _NARROWED:
        if not (found.resonances and found.misfits):
            break
        least = np.array(_around(found.resonances, joint.bins, _LEAST_REACH).band)
        band = least + kept * (joint.bins.band - least)
        found = _enriched(_refitted(found, joint.bins.within(band)))
    found = widest if found.misfits else found
    # One mode whose frequency wanders passes for several, but then each comes and goes.
    count = len(found.resonances)
    wanders = count > len(joint.resonances) and all(Linear(found, j).drifts for j in range(count))
    return joint if wanders else found


def _pruned(joint: Joint) -> Joint:
    """The fit without those resonances that the others and the floor can stand in for."""
    joint = _with_interference(joint)
    peaks, (low, high) = joint.resonances, joint.bins.band
    for which, peak in sorted(enumerate(peaks), key=lambda pair: pair[1].variance):
        rest = [other for other in peaks if other is not peak]
        if joint.error(which, STRENGTH) < _EVIDENT and _apart(peak, rest):
            continue
        fewer = fit(joint.bins, rest, joint.floor_guess + peak.variance / (high - low))
        needed = _SPLIT_GAIN if rest else _SEEN_GAIN
        if _lead(joint, _with_interference(fewer)) < needed or not _apart(peak, rest):
            return _pruned(fewer)
    return joint


def _enriched(joint: Joint) -> Joint:
    """The fit with every further resonance that gains enough."""
    for _ in range(_MOST_ADDED):
        best = max(_richer(joint), key=lambda trial: _lead(trial, joint), default=None)
        if best is None:
            break
        # Fitted afresh: the bins are pooled around the peaks as they now are, and what passed for
        # interference may have been the missing peak.
        again = _refitted(best, joint.bins)
        joint = again if _distinct(again) else best
    return joint


def _refitted(joint: Joint, bins: Periodogram) -> Joint:
    return _with_interference(fit(bins, joint.resonances, joint.floor_guess))


def _lead(joint: Joint, other: Joint) -> float:
    """The gain in log likelihood, after each fit has paid for any interference that it assumes."""
    return other.misfit + _price(other) - joint.misfit - _price(joint)


def _price(joint: Joint) -> float:
    return joint.interfering * special.chdtri(len(joint.resonances) + 1, _INTERFERENCE) / 2


def _with_interference(joint: Joint) -> Joint:
    """The fit of independent modes, or that of modes that interfere if the data prefer it."""
    held, prior = list(joint.held), joint.likelihood.prior
    if not joint.resonances or joint.score(joint.slopes[held], prior[held]) > _INTERFERENCE:
        return joint
    freer = fit(joint.bins, joint.resonances, joint.floor_guess, interfering=True)
    return freer if _lead(freer, joint) > 0 and _distinct(freer) else joint


def _richer(joint: Joint) -> Iterator[Joint]:
    """Fits with one more resonance, last among them, that gain enough to justify it."""
    for guesses, needed in _additions(joint):
        for interfering in sorted({False, joint.interfering}):
            trial = fit(joint.bins, guesses, joint.floor_guess, interfering)
            added = Linear(trial, len(guesses) - 1)
            if _lead(trial, joint) > needed and _distinct(trial) and added.rings:
                plain = not (interfering or trial.misfits)
                if plain or _gain_nearby(trial, joint) > needed:
                    yield trial


def _additions(joint: Joint) -> Iterator[tuple[list[Resonance], float]]:
    """Guesses with a new peak, or with one split in two, and the gain that each needs."""
    peaks, bins = joint.resonances, joint.bins
    raised, places = excess(bins.power / joint.density), math.log(bins.values.size)
    if WORTH * raised.gain > places:
        middle, width = raised.first + raised.length // 2, raised.length * bins.step / 1.4
        new = Resonance(bins.frequencies[middle], width, raised.ratio * joint.density[middle])
        yield [*peaks, new], _NEW_GAIN + places
    for which, (frequency, width, height) in enumerate(peaks):
        # A swell too broad for one mode would be taken apart as a filter's poles are.
        splittable = width > bins.step and Linear(joint, which).rings
        if splittable and (joint.interfering or _is_misshapen(joint, which)):
            halves = [Resonance(frequency + s * width, width / 2, height) for s in (-0.4, 0.4)]
            yield [*peaks[:which], *peaks[which + 1 :], *halves], _SPLIT_GAIN


def _is_misshapen(joint: Joint, which: int) -> bool:
    """In a resonance's phase angle, its parameters take up only the first harmonic of a misfit."""
    frequency, width, _ = joint.resonances[which]
    angle = 2 * np.arctan2(width / 2, joint.likelihood.frequencies - frequency)
    waves = np.array([wave(k * angle) for k in (2, 3) for wave in (np.cos, np.sin)])
    return joint.score(waves * joint.slopes[position(which, STRENGTH)], np.zeros(4)) < _MISSHAPEN


def _gain_nearby(trial: Joint, before: Joint) -> float:
    """What the last resonance gains close around it, where it can mend no wider misfit."""
    group = list(filter(trial.resonances[-1].overlaps, trial.resonances))
    bins = _around(group, trial.bins, _LEAST_REACH)
    low, high = bins.band
    more, fewer = (
        fit(bins, [p for p in joint.resonances if low < p.frequency < high], bins.low_level, True)
        for joint in (trial, before)
    )
    return fewer.misfit - more.misfit if _distinct(more) else 0.0


def _distinct(joint: Joint) -> bool:
    peaks = joint.resonances
    return all(_apart(peak, peaks[:j]) for j, peak in enumerate(peaks))


def _apart(peak: Resonance, others: Sequence[Resonance]) -> bool:
    gaps = [abs(peak.frequency - p.frequency) / max(peak.width, p.width) for p in others]
    return min(gaps, default=math.inf) > _APART
