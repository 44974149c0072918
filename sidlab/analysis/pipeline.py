"""The one way from a record to a `Fit`.

    prepare ─▶ choose ─▶ demodulate ─▶ fit and select ─▶ diagnose

`identify` goes it once, `modes` once a peak, `track` and `monitor` once a window, `events` once an
event and `campaign` once a record.
"""

import math
from dataclasses import replace

import numpy as np

from sidlab.analysis import episodes, paper_method
from sidlab.analysis.diagnostics import filtered, linear, record
from sidlab.analysis.diagnostics.findings import Finding, concluded
from sidlab.analysis.job import FAULTS, Job, Result
from sidlab.analysis.sampling import demodulated, plain_estimate
from sidlab.model.aliases import Cluster, Progress
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit, determined, failure
from sidlab.spectrum.cycles import too_short
from sidlab.spectrum.overlaps import resonance_at
from sidlab.spectrum.whittle.linear import SUSPECT, Linear
from sidlab.spectrum.whittle.resonances import STRENGTH, WIDTH
from sidlab.statespace.estimate import Estimate
from sidlab.statespace.fitting import narrowed, plain_fit, with_terms
from sidlab.statespace.solution import solve
from sidlab.statespace.terms.frequency import frequency_shift

_FEWEST_STEADY = 20  # periods; fewer tell ε only as a growth or a decay
_VAGUE = 0.4  # the relative error of a width at which a peak may as well be noise
_BROAD_SPREAD = 0.25  # of the amplitude, over its rms; with less, a record cannot show a saturation


def fit_or_fail(job: Job) -> Fit:
    """The fit, or a row that says why there is none."""
    try:
        return run(job).fit
    except FAULTS as error:
        return failure(job.row, error)


def run(job: Job, client: Cluster = None, progress: Progress | None = None) -> Result:
    """Fit the job's mode by the method that its options name."""
    report = progress or (lambda done, total: None)
    if job.options.method != "auto":
        return paper_method.fit(job, run, client, progress)
    report(0, 3)
    if resonance := _resonance(job):
        found = _as_events(job) or from_spectrum(job, resonance)
    else:
        job, plain = plain_estimate(job)
        report(1, 3)
        found = episodes.told(job, plain.samples, run) or _from_filter(job, plain, report)
    report(3, 3)
    return found


def _resonance(job: Job) -> Linear | None:
    """The mode as a resonance in the spectrum, if that is the way to fit it."""
    part, mode, options = job.part, job.mode, job.options
    wants_a_law = options.order == 5 or options.saturation_law.soft
    if job.quick or wants_a_law or part.decays or not job.stationary:
        return None
    found = job.linear or resonance_at(part, mode)
    if not (found and found.steady):
        return None
    # The filter follows one peak, the strongest in its band.
    reach = mode.reach(part.record.fs, part.record.duration)
    beside = [p.frequency for p in part.peaks if p.share > mode.share]
    beside += [other.frequency for other in found.neighbours]
    crowded = any(abs(frequency - mode.frequency) < reach for frequency in beside)
    wanted = (options.order == 1 or job.simplest) and not job.breaks()
    return found if found.overlaps or crowded or (wanted and found.suffices) else None


def _as_events(job: Job) -> Result | None:
    """The fit of a record whose growths and decays only add up to the look of a resonance."""
    try:
        samples = demodulated(job)
    except SidlabError:
        return None
    return episodes.told(replace(job, linear=None), samples, run)


