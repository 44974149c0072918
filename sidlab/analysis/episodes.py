"""A record in which ε changes: its events, fitted one by one and pooled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from sidlab.analysis.diagnostics.findings import Finding, concluded, note, warning
from sidlab.analysis.job import FAULTS, Job, Result
from sidlab.model.aliases import Array, Interval
from sidlab.model.digits import rough_text
from sidlab.model.errors import SidlabError
from sidlab.model.fit import UNBOUNDED, Fit, determined, failure, strict
from sidlab.model.oscillator import Oscillator
from sidlab.search.scoring import Z95
from sidlab.spectrum.baseband import Baseband
from sidlab.spectrum.cycles import by_periods
from sidlab.spectrum.mode import FEWEST_PERIODS
from sidlab.statespace.switches import Event, find_events

Fitter = Callable[[Job], Result]

_QUIET = 1 / 4  # of the largest amplitude; a record that stays above it has one regime throughout
_REFUTES = 10  # ε × the length of a rest, in which noise would have grown 150-fold
_SCATTERS = 0.05  # the chance below which fits differ by more than their errors
_UNSTABLE = ("limit cycle", "bistable")
_MOST_NAMED = 3


def fitted(job: Job, spans: list[Interval], run: Fitter) -> Result:
    """These seconds as one fit, or as a row that says why there is none."""
    job = job.only(spans).set(spans=strict(spans))
    try:
        return run(job)
    except FAULTS as error:
        return Result(failure(job.row, error), job)


def pooled(job: Job, each: Sequence[Result], run: Fitter, what: str) -> Result:
    """Several results as one fit, whose interval widens if they scatter beyond their errors."""
    found = fitted(job, [span for one in each for span in one.job.spans or [one.job.span]], run)
    return found._replace(fit=concluded(found.fit, list(_scatter(found.fit, each, what))))


def _scatter(whole: Fit, each: Sequence[Result], what: str) -> list[Finding]:
    fits = [one.fit for one in each if one.fit.model and "epsilon" in one.fit.intervals]
    if not whole.model or len(fits) < 2:
        return []
    ends = np.array([fit.intervals["epsilon"] for fit in fits])
    values = np.array([fit.model.epsilon for fit in fits if fit.model])
    known = np.array([determined(fit, "epsilon") for fit in fits])
    every = np.vstack([ends, whole.intervals.get("epsilon", ends[0])])
    signs_differ = every[:, 0].max() >= 0 >= every[:, 1].min()
    # Each fit is as far from the pooled value as its own interval makes that, on that side.
    centre = whole.model.epsilon
    errors = np.abs(np.where(values > centre, ends[:, 0], ends[:, 1]) - values) / Z95
    misses = (values - centre)[known] / errors[known]
    scatters = known.sum() > 1 and special.chdtrc(known.sum() - 1, misses @ misses) < _SCATTERS
    if not (scatters or signs_differ):
        return []
    reach = special.stdtrit(values.size - 1, 0.975) * values.std(ddof=1) / math.sqrt(values.size)
    opened = min(centre, values.mean()) - reach, max(centre, values.mean()) + reach
    if signs_differ:
        opened = min(opened[0], values.min()), max(opened[1], values.max())
    else:  # all agree on the sign, which a t-interval of two or three would not show
        opened = max(opened[0], ends[:, 0].min()), min(opened[1], ends[:, 1].max())
    said = (
        f"The {what} differ by more than their errors: their ε runs from {values.min():.3g} to "
        f"{values.max():.3g} /s. The interval allows for that. Check that nothing changed "
        "between them."
    )
    return [warning("not-stationary", said, epsilon=opened)]


def events_of(job: Job, samples: Baseband, switches: Array | None = None) -> list[Event]:
    """The job's events, on its own seconds."""
    places, part, mode = np.array([*job.span, *job.breaks()]), job.part, job.mode
    found = find_events(samples, switches)
    if places.size > 2 and mode.is_alone and not samples.by_periods:
        # A sharp switch makes a break, beside which a band-pass loses the best part of a decay.
        single = by_periods(part.record, mode.frequency, part.origin)
        found = max(found, find_events(single, switches), key=len)

    def placed(time: float) -> float:
        """The break that is meant, if there is one within a few samples."""
        time = float(np.clip(time, *job.span))
        nearest = float(places[np.abs(places - time).argmin()])
        return nearest if abs(nearest - time) < 2 * samples.step else time

    return [replace(event, span=(placed(event.span[0]), placed(event.span[1]))) for event in found]


