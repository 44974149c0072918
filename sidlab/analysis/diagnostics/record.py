"""Diagnostics of the samples, their spectrum and the sensors, however the mode is fitted."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sidlab.analysis.diagnostics.findings import NOTHING_KNOWN, Finding, note, warning
from sidlab.analysis.job import Job
from sidlab.model.fit import UNBOUNDED, Fit, Notice
from sidlab.spectrum.annulus import MISFIT
from sidlab.spectrum.breaks import clipped_share
from sidlab.spectrum.mode import Mode
from sidlab.spectrum.peaks import Peak
from sidlab.spectrum.sensors import Wave
from sidlab.spectrum.tones import Tone

_NEAR = 0.75  # of the mode's frequency; a peak further off leaves its band whole
_RIVAL = 1 / 3  # of the mode's power
_HARMLESS = 0.01  # of the mode's power; a weaker tone would not have moved ε, even left in
_LINE_WIDTHS = 4  # a peak fewer than this many away shares its wings with the mode
_CROWDED = 0.03  # of the frequency; two tones this near one mode are a coincidence
_SEEN_FORCING = 10  # the ratio of the ends of d's interval below which there surely is forcing
_MOST_NAMED = 12
_FEWEST_LEVELS = 12  # of a converter, with which its steps bend the law at small amplitudes
_SETTLE = "Record for longer, or see whether the line is still there with the rig off."
_TURNS = 0.4  # the deviation of the spin ratio, past which its mean says little


def findings(fit: Fit, job: Job, misfits: bool) -> Iterator[Finding]:
    """What the record shows beside the mode. `misfits`: the model left something over."""
    yield from _no_peak(fit, job.mode)
    yield from _tone_or_cycle(fit, job.mode)
    yield from _tones(fit, job)
    yield from _rivals(fit, job.mode, misfits)
    yield from _breaks(job)
    if share := clipped_share(job.part.raw.x + 0 * job.part.record.x):
        yield warning(
            "clipped",
            f"{100 * share:.2g}% of the samples sit at the signal's limit. Clipping passes for "
            "saturation and spoils all three values. Record again with a wider input range.",
        )


def _no_peak(fit: Fit, mode: Mode) -> Iterator[Finding]:
    if mode.distinct:
        return
    said = "No peak stands out from the noise in this band"
    if line := mode.passed:
        said = f"The line at {line.frequency:.4g} Hz is no mode, "
        said += f"but a {line.kind} of the peak at {line.parent:.4g} Hz"
    remedy = "Look at the spectrum and move the band, or record for longer."
    yield warning("no-peak", f"{said}, so the values mean nothing. {remedy}", **NOTHING_KNOWN)


def _tone_or_cycle(fit: Fit, mode: Mode) -> Iterator[Finding]:
    """What was fitted as an instability may well be a forced tone."""
    bare = mode.doubt == "bare"
    unstable = fit.regime != "stable" and (bare or fit.regime != "undecided")
    if fit.event or not (mode.doubt and unstable):
        return
    low, high = fit.intervals.get("d", UNBOUNDED["d"])
    if mode.doubt == "unproven" or (bare and high < _SEEN_FORCING * low):
        said = "A forced tone on a stable mode is less likely than a limit cycle, but possible."
        yield note("tone-or-cycle", f"{said} {_SETTLE}")
        return
    why = "it is fitted as a limit cycle, but its phase walks too little to be sure"
    if bare:
        why = "it shows none of the noise that makes the phase of a limit cycle walk"
    yield warning(
        "tone-or-cycle",
        f"This record cannot tell whether the line at {mode.frequency:.4g} Hz is a limit cycle or "
        f"a forced tone, such as hum or a fan: {why}. {_SETTLE}",
        **(NOTHING_KNOWN if bare else {}),
    )


def _tones(fit: Fit, job: Job) -> Iterator[Finding]:
    """The tones that were taken out: a warning if they could have spoilt the fit, or a note."""
    mode, tones = job.mode, job.survey.tones

    def is_loud(tone: Tone) -> bool:
        near = abs(tone.frequency - mode.frequency) < _NEAR * mode.frequency
        return tone.share >= (_HARMLESS if near else _RIVAL) * mode.share

    for loud in (True, False):
        if named := [tone for tone in tones if is_loud(tone) == loud]:
            yield Finding(_tone_notice(named, mode), warns=loud)
    own = [t for t in tones if not t.certain and is_loud(t) and _on_the_peak(t.frequency, fit, 1)]
    if own and fit.regime == "stable":
        yield warning(
            "tone-or-cycle",
            f"The line at {own[0].frequency:.4g} Hz lies on the mode, and may be its own limit "
            f"cycle. Without it the mode would be stable. {_SETTLE}",
            epsilon=(fit.intervals["epsilon"][0], math.inf),
        )


def _on_the_peak(frequency: float, fit: Fit, widths: float) -> bool:
    width = abs(fit.model.epsilon) / (2 * math.pi) if fit.model else 0.0
    return abs(frequency - (fit.frequency or 0)) < widths * width


def _tone_notice(tones: list[Tone], mode: Mode) -> Notice:
    what = "Forced tones" if tones[1:] else "A forced tone"
    if not all(tone.certain for tone in tones):
        what = "Steady lines" if tones[1:] else "A steady line"
    said = (
        f"{what} at {_listed(tones, ' of the power')} {'were' if tones[1:] else 'was'} taken out, "
        "so the values are the mode's own. Look for a source such as hum, a fan or a loudspeaker."
    )
    if doubted := [f"{tone.frequency:.4g}" for tone in tones if not tone.certain][:_MOST_NAMED]:
        said += " The record cannot rule out a very steady limit cycle"
        said += f" at {' or '.join(doubted)} Hz."
    if sum(abs(tone.frequency / mode.frequency - 1) < _CROWDED for tone in tones) > 1:
        said += " They may be one tone that wanders too far to follow; ε is then too near zero."
    return Notice("forced-tone", said)


def _rivals(fit: Fit, mode: Mode, misfits: bool) -> Iterator[Finding]:
    """Another peak could have been meant, or is near enough to disturb the fit."""

    def troubles(peak: Peak) -> bool:
        near = misfits or _on_the_peak(peak.frequency, fit, _LINE_WIDTHS)
        near &= abs(peak.frequency / mode.frequency - 1) < _NEAR
        return near or peak.share >= _RIVAL * mode.share

    if mode.passed and mode.distinct:
        yield note(
            "far-peak",
            f"The line at {mode.passed.frequency:.4g} Hz has more power, but was passed over: the "
            "record cannot tell whether it is a limit cycle or a tone that wanders. Give its band "
            "to fit it.",
        )
    if any(map(troubles, mode.rivals)):
        yield warning("several-peaks", f"{choice_text(mode)} Give a band around the mode you mean.")
    elif mode.rivals:
        yield note("far-peak", choice_text(mode))


def choice_text(mode: Mode) -> str:
    """The peak that was taken and its rivals, each with its share of the power."""
    share = _percent(mode.share)
    said = f"The peak at {mode.frequency:.4g} Hz was taken, with {share} of the power."
    return f"{said} Other peaks: {_listed(mode.rivals)}." if mode.rivals else said


def _listed(peaks: Sequence[Peak | Tone], of: str = "") -> str:
    each = [f"{peak.frequency:.4g} Hz ({_percent(peak.share)}{of})" for peak in peaks]
    named, more = ", ".join(each[:_MOST_NAMED]), len(peaks) - _MOST_NAMED
    return f"{named} and {more} weaker" if more > 0 else named


def _percent(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{100 * share:.{1 if share < 0.0995 else 0}f}%"


def _breaks(job: Job) -> Iterator[Finding]:
    """One note on the breaks that were found, which the joints of chosen spans are not."""
    slack = 2 / job.survey.record.fs
    times = [t for t in job.breaks() if all(abs(t - start) > slack for start, _ in job.spans)]
    said = []
    if times:
        where = ", ".join(f"{time:.5g}" for time in times[:_MOST_NAMED])
        said.append(
            f"The fit starts again after {len(times)} break{'s' * (len(times) > 1)}, such as "
            f"gaps, spikes or kicks: at {where} s{' and later' * (len(times) > _MOST_NAMED)}."
        )
    if count := job.survey.bridged:
        said.append(f"{count} spikes or single missing samples were replaced by their prediction.")
    if said:
        yield note("breaks", " ".join(said))


def is_coarse(job: Job, floor: float) -> bool:
    """Whether the samples take few values, and no noise but the rounding makes this `floor`."""
    x = job.part.raw.x[:10_000]
    levels, counts = np.unique(x[np.isfinite(x)], return_counts=True)
    few = np.sort(counts)[-_FEWEST_LEVELS:].sum() > 0.9 * counts.sum()
    return bool(few and np.diff(levels).min() ** 2 / 12 > floor * job.part.raw.fs / 8)


def of_sensors(wave: Wave, listed: bool) -> Iterator[Finding]:
    """What the channels show. `listed` is whether every mode of the peak gets a fit of its own."""
    said = [f"Channel '{name}' {fault}, and was left out." for name, fault in wave.left_out.items()]
    said += [
        f"Channel '{name}' shows nothing of the mode: it is dead, or at a node."
        for name in wave.silent
    ]
    if said:
        yield note("channels", " ".join(said))
    if (ring := wave.ring) is None:
        if wave.partner:
            yield (note if listed else warning)(
                "several-peaks",
                "The peak holds two shapes, so there are two modes at this frequency. In an "
                "annular chamber they are the two waves of one mode: give the sensors' angles. "
                "Otherwise `sidlab modes` fits each.",
            )
        return
    said = [f"The mode is a pair of waves of azimuthal order {ring.order}. α and d are one wave's."]
    if len(wave.sensors) - len(wave.left_out) < 3:
        said.append("Two sensors cannot tell the order, so that is assumed.")
    if ring.regained:
        said.append("The sensors' gains differ, and were made equal by the noise that each sees.")
    if ring.spin_ratios.std() > _TURNS:
        said.append("The spin turns to and fro, so the spin ratio is only a mean.")
    yield note("annular", " ".join(said))
    if ring.misfit > MISFIT:
        yield warning(
            "poor-fit",
            f"Two waves leave {100 * ring.misfit:.0f}% of the peak unexplained at these angles. "
            "Check the angles, their order, and the sign and gain of each sensor.",
            **NOTHING_KNOWN,
        )
