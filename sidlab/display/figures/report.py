"""The report: results and the evidence for them, as one HTML file."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

from plotly.offline import get_plotlyjs

from sidlab.analysis.evidence import listing
from sidlab.display import cards, markup
from sidlab.display.figures import estimates, evidence, law, modes, sensors, signals, theme
from sidlab.display.figures.theme import Block, Page
from sidlab.display.methods import methods
from sidlab.display.wording import sweep_sentences
from sidlab.model.errors import SidlabError
from sidlab.model.fit import SIDLAB_VERSION, Fit
from sidlab.model.run import Events, Run
from sidlab.model.sensors import Sensors, Source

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
    blocks, fitted = list(lead), [(record, fits) for record, fits in results if fits]
    if blocks:
        for record, (fit, *_) in fitted:
            if fit.warnings:
                blocks += [markup.heading(fit.source or "Record"), cards.headline(fit)]
            if fit.warnings and fit.model and record:
                blocks += evidence.tried(evidence.checks_page, record, fit)
        return document(blocks, [fit for _, fits in fitted for fit in fits])
    for _, group in groupby(fitted, lambda entry: id(entry[0] or entry)):
        records, runs = zip(*group, strict=True)
        blocks += _section(records[0], [r if isinstance(r, Run) else Run(tuple(r)) for r in runs])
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
        f"<style>{markup.STYLE}{_PAGE_STYLE}</style><script>{get_plotlyjs()}</script></head>\n"
        f'<body class="sidlab"><h1>sidlab report</h1>\n{body}\n'
        f"{markup.note(f'Made by sidlab {SIDLAB_VERSION}. Intervals are 95%.')}</body></html>\n"
    )


def _methods(fits: Sequence[Fit]) -> str:
    said, references = methods(fits)
    cited = "".join(map(markup.note, references))
    return said and "<h3>Methods</h3>" + markup.paragraph(said) + cited


def _section(record: Source | None, runs: Sequence[Run]) -> Page:
    fits, first = runs[0], runs[0][0]
    yield markup.heading(first.source or "Record")
    yield markup.paragraph(record.describe() if record else "")
    if isinstance(fits, Events):
        yield from estimates.events_page(fits, signals.first(record) if record else None)
    elif len(fits) == 1:
        yield cards.headline(first) + cards.details(first)
        yield estimates.methods_table([run[0] for run in runs]) if len(runs) > 1 else ""
    else:
        yield from _windows(runs)
    # All that is needed to repeat the fit. The control's value is in the table.
    stored = {"unit": first.unit, **first.settings, "control": None}.items()
    settings = ", ".join(f"{key} = {value}" for key, value in stored if value not in (None, ""))
    yield "<h3>Settings</h3>" + markup.note(settings)
    if record:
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
        yield f"<h3>{theme.method_style(run[0].method)[0]}</h3>"
        yield cards.warning_counts(run) + cards.run_table(run)
    yield estimates.evaluations_table(list(alike.values()))


def _evidence(source: Source, fits: Sequence[Fit]) -> Page:
    """The record with its modes, and the checks of the first and last fits that did not fail."""
    record, first, good = signals.first(source), fits[0], [fit for fit in fits if fit.model]
    try:
        listed = listing(source)
        found, said = listed.found, modes.table(listed)
    except SidlabError as problem:
        found, said = None, markup.note(f"The modes cannot be listed. {problem}")
    spectrum = modes.marked(signals.mean_spectrum(source), record.unit, first.band, found)
    yield "<h3>The record and its modes</h3>"
    yield theme.grid(signals.signal_axes(record, fits=[first]), spectrum, columns=1, height=140)
    yield said
    if first.shape and isinstance(source, Sensors):
        yield from sensors.page(first, source)
    for fit in good[:1] + good[1:][-1:]:
        yield f"<h3>Checks, {cards.span(fit)} s</h3>"
        for page in evidence.checks_page, evidence.km_page, evidence.sensitivity_page:
            yield from evidence.tried(page, source, fit)
    if good:
        yield "<h3>Noise analysis</h3>"
        yield from evidence.noise_page(source, fits)
