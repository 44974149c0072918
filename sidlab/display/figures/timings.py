"""What a cluster's workers did, what it gained, and why."""

import html
from collections.abc import Sequence

from sidlab.cluster import HERE, Task
from sidlab.display import markup
from sidlab.display.figures import theme
from sidlab.display.figures.theme import Axes, Page
from sidlab.studies import Timing

_CROWDED = 1.3  # tasks this many times slower on the workers had no core to themselves


def speed_ups(
    stepping: Timing, fit: Timing, spectral: Timing, workers: int, dashboard: str
) -> Page:
    """Two batches of residuals and a fit: their times with and without workers, and the reason."""
    cases = {
        f"{stepping.residuals} stepping residuals": stepping,
        "one LM fit by stepping": fit,
        f"{spectral.residuals} spectral residuals": spectral,
    }
    header = ["work", "alone", f"{workers} worker{'s' * (workers > 1)}", "speed-up"]
    rows = [
        (name, _seconds(t.alone), _seconds(t.shared), f"{t.speed_up:.2f} ×")
        for name, t in cases.items()
    ]
    long, short = (_seconds(batch.alone / len(batch.tasks)) for batch in (stepping, spectral))
    reasons = (
        f"Stepping tasks are worth sending: each takes {long}, and none waits for another. In the "
        "fit, the workers share the integrations of each residual, and each step waits for the "
        f"slowest of them. A spectral task takes {short}, less than its messages do."
    )
    yield markup.table(header, rows) + markup.paragraph(reasons)
    yield theme.grid(
        _activity(stepping.tasks, "Stepping batch: a bar is one task"),
        _activity(fit.tasks, "LM fit: a bar is one block"),
        height=_height(stepping.tasks),
        barmode="overlay",
    )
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
    took = _seconds(max(task.stop for task in tasks) - min(task.start for task in tasks))
    if others := {task.worker for task in tasks} - {HERE}:
        axes = _activity(tasks, "What each worker did: a bar is one task")
        yield theme.grid(axes, height=_height(tasks), barmode="overlay")
        where = f"on {len(others)} worker{'s' * (len(others) > 1)}."
    else:
        where = "in this process." + " Sending them to workers would save no time." * (workers > 1)
    yield markup.note(f"The {work} took {took}, {where}")


def _activity(tasks: Sequence[Task], title: str) -> Axes:
    """A bar for each task, on the row of the worker that ran it."""
    tasks = sorted(tasks, key=lambda task: task.worker)
    zero = min(task.start for task in tasks)
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": [task.worker for task in tasks],
        "base": [task.start - zero for task in tasks],
        "x": [task.stop - task.start for task in tasks],
        "marker": {"color": theme.faint(theme.SKY, 0.6), "line": {"color": theme.BLUE, "width": 1}},
    }
    return Axes(title, "time (s)", "", [bars])


def _height(tasks: Sequence[Task]) -> int:
    return 20 + 24 * len({task.worker for task in tasks})


def _seconds(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{float(f'{1e3 * seconds:.2g}'):g} ms"
