"""A campaign in words and tables, the same in the command, the panel and the report."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from sidlab.campaigns.values import Campaign, Trend
from sidlab.display import cards, markup
from sidlab.display.wording import counted, with_unit
from sidlab.model.digits import estimate_text, interval_text, rough_text
from sidlab.model.fit import Fit, has_code
from sidlab.model.run import Onset

FEWEST_CONTROLS = 3  # to predict from; a line through two cannot be checked
_UNFIT = {"no-peak", "not-stationary", "clipped", "fast-growth"}
_MATTERS = 0.05  # of a record's variance; a fainter cycle in one record may be interference
_MOST_REASONS = 3  # for failures, above the plots; the table has them all
_FAR = 3  # times the range of the controls, beyond which a line's zero is not worth quoting


def predicts(fit: Fit) -> bool:
    """Whether a fit is one of a stable, steady oscillator, with ε bounded."""
    if not fit.model or _UNFIT & {warning.code for warning in fit.warnings}:
        return False
    low, high = fit.intervals.get("epsilon", (0, math.inf))
    return fit.regime in ("stable", "undecided") and math.isfinite(high - low)


def verdict(found: Campaign) -> str:
    """What the records show, what they predict, and what else there is."""
    return " ".join(_sentences(found))


def _sentences(found: Campaign) -> Iterator[str]:
    failed = sorted(v for v, fit in zip(found.controls, found, strict=True) if not fit.model)
    if 0 < len(failed) < len(found):  # it may be the very record that would move the onset
        yield (
            f"{len(failed)} of {len(found)} records could not be read or fitted, at "
            f"{_at(found, *failed)}, so the onset may be misplaced."
        )
    yield _observed(found)
    if _clear(found):
        if bracket := found.observed_onset:
            last, first = bracket
            if past := {value for value in found.quiet if (value - first) * (first - last) >= 0}:
                yield f"It also has no limit cycle at {_at(found, *sorted(past))}."
        yield _predicted(found)
        yield from _judged(found, found.onset) if found.onset else ()
    if others := [mode for mode in found.modes if not mode.followed]:
        persist = "peaks persist" if others[1:] else "peak persists"
        cycling = " and ".join(trend_hertz(m) for m in others if "limit cycle" in _regimes(m))
        cycles = cycling and f", with a limit cycle at {cycling} Hz"
        yield f"Across the records, {len(others)} other {persist}{cycles}."


def _clear(found: Campaign) -> list[Fit]:
    """The fits of records in which the mode stands out."""
    return [fit for fit in found if fit.model and not has_code(fit.warnings, "no-peak")]


def mode_name(found: Campaign) -> str:
    """The mode that is followed, by its frequency."""
    clear = _clear(found)
    return f"mode at {_hertz(fit.frequency or 0 for fit in clear)} Hz" if clear else "mode"


def trend_hertz(mode: Trend) -> str:
    """The frequencies at which a mode is seen."""
    return _hertz(sighting.frequency for sighting in mode.seen)


def _hertz(frequencies: Iterable[float]) -> str:
    """One frequency, or a range of them."""
    low, *_, high = sorted(2 * list(frequencies))
    ends = [f"{end:.0f}" if high >= 100 else f"{end:.3g}" for end in (low, high)]
    return "–".join(dict.fromkeys(ends))


def _at(found: Campaign, *values: float) -> str:
    numbers = " and ".join(f"{value:g}" for value in values)
    return f"{numbers} {found.fits.control_unit}".rstrip()


def _observed(found: Campaign) -> str:
    mode, count = mode_name(found), sum(fit.model is not None for fit in found)
    if not count:
        return "No record could be fitted."
    if not _clear(found):
        return "No peak stands out in the band, in any record. Move the band, or leave it out."
    if bracket := found.observed_onset:
        return f"The {mode} becomes a limit cycle between {_at(found, *bracket)}."
    if cycles := len(found.cycles):
        return f"The {mode} is a limit cycle in {cycles} of {count} fits, and no onset is seen."
    if stable := sum(fit.regime == "stable" for fit in found):
        return f"The {mode} is stable in {stable} of {count} fits, and a limit cycle in none."
    return f"No record shows the {mode} as a limit cycle, nor proves it stable."


def _predicted(found: Campaign) -> str:
    used = sum(map(predicts, found.pooled))
    if found.onset:
        return (
            f"A straight line through ε at the {used} control values without a limit cycle "
            f"predicts the onset at {with_unit(found.onset, found.fits.control_unit)}."
        )
    refusal = "The stable records do not support a prediction of the onset: "
    if used < FEWEST_CONTROLS:
        return refusal + f"three control values are needed, and they give {used}."
    advice = "" if found.observed_onset else " Record for longer, or over a wider range."
    return refusal + f"ε shows no clear trend across the {used} used.{advice}"


def _judged(found: Campaign, onset: Onset) -> Iterator[str]:
    """The prediction against what was seen. Stable records alone still bound it."""
    if bracket := found.observed_onset:
        (low, high), seen = sorted(bracket), "the onset that was seen"
    elif found.quiet and found.line and not found.cycles:
        falls, quiet = found.line[1] < 0, found.quiet
        low, high = (-math.inf, min(quiet)) if falls else (max(quiet), math.inf)
        seen = "the records, which are still stable there"
    else:
        return
    if onset.interval[1] < low or onset.interval[0] > high:
        yield f"That prediction is wrong: it disagrees with {seen}. ε does not follow a straight"
        yield "line, or the mode jumps to a limit cycle while still stable. Go by the records."
    elif not low <= onset.value <= high:
        yield f"That value is wrong: only a part of its interval agrees with {seen}."
        yield "Go by the records."
    elif bracket:
        yield "The two agree."


def _regimes(mode: Trend) -> list[str]:
    """What the mode mostly is, and a limit cycle too if it ever is one that matters."""
    counts = Counter(sighting.regime for sighting in mode.seen)
    usual = counts.most_common(1)[0][0]
    cycles = any(s.regime == "limit cycle" and s.share > _MATTERS for s in mode.seen)
    return [usual, "limit cycle"] if cycles and usual != "limit cycle" else [usual]


def mode_table(found: Campaign) -> tuple[list[str], list[list[str]]]:
    """The titles, and a row for each mode that persists. A cell may have two lines."""
    titles = ["f (Hz)", "records", "top share (%)", "regime", "ε, first to last (1/s)", "trend"]
    rows, order = [], sorted(range(len(found)), key=found.controls.__getitem__)
    for mode in found.modes:
        regime = ",\n".join(_regimes(mode))
        # The survey takes stable modes as linear, and so may claim more than the campaign's fits.
        if mode.followed and regime == "stable" and all(fit.regime != "stable" for fit in found):
            regime = "stable,\nif linear"
        known = [seen for i in order if (seen := mode.sightings[i]) and seen.epsilon is not None]
        ends = [estimate_text(seen.epsilon, seen.interval) for seen in known[:1] + known[1:][-1:]]
        name = trend_hertz(mode) + "\n(followed)" * mode.followed
        share = rough_text(100 * max(seen.share for seen in mode.seen))
        records = f"{len(mode.seen)} of {len(found)}"
        rows.append([name, records, share, regime, " to ".join(ends) or "–", _trend(found, mode)])
    return titles, rows


def _trend(found: Campaign, mode: Trend) -> str:
    if "limit cycle" in _regimes(mode) and any(s.regime == "stable" for s in mode.seen):
        return "crosses zero"
    if not (mode.onset and mode.slope):
        return "none clear" if {"stable", "undecided"} & {*_regimes(mode)} else "–"
    way = "rises" if mode.slope > 0 else "falls"
    low, high = min(found.controls), max(found.controls)
    if not low - _FAR * (high - low) < mode.onset.value < high + _FAR * (high - low):
        return f"{way} slowly"
    ends = interval_text(mode.onset.value, mode.onset.interval)
    return f"{way}; zero at\n{ends} {found.fits.control_unit}".rstrip()


def fit_groups(found: Campaign) -> Iterator[tuple[Sequence[Fit], str, list[str]]]:
    """The fits, the title and the labels of the table of records, and of that of repeats."""
    title, rows = found.fits.control_label, zip(found.controls, found, strict=True)
    yield found, title, [f"{x:g} ({fit.source})" if fit.source else f"{x:g}" for x, fit in rows]
    if values := [f"{fit.settings['control']:g}" for fit in found.repeats]:
        yield found.repeats, f"{title}, repeats pooled", values


def linear_remark(found: Campaign) -> str:
    """Why some rows have α = 0 though none was asked for."""
    count = sum(has_code(fit.notes, "linear") for fit in found)
    why = "the limit cycles bound α, and show that so small an amplitude does not saturate"
    return f"Fitted as linear in {counted(count, 'records')}: {why}." if count else ""


@cards.summary.register
def summary(found: Campaign) -> str:
    """The campaign in one plain line."""
    mode = mode_name(found) if _clear(found) else "no mode"
    said = [f"of {counted(len(found), 'records')}, {mode}"]
    if bracket := found.observed_onset:
        said.append(f"onset seen between {_at(found, *bracket)}")
    if found.onset:
        said.append(f"predicted at {with_unit(found.onset, found.fits.control_unit)}")
    return "; ".join(said)


def headline(found: Campaign, worded: Callable[[object], str] = str) -> str:
    """The verdict as HTML, led by its first sentence and by why any record failed."""
    first = next(_sentences(found))
    reasons = [worded(w.message) for fit in found if not fit.model for w in fit.warnings]
    return (
        markup.paragraph(first, "verdict")
        + markup.error("\n".join([*dict.fromkeys(reasons)][:_MOST_REASONS]))
        + markup.paragraph(found.verdict.removeprefix(first).strip(), "prediction")
    )


def records_table(found: Campaign) -> str:
    """A row of HTML for each record, and then for each control value that has repeats."""
    rows = "".join(cards.fits_table(*group) for group in fit_groups(found))
    return rows + markup.note(linear_remark(found))


@cards.card.register
def card(found: Campaign) -> str:
    """The campaign as HTML."""
    others = markup.table(*mode_table(found)) if found.modes[1:] else ""
    return headline(found) + records_table(found) + others + cards.warning_counts(found)
