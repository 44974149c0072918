"""Many records of one rig, each at its own value of a control parameter."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from sidlab import io
from sidlab.analysis.identify import identify, refuse_copies
from sidlab.analysis.job import Options
from sidlab.campaigns import quiet
from sidlab.campaigns.following import plan
from sidlab.campaigns.inventory import Inventory, inventory, within_rate
from sidlab.campaigns.prediction import predict_onset
from sidlab.campaigns.values import Campaign, Sighting
from sidlab.campaigns.words import verdict
from sidlab.cluster import spread
from sidlab.model.aliases import Cluster, Interval, Progress
from sidlab.model.errors import SidlabError, finite
from sidlab.model.fit import Fit, failure
from sidlab.model.record import Record
from sidlab.model.run import Run
from sidlab.model.sensors import Sensors
from sidlab.spectrum.survey import check_band

Opened = Record | Sensors | Fit  # a Fit is the row of a file that did not open
Source = Opened | str | os.PathLike[str]


def campaign(
    records: Sequence[Source],
    controls: Sequence[float],
    band: Interval | None = None,
    order: int = 3,
    client: Cluster = None,
    *,
    saturation: str = "auto",
    damping: float | None = None,
    control_name: str = "",
    control_unit: str = "",
    progress: Progress | None = None,
    **reading: Any,
) -> Campaign:
    """Fit one mode in every record, find its onset, and predict that from the stable records.

    records: `Record`s, `Sensors` or paths. One that cannot be fitted keeps its row, as `failed`.
    controls: the control parameter's value for each. Records that share one are also pooled.
    band: where to look for the mode. By default it is the one that becomes a limit cycle, or else
        the one whose ε is nearing zero. The result's `modes` has the others in the band.
    order, saturation, damping: as in `identify`. Records that are tiny beside the campaign's
        limit cycles do not saturate, and are fitted as linear.
    control_name, control_unit: for the verdict, the tables and the plots.
    reading: the options of `read`, for the paths; with `channels` or `angles`, of `read_sensors`.
    """
    options = Options(order=order, saturation=saturation, damping=damping)
    band = None if band is None else check_band(band, math.inf)
    series = look_over(records, controls, client, _stage(progress, 0), band, **reading)
    found = follow(series, band, options, client, _stage(progress, 1))
    return labelled(found, control_name, control_unit)


@dataclass(frozen=True, eq=False)
class Series:
    """The records of a campaign, the control of each, and what each holds."""

    records: list[Opened]
    controls: tuple[float, ...]
    inventories: list[Inventory]


def look_over(
    records: Sequence[Source],
    controls: Sequence[float],
    client: Cluster = None,
    progress: Progress | None = None,
    band: Interval | None = None,
    **reading: Any,
) -> Series:
    """Open the records and find their modes, within `band` if one is given."""
    records, values = paired(records, controls)
    # Workers need not see this computer's files or folder, so the records are read here.
    opened = [open_source(source, reading) for source in records]
    refuse_copies({i: one for i, one in enumerate(opened) if not isinstance(one, Fit)})
    return Series(opened, values, spread(partial(inventory, band), opened, client, progress))


def paired(records: Any, controls: Any) -> tuple[list[Source], tuple[float, ...]]:
    """The records as a list, and a finite control value for each."""
    try:
        sources = [] if isinstance(records, str) else list(records)
        values = tuple(finite("A control value", control) for control in controls)
    except TypeError:
        raise SidlabError("Give a list of records, and a list of their control values.") from None
    if not sources or len(sources) != len(values):
        raise SidlabError(
            f"There are {len(sources)} records and {len(values)} control values; "
            "give one value for each record."
        )
    if odd := [source for source in sources if not isinstance(source, Opened | str | os.PathLike)]:
        raise SidlabError(
            f"A record is of type {type(odd[0]).__name__}; give paths, or sidlab.Record(x, fs)."
        )
    return sources, values


def follow(
    series: Series,
    band: Interval | None,
    options: Options,
    client: Cluster = None,
    progress: Progress | None = None,
) -> Campaign:
    """Fit one mode in all the records of `series`. The result is yet to be `labelled`."""
    bands, modes = plan(series.inventories, series.controls, band)
    # Each record is fitted alone, and then those that share a control value together.
    opened = [i for i, record in enumerate(series.records) if not isinstance(record, Fit)]
    controls = series.controls
    repeats = [[i for i in opened if controls[i] == value] for value in sorted(set(controls))]
    groups = [[i] for i in range(len(bands))] + [group for group in repeats if len(group) > 1]
    jobs = [([series.records[i] for i in group], bands[group[0]]) for group in groups]
    fits = spread(partial(_identify, options), jobs, client, progress)
    if options.order == 1:
        seen = next((mode.sightings for mode in modes if mode.followed), [None] * len(bands))
        fits = [_as_seen(fit, seen[group[0]]) for fit, group in zip(fits, groups, strict=True)]
    elif cycle := quiet.largest_cycle(fits):
        small = [i for i, fit in enumerate(fits) if quiet.cannot_feel(fit, cycle)]
        again = spread(partial(_identify, Options(order=1)), [jobs[i] for i in small], client)
        for i, linear in zip(small, again, strict=True):
            fits[i] = quiet.bounded(fits[i], linear, cycle)
    fits = [_with(fit, control=series.controls[g[0]]) for fit, g in zip(fits, groups, strict=True)]
    each, together = Run(tuple(fits[: len(bands)])), tuple(fits[len(bands) :])
    found = Campaign(controls, each, None, "", repeats=together)
    line, onset = predict_onset(found.pooled.controls, found.pooled)
    slope = line[1] if line and onset else None
    modes = tuple(replace(m, onset=onset, slope=slope) if m.followed else m for m in modes)
    spectra = tuple(one.spectrum for one in series.inventories)
    return replace(found, onset=onset, line=line, modes=modes, spectra=spectra)


def labelled(found: Campaign, name: str, unit: str) -> Campaign:
    """The campaign with its control's name and unit, and with its verdict in those terms."""
    about = {"control_name": str(name or ""), "control_unit": str(unit or "")}
    fits, repeats = (tuple(_with(fit, **about) for fit in own) for own in (found, found.repeats))
    found = replace(found, fits=Run(fits), repeats=repeats)
    return replace(found, verdict=verdict(found))


