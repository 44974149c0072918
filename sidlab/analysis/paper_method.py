"""A fit by one of the paper's methods, which is checked against that of the default method."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from sidlab import paper
from sidlab.analysis.diagnostics.findings import NOT_CONVERGED, Finding, concluded, regime, warning
from sidlab.analysis.job import Job, Options, Result
from sidlab.cluster.work import spread
from sidlab.model.aliases import Cluster, Progress
from sidlab.paper import bootstrap
from sidlab.paper.families import Flames
from sidlab.paper.search import KMFit
from sidlab.spectrum.envelope import Envelope, envelope

_CHECKED_PERIODS = 20_000  # the fit is checked against the likelihood of at most this many
_OWN_SCATTER = 1.5  # the factor by which these methods' d may stray on a sound record
_OPEN_RANGE = 2.0  # with its ends this far apart, the range of ε leaves the softness to chance


def fit(
    job: Job, default: Callable[[Job], Result], client: Cluster, progress: Progress | None
) -> Result:
    """Fit the Kramers–Moyal table of the job's envelope. `default` makes the fit to check it by."""
    options, mode, (start, end) = job.options, job.mode, job.span
    checked = replace(job.row, end=min(end, start + _CHECKED_PERIODS / mode.frequency))
    plain = replace(options, method="auto", saturation=options.saturation_law.law)
    result = default(replace(job, row=checked, options=plain, quick=True))
    reference, done, solution = result

    survey = job.survey if done.spans else done.survey
    measured = envelope(survey.record, mode.frequency, mode.band)
    measured = measured.between(start - survey.origin, end - survey.origin)
    found, intervals = fit_envelope(options, measured, client, progress), {}
    if count := options.replicates:
        method, floor, fs = partial(fit_envelope, options), reference.noise_floor, survey.record.fs
        replicate = partial(bootstrap.refits, method, found.model, measured, floor or 0, fs)
        batches = spread(replicate, np.array_split(range(count), min(count, 20)), client, progress)
        intervals = bootstrap.intervals(found.model, [*chain(*batches)], options.order)

    same_sign = (found.model.epsilon > 0) == (reference.regime == "limit cycle")
    agreed = same_sign and (not intervals or regime(found.model, intervals) == reference.regime)
    allowed_for = solution.selection.notes() if solution else []  # by the default method alone
    own = [f for f in _findings(found, result) if f.notice not in reference.warnings]
    row = replace(
        concluded(reference, own),
        end=end,
        model=found.model,
        intervals=intervals,
        regime=reference.regime if agreed else "undecided",
        notes=tuple(note for note in reference.notes if note not in allowed_for),
        residual_evaluations=found.evaluations,
    )
    row = replace(row, epsilon_range=None, correlation=None, event=None, frequency_shift=None)
    return Result(row, job)


def fit_envelope(
    options: Options, measured: Envelope, client: Cluster = None, progress: Progress | None = None
) -> KMFit:
    """Measure the table and fit it, as `options` ask."""
    table = paper.measure(measured, options.amplitudes, options.lags, early=options.order == 5)
    law = None if options.saturation == "auto" else options.saturation
    fit = partial(paper.fit, order=options.order, saturation=law, damping=options.damping)
    return fit(table, None, options.method, options.solver, client, progress=progress)


def _findings(found: KMFit, default: Result) -> Iterator[Finding]:
    """What speaks against the paper's fit, beside all that speaks against the default."""
    (reference, job, solution), model, family = default, found.model, found.problem.family
    low, high = reference.intervals["epsilon"]
    cause = "cut into events" if job.spans else "a growth or a decay" if reference.event else ""
    cause = cause or ("modulated" if solution and solution.estimate.has("fluctuation") else "")
    if cause and not low <= model.epsilon <= high:
        yield warning(
            "poor-fit",
            f"The record is {cause}, and this method's ε lies outside the interval of the method "
            '"auto", which allows for that. Use "auto".',
        )
    if not (found.converged or family.too_soft(model)):
        yield NOT_CONVERGED
    if isinstance(family, Flames):
        low, high = reference.epsilon_range or (low, high)
        remedy = "Give the damping, or record a growth from rest."
        if family.damping:
            remedy = "The amplitude returns as fast as this damping allows: check its value."
        if family.too_soft(model) or (0 < _OPEN_RANGE * low < high and not family.damping):
            said = "The table does not show where the saturation levels off, so ε may be far off."
            yield warning("undetermined", f"{said} {remedy}")
    least, most = reference.intervals["d"]
    if model.d > _OWN_SCATTER * most:
        yield warning(
            "low-snr",
            "This method takes sensor noise for forcing, and its d is well above what the record "
            'supports. Use the method "auto", which allows for the noise floor.',
        )
    elif model.d < least / _OWN_SCATTER:
        yield warning(
            "poor-fit",
            "This method's d is well below what the record supports, as happens behind a narrow "
            'filter. Widen the band, or use the method "auto", which allows for the filter.',
        )
