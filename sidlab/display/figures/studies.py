"""How the searches behave: convergence, paths, the cost landscape and sweeps."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from sidlab.display.figures import km, law, theme
from sidlab.display.figures.scales import scaled
from sidlab.display.figures.theme import Axes, by_method, dots, parameter_label, truth
from sidlab.display.wording import SYMBOLS
from sidlab.model.aliases import Frame
from sidlab.model.oscillator import Oscillator
from sidlab.paper.law import Law
from sidlab.paper.measured import KMTable
from sidlab.paper.search import KMFit
from sidlab.spectrum.envelope import Envelope
from sidlab.studies import Comparison, Landscape, Sweep
from sidlab.studies.comparison import NAMES

_WINDOWS = {"start", "end", "method", "evaluations", "converged"}  # of `window_evaluations`


def convergence(fits: Mapping[str, KMFit], true_cost: float) -> go.Figure:
    """E − E_min against iterations and against evaluations, beside that of the truth."""
    return theme.grid(*_decay(fits, true_cost), height=270)


def comparison(fits: Mapping[str, KMFit]) -> go.Figure:
    """The decay of each search's cost, and its path in ε and each other parameter."""
    plots = _decay(fits)
    problem = next(iter(fits.values())).problem
    first, *others = problem.family.units
    for other in others:
        traces = [_path(fit, first, other) for fit in fits.values()]
        x, y = (parameter_label(name, problem.table.unit) for name in (first, other))
        plots.append(Axes("Paths", x, y, traces))
    return theme.grid(*plots)


def _decay(fits: Mapping[str, KMFit], *true_cost: float) -> list[Axes]:
    lowest = min(*true_cost, math.inf, *(fit.cost for fit in fits.values()))

    def excess(costs: Sequence[float]) -> list[float]:
        return [max(cost - lowest, 1e-9 * lowest) for cost in costs]  # smaller gaps sit on a floor

    def axes(title: str, x: str, counts: Any) -> Axes:
        traces = [
            by_method(counts(fit), excess([step.cost for step in fit.path]), method)
            for method, fit in fits.items()
        ]
        last = max(counts(fit)[-1] for fit in fits.values())
        traces += [truth([0, last], excess([cost, cost])) for cost in true_cost]
        return Axes(title, x, "E − E<sub>min</sub>", traces, yaxis=theme.LOG)

    return [
        axes("Cost by iteration", "iterations", lambda fit: range(len(fit.path))),
        axes("Cost by work", "residual evaluations", lambda fit: [s.evaluations for s in fit.path]),
    ]


def _path(fit: KMFit, *names: str) -> theme.Trace:
    x, y = ([getattr(step.model, name) for step in fit.path] for name in names)
    return by_method(x, y, fit.method)


def paths(fits: Mapping[str, KMFit], model: Oscillator) -> go.Figure:
    """Each search's iterates in (ε, α, d), with the start and the truth."""

    def trace(models: Sequence[Oscillator], name: str, color: str, size: int) -> theme.Trace:
        x, y, z = ([getattr(m, parameter) for m in models] for parameter in NAMES)
        style = {"marker": {"size": size, "color": color}, "line": {"width": 4, "color": color}}
        mode = "lines+markers" if len(models) > 1 else "markers"
        return {"type": "scatter3d", "x": x, "y": y, "z": z, "name": name, "mode": mode, **style}

    traces = [
        trace([s.model for s in fit.path], *theme.METHODS[method][:2], 3 if fit.path[1:] else 6)
        for method, fit in fits.items()
    ]
    traces.append(trace([fits["lm"].path[0].model], "start", theme.SKY, 6))
    traces.append(trace([model], "truth", theme.GREY, 7))
    scene: dict[str, Any] = {
        f"{axis}axis": {"title": {"text": parameter_label(name, "")}, "gridcolor": theme.GREY}
        for axis, name in zip("xyz", NAMES, strict=True)
    }
    scene |= {
        "aspectmode": "cube",
        "camera": {"eye": {"x": 1.2, "y": 1.6, "z": 0.5}, "center": {"z": -0.2}},
    }
    margin = {"l": 0, "r": 0, "t": 40, "b": 0}
    return theme.figure(traces, scene=scene, height=500, margin=margin, uirevision="camera")


