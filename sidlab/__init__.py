"""Output-only identification of noise-driven self-sustained oscillators.

The names in `__all__` are imported on first use, so that `import sidlab` and `sidlab --help`
stay quick. docs/development.md is the map of the folders.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# ruff: noqa: F401
if TYPE_CHECKING:  # for editors and type checkers, which do not run `__getattr__`
    from sidlab import paper
    from sidlab.analysis.events import events
    from sidlab.analysis.identify import identify
    from sidlab.analysis.modes import modes
    from sidlab.analysis.track import track
    from sidlab.campaigns.fitting import campaign
    from sidlab.cluster import local_cluster
    from sidlab.dispatch import load, plot, save
    from sidlab.io import read, read_sensors
    from sidlab.live.monitor import monitor
    from sidlab.model.errors import SidlabError
    from sidlab.model.fit import Fit
    from sidlab.model.oscillator import Oscillator
    from sidlab.model.record import Record
    from sidlab.model.sensors import Sensors
    from sidlab.model.simulation import simulate
    from sidlab.paper.predicted import finite_time_km

__version__ = "0.3.0"
_HOMES = {
    "Fit": "model.fit",
    "Oscillator": "model.oscillator",
    "Record": "model.record",
    "Sensors": "model.sensors",
    "SidlabError": "model.errors",
    "campaign": "campaigns.fitting",
    "events": "analysis.events",
    "finite_time_km": "paper.predicted",
    "identify": "analysis.identify",
    "load": "dispatch",
    "local_cluster": "cluster",
    "modes": "analysis.modes",
    "monitor": "live.monitor",
    "plot": "dispatch",
    "read": "io",
    "read_sensors": "io",
    "save": "dispatch",
    "simulate": "model.simulation",
    "track": "analysis.track",
}
__all__ = sorted([*_HOMES, "paper"])


def __getattr__(name: str) -> Any:
    if name == "paper":
        return import_module("sidlab.paper")
    if name not in _HOMES:
        raise AttributeError(f"module 'sidlab' has no attribute {name!r}")
    return getattr(import_module(f"sidlab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
