"""A growth rate that fluctuates: parametric noise if quickly, a drift if slowly, or a modulation.

The fluctuation moves the amplitude and leaves the phase alone. On a limit cycle that relaxes at the
rate λ, it adds a second pole to the spectrum of the amplitude:

    (Q + 2σ²γ/(γ² + Ω²)) / (λ² + Ω²),      for a variance σ² and a rate of decay γ.

The two poles can change places, so the likelihood has several maxima.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from sidlab.model.aliases import Array
from sidlab.model.digits import rough_text
from sidlab.model.fit import Notice
from sidlab.statespace.estimate import Estimate
from sidlab.statespace.likelihood import CONSTANT, NO_NOISE, Likelihood, Shapes
from sidlab.statespace.terms.forcing import ForcingLevel
from sidlab.statespace.terms.selection import PROMISING, Start, Term

_FEWEST = 24  # steps
_SETTLED = 30  # relaxation times, in fewer of which a drift passes for the amplitude's own return
_FIRM = 0.15  # the amplitude's deviation over its rms, below which a rig's drift can rival noise
_FEWEST_SWINGS = 3  # in the record, to be called a modulation
_LEAST_CHANGE = 0.05  # of ε, or of the amplitude
_Guess = tuple[float, float, float]  # a rate of relaxation, and those of decay and turn


class GrowthFluctuation(Term):
    """ε(t) is its mean plus an Ornstein–Uhlenbeck process, which may oscillate."""

    waits_for = (ForcingLevel,)

    def shapes(self, estimate: Estimate) -> Shapes:
        applies = estimate.has("g1") and estimate.likelihood.steps >= _FEWEST
        applies &= not estimate.samples.by_periods  # in a brief transient it would mimic any law
        return dict.fromkeys(("fluctuation", "decay", "rhythm"), CONSTANT) if applies else {}

    def starts(self, estimate: Estimate, shapes: Shapes) -> list[Start]:
        if not _hinted(estimate):
            return []
        likelihood, theta = estimate.extended(shapes)
        likelihood.lower[likelihood.index("decay")] = math.log(0.3 / likelihood.steps)
        own, slowest = estimate.relaxation, math.pi / likelihood.steps
        power = np.abs(fft.rfft(estimate.innovations)) ** 2
        peak = 2 * slowest * max(int(np.argmax(np.convolve(power, np.ones(5), "same"))), 1)
        rates = [own, *(rate for rate in (0.02, 0.06, 0.2, 0.6) if rate > 2 * own)]
        drifts = [(r, *d) for r in rates for d in ((own / 2, 0.0), (slowest / 4, slowest))]
        noises = [(r, decay, 0.0) for r in (own, 3 * own) for decay in (3 * r, 0.3, 1.5)]
        modulations = [(r, width * peak, peak) for r in rates for width in (0.02, 0.2)]
        return [
            (likelihood, likelihood.best_of([*_points(estimate, likelihood, theta, guesses)])[0])
            for guesses in (drifts, noises, modulations)
        ]

    def matters(self, before: Estimate, after: Estimate) -> bool:
        change = abs(after.step.g0 - before.step.g0)
        return change > _LEAST_CHANGE * abs(before.step.g0) or _depth(after) > _LEAST_CHANGE

    def note(self, estimate: Estimate) -> Notice | None:
        step, seconds = estimate.step, estimate.samples.step
        if _is_modulation(estimate):
            how = f"is modulated near {step.rhythm / (2 * math.pi * seconds):.3g} Hz"
        elif is_drift(estimate):
            how = "drifts slowly"
        else:
            how = f"fluctuates within about {rough_text(seconds / step.decay)} s"
        return Notice(
            "modulated",
            f"The growth rate {how}. That moves ε by {rough_text(size(estimate))} /s rms, and the "
            f"amplitude by {rough_text(100 * _depth(estimate))}%. The fit allows for it, and ε is "
            "the mean.",
        )


def size(estimate: Estimate) -> float:
    """The rms fluctuation of ε, in 1/s."""
    return 2 * math.sqrt(estimate.step.fluctuation) / estimate.samples.step


def is_drift(estimate: Estimate) -> bool:
    """Whether the fluctuation goes to and fro only a few times in the record."""
    pace = max(estimate.step.decay, estimate.step.rhythm)
    return pace * estimate.likelihood.steps < 2 * math.pi * _FEWEST_SWINGS


def wing_share(estimate: Estimate) -> float:
    """What a modulation adds to the forcing at the rate of relaxation, over that forcing.

    So much of ε rests on the wings of the modulation's own spectrum, which the model only assumes.
    """
    step, rate = estimate.step, estimate.relaxation
    if not _is_modulation(estimate):
        return 0.0
    wings = sum(step.decay / (step.decay**2 + (rate + side * step.rhythm) ** 2) for side in (-1, 1))
    return step.fluctuation * wings / step.q


def _is_modulation(estimate: Estimate) -> bool:
    return estimate.step.rhythm > 2 * estimate.step.decay and not is_drift(estimate)


def _leverage(rate: float, decay: float, rhythm: float) -> float:
    """The variance of log|z| that a fluctuation of unit variance gives."""
    return (rate + decay) / (rate * ((rate + decay) ** 2 + rhythm**2))


def _depth(estimate: Estimate) -> float:
    """The rms motion of the amplitude that the fluctuation gives, over its rms."""
    step = estimate.step
    variance = step.fluctuation * _leverage(estimate.relaxation, step.decay, step.rhythm)
    return min(math.sqrt(variance), estimate.spread)


def _hinted(estimate: Estimate) -> bool:
    """Whether the fit without a fluctuation shows any sign of one, or could not."""
    blind = estimate.spread < _FIRM and estimate.relaxation * estimate.likelihood.steps < _SETTLED
    # Near zero amplitude, the errors along z and across it cannot be told apart.
    counted = estimate.likelihood.predicted & (estimate.likelihood.moduli[:-1] > 0.7)
    across = (estimate.errors.across**2 / estimate.errors.across_variance)[counted]
    excess = np.sum(estimate.innovations[counted] ** 2) / (across.sum() + 1e-9) - 1
    if blind or excess * math.sqrt(across.size) / 2 > 2 or estimate.remembers(PROMISING):
        return True
    return estimate.score({"g0": estimate.trends()}) < PROMISING / 2


def _points(
    estimate: Estimate, likelihood: Likelihood, theta: Array, guesses: list[_Guess]
) -> Iterator[Array]:
    """Each guess, with the variance that the amplitude's spread leaves to it."""
    law = np.isin(likelihood.owners, ("g0", "g1", "g2"))
    turns = np.diff(np.unwrap(likelihood.angles))[likelihood.predicted]
    # A strong fluctuation has spoilt the fitted forcing, but not that which the phase shows.
    by_phase = math.log(0.7 * turns.var() + 1e-12)
    for rate, decay, rhythm in guesses:
        point = np.where(law, theta * rate / estimate.relaxation, theta)
        if estimate.spread < 2 * _FIRM and not estimate.model.softness:
            point = likelihood.point(point, g0=rate / 2, g1=-rate / 2, g2=0)
        left = max(estimate.spread**2 - estimate.step.q / (2 * rate), estimate.spread**2 / 2)
        variance = math.log(left / _leverage(rate, decay, rhythm))
        point = likelihood.point(point, fluctuation=variance, decay=math.log(decay), rhythm=rhythm)
        yield point
        yield likelihood.point(point, q=by_phase, noise=by_phase + NO_NOISE, wander=0)
