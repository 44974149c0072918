"""What MATLAB's structs, cells, tables, timetables and timeseries hold. Other objects are none."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from sidlab.io.axis import Clock, Rate, Timing, Untimed, no_time, rate_of_step, seconds_in
from sidlab.io.channel import Channel, Samples
from sidlab.io.values import floats, text_of
from sidlab.io.variables import SHORTEST, Variable, constant
from sidlab.model.aliases import Array

OBJECTS = ("table", "timetable", "timeseries", "duration", "datetime", "string")
Found = Iterator[Variable | Channel]


def flatten(name: str, value: Any, position: int | None = None) -> Found:
    """The arrays in a value as it was stored. Those that bring their own times are channels."""
    kind = getattr(value, "classname", None)
    if isinstance(value, np.ndarray) and (value.dtype == object or value.dtype.names):
        if kind not in (None, *OBJECTS) or type(value).__name__ == "MatlabFunction":
            return
        for k, item in enumerate(value.ravel()):
            path = f"{name}/{k + 1}" if value.size > 1 else name
            for key in value.dtype.names or ():
                yield from flatten(f"{path}/{key}", item[key])
            if not value.dtype.names:
                yield from flatten(path, item, k if value.size > 1 else None)
    elif kind == "table":
        yield from _table(name, _fields(value))
    elif kind == "timetable":
        yield from _timetable(name, _fields(value))
    elif kind == "timeseries":
        yield from _timeseries(name, _fields(value))
    elif kind == "string":
        yield constant(name, _text(value))
    elif kind in ("duration", "datetime") and (seconds := _seconds(value)).size:
        yield replace(constant(name, seconds), attributes={"units": "s"}, position=position)
    elif isinstance(value, np.ndarray) and kind is None:
        yield replace(constant(name, value), position=position)


def _table(name: str, fields: Mapping[str, Any]) -> Found:
    about = _fields(fields.get("props"))
    labels = _texts(about, "VariableNames2048", "VariableNamesOriginal")
    columns = _columns(fields, labels or _texts(fields, "varnames"), _texts(about, "VariableUnits"))
    long = _number(fields.get("nrows")) >= SHORTEST  # A few values may rise evenly by chance.
    for k, (label, unit, values) in enumerate(columns):
        for part in flatten(f"{name}/{label}", values, k if long else None):
            if isinstance(part, Variable) and not part.attributes:
                part = replace(part, attributes={"units": unit})
            yield part


def _timetable(name: str, fields: Mapping[str, Any]) -> Found:
    rows, times = fields.get("rowTimes"), None
    timing: Timing = None
    if not (even := _fields(rows) if isinstance(rows, np.ndarray) else {}):
        times = _seconds(rows).ravel()
    elif (hertz := _number(even.get("sampleRate"))) > 0:
        timing = Rate(hertz, "the timetable's sample rate")
    else:
        step = _number(_seconds(even.get("stepSize")))
        timing = rate_of_step(step, "s", "the timetable's step")
    labels = _texts(fields, "varNames2048", "varNamesOrig", "varNames")
    for label, unit, values in _columns(fields, labels, _texts(fields, "varUnits")):
        if _is_numeric(values):
            yield from _signals(f"{name}/{label}", unit, values, timing, times, "s")


def _timeseries(name: str, fields: Mapping[str, Any]) -> Found:
    values, axis = fields.get("Data_", fields.get("Data")), _fields(fields.get("TimeInfo"))
    if not _is_numeric(values):
        return
    if values.ndim > 2 or len(values) == 1:
        values = np.moveaxis(values, -1, 0)  # Time runs along the last axis of such data.
    stored = (axis.get("Time_"), fields.get("Time_"), fields.get("Time"))
    times = next((t.ravel() for t in stored if _is_numeric(t) and t.size == len(values)), None)
    unit, source = _text(axis.get("Units")), f"the time of '{name}'"
    step = _number(axis.get("Increment_"))
    if times is not None and np.array_equal(times, np.arange(times.size)):
        times, step = None, 1.0
    timing: Timing = no_time(unit, source)
    if times is None:
        timing = rate_of_step(step, unit, source, default_is_one=True)
    signal_unit = _fields(fields.get("DataInfo")).get("Units")
    signal_unit = _text(_fields(signal_unit).get("Name", signal_unit))  # Simulink's are objects.
    yield from _signals(name, signal_unit, values, timing, times, unit or "s")


def _signals(
    name: str, unit: str, values: Any, timing: Timing, times: Array | None, time_unit: str
) -> Found:
    """A channel for each column of `values`, whose rows are samples."""
    timed = times is not None and times.size == len(values) and not isinstance(timing, Untimed)
    clock = Clock("Time", seconds_in(time_unit), time_unit) if timed else None
    columns = values.reshape(len(values), -1, order="F").T

    def read(wanted: list[int], rows: slice) -> list[Samples]:
        ticks = np.array(times, float) if timed else None
        return [Samples(floats(columns[k].copy(), {}), ticks).cut(rows) for k in wanted]

    for k in range(len(columns) if len(values) > 1 else 0):
        label = f"{name}/column {k + 1}" if len(columns) > 1 else name
        yield Channel(label, unit, read, k, timing, clock, len(values), label)


def _columns(
    fields: Mapping[str, Any], labels: list[str], units: list[str]
) -> list[tuple[str, str, Any]]:
    """Each variable of a table, with its name and unit."""
    data = np.ravel(fields.get("data", []))
    return list(zip(labels, units + [""] * len(labels), data, strict=False))


def _seconds(value: Any) -> Array:
    """A duration, or the time since the first of some dates. MATLAB stores milliseconds."""
    fields = _fields(value)
    if _is_numeric(millis := fields.get("millis")):
        return np.asarray(millis / 1000)
    if getattr(value, "classname", None) == "datetime" and _is_numeric(dates := fields.get("data")):
        # The imaginary part holds the digits that the real part has no room for.
        return np.asarray((dates.real - dates.real.flat[0] + dates.imag) / 1000)
    return np.empty(0)


def _fields(value: Any) -> Mapping[str, Any]:
    """The properties of an object, or the fields of a single struct."""
    if isinstance(properties := getattr(value, "properties", None), dict):
        return _fields(properties.get("any")) or properties
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        return {key: value.flat[0][key] for key in value.dtype.names}
    return {}


def _is_numeric(value: Any) -> TypeGuard[NDArray[Any]]:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size > 0


def _number(value: Any) -> float:
    return float(value.flat[0].real) if _is_numeric(value) else np.nan


def _text(value: Any) -> str:
    """The text of a character vector or of a single string, or else ""."""
    if getattr(value, "classname", None) != "string":
        return text_of(value) if isinstance(value, str | np.ndarray) else ""
    # A version, the shape (2, 1, 1), the length, and then the text in UTF-16.
    words = np.ravel(_fields(value).get("any", []))
    if words[:4].tolist() != [1, 2, 1, 1] or words.size < 6:
        return ""
    return words[5:].astype("<u8").tobytes()[: 2 * int(words[4])].decode("utf-16-le", "replace")


def _texts(fields: Mapping[str, Any], *keys: str) -> list[str]:
    """The texts in the first of the cells `keys` that has any."""
    found = ([_text(item) for item in np.ravel(fields.get(key, []))] for key in keys)
    return next((texts for texts in found if any(texts)), [])
