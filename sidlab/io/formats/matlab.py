"""MATLAB files: plain arrays, and those in structs, cells, tables, timetables and timeseries.

Before version 7.3, and in any cell or object, a variable is only read whole.
"""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeGuard

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat, whosmat

from sidlab.io.channel import Channel, Clock, Rate, Samples, check_size, no_time, rate_of_step
from sidlab.io.formats import hdf5
from sidlab.io.tables.layout import cell
from sidlab.io.variables import SHORTEST, Variable, channels_of, constant, floats, text_of
from sidlab.model.aliases import Array
from sidlab.model.clock import seconds_in
from sidlab.model.errors import SidlabError

_OBJECTS = ("table", "timetable", "timeseries", "duration", "datetime", "string")
_CONTAINERS = ("struct", "cell", "char", *_OBJECTS)
# A larger cell holds text or single numbers, as from xlsread. It is slow to load, and no signal.
_MOST_CELLS = 5000
_NUMBERS = ("double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))
_Listing = dict[str, tuple[tuple[int, ...], str]]  # each variable's shape and class
_Parts = Iterator[Variable | Channel]


def channels(path: Path) -> list[Channel]:
    """The signals of the plain variables and of the containers, in the file's order."""
    with path.open("rb") as file:
        header = file.read(128)
    # The header points to where the objects are kept, which scipy cannot read.
    offset = int.from_bytes(header[116:124], "little" if header[126:] == b"IM" else "big")
    objects = header.startswith(b"MATLAB 5") and 0 < offset < path.stat().st_size
    parts: list[Any] = []
    unread: dict[str, str] = {}
    if is_hdf5 := h5py.is_hdf5(path):
        parts, unread = hdf5.contents(path, listing := _containers_v73(path))
    elif objects:
        with _matio() as matio:
            listing = matio.whosmat(str(path))
    else:
        listing = {name: (shape, kind) for name, shape, kind in whosmat(str(path), False)}
    names = []
    for name, (shape, kind) in listing.items():
        if kind in _CONTAINERS and not (kind == "cell" and math.prod(shape) > _MOST_CELLS):
            check_size(math.prod(shape))
            names.append(name)
    loaded = (_load_objects if objects or is_hdf5 else _load_plain)(path, names) if names else {}
    for name, (shape, kind) in listing.items():
        if name in names and name in loaded:
            parts += _flatten(name, loaded[name])
        elif name in names:
            unread[name] = f"'{name}' cannot be read"
        elif kind.removeprefix("complex ") in _NUMBERS and not name.startswith("__"):
            parts.append(Variable(name, shape, np.dtype(float), partial(_get, path, name, shape)))
    if is_hdf5:
        parts.sort(key=lambda part: getattr(part, "path", "").split("/")[0])
    return channels_of(parts, unread)


def _get(path: Path, name: str, shape: tuple[int, ...], index: Any) -> Any:
    check_size(math.prod(shape))
    return np.reshape(_load_plain(path, [name])[name], shape)[index]


def _containers_v73(path: Path) -> _Listing:
    """The variables that hold cells or objects. The others are plain HDF5 datasets."""
    links: dict[str, Any] = {}
    names, sizes = set(), dict[str, int]()
    with h5py.File(path, "r") as file:
        file.visititems_links(links.__setitem__)
        for name, link in links.items():
            # mat-io would follow a link to anywhere.
            node = file[name] if isinstance(link, h5py.HardLink) else None
            is_array = isinstance(node, h5py.Dataset)
            if node is None or (is_array and (node.is_virtual or node.external)):
                raise SidlabError("it has links, which MATLAB never writes. Save it there again.")
            top = name.split("/")[0]
            sizes[top] = max(sizes.get(top, 0), node.size if is_array else 0)
            refers = is_array and h5py.check_ref_dtype(node.dtype)
            if top[0] != "#" and (refers or "MATLAB_object_decode" in node.attrs):
                names.add(top)
        kinds = {name: text_of(file[name].attrs.get("MATLAB_class", "")) for name in sorted(names)}
    if any(kind in _CONTAINERS for kind in kinds.values()):
        check_size(sizes.get("#refs#", 0))  # What the containers hold is kept there.
    return {name: ((sizes[name],), kind) for name, kind in kinds.items()}


def _load_plain(path: Path, names: list[str]) -> dict[str, Any]:
    return dict(loadmat(str(path), appendmat=False, variable_names=names))


def _load_objects(path: Path, names: list[str]) -> dict[str, Any]:
    """The variables that can be read, with objects as their stored properties.

    mat-io's own conversions round times, and depend on the format in which MATLAB shows them.
    """
    try:
        with _matio() as matio:
            return dict(matio.load_from_mat(str(path), variable_names=names, raw_data=True))
    except (MemoryError, SidlabError):
        raise
    except Exception:  # One odd object must not hide the others.
        each = [_load_objects(path, [name]) for name in names] if len(names) > 1 else []
        return {name: value for loaded in each for name, value in loaded.items()}


@contextmanager
def _matio() -> Iterator[Any]:
    import pandas as pd

    with warnings.catch_warnings(action="ignore"), ExitStack() as stack:
        if pd.__version__.startswith("2."):
            # Importing the library would switch this option on for the user's whole session.
            option = "future.infer_string"
            stack.enter_context(pd.option_context(option, pd.get_option(option)))
        try:
            import matio
        except ImportError:
            cause = "it holds objects, or cells in version 7.3, which need the package mat-io."
            remedy = "Run pip install mat-io, which may need a C compiler, or save plain arrays."
            raise SidlabError(f"{cause} {remedy}") from None
        yield matio


def _flatten(name: str, value: Any, position: int | None = None, unit: str = "") -> _Parts:
    """The arrays in a value as it was stored. Those that bring their own times are channels."""
    kind = getattr(value, "classname", None)
    if isinstance(value, np.ndarray) and (value.dtype == object or value.dtype.names):
        if kind not in (None, *_OBJECTS) or type(value).__name__ == "MatlabFunction":
            return
        for k, item in enumerate(value.ravel()):
            path = f"{name}/{k + 1}" if value.size > 1 else name
            for key in value.dtype.names or ():
                yield from _flatten(f"{path}/{key}", item[key], None, unit)
            if not value.dtype.names:
                yield from _flatten(path, item, k if value.size > 1 else None, unit)
    elif kind == "table":
        yield from _table(name, _fields(value))
    elif kind == "timetable":
        yield from _timetable(name, _fields(value))
    elif kind == "timeseries":
        yield from _timeseries(name, _fields(value))
    elif kind == "string":
        yield constant(name, _text(value))
    elif kind in ("duration", "datetime") and (seconds := _seconds(value)).size:
        yield constant(name, seconds, attributes={"units": "s"}, position=position)
    elif isinstance(value, np.ndarray) and kind is None:
        yield constant(name, value, attributes={"units": unit}, position=position)


def _table(name: str, fields: Mapping[str, Any]) -> _Parts:
    about = _fields(fields.get("props"))
    labels = _texts(about, "VariableNames2048", "VariableNamesOriginal")
    labels, units = labels or _texts(fields, "varnames"), _texts(about, "VariableUnits")
    long = _number(fields.get("nrows")) >= SHORTEST  # A few values may rise evenly by chance.
    for k, values in enumerate(np.ravel(fields.get("data", []))[: len(labels)]):
        yield from _flatten(f"{name}/{labels[k]}", values, k if long else None, cell(units, k))


def _timetable(name: str, fields: Mapping[str, Any]) -> _Parts:
    rows, times = fields.get("rowTimes"), None
    if not (even := _fields(rows) if isinstance(rows, np.ndarray) else {}):
        rate, times = Rate(), _seconds(rows).ravel()
    elif (hertz := _number(even.get("sampleRate"))) > 0:
        rate = Rate(hertz, "the timetable's sample rate")
    else:
        step = _number(_seconds(even.get("stepSize")))
        rate = rate_of_step(step, "s", "the timetable's step", default_is_one=False)
    labels = _texts(fields, "varNames2048", "varNamesOrig", "varNames")
    for k, values in enumerate(np.ravel(fields.get("data", []))[: len(labels)]):
        if _is_numeric(values):
            unit = cell(_texts(fields, "varUnits"), k)
            yield from _signals(f"{name}/{labels[k]}", unit, values, rate, times, "s")


def _timeseries(name: str, fields: Mapping[str, Any]) -> _Parts:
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
    rate = rate_of_step(step, unit, source) if times is None else no_time(unit, source)
    signal_unit = _fields(fields.get("DataInfo")).get("Units")
    signal_unit = _text(_fields(signal_unit).get("Name", signal_unit))  # Simulink's are objects.
    yield from _signals(name, signal_unit, values, rate, times, unit or "s")


def _signals(
    name: str, unit: str, values: Any, rate: Rate, times: Array | None, time_unit: str
) -> _Parts:
    """A channel for each column of `values`, whose rows are samples."""
    timed = times is not None and times.size == len(values) and not rate.final
    clock = Clock("Time", seconds_in(time_unit), time_unit) if timed else None
    columns = values.reshape(len(values), -1, order="F").T

    def read(wanted: list[int], rows: slice) -> list[Samples]:
        ticks = np.array(times, float) if timed else None
        return [Samples(floats(columns[k].copy(), {}), ticks).cut(rows) for k in wanted]

    for k in range(len(columns) if len(values) > 1 else 0):
        label = f"{name}/column {k + 1}" if len(columns) > 1 else name
        yield Channel(label, unit, read, k, rate, clock, len(values), label)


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
