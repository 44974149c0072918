"""A campaign: ε and the amplitude against the control, and the modes in its spectra."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from sidlab.campaigns import words
from sidlab.campaigns.values import Campaign
from sidlab.display import cards, markup
from sidlab.display.figures import estimates, theme
from sidlab.display.figures.oscillator import branches
from sidlab.display.figures.theme import Axes, Trace, dots, label, line, plain
from sidlab.model.aliases import Interval
from sidlab.model.oscillator import Oscillator

Truth = Callable[[float], Oscillator]

_BEYOND = 1.0  # times the range of the controls, by which a prediction may stretch the axis
_DECADES = 30  # the ratio of the amplitudes past which the small ones need a logarithmic axis
_NAMED = 6  # spectra that fit in a legend; of more, only the first and the last are named
_DEPTH = 1e-9  # of the tallest peak, below which a spectrum is not drawn
_COLORS = (theme.ORANGE, theme.GREEN, theme.PINK, theme.RED, theme.VIOLET, theme.SKY, theme.GREY)


def figure(found: Campaign) -> go.Figure:
    """The onset, and under it the spectra if the campaign has them."""
    spectra = [_spectra(found, named=False)] if any(found.spectra) else []
    return theme.grid(*_onset(found, None), *spectra, height=175)


def page(found: Campaign) -> theme.Page:
    """The whole campaign, for a report."""
    yield "<h2>Campaign</h2>" + words.headline(found)
    yield onset(found)
    yield words.records_table(found) + cards.warning_counts(found)
    yield parameters(found)
    yield markup.note(estimates.INTERVALS_NOTE)
    if any(found.spectra):
        yield spectra(found)
    if found.modes[1:]:
        yield markup.table(*words.mode_table(found))
        yield damping(found)


def onset(found: Campaign, model_at: Truth | None = None) -> go.Figure:
    """ε with the line that predicts the onset, and the measured bifurcation diagram."""
    return theme.grid(*_onset(found, model_at), height=190)


def parameters(found: Campaign, model_at: Truth | None = None) -> go.Figure:
    """Every parameter against the control."""
    truths = [model_at(control) for control in found.controls] if model_at else []
    return estimates.parameters({"auto": found.fits}, found.controls, _title(found), truths)


def spectra(found: Campaign) -> go.Figure:
    """The spectra of all records, with the band that was fitted and the modes that persist."""
    return theme.grid(_spectra(found, named=True), height=170, meta="spectra")


def damping(found: Campaign) -> go.Figure:
    """The damping ratio of each mode that persists. One that falls is heading for an onset."""
    traces = []
    for number, mode in enumerate(found.modes):
        seen = [(x, s) for x, s in zip(found.controls, mode.sightings, strict=True) if s]
        ratios = sorted((x, -100 * (s.epsilon or 0) / (4 * math.pi * s.frequency)) for x, s in seen)
        if damped := [(x, ratio) for x, ratio in ratios if ratio > 0]:
            color = theme.BLUE if mode.followed else _COLORS[number % len(_COLORS)]
            (x, y), name = np.transpose(damped), f"{words.trend_hertz(mode)} Hz"
            curve = line(x, y, name, color, width=3 if mode.followed else 1)
            traces.append(curve | {"mode": "lines+markers", "marker": {"size": 5}})
    axis = theme.LOG if traces else {}
    return theme.grid(Axes("Damping", _title(found), "damping ratio (%)", traces, yaxis=axis))


def _title(found: Campaign) -> str:
    return plain(found.fits.control_label)


def _onset(found: Campaign, model_at: Truth | None) -> tuple[Axes, Axes]:
    x, title = np.array(found.controls), _title(found)
    reach = np.linspace(*_reach(found), 300)
    truths = [model_at(control) for control in x] if model_at else []
    growth = estimates.parameter_axes("epsilon", {"auto": found.fits}, x, title, truths)
    traces = [t | {"name": "fitted"} if "marker" in t and t["name"] else t for t in growth.traces]
    if found.onset:
        if found.line:
            trend = np.polyval(found.line[::-1], reach)
            traces.append(line(reach, trend, "trend", theme.VIOLET, width=1))
        traces.append(line(found.onset.interval, [0, 0], "predicted onset", theme.VIOLET, width=5))
        traces.append(dots([found.onset.value], [0], "", theme.VIOLET, "diamond", 11))
    bracket = found.observed_onset and (min(found.observed_onset), max(found.observed_onset))
    if bracket:
        shade = theme.faint(theme.SKY, 0.4)
        traces.append(dots([np.nan], [np.nan], "onset seen", shade, "square", 12))
    low, high = growth.yaxis["range"]
    ends = {"range": [min(low, -0.15 * high), max(high, -0.15 * low)]}  # zero is what matters
    across = {"range": [reach[0], reach[-1]]}

    measured = np.array([fit.amplitude or np.nan for fit in found])
    known = measured[np.isfinite(measured)]
    wide = known.size and known.max() > _DECADES * known.min()
    diagram = [*(branches(model_at, reach) if model_at else [])]
    diagram.append(dots(x, measured, "", theme.ORANGE, "square", 7))
    sizes, scale = label("amplitude", cards.unit_of(found)), theme.LOG if wide else theme.FROM_ZERO
    name = f"Growth of the {words.mode_name(found)}"
    return (
        replace(growth, title=name, traces=traces, xaxis=across, yaxis=ends, shade=bracket),
        Axes("Bifurcation diagram", title, sizes, diagram, across, scale, shade=bracket),
    )


def _reach(found: Campaign) -> Interval:
    """The controls, and a predicted onset near them unless one was seen."""
    low, high = min(found.controls), max(found.controls)
    width = high - low or abs(high) or 1.0
    if found.onset and not found.observed_onset:
        value = float(np.clip(found.onset.value, low - _BEYOND * width, high + _BEYOND * width))
        low, high = min(low, value - 0.1 * width), max(high, value + 0.1 * width)
    return low - 0.05 * width, high + 0.05 * width


def _spectra(found: Campaign, named: bool) -> Axes:
    rows = zip(found.controls, found.spectra, strict=True)
    drawn = sorted(((value, each) for value, each in rows if each), key=lambda row: row[0])
    top = max(each.density.max() for _, each in drawn)
    bottom = max(min(np.percentile(each.density, 5) for _, each in drawn) / 3, _DEPTH * top)
    colors = sample_colorscale([theme.BLUE, theme.RED], np.linspace(0, 1, len(drawn)).tolist())
    traces: list[Trace] = []
    for rank, (value, each) in enumerate(drawn):
        name = plain(f"{value:g} {found.fits.control_unit}".rstrip())
        shown = named and (len(drawn) <= _NAMED or rank in (0, len(drawn) - 1))
        curve = line(*each, name * shown, colors[rank], width=1)
        traces.append(curve | {"hovertemplate": f"%{{x:.4g}} Hz<extra>{name}</extra>"})
    places = [np.median([seen.frequency for seen in mode.seen]) for mode in found.modes]
    marks = dots(places, [4 * top] * len(places), "", theme.GREY, "triangle-down", 10)
    marks["marker"]["color"] = [theme.BLUE if mode.followed else theme.GREY for mode in found.modes]
    hertz = [f"{words.trend_hertz(mode)} Hz" for mode in found.modes]
    traces.append(marks | {"hovertext": hertz, "hoverinfo": "text"})

    bands = np.array([fit.band for fit in found if fit.band]).reshape(-1, 2)
    shade = tuple(np.median(bands, axis=0)) if bands.size else None
    frequencies = np.concatenate([each.frequencies for _, each in drawn])
    first, highest = max(frequencies.min(), min(places, default=0) / 4), frequencies.max()
    return Axes(
        "Spectra, and the band that was fitted",
        "frequency (Hz)",
        label("density", cards.unit_of(found), "{}²/Hz"),
        traces,
        theme.LOG | {"range": np.log10([first, 1.05 * highest]).tolist(), "exponentformat": "none"},
        theme.LOG | {"range": np.log10([bottom, 12 * top]).tolist()},
        shade=shade and (max(shade[0], first), shade[1]),
    )
