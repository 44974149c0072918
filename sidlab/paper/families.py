"""The models among which a search looks, and the variables in which it looks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError, positive
from sidlab.model.oscillator import SOFT_LAWS, Oscillator, coefficients, lost_gain
from sidlab.paper.law import Law
from sidlab.paper.measured import KMTable

Model = Any  # an Oscillator or a Law: a search returns the kind that it was given

# With d this many times its moment estimate, the amplitude would forget itself long before the
# first lag. The table then fixes only the ratios of the parameters, and a search would run off.
FORGETFUL = 10.0
_BENDS = 1e-6, 0.98  # from the cubic, to six digits, up to k·a₀ = 50, where ε has no limit
_LIMITS = {"d": (0, FORGETFUL), "bend": (0, _BENDS[1] + 1e-9)}  # of the scaled variables


@dataclass(frozen=True, eq=False)
class Family:
    """The models that differ from `base` in some parameters.

    units: the size of each variable, by name. A point holds the variables in these units.
    order: that of the polynomial which is most like these models.
    """

    base: Model
    units: Mapping[str, float]
    order: int

    def point(self, model: Model) -> Array:
        """The scaled variables of `model`."""
        values = self._variables(model)
        return np.array([values[name] / unit for name, unit in self.units.items()])

    def model(self, point: Array) -> Model:
        """The model at these scaled variables."""
        scaled = zip(self.units.items(), point.tolist(), strict=True)
        return self._model({name: unit * value for (name, unit), value in scaled})

    @property
    def bounds(self) -> Array:
        """The lowest and the highest value of each scaled variable, as two rows."""
        limits = {} if isinstance(self.base, Law) else _LIMITS
        return np.transpose([limits.get(name, (-np.inf, np.inf)) for name in self.units])

    def holds(self, point: Array) -> bool:
        """Whether a search may try `point`. An oscillator's d must lie within its bounds."""
        bounded = isinstance(self.base, Law) or 0 < point[-1] <= FORGETFUL
        return bounded and abs(point).max() < 1e30

    def too_soft(self, model: Model) -> bool:
        """Whether a search for the softness ended at its bound, so that ε has no upper limit."""
        return False

    def _variables(self, model: Model) -> Mapping[str, float]:
        return model.parameters if isinstance(model, Law) else vars(model)

    def _model(self, values: dict[str, float]) -> Model:
        if isinstance(self.base, Law):
            return replace(self.base, parameters=values)
        return replace(self.base, **values)


@dataclass(frozen=True, eq=False)
class Flames(Family):
    """Saturations that level off. In ε, α and k their cost is a narrow, curved valley.

    With the flame gain G, its describing function N and the `damping` L, twice the growth rate is
    G·N − L. The valley is straight in these variables, taken at the rms `amplitude` a₀:

        rate: G·N − L;
        bend: 1 − 1/√(1 + k²a₀²), from 0 for the cubic to 1 for a flame that only switches;
        slope: −G·N·bend/2. For the arctangent, that is the derivative of the rate by log a².

    A known damping ties the slope to the other two.
    """

    amplitude: float
    damping: float | None

    def too_soft(self, model: Model) -> bool:
        return 1 - 1 / math.hypot(1, model.softness * self.amplitude) > _BENDS[1] - 0.01

    def _variables(self, model: Model) -> Mapping[str, float]:
        drive = model.softness * self.amplitude
        rate, swell = 2 * float(model.growth(self.amplitude)), math.hypot(1, drive)
        slope = model.alpha * self.amplitude**2 * self._gain(drive) / (2 * swell * (1 + swell))
        bend = 1 - 1 / swell
        if self.damping and rate + self.damping:  # a cubic is bent as the known damping asks
            bend = -2 * slope / (rate + self.damping)
        return {"rate": rate, "slope": slope, "bend": np.clip(bend, *_BENDS), "d": model.d}

    def _model(self, values: dict[str, float]) -> Model:
        rate, bend = values["rate"], np.clip(values["bend"], *_BENDS)
        slope = -(rate + self.damping) * bend / 2 if self.damping else values["slope"]
        if rate > 0 and not self.damping:  # the damping, −2·slope/bend − rate, cannot be negative
            bend = np.clip(min(bend, -2 * slope / rate), *_BENDS)
        drive = math.sqrt(bend * (2 - bend)) / (1 - bend)
        k, gain = drive / self.amplitude, -2 * slope / (bend * self._gain(drive))
        flame = replace(self.base, epsilon=0, alpha=-gain * k**2, softness=k, d=values["d"])
        return replace(flame, epsilon=rate - 2 * flame.growth(self.amplitude))

    def _gain(self, drive: float) -> float:
        """N at k·a = `drive`."""
        return float(1 - drive**2 * lost_gain(np.array(drive), self.base.law) / 4)


def family(
    table: KMTable,
    start: Model = None,
    order: int | None = None,
    saturation: str | None = None,
    damping: float | None = None,
) -> Family:
    """The models of the kind that the options name. What they leave open is as in `start`."""
    if not isinstance(table, KMTable):
        raise SidlabError(f"A table is needed, not {type(table).__name__}; use paper.measure.")
    moments, amplitude = table.moments, math.sqrt(table.weights[:, 0] @ table.amplitudes**2)
    if start is not None and Law.of(start) is start:
        if (order, saturation, damping) != (None, None, None):
            raise SidlabError("A Law has its own saturation; give no order, saturation or damping.")
        start.checked(table.amplitudes)
        return Family(start, {name: _unit(table, start, name) for name in start.parameters}, 3)

    order = (5 if start and start.beta else 3) if order is None else order
    names = coefficients(order)
    base = Oscillator(0, 0, 0, start.omega if start else 2 * math.pi * moments.frequency)
    rate, d = 1 / moments.time, 2 * base.omega**2 * moments.diffusion
    if saturation is None and (damping is not None or (start and start.softness)):
        saturation = start.law if start else "arctan"
    if saturation in (None, "cubic") and damping is None:
        sizes = rate, 4 * rate / moments.power, 8 * rate / moments.power**2
        return Family(base, dict(zip(names, sizes, strict=False), d=d), order)
    if saturation not in SOFT_LAWS:
        raise SidlabError(
            f"saturation is {saturation!r}; give 'arctan' or 'tanh', or 'cubic' without a damping."
        )
    if order != 3:
        raise SidlabError(f"order is {order}; a saturation that levels off needs order 3.")
    damping = None if damping is None else positive("damping", damping)
    units = {"rate": rate, **({} if damping else {"slope": rate}), "bend": 1, "d": d}
    return Flames(replace(base, law=saturation), units, order, amplitude, damping)


def _unit(table: KMTable, law: Law, name: str) -> float:
    """The size of a parameter. If it starts at zero, the change in it that the table would feel."""
    if law.parameters[name]:
        return abs(law.parameters[name])
    step, moments = 1e-6, table.moments
    moved = replace(law, parameters={**law.parameters, name: step})
    change = np.subtract(moved.curves(table.amplitudes), law.curves(table.amplitudes))
    felt = max(abs(change[0]).max() * moments.time, abs(change[2]).max() / moments.diffusion)
    return step / felt if felt > 0 else 1.0
