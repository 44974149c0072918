"""Where a record breaks: after a gap, a spike, a step, a lost buffer or a kick.

What comes after a break does not follow from what came before, so each sample is predicted from
those before it, and a break is an error that the errors around it make too unlikely. Its samples
become NaN, which is all that marks a break from here on.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import special

from sidlab.model.aliases import Array, Mask
from sidlab.model.record import Record, runs
from sidlab.search.scoring import RARE

_ORDER = 16  # samples from which the next is predicted
_SUMMED = 4
_ROWS = 4000  # predictions to which the coefficients are fitted
_CHUNK = 2**20  # samples that share one set of coefficients
_BLOCKS = 8  # on each side of an error, which give the level that it is judged against
_BRIEF = 3  # missing samples in a row that a prediction can stand in for
_APART = 50  # periods; more frequent spikes are bridged, since cutting would leave too little
_FEATURE = 20  # periods; errors that go on for longer are the signal's own, as a square wave's are
_FEWEST_IMPACTS = 12
_STILL = 8  # equal samples in a row, which also last for a period, that make a dropout
_FEWEST_CLIPPED = 5  # samples; fewer may share the top value by chance
_COARSE = 4  # steps of the converter; a signal that swings less may rest on one value


class Cut(NamedTuple):
    """A record with NaN at its breaks, and the count of single samples that were bridged."""

    record: Record
    bridged: int = 0


def cut(record: Record) -> Cut:
    """Mark the breaks of `record`."""
    x = record.x
    period = _period(x)
    for silence in _dropouts(x, period):
        x = x.copy() if x is record.x else x
        x[silence] = np.nan
    faults, bridged = _faults(x, period)
    if not (faults or bridged) or _are_impacts(faults, x):
        return Cut(record if x is record.x else replace(record, x=x))

    # A spike is gone once a prediction stands in its place, but a jump is still there.
    x = x.copy()
    x[list(bridged)] = list(bridged.values())
    for fault in _faults(x, period)[0]:
        x[fault] = np.nan
    alone = [place for place in bridged if np.isfinite(x[place - 1 : place + _BRIEF + 1]).all()]
    if len(alone) * _APART * period > max(x.size, 5 * _APART * period):
        return Cut(replace(record, x=x), len(alone))
    x[list(bridged)] = np.nan
    return Cut(replace(record, x=x))


def outliers(power: Array, block: int, freedom: int, echo: int = 1) -> Mask:
    """Which squared errors, each of `freedom` normal variables, are too large for their place.

    The level is the highest of the means before, soon after and after, so that a change of the
    forcing or of ε is no outlier. The `echo` blocks after an error are no part of "soon".
    """
    known = np.isfinite(power)
    starts = np.arange(0, power.size, block)
    padded = [
        np.pad(np.add.reduceat(v, starts), _BLOCKS + 1)
        for v in (np.where(known, power, 0), 1.0 * known)
    ]
    sums, counts = (np.convolve(values, np.ones(_BLOCKS), "valid") for values in padded)
    means, far = sums / np.maximum(counts, 1), _BLOCKS + 3
    soon = np.convolve(padded[0], np.ones(2))[far + echo :] / (2 * block)
    level = np.max([means[:-far], means[far:], soon[: starts.size]], axis=0)
    count = np.maximum(counts[:-far], counts[far:])
    unique, which = np.unique(count, return_inverse=True)
    bars = special.fdtri(freedom, freedom * unique.clip(1), 1 - RARE / max(known.sum(), 1))
    return power > np.repeat(np.where(count > 0, bars[which] * level, np.inf), block)[: power.size]


def _are_impacts(faults: list[slice], x: Array) -> bool:
    """Whether the faults are a machine's, and so the sum of its tones: regular and all alike.

    An automatic hammer gives such faults too, but the signal dies away between them.
    """
    starts = np.array([fault.start for fault in faults if fault.start < x.size - _ORDER])
    if starts.size < _FEWEST_IMPACTS:
        return False
    gaps = np.diff(starts)
    turns, third = gaps / np.median(gaps), int(np.median(gaps)) // 3
    if np.mean(np.abs(turns - turns.round().clip(1)) < 0.05) <= 0.9:
        return False
    pulses = x[starts[:, None] + np.arange(_BRIEF)] - np.nanmean(x)
    # The thirds of each gap that are clear of the impact itself.
    middle, late = (
        np.nanvar(x[at[:, None] + np.arange(third)])
        for at in (starts[:-1][turns > 0.9] + third, starts[1:][turns > 0.9] - third)
    )
    alike = np.nansum(np.nanmean(pulses, axis=0) ** 2) > np.nansum(np.nanvar(pulses, axis=0))
    return bool(alike and third < _APART * _period(x) and middle < 1.05 * late)


def _period(x: Array) -> float:
    """Samples in a period of the strongest oscillation, roughly."""
    part = x[np.isfinite(x)][: 2**14] if np.isnan(x[: 2**14]).any() else x[: 2**14]
    power = np.abs(np.fft.rfft(part - part.mean())) ** 2
    return part.size / max(int(np.argmax(power * np.arange(power.size))), 1)


def _dropouts(x: Array, period: float) -> list[slice]:
    """Runs of one value, in a signal that is too lively around them to rest there."""
    reach, found = math.ceil(period), []
    same = x[1:] == x[:-1]
    least = max(_STILL, reach) - 1
    if np.count_nonzero(same) < least:
        return []
    for run in (run for run in runs(same) if run.stop - run.start >= least):
        sides = np.r_[x[max(run.start - 2 * reach, 0) : run.start], x[run.stop :][: 2 * reach]]
        if np.unique(sides[np.isfinite(sides)]).size > _COARSE + 1:
            found.append(slice(run.start, run.stop + 1))
    return found


def _faults(x: Array, period: float) -> tuple[list[slice], dict[int, float]]:
    """The runs of wrong predictions, and a value for the first of each and for brief gaps."""
    faults, stand_ins = [], {}
    for first in range(0, max(x.size - _CHUNK // 2, 1), _CHUNK):
        last = first + _CHUNK if first + 3 * _CHUNK // 2 < x.size else x.size
        offset = max(first - _ORDER, 0)
        part = x[offset:last]
        if (weights := _predictor(part)) is None:
            continue
        errors = np.convolve(part, np.append(1, -weights[-2::-1]), "valid") - weights[-1]
        # A kick changes only the slope, and its errors add up over a few samples.
        sums = np.convolve(errors, np.ones(_SUMMED))[: errors.size]
        wrong = outliers(errors**2, 2 * _ORDER, 1) | outliers(sums**2, 2 * _ORDER, 1)
        own = _grouped(np.flatnonzero(wrong) + _ORDER, period)
        faults += [slice(offset + fault.start, offset + fault.stop) for fault in own]
        gaps = [gap for gap in runs(np.isnan(part)) if gap.stop - gap.start <= _BRIEF]
        places = [f.start for f in own] + [i for gap in gaps for i in range(gap.start, gap.stop)]
        mended = part.copy() if places else part
        for place in sorted(place for place in places if place >= _ORDER):
            mended[place] = mended[place - _ORDER : place] @ weights[:-1] + weights[-1]
            if math.isfinite(mended[place]):
                stand_ins[offset + place] = mended[place]
    return faults, stand_ins


def _grouped(wrong: NDArray[np.intp], period: float) -> list[slice]:
    groups = np.split(wrong, np.flatnonzero(np.diff(wrong) > max(_ORDER, 1.5 * period)) + 1)
    longest = _FEATURE * period + 2 * _ORDER
    return [slice(int(g[0]), int(g[-1]) + 1) for g in groups if g.size and g[-1] - g[0] < longest]


def _predictor(x: Array) -> Array | None:
    """The weights of the samples before, oldest first, and a constant, if they can be fitted."""
    if x.size < 8 * _ORDER:
        return None
    rows = sliding_window_view(x, _ORDER + 1)[:: x.size // _ROWS | 1]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 4 * _ORDER or not rows.std():
        return None
    mean, scale = rows.mean(), rows.std()
    rows = (rows - mean) / scale
    for _ in range(2):  # the second time without the breaks themselves
        products = rows.T @ rows
        ridge = 1e-12 * len(rows) * np.eye(_ORDER)
        weights = np.linalg.solve(products[:-1, :-1] + ridge, products[:-1, -1])
        squares = (rows[:, -1] - rows[:, :-1] @ weights) ** 2
        rows = rows[squares <= 25 * squares.mean()]
    return np.append(weights, mean * (1 - weights.sum()))


def typical_length(stretches: list[slice]) -> int:
    """The length of the stretch that a typical sample lies in."""
    lengths = np.sort([stretch.stop - stretch.start for stretch in stretches] or [0])
    return int(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])


def clipped_share(x: Array) -> float:
    """The share of samples that pile up at the largest or the smallest value."""
    x = x[np.isfinite(x)]
    return _piled_up(x) + _piled_up(-x) if x.size else 0.0


def _piled_up(x: Array) -> float:
    top = x.max()
    count = np.count_nonzero(x == top)
    if count < _FEWEST_CLIPPED:
        return 0.0
    # A coarse converter also repeats its top value, but it repeats the next one about as often.
    below = np.count_nonzero(x == np.max(x, where=x < top, initial=-math.inf))
    return count / x.size if count > 3 * below + 3 * math.sqrt(count) else 0.0
