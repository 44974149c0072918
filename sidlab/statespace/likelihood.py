"""The likelihood of a mode's complex amplitude, for parameters that may vary in time.

The parameters are dimensionless: amplitudes are in units of the rms amplitude, and time in
samples. Each of the curves that the filter takes is a sum of parameters times shapes in
time. One constant shape each gives a steady model; splines give a whole-run fit.

Variances and rates of decay are searched as logarithms. The softness is searched as √(1 + κ) − 1,
and g₁ as g₁S at the rms amplitude: all laws that agree near that amplitude then lie on a straight
line.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from sidlab.model.aliases import Array, Mask
from sidlab.model.oscillator import Oscillator
from sidlab.spectrum.baseband import DEFICIT, Baseband
from sidlab.statespace.filter import FASTEST, GAINS, TANH_RATIO, Errors, Step, run_filter

# The fields of the filter's `Step`, and the keys of `ADDED_TO`.
Curve = (
    Literal["g0", "g1", "g2", "kappa", "tanh", "neighbour"]  # of the growth law
    | Literal["turn", "wander", "shift", "pull"]  # of the phase
    | Literal["q", "noise", "fluctuation", "decay", "rhythm"]  # of what is random
)
Curves = dict[Curve, Array]

# Parts of a curve that follow an amplitude, and so are no part of the mode's own ε or frequency.
ADDED_TO: dict[Curve, Curve] = {"shift": "turn", "neighbour": "g0", "pull": "turn"}
_BOX = {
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
Shapes = Mapping[Curve, Array]
CURVE: dict[str, Curve] = {"epsilon": "g0", "alpha": "g1", "beta": "g2", "d": "q"}
CONSTANT = np.ones((1, 1))  # the shape of a curve that does not vary
_ROW = {curve: row for row, curve in enumerate(Step._fields)}
_FEW_SAMPLES = 40  # above which the parameters take up too little of the walk to bias d
_BATCH = 100_000  # steps of all the models that are filtered in one call, which bounds the memory


@dataclass
class Passes:
    """A count of the filter's passes, which all the likelihoods of one fit share."""

    count: int = 0


class Floor(NamedTuple):
    """The sensor's noise: its one-sided density in unit²/Hz, and floor/Δ as a multiple of Q."""

    density: float
    ratio: float


