"""LabVIEW's binary TDMS files, with their scaling applied."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager
from nptdms.reader import TdmsReader
from nptdms.scaling import get_scaling

from sidlab.io.channel import Channel, Clock, Samples, rate_of_step, segment_times, warn_cut_short
from sidlab.io.variables import Variable, channels_of, constant, unit_in
from sidlab.model.aliases import Array
from sidlab.model.clock import seconds_in
from sidlab.model.errors import SidlabError

# The properties that say what a channel's numbers mean, and those that say when they were taken.
_MEANING = ("unit_string", "NI_UnitDescription", "NI_Scaling_Status", "NI_Scale[")
_TIMING = ("wf_increment", "wf_xunit_string", "wf_start_time", "wf_start_offset")
# Seconds by which a computer's clock may misdate a segment that follows the last without a gap.
_CLOCK_ERROR = 0.02
# A channel's properties, by the sample from which they hold.
_Stretches = dict[int, dict[str, Any]]


class _History(TdmsReader):
    """How each channel's properties change along the file. The library keeps only the last."""

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__(stream)
        self.stretches: dict[str, _Stretches] = {}
        self.read_metadata()

    def _read_segment_metadata(self, *arguments: Any, **options: Any) -> Any:
        segment, changes = super()._read_segment_metadata(*arguments, **options)
        for name, pairs in (changes or {}).items():
            known, own = self.object_metadata.get(name), self.stretches.setdefault(name, {})
            old = next(reversed(own.values()), {})
            new = old | {key: value for key, value in pairs if key.startswith(_MEANING + _TIMING)}
            if new != old or not own:
                own[known.num_values if known else 0] = new
        return segment, changes


def channels(path: Path) -> list[Channel]:
    """The channels, as "group/name" if the file has several groups."""
    with _opened(path) as file, path.open("rb") as stream:
        about, history = {}, _History(stream).stretches
        if file.file_status.incomplete_final_segment:
            warn_cut_short(path)
        variables = [constant(key, value) for key, value in file.properties.items()]
        for group in file.groups():
            prefix = f"{group.name}/" if len(file.groups()) > 1 else ""
            variables += [constant(prefix + key, value) for key, value in group.properties.items()]
            for channel in filter(len, group.channels()):
                name, size = prefix + channel.name, len(channel)
                raw = _lacks_scaling(channel.properties, group.properties, file.properties)
                get = partial(_get, path, group.name, channel.name, raw)
                dtype = np.dtype(float) if raw else channel.dtype
                variables.append(Variable(name, (size,), dtype, get, channel.properties))
                stretches = {k: v for k, v in history.get(channel.path, {}).items() if k < size}
                about[name] = f"{group.name}/{channel.name}", raw, stretches
    return [_checked(path, found, *about[found.label]) for found in channels_of(variables, {})]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The file, with the library kept from printing what this module says in its own words."""
    level = log_manager.log_level
    log_manager.set_level(logging.ERROR)
    try:
        with path.open("rb") as stream, TdmsFile.open(stream) as file:
            yield file
    finally:
        log_manager.set_level(level)


def _get(path: Path, group: str, name: str, raw: bool, index: Any) -> Any:
    with _opened(path) as file:
        start, stop, _ = (index[0] if index else slice(1)).indices(len(file[group][name]))
        values = file[group][name].read_data(start, stop - start, scaled=not raw)
    return next(iter(values.values())) if isinstance(values, dict) else values


def _lacks_scaling(*levels: Mapping[str, Any]) -> bool:
    """Whether the nearest properties that call for a scale name one that cannot be applied."""
    for properties in levels:
        if properties.get("NI_Scaling_Status") == "scaled":
            return False
        named = any(key.endswith("]_Scale_Type") for key in properties)
        if named and properties.get("NI_Number_Of_Scales") != 0:
            return get_scaling(properties, {}, {}) is None
    return False


def _checked(path: Path, channel: Channel, label: str, raw: bool, stretches: _Stretches) -> Channel:
    """The channel without a unit that is untrue, and with times if its segments do not join."""
    channel = replace(channel, label=label)
    if raw:
        caveat = f"{path.name}: '{channel.name}' has a scale of an unknown type, so these are raw "
        caveat += "counts. Export the scaled values from LabVIEW, or give a scale and a unit."
        channel = replace(channel, unit="", caveat=caveat)
    if len(stretches) < 2:
        return channel
    hertz = 0 if channel.tick else channel.rate.hertz

    def read(keys: list[Any], rows: slice) -> list[Samples]:
        for (_, old), (first, new) in pairwise(stretches.items()):
            if change := _change(old, new):
                cause = f"'{channel.name}' changes its {change} at sample {first}."
                raise SidlabError(cause, " Save each run as a channel or a file of its own.")
        if not hertz:
            return [channel.load(rows)]
        return [Samples(channel.load().x, _times(stretches, channel.size, hertz)).cut(rows)]

    built = Clock("wf_increment", 1.0, "s", built=True)
    return replace(channel, read=read, clock=built if hertz else channel.clock)


def _change(old: dict[str, Any], new: dict[str, Any]) -> str:
    """What changes in the meaning of a channel's numbers, if anything."""
    if unit_in(old) and unit_in(old) != unit_in(new):
        return f"unit from {unit_in(old)} to {unit_in(new)}"
    return "scale" * any(key.startswith("NI_Scal") and new[key] != old[key] for key in old)


def _times(stretches: _Stretches, size: int, hertz: float) -> Array | None:
    steps, starts, origin = [], [], None
    for properties in stretches.values():
        unit = properties.get("wf_xunit_string", "")
        rate = rate_of_step(properties.get("wf_increment", 0), unit, "")
        steps.append(1 / (rate.hertz or hertz))
        start = properties.get("wf_start_offset", 0) * (seconds_in(unit) or 1)
        if (stamp := properties.get("wf_start_time")) is not None:
            origin = stamp.as_datetime64() if origin is None else origin
            start += (stamp.as_datetime64() - origin) / np.timedelta64(1, "s")
        starts.append(start)
    sizes = np.diff([0, *list(stretches)[1:], size]).astype(float)
    return segment_times(sizes, np.array(steps), np.array(starts, float), _CLOCK_ERROR + max(steps))
