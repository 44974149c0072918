"""Short names for the types that every folder uses."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:  # both are slow to import
    from distributed import Client
    from pandas import DataFrame

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Interval = tuple[float, float]
Frame: TypeAlias = "DataFrame"
Cluster: TypeAlias = "Client | None"  # without one, the work is done in this process
# Called as progress(done, total). An exception from it cancels the work.
Progress = Callable[[int, int], object]
