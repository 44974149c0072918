"""Pages of evidence for a fit, which the panels show as tabs and the report joins into one file."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import plotly.graph_objects as go

from sidlab.analysis.evidence import subject
from sidlab.analysis.evidence.simulated import Simulations, transient_course
from sidlab.analysis.evidence.subject import Subject
from sidlab.display import cards, markup
from sidlab.display.figures import estimates, km, oscillator, theme
from sidlab.display.figures.theme import Axes, Block, Page, dots, label, line, scaled
from sidlab.display.wording import SYMBOLS
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit, determined
from sidlab.model.record import Record
from sidlab.model.sensors import Source
from sidlab.paper.search import problem

_SIMULATED = "simulations of the fit"
_SHADING = "The shading is the range of the simulations, which start"
_BLOWN_UP = (
    "grew without limit, and cannot be drawn: nothing in the fitted law holds a large amplitude. "
    "The law describes only the amplitudes that were recorded."
)


def tried(page: Callable[[Subject], Page], source: Source, fit: Fit) -> list[Block]:
    """A page of evidence, or the reason that this fit has none."""
    try:
        return list(page(Subject(source, fit)))
    except SidlabError as error:
        return [markup.note(f"This check cannot be made. {error}")]


def checks_figure(record: Record, fit: Fit) -> go.Figure:
    return next(checks_page(Subject(record, fit)))


def checks_page(it: Subject) -> Page:
    """A figure of the record over simulations of its fit, and then the remarks on it."""
    if not it.transient:
        yield from _steady_checks(it)
        return
    course = transient_course(it)  # whose slope on a logarithmic scale is ε/2
    logarithmic = _in_time(course, it.fit, "The same on a logarithmic scale", **theme.LOG)
    yield theme.grid(_in_time(course, it.fit), logarithmic, *oscillator.measured(it), height=180)
    if np.isnan(course[2:]).all():
        yield markup.warning(f"Every simulation {_BLOWN_UP}")
    else:
        yield markup.note(f"{_SHADING} from the first amplitude that is clear of sensor noise.")


def _steady_checks(it: Subject) -> Page:
    """Amplitude density, envelope autocorrelation and spectrum, each over the fitted model's."""
    found, fit, unit = Simulations(it), it.fit, it.fit.unit

    def both(comparison: Array, draw: Callable = dots) -> list[theme.Trace]:
        x, measured, simulated = comparison
        fitted = [line(x, simulated, _SIMULATED, theme.method_style(fit.method)[1])]
        return [draw(x, measured, "measured", theme.GREY), *fitted * (found.blown_up < found.count)]

    power, course = both(found.spectrum()), found.course()
    if linear := found.whittle(power[0]["x"]):
        power.append(line(power[0]["x"], linear[1], "Whittle fit", theme.VIOLET, "dash"))
    density = label("amplitude a", unit), label("density", unit, "1/{}")
    yield theme.grid(
        Axes("Amplitude density", *density, both(found.density(), theme.area)),
        Axes("Envelope autocorrelation", "lag (s)", "correlation", both(found.autocorrelation())),
        Axes("Spectrum", "frequency (Hz)", label("density", unit, "{}²/Hz"), power, {}, theme.LOG),
        *([] if course is None else [_in_time(course, fit)]),
        *oscillator.measured(it),
        height=130,
    )
    if found.blown_up:
        yield markup.warning(f"{found.blown_up} of {found.count} simulations {_BLOWN_UP}")
    shading = [] if course is None else [f"{_SHADING} as the record does."]
    yield markup.note(" ".join([*shading, *_remarks(fit)]))
    if linear:
        epsilon, d = (cards.estimate_cell(linear[0], name) for name in ("epsilon", "d"))
        said = "An independent fit of the spectrum (Whittle's, with α = 0)"
        yield markup.paragraph(f"{said} gives ε = {epsilon} and d = {d}.")


def _in_time(course: Array, fit: Fit, title: str = "Amplitude in time", **yaxis: object) -> Axes:
    color = theme.method_style(fit.method)[1]
    paths = [line(course[0], course[1], "measured", theme.GREY, width=1.2)]
    times, _, low, middle, high = course[:, np.isfinite(course[-1])]
    if times.size:
        median = line(times, middle, _SIMULATED, color, width=1.5)
        paths = [theme.ribbon(times, low, high, _SIMULATED, color), median, *paths]
    axes = Axes(title, "time (s)", label("amplitude a", fit.unit), paths, yaxis=yaxis)
    return scaled(axes, [], np.r_[course[1], middle])


