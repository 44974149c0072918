"""One record, or several of one operating point, and one fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import accumulate, combinations, pairwise
from typing import Any

import numpy as np
import scipy

from sidlab.analysis import episodes
from sidlab.analysis.choice import choose
from sidlab.analysis.diagnostics.findings import concluded, warning
from sidlab.analysis.job import Job, Options
from sidlab.analysis.pipeline import run
from sidlab.cluster import here
from sidlab.model.aliases import Array, Cluster, Interval, Progress
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit
from sidlab.model.record import Record
from sidlab.model.sensors import Sensors, Source

_JOINT = 4  # samples at the end of each repeat that make way for the break
_TELLING = 100  # equal samples in a row, which chance does not give


def identify(
    record: Source | Sequence[Source],
    band: Interval | None = None,
    method: str = "auto",
    order: int = 3,
    client: Cluster = None,
    *,
    amplitudes: int = 50,
    lags: Any = 100,
    solver: str = "spectral",
    replicates: int = 0,
    saturation: str = "auto",
    damping: float | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Identify the oscillator behind `record`, and say how far to trust the result.

    record: a `Record`, `Sensors`, or a list of either that repeat one operating point.
    band: where to look for the mode, in Hz. By default the most powerful resonance is taken.
    method: "auto", which allows for the filter and for sensor noise, or a fit of the
        Kramers–Moyal table: "extrapolation", "nelder-mead", "lm" or "least-squares".
    order: 3 fits ε, α and d; 5 adds β; 1 fits the linear model, with α = 0.
    saturation: "cubic"; "arctan" or "tanh", which level off; or "auto", the cubic unless the data
        prefer another. The paper's methods take "auto" as "cubic".
    damping: twice the acoustic damping rate in 1/s, which is −ε of a ring-down with the flame off.
        It fixes where the saturation levels off, and so narrows `epsilon_range`.
    client: a dask Client, used for work that outweighs a round trip. It never changes the result.
    amplitudes, lags, solver: the size of the Kramers–Moyal table, and how it is predicted.
    replicates: how many simulated records give a Kramers–Moyal method its intervals; 100 will do.
        "auto" has intervals without them.
    progress: called as progress(done, total). An exception from it cancels the work.
    """
    options = Options(method, order, amplitudes, lags, solver, replicates, saturation, damping)
    whole, spans = joined(record if isinstance(record, list | tuple) else [record])
    job = here(choose, whole, band, options)
    if spans[1:]:
        return here(_pooled, job, spans, client, progress)
    return here(run, job, client, progress).fit


def _pooled(job: Job, spans: list[Interval], client: Cluster, progress: Progress | None) -> Fit:
    """The repeats as one fit. Each is also fitted alone, to see whether they agree."""
    default = replace(job.options, method="auto", replicates=0)
    alone = replace(job, options=default, quick=True)
    each = [episodes.fitted(alone, [s], lambda one: run(replace(one, spans=()))) for s in spans]
    together = partial(run, client=client, progress=progress)
    found = episodes.pooled(job.set(repeats=len(spans)), each, together, "repeats").fit
    if not found.model:
        raise SidlabError(found.warnings[0].message)
    used = [one.job.spans for one in each if one.job.spans]
    if any(parts[1:] or parts[0] not in spans for parts in used):
        said = "ε changes within a repeat, so only a part of that was used. Fit it as events."
        found = concluded(found, [warning("not-stationary", said)])
    return replace(found, start=0.0, end=job.row.end)


def joined(repeats: Sequence[Any]) -> tuple[Source, list[Interval]]:
    """Several records as one, with a break between them, and the seconds of each."""
    if not any(repeats and all(isinstance(one, k) for one in repeats) for k in (Record, Sensors)):
        kinds = " and ".join(sorted({type(one).__name__ for one in repeats})) or "an empty list"
        raise SidlabError(
            f"A Record is needed, not {kinds}; make one with sidlab.Record(x, fs) or "
            "sidlab.read(path). Repeats go in a list, all as Records or all as Sensors."
        )
    if len(repeats) == 1:
        return repeats[0], [(0.0, repeats[0].duration)]
    rows = [list(one) if isinstance(one, Sensors) else [one] for one in repeats]
    refuse_copies(dict(enumerate(repeats)))
    if len({len(row) for row in rows}) > 1:
        raise SidlabError("The repeats have different numbers of channels; give the same for each.")
    fs = min(one.fs for one in repeats)
    channels = []
    for records in zip(*rows, strict=True):
        if len(units := sorted({record.unit for record in records})) > 1:
            raise SidlabError(f"The repeats have the units {units}; scale them to one unit.")
        parts = [_at_rate(record, fs) for record in records]
        edges = [0, *accumulate(map(len, parts))]
        x = np.concatenate(parts)
        x[np.add.outer(edges[1:-1], np.arange(-_JOINT, 0))] = np.nan
        name = ", ".join(dict.fromkeys(record.name for record in records if record.name))
        channels.append(replace(records[0], x=x, fs=fs, name=name))
    first = repeats[0]
    whole = Sensors(channels, first.angles) if isinstance(first, Sensors) else channels[0]
    return whole, [(start / fs, end / fs) for start, end in pairwise(edges)]


def refuse_copies(sources: Mapping[int, Source]) -> None:
    """Refuse records that share their samples, which would count twice. The keys count from 0."""
    records = {i + 1: one[0] if isinstance(one, Sensors) else one for i, one in sources.items()}
    names = {k: f"record {k}" + f" ({one.name})" * bool(one.name) for k, one in records.items()}
    for (i, one), (j, other) in combinations(records.items(), 2):
        if _contains(one.x, other.x) or _contains(other.x, one.x):
            raise SidlabError(
                f"The same samples are given twice, as {names[i]} and {names[j]}. That would make "
                "the intervals too narrow; leave one out."
            )


def _contains(x: Array, other: Array) -> bool:
    """Whether `other` begins somewhere in `x`, and goes on as that does."""
    same = partial(np.array_equal, equal_nan=True)
    for first in np.flatnonzero(x == other[0])[:1000] if np.isfinite(other[0]) else [0]:
        part = x[first : first + other.size]
        if part.size > _TELLING and same(part[:_TELLING], other[:_TELLING]):
            return bool(same(part, other[: part.size]) and np.nanstd(part) > 0)
    return False


def _at_rate(record: Record, fs: float) -> Array:
    ratio = Fraction(fs / record.fs).limit_denominator(1000)
    if ratio == 1:
        return record.x
    return scipy.signal.resample_poly(record.x - np.nanmean(record.x), *ratio.as_integer_ratio())
