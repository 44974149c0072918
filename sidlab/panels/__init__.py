"""The notebooks' panels: controls on the left, tabs of results on the right.

A panel wires widgets to the public functions and to `sidlab.figures`, and holds no numerics.
"""

from sidlab.panels.km import KMPanel
from sidlab.panels.optimizers import OptimizerPanel
from sidlab.panels.simulation import SimulationPanel

__all__ = ["KMPanel", "OptimizerPanel", "SimulationPanel"]
