"""Pages of evidence for a fit, which the panels show as tabs and the report joins into one file."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go

from sidlab.analysis import evidence
from sidlab.analysis.evidence.subject import as_fitted
from sidlab.display import cards, markup
from sidlab.display.figures import km, law, theme
from sidlab.display.figures.scales import scaled
from sidlab.display.figures.theme import Axes, Block, Page, dots, label, line
from sidlab.display.wording import SYMBOLS
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit, determined
from sidlab.model.record import Record
from sidlab.model.sensors import Source

_SIMULATED = "simulations of the fit"
_BLOWN_UP = (
    "grew without limit, and cannot be drawn: nothing in the fitted law holds a large amplitude. "
    "The law describes only the amplitudes that were recorded."
)


def checks_figure(record: Record, fit: Fit) -> go.Figure:
    return next(block for block in checks_page(record, fit) if isinstance(block, go.Figure))


def checks_page(record: Record, fit: Fit) -> Page:
    return (_transient_checks if evidence.is_transient(fit) else _steady_checks)(record, fit)


def _transient_checks(record: Record, fit: Fit) -> Page:
    """A growth or a ring-down over its simulations. On the second scale, its slope is ε/2."""
    course = evidence.transient_course(record, fit)
    logarithmic = _in_time(course, fit, "The same on a logarithmic scale", **theme.LOG)
    linear = _in_time(course, fit, "Amplitude in time")
    yield theme.grid(linear, logarithmic, *law.measured_growth(record, fit), height=180)
    if np.isnan(course.middle).all():
        yield markup.warning(f"Every simulation {_BLOWN_UP}")
    else:
        yield markup.note(
            "The shading is the range of the simulations, which set out from the first amplitude "
            "that is clear of the sensor's noise."
        )


def _steady_checks(record: Record, fit: Fit) -> Page:
    """Amplitude density, envelope autocorrelation and spectrum, each over the fitted model's."""
    found, color, unit = evidence.checks(record, fit), theme.method_style(fit.method)[1], fit.unit

    def both(curve: evidence.Comparison, draw: Callable = dots) -> list[theme.Trace]:
        fitted = [line(curve.x, curve.fitted, _SIMULATED, color)] * (found.blown_up < found.copies)
        return [draw(curve.x, curve.measured, "measured", theme.GREY), *fitted]

    power, x = both(found.spectrum), found.spectrum.x
    if linear := found.whittle:
        power.append(line(x, linear.density(x), "Whittle fit", theme.VIOLET, "dash"))
    density = label("amplitude a", unit), label("density", unit, "1/{}")
    yield theme.grid(
        Axes("Amplitude density", *density, both(found.density, theme.area)),
        Axes("Envelope autocorrelation", "lag (s)", "correlation", both(found.autocorrelation)),
        Axes("Spectrum", "frequency (Hz)", label("density", unit, "{}²/Hz"), power, {}, theme.LOG),
        *([_in_time(found.course, fit, "Amplitude in time")] if found.course else []),
        *law.measured_growth(record, fit),
        height=130,
    )
    if found.blown_up:
        yield markup.warning(f"{found.blown_up} of {found.copies} simulations {_BLOWN_UP}")
    yield markup.note(" ".join(_remarks(fit, found)))
    if linear:
        spectral = replace(fit, model=linear.model, intervals=linear.intervals)
        epsilon, d = (cards.estimate_cell(spectral, name) for name in ("epsilon", "d"))
        yield markup.paragraph(
            f"An independent fit of the spectrum (Whittle's, with α = 0) gives ε = {epsilon} "
            f"and d = {d}."
        )


def _in_time(course: evidence.Course, fit: Fit, title: str, **yaxis: object) -> Axes:
    color, covered = theme.method_style(fit.method)[1], np.isfinite(course.middle)
    times, low, high = course.times[covered], course.low[covered], course.high[covered]
    paths = [line(course.times, course.measured, "measured", theme.GREY, width=1.2)]
    if covered.any():
        middle = line(times, course.middle[covered], _SIMULATED, color, width=1.5)
        paths = [theme.ribbon(times, low, high, _SIMULATED, color), middle, *paths]
    axes = Axes(title, "time (s)", label("amplitude a", fit.unit), paths, yaxis=yaxis)
    return scaled(axes, [], np.r_[course.measured, course.middle])


def _remarks(fit: Fit, found: evidence.Checks) -> Iterable[str]:
    """What was simulated, where that is not plain."""
    if found.course:
        yield "The shading is the range of the simulations, which start as the record does."
    if fit.settings.get("smooth"):
        yield "They hold the smooth curves at their average in this window."
    if not determined(fit, "epsilon"):
        yield "ε is not determined, so this is one of many laws that would fit as well."
    codes = {notice.code for notice in (*fit.notes, *fit.warnings)}
    if "modulated" in codes or ("undetermined" in codes and fit.regime == "limit cycle"):
        yield "The simulations lack the slow drift, so the amplitude's spread may differ."
    if where := ", ".join(f"{frequency:.5g}" for frequency in fit.settings.get("tones") or ()):
        yield f"The record is shown as it was fitted, without the tones at {where} Hz."


