"""The default estimator: maximum likelihood for the hidden complex amplitude.

Good for real measurements. The band-pass and the sensor's noise floor are part of the model, and
nothing assumes a stationary amplitude, so transients fit as well as steady records do.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from sidlab.baseband import DEFICIT, Baseband, demodulate, half_width
from sidlab.errors import SidlabError
from sidlab.estimators.likelihood import CURVE, Likelihood
from sidlab.kalman import G0, G1, G2, NOISE_VARIANCE, STEP_VARIANCE, TURN, WANDER
from sidlab.model import Oscillator
from sidlab.record import Array, Record
from sidlab.result import Interval
from sidlab.scoring import Z95, Optimum, inverse, minimise
from sidlab.spectrum import Mode

CONSTANT = np.ones((1, 1))
_NARROWING = 0.6
_TOO_NARROW = 0.7  # relaxation in one sample at which a band holds little but the peak's own top


@dataclass(frozen=True, eq=False)
class Estimate:
    """A maximum of a likelihood, and the passes of the filter spent on earlier ones."""

    likelihood: Likelihood
    optimum: Optimum
    spent: int = 0

    @property
    def evaluations(self) -> int:
        """Passes of the filter so far."""
        return self.spent + self.likelihood.evaluations

    @property
    def innovations(self) -> Array:
        """Radial prediction errors in standard deviations: white and normal if the model holds."""
        out = self.likelihood.errors(self.optimum.theta)[1]
        return out[4] / np.sqrt(out[2])

    def curve(self, curve: int, shapes: Array) -> tuple[Array, Array]:
        """A curve's value and standard error where its shapes take the values in `shapes`."""
        own = self.likelihood.owners == curve
        variance = np.sum(shapes * (self.optimum.covariance[np.ix_(own, own)] @ shapes), axis=0)
        return self.optimum.theta[own] @ shapes, np.sqrt(np.abs(variance))

    def average(self, steps: slice = slice(None)) -> tuple[Oscillator, dict[str, Interval]]:
        """The oscillator averaged over `steps`, with 95% intervals from the curvature alone."""
        model, intervals = self.likelihood.model(self.optimum.theta, steps), {}
        for name, unit in self.likelihood.units(model.omega).items():
            if CURVE[name] in self.likelihood.shapes:
                shape = self.likelihood.shapes[CURVE[name]][:, steps].mean(axis=1, keepdims=True)
                ends = self.curve(CURVE[name], shape)[1] * np.array([-Z95, Z95])
                value = getattr(model, name)
                ends = value * np.exp(ends.clip(-50, 50)) if name == "d" else value + unit * ends
                intervals[name] = float(ends[0]), float(ends[1])
        return model, intervals

    def correlation(self) -> float:
        """The correlation between the errors of ε and α in a steady fit."""
        covariance = self.optimum.covariance
        return float(covariance[0, 1] / math.sqrt(covariance[0, 0] * covariance[1, 1]))

    def relaxation(self) -> float:
        """The rate, in one sample, at which the amplitude forgets a disturbance."""
        return self.likelihood.relaxation(self.optimum.theta)

    def remembers(self) -> bool:
        """Whether the innovations are correlated, beyond chance and by enough to matter."""
        errors = self.innovations - self.innovations.mean()
        count = errors.size
        if WANDER not in self.likelihood.shapes:
            # The phase is as good as the amplitude, and the two together show a second mode best.
            out = self.likelihood.errors(self.optimum.theta)[1]
            errors = out[0] / np.sqrt(out[2]) + 1j * out[1] / np.sqrt(out[3])
            errors, count = errors * np.exp(1j * self.likelihood.angles[1:]), 2 * count
        lags = range(1, int(np.clip(errors.size // 10, 1, 24)) + 1)
        found = np.array([np.vdot(errors[lag:], errors[:-lag]).real for lag in lags])
        found /= np.vdot(errors, errors).real
        chance = min(special.chdtrc(f.size, count * f @ f) for f in (found[:6], found))
        return bool(chance < 0.001 and np.abs(found).max() > 0.02)

    def bent(self) -> bool:
        """Whether the spectrum has the wrong shape, or falls faster than any noise floor allows."""
        curves = self.likelihood.curves(self.optimum.theta).mean(axis=1)
        floor = curves[NOISE_VARIANCE] / curves[STEP_VARIANCE] + DEFICIT
        return self.remembers() or floor < -0.02 - 1.5 / math.sqrt(self.innovations.size)

    def extended(self, extra: dict[int, Array]) -> tuple[Likelihood, Array]:
        """The likelihood with more shapes, and this optimum as a point of it."""
        old, shapes, theta = self.likelihood, {}, []
        for curve in old.shapes | extra:
            parts = [part[curve] for part in (old.shapes, extra) if curve in part]
            columns = max(part.shape[1] for part in parts)
            shapes[curve] = np.vstack([np.broadcast_to(p, (len(p), columns)) for p in parts])
            known = self.optimum.theta[old.owners == curve]
            theta += [*known, *np.zeros(len(shapes[curve]) - known.size)]
        return Likelihood(old.samples, shapes), np.array(theta)

    def added(self, extended: Likelihood) -> NDArray[np.bool_]:
        """Which parameters of an extended likelihood are new."""
        known = self.likelihood.shapes
        return np.concatenate(
            [np.arange(len(rows)) >= len(known.get(c, ())) for c, rows in extended.shapes.items()]
        )

    def refit(self, likelihood: Likelihood, start: Array) -> "Estimate":
        """The maximum of another likelihood."""
        return Estimate(likelihood, minimise(likelihood, start), self.evaluations)

    def score(self, extra: dict[int, Array]) -> float:
        """The chance that more shapes would promise as much as these do, were none needed."""
        likelihood, theta = self.extended(extra)
        gradient, information = likelihood.slopes(theta, np.ones(theta.size, dtype=bool))
        self.likelihood.evaluations += likelihood.evaluations
        new = self.added(likelihood)
        gradient = gradient[new]
        statistic = gradient @ inverse(information)[np.ix_(new, new)] @ gradient
        return special.chdtrc(new.sum(), max(statistic, 0))

    def trends(self) -> Array:
        """Slow shapes that average to zero: a half cosine and, in a long record, two more."""
        steps = self.likelihood.moduli.size - 1
        count = 3 if steps > 60 else 1
        return np.cos(np.pi * np.outer(np.arange(1, count + 1), (np.arange(steps) + 0.5) / steps))


def fit(
    record: Record,
    mode: Mode,
    span: tuple[float, float],
    order: int = 3,
    progress: Callable[[int, int], object] | None = None,
) -> Estimate:
    """Fit `span` seconds of the record, in the widest band that the model describes.

    A neighbouring hump, strongly coloured forcing or a filter in the measurement chain bends the
    spectrum away from the mode, and the band is narrowed until that no longer shows. If the
    misfit never goes, its cause lies elsewhere and the widest band stands.
    """
    report = progress or (lambda done, total: None)
    report(0, 6)
    reach = half_width(mode, record.fs, span[1] - span[0])
    tried = [fit_band(demodulate(record, mode.frequency, reach, span), order)]
    # A bend too slight to see still biases d, so once one is seen, go one band past the last.
    while any(e.bent() for e in tried[-2:]) and tried[-1].likelihood.moduli.size > 150:
        report(1, 6)
        reach *= _NARROWING
        tried.append(fit_band(demodulate(record, mode.frequency, reach, span), order))
        if len(tried) > 7 or tried[-1].relaxation() > _TOO_NARROW:
            break
    sound = [e for e in tried[1:] if not e.bent() and e.relaxation() <= _TOO_NARROW]
    best = sound[-1] if sound else tried[0]
    return replace(best, spent=sum(e.evaluations for e in tried) - best.likelihood.evaluations)


def fit_band(raw: Baseband, order: int = 3) -> Estimate:
    """Fit a steady oscillator to one band, with only the freedom of phase that it needs."""
    curves = [G0, G1, *([G2] if order == 5 else []), STEP_VARIANCE, NOISE_VARIANCE, TURN, WANDER]
    if not np.abs(raw.z).std() > 3e-5 * np.abs(raw.z).mean():
        raise SidlabError(
            "The amplitude is constant, as a test tone's is. The method learns from the way noise "
            "disturbs an oscillation; check the channel and the band, or add forcing (d > 0)."
        )
    rough = Likelihood(raw.equalised(noise=0.5), dict.fromkeys(curves, CONSTANT))
    starts = sorted(_starts(rough), key=rough.value)[: 2 if rough.moduli.size > 1000 else 3]
    found = [minimise(rough, start, tolerance=0.02) for start in starts]
    estimate = Estimate(rough, min(found, key=lambda optimum: optimum.value))

    # The equaliser depends a little on the noise floor, which is known only now.
    theta = estimate.optimum.theta
    estimate = estimate.refit(Likelihood(raw.equalised(rough.noise(theta)[1]), rough.shapes), theta)
    drift = {TURN: estimate.trends()}
    if estimate.score(drift) < 0.002:
        estimate = estimate.refit(*estimate.extended(drift))

    # Where the phase is as steady as the model says, it doubles what is known about d.
    shapes = {curve: rows for curve, rows in estimate.likelihood.shapes.items() if curve != WANDER}
    plain = estimate.refit(
        Likelihood(estimate.likelihood.samples, shapes), estimate.optimum.theta[:-1]
    )
    if plain.optimum.value < estimate.optimum.value + 3:
        return plain
    estimate.likelihood.evaluations += plain.likelihood.evaluations
    return estimate


def _starts(likelihood: Likelihood) -> list[Array]:
    """Guesses that share the amplitude's jitter out between forcing and sensor in several ways."""
    a, z = likelihood.moduli, likelihood.samples.z
    size = fft.next_fast_len(4 * z.size)
    turn = 2 * np.pi * fft.fftfreq(size)[np.argmax(np.abs(fft.fft(z, size)))]
    terms = np.column_stack([a[:-1], a[:-1] ** 3])
    slopes = np.linalg.lstsq(terms, np.diff(a))[0]
    jitter = np.mean((np.diff(a) - terms @ slopes) ** 2) + 1e-11
    sway = np.mean(a[1:] * a[:-1] * np.angle(z[1:] * z[:-1].conj() * np.exp(-1j * turn)) ** 2)
    # Near zero amplitude the angle jumps without any wander.
    wander = max(sway - 2 * jitter, 0)
    m4, m6 = np.mean(a**4), np.mean(a**6)

    starts = []
    for forced in (1, 0.3, 0.05, 0.01):
        q = forced * jitter
        # A stationary amplitude balances the growth law against the forcing in each moment.
        balance = np.linalg.lstsq(np.array([[1, m4], [m4, m6]]), np.array([-q, -2 * q]))[0]
        for g0, g1 in (slopes, balance, (-q, 0)):
            guess = {
                G0: g0,
                G1: g1,
                G2: 0,
                STEP_VARIANCE: math.log(q),
                NOISE_VARIANCE: math.log((jitter - q) / 2 + q / 5),
                TURN: turn,
                WANDER: math.log1p(wander / q),
            }
            start = [guess[curve] for curve in likelihood.shapes]
            starts.append(np.clip(start, likelihood.lower, likelihood.upper))
    return starts
