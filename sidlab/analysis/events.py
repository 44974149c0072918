"""A record that is switched or struck: a fit of each growth and decay, and of each kind."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sidlab.analysis import episodes
from sidlab.analysis.choice import choose
from sidlab.analysis.job import Job, Options, Result
from sidlab.analysis.pipeline import run
from sidlab.analysis.sampling import plain_estimate
from sidlab.analysis.track import control_of
from sidlab.cluster import here, spread
from sidlab.model.aliases import Array, Cluster, Interval, Progress
from sidlab.model.control import Control
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit
from sidlab.model.run import Events
from sidlab.model.sensors import Source
from sidlab.statespace.switches import Event


def events(
    record: Source,
    band: Interval | None = None,
    trigger: Any = None,
    *,
    method: str = "auto",
    order: int = 3,
    client: Cluster = None,
    amplitudes: int = 50,
    lags: Any = 100,
    solver: str = "spectral",
    replicates: int = 0,
    saturation: str = "auto",
    damping: float | None = None,
    progress: Progress | None = None,
) -> Events:
    """Cut `record` where ε changes or a kick comes, and fit each event.

    The result's `growth` and `decay` are all events of that kind as one fit. An event that cannot
    be fitted keeps its row, with the warning `failed`. The other options are those of `identify`.

    trigger: a signal that jumps at each switch, in any of the forms of `track`'s control, such as
        the name of another channel. Without it, the switches are found from the amplitude.
    """
    options = Options(method, order, amplitudes, lags, solver, replicates, saturation, damping)
    job = choose(record, band, options)
    switches = None if trigger is None else _switches(control_of(trigger, record))
    job, plain = here(plain_estimate, replace(job, stationary=False))
    found = episodes.events_of(job, plain.samples, switches)
    each = spread(partial(_fitted, job), found, client, progress)

    def pooled(kind: str) -> Fit | None:
        own = [one for one in each if one.fit.event == kind]
        if len(own) < 2:
            return own[0].fit if own else None
        return replace(here(episodes.pooled, job, own, run, f"{kind}s").fit, event=kind)

    return Events(tuple(one.fit for one in each), growth=pooled("growth"), decay=pooled("decay"))


def _fitted(job: Job, event: Event) -> Result:
    fit, own, _ = episodes.fitted(job, [event.span], run)
    # An amplitude may also rise because the forcing does, or fall onto a smaller limit cycle.
    refuted = fit.regime == {"growth": "stable", "decay": "limit cycle"}.get(event.kind)
    return Result(replace(fit, event=fit.event or ("steady" if refuted else event.kind)), own)


def _switches(trigger: Control) -> Array:
    """When the trigger passes from the lower third of its range to the upper, or back."""
    low, high = np.quantile(trigger.values, [0.001, 0.999])
    thirds = np.digitize(trigger.values, np.linspace(low, high, 4)[1:3], right=True) - 1
    sure = np.flatnonzero(thirds)
    times = trigger.times[sure[1:][np.diff(thirds[sure]) != 0]]
    if not times.size or times.size > sure.size / 20 + 100:
        raise SidlabError(
            f"The trigger {'never switches' if not times.size else 'switches all the time'}. Give "
            "the channel that turns the controller on and off, or leave the trigger out."
        )
    return times
