"""Signals among named arrays, as MATLAB, HDF5, NumPy and TDMS files hold them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import groupby
from typing import Any

import numpy as np

from sidlab.io.channel import HEAD, Channel, Rate, Samples, check_size
from sidlab.io.tables.cells import names_time
from sidlab.io.tables.columns import Column, find_channels, groups_of
from sidlab.io.tables.settings import Stated, plain_name, stated_rate, stated_units, units_by_name
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError, warn

# Beside a longer array, one shorter than this is a setting and not a signal.
SHORTEST = 16
_WIDEST = 1024
_UNIT_KEYS = ("unit", "units", "unitstring", "engineeringunits", "niunitdescription")
_MISSING_KEYS = ("fillvalue", "missingvalue", "nodata", "nodatavalue")
# Each group's own settings as lines, and those of its subgroups that hold no arrays.
_Settings = dict[str, tuple[list[str], list[str]]]


@dataclass(frozen=True)
class Variable:
    """An array at a `path` such as "run/p". `get(index)` reads a part of it.

    position: its place in a table or a list of vectors, whose first may be time.
    caveat, alias: as for a Channel.
    """

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    get: Callable[[Any], Any]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    position: int | None = None
    caveat: str = ""
    alias: bool = False


def constant(path: str, value: Any, **fields: Any) -> Variable:
    """A variable that is in memory already, such as an attribute."""
    array = np.asarray(value)
    return Variable(path, array.shape, array.dtype, array.__getitem__, **fields)


def channels_of(parts: Sequence[Variable | Channel], unread: Mapping[str, str]) -> list[Channel]:
    """Each vector, and each column of a matrix or a record array, with the nearest stated rate.

    parts: a file's variables, and any channels that brought their own times.
    unread: the paths that could not be read, each with a sentence that says why.
    """
    variables = [part for part in parts if isinstance(part, Variable)]
    timed = [part for part in parts if isinstance(part, Channel)]
    arrays = [v for v in variables if 1 <= sum(n > 1 for n in v.shape) <= 2 and min(v.shape)]
    arrays = [v for v in arrays if v.dtype.kind in "iufcMm" or v.dtype.names]
    longest = max([max(v.shape) for v in arrays] + [channel.size for channel in timed], default=0)
    arrays = [v for v in arrays if max(v.shape) >= min(SHORTEST, longest)]
    settings = _settings(variables, arrays)
    lost = {path: why for path, why in unread.items() if names_time(_name(path))}
    lost_clocks = {groups_of(path)[0]: Rate(0, why, final=True) for path, why in lost.items()}
    columns = [c for i, v in enumerate(arrays) for c in _columns(i, v, settings, lost_clocks)]

    def read(keys: list[tuple[int, int]], rows: slice) -> list[Samples]:
        wanted = {i: [k for _, k in own] for i, own in groupby(keys, lambda key: key[0])}
        return [Samples(x) for i in wanted for x in _read(arrays[i], wanted[i], rows)]

    found = [*find_channels(columns, read), *timed]
    if others := [why for path, why in unread.items() if path not in lost]:
        if not found:
            raise SidlabError(f"{others[0]}. Save the recording as one file of plain arrays.")
        warn(f"Passing over a part of the file: {others[0]}.")
    return found


def _name(path: str) -> str:
    return path.rpartition("/")[2]


def _settings(variables: Sequence[Variable], arrays: Sequence[Variable]) -> _Settings:
    homes = {"", *(group for array in arrays for group in groups_of(array.path))}
    settings: _Settings = defaultdict(lambda: ([], []))
    for variable in variables:
        if math.prod(variable.shape) == 1 and variable.dtype.kind in "iufSUO":
            groups = groups_of(variable.path)
            home = next(group for group in groups if group in homes)
            value, unit = text_of(variable.get(())), unit_in(variable.attributes)
            own, annexed = settings[home]
            lines = own if home == groups[0] else annexed
            lines.append(f"{_name(variable.path)} = {value} {unit}".strip())
    return settings


def _columns(
    i: int, variable: Variable, settings: _Settings, lost_clocks: Mapping[str, Rate]
) -> Iterator[Column]:
    """The vectors in the variable of number `i`, with what it and the groups around it state."""
    path, fields, size = variable.path, variable.dtype.names, max(variable.shape)
    levels = [(f"{path}/", [f"{key} = {text_of(v)}" for key, v in variable.attributes.items()])]
    levels += [(group, lines) for group in groups_of(path) for lines in settings[group]]
    units, rates = units_by_name(line for _, lines in levels for line in lines), []
    for group, lines in levels:
        rate = stated_rate(lines, units=units)
        rates.append((rate if rate.hertz else lost_clocks.get(group, rate), group))
    # The nearest level that settles the matter, or else the nearest that says anything.
    rate, timed_from = max(rates, key=lambda r: (r[0].hertz > 0 or r[0].final, r[0].source != ""))
    pairs = [stated_units(lines) for _, lines in levels[1:]]
    time_unit, shared = (next(filter(None, nearest), "") for nearest in zip(*pairs, strict=True))
    stated = Stated(rate, time_unit, shared, (), timed_from)
    unit = unit_in(variable.attributes) or units.get(plain_name(_name(path)), "")
    column = partial(Column, stated=stated, size=size, caveat=variable.caveat, alias=variable.alias)
    count = len(fields) if fields else math.prod(variable.shape) // size
    for k in range(count if count <= _WIDEST else 0):
        kind = (variable.dtype[k] if fields else variable.dtype).kind
        group, label, position = groups_of(path)[0], _name(path), variable.position
        if fields or count > 1:
            group, label, position = path + "/" * bool(path), fields[k] if fields else "", k
        if kind in "iufcMm":
            head = cache(lambda k=k: _read(variable, [k], slice(0, HEAD))[0])
            yield column((i, k), head, label, unit, k + 1, position, kind in "Mm", group)


def _read(variable: Variable, wanted: list[int], rows: slice) -> list[Array]:
    """Some rows of the vectors `wanted`, in rising order. Samples run along the longer axis."""
    shape, fields = variable.shape, variable.dtype.names
    along, first = int(np.argmax(shape)), wanted[0]
    across = slice(0, 1) if fields else slice(first, wanted[-1] + 1)
    if across.stop - across.start > 2 * len(wanted):  # Too much lies between them.
        return [vector for k in wanted for vector in _read(variable, [k], rows)]
    rows = slice(*rows.indices(shape[along])[:2])
    check_size(rows.stop - rows.start)
    index = [rows if i == along else across if n > 1 else slice(1) for i, n in enumerate(shape)]
    block = np.moveaxis(variable.get(tuple(index)), along, -1)
    block = block.reshape(math.prod(block.shape[:-1]), block.shape[-1])
    vectors = [block[0][fields[k]] if fields else block[k - first] for k in wanted]
    if rows.start and any(vector.dtype.kind in "Mm" for vector in vectors):
        raise SidlabError("it is too long to search by its dates. Save the times in seconds.")
    return [floats(vector, variable.attributes) for vector in vectors]


def floats(values: Any, attributes: Mapping[str, Any]) -> Array:
    """`values` as floats, unpacked and with NaN for the missing, as netCDF's rules have it."""
    if (stored := values.dtype).kind == "c":
        raise SidlabError("the signal is complex. Save the real signal that was measured.")
    if stored.kind in "Mm":
        return np.asarray((values - values[0]) / np.timedelta64(1, "s"))
    if stored.kind == "i" and text_of(attributes.get("_Unsigned", "")).lower() == "true":
        values = values.view(stored.str.replace("i", "u"))

    def numbers(attribute: Any) -> Array:
        """Its numbers, rounded or unsigned as the data are, so that the two can be compared."""
        found = np.ravel(attribute)
        alike = stored.kind == "f" or found.dtype.str[1:] == stored.str[1:]
        with suppress(TypeError, ValueError), np.errstate(over="ignore"):
            return found.astype(values.dtype if alike else float).astype(float)
        return np.empty(0)

    x = np.require(values, float, ["C", "W", "O", "E"])
    for key in (key for key in attributes if plain_name(key) in _MISSING_KEYS):
        x[np.isin(x, numbers(attributes[key]))] = np.nan
    valid = numbers(attributes.get("valid_range", ()))
    for low in numbers(attributes.get("valid_min", valid[:1]))[:1]:
        x[x < low] = np.nan
    for high in numbers(attributes.get("valid_max", valid[1:]))[:1]:
        x[x > high] = np.nan
    if "scale_factor" in attributes or "add_offset" in attributes:
        x *= attributes.get("scale_factor", 1)
        x += attributes.get("add_offset", 0)
    return x


def unit_in(attributes: Mapping[str, Any]) -> str:
    """The unit that attributes give, or ""."""
    units = {plain_name(key): value for key, value in attributes.items()}
    return next(filter(None, (text_of(units.get(key, "")).strip() for key in _UNIT_KEYS)), "")


def text_of(value: Any) -> str:
    """A single value as text, or "" for several."""
    array = np.asarray(value)
    item = array.ravel()[0] if array.size == 1 else ""
    if not isinstance(item, bytes):
        return str(item)
    try:
        return item.decode()
    except UnicodeDecodeError:
        return item.decode("cp1252", "replace")
