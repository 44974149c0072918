"""Maximum likelihood by damped Fisher scoring, and intervals from the profile likelihood.

Good for a smooth −log likelihood whose parameters are scaled to order one. It knows nothing of
oscillators.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from sidlab.model.aliases import Array, Mask

Z95 = 1.959964  # standard deviations to each side of a 95% interval
RARE = 0.002  # the chance of a false alarm that each test is allowed, as a fit faces several


class Objective(Protocol):
    """A −log likelihood on a box."""

    lower: Array
    upper: Array

    def value(self, theta: Array) -> float:
        """Its value; inf where it cannot be computed."""

    def slopes(self, theta: Array, free: Mask) -> tuple[Array, Array]:
        """Its gradient and Fisher information. Entries that are not `free` may be zero."""


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a search ended, with the information matrix near there."""

    theta: Array
    value: float
    information: Array
    converged: bool

    @cached_property
    def covariance(self) -> Array:
        """The inverse information. What the data say nothing about is huge, yet finite."""
        return inverse(self.information)


def inverse(information: Array) -> Array:
    """Invert an information matrix whose rows may differ in size by many orders."""
    size = np.sqrt(np.abs(information.diagonal()) + 1e-8)
    scale = size[:, None] * size
    unit = information / scale
    unit.flat[:: size.size + 1] = 1 + 1e-13
    return np.linalg.inv(unit) / scale


def minimise(
    objective: Objective,
    start: Array,
    fixed: tuple[int, ...] = (),
    tolerance: float = 1e-3,
    iterations: int = 60,
) -> Optimum:
    """Descend from `start`, holding the `fixed` entries, until a step gains under `tolerance`."""
    theta = np.clip(start, objective.lower, objective.upper)
    value = objective.value(theta)
    free = objective.lower < objective.upper
    free[list(fixed)] = False
    information = np.zeros((theta.size, theta.size))
    damping = 0.25
    if not math.isfinite(value):
        return Optimum(theta, value, information, converged=False)
    for _ in range(iterations):
        gradient, information = objective.slopes(theta, free)
        pinned = np.where(gradient > 0, theta <= objective.lower, theta >= objective.upper)
        moving = np.flatnonzero(free & ~pinned)
        slope, curvature = gradient[moving], information[moving][:, moving]
        while True:
            step = -inverse(curvature + damping * np.eye(moving.size)) @ slope
            promised = -slope @ step / 2
            if not promised >= tolerance:
                return Optimum(theta, value, information, converged=True)
            trial = theta.copy()
            trial[moving] += step / max(1, np.abs(step).max() / 2)
            trial, reached = _line_search(objective, theta, value, gradient, trial - theta)
            if reached < value:
                break
            damping = 10 * damping + 1
        gained, theta, value, damping = value - reached, trial, reached, damping / 5
        if promised < 50 * tolerance and gained < 10 * tolerance:
            return Optimum(theta, value, information, converged=True)
    return Optimum(theta, value, information, converged=False)


def _line_search(
    objective: Objective, theta: Array, value: float, gradient: Array, step: Array
) -> tuple[Array, float]:
    """Take the step, or the multiple a parabola suggests: information is not quite curvature."""

    def at(length: float) -> tuple[Array, float]:
        point = (theta + length * step).clip(objective.lower, objective.upper)
        return point, objective.value(point)

    whole = at(1)
    slope = gradient @ step
    bend = whole[1] - value - slope
    length = min(max(float(-slope / (2 * bend)), 0.1), 3.0) if bend > 0 else 3.0
    return whole if 0.8 < length < 1.25 else min(whole, at(length), key=lambda pair: pair[1])


def profile(objective: Objective, best: Optimum, index: int, root: float) -> Array:
    """The point at which the signed root of twice the profile's rise equals `root`.

    With `root` = ∓1.96 its entry `index` is an end of the 95% interval. That entry is infinite if
    the box ends first.
    """
    side, goal = math.copysign(1, root), abs(root)
    if not best.covariance[index, index] > 0:
        return np.where(np.arange(best.theta.size) == index, side * math.inf, best.theta)
    limit = (objective.upper if side > 0 else objective.lower)[index]
    room = abs(limit - best.theta[index])
    column = best.covariance[index]
    direction = side * column / column[index]  # how the other parameters follow this one
    if goal < 0.2:
        # So small a rise would be lost in the tolerance, and here the parabola is good.
        moved = best.theta + min(goal * math.sqrt(column[index]), room) * direction
        moved = np.clip(moved, objective.lower, objective.upper)
        return moved if objective.value(moved) < best.value + 0.1 else best.theta

    inner, inner_root, point = 0.0, 0.0, best.theta
    outer = outer_root = math.inf
    distance = min(goal * math.sqrt(column[index]), 1.0)
    for _ in range(20):
        distance = min(distance, room)
        moved = np.clip(point + (distance - inner) * direction, objective.lower, objective.upper)
        if objective.value(moved) > best.value + 20:
            # The line has left a curved valley; perhaps staying put is better.
            stay = np.where(np.arange(point.size) == index, moved, point)
            moved = min(moved, stay, key=objective.value)
        found = minimise(objective, moved, (index,), tolerance=0.01, iterations=25)
        reached = math.sqrt(2 * max(found.value - best.value, 0))
        if abs(reached - goal) < 0.15 * goal:
            # Close enough for the secant to finish.
            share = (goal - inner_root) / (reached - inner_root)
            return np.clip(point + share * (found.theta - point), objective.lower, objective.upper)
        if reached > goal:
            outer, outer_root = distance, min(reached, 4 * goal)
        elif distance >= room:
            return np.where(np.arange(point.size) == index, side * math.inf, found.theta)
        else:
            direction = (found.theta - point) / (distance - inner)
            inner, inner_root, point = distance, reached, found.theta
        if math.isinf(outer):
            distance *= min(1.05 * goal / max(reached, 1e-9), 4)
        elif outer - inner < 0.01 * outer:
            break
        else:
            distance = inner + (outer - inner) * (goal - inner_root) / (outer_root - inner_root)
    return np.clip(point + (distance - inner) * direction, objective.lower, objective.upper)
