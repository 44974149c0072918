"""Verdicts on a fit: its regime, and warnings that say what to do.

Each test has a small chance of a false alarm, so that together they seldom trouble a record that
fits the model. In a very long record chance is no guide, so an effect must also be large enough.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from sidlab.estimators.auto import CONSTANT, Estimate
from sidlab.estimators.smooth import SmoothFit
from sidlab.kalman import G0, G1, G2, STEP_VARIANCE
from sidlab.model import Oscillator
from sidlab.record import Array
from sidlab.result import Interval, Notice
from sidlab.spectrum import Mode
from sidlab.uncertainty import UNBOUNDED

Intervals = Mapping[str, Interval]

_CHANCE = 0.002
_FAST = 0.12  # |ε|/ω
_STEADY = 0.025  # the amplitude's deviation over its mean
_UNDETERMINED = Notice(
    "undetermined",
    "The data do not bound ε: the amplitude's own fluctuations are hidden in noise, or too quick "
    "for the band. Use a longer record, a wider band or a quieter sensor.",
)
_NOT_CONVERGED = Notice(
    "not-converged",
    "The search stopped before it settled. Try another band or method, or a longer record.",
)


def regime(model: Oscillator, intervals: Intervals) -> str:
    """The regime that the intervals support."""
    low, high = intervals["epsilon"]
    if high < 0:
        two_cycles = model.limit_cycle_amplitude and intervals["alpha"][0] > 0
        return "bistable" if two_cycles else "stable"
    return "limit cycle" if low >= 0 else "undecided"


def judge(
    estimate: Estimate, mode: Mode, model: Oscillator, intervals: Intervals
) -> tuple[Oscillator, Intervals, list[Notice]]:
    """Test a steady fit. Where its intervals cannot be believed, they come back opened."""
    likelihood = estimate.likelihood
    opened = {name: UNBOUNDED[name] for name in intervals}
    notices = list(_too_short(estimate, model, intervals))
    if not mode.distinct:
        return model, opened, notices
    if not _audible(estimate):
        message = (
            "The mode cannot be told from the sensor's noise here, so nothing is determined. "
            "Use a longer record or window, or a quieter sensor."
        )
        return model, opened, [*notices, Notice("low-snr", message)]

    low, high = intervals["epsilon"]
    vague = _vague(model, intervals)
    # A limit cycle's third harmonic is ε/8ω of it, and still shows when ε is too fast to see.
    if vague and 8 * mode.harmonic > _FAST and likelihood.moduli.std() < 0.1:
        message = (
            f"The third harmonic suggests that ε is about {8 * mode.harmonic:.1g} ω, too fast for "
            "a method that needs a slow amplitude. Record nearer the onset."
        )
        opened["epsilon"] = (0.0, math.inf)
        return model, opened, [*notices, Notice("fast-growth", message), _UNDETERMINED]

    trends = estimate.trends()
    drifts = estimate.score({G0: trends, STEP_VARIANCE: trends}) < _CHANCE
    if drifts:
        message = (
            "The growth rate or the forcing changes during the record, so these values are a "
            "blend. Fit a steady part, or follow the change with windows or a smooth fit."
        )
        notices.append(Notice("not-stationary", message))
    relaxations = estimate.relaxation() * likelihood.moduli.size
    unsettled = drifts or relaxations < 12 or low <= 0
    if likelihood.moduli.std() < _STEADY and unsettled:
        model = _creeping_cycle(estimate, model)
        message = (
            "The amplitude is nearly constant, and a slow drift moves it as much as noise does. "
            "That fixes the cycle's amplitude but leaves ε and α undetermined. Let the rig settle "
            "and record for longer, or record the growth from rest."
        )
        opened |= {"epsilon": (0.0, math.inf), "d": intervals["d"]}
        if G2 not in likelihood.shapes:
            opened["alpha"] = (-math.inf, 0.0)
        return model, opened, [*notices, Notice("undetermined", message)]

    if vague and intervals["d"][1] > 1000 * intervals["d"][0]:
        # There is no sign of forcing, and without it a steady amplitude says nothing of ε.
        intervals = opened
    elif math.isinf(high - low):
        # The amplitude's spread fixes only d/ε, so d is no more bounded than ε is.
        intervals = {**intervals, "d": (intervals["d"][0], math.inf)}
    notices += [*_misfit(estimate), *_subcritical(estimate), *interval_notices(model, intervals)]
    if not estimate.optimum.converged:
        notices.append(_NOT_CONVERGED)
    return model, intervals, notices


def interval_notices(model: Oscillator, intervals: Intervals) -> Iterator[Notice]:
    """What the estimate and its intervals show by themselves."""
    low, high = intervals["epsilon"]
    if math.isinf(high - low):
        yield _UNDETERMINED
    elif intervals["d"][1] > 30 * intervals["d"][0]:
        yield Notice(
            "low-snr",
            "Sensor noise hides most of the forcing, so d is poorly known. Use a longer record "
            "or a quieter sensor.",
        )
    # Fast damping shows as a broad peak. Fast growth needs more: a tone in noise can mimic it.
    evidence = high < math.inf if model.epsilon < 0 else low > _FAST * model.omega / 3
    if abs(model.epsilon) > _FAST * model.omega and evidence:
        yield Notice(
            "fast-growth",
            f"|ε| is {abs(model.epsilon) / model.omega:.2f} ω, but the method needs an amplitude "
            "that changes little in a cycle. Treat the values as rough, and record nearer onset.",
        )


def smooth_notices(found: SmoothFit, steps: slice) -> Iterator[Notice]:
    """What is wrong with a smooth fit during `steps`."""
    errors = found.estimate.innovations[steps]
    chance = min(
        special.chdtrc(errors.size, errors @ errors),
        special.chdtrc(1, errors.sum() ** 2 / errors.size),
    )
    if found.jump:
        yield Notice(
            "poor-fit",
            f"The oscillator changes suddenly near {found.jump:.3g} s, which distorts all the "
            "smooth curves. Fit the parts before and after it separately, or use plain windows.",
        )
    elif chance < _CHANCE * errors.size / found.times.size:
        yield Notice(
            "poor-fit",
            "The smooth curves do not describe this window. Look at the signal here, and compare "
            "with plain windows.",
        )
    if not found.estimate.optimum.converged:
        yield _NOT_CONVERGED


def record_notices(x: Array, mode: Mode) -> Iterator[Notice]:
    """What the samples and their spectrum show before any fit."""
    if not mode.distinct:
        yield Notice(
            "no-peak",
            "No peak stands out from the noise in this band, so the values mean nothing. Look at "
            "the spectrum and move the band, or record for longer.",
        )
    if mode.rivals:
        others = ", ".join(f"{frequency:.4g}" for frequency in mode.rivals[:6])
        yield Notice(
            "several-peaks",
            f"The peak at {mode.frequency:.4g} Hz was fitted, but there are others at {others} "
            "Hz. Give a band around the one mode you mean.",
        )
    if share := _clipped_share(x) + _clipped_share(-x):
        yield Notice(
            "clipped",
            f"{100 * share:.2g}% of the samples sit at the signal's limit. Clipping passes for "
            "saturation and spoils all three values. Record again with a wider input range.",
        )


def second_opinion(model: Oscillator, converged: bool, reference: Intervals) -> Iterator[Notice]:
    """Test the result of a KM method against the likelihood's intervals for the same record."""
    if not converged:
        yield _NOT_CONVERGED
    low, high = reference["d"]
    if model.d > 1.5 * high:
        yield Notice(
            "low-snr",
            "This method takes sensor noise for forcing, and its d is well above what the record "
            'supports. Use the method "auto", which allows for the noise floor.',
        )
    elif model.d < low / 1.5:
        yield Notice(
            "poor-fit",
            "This method's d is well below what the record supports, as happens behind a narrow "
            'filter. Widen the band, or use the method "auto", which allows for the filter.',
        )