def open_source(source: Source, reading: dict[str, Any]) -> Opened:
    """The record, or the row of one that cannot be read."""
    if isinstance(source, Opened):
        return source
    try:
        several = reading.keys() & {"channels", "angles"}
        return (io.read_sensors if several else io.read)(Path(source), **reading)
    except SidlabError as error:
        return failure(Fit(None, "auto", Path(source).name), error)


def _as_seen(linear: Fit, sighting: Sighting | None) -> Fit:
    """A linear fit cannot tell a limit cycle, but the inventory of its record can."""
    if not (linear.model and sighting and sighting.regime == "limit cycle" != linear.regime):
        return linear
    intervals = {**linear.intervals, "epsilon": (0.0, math.inf)}
    return replace(linear, regime="limit cycle", intervals=intervals, epsilon_range=(0.0, math.inf))


def _stage(progress: Progress | None, number: int) -> Progress | None:
    return progress and (lambda done, total: progress(number * total + done, 2 * total))


def _with(fit: Fit, **settings: Any) -> Fit:
    return replace(fit, settings={**fit.settings, **settings})


def _identify(options: Options, job: tuple[list[Any], Interval | None]) -> Fit:
    records, band = job
    first = records[0]
    if isinstance(first, Fit):
        return first
    band = band and within_rate(band, min(record.fs for record in records))
    law: dict[str, Any] = {"saturation": options.saturation, "damping": options.damping}
    try:
        return identify(records, band, order=options.order, **law)
    except SidlabError as error:
        unit = getattr(first, "unit", "")
        return failure(Fit(None, "auto", first.name, unit, end=first.duration), error)
