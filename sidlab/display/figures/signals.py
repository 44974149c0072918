"""A record in time and in frequency."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from sidlab.display.figures import theme
from sidlab.display.figures.theme import Axes, label, line
from sidlab.model.aliases import Array, Interval
from sidlab.model.fit import Fit
from sidlab.model.record import Record
from sidlab.model.sensors import Sensors, Source
from sidlab.spectrum import periodogram
from sidlab.spectrum.envelope import Envelope

Curve = tuple[Array, Array]
HERTZ = theme.LOG | {"exponentformat": "none"}
EVENT_COLORS = {"growth": theme.RED, "decay": theme.GREEN}
_COLORS = theme.BLUE, theme.ORANGE, theme.GREEN, theme.PINK, theme.RED, theme.VIOLET, theme.SKY


def extremes(y: Array, points: int = 2000) -> NDArray[np.intp]:
    """About `points` positions in `y`, in order, that keep its outline and any gap that shows."""
    if y.size <= points:
        return np.arange(y.size)
    width = math.ceil(2 * y.size / points)
    groups = np.pad(y, (0, -y.size % width), constant_values=np.nan).reshape(-1, width)
    tops = [(groups == pick.reduce(groups, 1)[:, None]).argmax(1) for pick in (np.fmin, np.fmax)]
    return np.unique(np.r_[(np.arange(0, y.size, width) + tops).ravel(), 0, y.size - 1])


def first(source: Source) -> Record:
    return source[0] if isinstance(source, Sensors) else source


def mean_spectrum(source: Source) -> Curve:
    """The spectrum. Of several sensors it is the mean, with each scaled to the first's variance."""
    records = source if isinstance(source, Sensors) else [source]
    each = [periodogram.spectrum(record) for record in records]
    alive = [density for _, density in each if density.any()] or [each[0][1]]
    return each[0][0], np.mean([d * (alive[0].sum() / (d.sum() or 1)) for d in alive], axis=0)


def overview(source: Source) -> go.Figure:
    """A record over its spectrum. Of several sensors, the spectrum of each in its own unit."""
    if isinstance(source, Record):
        below = spectrum_axes(periodogram.spectrum(source), source.unit)
        return theme.grid(signal_axes(source), below, columns=1, height=140)
    traces, mixed = [], len({record.unit for record in source}) > 1
    for name, record, color in zip(source.channels, source, cycle(_COLORS)):
        axes = spectrum_axes(periodogram.spectrum(record), "" if mixed else record.unit)
        name = label(theme.plain(name), record.unit) if mixed else theme.plain(name)
        traces.append(axes.traces[0] | {"name": name, "line": {"color": color, "width": 1}})
    return theme.grid(replace(axes, traces=traces), height=260)


def signal_axes(
    record: Record,
    envelope: Envelope | None = None,
    view: Interval | None = None,
    fits: Sequence[Fit] = (),
) -> Axes:
    """The seconds in `view`, thinned for a screen, with the events and breaks of `fits`."""
    start, end = view or (0, record.duration)
    low, high = np.clip([start * record.fs - 1, end * record.fs + 2], 0, record.x.size).astype(int)
    kept = low + extremes(record.x[low:high])
    # Without its offset, the signal lies under its envelope.
    centred = record.x[kept] - np.nanmean(record.x)
    traces = [line(kept / record.fs, centred, "signal" if envelope else "", theme.SKY, width=1)]
    if envelope:
        part = envelope.between(start - 1 / envelope.fs, end + 1 / envelope.fs)
        kept = extremes(part.a, 1000)
        traces.append(line(part.t[kept], part.a[kept], "envelope", theme.ORANGE, width=1.2))
    top = 1.1 * np.nanmax([*np.abs(centred), 0])
    for kind, color in EVENT_COLORS.items():
        if spans := [(f.start, f.start, f.end, f.end, np.nan) for f in fits if f.event == kind]:
            x, y = np.ravel(spans), [-top, top, top, -top, np.nan] * len(spans)
            fill = {"fill": "toself", "fillcolor": theme.faint(color)}
            traces.insert(0, line(x, y, kind, color, width=0) | fill)
    if breaks := [time for fit in fits for time in fit.breaks]:
        traces.append(theme.dots(breaks, [top] * len(breaks), "break", theme.VIOLET, "x", 7))
    y_title = label("x − mean", record.unit)
    return Axes("Signal", "time (s)", y_title, traces, {"range": [start, end]})


def envelopes(true: Envelope, seen: Envelope) -> Axes:
    noisy = line(seen.t, seen.a, "through the noise and the filter", theme.ORANGE, width=1.2)
    clean = line(true.t, true.a, "clean, in a wide band", theme.GREY, width=1.2)
    return Axes("A stretch of the envelope", "time (s)", label("amplitude a", ""), [noisy, clean])


def spectrum_axes(
    spectrum: Curve, unit: str, band: Interval | None = None, title: str = "Spectrum"
) -> Axes:
    frequencies, density = (values[1:] for values in spectrum)
    kept = extremes(density, 5000)
    trace = line(frequencies[kept], density[kept], "", theme.SKY, width=1.2)
    shade = band and (max(band[0], frequencies[0]), band[1])
    y = label("density", unit, "{}²/Hz")
    return Axes(title, "frequency (Hz)", y, [trace], HERTZ, theme.LOG, shade=shade)


def spectrogram(record: Record, band: Interval | None) -> go.Figure:
    """The density in decibels, up to a little past the second harmonic of `band`."""
    times, frequencies, density = periodogram.spectrogram(record)
    rows = np.searchsorted(frequencies, 2 * band[1]) if band else frequencies.size
    pooled = np.arange(0, rows, math.ceil(rows / 200))
    level = 10 * np.log10(np.maximum.reduceat(density[:rows], pooled) + np.finfo(float).tiny)
    top, title = np.nanmax(level), label("dB", record.unit, "re 1 {}²/Hz")
    heatmap = theme.heatmap(times, frequencies[pooled], level.round(1), title)
    heatmap |= {"zmin": max(np.nanpercentile(level, 10), top - 90), "zmax": top}
    return theme.grid(Axes("Spectrogram", "time (s)", "frequency (Hz)", [heatmap]), height=380)
