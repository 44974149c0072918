"""The oscillator, and what is known about it in closed form.

A flame whose saturation levels off responds as arctan(kx)/k or as tanh(kx)/k. Its describing
function N is its gain at the amplitude a, over its gain at rest. N depends on u = ka alone, and is
1 − u²/4 for both at small u.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError, finite, positive
from sidlab.model.shown import Shown

# The density counts as zero where its logarithm is this far below the peak's.
_TAIL = 40.0
_POINTS = 4001
SOFT_LAWS = ("arctan", "tanh")

# A mean over a quarter period, with the nodes crowded where a hard-driven flame passes zero.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_SINES = np.sin(np.pi / 2 * ((_NODES + 1) / 2) ** 3)
_WEIGHTS = _WEIGHTS * 1.5 * ((_NODES + 1) / 2) ** 2


@dataclass(frozen=True)
class Oscillator(Shown):
    """x'' − (ε + αx²/(1 + k²x²) + βx⁴) x' + ω²x = √(2d) η, where η is unit white noise.

    With x in a unit U: `epsilon` is in 1/s, `alpha` in 1/(U² s), `beta` in 1/(U⁴ s), `d` in
    U²/s³, `omega` in rad/s and `softness`, k, in 1/U. With k = 0 the saturation is cubic. With
    k > 0 it levels off, as that of a flame whose response is an arctangent does. With
    `law="tanh"` the response is a hyperbolic tangent, and the term is α·tanh²(kx)/k².

    The methods describe the amplitude a, averaged over a period. In them S is 1 for the cubic, and
    falls as the saturation levels off: for the arctangent, S = 4/(1 + √(1 + k²a²))².
    """

    epsilon: float
    alpha: float
    d: float
    omega: float
    beta: float = 0.0
    softness: float = 0.0
    law: str = "arctan"

    def __post_init__(self) -> None:
        for name in "growth", "drift", "diffusion", "potential":
            if getattr(type(self), name) is not getattr(Oscillator, name):
                raise SidlabError(
                    f"{type(self).__name__} overrides {name}, which the simulator and the closed "
                    "forms would ignore. Write a law of your own as a sidlab.paper.Law."
                )
        for name in ("epsilon", "alpha", "d", "omega", "beta", "softness"):
            object.__setattr__(self, name, finite(name, getattr(self, name)))
        if self.law not in SOFT_LAWS:
            raise SidlabError(f"law is {self.law!r}; give one of {', '.join(SOFT_LAWS)}.")
        positive("omega", self.omega)
        if self.d < 0:
            raise SidlabError(f"The noise intensity d is {self.d:g}; give zero or more.")
        if self.softness < 0:
            raise SidlabError(f"The softness is {self.softness:g}; give zero or more.")

    @property
    def frequency(self) -> float:
        """ω/2π, in Hz."""
        return self.omega / (2 * math.pi)

    @property
    def diffusion(self) -> float:
        """D2 = d/(2ω²), in U²/s, the same at every amplitude."""
        return self.d / (2 * self.omega**2)

    def growth(self, amplitudes: ArrayLike) -> Array:
        """ε/2 + αa²S/8 + βa⁴/16, the rate in 1/s at which an amplitude grows without noise."""
        a = np.asarray(amplitudes, dtype=float)
        u, lost = a * a, self._lost(a) if self.softness else 1.0
        return self.epsilon / 2 + u * (self.alpha / 8 * lost + self.beta / 16 * u)

    def drift(self, amplitudes: ArrayLike) -> Array:
        """D1(a) = a·growth(a) + D2/a, in U/s."""
        a = np.asarray(amplitudes, dtype=float)
        return self.growth(a) * a + self.diffusion / a

    def potential(self, amplitudes: ArrayLike) -> Array:
        """V(a) = −∫ a·growth(a) da, in U²/s. Without noise, a rolls down it.

        For k = 0 it is −(εa²/4 + αa⁴/32 + βa⁶/96).
        """
        a = np.asarray(amplitudes, dtype=float)
        u, alpha = a**2, self.alpha * mean_lost_gain(self.softness * a, self.law)
        return -u * (self.epsilon / 4 + u * (alpha / 32 + u * self.beta / 96))

    @property
    def limit_cycle_amplitude(self) -> float:
        """Amplitude of the stable limit cycle, √(−4ε/α) when β = k = 0. Zero if there is none."""
        return self._cycle(-1)

    @property
    def unstable_amplitude(self) -> float:
        """Amplitude of the unstable limit cycle, past which an oscillation grows; or zero."""
        return self._cycle(+1)

    def stationary_density(self, amplitudes: ArrayLike) -> Array:
        """p(a) ∝ a·exp(−V(a)/D2), normalised over a > 0, in 1/U."""
        a = np.maximum(np.asarray(amplitudes, dtype=float), 0.0)
        grid = self._support()
        lowest = self.potential(grid).min()

        def weight(a: Array) -> Array:
            return a * np.exp((lowest - self.potential(a)) / self.diffusion)

        return weight(a) / np.trapezoid(weight(grid), grid)

    def cramer_rao(self, duration: float, order: int = 3) -> dict[str, float]:
        """The least standard deviation of an unbiased estimate from `duration` seconds.

        The keys are the coefficients of that order, and k counts as known. The Fisher information
        is T/(2·D2)·E[g gᵀ] with g = (a/2, a³S/8, a⁵/16) under the stationary density.
        """
        names = coefficients(order)
        a = self._support()
        weights = self.stationary_density(a) * np.gradient(a)
        terms = [a / 2, a**3 * self._lost(a) / 8, a**5 / 16]
        g = np.stack(terms[: len(names)]) * np.sqrt(weights)
        # A narrow limit cycle makes the rows of g nearly parallel; squaring g would lose them.
        size = np.linalg.norm(g, axis=1)
        spread = np.linalg.norm(np.linalg.pinv(g.T / size), axis=1) / size
        spread *= math.sqrt(2 * self.diffusion / positive("duration", duration))
        return dict(zip(names, spread.tolist(), strict=True))

    @property
    def trigger_time(self) -> float:
        """Mean time in seconds for noise to carry a bistable oscillator to its limit cycle.

        It is the first-passage integral (1/D2) ∫₀ᵇ da/p(a) ∫₀ᵃ p, where b is the limit-cycle
        amplitude. Infinite if the oscillator is not bistable.
        """
        if not (self.unstable_amplitude and self.limit_cycle_amplitude and self.d):
            return math.inf
        edges, step = np.linspace(0, self.limit_cycle_amplitude, 5 * _POINTS, retstep=True)
        a = edges[1:] - step / 2
        log_p = np.log(a) - self.potential(a) / self.diffusion
        with np.errstate(over="ignore"):
            # Half of each cell's own weight lies below its midpoint.
            ratio = np.exp(np.logaddexp.accumulate(log_p) - log_p) - 0.5
            return float(ratio.sum() * step**2 / self.diffusion)

    def _lost(self, a: Array) -> Array:
        return lost_gain(self.softness * a, self.law)

    def _cycle(self, slope: int) -> float:
        """The root of the growth rate at which its slope in a has the given sign."""
        if self.softness:
            return self._soft_cycle(slope)
        c0, c1, c2 = self.epsilon, self.alpha / 4, self.beta / 8
        discriminant = c1**2 - 4 * c0 * c2
        if discriminant <= 0:
            return 0.0
        root = slope * math.sqrt(discriminant)
        if c1 * slope > 0:  # the form that does not cancel, and that survives β = 0
            square = -2 * c0 / (c1 + root)
        elif c2:
            square = (root - c1) / (2 * c2)
        else:
            return 0.0
        return math.sqrt(square) if square > 0 else 0.0

    def _soft_cycle(self, slope: int) -> float:
        a = np.geomspace(1e-9, 1e9, 2000) / self.softness
        for _ in range(6):
            changes = np.flatnonzero(np.diff((slope * self.growth(a) > 0).astype(int)) > 0)
            if not changes.size:
                return 0.0
            a = np.linspace(a[changes[-1]], a[changes[-1] + 1], 100)
        return float(a.mean())

    def _support(self) -> Array:
        """Amplitudes that cover the stationary density, finely in each of its wells."""
        # Where the saturation levels off, a large amplitude grows at half of ε + α/k².
        saturation = self.alpha + self.epsilon * self.softness**2
        if not self.d or (self.beta or saturation or self.epsilon) >= 0:
            raise SidlabError(
                "This oscillator has no stationary density. It needs d > 0, and the last "
                "non-zero coefficient of ε, α, β must be negative to hold the amplitude. "
                "With a softness k, so must ε + α/k²."
            )
        wells = {0.0, self.limit_cycle_amplitude}
        ceiling = self.potential(list(wells)).min() + _TAIL * self.diffusion
        reach = math.sqrt(self.diffusion / self.omega) * np.logspace(-6, 16, 600)
        pieces = []
        for well in wells:
            if self.potential(well) < ceiling:
                width = reach[np.argmax(self.potential(well + reach) > ceiling)]
                pieces.append(np.linspace(max(well - 3 * width, 0), well + width, _POINTS))
        return np.unique(np.concatenate(pieces))


def coefficients(order: int) -> tuple[str, ...]:
    """Names of the growth coefficients in a model of this order."""
    if order not in (1, 3, 5):
        raise SidlabError(f"order is {order!r}; give 3 for ε and α, 5 to add β, or 1 for ε alone.")
    return ("epsilon", "alpha", "beta")[: (int(order) + 1) // 2]


def lost_gain(u: Array, law: str) -> Array:
    """4(1 − N)/u²: the gain that is lost to saturation, over that which a cubic would lose."""
    if law == "arctan":
        return (2 / (1 + np.hypot(1, u))) ** 2
    u = np.maximum(u, 1e-9)
    return 8 * np.tanh(u[..., None] * _SINES) ** 2 @ (_WEIGHTS * (1 - _SINES**2)) / u**2


def mean_lost_gain(u: Array, law: str) -> Array:
    """The mean of `lost_gain` from zero to u, weighted by u³."""
    # Each closed form cancels where the saturation is still nearly cubic, and a series takes over.
    with np.errstate(divide="ignore", invalid="ignore"):
        if law == "arctan":
            w = (np.hypot(1, u) - 1) / 2
            series = 1 / 2 + w / 3 - w**2 / 4 + w**3 / 5
            return 2 * np.where(w < 1e-3, series, (w * w - w + np.log1p(w)) / w**2) / (1 + w) ** 2
        drive = u[..., None] * _SINES
        log_cosh = (np.logaddexp(drive, -drive) - np.log(2)) @ _WEIGHTS
        series = 1 - 2 * u**2 / 9 + 17 * u**4 / 288
        return np.where(u < 0.05, series, (8 * u**2 - 32 * log_cosh) / u**4)
