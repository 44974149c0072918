"""The report: results, the evidence for them and a paragraph on the methods, as one HTML file."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from plotly.offline import get_plotlyjs

from sidlab.analysis.evidence.neighbours import Listing
from sidlab.display import cards, markup
from sidlab.display.figures import estimates, evidence, modes, oscillator, signals, theme
from sidlab.display.figures.theme import Block, Page
from sidlab.display.wording import counted, sweep_sentences
from sidlab.model.fit import SIDLAB_VERSION, Fit
from sidlab.model.oscillator import Oscillator
from sidlab.model.run import Events, Run
from sidlab.model.sensors import Source

Results = Sequence[tuple[Source | None, Sequence[Fit]]]

_PAGE_STYLE = """
body { max-width: 860px; margin: 24px auto; padding: 0 16px; font: 14px system-ui, sans-serif; }
h2 { margin-top: 36px; overflow-wrap: anywhere; }
.sidlab .table { max-height: none; }
.cartesianlayer text, .infolayer text { fill: #222 !important; }
"""
_WORKS = {  # in the order in which they can be cited
    "azimuthal": "N. Noiray and B. Schuermans, On the dynamic nature of azimuthal thermoacoustic "
    "modes in annular gas turbine combustion chambers, Proc. R. Soc. A, "
    "doi:10.1098/rspa.2012.0535.",
    "hopf": "N. Noiray and B. Schuermans, Deterministic quantities characterizing noise driven "
    "Hopf bifurcations in gas turbine combustors, Int. J. Non-Linear Mech. 50 (2013) 152–163.",
    "adjoint": "E. Boujo and N. Noiray, Robust identification of harmonic oscillator parameters "
    "using the adjoint Fokker–Planck equation, Proc. R. Soc. A 473 (2017) 20160894.",
    "paper": "M. Lee, K. T. Kim and J. Park, A numerically efficient output-only "
    "system-identification framework for stochastically forced self-sustained oscillators (2023).",
}
_SEARCHES = {
    "extrapolation": "extrapolation to zero lag",
    "nelder-mead": "a Nelder–Mead search",
    "lm": "a Levenberg–Marquardt search",
    "least-squares": "a trust-region search",
}
_TERMS = {  # by the code of the note that a fit has if it allowed for them
    "varying-forcing": "a forcing level that varies",
    "modulated": "a growth rate that fluctuates",
    "coupled-waves": "the power of a second wave",
    "transient": "a growth or a ring-down",
}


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
    for source in (sources := dict.fromkeys(fit.source for fit in run)):
        # An onset belongs to one record.
        own = run if len(sources) == 1 else Run(tuple(fit for fit in run if fit.source == source))
        yield from _section(None, [*estimates.per_method(own).values()])


def document(blocks: Iterable[Block], fits: Sequence[Fit] = ()) -> str:
    """HTML and figures as a page that carries its own copy of plotly.js.

    fits: those whose methods paragraph ends the page.
    """
    blocks = [*blocks, methods(fits)]
    options = {"include_plotlyjs": False, "full_html": False, "config": theme.CONFIG}
    body = "\n".join(b if isinstance(b, str) else b.to_html(**options) for b in blocks)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>sidlab report</title>'
        f"<style>{markup.STYLE}{_PAGE_STYLE}</style><script>{get_plotlyjs()}</script></head>\n"
        f'<body class="sidlab"><h1>sidlab report</h1>\n{body}\n'
        f"{markup.note(f'Made by sidlab {SIDLAB_VERSION}. Intervals are 95%.')}</body></html>\n"
    )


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
        yield oscillator.of_fit(first)
        yield from modes.shape_page(first) if first.shape else ()
    yield methods([fit for run in runs for fit in run])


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
    listed = Listing(source)
    spectrum = modes.marked(signals.mean_spectrum(source), record.unit, first.band, listed.found)
    yield "<h3>The record and its modes</h3>"
    yield theme.grid(signals.signal_axes(record, fits=[first]), spectrum, columns=1, height=140)
    yield modes.table(listed)
    yield from modes.shape_page(first, source) if first.shape else ()
    for fit in good[:1] + good[1:][-1:]:
        yield f"<h3>Checks, {cards.span(fit)} s</h3>"
        for page in evidence.checks_page, evidence.km_page, evidence.sensitivity_page:
            yield from evidence.tried(page, source, fit)
    if good:
        yield "<h3>Noise analysis</h3>"
        yield from evidence.noise_page(source, fits)


def methods(fits: Sequence[Fit]) -> str:
    """One paragraph on fits that were made together, over the numbered references that it cites."""
    if not (good := [fit for fit in fits if fit.model and fit.band]):
        return ""
    said, references = " ".join([*_records(fits, good), *_fitting(good)]), ""
    for number, work in enumerate((work for work in _WORKS if f"[{work}]" in said), 1):
        said = said.replace(f"[{work}]", f"[{number}]")
        references += markup.note(f"[{number}] {_WORKS[work]}")
    return "<h3>Methods</h3>" + markup.paragraph(said) + references


def _records(fits: Sequence[Fit], good: Sequence[Fit]) -> Iterator[str]:
    """What the records were, and how they were prepared."""
    repeats = good[0].settings.get("repeats")
    count = repeats or len({fit.source for fit in fits})
    kind = "simulated record" if all("simulated" in fit.source for fit in fits) else "record"
    yield f"{count} {kind}s were" if count > 1 else f"The {kind} was"
    if rates := [fit.settings["fs"] for fit in good if fit.settings.get("fs")]:
        yield f"sampled at {_spread(rates, 6)} Hz and"
    yield f"analysed with sidlab {good[0].sidlab_version}."
    if repeats:
        yield "They repeat one operating point, and were fitted together."
    if sensors := max(len(fit.shape or ()) for fit in good):
        yield f"The {sensors} sensors were projected on the mode shape, to give one signal."
    if any(fit.spin_ratio is not None for fit in good):
        yield "That is the stronger of two azimuthal waves [azimuthal]."
    if tones := [tone for fit in good for tone in fit.settings.get("tones") or ()]:
        yield f"Forced tones were taken out, at {_spread(tones)} Hz."
    if breaks := len({(fit.source, time) for fit in good for time in fit.breaks}):
        yield f"The fit was restarted at {counted(breaks, 'breaks')} in the signal."


def _fitting(fits: Sequence[Fit]) -> Iterator[str]:
    """The model, the methods, and how a record was divided in time."""
    settings, used = fits[0].settings, list(dict.fromkeys(fit.method for fit in fits))
    band = _spread([edge for fit in fits for edge in fit.band or ()])
    mode = _spread([fit.frequency for fit in fits if fit.frequency])
    laws = " or ".join(dict.fromkeys(f"{_law(fit.model)} saturation" for fit in fits if fit.model))
    yield f"The mode at {mode} Hz was fitted within the band {band} Hz."
    yield f"It was modelled as a noise-driven oscillator [hopf] with {laws}."
    if damping := settings.get("damping"):
        yield f"The acoustic damping rate was taken as {damping / 2:.4g} /s."
    if "auto" in used:
        yield "The parameters and their 95% confidence intervals come from maximum likelihood,"
        yield "with the sensor noise in the model."
        codes = {note.code for fit in fits if fit.method == "auto" for note in fit.notes}
        if terms := " and ".join(words for code, words in _TERMS.items() if code in codes):
            yield f"Where the data asked for it, the model allowed for {terms}."
    if searches := [_SEARCHES[method] for method in used if method in _SEARCHES]:
        yield f"Finite-time Kramers–Moyal coefficients were{' also' * ('auto' in used)} fitted"
        if set(used) - {"auto", "extrapolation"}:
            yield "with the adjoint Fokker–Planck equation [adjoint],"
        yield f"by {' and by '.join(searches)} [paper]."
        if replicates := max(fit.settings.get("replicates", 0) for fit in fits):
            yield f"Their 95% confidence intervals come from {replicates} simulated records."
    if (window := settings.get("window")) and settings.get("smooth"):
        yield f"The parameters were smooth curves in time, averaged over each {window:.4g} s."
    elif window:
        yield f"Each window of {window:.4g} s was fitted by itself."
    elif any(fit.event or fit.settings.get("spans") for fit in fits):
        yield "The record was cut where ε changes, and each result is of the times given with it."
    yield "The linear growth rate is ν = ε/2."


def _law(model: Oscillator) -> str:
    if model.softness:
        return "a tanh" if model.law == "tanh" else "an arctangent"
    return "a quintic" if model.beta else "a cubic" if model.alpha else "no"


def _spread(values: Sequence[float], digits: int = 4) -> str:
    """One number, or the range of several."""
    ends = [f"{float(f'{end(values):.{digits}g}'):g}" for end in (min, max) if values]
    return "–".join(dict.fromkeys(ends))