def from_spectrum(job: Job, found: Linear) -> Result:
    """The job's fit as one resonance of the spectrum."""
    joint, peak = found.joint, found.resonance
    model, (low, high) = peak.model, joint.bins.band
    narrowest, widest = joint.factors(found.which, WIDTH)
    weakest, strongest = joint.factors(found.which, STRENGTH)
    # A peak that could be as narrow as a line could be a limit cycle's.
    epsilon = widest * model.epsilon, narrowest * model.epsilon or math.inf
    # A width is in effect a forcing over an energy, and so too large by its relative variance.
    bias = 1 + min(joint.error(found.which, WIDTH), _VAGUE) ** 2
    fit = replace(
        job.set(order=1).row,
        model=replace(model, epsilon=model.epsilon / bias),
        intervals={"epsilon": epsilon, "d": (weakest * model.d, strongest * model.d)},
        epsilon_range=epsilon,
        residual_evaluations=joint.likelihood.evaluations,
        bandwidth=high - low,
        amplitude=math.sqrt(math.pi / 2 * peak.variance),
        noise_floor=joint.floor(peak.frequency),
        share=min(peak.variance / float(np.nanvar(job.part.raw.x)), 1.0),
    )
    return Result(diagnosed(fit, job, list(linear.findings(found, job))), job)


def _from_filter(job: Job, plain: Estimate, report: Progress) -> Result:
    passes = plain.likelihood.passes

    def refit(reach: float) -> Estimate:
        report(2, 3)
        return plain_fit(demodulated(job, reach), job.options.order, passes)

    selection = with_terms(plain)
    if job.simplest and _shows_no_saturation(selection.estimate):
        job = replace(job.at_order(1), simplest=True)
        selection = with_terms(plain.without("g1", "neighbour"))
    if not (job.quick or plain.samples.by_periods):
        selection = narrowed(selection, refit)
    found = solve(selection, job.options.saturation_law, job.quick)
    estimate, samples = found.estimate, found.estimate.samples
    periods = (job.row.end - job.row.start) * job.mode.frequency
    if samples.by_periods and periods < _FEWEST_STEADY and not found.transient:
        raise too_short(periods, job.mode.frequency)

    cubic = job.options.order == 3 and not estimate.has("kappa")
    fit = replace(
        read_out(job.row, estimate),
        model=found.model,
        intervals=found.intervals,
        epsilon_range=found.epsilon_range,
        correlation=estimate.correlation() if cubic else None,
        event=found.transient,
    )
    fit = diagnosed(fit, job, list(filtered.findings(found, job)), selection.estimate.remembers())
    low, high = fit.intervals.get("alpha", (0, 0))
    doubted = fit.regime == "undecided" and determined(fit, "epsilon")
    if doubted and low < 0 < high and not job.quick:
        twin = fit_or_fail(job.at_order(1))
        passes.count += twin.residual_evaluations
        fit = concluded(fit, list(linear.if_linear(twin)))
    return Result(replace(fit, residual_evaluations=passes.count), job, found)


def _shows_no_saturation(estimate: Estimate) -> bool:
    damped = estimate.step.g0 < 0 and estimate.spread > _BROAD_SPREAD
    straight = not estimate.has("kappa") and -SUSPECT < estimate.significance("g1") < 2 * SUSPECT
    return damped and straight


def read_out(row: Fit, estimate: Estimate, steps: slice = slice(None)) -> Fit:
    """`row` with what the filter measured during `steps`."""
    return replace(
        row,
        residual_evaluations=estimate.likelihood.passes.count,
        bandwidth=2 * estimate.samples.reach,
        amplitude=float(np.abs(estimate.samples.z[steps]).mean()),
        noise_floor=estimate.floor.density,
        frequency_shift=frequency_shift(estimate),
    )


def diagnosed(fit: Fit, job: Job, findings: list[Finding], misfits: bool = False) -> Fit:
    """`fit` with what its record shows, and then with the `findings` on its own model."""
    tones = [tone.frequency for tone in job.survey.tones]
    settings = {**fit.settings, "tones": tones} if tones else fit.settings
    share = fit.share or job.mode.share or None
    fit = replace(fit, settings=settings, share=share, breaks=tuple(job.breaks()))
    if wave := job.wave:
        spin_ratio = wave.ring.spin_ratio(job.span) if wave.ring else None
        fit = replace(fit, shape=wave.shape, spin_ratio=spin_ratio)
        findings = [*record.of_sensors(wave, job.simplest), *findings]
    seen = record.findings(concluded(fit, findings), job, misfits)
    return concluded(fit, [*seen, *findings])
