"""One fit to make: of what, with which options, and what comes of it."""

from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from sidlab.model.aliases import Interval
from sidlab.model.errors import SidlabError, positive
from sidlab.model.fit import METHODS, Fit, strict
from sidlab.model.oscillator import coefficients
from sidlab.model.record import runs
from sidlab.paper.predicted import check_solver
from sidlab.spectrum.mode import Mode
from sidlab.spectrum.sensors import Wave
from sidlab.spectrum.survey import Survey
from sidlab.spectrum.whittle.linear import Linear
from sidlab.statespace.solution import Solution
from sidlab.statespace.terms.saturation import Saturation

SATURATIONS = ("auto", "cubic", "arctan", "tanh")
_FEWEST_REPLICATES = 10  # fewer give no usable spread
FAULTS = SidlabError, ArithmeticError, np.linalg.LinAlgError  # of one fit, which spare the others


@dataclass(frozen=True)
class Options:
    """How to fit. The fields are the arguments of `identify`."""

    method: str = "auto"
    order: int = 3
    amplitudes: int = 50
    lags: Any = 100
    solver: str = "spectral"
    replicates: int = 0
    saturation: str = "auto"
    damping: float | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise SidlabError(f"method is {self.method!r}; give one of {', '.join(METHODS)}.")
        coefficients(self.order)
        check_solver(self.solver)
        count = self.replicates
        if not (isinstance(count, Integral) and (count == 0 or count >= _FEWEST_REPLICATES)):
            raise SidlabError(f"replicates is {self.replicates!r}; give 0, or 10 and upwards.")
        if self.saturation not in SATURATIONS:
            known = ", ".join(SATURATIONS)
            raise SidlabError(f"saturation is {self.saturation!r}; give one of {known}.")
        if self.damping is not None:
            name = "damping, twice the acoustic damping rate in 1/s (−ε of a flame-off ring-down),"
            object.__setattr__(self, "damping", positive(name, self.damping))
            if self.saturation == "cubic":
                raise SidlabError(
                    "Known damping says where the saturation levels off, and the cubic never does. "
                    "Leave out either the damping or the cubic saturation."
                )
        if self.saturation_law.soft and self.order != 3:
            raise SidlabError(
                f"A saturation that levels off is fitted at order 3, not {self.order}. Leave out "
                "the order, or else the saturation and the damping."
            )

    @property
    def saturation_law(self) -> Saturation:
        """The law of saturation. The paper's methods are cubic unless they are asked."""
        cubic = self.method != "auto" and self.saturation == "auto" and self.damping is None
        return Saturation("cubic" if cubic else self.saturation, self.damping)


@dataclass(frozen=True, eq=False)
class Job:
    """A mode of a surveyed record, to be fitted from `row.start` to `row.end` seconds.

    row: says what is fitted and how, and has no result yet.
    survey: may reach past those seconds, for the band-pass to draw on.
    wave: how several sensors were combined to give the record.
    spans: the seconds that count, if they are chosen events or repeats. They are cut no further.
    stationary: false for events, which the spectrum cannot fit.
    linear: the mode's resonance in the spectrum, if that has been fitted.
    simplest: whether a mode that shows no saturation is to be fitted as linear.
    quick: whether intervals may come from the curvature, and one band will do.
    """

    row: Fit
    survey: Survey
    mode: Mode
    options: Options
    wave: Wave | None = None
    spans: tuple[Interval, ...] = ()
    stationary: bool = True
    linear: Linear | None = None
    simplest: bool = False
    quick: bool = False

    @classmethod
    def of(
        cls,
        survey: Survey,
        mode: Mode,
        options: Options,
        band: Interval | None,
        wave: Wave | None = None,
    ) -> "Job":
        """The job of fitting all of a record, for which the user gave this `band`."""
        record = survey.raw
        settings = strict({"band": None if band is None else mode.band, **asdict(options)})
        settings |= {"fs": record.fs, "channel": record.channel}
        # A path would tell whoever gets the results where its owner keeps files.
        settings |= {key: value for key, value in record.reading.items() if key != "path"}
        if wave:
            settings |= strict({"channels": wave.sensors.channels, "angles": wave.sensors.angles})
        row = Fit(None, options.method, record.name, record.unit, *survey.span, mode.band)
        return cls(replace(row, settings=settings), survey, mode, options, wave)

    @property
    def span(self) -> Interval:
        return self.row.start, self.row.end

    @property
    def part(self) -> Survey:
        """The survey of the seconds that are fitted."""
        return self.survey.between(*self.span)

    def set(self, **settings: Any) -> "Job":
        """The same job, with more settings in its row."""
        return replace(self, row=replace(self.row, settings={**self.row.settings, **settings}))

    def at_order(self, order: int) -> "Job":
        """The same job with another order, and the usual saturation."""
        return replace(self.set(order=order), options=Options(order=order), simplest=False)

    def only(self, spans: list[Interval]) -> "Job":
        """The job of fitting these seconds as one, and nothing around or between them."""
        start, end = spans[0][0], spans[-1][1]
        survey = self.survey.between(start, end).without([(a[1], b[0]) for a, b in pairwise(spans)])
        row = replace(self.row, start=start, end=end)
        return replace(self, row=row, survey=survey, spans=tuple(spans), linear=None)

    def breaks(self) -> list[float]:
        """The seconds at which the signal begins afresh."""
        part, fs = self.part, self.survey.record.fs
        period = fs / self.mode.frequency
        usable = [s for s in runs(np.isfinite(part.record.x)) if s.stop - s.start > 2 * period]
        return [part.origin + stretch.start / fs for stretch in usable[1:]]


class Result(NamedTuple):
    """A fit, the job as it came to be, and the filter's solution if it comes from one."""

    fit: Fit
    job: Job
    solution: Solution | None = None
