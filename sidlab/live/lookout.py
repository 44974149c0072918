"""Which mode of a running rig to watch, and which tones must not pass for an instability.

Telling a tone from a limit cycle takes several windows. So now and then the recent past is looked
over as `identify` would do it. In between, each window takes the mode and the tones as known.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidlab.analysis.choice import choose
from sidlab.analysis.job import FAULTS
from sidlab.model.aliases import Array, Interval
from sidlab.model.record import Record
from sidlab.spectrum.mode import FEWEST_PERIODS, Mode, candidates, mode_at, strongest
from sidlab.spectrum.peaks import Peak
from sidlab.spectrum.survey import Survey
from sidlab.spectrum.tones import Tone

_HISTORY = 8  # windows that are searched
_WAITS = (1, 2, 4, 32)  # windows between searches after the start or a scare; the last repeats
_RESTED = 16  # windows of calm, after which a scare hurries the searches again
_MOST = 12  # tones that are taken out of each window
_TAKEOVER = 5  # how many times taller another peak must grow; a window's heights scatter by 2 or 3
_REACH = 0.25  # of the frequency: four times the half-width of the broadest peak that can be fitted
_LARGEST_MOVE = 0.08  # of the frequency, from one sighting to the next; further is another mode


def same_mode(known: Peak | Mode, seen: Peak | Mode | Tone) -> bool:
    """Whether a mode could have moved from one frequency to the other."""
    return abs(known.frequency - seen.frequency) < _LARGEST_MOVE * known.frequency


class Lookout:
    """Keeps the last few windows, the `mode` that is watched, and the `tones` to take out."""

    def __init__(self, fs: float, band: Interval | None, window: float) -> None:
        self._fs, self._band, self._window = fs, band, window
        self._history, self._end = np.empty(0), 0.0
        self._due, self._searches, self._scared = 0.0, 0, -math.inf
        self._rival: float | None = None  # the height of the tallest other peak, at the choice
        self.tones: list[Tone] = []
        self.mode: Mode | None = None

    def hear(self, x: Array, end: float) -> None:
        """Take in a window that ends at `end` seconds."""
        new = round((end - self._end) * self._fs)
        joined = np.concatenate([self._history, x[-new:]]) if new <= x.size else x
        self._history, self._end = joined[-_HISTORY * x.size :], end

    def scare(self) -> None:
        """Something looks unstable: search at once, unless it has looked so lately."""
        if self._end - self._scared > _RESTED * self._window:
            self._due, self._searches = self._end, 0
        self._scared = self._end

    def forget(self) -> None:
        """The mode is gone: search at once for another."""
        self.mode, self._due = None, self._end

    def search(self, proven: bool) -> bool:
        """Search if that is due, and say whether the wrong thing has been watched.

        proven: the watched mode has had a margin, and so is no whistle, whatever it now looks like.
        """
        if self._end < self._due - 0.5 / self._fs:
            return False
        self._due = self._end + self._window * _WAITS[min(self._searches, len(_WAITS) - 1)]
        self._searches += 1
        try:
            job = choose(Record(self._history, self._fs), self._band)
        except FAULTS:
            self.mode = None
            return False
        mode, watched, known = job.mode, self.mode, self.tones

        # A line on the watched mode that only shows no noise may be that mode's own limit cycle.
        own = watched if watched and (proven or same_mode(watched, mode)) else None
        tones = [t for t in job.survey.tones if t.certain or not (own and same_mode(own, t))]
        # The test is easily left in doubt, so what was surely a tone gets a second hearing.
        missed = [tone for tone in known if tone.certain and not self._among(tone, tones)]
        if missed:
            self._due = min(self._due, self._end + _HISTORY * self._window)
        self.tones = tones[:_MOST] + [tone._replace(certain=False) for tone in missed]
        lost = any(not tone.certain and same_mode(mode, tone) for tone in known) and not tones
        doubt = "" if missed else mode.doubt or "ambiguous" * lost

        mistaken: list[Peak | Tone] = [
            tone for tone in tones[:_MOST] if not self._among(tone, known)
        ]
        mistaken += [mode.passed] if mode.passed and mode.distinct and not proven else []
        if watched and not any(same_mode(watched, line) for line in mistaken):
            self.mode = replace(watched, doubt=doubt) if same_mode(watched, mode) else watched
            return False
        self.mode, self._rival = replace(mode, doubt=doubt), None
        return watched is not None

    def pass_over(self, survey: Survey) -> bool:
        """Leave the watched mode, which is a whistle, if another is worth taking."""
        if not (self.mode and self.mode.may_give_way):
            return False
        self.mode, self._rival = mode_at(self.mode.rivals[0], survey, self._band), None
        return True

    def follow(self, survey: Survey) -> Mode:
        """The mode in a window: the watched one as it moves, until another grows far past it."""
        watched, peaks = self.mode, candidates(survey, self._band)
        peaks = [peak for peak in peaks if peak.frequency * self._window > FEWEST_PERIODS]
        same = next((peak for peak in peaks if watched and same_mode(watched, peak)), None)
        other = max((peak for peak in peaks if peak is not same), default=None)
        height = other.prominence if other else 0.0
        self._rival = height if self._rival is None else self._rival
        own = same or (watched and watched.peak)
        if other and not (own and height <= _TAKEOVER * max(own.prominence, self._rival)):
            self.mode, self._rival = mode_at(other, survey, self._band), None
        elif same and watched:
            self.mode = replace(mode_at(same, survey, self._band), doubt=watched.doubt)
        mode = self.mode or strongest(survey, self._band)
        # A narrower band is quicker, but a short window needs all the samples that it can get.
        reach = max(_REACH * mode.frequency, FEWEST_PERIODS / self._window)
        return replace(mode, clearance=min(mode.clearance, reach / 0.6))

    def _among(self, tone: Tone, others: Sequence[Tone]) -> bool:
        return any(abs(tone.frequency - other.frequency) * self._window < 1 for other in others)
