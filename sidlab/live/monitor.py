"""A running rig: a fit of each window as it arrives, and a warning before the onset."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from sidlab.analysis.diagnostics.filtered import strays
from sidlab.analysis.diagnostics.findings import NOTHING_KNOWN, Finding, concluded, note
from sidlab.analysis.job import FAULTS, Job, Options, Result
from sidlab.analysis.pipeline import run
from sidlab.io.timing import OUT_OF_RANGE
from sidlab.live import alarm as onset
from sidlab.live.lookout import Lookout, same_mode
from sidlab.live.pool import Evidence, Pool, evidence_of, sharpened
from sidlab.live.values import LiveFit, Margin
from sidlab.model.aliases import Array, Interval
from sidlab.model.errors import SidlabError, positive
from sidlab.model.fit import Fit, failure, strict
from sidlab.model.record import Record
from sidlab.spectrum.breaks import clipped_share
from sidlab.spectrum.mode import FEWEST_PERIODS, Mode
from sidlab.spectrum.peaks import Peak
from sidlab.spectrum.survey import check_band, prepare
from sidlab.spectrum.tones import Tone

_FEWEST_SAMPLES, _MOST_SAMPLES = 128, 50_000_000  # in a window
_STALE = 2  # windows without evidence, after which the margin is no longer quoted
_GROWN = 3  # times its least amplitude, at which a steady line is taken to be the mode's own cycle
_WORTH_A_WORD = 0.2  # of the watched mode's power, from which another peak is named
_GONE = 8  # windows without the mode, after which the rig is taken to be off


def monitor(
    chunks: Iterable[ArrayLike],
    fs: float,
    band: Interval | None = None,
    window: float = 1.0,
    step: float | None = None,
) -> Iterator[LiveFit]:
    """Yield a fit of the last `window` seconds every `step` seconds, as the samples arrive.

    Each fit has a `margin`, pooled from the recent past, and the warning `near-onset` while that is
    being used up. A window that cannot be fitted keeps its row, with the warning `failed`. This is
    an aid for experiments, not a safety system.

    chunks: arrays of one channel's samples, of any lengths. How they are cut changes nothing.
    band: where the mode is, in Hz. By default the one that `identify` would take is followed.
    step: by default the window.
    """
    fs, window = positive("The sampling rate fs", fs), positive("window", window)
    step = window if step is None else positive("step", step)
    band = None if band is None else check_band(band, fs)
    _check_sizes(fs, band, window, step)
    if not isinstance(chunks, Iterable) or isinstance(chunks, str | bytes):
        raise SidlabError(
            f"chunks is a {type(chunks).__name__}; give an iterable of arrays, such as [record.x]."
        )
    watch, size = _Watch(fs, band, window, step), round(window * fs)
    whole = isinstance(chunks, np.ndarray) and chunks.ndim == 1 and chunks.dtype != object
    parts = windows([chunks] if whole else chunks, size, step * fs)
    return (watch.row(x, round(first / fs, 12)) for first, x in parts)


def _check_sizes(fs: float, band: Interval | None, window: float, step: float) -> None:
    if not _FEWEST_SAMPLES <= window * fs <= _MOST_SAMPLES:
        raise SidlabError(
            f"A window of {window:g} s holds {window * fs:.3g} samples at {fs:g} Hz. Give one of a "
            f"few hundred periods, with {_FEWEST_SAMPLES} to {_MOST_SAMPLES:,} samples."
        )
    if band and window * band[1] < FEWEST_PERIODS:
        raise SidlabError(
            f"A window of {window:g} s holds under {FEWEST_PERIODS} periods at {band[1]:g} Hz. "
            "Give one of a few hundred periods."
        )
    if step * fs < 1:
        raise SidlabError(f"The step of {step:g} s is less than a sample; give a longer one.")


@dataclass
class _Past:
    """What is remembered of one mode, with the times at which it was last heard and measured."""

    pool: Pool
    heard: float
    measured: float = 0.0
    mode: Mode | None = None
    margin: Margin | None = None
    alarm: onset.Alarm = field(default_factory=onset.Alarm)
    quietest: float = math.inf
    grown: bool = False

    def sight(self, mode: Mode, row: Fit) -> None:
        self.mode, self.heard = mode, row.end
        self.quietest = min(self.quietest, amplitude := row.amplitude or 0)
        self.grown = amplitude > _GROWN * self.quietest

    def weigh(self, evidence: Evidence, now: float, window: float) -> None:
        line = self.pool.add(evidence, now)
        self.alarm = onset.updated(self.alarm, onset.margin_of(line, self.alarm), now, window)
        self.margin, self.measured = onset.margin_of(line, self.alarm), now


class _Watch:
    """All that is carried from one window to the next."""

    def __init__(self, fs: float, band: Interval | None, window: float, step: float) -> None:
        self._fs, self._band, self._window, self._step = fs, band, window, step
        self._settings = strict({"band": band, "window": window, "step": step, "fs": fs})
        self._lookout, self._past = Lookout(fs, band, window), self._fresh(0.0)

    def row(self, x: Array, start: float) -> LiveFit:
        """The row of the window `x`, which begins at `start` seconds."""
        end = round(start + x.size / self._fs, 12)
        row = LiveFit(None, "auto", start=start, end=end, band=self._band, settings=self._settings)
        if end - self._past.heard > _GONE * max(self._window, self._step):
            self._past = self._fresh(end)
            self._lookout.forget()
        try:
            row = cast(LiveFit, self._fitted(row, np.where(np.abs(x) < OUT_OF_RANGE, x, np.nan)))
        except FAULTS as error:
            row = cast(LiveFit, failure(row, error))
        past = self._past
        margin = past.margin if end - past.measured <= _STALE * self._window else None
        warning = onset.near_onset(past.alarm, margin)
        return replace(row, margin=margin, warnings=row.warnings + ((warning,) if warning else ()))

    def _fitted(self, row: Fit, x: Array) -> Fit:
        if np.isnan(x).all():
            raise SidlabError("All the samples of this window are missing.")
        record = Record(x, self._fs)
        self._lookout.hear(x, row.end)
        self._searched(row.end)
        result = self._fit(row, record)
        if result.fit.regime == "limit cycle" or self._past.alarm.raised:
            self._lookout.scare()
            passed = self._whistles(result) and self._lookout.pass_over(result.job.survey)
            result = self._fit(row, record) if passed or self._searched(row.end) else result
        return self._remembered(result)

    def _whistles(self, result: Result) -> bool:
        """Whether what passes for a limit cycle may be a whistle, and was never seen to start."""
        started = self._past.grown or self._past.alarm.widest
        return bool(result.solution and strays(result.solution, result.job.mode) and not started)

    def _searched(self, now: float) -> bool:
        """Whether the wrong thing turns out to have been watched, which voids the past."""
        if mistaken := self._lookout.search(proven=self._past.alarm.widest > 0):
            self._past = self._fresh(now)
        return mistaken

    def _fit(self, row: Fit, record: Record) -> Result:
        survey = prepare(record, self._band, tones=self._lookout.tones)
        mode = self._lookout.follow(survey)
        others = [peak for peak in mode.rivals if peak.share > _WORTH_A_WORD * mode.share]
        notes = _named("several-peaks", "Not watched: the peaks at {}. Give their band.", others)
        notes += _named("forced-tone", "Left out as forced tones: the lines at {}.", survey.tones)
        mode = replace(mode, rivals=(), passed=None if mode.distinct else mode.passed)
        mode = replace(mode, doubt="") if self._past.grown else mode
        row, survey = replace(row, band=mode.band), replace(survey, tones=(), origin=row.start)
        result = run(Job(row, survey, mode, Options(saturation="cubic"), quick=True))
        return result._replace(fit=concluded(result.fit, notes))

    def _remembered(self, result: Result) -> Fit:
        """Add the window to its mode's past, and let that past sharpen it."""
        fit, mode = result.fit, result.job.mode
        if mode.distinct and not (self._past.mode and same_mode(self._past.mode, mode)):
            self._past = self._fresh(fit.end)
        if mode.distinct and result.solution and result.solution.audible:
            self._past.sight(mode, fit)
        # Clipping passes for saturation, and a whistle that never grew for a limit cycle.
        if self._whistles(result) or clipped_share(result.job.survey.raw.x):
            return concluded(fit, [Finding(opens=NOTHING_KNOWN)])
        if evidence := evidence_of(result):
            fit = sharpened(result, evidence, self._past.pool.alpha)
            self._past.weigh(evidence, fit.end, self._window)
        return fit

    def _fresh(self, now: float) -> _Past:
        return _Past(Pool(self._window, self._step), heard=now)


