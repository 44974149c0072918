"""What an expert would look at before believing a fit, as curves ready to draw.

Start with `simulated`, which compares a record with simulations of its fit.
"""

from sidlab.analysis.evidence.budget import NoiseBudget, noise_budget, stretches
from sidlab.analysis.evidence.neighbours import Listing, listing
from sidlab.analysis.evidence.refits import Sensitivity, Trend, km_problem, sensitivity
from sidlab.analysis.evidence.simulated import Checks, Comparison, Course, checks, transient_course
from sidlab.analysis.evidence.subject import is_transient

__all__ = [
    "Checks",
    "Comparison",
    "Course",
    "Listing",
    "NoiseBudget",
    "Sensitivity",
    "Trend",
    "checks",
    "is_transient",
    "km_problem",
    "listing",
    "noise_budget",
    "sensitivity",
    "stretches",
    "transient_course",
]
