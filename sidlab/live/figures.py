"""A running rig: its state in words, ε against time, and the latest spectrum."""

import math
import time
from collections.abc import Sequence
from html import escape

import numpy as np
import plotly.graph_objects as go

from sidlab.display import markup
from sidlab.display.figures import theme
from sidlab.display.figures.signals import spectrum_axes
from sidlab.display.figures.theme import Axes, dots, line, scaled
from sidlab.live.session import Session
from sidlab.live.sources import Rig
from sidlab.live.values import LiveFit, state
from sidlab.model.digits import estimate_text, rough_text
from sidlab.model.fit import determined
from sidlab.model.record import Record, runs
from sidlab.spectrum.periodogram import spectrum

_COLORS = {"Stable": theme.GREEN, "Near the onset": theme.ORANGE, "Unstable": theme.RED}
_COLORS |= {"No signal": theme.VIOLET, "Behind": theme.VIOLET}
_DEAD = "The notebook's kernel does not answer. It may be busy, or it may have stopped."
_SHORTEST_AXIS = 20  # windows, so that the time axis does not race at the start
_MARGIN_SEEN = 3  # windows that a margin must be pooled over, to be worth drawing


def banner(title: str, words: str, beat: bool = False) -> str:
    """The state, to be read across a room. With `beat`, the browser replaces it if it gets old."""
    color = _COLORS.get(title, theme.GREY)
    style = (
        f"border-left:8px solid {color};background:{theme.faint(color, 0.13)};"
        "padding:4px 12px;min-height:68px"
    )
    heading = f'<b style="font-size:20px">{escape(title)}</b>'
    silent = escape(banner("No signal", _DEAD)) if beat else ""
    mark = f' data-beat="{time.monotonic()}" data-silent="{silent}"' if beat else ""
    return f'<div role="status"{mark} style="{style}">{heading}<br>{escape(words)}</div>'


def status(session: Session) -> tuple[str, str]:
    """A session's title and sentences. Only a row of the present is called stable."""
    backlog, fit = session.backlog, session.rows[-1] if session.rows else None
    title, words = state(fit) if fit else ("", "")
    last = f"At {fit.end:.1f} s the state was “{title}”." if fit else "No window has been fitted."
    if not session.running:
        return "Stopped", last
    if backlog.silence:
        return "No signal", f"No signal has come for {backlog.silence:.0f} s. {last}"
    if backlog.behind:
        late = f"The fits are {backlog.behind:.0f} s behind the signal. {last}"
        return title if title in ("Unstable", "Near the onset") else "Behind", late
    if not (fit and backlog.growing):
        return "Starting", f"Reading the signal. {last}"
    mode = f"Mode at {fit.model.frequency:.4g} Hz. " if fit.model else ""
    others = "".join(f" {w.message}" for w in fit.warnings if w.code != "near-onset")
    return title, mode + words + others


def debrief(rig: Rig, rows: Sequence[LiveFit]) -> str:
    """What a simulated rig really did, which is told only once it has stopped."""
    end, epsilon = rig.history[-1]
    said = f"This simulated rig's onset was at {rig.onset:.0f}% of throttle. "
    said += f"You stopped it at a true ε of {estimate_text(epsilon)} /s"
    crossed = next((when for when, value in rig.history if value > 0), None)
    if crossed is not None:
        said += f", {rough_text(end - crossed)} s after it went unstable"
    elif rig.ramp:
        said += f", {rough_text((rig.onset - rig.throttle) / rig.ramp)} s before the onset"
    if (first := next((fit.end for fit in rows if fit.near_onset), None)) is None:
        return markup.paragraph(f"{said}. There was no warning.")
    then = np.interp(first, *np.transpose(rig.history))
    return markup.paragraph(
        f"{said}. The first warning came at {first:.1f} s, at a true ε of {estimate_text(then)} /s."
    )


def figure(
    rows: Sequence[LiveFit],
    latest: Record | None,
    window: float,
    truth: Sequence[tuple[float, float]] = (),
) -> go.Figure:
    """ε over the `rows`, above the spectrum of the `latest` samples."""
    plots = _epsilon_axes(rows, window, truth), _spectrum_axes(rows, latest)
    return theme.grid(*plots, columns=1, height=150)


def _epsilon_axes(
    rows: Sequence[LiveFit], window: float, truth: Sequence[tuple[float, float]]
) -> Axes:
    times = np.array([fit.end for fit in rows])
    own = [f.model.epsilon if f.model and determined(f, "epsilon") else math.nan for f in rows]
    pooled, low, high = np.reshape([_pooled(fit, window) for fit in rows], (-1, 3)).T
    known, warned = np.isfinite(pooled), np.array([fit.near_onset for fit in rows], dtype=bool)
    traces = [dots(times, own, "one window", theme.GREY, size=3.5)]
    name = "pooled, 95% confidence interval"
    traces += [theme.ribbon(times[k], low[k], high[k], name, theme.BLUE) for k in runs(known)[-20:]]
    traces.append(line(times, pooled, name, theme.BLUE))
    traces.append(line(times, np.where(warned, pooled, np.nan), "near-onset", theme.RED, width=3))
    if truth:
        traces.append(theme.truth(*np.transpose(truth)))
    start = rows[0].start if rows else 0.0
    end = max(start + _SHORTEST_AXIS * window, rows[-1].end + window if rows else 0)
    traces.append(line([start, end], [0, 0], "", theme.RED, "dot", 1))
    title = "ε, twice the growth rate. It is zero at the onset"
    axes = Axes(title, "time (s)", "ε (1/s)", traces, {"range": [start, end]})
    return scaled(axes, own, [0, *pooled[known]] if rows else [-60, 20])


def _pooled(fit: LiveFit, window: float) -> tuple[float, ...]:
    if fit.margin and (fit.margin.seconds >= _MARGIN_SEEN * window or fit.near_onset):
        return fit.margin.epsilon, *fit.margin.epsilon_interval
    return (math.nan,) * 3


def _spectrum_axes(rows: Sequence[LiveFit], latest: Record | None) -> Axes:
    title = "Spectrum of the last two windows, and the band that is fitted"
    if latest is None or np.nanmin(latest.x) == np.nanmax(latest.x):
        blank = {"showticklabels": False, "showgrid": False, "zeroline": False, "ticks": ""}
        return Axes(title, "frequency (Hz)", "density", [line([], [], "", theme.SKY)], blank, blank)
    frequencies, density = spectrum(latest)
    band, fit = None, rows[-1] if rows else None
    if fit and fit.frequency and fit.bandwidth:
        band = fit.frequency - fit.bandwidth / 2, fit.frequency + fit.bandwidth / 2
    return spectrum_axes((frequencies, density), latest.unit, band, title)
