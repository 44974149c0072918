"""The other modes of a record, beside the one that was fitted."""

from sidlab.analysis.modes import modes
from sidlab.model.aliases import Interval, Progress
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit, has_code
from sidlab.model.run import Line, Modes
from sidlab.model.sensors import Source

_MOST_SAMPLES = 2**21  # in which modes are listed unasked: a few seconds' work
_ON_A_MARK = 0.03  # of a peak's frequency, within which a frequency is taken to mean that peak
_AROUND_A_TONE = 0.05  # of its frequency, on each side


class Listing:
    """The modes `found` in the first `seconds` of `source`, or the `problem` that there was."""

    def __init__(self, source: Source, progress: Progress | None = None) -> None:
        self.source, self.found, self.problem = source, Modes(()), ""
        self.seconds = min(source.duration, _MOST_SAMPLES / source.fs)
        self.whole = self.seconds == source.duration
        try:
            part = source if self.whole else source.between(0, self.seconds)
            self.found = modes(part, progress=progress)
        except SidlabError as error:
            self.problem = str(error)

    def at(self, frequency: float) -> Fit | Line | None:
        """The mode or tone at about `frequency`. A harmonic or a sideband stands for its parent."""
        own: list[Fit | Line] = [*self.found, *self.found.tones]
        peak = _nearest([*own, *self.found.harmonics, *self.found.sidebands], frequency)
        return _nearest(own, peak.parent) if isinstance(peak, Line) and peak.parent else peak

    def band_of(self, peak: Fit | Line) -> Interval:
        """The band in which to identify `peak`."""
        if isinstance(peak, Fit) and peak.band:
            return peak.band
        centre = peak.frequency or 0
        return (1 - _AROUND_A_TONE) * centre, min((1 + _AROUND_A_TONE) * centre, self.source.fs / 2)

    def knows_better(self, listed: Fit, alone: Fit) -> bool:
        """Whether the fit `alone`, made in the band of `listed`, failed to single that mode out."""
        if not self.whole:
            return False
        if alone.frequency is None or has_code(alone.warnings, "no-peak"):
            return True
        low, high = listed.band or (0, 0)
        crowded = any(low < (fit.frequency or 0) < high for fit in self.found if fit is not listed)
        return crowded and (listed.settings.get("order") == 1 or self.at(alone.frequency) != listed)


def _nearest(peaks: list[Fit | Line], frequency: float) -> Fit | Line | None:
    near = [p for p in peaks if abs((p.frequency or 0) - frequency) <= _ON_A_MARK * frequency]
    return min(near, key=lambda peak: abs((peak.frequency or 0) - frequency), default=None)
