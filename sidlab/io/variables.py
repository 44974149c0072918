"""Signals among named arrays, as MATLAB, HDF5, NumPy and TDMS files hold them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import groupby
from typing import Any

import numpy as np

from sidlab.io.axis import Rate, Timing, Untimed
from sidlab.io.channel import HEAD, Channel, Samples, check_size
from sidlab.io.tables.columns import Column, find_channels, groups_of
from sidlab.io.tables.labels import names_time
from sidlab.io.tables.settings import Stated, plain_name, stated_timing, stated_units, units_by_name
from sidlab.io.values import floats, text_of, unit_in
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError, warn

# Beside a longer array, one shorter than this is a setting and not a signal.
SHORTEST = 16
_WIDEST = 1024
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


def constant(path: str, value: Any) -> Variable:
    """A variable that is in memory already, such as an attribute."""
    array = np.asarray(value)
    return Variable(path, array.shape, array.dtype, array.__getitem__)


def channels_of(
    variables: Sequence[Variable],
    unread: Mapping[str, str] | None = None,
    timed: Sequence[Channel] = (),
) -> list[Channel]:
    """Each vector, and each column of a matrix or a record array, with the nearest stated rate.

    unread: the paths that could not be read, each with a sentence that says why.
    timed: the file's other channels, which brought their own times.
    """
    arrays = [v for v in variables if 1 <= sum(n > 1 for n in v.shape) <= 2 and min(v.shape)]
    arrays = [v for v in arrays if v.dtype.kind in "iufcMm" or v.dtype.names]
    longest = max((max(v.shape) for v in arrays), default=0)
    longest = max([longest, *(channel.size for channel in timed)])
    arrays = [v for v in arrays if max(v.shape) >= min(SHORTEST, longest)]
    settings = _settings(variables, arrays)
    lost = {path: why for path, why in (unread or {}).items() if names_time(_name(path))}
    lost_clocks = {groups_of(path)[0]: Untimed(why) for path, why in lost.items()}
    columns: list[Column] = []
    for i, variable in enumerate(arrays):
        columns += _columns(i, variable, *_stated(variable, settings, lost_clocks))

    def read(keys: list[tuple[int, int]], rows: slice) -> list[Samples]:
        wanted = {i: [k for _, k in own] for i, own in groupby(keys, lambda key: key[0])}
        return [Samples(x) for i in wanted for x in _read(arrays[i], wanted[i], rows)]

    found = [*find_channels(columns, read), *timed]
    if others := [why for path, why in (unread or {}).items() if path not in lost]:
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


def _stated(
    variable: Variable, settings: _Settings, lost: Mapping[str, Untimed]
) -> tuple[Stated, str]:
    """What the variable's attributes and the groups around it say of it, and its own unit."""
    own = [f"{key} = {text_of(value)}" for key, value in variable.attributes.items()]
    levels = [(f"{variable.path}/", own)]
    levels += [(group, lines) for group in groups_of(variable.path) for lines in settings[group]]
    units = units_by_name(line for _, lines in levels for line in lines)
    timing: Timing = None
    timed_from = ""
    for group, lines in levels:
        found = stated_timing(lines, units=units)
        found = found if isinstance(found, Rate) else lost.get(group, found)
        settled = isinstance(found, Rate) or (found is not None and found.final)
        if settled or timing is None:
            timing, timed_from = found, group
        if settled:
            break
    pairs = [stated_units(lines) for _, lines in levels[1:]]
    time_unit, unit = (next(filter(None, nearest), "") for nearest in zip(*pairs, strict=True))
    named = units.get(plain_name(_name(variable.path)), "")
    return Stated(timing, time_unit, unit, (), timed_from), unit_in(variable.attributes) or named


def _columns(i: int, variable: Variable, stated: Stated, unit: str) -> Iterator[Column]:
    """The vectors in the variable of number `i`."""
    path, fields, size = variable.path, variable.dtype.names, max(variable.shape)
    count = len(fields) if fields else math.prod(variable.shape) // size

    def head(k: int) -> Array:
        return _read(variable, [k], slice(0, HEAD))[0]

    for k in range(count if count <= _WIDEST else 0):
        kind = (variable.dtype[k] if fields else variable.dtype).kind
        group, label, position = groups_of(path)[0], _name(path), variable.position
        if fields or count > 1:
            group, label, position = path + "/" * bool(path), fields[k] if fields else "", k
        if kind in "iufcMm":
            yield Column(
                (i, k),
                cache(partial(head, k)),
                label,
                unit,
                k + 1,
                position,
                kind in "Mm",
                group,
                stated,
                size,
                variable.caveat,
                variable.alias,
            )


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