class Likelihood:
    """−log likelihood of equalised samples, as an objective for `scoring`.

    shapes: for each curve in the model, its shapes as rows, with one column or one for each step.
        The parameters follow this order. A curve that is left out is zero.
    damping: L in 1/s, if known. Then α = −(ε + L)k², so `shapes` has "kappa" in place of "g1".
    penalty: a matrix P that adds θᵀPθ/2.
    """

    def __init__(
        self, samples: Baseband, shapes: Shapes, passes: Passes, damping: float | None = None
    ) -> None:
        self.samples, self.shapes, self.passes, self.damping = (
            samples,
            dict(shapes),
            passes,
            damping,
        )
        self.scale = float(np.sqrt(np.mean(np.abs(samples.z) ** 2)))
        self.moduli, self.angles = np.abs(samples.z) / self.scale, np.angle(samples.z)
        self.directions, self.steps = np.exp(1j * self.angles), samples.z.size - 1
        self.predicted = ~samples.fresh[1:]
        self.owners = np.repeat(list(shapes), [len(rows) for rows in shapes.values()])
        self.lower, self.upper = np.array([_BOX[curve] for curve in self.owners]).T
        self.penalty = np.zeros((self.owners.size,) * 2)
        self._columns = max(rows.shape[1] for rows in shapes.values())
        self._noise, self._added = self.index("noise"), np.isin(self.owners, list(ADDED_TO))
        self._restriction = 1 / (1 + (self.moduli.size / _FEW_SAMPLES) ** 2)
        self._nudges = np.full(self.owners.size, 1e-7)
        self._last: dict[bytes, tuple[float, Errors]] = {}

    def index(self, curve: Curve) -> int:
        """Where the parameters of `curve` begin."""
        return int(np.argmax(self.owners == curve))

    def hold(self, curve: Curve, value: float) -> None:
        """Leave the one parameter of `curve` no freedom."""
        self.lower[self.index(curve)] = self.upper[self.index(curve)] = value

    def point(self, theta: Array, **values: float) -> Array:
        """`theta` with other values for the parameters of some curves."""
        return np.array([values.get(c, old) for c, old in zip(self.owners, theta, strict=True)])

    def curves(self, theta: Array) -> dict[str, Array]:
        """The mode's own curves, without what follows an amplitude."""
        own = np.where(self._added, 0, theta)
        return dict(zip(Step._fields, self._curves(own[None])[:, 0], strict=True))

    def _curves(self, thetas: Array) -> Array:
        curves, first = {}, 0
        for curve, rows in self.shapes.items():
            curves[curve] = thetas[:, first : first + len(rows)] @ rows
            first += len(rows)
        _to_variances(curves)
        if self.damping is not None:
            _tie_softness(curves, self.damping * self.samples.step / 2)
        elif "kappa" in curves:
            _free_softness(curves)
        packed = np.zeros((len(Step._fields), len(thetas), self._columns))
        for curve, values in curves.items():
            packed[_ROW[ADDED_TO.get(curve, curve)]] += values
        return packed

    def typical(self, theta: Array) -> Step:
        """The mean of each curve."""
        return Step(*np.mean([*self.curves(theta).values()], axis=1))

    def run(self, thetas: Array) -> tuple[Array, Array]:
        """−log likelihood without the penalty, and the prediction errors, at several points."""
        if len(thetas) > 1 and len(thetas) * self.steps > _BATCH:
            first, second = map(self.run, np.array_split(thetas, 2))
            return np.append(first[0], second[0]), np.concatenate([first[1], second[1]])
        self.passes.count += len(thetas)
        curves = self._curves(thetas)
        values, errors = run_filter(self.moduli, self.directions, self.samples.fresh, curves)
        # In a short window ε, α and the frequency would absorb the whole walk and leave d at zero.
        # Restricted maximum likelihood adds such a term; it fades where it is not needed.
        noise = np.exp(thetas[:, self._noise]) * (math.pi / self.moduli.size) ** 2
        return values - self._restriction * np.log(curves[_ROW["q"], :, 0] + noise), errors

    def at(self, theta: Array) -> tuple[float, Errors]:
        """One pass of the filter. The last is remembered."""
        key = theta.tobytes()
        if key not in self._last:
            values, errors = self.run(theta[None])
            self._last = {key: (float(values[0]), Errors(*errors[0]))}
        return self._last[key]

    def value(self, theta: Array) -> float:
        """−log likelihood with the penalty."""
        return self.at(theta)[0] + float(theta @ self.penalty @ theta) / 2

    def best_of(self, starts: list[Array], count: int = 1) -> list[Array]:
        """The likeliest of some points, moved into the box."""
        points = np.clip(starts, self.lower, self.upper)
        return list(points[np.argsort(self.run(points)[0], kind="stable")[:count]])

    def slopes(self, theta: Array, free: Mask) -> tuple[Array, Array]:
        """Gradient and Fisher information, by forward differences."""
        value, base = self.at(theta)
        moved = np.flatnonzero(free & (self.lower < self.upper))
        values, errors = self.run(theta + np.diag(self._nudges)[moved])
        sound = np.isfinite(values)
        moved, nudges = moved[sound], self._nudges[moved[sound]]
        # The parameters move the errors and their variances. These weights are the roots of a
        # normal law's information about each.
        variances = np.array([base.along_variance, base.across_variance])
        changes = (errors if sound.all() else errors[sound])[:, :4] - base[:4]
        changes *= np.concatenate([variances**-0.5, math.sqrt(0.5) / variances])
        changes = changes.reshape(moved.size, 4 * self.steps)
        gradient, information = np.zeros(theta.size), np.zeros((theta.size,) * 2)
        information[np.ix_(moved, moved)] = changes @ changes.T / np.outer(nudges, nudges)
        gradient[moved] = (values[sound] - value) / nudges
        # On a narrow cycle ε and α are nearly collinear, and the difference's own bias matters.
        gradient -= self._nudges * np.diag(information) / 2
        self._nudges[moved] = 1e-4 / np.sqrt(np.diag(information)[moved] + 1)
        return gradient + self.penalty @ theta, information + self.penalty

    def relaxation(self, theta: Array) -> float:
        """The mean rate, in one sample, at which the amplitude forgets a disturbance."""
        step, u = self.typical(theta), self.moduli**2
        root = np.sqrt(1 + step.kappa * u)
        saturation = step.g1 * (2 / (1 + root)) ** 2 * (1 + 2 / root)
        return max(float(np.abs(step.g0 + u * (saturation + 5 * step.g2 * u)).mean()), step.q)

    def units(self, omega: float) -> dict[str, float]:
        """What g₀, g₁, g₂ and Q are multiplied by to give ε, α, β and d."""
        step, square = self.samples.step, self.scale**2
        return {
            "epsilon": 2 / step,
            "alpha": 8 / (step * square),
            "beta": 16 / (step * square**2),
            "d": omega**2 * square / step,
        }

    def model(self, theta: Array, steps: slice = slice(None)) -> Oscillator:
        """The oscillator in the record's units, averaged over `steps`."""
        curves = {c: row[steps] if row.size > 1 else row for c, row in self.curves(theta).items()}
        carrier = ((self.samples.carrier[1:] + self.samples.carrier[:-1]) / 2)[steps]
        # The frequency counts where the signal is strong.
        power = (self.moduli[1:] * self.moduli[:-1])[steps] + 1e-300
        omega = np.average(2 * np.pi * carrier + curves["turn"] / self.samples.step, weights=power)
        if "shift" in self.shapes:  # it averages to zero over the record, but not over a part
            shift = theta[self.owners == "shift"] @ self.shapes["shift"][:, steps]
            omega += shift.mean() / self.samples.step
        mean = {curve: values.mean() for curve, values in curves.items()}
        values = {name: unit * mean[CURVE[name]] for name, unit in self.units(omega).items()}
        softness = math.sqrt(mean["kappa"]) / self.scale
        law = "tanh" if mean["tanh"] > 0.5 else "arctan"
        return Oscillator(omega=omega, softness=softness, law=law, **values)

    def floor(self, theta: Array) -> Floor:
        """The sensor's noise."""
        curves = self.curves(theta)
        q = curves["q"]
        variance = max(float(np.median(curves["noise"] + DEFICIT * q)), 0.0)
        return Floor(variance * self.scale**2 * self.samples.step, variance / float(np.median(q)))


