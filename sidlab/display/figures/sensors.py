"""Several sensors: their spectra, a mode's shape at each, and its spin in an annulus."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import plotly.graph_objects as go

from sidlab.analysis.choice import choose
from sidlab.display import cards, markup
from sidlab.display.figures import signals, theme
from sidlab.display.figures.theme import Axes, dots, plain
from sidlab.model.fit import Fit
from sidlab.model.run import Run
from sidlab.model.sensors import Sensors
from sidlab.spectrum.welch import spectrum

_COLORS = theme.BLUE, theme.ORANGE, theme.GREEN, theme.PINK, theme.RED, theme.VIOLET, theme.SKY
_ONE_CHANNEL = "A mode shape needs a fit of several channels. Choose more than one."


def overview(sensors: Sensors) -> go.Figure:
    """The spectrum of each channel, in its own unit."""
    traces, mixed = [], len({record.unit for record in sensors}) > 1
    for name, record, color in zip(sensors.channels, sensors, cycle(_COLORS)):
        axes = signals.spectrum_axes(spectrum(record), "" if mixed else record.unit)
        name = theme.label(plain(name), record.unit) if mixed else plain(name)
        traces.append(axes.traces[0] | {"name": name, "line": {"color": color, "width": 1}})
    return theme.grid(replace(axes, traces=traces), height=260)


def shape(fit: Fit, sensors: Sensors | None = None) -> go.Figure:
    """Gain and phase at each sensor. With the `sensors` of a ring, the spin ratio in time too."""
    values, angles = np.array(fit.shape), fit.settings.get("angles")
    names = [plain(name) for name in fit.settings["channels"]]
    x, x_title = (angles, "angle (°)") if angles else (np.arange(values.size), "channel")
    ticks = {"tickvals": x} | ({} if angles else {"ticktext": names})
    gain, phase = (
        [dots(x, y, "", theme.BLUE, size=9) | {"hovertext": names}]
        for y in (np.abs(values), np.angle(values, deg=True))
    )
    plots = [
        Axes("Mode shape: gain", x_title, "gain", gain, ticks, {"range": [-0.08, 1.1]}),
        Axes("Phase", x_title, "phase (°)", phase, ticks, {"range": [-200, 200], "dtick": 90}),
    ]
    band = fit.settings.get("band") or fit.band
    if sensors and angles and (wave := choose(sensors, band).wave) and (ring := wave.ring):
        steps = np.diff(ring.times, prepend=ring.times[0])
        ratios = np.where(steps > 2 * np.median(steps), np.nan, ring.spin_ratios)  # past a gap
        kept = np.union1d(signals.extremes(ratios), np.flatnonzero(np.isnan(ratios)))
        spin = theme.line(ring.times[kept], ratios[kept], "", theme.VIOLET, width=1)
        plots.append(_spin(spin, "time (s)"))
    return theme.grid(*plots, height=130)


def along(run: Run) -> theme.Page:
    """The shape at the last control value, and any spin ratio against the control."""
    fits = [fit for fit in run if fit.shape]
    yield markup.note(cards.origin(fits[-1]) if fits else _ONE_CHANNEL)
    yield from page(fits[-1]) if fits else ()
    if spins := [(f.settings["control"], f.spin_ratio) for f in fits if f.spin_ratio is not None]:
        x, y = np.transpose(spins)
        yield theme.grid(_spin(dots(x, y, "", theme.VIOLET, size=9), plain(run.control_label)))


def _spin(trace: theme.Trace, x_title: str) -> Axes:
    title = "Spin ratio: 0 is a standing wave, and ±1 a spinning one"
    return Axes(title, x_title, "spin ratio", [trace], yaxis={"range": [-1.1, 1.1]})


def page(fit: Fit, sensors: Sensors | None = None) -> theme.Page:
    """The shape as a figure and as a table."""
    if not fit.shape:
        yield markup.note(_ONE_CHANNEL)
        return
    yield shape(fit, sensors)
    named = zip(fit.settings["channels"], fit.shape, strict=True)
    rows = [(name, f"{abs(z):.3g}", round(np.angle(z, deg=True))) for name, z in named]
    yield markup.table(["channel", "gain", "phase (°)"], rows)
