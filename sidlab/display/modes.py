"""A set of modes in words and tables, the same in the command, the card and the report."""

from collections import Counter

from sidlab.display import wording
from sidlab.display.wording import counted, listed
from sidlab.model.digits import rough_text
from sidlab.model.fit import Fit, has_code
from sidlab.model.run import KINDS, Modes

Table = tuple[list[str], list[list[str]]]


def headline(found: Modes) -> str:
    """What was found, in a sentence."""
    counts = Counter(fit.regime for fit in found)
    which = listed([f"{count} {regime}" for regime, count in counts.items()])
    said = f"{counted(len(found), 'modes')}: {which}." if found else "No mode stands out."
    others = [counted(len(lines), kind) for kind in KINDS if (lines := getattr(found, kind))]
    return f"{said} Other peaks: {listed(others)}." if others else said


def tables(found: Modes) -> list[Table]:
    """The modes, and then the other peaks, as titles and rows of text. None is empty."""
    doubts = {True: "tone, or a limit cycle that looks like one", False: "forced tone"}
    named = [(tone, doubts[tone.doubtful]) for tone in found.tones]
    named += [(line, f"harmonic of {line.parent:.5g} Hz") for line in found.harmonics]
    named += [(line, f"sideband of {line.parent:.5g} Hz") for line in found.sidebands]
    named.sort(key=lambda pair: pair[0].frequency)
    others = [[f"{line.frequency:.5g}", words, _percent(line.share)] for line, words in named]
    titles = ["f (Hz)", "regime", "ε (1/s)", "95% interval", "ν (1/s)", "95% interval", "ζ (%)"]
    modes = [*titles, "share (%)", "warnings"], [_mode_row(fit) for fit in found]
    return [table for table in (modes, (["f (Hz)", "not a mode", "share (%)"], others)) if table[1]]


def remarks(found: Modes) -> list[str]:
    """What the table assumes, or what to do if it is empty."""
    if not found:
        return ["A faint or heavily damped mode needs a longer record to show."]
    said = []
    if any(fit.settings.get("order") == 1 for fit in found):
        said.append("Modes that show no saturation are fitted as linear.")
    if brief := [fit for fit in found if has_code(fit.notes, "if-linear")]:
        where = ", ".join(f"{fit.frequency:.5g}" for fit in brief)
        said.append(f"At {where} Hz, the record is too short to rule out a weak limit cycle.")
    said += [
        f"At {fit.frequency:.5g} Hz, ε assumes a cubic saturation, and may be larger."
        for fit in found
        if wording.may_be_larger(fit)
    ]
    return said


def cautions(found: Modes) -> list[str]:
    """Each warning once, with the modes that have it."""
    places: dict[str, list[str]] = {}
    for fit in found:
        for warning in fit.warnings:
            places.setdefault(str(warning), []).append(f"{fit.frequency:.5g}")
    return [f"At {', '.join(where)} Hz, {words}" for words, where in places.items()]


def _mode_row(fit: Fit) -> list[str]:
    stable = fit.model and fit.regime == "stable" and wording.determined(fit, "epsilon")
    ratio = wording.shown(fit, "epsilon", -50 / fit.model.omega)[0] if stable and fit.model else "–"
    codes = " ".join(warning.code for warning in fit.warnings)
    rates = *wording.shown(fit, "epsilon"), *wording.shown(fit, "epsilon", 0.5)
    return [f"{fit.frequency:.5g}", fit.regime, *rates, ratio, _percent(fit.share), codes]


def _percent(share: float | None) -> str:
    return "–" if share is None else rough_text(100 * share)