def km_page(record: Record, fit: Fit) -> Page:
    posed, color = evidence.km_problem(record, fit), theme.method_style(fit.method)[1]
    yield km.of_table(posed.table, fit.model, color)
    yield markup.note(
        "Measured Kramers–Moyal coefficients include the sensor's noise. The paper's methods fit "
        "them as they are; the default leaves the noise out, so its curves may lie nearer zero."
    )


def sensitivity_page(record: Record, fit: Fit) -> Page:
    """ε and d against the shortest lag and against the width of the band, beside the fit's."""
    found = evidence.sensitivity(record, fit)
    lag = found.lag, "lm", "lag", "shortest lag (s)"
    band = found.bandwidth, "auto", "band", "width of the band (Hz)"
    plots = [_trend(name, fit, *trend) for name in ("epsilon", "d") for trend in (lag, band)]
    yield theme.grid(*plots, height=130)
    alone = " These fits see this window alone, so they know less than the smooth curves do."
    said = "An estimate can be trusted where it does not depend on these choices."
    yield markup.note(said + alone * bool(fit.settings.get("smooth")))


def _trend(name: str, fit: Fit, trend: evidence.Trend, method: str, setting: str, x: str) -> Axes:
    values, marks = getattr(trend, name), [trend.used] if np.isfinite(trend.used) else []
    traces, needed = [theme.by_method(trend.x, values, method)], [0.0]
    if name == "epsilon" and method == "auto":
        traces.append(theme.ribbon(trend.x, trend.low, trend.high, *theme.METHODS[method][:2]))
        needed += [*trend.low[-1:], *trend.high[-1:]]
    if determined(fit, name) and (settings := np.r_[trend.x, marks]).size:
        needed.append(own := getattr(fit.model, name))
        traces.append(theme.truth([settings.min(), settings.max()], [own, own], "this fit"))
    if marks:  # a shape has no entry in the legend
        traces.append(line([np.nan], [np.nan], "setting in use", theme.GREY, "dot", 1.5))
    title = f"{SYMBOLS[name]} against the {setting}"
    title += "" if np.isfinite(values).any() else ": not determined"
    axes = Axes(title, x, theme.parameter_label(name, fit.unit), traces, marks=marks)
    return scaled(axes, values, needed)


def noise_page(source: Source, fits: Sequence[Fit]) -> Page:
    """The two sides of the equation, and the amplitude's deviation, in each window."""
    record = _one_signal(source, fits[0])
    parts = evidence.stretches(fits[0]) if len(fits) == 1 else fits
    budget = evidence.noise_budget(record, parts)
    t, left, mean, spread = budget.times, budget.left_side, budget.amplitude, budget.deviation

    def curve(y: Array, name: str, color: str, symbol: str = "circle") -> theme.Trace:
        return dots(t, y, name, color, symbol) | {"mode": "lines+markers"}

    sides = [curve(left, "mean |left side|", theme.SKY)]
    sides += [curve(budget.forcing, "√(2d)", theme.VIOLET, "square")]
    sizes = theme.ribbon(t, mean - spread, mean + spread, "", theme.SKY), curve(mean, "", theme.SKY)
    ratio = [curve(left / budget.forcing, "", theme.GREY)]
    share = [curve(100 * spread / mean, "", theme.GREY)]
    time, zero = "time (s)", theme.FROM_ZERO
    size = label("size", record.unit, "{0}/s², {0}/s<sup>3/2</sup>")
    yield theme.grid(
        Axes("The equation's two sides", time, size, sides, {}, theme.LOG),
        Axes("Their ratio", time, "|left side| / √(2d) (1/√s)", ratio, {}, zero),
        Axes("Mean amplitude ± deviation", time, label("amplitude", record.unit), sizes, {}, zero),
        Axes("Deviation over mean", time, "deviation (%)", share, {}, zero),
        height=160,
    )
    if len(parts) > len(fits):
        yield markup.note(f"The one fit is put to {len(parts)} stretches of the record in turn.")
    yield markup.note(
        "The left side is that of the fitted equation, by differences of the raw samples, as in "
        "the paper. It grows with the sampling rate and the sensor's noise, so compare the parts "
        "of one record and not one rig with another."
    )


def tried(page: Callable[[Record, Fit], Page], source: Source, fit: Fit) -> list[Block]:
    """A page of evidence, or the reason that this fit has none."""
    try:
        return list(page(_one_signal(source, fit), fit))
    except SidlabError as problem:
        return [markup.note(f"This check cannot be made. {problem}")]


def _one_signal(source: Source, fit: Fit) -> Record:
    """A record as it is, or several sensors combined as they were for `fit`."""
    return source if isinstance(source, Record) else as_fitted(source, fit)
