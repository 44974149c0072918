"""What a selected fit says of the oscillator: under which law, and within which intervals."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sidlab.model.aliases import Interval
from sidlab.model.fit import UNBOUNDED
from sidlab.model.oscillator import Oscillator
from sidlab.search.scoring import Z95
from sidlab.statespace.estimate import Estimate
from sidlab.statespace.intervals import Intervals, Profile, hull
from sidlab.statespace.terms.fluctuation import GrowthFluctuation, is_drift
from sidlab.statespace.terms.saturation import Saturation, Softness, Tanh, as_cubic
from sidlab.statespace.terms.selection import PROMISING, Selection, is_needed, tried

FAST = 0.12  # |ε|/ω at which the amplitude changes by a third in a period, too much to average
_AUDIBLE = 8  # the gain in log likelihood over white noise that no fit to noise reaches
_MOVED = 5  # standard deviations of what the forcing does to a², which make a transient
_CHANGE = 1.4  # the least factor by which its amplitude must change; a warming rig may give less
_BRIEF, _BRIEF_CHANGE = 25, 1.15  # but no rig warms in so few samples
_CURVED = 0.01  # the share of linear transients whose estimate may be given a saturation
_LASTING = 150  # periods, for which a damped mode does not hold its amplitude
_FAR_FROM_ZERO, _FIRM, _CONSTANT = 0.35, 0.1, 0.025  # deviations of the amplitude, over its rms
_SETTLED = 12  # relaxation times, in fewer of which a drift passes for the amplitude's own return
_FALLS = 0.8  # an amplitude that ends below this share of its start may be dying away


@dataclass(frozen=True, eq=False)
class Solution:
    """The fit under the law that the user and the record choose.

    selection: the fit that the record alone would choose, on which diagnostics are made.
    refutes_damping: whether the record rules out the damping that was given, which was not used.
    transient: "growth" or "decay", if the record is one.
    audible: whether the oscillator explains the band far better than noise does.
    sign_only: whether only the amplitude's being held shows that ε is above zero.
    """

    selection: Selection
    estimate: Estimate
    model: Oscillator
    intervals: Intervals
    epsilon_range: Interval
    refutes_damping: bool = False
    transient: str | None = None
    audible: bool = True
    sign_only: bool = False


def solve(selection: Selection, saturation: Saturation, quick: bool = False) -> Solution:
    """The estimate, and intervals that also hold the other accounts that the record allows."""
    estimate, refutes = _under_law(selection, saturation)
    profile, transient = Profile(estimate, quick), _transient(selection.estimate)
    model = profile.model()
    if transient and estimate.has("g1") and not estimate.has("kappa"):
        linear = estimate.without("g1", "g2")
        curved = is_needed(estimate.gain(linear), rate=_CURVED)
        model = estimate.model if curved else linear.model
    intervals = profile.intervals(model)
    rivals = _rivals(selection, estimate, saturation)
    epsilon = hull(intervals["epsilon"], *(_allowed(rival, estimate, quick) for rival in rivals))

    if transient == "growth" and intervals["epsilon"][0] > 0:
        epsilon = max(epsilon[0], 0.0), epsilon[1]  # whatever ε's mean, the mode has grown

    soft, widest = selection.trial(Softness), epsilon
    if soft and not estimate.has("kappa") and math.isfinite(epsilon[1]):
        free = selection.estimate if selection.estimate.has("kappa") else soft.after
        widest = hull(epsilon, (epsilon[0], Profile(free, quick).epsilon(Z95)))
    # A transient is so exact that the slightest fault in the law would bend ε.
    intervals["epsilon"] = widest if transient and saturation.law != "cubic" else epsilon
    audible = _is_audible(selection.estimate)
    found = Solution(selection, estimate, model, intervals, widest, refutes, transient, audible)
    return _as_limit_cycle(found) if _sustains_itself(found) else found


def _under_law(selection: Selection, saturation: Saturation) -> tuple[Estimate, bool]:
    """The fit under the law that was asked for, and whether it rules out the damping given."""
    best, soft = selection.estimate, selection.trial(Softness)
    if soft is None or saturation == Saturation():
        return best, False
    if saturation.law == "cubic":
        return as_cubic(best), False
    found = free = best if best.has("kappa") else soft.after
    if saturation.damping and (known := tried(as_cubic(best), Softness(saturation.damping))):
        found = known.after
    wanted = saturation.law == "tanh" or (saturation.law == "auto" and best.has("tanh"))
    if found.has("tanh") and not wanted:
        found = found.without("tanh")
    elif wanted and not found.has("tanh") and (tanh := tried(found, Tanh())):
        found = tanh.after
    if saturation.damping and is_needed(free.gain(found)):
        return _under_law(selection, Saturation(saturation.law))[0], True
    return found, False


def _rivals(selection: Selection, chosen: Estimate, saturation: Saturation) -> Iterator[Estimate]:
    """Other accounts of the record: another law, and other maxima with a fluctuation."""
    if chosen.has("kappa") and saturation.law == "auto":
        if chosen.has("tanh"):
            yield chosen.without("tanh")
        elif tanh := tried(chosen, Tanh()):
            yield tanh.after
        if chosen.step.g0 < 0 and saturation.damping is None and not chosen.has("neighbour"):
            # Drag, unlike either law, goes on changing the rate of decay down to rest.
            moduli, linear = chosen.likelihood.moduli, as_cubic(chosen).without("g1")
            yield linear.having({"neighbour": (moduli[1:] + moduli[:-1])[None] / 2})
    trial = selection.trial(GrowthFluctuation)
    if trial and trial.before.has("kappa") == chosen.has("kappa"):
        if chosen.has("fluctuation"):
            yield from (one for one in trial.maxima[1:] if _differs(one, chosen))
        elif trial.is_needed(PROMISING):
            yield trial.after


def _differs(one: Estimate, other: Estimate) -> bool:
    return abs(one.step.g0 - other.step.g0) > other.curve("g0")[1].item()


def _allowed(rival: Estimate, chosen: Estimate, quick: bool) -> Interval:
    """The values of ε at which a rival is within a 95% interval's drop of the chosen fit."""
    spare = Z95**2 - 2 * max(chosen.gain(rival), 0)
    if spare <= 0:
        return math.inf, -math.inf
    profile = Profile(rival, quick)
    return profile.epsilon(-math.sqrt(spare)), profile.epsilon(math.sqrt(spare))


