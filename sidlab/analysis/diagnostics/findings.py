"""What a diagnostic finds, and what that does to a fit."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sidlab.model.aliases import Interval
from sidlab.model.fit import UNBOUNDED, Fit, Notice
from sidlab.model.oscillator import Oscillator
from sidlab.statespace.intervals import hull
from sidlab.statespace.solution import FAST

_HIDDEN_FORCING = 30  # the ratio of the ends of d's interval at which it is little use


class Finding(NamedTuple):
    """A notice, whether it `warns` or is only a note, and what the intervals must then hold."""

    notice: Notice | None = None
    warns: bool = True
    opens: Mapping[str, Interval] = {}


def warning(code: str, message: str, **opens: Interval) -> Finding:
    """A fault of the fit."""
    return Finding(Notice(code, message), True, opens)


def note(code: str, message: str, **opens: Interval) -> Finding:
    """What is worth knowing, but is no fault."""
    return Finding(Notice(code, message), False, opens)


NOT_CONVERGED = warning(
    "not-converged",
    "The search stopped before it settled. Try another band or method, or a longer record.",
)
SOFT_SATURATION = warning(
    "soft-saturation",
    "The saturation levels off, so a flame that does so was fitted in place of the cubic, whose ε "
    "would be too small. ε now rests on that law. To settle it, record a growth from rest, or give "
    "the acoustic damping from a ring-down with the flame off.",
)
CUBIC_FALLS_SHORT = warning(
    "soft-saturation",
    'The saturation levels off, so the cubic\'s ε is too small. Fit the saturation "arctan".',
)
WRONG_DAMPING = warning(
    "poor-fit",
    "The record rules out the damping that was given, so that was not used. Check it: it is −ε, "
    "not −ν, of a ring-down with the flame off. If it is right, the saturation does not level off.",
)
NOTHING_KNOWN = UNBOUNDED | {"softness": (0.0, math.inf)}


def concluded(fit: Fit, findings: Sequence[Finding]) -> Fit:
    """`fit` with the notices, with its intervals widened, and with the regime that they support."""
    if (model := fit.model) is None:
        return fit
    notes, warnings = list(fit.notes), {notice.code: notice for notice in fit.warnings}
    intervals = dict(fit.intervals)
    for notice, warns, opens in findings:
        intervals |= {name: hull(intervals[name], opens[name]) for name in opens.keys() & intervals}
        if notice and not warns:
            notes.append(notice)
        elif notice:  # There is one warning for each code, with all that is said under it.
            known = warnings.get(notice.code)
            said = f"{known.message} {notice.message}" if known else notice.message
            warnings[notice.code] = Notice(notice.code, said)
    fit = replace(fit, warnings=tuple(warnings.values()), notes=tuple(notes), intervals=intervals)
    if not intervals:
        return fit
    widest = fit.epsilon_range and hull(fit.epsilon_range, intervals["epsilon"])
    return replace(fit, epsilon_range=widest, regime=regime(model, intervals))


def regime(model: Oscillator, intervals: Mapping[str, Interval]) -> str:
    """The regime that the intervals support."""
    low, high = intervals["epsilon"]
    if high < 0:
        two_cycles = model.limit_cycle_amplitude and intervals["alpha"][0] > 0
        return "bistable" if two_cycles else "stable"
    return "limit cycle" if low >= 0 else "undecided"


def of_intervals(
    model: Oscillator, intervals: Mapping[str, Interval], transient: bool = False
) -> Iterator[Finding]:
    """What an estimate and its intervals show by themselves."""
    (low, high), (least, most) = intervals["epsilon"], intervals["d"]
    if math.isinf(high - low):
        cause = "the amplitude's own fluctuations are hidden in noise or drift, or too quick"
        if model.softness:
            cause = "the saturation levels off"
        # The amplitude's spread fixes only d/ε, so d is no more bounded than ε is.
        yield warning(
            "undetermined",
            f"The data do not bound ε: {cause}. Record a growth from rest, or use a longer record, "
            "a wider band or a sensor with less noise.",
            d=(least, math.inf if least else most),
        )
    elif most > _HIDDEN_FORCING * least and transient:
        yield Finding(opens={"d": (0.0, most)})
    elif most > _HIDDEN_FORCING * least:
        yield warning(
            "low-snr",
            "Sensor noise hides most of the forcing, so d is poorly known. Use a longer record or "
            "a sensor with less noise.",
        )
    # Fast damping shows as a broad peak. Fast growth needs more: a tone in noise can mimic it.
    evident = high < math.inf if model.epsilon < 0 else low > FAST * model.omega / 3
    if evident and abs(model.epsilon) > FAST * model.omega * (3 if transient else 1):
        yield warning(
            "fast-growth",
            f"|ε| is {abs(model.epsilon) / model.omega:.2f} ω, but the method needs an amplitude "
            "that changes little in a period. Treat the values as rough, and record nearer onset.",
        )