def _clipped_share(x: Array) -> float:
    """The share of samples at the maximum, if far more sit there than just below it."""
    top = x.max()
    count = np.count_nonzero(x == top)
    if count < 5:
        return 0.0
    # A coarse converter also repeats its top value, but it repeats the next one about as often.
    below = np.count_nonzero(x == np.max(x, where=x < top, initial=-math.inf))
    return count / x.size if count > 3 * below + 3 * math.sqrt(count) else 0.0


def _audible(estimate: Estimate) -> bool:
    """Whether the oscillator explains the band far better than white noise does."""
    moduli = estimate.likelihood.moduli[1:]
    white = moduli.size * (1 + math.log(np.mean(moduli**2) / 2))
    return white - estimate.optimum.value > 8


def _vague(model: Oscillator, intervals: Intervals) -> bool:
    """Whether the interval of ε is at least as wide as ε is large."""
    low, high = intervals["epsilon"]
    return not high - low < abs(model.epsilon)


def _too_short(estimate: Estimate, model: Oscillator, intervals: Intervals) -> Iterator[Notice]:
    samples = estimate.likelihood.samples
    cycles = samples.z.size * samples.step * model.frequency
    # A transient can fix ε well in a moment; a steady amplitude must be seen to relax many times.
    vague = _vague(model, intervals)
    if cycles < 30 or (vague and (cycles < 60 or estimate.relaxation() * samples.z.size < 2)):
        yield Notice(
            "short-record",
            f"In {cycles:.0f} usable cycles the amplitude has hardly had time to vary, so even "
            "the intervals are rough. Use a longer record or window.",
        )


