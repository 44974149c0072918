"""The figures of `sidlab.studies`: how the searches behave, and what a cluster gains."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from sidlab.cluster import HERE, Task
from sidlab.display import markup
from sidlab.display.figures import km, oscillator, theme
from sidlab.display.figures.theme import Axes, Page, by_method, dots, parameter_label, scaled, truth
from sidlab.display.wording import SYMBOLS, counted
from sidlab.model.aliases import Frame
from sidlab.model.oscillator import Oscillator
from sidlab.paper.law import Law
from sidlab.paper.measured import KMTable
from sidlab.paper.search import KMFit
from sidlab.spectrum.envelope import Envelope
from sidlab.studies import Comparison, Landscape, Sweep, Timing
from sidlab.studies.comparison import NAMES

_WINDOWS = {"start", "end", "method", "evaluations", "converged"}  # of `window_evaluations`
_CROWDED = 1.3  # tasks this many times slower on the workers had no core to themselves


def comparison(fits: Mapping[str, KMFit]) -> go.Figure:
    """The decay of each search's cost, and its path in ε and each other parameter."""
    plots = convergence(fits)
    problem = next(iter(fits.values())).problem
    first, *others = problem.family.units
    for other in others:
        traces = [_path(fit, first, other) for fit in fits.values()]
        x, y = (parameter_label(name, problem.table.unit) for name in (first, other))
        plots.append(Axes("Paths", x, y, traces))
    return theme.grid(*plots)


def convergence(fits: Mapping[str, KMFit], *true_cost: float) -> list[Axes]:
    """E − E_min against iterations and against evaluations, beside that of any truth."""
    lowest, plots = min([*true_cost, *(fit.cost for fit in fits.values())]), []
    floor = 1e-9 * lowest  # on which smaller gaps sit
    for title, x in ("iteration", "iterations"), ("work", "residual evaluations"):
        traces = []
        for method, fit in fits.items():
            counts = [step.evaluations if title == "work" else i for i, step in enumerate(fit.path)]
            excess = [max(step.cost - lowest, floor) for step in fit.path]
            traces.append(by_method(counts, excess, method))
        last = max(trace["x"][-1] for trace in traces)
        traces += [truth([0, last], [max(cost - lowest, floor)] * 2) for cost in true_cost]
        plots.append(Axes(f"Cost by {title}", x, "E − E<sub>min</sub>", traces, yaxis=theme.LOG))
    return plots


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

    traces, scene = [], {}
    for method, fit in fits.items():
        models = [step.model for step in fit.path]
        traces.append(trace(models, *theme.METHODS[method][:2], 3 if models[1:] else 6))
    traces.append(trace([fits["lm"].path[0].model], "start", theme.SKY, 6))
    traces.append(trace([model], "truth", theme.GREY, 7))
    for axis, name in zip(("xaxis", "yaxis", "zaxis"), NAMES, strict=True):
        scene[axis] = {"title": {"text": parameter_label(name, "")}, "gridcolor": theme.GREY}
    camera = {"eye": {"x": 1.2, "y": 1.6, "z": 0.5}, "center": {"z": -0.2}}
    box = {**scene, "aspectmode": "cube", "camera": camera}
    margin = {"l": 0, "r": 0, "t": 40, "b": 0}
    return theme.figure(traces, scene=box, height=500, margin=margin, uirevision="camera")


def landscape(ground: Landscape, fits: Mapping[str, KMFit]) -> go.Figure:
    """A slice of the cost through its minimum, under the shadows of the paths."""
    excess = np.where(np.isfinite(ground.costs), ground.costs, np.nan) / ground.costs.min()
    level = np.log10(np.nan_to_num(excess, nan=np.nanmax(excess)))
    contour = theme.heatmap(ground.x, ground.y, level.round(4), "log₁₀ (E / lowest)")
    contour |= {"type": "contour", "ncontours": 24, "line": {"width": 0}}
    traces = [contour | {"colorscale": [[0, "#F4F8FB"], [1, "#33566E"]]}]
    traces += [_path(fit, *ground.names) for fit in fits.values()]
    x_title, y_title = (parameter_label(name, "") for name in ground.names)
    x_range, y_range = ({"range": [values[0], values[-1]]} for values in (ground.x, ground.y))
    axes = Axes("Cost landscape", x_title, y_title, traces, x_range, y_range)
    return theme.grid(axes, height=290)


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
            mean, sd = found["mean"].to_numpy(), found["sd"].to_numpy()
            points = by_method(found["value"] + 0.0015 * (k - 1), mean, method, joined=False)
            traces.append(theme.with_bars(points, mean - sd, mean + sd, theme.METHODS[method][1]))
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
    each = windows.groupby("method", sort=False)
    traces = [by_method(middle[rows.index], rows["evaluations"], method) for method, rows in each]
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
            return oscillator.of_law(thing, record)
        case Comparison():
            return comparison(thing.fits)
        case Landscape():
            return landscape(thing, {})
        case Sweep():
            return sweep(thing)
    return evaluations(thing) if set(getattr(thing, "columns", ())) >= _WINDOWS else None


