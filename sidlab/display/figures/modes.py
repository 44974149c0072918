"""A record's modes: on its spectrum, as a table, and as a shape across several sensors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from sidlab.analysis.choice import choose
from sidlab.analysis.evidence.neighbours import Listing
from sidlab.display import cards, markup, wording
from sidlab.display.figures import signals, theme
from sidlab.display.figures.theme import Axes, Trace, dots, plain
from sidlab.model.aliases import Interval
from sidlab.model.fit import Fit
from sidlab.model.record import Record
from sidlab.model.run import KINDS, Line, Modes, Run
from sidlab.model.sensors import Source
from sidlab.spectrum.periodogram import spectrum

# Each kind has its own marker too, for print in grey.
_STYLES = {
    "stable": (theme.BLUE, "circle"),
    "limit cycle": (theme.RED, "diamond"),
    "bistable": (theme.VIOLET, "square"),
    "undecided": (theme.ORANGE, "circle-open"),
    "tone": (theme.GREEN, "x"),
    "harmonic": (theme.GREY, "triangle-down"),
    "sideband": (theme.PINK, "triangle-down-open"),
}
_ABOVE = 2  # times the peak's density, at which its marker clears the curve
_MARGIN = 2.5  # the factor in frequency that is shown beyond the outermost peaks
_TURN = {"range": [-200, 200], "dtick": 90}  # the axis of a phase
_ONE_CHANNEL = "A mode shape needs a fit of several channels. Choose more than one."


def marked(curve: signals.Curve, unit: str, band: Interval | None, found: Modes | None) -> Axes:
    """A spectrum, with a marker over each mode, tone, harmonic and sideband."""
    axes, (frequencies, density), marks = signals.spectrum_axes(curve, unit, band), curve, []
    for kind, peaks in _kinds(found).items():
        nearest = np.searchsorted(frequencies, _places(peaks))[:, None] + np.arange(-2, 2)
        marks.append(_dots(kind, peaks, _ABOVE * density.take(nearest, mode="clip").max(axis=1)))
    return replace(axes, traces=[*axes.traces, *marks])


def band_picker(axes: Axes) -> go.Figure:
    """A `marked` spectrum, on which a drag selects a band, and a click a mark."""
    how = "click a mark to identify it, or drag" if axes.traces[1:] else "drag"
    # A drag would otherwise leave the marks outside it faded.
    traces = [trace | {"unselected": {"marker": {"opacity": 1}}} for trace in axes.traces]
    axes = replace(axes, title=f"Spectrum: {how} across a peak", traces=traces)
    return theme.grid(axes, height=140, dragmode="select", selectdirection="h", meta="spectrum")


def figure(found: Modes, record: Record | None = None) -> go.Figure:
    """The marked spectrum or, without the record, each peak's share; and the modes' damping."""
    kinds = _kinds(found)
    shares = [_dots(k, peaks, [100 * (p.share or 0) for p in peaks]) for k, peaks in kinds.items()]
    top, highest = Axes("Peaks", "frequency (Hz)", "share of the power (%)", shares), np.inf
    if record:
        curve = spectrum(record)
        top, highest = marked(curve, record.unit, None, found), curve[0][-1]
    if places := _places([peak for peaks in kinds.values() for peak in peaks]):
        ends = min(places) / _MARGIN, 1.03 * min(_MARGIN * max(places), highest)
        xaxis = signals.HERTZ | {"range": np.log10(ends).tolist()}
        top = replace(top, xaxis=xaxis, yaxis=theme.LOG)
    rates = []
    for kind, peaks in kinds.items():
        if fits := [p for p in peaks if isinstance(p, Fit) and wording.determined(p, "epsilon")]:
            points = _dots(kind, fits, [fit.model.epsilon for fit in fits if fit.model])
            low, high = np.transpose([fit.intervals["epsilon"] for fit in fits])
            rates.append(theme.with_bars(points, low, high, _STYLES[kind][0]))
    title = "ε = 2ν, with 95% confidence intervals"
    below = [Axes(title, top.x, "ε (1/s)", rates, top.xaxis, theme.FROM_ZERO)] if rates else []
    return theme.grid(top, *below, columns=1, share_x=True, height=220)


def page(found: Modes, record: Record | None = None) -> theme.Page:
    """The body of a report."""
    source = record.name if record else next((fit.source for fit in found), "")
    yield markup.heading(f"Modes of {source}" if source else "Modes")
    yield markup.paragraph(record.describe() if record else "") + cards.card(found)
    if record or _kinds(found):
        yield figure(found, record)


def table(listing: Listing) -> str:
    """The table of modes, and how much of the record it is from."""
    if listing.problem:
        return markup.note(f"The modes cannot be listed. {listing.problem}")
    said = "The table takes the rig to be stationary." if listing.found else ""
    part = f"The table is of the first {listing.seconds:.4g} s."
    return cards.card(listing.found) + markup.note(said if listing.whole else part)


def _kinds(found: Modes | None) -> dict[str, list[Fit | Line]]:
    """The peaks of each kind that there is, in the order of the legend."""
    named: list[tuple[str, Fit | Line]] = [(fit.regime, fit) for fit in found or ()]
    named += [(kind[:-1], line) for kind in KINDS for line in getattr(found, kind, ())]
    return {kind: peaks for kind in _STYLES if (peaks := [p for k, p in named if k == kind])}


def _places(peaks: Sequence[Fit | Line]) -> list[float]:
    return [peak.frequency or 0 for peak in peaks]


def _dots(kind: str, peaks: Sequence[Fit | Line], heights: ArrayLike) -> Trace:
    words = [f"{peak.frequency:.5g} Hz, {kind}" for peak in peaks]
    for i, peak in enumerate(peaks):
        if isinstance(peak, Fit):
            words[i] += "<br>ε: {} ({})".format(*wording.shown(peak, "epsilon"))
        elif peak.parent:
            words[i] += f" of {peak.parent:.5g} Hz"
    trace = dots(_places(peaks), heights, kind, *_STYLES[kind], size=9)
    return trace | {"hovertext": words, "hoverinfo": "text"}


def shape(fit: Fit, sensors: Source | None = None) -> go.Figure:
    """Gain and phase at each sensor. With the `sensors` of a ring, the spin ratio in time too."""
    values, angles = np.array(fit.shape), fit.settings.get("angles")
    names = [plain(name) for name in fit.settings["channels"]]
    x, x_title = (angles, "angle (°)") if angles else (np.arange(values.size), "channel")
    ticks = {"tickvals": x} | ({} if angles else {"ticktext": names})
    gain = dots(x, np.abs(values), "", theme.BLUE, size=9) | {"hovertext": names}
    phase = gain | {"y": np.angle(values, deg=True)}
    plots = [Axes("Mode shape: gain", x_title, "gain", [gain], ticks, {"range": [-0.08, 1.1]})]
    plots += [Axes("Phase", x_title, "phase (°)", [phase], ticks, _TURN)]
    band = fit.settings.get("band") or fit.band
    if sensors and angles and (wave := choose(sensors, band).wave) and (ring := wave.ring):
        steps = np.diff(ring.times, prepend=ring.times[0])
        ratios = np.where(steps > 2 * np.median(steps), np.nan, ring.spin_ratios)  # past a gap
        kept = np.union1d(signals.extremes(ratios), np.flatnonzero(np.isnan(ratios)))
        spin = theme.line(ring.times[kept], ratios[kept], "", theme.VIOLET, width=1)
        plots.append(_spin(spin, "time (s)"))
    return theme.grid(*plots, height=130)


def shapes_along(run: Run) -> theme.Page:
    """The shape at the last control value, and any spin ratio against the control."""
    fits = [fit for fit in run if fit.shape]
    yield markup.note(cards.origin(fits[-1]) if fits else _ONE_CHANNEL)
    yield from shape_page(fits[-1]) if fits else ()
    if spins := [(f.settings["control"], f.spin_ratio) for f in fits if f.spin_ratio is not None]:
        x, y = np.transpose(spins)
        yield theme.grid(_spin(dots(x, y, "", theme.VIOLET, size=9), plain(run.control_label)))


def _spin(trace: Trace, x_title: str) -> Axes:
    title = "Spin ratio: 0 is a standing wave, and ±1 a spinning one"
    return Axes(title, x_title, "spin ratio", [trace], yaxis={"range": [-1.1, 1.1]})


def shape_page(fit: Fit, sensors: Source | None = None) -> list[theme.Block]:
    """The shape as a figure and as a table."""
    if not fit.shape:
        return [markup.note(_ONE_CHANNEL)]
    named = zip(fit.settings["channels"], fit.shape, strict=True)
    rows = [(name, f"{abs(z):.3g}", round(np.angle(z, deg=True))) for name, z in named]
    return [shape(fit, sensors), markup.table(["channel", "gain", "phase (°)"], rows)]
