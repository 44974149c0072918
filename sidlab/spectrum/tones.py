"""Find the forced tones among the peaks of a record, and take them out."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from sidlab.model.aliases import Array, Complex, Interval
from sidlab.model.errors import SidlabError
from sidlab.model.record import Record, runs
from sidlab.spectrum.baseband import Baseband, demodulate
from sidlab.spectrum.lines.line import find_line, follow_line, room_for
from sidlab.spectrum.lines.setting import Setting
from sidlab.spectrum.lines.steadiness import Nature, judged
from sidlab.spectrum.peaks import Peak
from sidlab.spectrum.periodogram import excess, periodogram
from sidlab.spectrum.whittle.resolving import single

_REACH = 0.45  # of its frequency, on each side of a line: where a mode beside it can be seen
_MOST_REACH = 75_000  # in units of 1/duration, which bounds the work on a very long record
_FEWEST = 24  # samples of the complex amplitude, which is about 40 periods
_FAINTEST = 8  # times its surroundings; no lower peak is a line
_NARROW = 6  # over the duration: the width of a peak that may be a steady line
_CLEAR = 0.7  # of the way to another line, which a band may reach and still stop it
_NEAR = 0.5  # of a mode's frequency; a tone further off leaves its band alone
_MARGIN = 0.2  # how far outside a band a tone is taken out, so that its skirt does not reach in
_RIVAL = 1 / 3  # of a mode's power
_UNSEEN = 1e-4  # of a line's power, below which another beside it does no harm
_BLOCK = 2**18  # samples of a tone made at once
_STEADY = 1.85  # the kurtosis below which an amplitude is too steady for a linear mode
_WIDEST_LINE = 12  # bins; a wider one steadies the amplitude, or is not followed
_CHANCE = 0.05  # that a plain resonance shows a line, and so costs the time of a full test
_LOUDER = 1.15  # times a tone's known amplitude; no more is taken out, so that a growth still shows
_DETUNINGS = np.linspace(-0.5, 0.5, 201)  # periods in a stretch, by which a tone may have wandered


class Tone(NamedTuple):
    """A line at `frequency` Hz, with its amplitude and its share of the record's variance.

    certain: its phase is too steady for a limit cycle. Otherwise it only shows no noise of its own.
    """

    frequency: float
    amplitude: float
    share: float
    certain: bool


class Cleaned(NamedTuple):
    """A record without its `tones`, and the nature of each line that is left in, by frequency."""

    record: Record
    tones: list[Tone]
    doubts: dict[float, Nature]


class _Room(NamedTuple):
    """How far a line is, in Hz, from the nearest stronger peak and from the nearest other line."""

    peak: float
    line: float

    @classmethod
    def of(cls, peak: Peak, stronger: list[Peak], lines: list[Peak]) -> "_Room":
        # Another line in view would pass for a modulation of this one.
        lines = [line for line in lines if line.share > _UNSEEN * peak.share]
        return cls(*(min(map(peak.distance, own), default=math.inf) for own in (stronger, lines)))

    def within(self, samples: Baseband) -> float:
        return room_for(samples.z, 2 * math.pi * min(self) * samples.step)


def take_out_tones(
    record: Record, peaks: Sequence[Peak], band: Interval, every: bool, spared: float | None
) -> Cleaned:
    """Look at each peak in and near `band` once, from the strongest down.

    every: look at all peaks. Otherwise what cannot rival or disturb the strongest is passed over.
    spared: the frequency of a line to leave in, whatever it is.
    """
    found, staying, strongest = Cleaned(record, [], {}), list[Peak](), None
    stretches = sorted(runs(np.isfinite(record.x)), key=lambda part: part.start - part.stop)
    narrow = _NARROW * record.fs / (stretches[0].stop - stretches[0].start)
    lines = [p for p in peaks if p.width < narrow and p.contrast > _FAINTEST]
    low, high = (1 - _MARGIN) * band[0], (1 + _MARGIN) * band[1]
    # Whether a harmonic is hum or a limit cycle's depends on its parent, wherever that is.
    parents = {peak.parent for peak in peaks if low <= peak.frequency <= high}
    for peak in peaks:
        if any(peak.parent == other.frequency for other in staying):
            continue
        lines = [line for line in lines if line is not peak]
        wanted = low <= peak.frequency <= high or peak.frequency in parents
        wanted &= every or strongest is None or _matters(peak, strongest)
        wanted &= spared is None or abs(peak.frequency - spared) > peak.width
        distance, line = _Room.of(peak, staying, lines), None
        if wanted and peak.contrast > _FAINTEST:
            line = _examine(Record(found.record.x[stretches[0]], record.fs), peak, distance)
        if line and line.nature in ("tone", "bare"):
            x = found.record.x.copy() if found.record is record else found.record.x
            line.take_from(x[stretches[0]], record.fs)
            for stretch in stretches[1:]:
                _follow_out(x[stretch], record.fs, line.tone, distance)
            found = found._replace(record=replace(record, x=x), tones=[*found.tones, line.tone])
            continue
        if line:
            found.doubts[peak.frequency] = line.nature
        staying.append(peak)
        if strongest is None and band[0] <= peak.frequency <= band[1]:
            strongest = peak
    return found


def without(record: Record, tones: Sequence[Tone]) -> Record:
    """`record` without tones that are known from a longer one."""
    x = record.x.copy()
    for stretch in runs(np.isfinite(x)):
        for tone in tones:
            _take_steady(x[stretch], record.fs, tone)
    return replace(record, x=x)


def _matters(peak: Peak, mode: Peak) -> bool:
    return peak.distance(mode) < _NEAR * mode.frequency or peak.share > _RIVAL * mode.share


@dataclass(frozen=True, eq=False)
class _Examined:
    """A line in the samples of one band."""

    samples: Baseband
    nature: Nature
    alone: Complex

    @property
    def tone(self) -> Tone:
        turn = np.angle(np.vdot(self.alone[:-1], self.alone[1:]))
        frequency = self.samples.carrier[0] + turn / (2 * math.pi * self.samples.step)
        amplitude = np.linalg.norm(self.alone) / math.sqrt(self.alone.size)
        return Tone(float(frequency), float(amplitude), 0.0, self.nature == "tone")

    def take_from(self, x: Array, fs: float) -> None:
        alone, times, rate = self.alone, self.samples.times, self.samples.carrier[0]
        phase = np.unwrap(np.angle(alone)) + 2 * math.pi * rate * times
        # The filter drops the stretch's ends, through which the tone goes on as it was going.
        slopes = np.diff(phase)[[0, -1]] / self.samples.step
        ends = phase[[0, -1]] + slopes * [-times[0], x.size / fs - times[-1]]
        knots = np.r_[0, times, x.size / fs], np.r_[ends[0], phase, ends[1]]
        for first in range(0, x.size, _BLOCK):
            t = np.arange(first, min(first + _BLOCK, x.size)) / fs
            amplitude = np.interp(t, times, np.abs(alone))
            x[first : first + _BLOCK] -= amplitude * np.cos(np.interp(t, *knots))


def _band_of(x: Array, fs: float, frequency: float, distance: _Room) -> Baseband | None:
    """The samples around a line, which shut out the next line if they can."""
    widest = min(_REACH * frequency, fs / 2 - frequency, _MOST_REACH * fs / x.size)
    reach = min(widest, max(_CLEAR * distance.line, 2 * _FEWEST * fs / x.size))
    with suppress(SidlabError):
        samples = demodulate(Record(x, fs), frequency, reach)
        return samples if samples.z.size >= _FEWEST else None
    return None


def _examine(stretch: Record, peak: Peak, distance: _Room) -> _Examined | None:
    """The line that `peak` is or hides, unless it is the oscillator's own."""
    suspect = _suspect(stretch, peak, distance)
    samples = suspect and _band_of(stretch.x, stretch.fs, peak.frequency, distance)
    if not (suspect and samples):
        return None
    low, high = (2 * math.pi * (edge - peak.frequency) * samples.step for edge in suspect)
    found = judged(find_line(samples.z, low, high, distance.within(samples)))
    return None if found.nature == "oscillator" else _Examined(samples, found.nature, found.alone)


