"""The studies of Lee, Kim and Park, which give the same numbers on any dask client or on none.

Start with `comparison`, which puts the methods side by side. `sweeps` does so over ε or α.
"""

from sidlab.studies.boundary import boundary_effect
from sidlab.studies.comparison import Comparison, compare, window_evaluations
from sidlab.studies.landscapes import Landscape, landscape
from sidlab.studies.sweeps import DURATION, FS, PAPER_METHODS, PAPER_MODEL, Sweep, sweep
from sidlab.studies.timings import Timing, time_batch, time_search

__all__ = [
    "DURATION",
    "FS",
    "PAPER_METHODS",
    "PAPER_MODEL",
    "Comparison",
    "Landscape",
    "Sweep",
    "Timing",
    "boundary_effect",
    "compare",
    "landscape",
    "sweep",
    "time_batch",
    "time_search",
    "window_evaluations",
]