def landscape(ground: Landscape, fits: Mapping[str, KMFit]) -> go.Figure:
    """A slice of the cost through its minimum, under the shadows of the paths."""
    excess = np.where(np.isfinite(ground.costs), ground.costs, np.nan) / ground.costs.min()
    level = np.log10(np.nan_to_num(excess, nan=np.nanmax(excess)))
    bar = {"title": {"text": "log₁₀ (E / lowest)", "side": "right"}, "thickness": 12}
    contour = {"type": "contour", "x": ground.x, "y": ground.y, "z": level.round(4)}
    contour |= {"colorscale": [[0, "#F4F8FB"], [1, "#33566E"]], "line": {"width": 0}}
    traces = [contour | {"ncontours": 24, "colorbar": bar | {"outlinewidth": 0}}]
    traces += [_path(fit, *ground.names) for fit in fits.values()]
    x_title, y_title = (parameter_label(name, "") for name in ground.names)
    x_range, y_range = ({"range": [values[0], values[-1]]} for values in (ground.x, ground.y))
    return theme.grid(
        Axes("Cost landscape", x_title, y_title, traces, x_range, y_range), height=290
    )


def sweep(study: Sweep) -> go.Figure:
    """Each method's mean and standard deviation, over the truth and the Cramér–Rao bound."""
    plots = []
    for name, rows in study.summary().groupby("parameter", sort=False):
        first = rows.drop_duplicates("value")
        x, exact, bound = first["value"], first["truth"], first["bound"]
        traces = [truth(x, exact)]
        if bound.notna().all():
            band = theme.ribbon(x, exact - bound, exact + bound, "bound", theme.GREY)
            traces.append(band | {"name": "± Cramér–Rao bound"})
        for k, (method, found) in enumerate(rows.groupby("method", sort=False)):
            bars = {"array": found["sd"].to_numpy(), "thickness": 1.2, "width": 0}
            beside = found["value"] + 0.0015 * (k - 1)
            traces.append(by_method(beside, found["mean"], method, False) | {"error_y": bars})
        titles = parameter_label(study.varied, ""), parameter_label(name, "")
        axes = Axes(f"Estimated {SYMBOLS[name]}", f"true {titles[0]}", titles[1], traces)
        # Extrapolation is there for comparison, and may be far out where the searches are not.
        searched = rows["mean"][rows["method"] != "extrapolation"]
        needed = np.r_[searched, exact, exact - bound, exact + bound]
        plots.append(scaled(axes, rows["mean"], needed))
    return theme.grid(*plots, columns=1, height=125, share_x=True)


def evaluations(windows: Frame) -> go.Figure:
    """Residual evaluations in each window, with a cross where a search did not converge."""
    middle = (windows["start"] + windows["end"]) / 2
    traces = [
        by_method(middle[rows.index], rows["evaluations"], method)
        for method, rows in windows.groupby("method", sort=False)
    ]
    if (stuck := ~windows["converged"]).any():
        counts = windows["evaluations"][stuck].fillna(0)
        traces.append(dots(middle[stuck], counts, "not converged", theme.GREY, "x-open", 13))
    axes = Axes("Work per window", "time (s)", "residual evaluations", traces, {}, theme.FROM_ZERO)
    return theme.grid(axes, height=240)


def figure(thing: Any, record: Any = None) -> go.Figure | None:
    """The figure of a value of `sidlab.paper` or of `sidlab.studies`. None for any other."""
    match thing:
        case Envelope():
            return km.of_envelope(thing)
        case KMTable():
            return km.of_table(thing)
        case KMFit():
            return km.of_table(thing.table, thing.model, theme.METHODS[thing.method][1])
        case Law():
            return law.of_law(thing, record)
        case Comparison():
            return comparison(thing.fits)
        case Landscape():
            return landscape(thing, {})
        case Sweep():
            return sweep(thing)
    return evaluations(thing) if set(getattr(thing, "columns", ())) >= _WINDOWS else None
