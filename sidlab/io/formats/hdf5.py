"""HDF5 files, which include netCDF-4 and the plain arrays of MATLAB's version 7.3.

Links are followed one step at a time, so that none leaves the recording's folder.
"""

import heapq
import math
import os
from collections.abc import Collection
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sidlab.io.channel import Channel
from sidlab.io.saving import protect
from sidlab.io.variables import Variable, channels_of, constant, text_of

# netCDF stores an axis that has no values as a dataset of zeros with this name.
_BARE_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"
# Links to groups that link to groups can multiply without end.
_MOST_ALIASES = 10_000
_MOST_STEPS = 16  # as in the HDF5 library; more means a loop


class _NotFollowed(Exception):
    """The message completes a sentence that starts with the link's name."""


def channels(path: Path) -> list[Channel]:
    """The signals among the datasets. A group's attributes are settings for all that it holds."""
    return channels_of(*contents(path))


def contents(path: Path, skip: Collection[str] = ()) -> tuple[list[Variable], dict[str, str]]:
    """The variables under every name that they have, and why some links were not followed."""
    variables, unread, seen, aliases = dict[str, Variable](), {}, set(), 0
    with ExitStack() as stack:
        links = _Links(path, stack)
        # Names are taken in order, and those behind fewer links first, as a dataset's own is.
        waiting: list[Any] = [(0, [""], links.root(path.resolve()), b"/", ())]
        while waiting:
            depth, parts, group, key, around = heapq.heappop(waiting)
            name = "/".join(parts[1:])
            try:
                node = links.follow(group, key)
            except _NotFollowed as reason:
                unread[name] = f"'{name}' {reason}"
                continue
            aliases += (alias := node in seen)
            if node in around or (alias and aliases > _MOST_ALIASES):
                continue
            seen.add(node)
            if isinstance(node, h5py.Dataset) and (variable := _variable(path, name, node, alias)):
                variables[name] = variable
            elif isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
                prefix = name + "/" * bool(name)
                for key, value in node.attrs.items():
                    variables[f"{prefix}/{text_of(key)}"] = constant(prefix + text_of(key), value)
                # Names are kept as bytes, since h5py's own look-up fails on one that is not UTF-8.
                for child, raw in {text_of(raw): raw for raw in node.id}.items():
                    linked = node.id.links.get_info(raw).type != h5py.h5l.TYPE_HARD
                    if not ((prefix + child).startswith("#") or prefix + child in skip):
                        entry = depth + linked, [*parts, child], node, raw, (*around, node)
                        heapq.heappush(waiting, entry)
        # h5py goes through all the objects that are still held, each time that it closes a file.
        seen.clear()
    return list(variables.values()), unread


class _Links:
    """A recording and the files that it links to, which stay open as long as `stack` does."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._folder = path.resolve().parent
        self.root = cache(lambda file: stack.enter_context(h5py.File(file, "r"))["/"])

    def follow(self, group: Any, path: bytes, steps: int = 0) -> Any:
        """The group or dataset at `path` from `group`."""
        if steps > _MOST_STEPS:
            raise _NotFollowed("is a link that runs in a circle")
        node = group.file["/"] if path.startswith(b"/") else group
        for name in (name for name in path.split(b"/") if name not in (b"", b".")):
            if not (isinstance(node, h5py.Group) and (links := node.id.links).exists(name)):
                raise _NotFollowed("is a link to nothing")
            if (kind := links.get_info(name).type) == h5py.h5l.TYPE_HARD:
                node = node[name]
            elif kind == h5py.h5l.TYPE_SOFT:
                node = self.follow(node, links.get_val(name), steps + 1)
            else:
                file, inside = links.get_val(name)
                node = self.follow(self._beside(node, os.fsdecode(file)), inside, steps + 1)
        # A dataset may keep its values in other files, and the same rule holds for those.
        for file, *_ in getattr(node, "external", None) or ():
            self._admit(Path(file))  # The library counts these from the working folder.
        for source in node.virtual_sources() if getattr(node, "is_virtual", False) else ():
            root = node.file if source.file_name == "." else self._beside(node, source.file_name)
            self.follow(root, source.dset_name.encode(), steps + 1)
        return node

    def _beside(self, node: Any, name: str) -> Any:
        return self.root(self._admit(Path(node.file.filename).parent / name))

    def _admit(self, path: Path) -> Path:
        target = path.resolve()
        if not target.is_relative_to(self._folder):
            raise _NotFollowed(f"links to {path.name}, which is outside the recording's folder")
        if not target.is_file():
            raise _NotFollowed(f"links to {path.name}, which is missing")
        protect(target)
        return target


def _variable(path: Path, name: str, node: Any, alias: bool) -> Variable | None:
    attributes = {text_of(key): value for key, value in node.attrs.items()}
    kind = attributes.get("MATLAB_class")
    if not node.size or kind == b"logical" or "MATLAB_empty" in attributes:
        return None
    if kind == b"char":
        return constant(name, "".join(map(chr, node[()].ravel()))) if node.size < 1000 else None
    if isinstance(title := attributes.get("NAME"), bytes) and title.startswith(_BARE_DIMENSION):
        return None
    # What was never written reads as the fill value. Bytes have no value to spare for that.
    if node.dtype.kind in "iuf" and node.dtype.itemsize > 1 and node.fillvalue:
        attributes.setdefault("_FillValue", node.fillvalue)
    caveat = ""
    chunks = math.prod(np.ceil(np.divide(node.shape, node.chunks))) if node.chunks else 0
    if chunks and not np.any(attributes.get("_FillValue")) and node.id.get_num_chunks() < chunks:
        caveat = f"{path.name}: a part of '{name}' was never written, and reads as zeros. "
        caveat += "Read a span without them."
    get = partial(_get, node.file.filename, node.name)
    return Variable(name, node.shape, node.dtype, get, attributes, caveat=caveat, alias=alias)


def _get(path: str, name: str, index: Any) -> Any:
    with h5py.File(path, "r") as file:
        return file[name][index]
