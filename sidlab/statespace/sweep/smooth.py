"""A whole run as one fit, with ε, α, d and the frequency smooth in time.

Good for a sweep: neighbouring moments share what they know. Each curve is a cubic spline with a
penalty on its roughness, and the weight of each penalty is the one the data make most probable.
The softness of the saturation is one number for the whole run.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from sidlab.model.aliases import Array, Interval, Progress
from sidlab.model.errors import SidlabError
from sidlab.model.oscillator import SOFT_LAWS, Oscillator
from sidlab.model.run import Onset
from sidlab.search.scoring import Z95
from sidlab.spectrum.baseband import Baseband
from sidlab.statespace.estimate import Estimate
from sidlab.statespace.fitting import plain_fit, with_free_phase
from sidlab.statespace.likelihood import CONSTANT, CURVE, Passes, Shapes
from sidlab.statespace.sweep.curves import Splines, fit_splines
from sidlab.statespace.terms.saturation import Saturation, Softness
from sidlab.statespace.terms.selection import is_needed

_STAGES = 4
_FEWEST_SAMPLES = 60  # for four pieces of each spline
_PROMISING = 0.5  # a smaller gain under the cubic's own weights does not grow into a sure one
_SOFTER = (1.3, 1.7, 2.3, 3.2, 5, 9)  # multiples of the best √(1 + κ), at which ε is profiled
_SOFTNESSES = np.geomspace(0.01, 30, 20)  # values of that parameter from which to start


@dataclass(frozen=True, eq=False)
class SmoothFit:
    """The fitted curves.

    jump: the time of a step that they cannot follow, if there is one.
    supple: the same fit with ε far freer to bend.
    richer: the fit with the term that this one leaves out: the softness, or α in a linear one.
    needs_term: whether the record shows that term beyond doubt, be it left out or not.
    contradicts: whether the record rules out the damping that was given, which was not used.
    softer: fits at each greater softness that the record allows, with the standard errors that
        are left to each within a 95% interval.
    """

    estimate: Estimate
    jump: float | None
    supple: Estimate
    richer: Estimate | None = None
    needs_term: bool = False
    contradicts: bool = False
    softer: tuple[tuple[Estimate, float], ...] = ()

    @property
    def times(self) -> Array:
        """The middle of each step of the amplitude, in seconds."""
        samples = self.estimate.likelihood.samples
        return samples.times[1:] - samples.step / 2

    def steps(self, start: float, end: float) -> slice:
        """The steps from `start` to `end` seconds, or the nearest if there are none."""
        first, last = np.searchsorted(self.times, [start, end]).tolist()
        first = min(first, self.times.size - 1)
        return slice(first, max(last, first + 1))

    def average(self, steps: slice) -> tuple[Oscillator, dict[str, Interval]]:
        """The mean during `steps`. Where smoothing may mislead, ε's band holds both fits."""
        model, intervals = average(self.estimate, steps)
        other, wider = average(self.supple, steps)
        (low, high), times = intervals["epsilon"], self.times[steps]
        ends = [crossing.interval for crossing in self.crossings]
        crosses = any(early <= times[-1] and times[0] <= late for early, late in ends)
        if crosses or not low < other.epsilon < high:
            intervals["epsilon"] = min(low, wider["epsilon"][0]), max(high, wider["epsilon"][1])
        if self.estimate.has("kappa"):
            value, error = self.estimate.curve("kappa", CONSTANT)
            roots = 1 + np.maximum(value + Z95 * error * np.array([-1, 1]), 0)
            least, most = np.sqrt(roots**2 - 1) / self.estimate.likelihood.scale
            most = max([most, *(estimate.model.softness for estimate, _ in self.softer)])
            intervals["softness"] = float(least), float(most)
            intervals["epsilon"] = self.epsilon_range(steps, intervals["epsilon"])
        return model, intervals

    def epsilon_range(self, steps: slice, interval: Interval) -> Interval:
        """The `interval` of ε during `steps`, raised to what any softness would allow."""
        fits = self.softer
        if not fits and self.richer and self.richer.has("kappa"):
            fits = ((self.richer, Z95),)  # so little softness is allowed that a parabola will do
        highest = [interval[1]]
        for estimate, errors in fits:
            model, ends = average(estimate, steps)
            highest.append(model.epsilon + errors / Z95 * (ends["epsilon"][1] - model.epsilon))
        return interval[0], max(highest)

    @cached_property
    def crossings(self) -> tuple[Onset, ...]:
        """Each change of the sign of ε, and the times around it at which ε could be zero."""
        shapes, times = self.estimate.likelihood.shapes["g0"], self.times
        value, error = self.estimate.curve("g0", shapes)
        seen = np.where(np.abs(value) > Z95 * error, np.sign(value), 0)
        # The sign is sure only where both fits are sure of it.
        sure = np.where(seen * np.divide(*self.supple.curve("g0", shapes)) > Z95, seen, 0)
        # Between two times of opposite sign there is a crossing. There may be one at an end, too.
        marks = np.flatnonzero(seen)
        marks = np.unique([0, *marks, value.size - 1]) if marks.size else marks
        found = []
        for first, last in pairwise(marks):
            if value[first] * value[last] < 0:
                sign = np.sign(value[last])
                at = first + np.argmin(np.cumsum(sign * value[first:last] / error[first:last]))
                time = np.interp(0, sign * value[at : at + 2], times[at : at + 2])
                before = times[(times <= time) & (sure == -sign)].max(initial=-math.inf)
                after = times[(times > time) & (sure == sign)].min(initial=math.inf)
                found.append(Onset(float(time), (float(before), float(after)), bool(sign > 0)))
        # A curve is loose at its ends, where a crossing counts only if it is bounded or alone.
        low, high = np.quantile(times, [0.1, 0.9])
        kept = [one for one in found if math.isfinite(sum(one.interval)) or low < one.value < high]
        return tuple(kept or found)


