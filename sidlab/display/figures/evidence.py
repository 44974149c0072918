"""Pages of evidence for a fit, which the panels show as tabs and the report joins into one file."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import plotly.graph_objects as go

from sidlab.analysis import evidence
from sidlab.analysis.choice import Source
from sidlab.analysis.evidence.subject import as_fitted
from sidlab.display import cards, markup
from sidlab.display.figures import checks as check_figures
from sidlab.display.figures import km, law, modes, sensors, signals, theme
from sidlab.display.figures.theme import Block, Page
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit, determined
from sidlab.model.record import Record

_BLOWN_UP = (
    "grew without limit, and cannot be drawn: nothing in the fitted law holds a large amplitude. "
    "The law describes only the amplitudes that were recorded."
)


def checks_figure(record: Record, fit: Fit) -> go.Figure:
    return next(block for block in checks_page(record, fit) if isinstance(block, go.Figure))


def checks_page(record: Record, fit: Fit) -> Page:
    return (_transient_checks if evidence.is_transient(fit) else _steady_checks)(record, fit)


def _transient_checks(record: Record, fit: Fit) -> Page:
    course = evidence.transient_course(record, fit)
    yield check_figures.transient(course, fit, *law.measured_growth(record, fit))
    if np.isnan(course.middle).all():
        yield markup.warning(f"Every simulation {_BLOWN_UP}")
    else:
        yield markup.note(
            "The shading is the range of the simulations, which set out from the first amplitude "
            "that is clear of the sensor's noise."
        )


def _steady_checks(record: Record, fit: Fit) -> Page:
    found = evidence.checks(record, fit)
    yield check_figures.checks(found, fit, *law.measured_growth(record, fit))
    if found.blown_up:
        yield markup.warning(f"{found.blown_up} of {found.copies} simulations {_BLOWN_UP}")
    yield markup.note(_simulated(fit, found))
    if linear := found.whittle:
        spectral = replace(fit, model=linear.model, intervals=linear.intervals)
        epsilon, d = (cards.estimate_cell(spectral, name) for name in ("epsilon", "d"))
        yield markup.paragraph(
            f"An independent fit of the spectrum (Whittle's, with α = 0) gives ε = {epsilon} "
            f"and d = {d}."
        )


def _simulated(fit: Fit, found: evidence.Checks) -> str:
    """What was simulated, where that is not plain."""
    said = []
    if found.course:
        said.append("The shading is the range of the simulations, which start as the record does.")
    if fit.settings.get("smooth"):
        said.append("They hold the smooth curves at their average in this window.")
    if not determined(fit, "epsilon"):
        said.append("ε is not determined, so this is one of many laws that would fit as well.")
    codes = {notice.code for notice in (*fit.notes, *fit.warnings)}
    if "modulated" in codes or ("undetermined" in codes and fit.regime == "limit cycle"):
        said.append("The simulations lack the slow drift, so the amplitude's spread may differ.")
    if tones := fit.settings.get("tones"):
        where = ", ".join(f"{frequency:.5g}" for frequency in tones)
        said.append(f"The record is shown as it was fitted, without the tones at {where} Hz.")
    return " ".join(said)


def km_page(record: Record, fit: Fit) -> Page:
    posed, color = evidence.km_problem(record, fit), theme.method_style(fit.method)[1]
    yield km.of_table(posed.table, fit.model, color)
    yield markup.note(
        "Measured Kramers–Moyal coefficients include the sensor's noise. The paper's methods fit "
        "them as they are; the default leaves the noise out, so its curves may lie nearer zero."
    )


def sensitivity_page(record: Record, fit: Fit) -> Page:
    yield check_figures.sensitivity(evidence.sensitivity(record, fit), fit)
    alone = " These fits see this window alone, so they know less than the smooth curves do."
    yield markup.note(
        "An estimate can be trusted where it does not depend on these choices."
        + alone * bool(fit.settings.get("smooth"))
    )


def noise_page(source: Source, fits: Sequence[Fit]) -> Page:
    record = one_signal(source, fits[0])
    parts = evidence.stretches(fits[0]) if len(fits) == 1 else fits
    yield check_figures.noise_budget(evidence.noise_budget(record, parts), record.unit)
    if len(parts) > len(fits):
        yield markup.note(f"The one fit is put to {len(parts)} stretches of the record in turn.")
    yield markup.note(
        "The left side is that of the fitted equation, by differences of the raw samples, as in "
        "the paper. It grows with the sampling rate and the sensor's noise, so compare the parts "
        "of one record and not one rig with another."
    )


def modes_text(listing: evidence.Listing) -> str:
    """The table of modes, and how much of the record it is from."""
    said = "The table takes the rig to be stationary."
    if not listing.whole:
        said = f"The table is of the first {listing.seconds:.4g} s."
    return cards.card(listing.found) + markup.note(
        said if listing.found or not listing.whole else ""
    )


def modes_page(record: Source, fit: Fit) -> Page:
    """The record, with every mode on its spectrum and the band and the shape of `fit`."""
    try:
        listing = evidence.listing(record)
    except SidlabError as problem:
        yield signals.overview(record, fit.band, fits=[fit])
        yield markup.note(f"The modes cannot be listed. {problem}")
    else:
        yield signals.overview(record, fit.band, partial(modes.marks, listing.found), [fit])
        yield modes_text(listing)
    if fit.shape and not isinstance(record, Record):
        yield from sensors.page(fit, record)


def one_signal(source: Source, fit: Fit) -> Record:
    """A record as it is, or several sensors combined as they were for `fit`."""
    return source if isinstance(source, Record) else as_fitted(source, fit)


def tried(page: Callable[[Record, Fit], Iterable[Block]], source: Source, fit: Fit) -> list[Block]:
    """A page of evidence, or the reason that this fit has none."""
    try:
        return list(page(one_signal(source, fit), fit))
    except SidlabError as problem:
        return [markup.note(f"This check cannot be made. {problem}")]
