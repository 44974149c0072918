"""Output-only identification of noise-driven self-sustained oscillators.

The names in `__all__` are public; every submodule is internal. Each is imported on first use, so
that `import sidlab` and `sidlab --help` stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sidlab.adjoint import finite_time_km
    from sidlab.campaigns import campaign
    from sidlab.cluster import local_cluster
    from sidlab.errors import SidlabError
    from sidlab.io import load, read
    from sidlab.model import Oscillator
    from sidlab.pipeline import identify, track
    from sidlab.record import Record
    from sidlab.result import Fit
    from sidlab.simulation import simulate

__version__ = "0.1.0"
__all__ = [
    "Fit",
    "Oscillator",
    "Record",
    "SidlabError",
    "campaign",
    "finite_time_km",
    "identify",
    "load",
    "local_cluster",
    "read",
    "simulate",
    "track",
]

_HOMES = {
    "Fit": "result",
    "Oscillator": "model",
    "Record": "record",
    "SidlabError": "errors",
    "campaign": "campaigns",
    "finite_time_km": "adjoint",
    "identify": "pipeline",
    "load": "io",
    "local_cluster": "cluster",
    "read": "io",
    "simulate": "simulation",
    "track": "pipeline",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sidlab' has no attribute {name!r}")
    return getattr(import_module(f"sidlab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
