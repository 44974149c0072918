"""The report: results and the evidence for them, as one HTML file."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from html import escape
from itertools import groupby

from plotly.offline import get_plotlyjs

from sidlab.analysis.choice import Source
from sidlab.display import cards, markup
from sidlab.display.figures import estimates, events, law, sensors, signals, theme
from sidlab.display.figures.evidence import (
    checks_page,
    km_page,
    modes_page,
    noise_page,
    sensitivity_page,
    tried,
)
from sidlab.display.figures.theme import Block, Page
from sidlab.display.markup import STYLE
from sidlab.display.methods import methods
from sidlab.display.wording import sweep_sentences
from sidlab.model.events import Events
from sidlab.model.fit import SIDLAB_VERSION, Fit
from sidlab.model.run import Run

Results = Sequence[tuple[Source | None, Sequence[Fit]]]

_PAGE_STYLE = """
body { max-width: 860px; margin: 24px auto; padding: 0 16px; font: 14px system-ui, sans-serif; }
h2 { margin-top: 36px; overflow-wrap: anywhere; }
.sidlab .table { max-height: none; }
.cartesianlayer text, .infolayer text { fill: #222 !important; }
"""


def report_html(results: Results, lead: Iterable[Block] = ()) -> str:
    """One HTML file, which needs no network, with a section for each record and its fits.

    Neighbouring entries that share a record are different methods, and are drawn together.

    lead: the summary of a campaign. After it come only the checks of the records that warn.
    """
    blocks = list(lead)
    fitted = [(record, _as_run(fits)) for record, fits in results if fits]
    if blocks:
        everything = [fit for _, run in fitted for fit in run]
        return document([*blocks, *_doubtful(fitted)], everything)
    for _, group in groupby(fitted, lambda entry: id(entry[0] or entry)):
        records, runs = zip(*group, strict=True)
        blocks += _section(records[0], runs)
    return document(blocks)


def stored(run: Run) -> Page:
    """The report of fits whose record is not at hand. They may be of several, by any methods."""
    by_source: dict[str, dict[str, list[Fit]]] = {}
    for fit in run:
        by_source.setdefault(fit.source, {}).setdefault(fit.method, []).append(fit)
    for by_method in by_source.values():
        whole = run if len(by_source) == 1 else Run(())  # an onset belongs to one record
        yield from _section(None, [replace(whole, fits=tuple(fits)) for fits in by_method.values()])


def document(blocks: Iterable[Block], fits: Sequence[Fit] = ()) -> str:
    """HTML and figures as a page that carries its own copy of plotly.js.

    fits: those whose methods paragraph ends the page.
    """
    blocks = [*blocks, _methods(fits)]
    options = {"include_plotlyjs": False, "full_html": False, "config": theme.CONFIG}
    body = "\n".join(b if isinstance(b, str) else b.to_html(**options) for b in blocks)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>sidlab report</title>'
        f"<style>{STYLE}{_PAGE_STYLE}</style><script>{get_plotlyjs()}</script></head>\n"
        f'<body class="sidlab"><h1>sidlab report</h1>\n{body}\n'
        f"{markup.note(f'Made by sidlab {SIDLAB_VERSION}. Intervals are 95%.')}</body></html>\n"
    )


def _methods(fits: Sequence[Fit]) -> str:
    said, references = methods(fits)
    return said and "<h3>Methods</h3>" + markup.paragraph(said) + "".join(
        map(markup.note, references)
    )


def _doubtful(fitted: Sequence[tuple[Source | None, Run]]) -> Page:
    """Each record of a campaign that warns, with its checks."""
    for record, (fit, *_) in fitted:
        if fit.warnings:
            yield f"<h2>{escape(fit.source or 'Record')}</h2>"
            yield cards.headline(fit) + cards.warnings(fit)
            yield from tried(checks_page, record, fit) if record and fit.model else ()


def _as_run(fits: Sequence[Fit]) -> Run:
    return fits if isinstance(fits, Run) else Run(tuple(fits))


def _section(record: Source | None, runs: Sequence[Run]) -> Page:
    fits, first = runs[0], runs[0][0]
    yield f"<h2>{escape(first.source or 'Record')}</h2>"
    if record:
        yield markup.paragraph(record.describe())
    if isinstance(fits, Events):
        yield from events.page(fits, signals.first(record) if record else None)
    elif len(fits) == 1:
        yield cards.headline(first) + cards.warnings(first) + cards.details(first)
        yield estimates.methods_table([run[0] for run in runs]) if len(runs) > 1 else ""
    else:
        yield from _windows(runs)
    yield "<h3>Settings</h3>" + markup.note(_settings(first))
    if record:
        yield "<h3>The record and its modes</h3>"
        yield from modes_page(record, first)
        yield from _evidence(record, fits)
    elif len(fits) == 1 and first.model:
        yield law.of_fit(first)
        yield from sensors.page(first) if first.shape else ()
    yield _methods([fit for run in runs for fit in run])


def _windows(runs: Sequence[Run]) -> Page:
    fits = runs[0]
    alike = {run[0].method: run for run in runs if len(run) == len(fits)}
    yield markup.verdict(sweep_sentences(fits))
    yield estimates.sweep(alike)
    if fits.controls:
        yield estimates.sweep(alike, against_control=True)
    yield markup.note(estimates.INTERVALS_NOTE)
    for run in runs:
        yield f"<h3>{theme.method_style(run[0].method)[0]}</h3>" + cards.warning_counts(run)
        yield cards.run_table(run)
    yield "<h3>Residual evaluations</h3>" + estimates.evaluations_table(list(alike.values()))


def _settings(fit: Fit) -> str:
    """All that is needed to repeat a fit. The control's value is in the table, not here."""
    stored = {"unit": fit.unit, **fit.settings}.items()
    return ", ".join(f"{k} = {v}" for k, v in stored if k != "control" and v not in (None, ""))


def _evidence(record: Source, fits: Sequence[Fit]) -> Page:
    """The checks of the one fit, or of the first and last windows that have one."""
    good = [fit for fit in fits if fit.model]
    for fit in good[:1] + good[1:][-1:]:
        yield f"<h3>Checks, {cards.span(fit)} s</h3>"
        for page in checks_page, km_page, sensitivity_page:
            yield from tried(page, record, fit)
    if good:
        yield "<h3>Noise analysis</h3>"
        yield from noise_page(record, fits)