def _creeping_cycle(estimate: Estimate, model: Oscillator) -> Oscillator:
    """A cycle of the measured size, with the ε that is left when a steady creep is allowed for."""
    steps = estimate.likelihood.moduli.size - 1
    creeping = estimate.refit(*estimate.extended({G0: np.linspace(-1, 1, steps)[None]}))
    epsilon = max(creeping.relaxation(), 1 / steps) / estimate.likelihood.samples.step
    alpha = -4 * epsilon / estimate.likelihood.scale**2
    return replace(model, epsilon=epsilon, alpha=alpha, beta=0.0)


def _misfit(estimate: Estimate) -> Iterator[Notice]:
    errors, amplitudes = estimate.innovations, estimate.likelihood.moduli[:-1]
    root = math.sqrt(errors.size)
    excess = np.mean(errors**4) / np.mean(errors**2) ** 2 - 3
    if estimate.remembers():
        cause = "the amplitude has a rhythm or memory of its own, as when two modes beat"
    elif abs(np.corrcoef(errors**2, amplitudes)[0, 1]) > max(3.5 / root, 0.06):
        cause = "the forcing depends on the amplitude"
    elif excess > max(30 / root, 0.5):
        cause = "there are bursts or spikes in the record"
    else:
        return
    yield Notice(
        "poor-fit",
        f"The model does not describe this record: {cause}. Look at the signal and the checks, "
        "and try a narrower band or a cleaner part.",
    )


def _subcritical(estimate: Estimate) -> Iterator[Notice]:
    if G2 in estimate.likelihood.shapes:
        return
    if estimate.score({G2: CONSTANT}) < 0.02:
        estimate = estimate.refit(*estimate.extended({G2: CONSTANT}))
    index = estimate.likelihood.index(G1)
    ratio = estimate.optimum.theta[index] / math.sqrt(estimate.optimum.covariance[index, index])
    if special.ndtr(-ratio) < _CHANCE:
        yield Notice(
            "subcritical",
            "The growth rate rises with amplitude at first, which a saturating cubic model "
            "cannot describe; the oscillator may be bistable. Fit it with order 5.",
        )