def _remarks(fit: Fit) -> Iterable[str]:
    """What was simulated, where that is not plain."""
    if fit.settings.get("smooth"):
        yield "The simulations hold the smooth curves at their average in this window."
    if not determined(fit, "epsilon"):
        yield "ε is not determined, so this is one of many laws that would fit as well."
    codes = {notice.code for notice in (*fit.notes, *fit.warnings)}
    if "modulated" in codes or ("undetermined" in codes and fit.regime == "limit cycle"):
        yield "The simulations lack the slow drift, so the amplitude's spread may differ."
    if where := ", ".join(f"{frequency:.5g}" for frequency in fit.settings.get("tones") or ()):
        yield f"The record is shown as it was fitted, without the tones at {where} Hz."


def km_page(it: Subject) -> Page:
    """The Kramers–Moyal table of the stretch that was fitted, over what the fit predicts."""
    _check_steady(it)
    size = {"amplitudes": it.options.amplitudes, "lags": it.options.lags}
    table = problem(it.envelope(*it.span), order=it.options.order, **size).table
    yield km.of_table(table, it.model, theme.method_style(it.fit.method)[1])
    yield markup.note(
        "Measured Kramers–Moyal coefficients include the sensor's noise. The paper's methods fit "
        "them as they are; the default leaves the noise out, so its curves may lie nearer zero."
    )


def sensitivity_page(it: Subject) -> Page:
    """ε and d against the shortest lag and against the width of the band, beside the fit's."""
    _check_steady(it)
    lag = subject.by_lag(it), "lm", "lag", "shortest lag (s)"
    band = subject.by_band(it), "auto", "band", "width of the band (Hz)"
    plots = [_trend(name, it.fit, *trend) for name in ("epsilon", "d") for trend in (lag, band)]
    yield theme.grid(*plots, height=130)
    alone = " These fits see this window alone, so they know less than the smooth curves do."
    said = "An estimate can be trusted where it does not depend on these choices."
    yield markup.note(said + alone * bool(it.fit.settings.get("smooth")))


def _check_steady(it: Subject) -> None:
    if it.transient:
        raise SidlabError(
            "A growth or a ring-down is fitted period by period, with no lag and no band to vary. "
            "Look at its amplitude in time, among the checks."
        )


def _trend(name: str, fit: Fit, again: subject.Refits, method: str, setting: str, x: str) -> Axes:
    fits, used = again
    values, known, ends = estimates.numbers(name, [*fits.values()])
    values, marks = np.where(known, values, np.nan), [used] if np.isfinite(used) else []
    traces, needed = [theme.by_method([*fits], values, method)], [0.0]
    if name == "epsilon" and method == "auto":
        traces.append(theme.ribbon([*fits], ends[:, 0], ends[:, 1], *theme.METHODS[method][:2]))
        needed += [*ends[-1:].flat]
    if determined(fit, name) and (settings := [*fits, *marks]):
        needed.append(own := getattr(fit.model, name))
        traces.append(theme.truth([min(settings), max(settings)], [own, own], "this fit"))
    if marks:  # a shape has no entry in the legend
        traces.append(line([np.nan], [np.nan], "setting in use", theme.GREY, "dot", 1.5))
    title = f"{SYMBOLS[name]} against the {setting}{'' if known.any() else ': not determined'}"
    axes = Axes(title, x, theme.parameter_label(name, fit.unit), traces, marks=marks)
    return scaled(axes, values, needed)


def noise_page(source: Source, fits: Sequence[Fit]) -> Page:
    """The two sides of the equation, and the amplitude's deviation, in each window."""
    parts = subject.stretches(fits[0]) if len(fits) == 1 else fits
    left, forcing, mean, spread = subject.noise_budget(source, parts)
    t, unit = estimates.middles(parts), cards.unit_of(fits)

    def curve(y: Array, name: str, color: str, symbol: str = "circle") -> theme.Trace:
        return dots(t, y, name, color, symbol) | {"mode": "lines+markers"}

    sides = [curve(left, "mean |left side|", theme.SKY)]
    sides += [curve(forcing, "√(2d)", theme.VIOLET, "square")]
    sizes = theme.ribbon(t, mean - spread, mean + spread, "", theme.SKY), curve(mean, "", theme.SKY)
    ratio = [curve(left / forcing, "", theme.GREY)]
    share = [curve(100 * spread / mean, "", theme.GREY)]
    time, zero = "time (s)", theme.FROM_ZERO
    size = label("size", unit, "{0}/s², {0}/s<sup>3/2</sup>")
    yield theme.grid(
        Axes("The equation's two sides", time, size, sides, {}, theme.LOG),
        Axes("Their ratio", time, "|left side| / √(2d) (1/√s)", ratio, {}, zero),
        Axes("Mean amplitude ± deviation", time, label("amplitude", unit), sizes, {}, zero),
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
