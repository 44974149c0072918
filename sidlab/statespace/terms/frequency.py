"""A frequency that drifts, or that follows the amplitude."""

import numpy as np

from sidlab.statespace.estimate import Estimate
from sidlab.statespace.likelihood import Shapes
from sidlab.statespace.terms.selection import Term

_LEAST_WALK = 0.1  # of the forcing's own: a smaller one moves ε by a few percent at most


class FrequencyDrift(Term):
    """The frequency changes slowly, as when a rig warms."""

    def shapes(self, estimate: Estimate) -> Shapes:
        return {"turn": estimate.trends()}


class FrequencyShift(Term):
    """The frequency has a term in |z|², as a flame that lags or a spring that stiffens gives it.

    That turns each swing of the amplitude into a walk of the phase. Left out, the walk passes for
    forcing, and makes d and ε too large. The filter weighs a sample's angle given its modulus and
    all that went before, so the frequency may depend on both.
    """

    rounds = 2  # the first shapes come from a fit that has the forcing wrong

    def shapes(self, estimate: Estimate) -> Shapes:
        """|z|² as predicted, and what each sample adds to that."""
        errors, measured = estimate.errors, estimate.likelihood.moduli[1:]
        predicted = measured - errors.along
        shapes = [predicted**2, measured**2 - predicted**2]
        if estimate.has("shift"):
            # How far the sample before missed in phase shows a swing that a noisy sensor hid.
            misses = errors.across / np.sqrt(errors.across_variance)
            shapes.append(np.append(0, misses[:-1]) * np.sqrt(np.median(errors.across_variance)))
        return {"shift": np.array(shapes) - np.mean(shapes, axis=1, keepdims=True)}

    def matters(self, before: Estimate, after: Estimate) -> bool:
        # A kick changes |z|² by twice its size, and lasts for one relaxation time.
        walk = (2 * after.curve("shift")[0].item() / after.relaxation) ** 2
        return walk > _LEAST_WALK or before.step.wander > after.step.wander + after.step.q


def frequency_shift(estimate: Estimate) -> float | None:
    """The slope of the frequency against a², in Hz per unit², if the model has one."""
    if not estimate.has("shift"):
        return None
    unit = 2 * np.pi * estimate.samples.step * estimate.likelihood.scale**2
    return estimate.curve("shift")[0].item() / unit
