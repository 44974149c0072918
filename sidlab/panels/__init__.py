"""The notebooks' panels: controls on the left, tabs of results on the right.

A panel wires widgets to the estimators and to `sidlab.figures`, and holds no numerics.
"""

from sidlab.panels.campaign import CampaignPanel
from sidlab.panels.combustor import CombustorPanel
from sidlab.panels.km import KMPanel
from sidlab.panels.mystery import MysteryPanel
from sidlab.panels.noise import NoisePanel
from sidlab.panels.optimizers import OptimizerPanel
from sidlab.panels.simulation import SimulationPanel

__all__ = [
    "CampaignPanel",
    "CombustorPanel",
    "KMPanel",
    "MysteryPanel",
    "NoisePanel",
    "OptimizerPanel",
    "SimulationPanel",
]