def _suspect(stretch: Record, peak: Peak, distance: _Room) -> Interval | None:
    """Where `peak` may have a line, unless it is plainly a resonance and no more."""
    frequency, step = peak.frequency, 1 / stretch.duration
    if peak.width < _NARROW * step:
        return frequency - peak.width, frequency + peak.width
    reach = max(min(min(distance), _REACH * frequency) / 2, _FEWEST * step)
    found = single(periodogram(stretch).within((frequency - reach, frequency + reach)), frequency)
    (centre, width, _), bins = found.resonance, found.joint.bins
    if found.swing.kurtosis < _STEADY or width < _NARROW * step:
        return min(frequency, centre) - width - step, max(frequency, centre) + width + step
    first, length, ratio = excess(bins.power / found.joint.density, _WIDEST_LINE)
    if special.gammaincc(length, length * ratio) * bins.values.size > _CHANCE:
        return None
    return bins.frequencies[first] - step, bins.frequencies[first] + length * step


def _follow_out(x: Array, fs: float, tone: Tone, distance: _Room) -> None:
    """Take a tone that the longest stretch has shown out of another."""
    if samples := _band_of(x, fs, tone.frequency, distance):
        room = distance.within(samples)
        _Examined(samples, "tone", Setting(follow_line(samples.z, 0, room)).alone).take_from(x, fs)
    else:
        _take_steady(x, fs, tone)


def _take_steady(x: Array, fs: float, tone: Tone) -> None:
    """Take a tone out of a stretch that is too short for its wander to be followed."""
    periods, places = tone.frequency * x.size / fs, np.arange(x.size) / x.size
    starts = np.unique(np.linspace(0, x.size, 33).astype(int)[:-1])
    sums = np.add.reduceat((x - x.mean()) * np.exp(-2j * np.pi * periods * places), starts)
    found = 2 * np.exp(-2j * np.pi * np.outer(_DETUNINGS, places[starts] + 1 / 64)) @ sums / x.size
    best = np.abs(found).argmax()
    phase = 2 * np.pi * (periods + _DETUNINGS[best]) * places + np.angle(found[best])
    x -= min(abs(found[best]), _LOUDER * tone.amplitude) * np.cos(phase)
