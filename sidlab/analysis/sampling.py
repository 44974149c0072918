"""From a job's record to the stretches of its mode's complex amplitude."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sidlab.analysis.job import Job
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.model.record import runs
from sidlab.spectrum.baseband import Baseband, demodulate
from sidlab.spectrum.cycles import by_periods
from sidlab.spectrum.decays import LOST, at_the_ends, centred_stretches, find_decays
from sidlab.spectrum.mode import follow
from sidlab.spectrum.survey import Survey, check_signal
from sidlab.statespace.estimate import Estimate
from sidlab.statespace.fitting import jumps, plain_fit
from sidlab.statespace.likelihood import Passes

_QUICK = 1.6  # the factor by which an amplitude grows in one sample that is too much
_SEARCHES = 2  # for jumps, since a large one hides those near it


def plain_estimate(job: Job) -> tuple[Job, Estimate]:
    """The plain fit of the job, and the job with the further breaks that this fit has shown."""
    check_signal(job.part.record)
    passes = Passes()
    plain = plain_fit(demodulated(job), job.options.order, passes)
    for _ in range(_SEARCHES):
        reach = plain.samples.step / 2
        if not (spans := [(time - reach, time + reach) for time in jumps(plain)]):
            break
        broken = replace(job, survey=job.survey.without(spans))
        try:
            job, plain = broken, plain_fit(demodulated(broken), job.options.order, passes)
        except SidlabError:  # too little would be left
            break
    return job, plain


def demodulated(job: Job, reach: float | None = None) -> Baseband:
    """The amplitude within `reach` Hz of the mode, or else in all the band that can be used.

    It is taken period by period where a band-pass would lose a transient, and there are no
    other modes, or they can be taken out as free decays.
    """
    survey, part, mode = job.survey, job.part, job.mode
    if reach is not None:
        return _band_passed(job, reach)
    try:
        samples = _band_passed(job, mode.reach(survey.record.fs, part.record.duration))
    except SidlabError as error:
        samples, refusal = None, error
    if part.decays or (not survey.partner and (samples is None or _is_too_slow(samples, part))):
        if mode.is_alone and not part.decays:
            return by_periods(part.record, mode.frequency, part.origin)
        decays = part.decays or find_decays(part.record)
        if decays and (alone := decays.alone(mode.frequency, mode.band)):
            record, frequency = alone
            return by_periods(record._with(x=record.x + 0 * part.record.x), frequency, part.origin)
    if samples is None:
        raise refusal
    return samples


def along_ridge(job: Job) -> Baseband:
    """The amplitude in a band that keeps to a rough, smooth track of the mode's frequency."""
    record, mode = job.survey.record, job.mode
    count = int(np.clip(record.duration * mode.frequency / 80, 1, 30))
    spans = pairwise(np.linspace(0, record.duration, count + 1))
    local = [(sum(span) / 2, follow(mode, record.between(*span))) for span in spans]
    seen = [(time, own.frequency) for time, own in local if own is not mode]
    times = np.linspace(0, record.duration, 100)
    rough = np.interp(times, *np.transpose(seen or [(0, mode.frequency)]))
    ridge = np.polynomial.Polynomial.fit(times, rough, 3)
    return _band_passed(job, mode.reach(record.fs, record.duration), ridge)


def _band_passed(job: Job, reach: float, ridge: Callable[[Array], Array] | None = None) -> Baseband:
    survey, frequency = job.survey, job.mode.frequency if ridge is None else ridge
    span = job.row.start - survey.origin, job.row.end - survey.origin
    samples, partner = demodulate(survey.record, frequency, reach, span), None
    if survey.partner:
        same_breaks = np.nan_to_num(survey.partner.x) + 0 * survey.record.x
        partner = demodulate(replace(survey.partner, x=same_breaks), frequency, reach, span).z
    return replace(samples, times=samples.times + survey.origin, partner=partner)


def _is_too_slow(raw: Baseband, part: Survey) -> bool:
    """Whether the band-pass cannot follow a growth, or loses more than its share of the energy."""
    a = np.abs(raw.z)
    for run in runs(a[1:] > _QUICK * a[:-1]):
        rest = a[max(run.start - 8, 0) : run.start + 1].max()  # not a mere passage through zero
        if run.stop - run.start > 3 and a[run.stop] > max(a.max() / 4, 4 * rest):
            return True
    samples, energy = at_the_ends(centred_stretches(part.record), part.record.fs * raw.spoilt)
    return energy > max(LOST, min(1.5 * samples, 0.5))