def fit(raw: Baseband, order: int, law: Saturation, progress: Progress | None = None) -> SmoothFit:
    """Fit all of the samples."""

    def report(done: int) -> object:
        return progress and progress(done, _STAGES)

    report(0)
    if raw.z.size < _FEWEST_SAMPLES:
        raise SidlabError(
            "The record is too short for a smooth fit, which needs a few hundred periods. "
            "Fit it as a whole, or widen the band."
        )
    plain = fit_splines(raw, with_free_phase(plain_fit(raw, order, Passes())).estimate, report)
    report(_STAGES - 1)
    found = _finished(plain) if order == 5 else _under_law(plain, order, law)
    report(_STAGES)
    return found


def _under_law(plain: Splines, order: int, law: Saturation) -> SmoothFit:
    """Try the next term, and keep it if it is a softness that is asked for or surely there."""
    extra: Shapes = {"g1": CONSTANT} if order == 1 else {"kappa": CONSTANT, "tanh": CONSTANT}
    likelihood, theta = plain.estimate.extended(extra)
    if order != 1:
        likelihood.hold("tanh", law.law == "tanh")
    richer = Splines.of(likelihood, theta, plain.weights)
    if law.soft or richer.evidence - plain.evidence > _PROMISING:
        richer = richer.settled()
    needed = is_needed(richer.evidence - plain.evidence, rate=Softness.rate)
    if law.damping is not None:
        tied = _with_damping(richer, law.damping)
        # A known damping also ties the way in which α varies, so only a gross misfit counts.
        if not is_needed((richer.estimate.gain(tied.estimate)) / 3):
            return _finished(tied, None, needed)
    if order == 3 and (law.law in SOFT_LAWS or (needed and law.law == "auto")):
        found = _finished(richer, None, needed)
    else:
        found = _finished(plain, richer.blended(), needed)
    softer = _softer(richer) if order == 3 else ()
    return replace(found, contradicts=law.damping is not None, softer=softer)


def _softer(free: Splines) -> tuple[tuple[Estimate, float], ...]:
    """The profile of the softness above its best value, as far as the record allows.

    The likelihood is flat that way, so a parabola at its top makes ε seem too well known.
    """
    root, tried = 1 + free.estimate.curve("kappa", CONSTANT)[0].item(), [free]
    for multiple in _SOFTER:
        tried.append(tried[-1].at_softness(multiple * root - 1))
        best = max(curves.evidence for curves in tried)
        if 2 * (best - tried[-1].evidence) > Z95**2:
            break
    spare = [(curves, Z95**2 - 2 * (best - curves.evidence)) for curves in tried[1:]]
    return tuple((curves.blended(), math.sqrt(left)) for curves, left in spare if left > 0)


def _with_damping(free: Splines, damping: float) -> Splines:
    """The curves with α tied to the softness, as a known damping has it."""
    tied, theta = free.estimate.recast(free.estimate.shapes_without("g1"), damping)
    start = tied.best_of([tied.point(theta, kappa=value) for value in _SOFTNESSES])[0]
    return Splines.of(tied, start, np.delete(free.weights, 1)).settled()


def _finished(curves: Splines, richer: Estimate | None = None, needed: bool = False) -> SmoothFit:
    return SmoothFit(curves.blended(), curves.jump(), curves.supple(), richer, needed)


def average(estimate: Estimate, steps: slice) -> tuple[Oscillator, dict[str, Interval]]:
    """The oscillator averaged over `steps`, with 95% intervals from the curvature alone."""
    model, intervals = estimate.likelihood.model(estimate.theta, steps), {}
    for name, unit in estimate.likelihood.units(model.omega).items():
        if CURVE[name] in estimate.likelihood.shapes:
            shape = estimate.likelihood.shapes[CURVE[name]][:, steps].mean(axis=1, keepdims=True)
            _, error = estimate.curve(CURVE[name], shape)
            ends = error * np.array([-Z95, Z95])
            value = getattr(model, name)
            ends = value * np.exp(ends.clip(-50, 50)) if name == "d" else value + unit * ends
            intervals[name] = float(ends[0]), float(ends[1])
    if "kappa" in estimate.likelihood.shapes:
        reach = Z95 * estimate.likelihood.units(model.omega)["alpha"] * _soft_error(estimate, steps)
        intervals["alpha"] = model.alpha - reach, model.alpha + reach
    return model, intervals


def _soft_error(estimate: Estimate, steps: slice) -> float:
    """The standard error of g₁ over `steps`, where the softness has a part in it."""
    likelihood, theta = estimate.likelihood, estimate.theta
    shapes = {
        curve: (rows[:, steps] if rows.shape[1] > 1 else rows).mean(axis=1)
        for curve, rows in likelihood.shapes.items()
    }
    mean = {curve: theta[likelihood.owners == curve] @ shapes[curve] for curve in shapes}
    root = 1 + mean["kappa"]
    if likelihood.damping is None:
        slopes = {"g1": (1 + root) ** 2 / 4, "kappa": mean["g1"] * (1 + root) / 2}
    else:
        gain = mean["g0"] + likelihood.damping * likelihood.samples.step / 2
        slopes = {"g0": (1 - root**2) / 4, "kappa": -gain * root / 2}
    gradient = np.concatenate([slopes.get(c, 0) * shape for c, shape in shapes.items()])
    return math.sqrt(abs(gradient @ estimate.optimum.covariance @ gradient))