def told(job: Job, samples: Baseband, run: Fitter) -> Result | None:
    """The one fit that stands for a record with events, or None if it has only one regime.

    A mode that is unstable for a part of the time is unstable, unless it then only rings down.
    """
    struck = job.part.decays and len(job.breaks()) > 1  # whose shared poles rule out a switch
    events = [] if job.spans or struck else events_of(job, samples)
    top = max((event.most for event in events), default=0.0)
    if len(events) < 2 or min(event.least for event in events) > _QUIET * top:
        return None
    job = replace(job, stationary=False)
    loud = [event for event in events if event.most > _QUIET * top and event.kind != "decay"]
    # Between the hits on a lightly damped mode, too little happens to tell anything.
    lasting = FEWEST_PERIODS / job.mode.frequency
    loud = [e for e in loud if e.kind == "growth" or e.span[1] - e.span[0] > lasting]
    each = {e: fitted(replace(job, quick=True), [e.span], run) for e in loud}
    unstable = [e for e in loud if each[e].fit.regime in _UNSTABLE]
    growths = [e for e in loud if e.kind == "growth" and each[e].fit.regime != "stable"]
    decays = [event for event in events if event.kind == "decay" and event.most > _QUIET**2 * top]
    held = [e for e in loud if each[e].fit.regime != "stable"]
    ends = any(not decay.kicked for decay in decays)
    if not (growths or unstable or (held and (ends or held[0].kicked))):
        return None

    if not growths and held == events[:1] and decays:
        found = fitted(job, [decay.span for decay in decays], run)
        said = f"The record was fitted as a ring-down from {found.fit.start:.4g} s on."
        said += " Before that, the amplitude is held."
        return _as_whole(found, job, [note("events", said)])
    chosen = growths or unstable or held
    if rests := _rests_before_kicks(events, chosen, each[chosen[0]].fit):
        return _triggered(job, rests, chosen[0], each[chosen[0]].fit, run)
    found = pooled(job, [each[event] for event in chosen], run, "growths")
    story = f"ε changes: the amplitude {'grows' if growths else 'is held'} {_when(chosen)}"
    story += f", and decays {_when(decays)}" if decays else ""
    story += ". These values are of the unstable time; fit it as `events` to see each one."
    findings = [note("events", story)]
    if decays:
        said = "The mode is unstable for only a part of the record. Fit it as events."
        findings.append(warning("not-stationary", said))
    if growths and found.fit.regime not in _UNSTABLE and found.fit.model:
        # ε has no one value during such a growth, but it was above zero.
        model = replace(found.fit.model, epsilon=abs(found.fit.model.epsilon))
        intervals = {**found.fit.intervals, "epsilon": (0.0, math.inf)}
        grown = replace(found.fit, model=model, intervals=intervals, epsilon_range=(0.0, math.inf))
        found = found._replace(fit=grown)
    elif found.fit.regime == "stable":
        findings.append(Finding(opens={"epsilon": UNBOUNDED["epsilon"]}))
    return _as_whole(found, job, findings)


def _as_whole(found: Result, job: Job, findings: list[Finding]) -> Result:
    if not found.fit.model:
        story = findings[0].notice and findings[0].notice.message
        raise SidlabError(f"{story} {found.fit.warnings[0].message}")
    fit = replace(found.fit, start=job.row.start, end=job.row.end)
    return found._replace(fit=concluded(fit, findings))


def _rests_before_kicks(events: list[Event], unstable: list[Event], cycle: Fit) -> list[Event]:
    """The rests from which only kicks start the oscillation, if they refute the cycle's ε."""
    if not (cycle.model and all(event.kicked for event in unstable)):
        return []
    quiet = [event for event in events if event.least < _QUIET * unstable[0].most]
    rests = [e for e in quiet if e.kind == "steady" and e.span[1] <= unstable[-1].span[0]]
    lasted = sum(rest.span[1] - rest.span[0] for rest in rests) / len(unstable)
    if determined(cycle, "epsilon"):
        return rests if lasted * cycle.model.epsilon > _REFUTES else []
    return rests if lasted * cycle.model.frequency > FEWEST_PERIODS else []


def _triggered(job: Job, rests: list[Event], kicked: Event, cycle: Fit, run: Fitter) -> Result:
    """The fit of the rest, which is stable whether or not the sensor can see how stable."""
    assert cycle.model
    rest = fitted(job.at_order(1), [event.span for event in rests], run).fit
    size = f"{rough_text(cycle.amplitude or 0)} {cycle.unit}".strip()
    said = (
        f"The mode is at rest until a kick at {kicked.span[0]:.4g} s starts a limit cycle, with an "
        f"amplitude of about {size}. ε is that of the rest. If the rig was switched then as well, "
        "it need not be bistable; fit it as `events` to see each part."
    )
    findings = [note("events", said)]
    if rest.regime != "stable":
        model = Oscillator(-cycle.model.epsilon, 0.0, cycle.model.d, cycle.model.omega)
        intervals = {"epsilon": (-math.inf, 0.0), "d": UNBOUNDED["d"]}
        rest = replace(cycle, model=model, intervals=intervals, warnings=(), notes=(), event=None)
        said = "Sensor noise hides the mode at rest, so only the sign of its ε is known."
        findings.append(warning("undetermined", said, epsilon=intervals["epsilon"]))
    rest = replace(rest, settings=cycle.settings, epsilon_range=rest.intervals["epsilon"])
    rest = replace(rest, intervals={**rest.intervals, "alpha": UNBOUNDED["alpha"]})
    found = _as_whole(Result(rest, job), job, findings)
    return found._replace(fit=replace(found.fit, regime="bistable", breaks=tuple(job.breaks())))


def _when(events: list[Event]) -> str:
    if len(events) > _MOST_NAMED:
        return f"{len(events)} times between {events[0].span[0]:.3g} and {events[-1].span[1]:.3g} s"
    return " and ".join("from {:.3g} to {:.3g} s".format(*event.span) for event in events)
