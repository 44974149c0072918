"""Where ε changes in a step, and the growths and decays between such switches.

A switch leaves the amplitude a continuous. So each step of a is regressed on

    a·(the ε of its part) + one smooth function of a for the whole record,

and dynamic programming chooses the parts, at a price for each. A law of any shape then explains a
single growth, and only different rates at the same amplitude make a switch.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sidlab.model.aliases import Array, Complex, Interval
from sidlab.model.compiled import compiled
from sidlab.search.scoring import RARE
from sidlab.spectrum.baseband import Baseband

_MOST_PLACES = 1500  # at which a switch is looked for; the work goes as their square
_ROUNDS = 4  # the law and the parts are fitted by turns
_REACH = 16  # steps to each side over which the level of the noise is taken
_LAGS = 1, 3, 9, 27  # steps over which the walk of the phase is measured
_MOVED = 4  # standard deviations of what the noise does to a², which make a growth or a decay
_GREAT = 5  # a factor in the amplitude
_ALIKE = 0.25  # of the range of ε, within which two parts may differ by the law's own misfit
_FEWEST = 6  # steps that can be fitted
_LOUDER = 1.5  # the least factor in the amplitude that makes an event
_SMEARED = 3  # steps over which the band-pass spreads a switch
_LINGERS = 3  # times 1/ν, for which noise seldom keeps an unstable mode at rest


@dataclass(frozen=True)
class Event:
    """A part of the record with one ε, from `span[0]` to `span[1]` seconds.

    kind: "growth", "decay" or "steady", by what the amplitude does.
    least, most: its lowest and highest level, over the record's rms amplitude.
    kicked: whether it begins with a jump of the amplitude, and not with a switch.
    """

    span: Interval
    kind: str
    least: float
    most: float
    kicked: bool = False


class _Steps:
    """The steps of the amplitude, with the variance that noise gives to each."""

    def __init__(self, samples: Baseband) -> None:
        self.a = np.abs(samples.z) / math.sqrt(np.mean(np.abs(samples.z) ** 2))
        self.step, self.counted = samples.step, ~samples.fresh[1:]
        self.rises = np.diff(self.a) * self.counted
        both = self.counted & np.append(False, self.counted[:-1])
        bends = np.diff(self.rises, prepend=0) ** 2 * both / 2
        near = [np.convolve(x, np.ones(2 * _REACH + 1))[_REACH:-_REACH] for x in (bends, both)]
        self.variances = self._smoothing(samples.z) * (near[0] + 1e-12) / np.maximum(near[1], 1)

    def _smoothing(self, z: Complex) -> float:
        """The factor by which a filter in the measurement chain has shrunk single steps.

        Noise moves the phase as it moves the amplitude, but a switch does not. So the phase tells
        how much further the noise goes in many steps than single steps suggest.
        """
        a, turns = np.sqrt(self.a[1:] * self.a[:-1]), z[1:] * z[:-1].conj() * self.counted
        across = a * np.angle(turns * turns.sum().conj())
        shifts = np.array([a, a**3]) * self.counted
        walk = np.cumsum(across - np.linalg.lstsq(shifts.T, across)[0] @ shifts)
        lags = [lag for lag in _LAGS if walk.size > _REACH * lag]
        bends = [walk[2 * lag :] - 2 * walk[lag:-lag] + walk[: -2 * lag] for lag in lags]
        spreads = [np.median(bend**2) / lag for bend, lag in zip(bends, lags, strict=True)]
        return float(max(spreads) / spreads[0]) if spreads and spreads[0] else 1.0

    def kind(self, first: int, last: int) -> str:
        a, rises = self.a[first:last], self.rises[first:last]
        change = rises @ (2 * a + rises) / math.sqrt(4 * self.variances[first:last] @ a**2)
        # A sensor's noise makes that test dull, but cannot hide a great change of the level.
        early, late = (part @ part for part in (a[: a.size // 4], a[a.size - a.size // 4 :]))
        if a.size > _REACH and max(early, late) > _GREAT**2 * min(early, late):
            return "growth" if late > early else "decay"
        return "steady" if abs(change) < _MOVED else "growth" if change > 0 else "decay"

    def is_kick(self, first: int, gap: float) -> bool:
        """Whether the amplitude rises too far across a break of `gap` seconds."""
        before, steps = self.a[max(first - _REACH, 0) : first], gap / self.step
        rate = max(np.log(before[-1] / before[0]) / before.size, 0)
        walked = _MOVED * math.sqrt(self.variances[first - 2] * steps)
        reached = before[-1] + min(walked, 2 * np.sqrt(np.mean(before**2)))
        return bool(self.a[first] > reached * math.exp(min(rate * steps, _LINGERS / 3)))

    def leaps(self, edge: int) -> bool:
        """Whether the amplitude leaves a noisy rest near `edge` in one leap, and then slows."""
        first = max(edge - _SMEARED, 1)
        rest = 2 * math.sqrt(np.mean(self.a[max(first - _REACH, 0) : first] ** 2))
        a = np.maximum(self.a[first : edge + 2 * _SMEARED], rest)
        factors = a[1:] / a[:-1]
        return bool(factors.max() > 2 and factors[factors.argmax() + 2 :].prod() < factors.max())

    def levels(self, first: int, last: int) -> Interval:
        """The rms of a steady part, or the amplitudes between which another moves."""
        a = self.a[first : last + 1]
        rms = math.sqrt(np.mean(a**2))
        return (rms, rms) if self.kind(first, last) == "steady" else (a.min(), a.max())


def find_events(samples: Baseband, switches: Array | None = None) -> list[Event]:
    """The record cut at its kicks, and at the times of `switches` or else where ε steps."""
    steps, times = _Steps(samples), samples.times
    if switches is None:
        edges = _take_offs(steps, _merged(steps, *_parts(steps)))
    else:
        edges = np.searchsorted(times, switches).clip(0, times.size - 1).tolist()
    # A sharp switch may itself have made a break, which is then its best time.
    breaks = np.flatnonzero(samples.fresh)[1:]
    edges = [int(next(iter(breaks[np.abs(breaks - edge) <= _SMEARED]), edge)) for edge in edges]
    kicks = [i for i in breaks.tolist() if steps.is_kick(i, times[i] - times[i - 1])]

    def bound(edge: int, inwards: int) -> float:
        """An event runs to the record's end or to a break, but keeps clear of a switch."""
        if edge in breaks:
            return float(times[edge - 1] + times[edge]) / 2
        inside = 0 < edge < times.size - 1
        return float(times[edge]) + inwards * samples.step if inside else -inwards * math.inf

    found = []
    for first, last in pairwise(sorted({0, *edges, *kicks, times.size - 1})):
        span = bound(first, 1), bound(last, -1)
        last -= int(last in breaks)
        if steps.counted[first:last].sum() >= _FEWEST:
            kind = steps.kind(first, last)
            kicked = first in kicks or (first > 0 and kind == "steady" and steps.leaps(first))
            found.append(Event(span, kind, *steps.levels(first, last), kicked))
    return found


