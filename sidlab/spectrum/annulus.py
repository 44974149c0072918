"""The two waves of an annular chamber, which share one frequency.

    p(θ, t) = Re[(F·e^{inθ} + G·e^{−inθ})·e^{iωt}],      spin ratio = (|F| − |G|)/(|F| + |G|)

for the azimuthal order n. A wave that spins has a ratio of ±1, and one that stands has 0.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from sidlab.model.aliases import Array, Complex, Interval
from sidlab.model.errors import SidlabError
from sidlab.model.record import Record
from sidlab.spectrum.baseband import demodulate

MISFIT = 0.03  # of the peak's power, which two waves may leave unexplained
_WORST_CONDITION = 10  # past which noise in one wave swamps the other
_REACH = 0.1  # of the frequency: the band in which the spin is followed
_SKIRT, _FLOOR = (0.04, 0.12), (0.3, 0.45)  # offsets from the peak, over its frequency


@dataclass(frozen=True, eq=False)
class Ring:
    """A pair of waves of azimuthal `order`.

    spinning: the weights of the sensors that give F and G.
    misfit: the share of the peak's power that the pair does not explain.
    regained: whether the sensors' gains were found to differ, and were made equal.
    times, waves: F and G in time, as two rows.
    """

    order: int
    spinning: Complex
    misfit: float
    regained: bool = False
    times: Array = field(default_factory=lambda: np.zeros(0))
    waves: Complex = field(default_factory=lambda: np.zeros((2, 0), complex))

    def following(self, first: Record, second: Record, frequency: float) -> "Ring":
        """The ring with the course of its two waves."""
        reach = min(max(_REACH * frequency, 20 / first.duration), frequency / 2)
        f, g = (demodulate(wave, frequency, reach) for wave in (first, second))
        return replace(self, times=f.times, waves=np.array([f.z, g.z]))

    @property
    def spin_ratios(self) -> Array:
        """The spin ratio at each of `times`."""
        f, g = np.abs(self.waves)
        return (f - g) / (f + g)

    def spin_ratio(self, span: Interval) -> float:
        """The mean spin ratio over these seconds, which counts where the waves are strong."""
        inside = (self.times >= span[0]) & (self.times <= span[1])
        weights = np.sum(np.abs(self.waves) ** 2, axis=0) * (inside + 1e-12)
        return float(np.average(self.spin_ratios, weights=weights))

    @property
    def basis(self) -> Complex:
        """The pair, spinning or standing, in which one wave most nearly holds all the power."""
        f, g = self.waves
        turn = np.exp(0.5j * np.angle(np.vdot(g, f)))
        standing = np.array([[1 / turn, turn], [1 / turn, -turn]]) / 2**0.5
        pairs = np.eye(2, dtype=complex), standing
        best = min(pairs, key=lambda pair: np.linalg.norm(np.prod(pair @ self.waves, axis=0)))
        return best[np.argsort(-np.sum(np.abs(best @ self.waves) ** 2, axis=1))]


def fit_ring(angles: Array, top: Complex, values: Complex, offsets: Array) -> Ring | None:
    """The pair of waves behind a peak, or None if the mode is the same all round the ring.

    top: the peak's bins, a row for each sensor.
    values, offsets: every bin, and its distance from the peak over the peak's frequency.
    """
    order, misfit = _order(angles, top)
    gains, regained = np.ones(angles.size), False
    if misfit > MISFIT / 10:
        # The forcing is the same all round, so the peak's skirt shows each sensor's gain.
        parts = [(low < abs(offsets)) & (abs(offsets) < high) for low, high in (_SKIRT, _FLOOR)]
        skirt, floor = (np.mean(np.abs(values[:, part]) ** 2, axis=1) for part in parts)
        if np.all(skirt > 2 * floor):
            other = _order(angles, top / np.sqrt(skirt - floor)[:, None])
            if regained := other[1] < misfit / 3:
                (order, misfit), gains = other, np.sqrt(skirt - floor)
    if order == 0:
        return None
    pair = _pair(angles, order)
    if angles.size < 2 or np.linalg.cond(pair) > _WORST_CONDITION:
        places = ", ".join(f"{angle:g}°" for angle in np.degrees(angles))
        raise SidlabError(
            f"Sensors at {places} cannot separate the two waves of azimuthal order {order}: they "
            f"are all nearly a multiple of {180 / order:g}° apart. Add or move one, or leave the "
            "angles out."
        )
    return Ring(order, np.linalg.pinv(pair) / gains, misfit, regained)


def _pair(angles: Array, order: int) -> Complex:
    return np.exp(1j * order * np.outer(angles, [1, -1]))


def _order(angles: Array, top: Complex) -> tuple[int, float]:
    """The lowest azimuthal order that explains the peak about as well as any, and its misfit."""
    misfits = {}
    for order in range(angles.size + 2) if angles.size > 2 else [1]:
        pair = _pair(angles, order)
        left = top - pair @ np.linalg.pinv(pair, rcond=1e-6) @ top
        # The misfit has one shape, and the sensors' own noise has every shape.
        spare = angles.size - np.linalg.matrix_rank(pair, tol=1e-6)
        powers = np.linalg.eigvalsh(top @ top.conj().T)
        noise = spare * powers[0] * (angles.size > 2)
        misfits[order] = max(np.vdot(left, left).real - noise, 0) / powers.sum()
    least = min(misfits.values())
    return next((n, float(misfit)) for n, misfit in misfits.items() if misfit < least + MISFIT / 3)
