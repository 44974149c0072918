"""MATLAB files. Before version 7.3, and in any cell or object, a variable is only read whole."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat, whosmat

from sidlab.io.channel import Channel, check_size
from sidlab.io.formats import hdf5
from sidlab.io.formats.matlab_objects import OBJECTS, flatten
from sidlab.io.values import text_of
from sidlab.io.variables import Variable, channels_of
from sidlab.model.errors import SidlabError

_CONTAINERS = ("struct", "cell", "char", *OBJECTS)
# A larger cell holds text or single numbers, as from xlsread. It is slow to load, and no signal.
_MOST_CELLS = 5000
_NUMBERS = ("double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))
_Listing = list[tuple[str, tuple[int, ...], str]]  # each variable's name, shape and class


def channels(path: Path) -> list[Channel]:
    """The signals of the plain variables and of the containers, in the file's order."""
    with path.open("rb") as file:
        header = file.read(128)
    # The header points to where the objects are kept, which scipy cannot read.
    offset = int.from_bytes(header[116:124], "little" if header[126:] == b"IM" else "big")
    objects = header.startswith(b"MATLAB 5") and 0 < offset < path.stat().st_size
    if h5py.is_hdf5(path):
        objects, listing = True, _containers_v73(path)
        variables, unread = hdf5.contents(path, [name for name, *_ in listing])
        order = sorted({name for name, *_ in listing} | {_top(v) for v in variables})
    else:
        listing = _listing(path, objects)
        variables = [
            Variable(name, shape, np.dtype(float), partial(_get, path, name, shape))
            for name, shape, kind in listing
            if kind.removeprefix("complex ") in _NUMBERS and not name.startswith("__")
        ]
        unread, order = {}, [name for name, *_ in listing]
    names = []
    for name, shape, kind in listing:
        if kind in _CONTAINERS and not (kind == "cell" and math.prod(shape) > _MOST_CELLS):
            check_size(math.prod(shape))
            names.append(name)
    loaded = (_load_objects if objects else _load_plain)(path, names) if names else {}
    unread |= {name: f"'{name}' cannot be read" for name in names if name not in loaded}
    found = [part for name in names if name in loaded for part in flatten(name, loaded[name])]
    variables += [part for part in found if isinstance(part, Variable)]
    variables.sort(key=lambda variable: order.index(_top(variable)))
    return channels_of(variables, unread, [part for part in found if isinstance(part, Channel)])


def _top(variable: Variable) -> str:
    return variable.path.split("/")[0]


def _listing(path: Path, objects: bool) -> _Listing:
    if not objects:
        with path.open("rb") as file:
            return list(whosmat(file))
    with _matio() as matio:
        return [(name, *entry) for name, entry in matio.whosmat(str(path)).items()]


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
    return [(name, (sizes[name],), kind) for name, kind in kinds.items()]


def _load_plain(path: Path, names: Sequence[str]) -> dict[str, Any]:
    with path.open("rb") as file:
        return dict(loadmat(file, variable_names=list(names)))


def _load_objects(path: Path, names: Sequence[str]) -> dict[str, Any]:
    """The variables that can be read, with objects as their stored properties.

    mat-io's own conversions round times, and depend on the format in which MATLAB shows them.
    """
    try:
        with _matio() as matio:
            return dict(matio.load_from_mat(str(path), variable_names=list(names), raw_data=True))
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
            raise SidlabError(
                "it holds MATLAB objects, or cells in version 7.3, which need the package mat-io. "
                "Run pip install mat-io, which may need a C compiler; or save the signals as plain "
                "arrays in a file of their own."
            ) from None
        yield matio


def _get(path: Path, name: str, shape: tuple[int, ...], index: Any) -> Any:
    check_size(math.prod(shape))
    return np.reshape(_load_plain(path, [name])[name], shape)[index]
