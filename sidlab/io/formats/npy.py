"""NumPy's .npy and .npz files. Pickled objects can run code, so they are never loaded."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from sidlab.io.channel import Channel, check_size
from sidlab.io.variables import Variable, channels_of
from sidlab.model.errors import SidlabError


def channels(path: Path) -> list[Channel]:
    """The signals in one array, or in an archive of them."""
    with path.open("rb") as file:
        if file.peek(2).startswith(b"PK"):
            archive = zipfile.ZipFile(file)
            variables = [_variable(path, name, archive.open(name)) for name in archive.namelist()]
        else:
            variables = [_variable(path, "", file)]
    found = channels_of([variable for variable in variables if not variable.dtype.hasobject], {})
    if not found and any(variable.dtype.hasobject for variable in variables):
        raise SidlabError("it holds pickled objects, which are unsafe to open. Save plain arrays.")
    return found


def _variable(path: Path, member: str, file: IO[bytes]) -> Variable:
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)

    def get(index: Any) -> Any:
        if not member:
            return np.load(path, mmap_mode="r", allow_pickle=False)[index]
        check_size(math.prod(shape))
        with np.load(path, allow_pickle=False) as archive:
            return archive[member][index]

    return Variable(member.removesuffix(".npy"), shape, dtype, get)