def _to_variances(curves: Curves) -> None:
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
        curves["fluctuation"] = np.exp(curves["fluctuation"])
        curves["decay"] = np.exp(curves["decay"])


def _free_softness(curves: Curves) -> None:
    """κ and g₁, no softer than leaves the damping positive, so that every growth ends."""

    def ratio(gain: Array) -> Array | float:
        blend = curves.get("tanh")
        return 1.0 if blend is None else 1 + blend * (np.interp(gain, GAINS, TANH_RATIO) - 1)

    # Undamped, the saturation at the rms amplitude is the part of g₀ that the flame has lost.
    grows = (curves["g0"] > 0) & (curves["g1"] < 0)
    most_lost = np.where(grows, -curves["g1"] / np.maximum(curves["g0"], 1e-300), 1)
    most_lost = most_lost.min(axis=1, keepdims=True)
    gain = wanted = 2 / (2 + curves["kappa"].clip(0))
    for _ in range(4 if "tanh" in curves else 1):
        gain = np.maximum(wanted, 1 - most_lost / ratio(gain))
    curves["kappa"] = 4 * (1 - gain) / gain**2
    curves["g1"] = curves["g1"] / (gain**2 * ratio(gain))


def _tie_softness(curves: Curves, loss: float) -> None:
    """κ, and the g₁ that leaves a large amplitude decaying by `loss` a sample."""
    curves["kappa"] = (1 + curves["kappa"].clip(0)) ** 2 - 1
    curves["g1"] = -(curves["g0"] + loss) * curves["kappa"] / 4
