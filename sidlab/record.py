"""One evenly sampled signal."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sidlab.errors import SidlabError, positive

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False, init=False)
class Record:
    """A signal `x` sampled at `fs` Hz, in `unit`. Its first sample is at time zero."""

    x: Array
    fs: float
    unit: str
    name: str

    def __init__(
        self, x: ArrayLike, fs: float | None = None, unit: str | None = "", name: str = ""
    ) -> None:
        if fs is None:
            raise SidlabError("The sampling rate is missing; give fs in Hz.")
        samples = np.asarray(x, dtype=float)
        object.__setattr__(self, "x", samples)
        object.__setattr__(self, "fs", positive("The sampling rate fs", fs))
        object.__setattr__(self, "unit", unit or "")
        object.__setattr__(self, "name", name)

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.x.size / self.fs

    def between(self, start: float, end: float) -> "Record":
        """The part from `start` to `end` seconds."""
        return replace(self, x=self.x[round(start * self.fs) : round(end * self.fs)])