def _is_audible(estimate: Estimate) -> bool:
    moduli = estimate.likelihood.moduli[1:][estimate.likelihood.predicted]
    white = moduli.size * (1 + math.log(np.mean(moduli**2) / 2))
    return white - estimate.optimum.value > _AUDIBLE


def _transient(estimate: Estimate) -> str | None:
    """Whether one ε takes the amplitude up, or down, by far more than the forcing could."""
    power, fresh = estimate.likelihood.moduli**2, estimate.samples.fresh
    first, last = power[fresh].sum(), power[np.roll(fresh, -1)].sum()
    chance = math.sqrt(4 * estimate.step.q * power.sum() + 8 * max(estimate.step.noise, 0) * last)
    change = _BRIEF_CHANGE if power.size < _BRIEF * fresh.sum() else _CHANGE
    moved = abs(last - first) > _MOVED * chance and max(first, last) > change**2 * min(first, last)
    drifts = estimate.has("fluctuation") and is_drift(estimate)
    if not moved or drifts or (last > first) != (estimate.step.g0 > 0):
        return None
    return "growth" if last > first else "decay"


def _sustains_itself(found: Solution) -> bool:
    """Whether the amplitude is held far from zero, though the fit does not show by how firm an ε.

    Over many relaxation times a damped mode comes near zero, and over few it drifts.
    """
    estimate = found.selection.estimate
    if found.transient or not (found.audible and estimate.has("g1")):
        return False
    moduli, spread = estimate.likelihood.moduli, estimate.spread
    stages = np.array([part.mean() for part in np.array_split(moduli, min(8, moduli.size))])
    if np.all(np.diff(stages) < 0) and stages[-1] < _FALLS * stages[0]:
        return False
    rests = np.convolve(moduli, np.ones(8) / 8, "valid").min() < _FAR_FROM_ZERO
    if rests or spread > (_FIRM if estimate.has("g2") else _FAR_FROM_ZERO):
        return False
    periods = moduli.size * estimate.samples.step * found.model.frequency
    unknown = found.intervals["epsilon"][0] <= 0
    if spread**2 - min(max(estimate.step.noise, 0), _FIRM**2) < _CONSTANT**2:
        return unknown or estimate.relaxation * moduli.size < _SETTLED
    if spread < _FIRM and estimate.relaxation * moduli.size < _SETTLED / 3 and periods > _LASTING:
        return True
    # A slow change may be a damped mode's. One that comes back again and again is not.
    returns = stages.std() < max(_FIRM, spread / 2)
    return unknown and returns and periods > _LASTING


def _as_limit_cycle(found: Solution) -> Solution:
    """A limit cycle of the measured size, of whose ε only the sign is known."""
    estimate, model = found.selection.estimate, found.model
    size = estimate.likelihood.scale * estimate.likelihood.moduli.mean()
    # The value is never quoted, but it must make a limit cycle that can be simulated.
    rate = min(estimate.relaxation / estimate.samples.step, FAST * model.omega / 2)
    intervals = {name: UNBOUNDED[name] for name in found.intervals if name in UNBOUNDED}
    intervals |= {"epsilon": (0.0, math.inf), "d": (0.0, found.intervals["d"][1])}
    if "beta" not in intervals:
        intervals["alpha"] = -math.inf, 0.0
    model = Oscillator(rate, -4 * rate / size**2, model.d, model.omega)
    found = replace(found, model=model, intervals=intervals)
    return replace(found, epsilon_range=intervals["epsilon"], sign_only=True)
