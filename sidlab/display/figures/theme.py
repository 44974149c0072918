"""The colours, and the few parts that every figure is made of.

Backgrounds are transparent and lines are mid-toned, so one figure reads on light and on dark.
Traces are plain dicts until the figure is made, so that plotly checks each of them only once.
"""

import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from sidlab.display.wording import SYMBOLS, parameter_unit
from sidlab.model.aliases import Array, Interval

Trace = dict[str, Any]
Block: TypeAlias = str | go.Figure  # a piece of a page: HTML, or a figure
Page = Iterator[Block]

# Okabe and Ito's palette. Each method also has its own marker, for print in grey.
BLUE, SKY, GREEN, ORANGE = "#0F7DC2", "#56B4E9", "#009E73", "#E69F00"
RED, PINK, GREY = "#D55E00", "#CC79A7", "#858585"
VIOLET = "#8A4FD8"  # for a model that no method made
METHODS = {
    "auto": ("default (auto)", BLUE, "circle"),
    "extrapolation": ("extrapolation", ORANGE, "triangle-up"),
    "nelder-mead": ("Nelder–Mead", PINK, "square-open"),
    "lm": ("paper's LM", RED, "diamond"),
    "least-squares": ("least squares", GREEN, "x"),
}
LOG = {"type": "log", "minorloglabels": "complete", "minexponent": 4}
FROM_ZERO = {"rangemode": "tozero"}
_TITLE = {"standoff": 6, "font": {"size": 12}}
_AXIS: dict[str, Any] = {
    "gridcolor": "rgba(133,133,133,0.16)",
    "zerolinecolor": "rgba(133,133,133,0.5)",
    "linecolor": "rgba(133,133,133,0.6)",
    "exponentformat": "e",
    "tickfont": {"size": 11},
}
_AXIS |= {"showline": True, "ticks": "outside", "ticklen": 3, "tickcolor": GREY}
_LAYOUT = {
    "template": {},
    "paper_bgcolor": "rgba(0,0,0,0)",
    "plot_bgcolor": "rgba(0,0,0,0)",
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": GREY},
    "legend": {"orientation": "h", "traceorder": "normal", "font": {"size": 11}}
    | {"x": 0, "y": 1, "yref": "container", "yanchor": "top"},
    "modebar": {"bgcolor": "rgba(0,0,0,0)", "color": GREY, "activecolor": BLUE, "orientation": "v"},
    "hovermode": "closest",
}
CONFIG = {
    "displaylogo": False,
    "modeBarButtonsToRemove": ["lasso2d", "sendChartToCloud"],
    "toImageButtonOptions": {"format": "svg", "filename": "sidlab"},
}

_WILD = 4  # interquartile ranges from the median, past which an estimate would flatten the rest
_FEWEST_TO_TRIM = 6  # among fewer, none can be called wild
_MARGIN = 0.2  # of the range, left free on each side
_INSET = 0.04  # of the range, between a mark and the edge
_MARKS = 8  # along a curve that is off the scale
_FAR = 20  # ranges off the plot, where an unbounded end is drawn


@dataclass(frozen=True)
class Axes:
    """One plot of a figure. `marks` are dotted verticals at x, and `shade` a span of x."""

    title: str
    x: str
    y: str
    traces: Sequence[Trace]
    xaxis: dict[str, Any] = field(default_factory=dict)
    yaxis: dict[str, Any] = field(default_factory=dict)
    marks: Sequence[float] = ()
    shade: tuple[float, float] | None = None