def _parts(steps: _Steps) -> tuple[list[int], Array]:
    """The steps at which ε changes, with both ends, and ε for each step up to a constant."""
    a, weights = steps.a[:-1], steps.counted / steps.variances
    top = a / a.max()
    # The last shape is the push away from zero that noise gives to a modulus.
    law = np.array([top**2, top**3, top**4, steps.variances / np.sqrt(a**2 + steps.variances)])
    places = np.unique(np.linspace(0, a.size, _MOST_PLACES).astype(int))
    edges, price = np.array([0, a.size]), 2 * math.log(places.size / RARE)
    for _ in range(_ROUNDS):
        # Each part's own ε is projected out of the steps and of the law.
        rows = np.vstack([law, steps.rises])
        sums = np.add.reduceat(np.vstack([rows, a]) * weights * a, edges[:-1], axis=1)
        slopes = np.repeat(sums[:-1] / (sums[-1] + 1e-300), np.diff(edges), axis=1)
        left = (rows - slopes * a) * np.sqrt(weights)
        shares = np.linalg.lstsq(left[:-1].T, left[-1])[0]
        rates = slopes[-1] - shares @ slopes[:-1]
        unexplained = steps.rises - shares @ law - rates.mean() * a
        pulls = np.cumsum(np.append(0, weights * a * unexplained))
        information = np.cumsum(np.append(0, weights * a**2))
        before, edges = edges, places[_partition(pulls[places], information[places], price)]
        if np.array_equal(before, edges):
            break
    return before.tolist(), rates


@compiled(error_model="numpy")
def _partition(pulls: Array, information: Array, price: float) -> NDArray[np.int64]:
    """The edges that maximise Σ(pull²/information − price) over the parts, given running sums."""
    best, previous = np.zeros(pulls.size), np.zeros(pulls.size, dtype=np.int64)
    for last in range(1, pulls.size):
        best[last] = -math.inf
        for first in range(last):
            pull, weight = pulls[last] - pulls[first], information[last] - information[first]
            total = best[first] + pull**2 / (weight + 1e-9) - price
            if total > best[last]:
                best[last], previous[last] = total, first
    edges = [pulls.size - 1]
    while edges[-1]:
        edges.append(previous[edges[-1]])
    return np.array(edges[::-1])


def _merged(steps: _Steps, edges: list[int], rates: Array) -> list[int]:
    """The edges without those inside one growth or decay, or that hardly change the amplitude."""

    def separates(first: int, edge: int, last: int) -> bool:
        kinds = steps.kind(first, edge), steps.kind(edge, last)
        levels = *steps.levels(first, edge), *steps.levels(edge, last)
        if min(edge - first, last - edge) < _FEWEST or max(levels) < _LOUDER * min(levels):
            return False
        if "steady" not in kinds:
            return kinds[0] != kinds[1]
        return abs(rates[first:edge].mean() - rates[edge:last].mean()) > _ALIKE * np.ptp(rates)

    kept = edges[:1]
    for edge in edges[1:]:
        while len(kept) > 1 and not separates(kept[-2], kept[-1], edge):
            kept.pop()
        kept.append(edge)
    return kept


def _take_offs(steps: _Steps, edges: list[int]) -> list[int]:
    """The edges, with each growth begun where it leaves a rest that is too long to be its own."""
    moved = set(edges)
    for first, last in pairwise(edges):
        a = steps.a[first : last + 1]
        a = a[: np.argmax(a > a.max() / 3) + 1]
        if steps.kind(first, last) == "growth":
            start = np.flatnonzero(a <= np.cumsum(a) / np.arange(1, a.size + 1))[-1]
            if start * math.log(a[-1] / a[: start + 1].mean()) > _LINGERS * (a.size - start):
                moved = moved - ({first} - {0}) | {first + int(start)}
    return sorted(moved)