def speed_ups(
    stepping: Timing, fit: Timing, spectral: Timing, workers: int, dashboard: str
) -> Page:
    """Two batches of residuals and a fit: their times with and without workers, and the reason."""
    cases = {
        f"{stepping.residuals} stepping residuals": stepping,
        "one LM fit by stepping": fit,
        f"{spectral.residuals} spectral residuals": spectral,
    }
    header = ["work", "alone", counted(workers, "workers"), "speed-up"]
    rows = [(n, _time(t.alone), _time(t.shared), f"{t.speed_up:.2f} ×") for n, t in cases.items()]
    long, short = (_time(batch.alone / len(batch.tasks)) for batch in (stepping, spectral))
    reasons = (
        f"Stepping tasks are worth sending: each takes {long}, and none waits for another. In the "
        "fit, the workers share the integrations of each residual, and each step waits for the "
        f"slowest of them. A spectral task takes {short}, less than its messages do."
    )
    yield markup.table(header, rows) + markup.paragraph(reasons)
    batch = {"Stepping batch: a bar is one task": stepping.tasks}
    yield _activity(batch | {"LM fit: a bar is one block": fit.tasks})
    same = all(timing.same for timing in cases.values())
    link = f'<a href="{html.escape(dashboard)}" target="_blank" rel="noopener">dashboard</a>'
    yield (
        f"<p>Both ways gave {'the same estimate and costs' if same else 'different numbers'}. "
        "The cluster's start is not timed: it stays up until this kernel ends. Watch it work on "
        f"dask's {link}, in a browser on the computer that runs sidlab.</p>"
    )
    if workers == 1:
        yield markup.note("One worker can gain nothing: it only adds the messages.")
    elif stepping.slowing > _CROWDED:
        yield markup.note(
            f"Each task took {stepping.slowing:.1f} times as long on a worker as here, so the "
            "workers had to share their cores. Close other programs, or choose fewer workers."
        )


def whereabouts(tasks: Sequence[Task], work: str, workers: int) -> Page:
    """Where some `work`, named in the plural, was done, and how long it took."""
    if not tasks:
        yield markup.note(f"The {work} were all kept from an earlier run.")
        return
    took = _time(max(task.stop for task in tasks) - min(task.start for task in tasks))
    if others := {task.worker for task in tasks} - {HERE}:
        yield _activity({"What each worker did: a bar is one task": tasks})
        where = f"on {counted(len(others), 'workers')}."
    else:
        where = "in this process." + " Sending them to workers would save no time." * (workers > 1)
    yield markup.note(f"The {work} took {took}, {where}")


def _activity(titled: Mapping[str, Sequence[Task]]) -> go.Figure:
    """A plot under each title, with a bar for each task on the row of the worker that ran it."""
    marker = {"color": theme.faint(theme.SKY, 0.6), "line": {"color": theme.BLUE, "width": 1}}
    plots, workers = [], {task.worker for tasks in titled.values() for task in tasks}
    for title, tasks in titled.items():
        rows, starts, stops = zip(*sorted((t.worker, t.start, t.stop) for t in tasks), strict=True)
        bars = {"type": "bar", "orientation": "h", "marker": marker, "y": rows}
        bars |= {"base": np.subtract(starts, min(starts)), "x": np.subtract(stops, starts)}
        plots.append(Axes(title, "time (s)", "", [bars]))
    return theme.grid(*plots, height=20 + 24 * len(workers), barmode="overlay")


def _time(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{float(f'{1e3 * seconds:.2g}'):g} ms"