def grid(
    *plots: Axes, columns: int = 2, height: int = 190, share_x: bool = False, **layout: Any
) -> go.Figure:
    """Plots in rows, each `height` pixels tall, under one legend."""
    columns = min(columns, len(plots))
    rows, gap, gutter = math.ceil(len(plots) / columns), 34 if share_x else 74, 0.14
    inner = rows * (height + gap) - gap
    width = (1 + gutter) / columns - gutter
    traces, titles, shapes, named = [], [], [], set()
    for i, plot in enumerate(plots):
        n = str(i + 1) if i else ""
        left = i % columns * (width + gutter)
        top = 1 - i // columns * (height + gap) / inner
        right = 1 if i == len(plots) - 1 else min(left + width, 1)
        x: dict[str, Any] = {"title": _TITLE | {"text": plot.x}, "domain": [left, right]}
        y = {"title": _TITLE | {"text": plot.y}, "domain": [max(top - height / inner, 0), top]}
        if share_x and i:
            x["matches"] = "x"
        if share_x and i < len(plots) - 1:
            x |= {"title": None, "showticklabels": False}
        layout[f"xaxis{n}"] = {**_AXIS, **x, "anchor": f"y{n}", "zeroline": False, **plot.xaxis}
        layout[f"yaxis{n}"] = {**_AXIS, **y, "anchor": f"x{n}", "automargin": True, **plot.yaxis}
        for letter in "xy":
            _space_log_ticks(layout[f"{letter}axis{n}"], [t.get(letter, ()) for t in plot.traces])
        for trace in plot.traces:
            name = trace.get("name", "")
            legend = {"legendgroup": name, "showlegend": bool(name) and name not in named}
            traces.append({"xaxis": f"x{n}", "yaxis": f"y{n}", **legend, **trace})
            named.add(name)
        corner = {"xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
        words = {"name": "title", "text": f"<b>{plot.title} </b>", "showarrow": False}
        titles.append({"x": left, "y": top, **words, **corner})
        upright = {"xref": f"x{n}", "yref": f"y{n} domain", "y0": 0, "y1": 1}
        dotted = {"type": "line", "line": {"color": GREY, "dash": "dot", "width": 1.5}}
        shapes += [{"x0": mark, "x1": mark, **upright, **dotted} for mark in plot.marks]
        if plot.shade:
            fill = {"type": "rect", "fillcolor": faint(SKY), "line": {"width": 0}, "layer": "below"}
            shapes.append({"x0": plot.shade[0], "x1": plot.shade[1], **upright, **fill})
    names = named - {""}
    above = 26 + (0 if not names else 26 if sum(len(name) + 7 for name in names) < 90 else 50)
    layout |= {"annotations": titles, "shapes": shapes, "showlegend": bool(names)}
    margin = {"l": 62, "r": 30, "t": above, "b": 46}
    return figure(traces, height=inner + above + 46, margin=margin, **layout)


def figure(traces: Sequence[Trace], **layout: Any) -> go.Figure:
    """A figure in the theme."""
    drawn = go.Figure({"data": list(traces), "layout": _LAYOUT | layout})
    # A figure holds no settings for its buttons, so they are given each time that it is shown.
    drawn.show = drawn._ipython_display_ = partial(drawn.show, config=CONFIG)
    return drawn


def line(
    x: ArrayLike, y: ArrayLike, name: str, color: str, dash: str = "solid", width: float = 2
) -> Trace:
    style = {"color": color, "dash": dash, "width": width}
    return _scatter(x, y, name=name, mode="lines", line=style)


def dots(
    x: ArrayLike, y: ArrayLike, name: str, color: str, symbol: str = "circle", size: float = 5
) -> Trace:
    style = {"color": color, "symbol": symbol, "size": size}
    return _scatter(x, y, name=name, mode="markers", marker=style)


def _scatter(x: ArrayLike, y: ArrayLike, **more: Any) -> Trace:
    return {"type": "scatter", "x": np.asarray(x, float), "y": np.asarray(y, float), **more}


def area(x: Array, y: Array, name: str, color: str = SKY) -> Trace:
    """A histogram, from the centres of its bins."""
    half = (x[1] - x[0]) / 2
    x, y = np.append(x - half, x[-1] + half), np.append(y, y[-1])
    style = {"color": color, "width": 1, "shape": "hv"}
    return line(x, y, name, color) | {"line": style, "fill": "tozeroy", "fillcolor": faint(color)}


def ribbon(x: ArrayLike, low: ArrayLike, high: ArrayLike, name: str, color: str) -> Trace:
    """A shaded band, which follows `name` in the legend."""
    x, y = np.r_[x, np.flip(x)], np.r_[low, np.flip(high)]
    fill = {"fill": "toself", "fillcolor": faint(color), "hoverinfo": "skip"}
    return line(x, y, "", color, width=0) | fill | {"legendgroup": name}


def heatmap(x: Array, y: Array, z: Array, title: str) -> Trace:
    """`z` in colours, beside a bar that explains them if it has a `title`."""
    bar = {"title": {"text": title, "side": "right"}, "thickness": 12, "outlinewidth": 0}
    style = {"colorscale": "Viridis", "colorbar": bar, "showscale": bool(title)}
    return {"type": "heatmap", "x": x, "y": y, "z": z, **style}


def with_bars(points: Trace, low: ArrayLike, high: ArrayLike, color: str) -> Trace:
    """`points` with a bar from `low` to `high` through each."""
    lengths = {"array": high - points["y"], "arrayminus": points["y"] - low}
    style = {"color": color, "symmetric": False, "thickness": 1.3, "width": 0}
    return points | {"error_y": lengths | style}


def method_style(method: str) -> tuple[str, str, str]:
    """A method's name, colour and marker. A stored result may come from any method."""
    return METHODS.get(method) or (plain(method), VIOLET, "circle")


def by_method(x: ArrayLike, y: ArrayLike, method: str, joined: bool = True) -> Trace:
    """Points in the colour and marker that `method` has everywhere."""
    name, color, symbol = method_style(method)
    style = {"mode": "lines+markers", "line": {"color": color, "width": 1.5}} if joined else {}
    return dots(x, y, name, color, symbol, 9 if "open" in symbol else 6.5) | style


def truth(x: ArrayLike, y: ArrayLike, name: str = "truth") -> Trace:
    return line(x, y, name, GREY, "dash")


def faint(color: str, opacity: float = 0.22) -> str:
    red, green, blue = bytes.fromhex(color[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def plain(text: str) -> str:
    """A user's text, kept from being read as markup, as LaTeX or as a template."""
    return html.escape(text, quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def label(name: str, unit: str, form: str = "{}") -> str:
    """An axis title such as "density (1/Pa)". A signal without a unit is in "unit"."""
    return f"{name} ({form.format(plain(unit or 'unit'))})"


def parameter_label(name: str, unit: str) -> str:
    """The axis title of a parameter. That of a user's law is known only by its name."""
    return label(SYMBOLS[name], parameter_unit(name, unit)) if name in SYMBOLS else plain(name)


def _space_log_ticks(axis: dict[str, Any], values: list[Any]) -> None:
    """Left to itself, plotly labels every digit of a short logarithmic axis."""
    if axis.get("type") == "log":
        joined = np.concatenate(values)
        ends = axis.get("range") or np.log10(joined[joined > 0])
        decades = np.ptp(ends) if len(ends) else 0
        axis["dtick"] = math.ceil(decades / 6) if decades > 2.2 else "D2" if decades > 0.6 else None


def scaled(axes: Axes, estimates: ArrayLike, needed: ArrayLike = (), curves: bool = False) -> Axes:
    """`axes` with a range of y that holds `needed` and all but the wildest `estimates`.

    Whatever else is drawn does not count. A point outside becomes a triangle at the edge, which
    gives its value on hovering, as do a few points of any `curves`. An unbounded bar runs off.
    """
    logarithmic = axes.yaxis.get("type") == "log"

    def place(values: ArrayLike) -> Array:
        values = np.ravel(np.asarray(values, dtype=float))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log10(values) if logarithmic else values

    low, high = _readable(place(estimates), place(needed), logarithmic)

    def beyond(ranges: float) -> Array:
        ends = np.array([low, high]) + ranges * (high - low) * np.array([-1, 1])
        return 10 ** np.clip(ends, -200, 200) if logarithmic else ends

    traces = [_bounded(trace, beyond(_FAR)) for trace in axes.traces]
    marked = [trace for trace in axes.traces if curves or "marker" in trace]
    marks = [mark for trace in marked for mark in _outside(trace, beyond(0), beyond(-_INSET))]
    return replace(axes, traces=traces + marks, yaxis=axes.yaxis | {"range": [low, high]})


def _readable(values: Array, needed: Array, logarithmic: bool) -> Interval:
    values, needed = values[np.isfinite(values)], needed[np.isfinite(needed)]
    if values.size >= _FEWEST_TO_TRIM:
        low, middle, high = np.percentile(values, [25, 50, 75])
        values = values[abs(values - middle) <= _WILD * (high - low)] if high > low else values
    shown = np.r_[values, needed]
    if not shown.size:
        return -1.0, 1.0
    alone = 0.5 if logarithmic else 0.5 * abs(shown[0]) or 1.0
    margin = _MARGIN * np.ptp(shown) or alone
    return shown.min() - margin, shown.max() + margin


def _bounded(trace: Trace, far: Array) -> Trace:
    """`trace` with nothing infinite, which plotly would leave out."""
    if "fill" in trace:
        return trace | {"y": np.clip(trace["y"], *far)}
    if not (bars := trace.get("error_y")):
        return trace
    y = trace["y"]
    room = {"array": far[1] - y, "arrayminus": y - far[0]}
    lengths = {side: np.minimum(bars[side], np.maximum(most, 0)) for side, most in room.items()}
    return trace | {"error_y": bars | lengths}


def _outside(trace: Trace, ends: Array, inset: Array) -> list[Trace]:
    """A trace of triangles for the points of `trace` beyond `ends`, if there are any."""
    marker, y = trace.get("marker") or trace["line"], trace["y"]
    out = ((y < ends[0]) | (y > ends[1])) & (np.asarray(marker.get("opacity", 1)) > 0)
    if "marker" not in trace:
        out &= np.arange(y.size) % max(y.size // _MARKS, 1) == 0
    if not out.any():
        return []
    mark = dots(trace["x"][out], np.clip(y[out], *inset), "", marker["color"], size=8)
    mark["marker"]["symbol"] = [f"triangle-{'up' if v > ends[1] else 'down'}-open" for v in y[out]]
    hover = {"hovertext": [f"{v:.3g}, off the scale" for v in y[out]], "hoverinfo": "text"}
    return [mark | hover | {"legendgroup": trace.get("name", "")}]
