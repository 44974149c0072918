"""Diagnostics of the filter's fit, made on the model with every term that the record asks for.

Each test has a small chance of a false alarm, so that together they seldom trouble a record that
fits the model. In a very long record chance is no guide, so an effect must also be large enough.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from sidlab.analysis.diagnostics import findings as common
from sidlab.analysis.diagnostics.findings import NOTHING_KNOWN, Finding, note, warning
from sidlab.analysis.diagnostics.linear import IF_LINEAR
from sidlab.analysis.diagnostics.record import is_coarse
from sidlab.analysis.job import Job
from sidlab.model.digits import rough_text
from sidlab.model.fit import UNBOUNDED
from sidlab.search.scoring import RARE, Z95
from sidlab.spectrum.mode import FEWEST_PERIODS, Mode
from sidlab.statespace.estimate import Estimate
from sidlab.statespace.filter import FASTEST
from sidlab.statespace.likelihood import CONSTANT, Shapes
from sidlab.statespace.solution import FAST, Solution
from sidlab.statespace.terms import fluctuation
from sidlab.statespace.terms.selection import PROMISING, is_needed


def findings(found: Solution, job: Job) -> Iterator[Finding]:
    """Everything that the fit shows of itself."""
    if found.refutes_damping:
        yield common.WRONG_DAMPING
    yield from _short_record(found, job)
    if not (found.audible and job.mode.distinct):
        said = (
            "The mode cannot be told from the sensor's noise here, so nothing is determined. Use a "
            "longer record or window, or a sensor with less noise."
        )
        yield warning("low-snr", said, **NOTHING_KNOWN) if job.mode.distinct else Finding()
        return
    if _too_fast_to_see(found, job.mode):
        yield warning(
            "fast-growth",
            f"The third harmonic suggests that ε is about {_PER_HARMONIC * job.mode.third:.1g} ω, "
            "too fast for a method that needs a slow amplitude. Record nearer the onset.",
            epsilon=(0.0, math.inf),
        )
    elif strays(found, job.mode) and not job.mode.doubt:
        yield warning(
            "tone-or-cycle",
            f"This record cannot tell whether the line at {job.mode.frequency:.4g} Hz is a limit "
            "cycle or a tone that wanders, such as a whistle or a fan: its amplitude does not show "
            "the noise that would make its phase walk as it does. See whether it is still there "
            "with the rig off.",
        )
    yield from common.of_intervals(found.model, found.intervals, bool(found.transient))
    yield from _unforced(found)
    yield from _transient(found, job)
    yield from _saturation(found, job)
    if found.sign_only:
        return
    wings, (least, _) = fluctuation.wing_share(found.estimate), found.intervals["epsilon"]
    if wings and least > 0:
        yield Finding(opens={"epsilon": (least / (1 + wings), least)})
    if wings > 2 and least > 0:
        said = "A modulation hides how fast the amplitude returns. Record a growth from rest."
        yield warning("undetermined", said, **NOTHING_KNOWN | {"epsilon": (0.0, math.inf)})
    yield from (Finding(notice, warns=False) for notice in found.selection.notes())
    yield from _not_stationary(found)
    yield from _poor_fit(found, job)
    if not found.estimate.optimum.converged:
        yield common.NOT_CONVERGED


def _is_vague(found: Solution) -> bool:
    low, high = found.intervals["epsilon"]
    return not high - low < abs(found.model.epsilon)


_FEWEST_RELAXATIONS = 2


def _short_record(found: Solution, job: Job) -> Iterator[Finding]:
    """A transient can fix ε in a moment; a steady amplitude must be seen to relax many times."""
    estimate, samples = found.estimate, found.estimate.samples
    periods = samples.z.size * samples.step * found.model.frequency
    relaxations = estimate.relaxation * samples.z.size
    # At order 1 a limit cycle seems never to relax, which is no fault of its length.
    unrelaxed = relaxations < _FEWEST_RELAXATIONS and job.options.order > 1 and not found.sign_only
    brief = (periods < 2 * FEWEST_PERIODS or unrelaxed) and _is_vague(found)
    if brief or (periods < FEWEST_PERIODS and not found.transient):
        yield warning(
            "short-record",
            f"In {periods:.0f} usable periods the amplitude has hardly had time to vary, so even "
            "the intervals are rough. Use a longer record or window.",
        )


_NO_FORCING = 1000  # the ratio of the ends of d's interval at which no forcing has been seen


def _unforced(found: Solution) -> Iterator[Finding]:
    """Without forcing, a steady amplitude says nothing of ε."""
    least, most = found.intervals["d"]
    if _is_vague(found) and most > _NO_FORCING * least and not (found.sign_only or found.transient):
        yield Finding(opens=NOTHING_KNOWN)


_PER_HARMONIC = 8  # a limit cycle's third harmonic is ε/8ω of it
_FIRM = 0.1  # the amplitude's deviation, over its rms, below which it is surely on a limit cycle


def _too_fast_to_see(found: Solution, mode: Mode) -> bool:
    """Whether this is a limit cycle whose amplitude returns more quickly than the band can show.

    A sensor or a flame makes harmonics too. So the fit must allow a fast return, and the forcing
    that the phase shows must need one to hold the amplitude as still as it is.
    """
    estimate, (_, high) = found.estimate, found.intervals["epsilon"]
    walk = (estimate.step.q + estimate.step.wander) / estimate.samples.step
    holding = walk / (2 * estimate.spread**2)
    quick = min(_PER_HARMONIC * mode.third, min(high, holding) / found.model.omega) > FAST
    return quick and _is_vague(found) and estimate.spread < _FIRM


_WALKED = 3  # rad², the variance of a phase that has plainly left its start
_UNFORCED = 5  # times the walk that the forcing gives, past which the phase has another cause
_SHOWN = 2  # times the sensor's variance, from which the amplitude plainly has its own


def strays(found: Solution, mode: Mode) -> bool:
    """Whether a limit cycle's phase walks, but its amplitude lacks the noise that would drive that.

    Either the amplitude would have to forget that noise within a sample, or it has far less of it,
    and hardly more than the sensor adds. A source that wanders looks the same.
    """
    estimate, step = found.estimate, found.estimate.step
    if found.intervals["epsilon"][0] < 0 or _too_fast_to_see(found, mode):
        return False
    walks = (step.q + step.wander) * estimate.likelihood.steps > _WALKED
    unforced = step.wander > _UNFORCED * step.q and estimate.spread**2 < _SHOWN * step.noise
    return walks and (unforced or estimate.relaxation > FASTEST)


_TAKEN_UP = 3.5  # samples, whose scatter the parameters absorb
_EXACTEST = 0.01  # of ε; averaging over a period, and any law of saturation, are no truer than this
_FELT = 0.1  # the share by which the saturation moves a decay rate that is worth a word


def _transient(found: Solution, job: Job) -> Iterator[Finding]:
    model, estimate = found.model, found.estimate
    if estimate.samples.by_periods and not (found.transient or found.sign_only):
        low, high = found.intervals["epsilon"]
        ends = low - _EXACTEST * abs(low), high + _EXACTEST * abs(high)
        yield Finding(opens={"epsilon": ends})
    if not found.transient:
        return
    steps = estimate.likelihood.predicted.sum()
    widening = math.sqrt(steps / max(steps - _TAKEN_UP, 1))
    below, above = (
        math.hypot(widening * (end - model.epsilon), _EXACTEST * model.epsilon)
        for end in found.intervals["epsilon"]
    )
    moduli, firsts = estimate.likelihood.moduli, np.flatnonzero(estimate.samples.fresh)
    loud = firsts[np.maximum.reduceat(moduli, firsts) > _FELT * moduli.max()]
    count, begins = loud.size, estimate.samples.times[loud[0]] - estimate.samples.step / 2
    kind = "growth" if found.transient == "growth" else "ring-down"
    said = f"The record was fitted as {f'{count} {kind}s' if count > 1 else f'a {kind}'}"
    said += f" from {begins:.4g} s on." if loud[0] else "."
    grew = 0.0 if found.intervals["epsilon"][0] >= 0 else -math.inf
    yield note("transient", said, epsilon=(max(model.epsilon - below, grew), model.epsilon + above))

    amplitudes = np.sort(np.abs(estimate.samples.z))
    ratios = 2 * model.growth(amplitudes) / model.epsilon
    felt = np.abs(ratios - 1) > _FELT
    if found.transient == "decay" and felt.any():
        sizes = amplitudes[felt.argmax()], amplitudes[-1]
        least, most = (f"{rough_text(size)} {job.row.unit}".strip() for size in sizes)
        yield note(
            "nonlinear-damping",
            "The rate of decay depends on the amplitude, as with drag, friction or a flame. ε "
            f"holds at amplitudes below about {least}. At {most}, the amplitude decays as if ε "
            f"were {ratios[-1] * model.epsilon:.2g} /s.",
        )


def _saturation(found: Solution, job: Job) -> Iterator[Finding]:
    """What the record shows of the law, where that is not what was fitted or asked for."""
    best, wanted = found.selection.estimate, job.options.saturation_law
    if not best.has("g1"):
        yield from _if_saturating(found)
    elif best.has("kappa") and not (wanted.soft or found.sign_only) and best.step.g1 < 0:
        if wanted.law == "cubic":
            yield common.CUBIC_FALLS_SHORT
        elif found.transient:
            said = "The saturation levels off, so a cubic's ε would fall short."
            yield note("soft-saturation", said)
        else:
            yield common.SOFT_SATURATION
    elif not (found.sign_only or found.transient == "decay") and _rises(best, job):
        yield warning(
            "subcritical",
            "The growth rate rises with amplitude at first, which a saturating cubic model "
            "cannot describe; the oscillator may be bistable. Fit it with order 5.",
        )
    if found.sign_only and wanted.soft:
        said = "The amplitude varies too little for the given saturation or damping to be used."
        yield note("soft-saturation", said)


def _rises(best: Estimate, job: Job) -> bool:
    """Whether the growth rate rises with amplitude, and no change of ε in time explains that."""
    if best.has("g2") or is_coarse(job, best.floor.density):
        return False
    quintic: Shapes = {"g2": CONSTANT}
    bent = best if best.has("kappa") or best.score(quintic) > PROMISING else best.having(quintic)
    rises = special.stdtr(best.likelihood.steps // 2, -bent.significance("g1")) < RARE
    return rises and not is_needed(best.drifting.gain(bent), len(best.trends()))


def _if_saturating(found: Solution) -> Iterator[Finding]:
    """What a linear fit would be with α free."""
    linear = found.selection.estimate
    cubic = linear.having({"g1": CONSTANT})
    value, error = (2 * x.item() / linear.samples.step for x in cubic.curve("g0"))
    ends = value - Z95 * error, value + Z95 * error
    gain = cubic.gain(linear)
    if cubic.step.g1 < 0 and special.chdtrc(1, 2 * max(gain, 0)) < RARE / 2:
        agree = ends[1] < 0 or found.intervals["epsilon"][0] > 0
        said = "The amplitude is steadier than a linear mode's can be: the mode saturates, and may "
        said += "be a limit cycle. Fit it with order 3."
        yield warning("poor-fit", said, **({"epsilon": ends} if agree else UNBOUNDED))
    elif found.intervals["epsilon"][1] < 0 <= ends[1]:
        yield IF_LINEAR


_FEW = 4  # relaxation times, in which chance gains twice as much from a trend as in many
_SWAY = 0.15  # of ε: the rms change in time that makes one value a blend


def _not_stationary(found: Solution) -> Iterator[Finding]:
    """ε drifts by much: as the term for that has found, or as a trend that is left."""
    best = found.selection.estimate
    if best.has("fluctuation") and fluctuation.is_drift(best):
        change = fluctuation.size(best)
    elif best.score({"g0": best.trends()}) < RARE:
        bent, relaxations = best.drifting, max(best.relaxation * best.likelihood.steps, 1)
        if not is_needed(bent.gain(best) * relaxations / (relaxations + _FEW), len(best.trends())):
            return
        rates, weights = bent.likelihood.curves(bent.theta)["g0"], bent.likelihood.moduli**2
        change = 2 * math.sqrt(np.cov(rates, aweights=weights[1:])) / best.samples.step
    else:
        return
    epsilon = found.model.epsilon
    if change > _SWAY * abs(epsilon):
        # To be called stable, the mode must be so at its worst, and not only on average.
        worst = found.intervals["epsilon"][1] + 2 * change if epsilon < 0 else epsilon + change
        yield warning(
            "not-stationary",
            "The growth rate changes during the record, so these values are an average. Fit a "
            "stationary part, or follow the change with windows or a smooth fit.",
            epsilon=(epsilon - change, worst),
        )


_BURSTS, _LEAST_BURSTS = 6, 1  # excess kurtosis of the errors: in its own errors, and at least


def _poor_fit(found: Solution, job: Job) -> Iterator[Finding]:
    """The prediction errors are correlated, or come in bursts."""
    best = found.selection.estimate
    errors = best.innovations[best.likelihood.predicted]
    kurtosis = np.mean(errors**4) / np.mean(errors**2) ** 2 - 3
    steps = np.diff(best.likelihood.moduli)[best.likelihood.predicted]
    misfit = np.linalg.norm(best.errors.radial) / np.linalg.norm(steps)
    if found.transient and misfit < _FELT:
        # A transient with no noise shows the least fault of its law, which is then the error of ε.
        reach = misfit * abs(found.model.epsilon) * best.remembers()
        yield Finding(opens={"epsilon": (found.model.epsilon - reach, found.model.epsilon + reach)})
        return
    bursts = kurtosis > max(_BURSTS * math.sqrt(24 / errors.size), _LEAST_BURSTS)
    if (bursts or best.remembers()) and is_coarse(job, best.floor.density):
        low, high = found.intervals["epsilon"]
        said = "The converter's steps are so coarse that they bend the amplitude. Use more gain."
        sign = 0.0 if low >= 0 else -math.inf, high if high < 0 else math.inf
        yield warning("poor-fit", said, epsilon=sign)
    elif bursts or best.remembers():
        memory = "the amplitude has a memory that the model lacks, as behind a filter"
        cause = memory if best.remembers() else "the forcing comes in short bursts"
        yield warning(
            "poor-fit",
            f"The model does not describe this record: {cause}. Look at the signal and the checks, "
            "and try a narrower band or a cleaner part.",
        )
