"""The first step of every question: a record's breaks are cut, and its tones taken out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sidlab.model.aliases import Interval
from sidlab.model.errors import SidlabError, finite
from sidlab.model.record import Record
from sidlab.spectrum.breaks import cut
from sidlab.spectrum.decays import Decays, find_decays, is_struck
from sidlab.spectrum.harmonics import named_peaks
from sidlab.spectrum.lines.steadiness import Nature
from sidlab.spectrum.peaks import FEWEST_SAMPLES, Peak
from sidlab.spectrum.tones import Tone, take_out_tones, without

OVERWHELMING = 100  # times a resonance's power, past which a line that may be a cycle goes first
_MOST_LINES = 300  # peaks and tones that are looked at; a sampled square wave has thousands
_ROUNDS = 4  # taking one line out can uncover another
_SAME = 0.004  # of its frequency, which is as far as the mains strays
_RESIDUE = 1e-3  # of a tone's power, which is more than its ends and its jitter leave behind
_ROUNDING = 1e-10  # of the variance: what a 16-bit converter, or taking a tone out, leaves behind
_RANGE = 1e-30, 1e30  # of a signal's swing, within which its sixth power can be computed


@dataclass(frozen=True, eq=False)
class Survey:
    """What a record holds. Shares are of the variance that it had with its tones.

    raw: the record as it was given.
    record: with NaN at its breaks, and without the tones.
    peaks: what is left, named, the most powerful first.
    doubts: the nature of each line left in that may be a limit cycle or a tone, by its frequency.
    bridged: how many spikes and single missing samples were replaced by their prediction.
    decays: the modes of a struck record.
    partner: a second wave at the mode's frequency.
    origin: the time of the first sample, in seconds, if this is a part of a longer record.
    """

    raw: Record
    record: Record
    peaks: tuple[Peak, ...] = ()
    tones: tuple[Tone, ...] = ()
    doubts: Mapping[float, Nature] = field(default_factory=dict)
    bridged: int = 0
    decays: Decays | None = None
    partner: Record | None = None
    origin: float = 0.0

    @property
    def span(self) -> Interval:
        """The seconds that it covers."""
        return self.origin, self.origin + self.record.duration

    def between(self, start: float, end: float) -> "Survey":
        """What lies from `start` to `end` seconds."""
        fs = self.record.fs
        span = max(round((start - self.origin) * fs), 0) / fs, end - self.origin
        if span[0] == 0 and span[1] >= self.record.duration - 0.5 / fs:
            return self
        raw, record = self.raw.between(*span), self.record.between(*span)
        partner, origin = self.partner and self.partner.between(*span), self.origin + span[0]
        decays = self.decays and self.decays.between(*span)
        return replace(self, raw=raw, record=record, decays=decays, partner=partner, origin=origin)

    def without(self, spans: Sequence[Interval]) -> "Survey":
        """The same, with a break over each of these seconds."""
        if not spans:
            return self
        gaps = np.zeros(self.record.x.size)
        for first, last in np.round((np.array(spans) - self.origin).clip(0) * self.record.fs):
            gaps[int(first) : int(max(last, first + 1))] = np.nan
        return replace(self, record=self.record._with(x=self.record.x + gaps))


def prepare(
    record: Record, band: Interval | None, every: bool = False, tones: Sequence[Tone] | None = None
) -> Survey:
    """Survey `record`, with an eye to the modes within `band`.

    every: all modes are wanted. Otherwise only the strongest is, and a line is left in if there is
        no resonance to speak of beside it.
    tones: those to take out, if they are known from a longer record.
    """
    check_signal(record)
    limits = (0.0, record.fs / 2) if band is None else check_band(band, record.fs)
    broken, bridged = cut(record)
    check_signal(broken)
    found = Survey(record, without(broken, tones) if tones else broken, bridged=bridged)
    if is_struck(found.record) and (decays := find_decays(found.record)):
        return replace(found, peaks=tuple(decays.peaks), decays=decays)
    found = replace(found, peaks=tuple(named_peaks(found.record)[:_MOST_LINES]))
    if tones is not None:
        return _with_tones(found, tuple(tones))
    swept = _swept(found, limits, every)
    if not every and (line := _lone_line(swept, limits)):
        swept = _swept(found, limits, every, spared=line.frequency)
        own = [p.frequency for p in swept.peaks if abs(p.frequency - line.frequency) <= p.width]
        return replace(swept, doubts={**swept.doubts, **dict.fromkeys(own, "bare")})
    return swept


def _swept(found: Survey, band: Interval, every: bool, spared: float | None = None) -> Survey:
    variance = float(np.nanvar(found.record.x))
    for _ in range(_ROUNDS):
        record, tones, doubts = take_out_tones(found.record, found.peaks, band, every, spared)
        if not tones:
            return replace(found, doubts=doubts)
        left = float(np.nanvar(record.x)) / variance
        peaks = tuple(peak._replace(share=left * peak.share) for peak in named_peaks(record))
        found = replace(found, record=record, peaks=peaks)
        found = _with_tones(found, _merged([*found.tones, *tones], variance))
    return found


def _with_tones(found: Survey, tones: tuple[Tone, ...]) -> Survey:
    """The survey without the peaks that are only the little that taking a tone out has left."""

    def is_residue(peak: Peak, tone: Tone) -> bool:
        beside = abs(peak.frequency - tone.frequency) < peak.width + 0.01 * tone.frequency
        return beside and not tone.certain and peak.share < _RESIDUE * tone.share

    peaks = (p for p in found.peaks if p.share > _ROUNDING)
    kept = [peak for peak in peaks if not any(is_residue(peak, tone) for tone in tones)]
    shares = sorted([peak.share for peak in kept] + [tone.share for tone in tones])
    least = min(shares[-_MOST_LINES:], default=0)
    return replace(found, peaks=tuple(p for p in kept if p.share >= least), tones=tones)


def _merged(pieces: list[Tone], variance: float) -> tuple[Tone, ...]:
    """The tones with their shares, the strongest first. One that wanders may come out in pieces."""
    tones: list[Tone] = []
    for piece in sorted(pieces, key=lambda piece: -piece.amplitude):
        for i, tone in enumerate(tones):
            if abs(piece.frequency / tone.frequency - 1) < _SAME:
                tones[i] = tone._replace(amplitude=math.hypot(tone.amplitude, piece.amplitude))
                break
        else:
            tones.append(piece)
    return tuple(tone._replace(share=min(tone.amplitude**2 / (2 * variance), 1)) for tone in tones)


def _lone_line(found: Survey, band: Interval) -> Tone | None:
    """The strongest line in the band, if no resonance there is worth taking in its place."""
    low, high = band
    lines = [tone for tone in found.tones if low <= tone.frequency <= high]
    shares = [peak.share for peak in found.peaks if low <= peak.frequency <= high]
    if not shares:
        return next(iter(lines), None)
    return next((t for t in lines if not t.certain and t.share > OVERWHELMING * max(shares)), None)


def check_band(band: Interval, fs: float) -> Interval:
    """`band` as two floats that lie in order between zero and the Nyquist frequency."""
    try:
        low, high = band
    except (TypeError, ValueError):
        raise SidlabError(f"band is {band!r}; give two frequencies in Hz, low and high.") from None
    low, high = finite("The band's lower edge", low), finite("The band's upper edge", high)
    if not 0 <= low < high:
        raise SidlabError(f"The band is {low:g} to {high:g} Hz; give 0 ≤ low < high.")
    if high > fs / 2 * (1 + 1e-6):
        raise SidlabError(
            f"The band reaches {high:g} Hz, past the Nyquist frequency of {fs / 2:g} Hz. "
            "Lower the band, or check the sampling rate."
        )
    return low, high


def check_signal(record: Record) -> None:
    """Refuse what cannot hold an oscillation."""
    if not isinstance(record, Record):
        raise SidlabError(
            f"A Record is needed, not {type(record).__name__}; make one with "
            "sidlab.Record(x, fs) or sidlab.read(path)."
        )
    known = np.isfinite(record.x)
    if (count := int(known.sum())) < FEWEST_SAMPLES:
        missing = f", and {known.size - count} are missing" * (count < known.size)
        raise SidlabError(
            f"The record is too short: {count} samples{missing}. Record a few hundred periods."
        )
    low, high = float(np.nanmin(record.x)), float(np.nanmax(record.x))
    if low == high:
        raise SidlabError(
            f"The signal is constant at {low:g}, so there is no oscillation in it. "
            "Check the channel and the sensor."
        )
    if not _RANGE[0] < high - low < _RANGE[1]:
        raise SidlabError(
            f"The signal runs from {low:g} to {high:g}, which is too extreme to compute with. Put "
            "NaN in the place of any marker of a missing sample, or change the unit."
        )
