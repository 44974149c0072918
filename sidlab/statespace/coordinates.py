"""From the coordinates in which the likelihood is searched to the coefficients of the filter.

Variances and rates of decay are searched as logarithms. The softness is searched as √(1 + κ) − 1,
and g₁ as g₁S at the rms amplitude: all laws that agree near that amplitude then lie on a straight
line. Each function changes `curves`, in which a curve has a row for each model.
"""

import math
from typing import Literal

import numpy as np

from sidlab.model.aliases import Array
from sidlab.spectrum.baseband import DEFICIT
from sidlab.statespace.filter import FASTEST, GAINS, TANH_RATIO

# The fields of the filter's `Step`, and the keys of `ADDED_TO`.
Curve = (
    Literal["g0", "g1", "g2", "kappa", "tanh", "neighbour"]  # of the growth law
    | Literal["turn", "wander", "shift", "pull"]  # of the phase
    | Literal["q", "noise", "fluctuation", "decay", "rhythm"]  # of what is random
)
Curves = dict[Curve, Array]

# Parts of a curve that follow an amplitude, and so are no part of the mode's own ε or frequency.
ADDED_TO: dict[Curve, Curve] = {"shift": "turn", "neighbour": "g0", "pull": "turn"}
BOX = {
    "g0": (-FASTEST, FASTEST),
    "g1": (-1e3, 1e3),
    "g2": (-1e3, 1e3),
    "q": (-26.0, 3.0),  # log Q
    "turn": (-4.0, 4.0),
    "noise": (-28.0, 3.0),  # log(floor/Δ + _SLACK·Q)
    "wander": (0.0, 30.0),  # log(1 + wander/Q)
    "kappa": (0.0, 1e3),
    "tanh": (0.0, 1.0),
    "fluctuation": (-30.0, 0.0),
    "decay": (-14.0, 1.0),
    "rhythm": (0.0, math.pi),
    "shift": (-4.0, 4.0),
    "neighbour": (-1e3, 1e3),
    "pull": (-4.0, 4.0),
}

_LEAST_NOISE = -0.24  # R/Q; it may be negative, but the filter is unsound below −1/4
_SLACK = -_LEAST_NOISE - DEFICIT
NO_NOISE = math.log(-_LEAST_NOISE)  # the coordinate of R, less that of Q, at which R is zero
# In rad² a sample. Unlimited, wander would let a faint resonance pass for a restless cycle.
_MOST_WANDER = 0.05


def to_variances(curves: Curves) -> None:
    """Q, R, the wander, and the variance and decay of a fluctuation."""
    q = least = curves["q"] = np.exp(np.minimum(curves["q"], 10))
    if q.shape[1] > 1:
        # The smallest Q of the run, rounded off so that it has a slope.
        least = np.mean((q + 1e-18) ** -8, axis=1, keepdims=True) ** -0.125
    noise = np.exp(curves["noise"]) - _SLACK * least - DEFICIT * q
    # In a fast growth the filter turns unsound sooner: below −tanh(g₀/2)/2g₀.
    soundest = _LEAST_NOISE / (1 + np.maximum(curves["g0"], 0) ** 2 / 8)
    curves["noise"] = np.maximum(noise, soundest * q)
    if "wander" in curves:
        wander = np.expm1(curves["wander"]) * least
        curves["wander"] = wander / (1 + wander / _MOST_WANDER)
    if "fluctuation" in curves:
        curves["fluctuation"], curves["decay"] = (
            np.exp(curves["fluctuation"]),
            np.exp(curves["decay"]),
        )


def free_softness(curves: Curves) -> None:
    """κ and g₁, no softer than leaves the losses positive, so that every growth ends."""

    def ratio(gain: Array) -> Array | float:
        blend = curves.get("tanh")
        return 1.0 if blend is None else 1 + blend * (np.interp(gain, GAINS, TANH_RATIO) - 1)

    # With no losses, the saturation at the rms amplitude is the part of g₀ that the flame has lost.
    grows = (curves["g0"] > 0) & (curves["g1"] < 0)
    most_lost = np.where(grows, -curves["g1"] / np.maximum(curves["g0"], 1e-300), 1)
    most_lost = most_lost.min(axis=1, keepdims=True)
    gain = wanted = 2 / (2 + curves["kappa"].clip(0))
    for _ in range(4 if "tanh" in curves else 1):
        gain = np.maximum(wanted, 1 - most_lost / ratio(gain))
    curves["kappa"] = 4 * (1 - gain) / gain**2
    curves["g1"] = curves["g1"] / (gain**2 * ratio(gain))


def tie_softness(curves: Curves, loss: float) -> None:
    """κ, and the g₁ that leaves a large amplitude decaying by `loss` a sample."""
    curves["kappa"] = (1 + curves["kappa"].clip(0)) ** 2 - 1
    curves["g1"] = -(curves["g0"] + loss) * curves["kappa"] / 4
