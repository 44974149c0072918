"""The events of a record: shaded on its signal, and each with its ε."""

from dataclasses import replace

import plotly.graph_objects as go

from sidlab.display import cards, markup
from sidlab.display.figures import estimates, signals, theme
from sidlab.model.events import Events
from sidlab.model.fit import determined
from sidlab.model.record import Record


def figure(found: Events, record: Record | None = None) -> go.Figure:
    """ε of each event and of the pooled growth and decay, under the signal if that is given."""
    times, span = estimates.middles(found), [found[0].start, found[-1].end]
    axes = estimates.parameter_axes("epsilon", {found[0].method: found}, times, "time (s)")
    pooled = [
        theme.line(span, [fit.model.epsilon] * 2, f"all {kind}s", color, "dash", 1.5)
        for kind, color in signals.EVENT_COLORS.items()
        if (fit := getattr(found, kind)) and determined(fit, "epsilon")
    ]
    above = [signals.signal_axes(record, fits=found)] if record else []
    axes = replace(axes, title="Each event", traces=[*pooled, *axes.traces])
    return theme.grid(*above, axes, columns=1, height=130, share_x=True, meta="estimates")


def page(found: Events, record: Record | None = None) -> theme.Page:
    """The pooled fits and then each event, for a panel or a report."""
    yield cards.events_headline(found)
    yield figure(found, record)
    yield (
        markup.note(estimates.INTERVALS_NOTE) + cards.run_table(found) + cards.warning_counts(found)
    )