def _named(code: str, words: str, lines: Sequence[Peak | Tone]) -> list[Finding]:
    places = ", ".join(f"{line.frequency:.4g}" for line in lines)
    return [note(code, words.format(f"{places} Hz"))] if lines else []


def windows(chunks: Iterable[Any], size: int, step: float) -> Iterator[tuple[int, Array]]:
    """Each window of `size` samples as soon as it is whole, after the index of its first sample.

    Window k begins at the sample nearest k·`step`. Only one window is held, and no chunk, so the
    source may fill the same array again.
    """
    held, filled = np.empty(size), 0
    count = first = seen = 0
    for chunk in chunks:
        x = _samples(chunk)
        begins, seen = seen, seen + x.size
        while first + filled < seen:
            part = x[first + filled - begins : first + size - begins]
            held[filled : filled + part.size] = part
            filled += part.size
            if filled == size:
                yield first, held.copy()
                count += 1
                advance = round(count * step) - first
                first, filled = first + advance, max(size - advance, 0)
                held[:filled] = held[size - filled :]


def _samples(chunk: Any) -> np.ndarray:
    """One channel as a row of real numbers, with NaN for what is masked."""
    try:
        x = np.asarray(chunk.astype(float).filled(np.nan) if np.ma.is_masked(chunk) else chunk)
        x = x.astype(float) if x.dtype.kind == "O" else x
    except (TypeError, ValueError):
        x = np.asarray("")
    if x.dtype.kind not in "iuf":
        raise SidlabError(
            f"A chunk is a {type(chunk).__name__} that holds no real numbers; give arrays of "
            "samples. Raw bytes become one with numpy.frombuffer."
        )
    if x.size and x.size != max(x.shape, default=1):
        raise SidlabError(f"A chunk has shape {x.shape}; give one channel, such as chunk[:, 0].")
    return x.reshape(-1)
