"""The peaks of a spectrum that noise would not make."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from sidlab.model.aliases import Array
from sidlab.model.compiled import compiled
from sidlab.model.record import Record, runs
from sidlab.spectrum.breaks import typical_length
from sidlab.spectrum.periodogram import spectrum

FEWEST_SAMPLES = 48
_LONGEST_SEGMENT = 2**20
_FALSE_PEAKS = 1e-3  # chance, at each resolution, that smooth noise shows a peak
_LEAST_CONTRAST = 1.5  # a peak stands at least this many times above its surroundings
_MOST_PEAKS = 400  # at each resolution


class Peak(NamedTuple):
    """A peak's height less its surroundings, its centre and width in Hz, and height over them.

    share: its part of the record's variance.
    kind: "peak", or the "harmonic" or "sideband" of the peak at `parent` Hz.
    `named_peaks` fills in the last three.
    """

    prominence: float
    frequency: float
    width: float
    contrast: float
    share: float = 0.0
    kind: str = "peak"
    parent: float | None = None

    def distance(self, other: "Peak") -> float:
        """How far apart the two centres are, in Hz."""
        return abs(self.frequency - other.frequency)

    def meets(self, other: "Peak") -> bool:
        """Whether the two may be one peak."""
        return self.distance(other) < self.width + other.width


def peaks(record: Record) -> list[Peak]:
    """The peaks that noise would not make, most prominent first."""
    return peaks_in(*fine_spectrum(record)) if record.x.size >= FEWEST_SAMPLES else []


def fine_spectrum(record: Record) -> tuple[Array, Array, float]:
    """The finest spectrum worth searching, and how many independent segments it averages."""
    stretches = runs(np.isfinite(record.x))
    longest = np.clip(2 * typical_length(stretches) // 3, FEWEST_SAMPLES // 2, _LONGEST_SEGMENT)
    segment = fft.prev_fast_len(min(int(longest), record.x.size), real=True)
    counts = [(stretch.stop - stretch.start) / segment for stretch in stretches]
    averages = sum(1 + 1.8 * (count - 1) for count in counts if count >= 1)
    return *spectrum(record, segment), max(averages, 1)


def peaks_in(frequencies: Array, density: Array, averages: float) -> list[Peak]:
    """The significant peaks of a spectrum, most prominent first.

    A sharp peak shows best at fine resolution and a broad, faint one at coarse resolution, so
    neighbouring bins are pooled step by step.
    """
    if not density.any():
        return []
    # Far enough below the tallest line, only leakage and rounding are left.
    density = density + 1e-11 * density.max()
    found: list[Peak] = []
    level = density
    for pool in 2 ** np.arange(int(math.log2(density.size / 8))):
        if pool > 1:
            level = (level[:-1:2] + level[1::2]) / 2
        step = pool * frequencies[1]
        start = (step - frequencies[1]) / 2
        # The taper ties neighbouring bins together, so two count as one.
        tops = _summits(level, averages * max(1, pool / 2))
        seen = [Peak(top - low, start + i * step, n * step, top / low) for i, top, low, n in tops]
        # Each peak that is already known accounts for the nearest of these.
        places = np.array([peak.frequency for peak in seen])
        new = set(seen)
        for known in found if seen else ():
            nearest = seen[np.abs(places - known.frequency).argmin()]
            if known.meets(nearest):
                new.discard(nearest)
        for peak in sorted(new, reverse=True):
            gaps = np.abs(places - peak.frequency)
            width = float(np.min(gaps / 2, where=gaps > 0, initial=peak.width))
            centre = centre_near(frequencies, density, peak.frequency, width)
            if all(abs(centre - known.frequency) > width for known in found):
                found.append(peak._replace(frequency=centre, width=width))
    return sorted(found, reverse=True)


def _summits(level: Array, averages: float) -> Iterator[tuple[int, float, float, int]]:
    """Index, level, level of the surroundings and width in bins of each significant maximum."""
    median, low = special.gammaincinv(averages, [0.5, 0.002])
    chance = special.gammainccinv(averages, _FALSE_PEAKS / level.size) / median
    contrast = max(chance, _LEAST_CONTRAST)
    # A maximum is a peak of its own only if the valley to a taller one is too deep for chance.
    for _, index in sorted(_prominent(level, contrast * median / low), reverse=True)[:_MOST_PEAKS]:
        reach = index // 2 + 1
        if index < 4:
            continue
        sides = level[index - reach : index][::-1], level[index + 1 : index + reach + 1]
        background = max(_median(side) for side in sides)
        # The median of a few bins is itself uncertain.
        if level[index] > background * contrast * (1 + 3 / math.sqrt(reach * averages)):
            # Measured well down the flanks, where a ragged top cannot spoil it.
            height = max(math.sqrt(level[index] * background), level[index] / 8)
            bins = 1 + sum(_reach(side, height) for side in sides)
            yield index, level[index], background, bins


@compiled()
def _prominent(level: Array, ratio: float) -> list[tuple[float, int]]:
    """Height over its valleys and index of each maximum that stands `ratio` times above both."""
    found = []
    before = after = level[0]  # the lowest levels on each side of the top
    top = -1
    for i in range(level.size):
        if top >= 0 and level[i] >= ratio * after and level[top] >= ratio * after:
            found.append((level[top] / max(before, after), top))
            before, after, top = after, level[i], i
        elif level[i] > level[top] if top >= 0 else level[i] >= ratio * before:
            after, top = level[i], i
        elif top >= 0:
            after = min(after, level[i])
        else:
            before = min(before, level[i])
    if top >= 0 and level[top] >= ratio * after:
        found.append((level[top] / max(before, after), top))
    return found


def _median(values: Array) -> float:
    """The median, in a quarter of the time that `np.median` takes over a short array."""
    ordered = np.sort(values)
    return (ordered[values.size // 2] + ordered[(values.size - 1) // 2]) / 2


@compiled()
def _reach(side: Array, height: float) -> int:
    """How many bins pass before `side` is, on the whole, lower than `height`."""
    lead = best = reach = 0
    for i in range(side.size):
        lead += int(side[i] > height) - int(side[i] < height)
        if lead > best:
            best, reach = lead, i + 1
    return reach


def centre_near(frequencies: Array, density: Array, guess: float, width: float) -> float:
    """The centre of the power near `guess`, by mean shift with the shape of a resonance."""
    reach = 3 * max(width, frequencies[1])
    near = slice(*np.searchsorted(frequencies, [guess - reach, guess + reach]))
    frequencies, density = frequencies[near], density[near]
    for _ in range(8):
        weights = density / (1 + ((frequencies - guess) / width) ** 2) ** 2
        guess = float(frequencies @ weights / weights.sum()) if weights.any() else guess
    return guess
