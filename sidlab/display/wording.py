"""Results in words and rounded numbers, the same in the command, the panels and the report."""

import math
from collections import Counter

from sidlab.model.digits import estimate_text, interval_text, rough_text, upper_text
from sidlab.model.fit import Fit, determined, has_code
from sidlab.model.oscillator import Oscillator
from sidlab.model.run import KINDS, Modes, Onset, Run

SYMBOLS = {"epsilon": "ε", "alpha": "α", "beta": "β", "d": "d"}
NOT_DETERMINED = "not determined"
IN_RANGE = "in the range"  # for a closed interval that has no best value inside it
Row = tuple[str, str, str, str]
Table = tuple[list[str], list[list[str]]]

_LEADING_NOTES = ("if-linear", "tone-or-cycle")  # they bear on the regime, so the headline has them
_MUCH_WIDER = 1  # widths of ε's interval by which its range must pass it to be worth a sentence
_NARROWED = 0.6  # of the band. A fit that used less of it says so.
_OUT_OF_SIGHT = 10  # times the mean amplitude, past which a fitted cycle is an extrapolation


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, things: str) -> str:
    return f"{count} {things.removesuffix('s') if count == 1 else things}"


def _bracketed(unit: str) -> str:
    return (unit if unit.isalpha() else f"({unit})") if unit else "unit"


def parameter_unit(name: str, unit: str) -> str:
    """The unit of a parameter, for a signal in `unit`."""
    units = {"alpha": "1/({}² s)", "beta": "1/({}⁴ s)", "d": "{}²/s³", "softness": "1/{}"}
    return units.get(name, "1/s").format(_bracketed(unit))


def shown(fit: Fit, name: str, factor: float = 1.0) -> tuple[str, str]:
    """A parameter times `factor`, and its 95% interval, as every table shows them."""
    if fit.model is None:
        return "–", ""
    value, ends = factor * getattr(fit.model, name), fit.intervals.get(name)
    if ends:
        unseen = name in ("d", "softness") and ends[0] <= 0 and math.isfinite(ends[1])
        low, high = sorted(factor * end for end in ((-math.inf, ends[1]) if unseen else ends))
        ends = low, high
    text = IN_RANGE if ends and math.isfinite(ends[1] - ends[0]) else NOT_DETERMINED
    return estimate_text(value, ends) if determined(fit, name) else text, interval_text(value, ends)


def headline(fit: Fit) -> list[str]:
    """The fit in a few sentences: what is known, then what is not, then what to do."""
    if fit.model is None:
        return [warning.message for warning in fit.warnings]
    sentences = [note.message for note in fit.notes if note.code == "events"]
    sentences += [_regime_sentence(fit, fit.model), _epsilon_sentence(fit, fit.model)]
    if may_be_larger(fit):
        most = fit.epsilon_range[1] if fit.epsilon_range else math.inf
        limit = f", up to {upper_text(most)} /s" if math.isfinite(most) else ""
        sentences.append(
            f"If it levels off, as a flame's does, ε may be larger{limit}. To settle that, record "
            "a growth from rest, or measure the acoustic damping by a ring-down with the flame off."
        )
    sentences += [note.message for note in fit.notes if note.code in _LEADING_NOTES]
    if fit.warnings:
        which = "warnings" if fit.warnings[1:] else "warning"
        sentences.append(f"Read the {which} before you rely on this.")
    return sentences


def _regime_sentence(fit: Fit, model: Oscillator) -> str:
    mode = f"mode at {model.frequency:.4g} Hz"
    if fit.regime == "undecided":
        return f"This record cannot tell whether the {mode} is stable."
    if fit.regime != "limit cycle":
        return f"The {mode} is {fit.regime}."
    if amplitude := _cycle_amplitude(fit):
        size = f"{estimate_text(amplitude)} {fit.unit}".strip()
        return f"The {mode} is a limit cycle, with an amplitude of {size}."
    return f"The {mode} is unstable, and grows towards a limit cycle."


def _epsilon_sentence(fit: Fit, model: Oscillator) -> str:
    value, interval = shown(fit, "epsilon")
    if not determined(fit, "epsilon"):
        if value == IN_RANGE:
            return f"ε is {value} {interval} /s (95%)."
        if interval.startswith(("above", "below")):
            return f"ε is {interval} /s, but otherwise not determined."
        return "ε is not determined."
    said = f"ε = {value} /s" + (f" (95%: {interval})" if interval else "")
    if damping := _damping(fit):
        said += ", a damping ratio of {}% and a Q of {}".format(*(row[1] for row in damping))
    if fit.settings.get("order") == 1:
        return f"{said}, if the mode is linear."
    if model.softness:
        return f"{said}, with a saturation that levels off."
    return f"{said}, if the saturation is cubic." if may_be_larger(fit) else f"{said}."


def may_be_larger(fit: Fit) -> bool:
    """Whether a saturation that levels off would allow an ε well above its interval."""
    if not (fit.epsilon_range and fit.regime == "limit cycle" and determined(fit, "epsilon")):
        return False
    low, high = fit.intervals["epsilon"]
    return fit.epsilon_range[1] - high > _MUCH_WIDER * (high - low)


def summary_rows(fit: Fit) -> list[Row]:
    """Quantity, value, 95% interval and unit, as text. Empty if the fit failed."""
    model = fit.model
    if model is None:
        return []

    def row(label: str, name: str, factor: float = 1.0) -> Row:
        return label, *shown(fit, name, factor), parameter_unit(name, fit.unit)

    rows = [("frequency", f"{model.frequency:.4g}", "", "Hz")]
    if amplitude := _cycle_amplitude(fit):
        rows.append(("limit-cycle amplitude", estimate_text(amplitude), "", fit.unit))
    rows += [row("ε, linear coefficient", "epsilon"), row("ν = ε/2, growth rate", "epsilon", 0.5)]
    if may_be_larger(fit):
        ends = interval_text(model.epsilon, fit.epsilon_range)
        rows.append(("ε under any saturation", "", ends, "1/s"))
    rows += _damping(fit)
    nonlinear = fit.settings.get("order") != 1
    if nonlinear:
        rows.append(row("α, saturation", "alpha"))
    if model.beta:
        rows.append(row("β, quintic term", "beta"))
    if model.softness:
        rows.append(row("k, softness", "softness"))
    if fit.frequency_shift is not None:
        unit = f"Hz/{_bracketed(fit.unit)}²"
        rows.append(("frequency shift per amplitude²", rough_text(fit.frequency_shift), "", unit))
    if fit.spin_ratio is not None:
        rows.append(("spin ratio", f"{fit.spin_ratio:.2f}", "", ""))
    rows.append(row("d, noise intensity", "d"))
    if nonlinear:
        rows.append(row("κ = −α", "alpha", -1))
    rows.append(row("Γ = 2d", "d", 2))
    if fit.regime == "bistable" and model.unstable_amplitude:
        rows.append(("unstable amplitude", estimate_text(model.unstable_amplitude), "", fit.unit))
    if fit.regime == "bistable" and math.isfinite(time := model.trigger_time):
        rows.append(("mean time to trigger", rough_text(time), "", "s"))
    return rows


def _damping(fit: Fit) -> tuple[Row, ...]:
    """The damping ratio −ε/2ω and the quality factor −ω/ε, if the mode is known to be stable."""
    if not ((model := fit.model) and fit.regime == "stable" and determined(fit, "epsilon")):
        return ()
    quality, ends = -model.omega / model.epsilon, fit.intervals.get("epsilon")
    ends = ends and (-model.omega / ends[0], -model.omega / ends[1])
    ratio = "ζ, damping ratio", *shown(fit, "epsilon", -50 / model.omega), "%"
    q = "Q, quality factor", estimate_text(quality, ends), interval_text(quality, ends), ""
    return ratio, q


def remarks(fit: Fit) -> list[str]:
    """What else a reader should know, after the headline. Problems are in `fit.warnings`."""
    if fit.model is None:
        return []
    said = [note.message for note in fit.notes if note.code not in (*_LEADING_NOTES, "events")]
    if not fit.intervals:
        return [*said, "This method gives intervals only when asked for replicates."]
    if not determined(fit, "epsilon"):
        return said
    low, high = fit.intervals.get("alpha", (0, 0))
    if low < 0 < high and not fit.model.beta:
        said.append(
            "The confidence interval of α includes zero. That is usual while the amplitude is too "
            "small to saturate."
        )
    whole = fit.band[1] - fit.band[0] if fit.band and fit.method == "auto" else 0
    if fit.bandwidth and fit.bandwidth < _NARROWED * whole:
        said.append(
            f"The fit used the {fit.bandwidth:.3g} Hz around the mode in which the model is "
            "expected to hold, not the whole band."
        )
    # How long to record is told only where the length is all that limits ε.
    unsteady = fit.settings.get("smooth") or has_code(fit.notes, "transient")
    doubted = any(warning.code != "short-record" for warning in fit.warnings)
    if (needed := fit.duration_needed) and not (unsteady or doubted):
        aim = "the cubic's ε to ±10%" if may_be_larger(fit) else "ε to ±10%"
        if needed > fit.end - fit.start:
            said.append(f"A stationary record of about {rough_text(needed)} s would give {aim}.")
        elif not fit.warnings:
            said.append(f"The record is long enough to give {aim}.")
    return said


def _cycle_amplitude(fit: Fit) -> float:
    """The fitted cycle's amplitude, if the record came near enough for that to be no guess."""
    if not (fit.model and fit.regime in ("limit cycle", "bistable")):
        return 0.0
    amplitude = fit.model.limit_cycle_amplitude
    return amplitude if amplitude < _OUT_OF_SIGHT * (fit.amplitude or math.inf) else 0.0


def sweep_sentences(run: Run) -> list[str]:
    """Where ε crosses zero in a smooth fit, and how far its limit cycle rests on the law."""
    said = _crossing(run)
    if run.crossings[1:]:
        states = {True: "unstable", False: "stable"}
        each = [f"{states[onset.rising]} at {with_unit(onset, 's')}" for onset in run.crossings]
        said.append(f"The mode becomes {', then '.join(each)}.")
    elif run.onset and not run.onset.rising:
        said.append("The mode becomes stable there.")
    if loud := [fit for fit in run if fit.settings.get("smooth") and may_be_larger(fit)]:
        most = max(fit.epsilon_range[1] for fit in loud if fit.epsilon_range)
        said.append(
            f"From {loud[0].start:g} s, ε assumes a cubic saturation. If that levels off, as a "
            f"flame's does, ε may be larger, up to {upper_text(most)} /s."
        )
    return said


def _crossing(run: Run) -> list[str]:
    """The onset in the control, if there is one, and in time."""
    timed, onset, unit = run.onset, run.control_onset, run.control_unit
    if not (timed and onset):
        return [f"ε crosses zero at {with_unit(timed, 's')}."] if timed else []
    if sum(map(math.isinf, onset.interval)) <= sum(map(math.isinf, timed.interval)):
        return [f"ε crosses zero at {with_unit(onset, unit)}, after {with_unit(timed, 's')}."]
    level = f"{estimate_text(onset.value)} {unit}".rstrip()
    return [
        f"ε crosses zero after {with_unit(timed, 's')}, while the control is held at {level}.",
        "The rig lags behind its control, so the onset may lie anywhere on the way to that "
        "value. Sweep more slowly, or record a campaign of stationary points.",
    ]


def with_unit(onset: Onset, unit: str) -> str:
    """An onset and its 95% interval, both in `unit`."""
    suffix = f" {unit}" if unit else ""
    ends = interval_text(onset.value, onset.interval)
    ends += suffix if any(map(math.isfinite, onset.interval)) else ""
    return f"{estimate_text(onset.value, onset.interval)}{suffix} (95%: {ends})"


def modes_headline(found: Modes) -> str:
    """What was found, in a sentence."""
    counts = Counter(fit.regime for fit in found)
    which = listed([f"{count} {regime}" for regime, count in counts.items()])
    said = f"{counted(len(found), 'modes')}: {which}." if found else "No mode stands out."
    others = [counted(len(lines), kind) for kind in KINDS if (lines := getattr(found, kind))]
    return f"{said} Other peaks: {listed(others)}." if others else said


def modes_tables(found: Modes) -> list[Table]:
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


def modes_remarks(found: Modes) -> list[str]:
    """What the table assumes, or what to do if it is empty."""
    if not found:
        return ["A faint or heavily damped mode needs a longer record to show."]
    said = []
    if any(fit.settings.get("order") == 1 for fit in found):
        said.append("Modes that show no saturation are fitted as linear.")
    if brief := [fit for fit in found if has_code(fit.notes, "if-linear")]:
        where = ", ".join(f"{fit.frequency:.5g}" for fit in brief)
        said.append(f"At {where} Hz, the record is too short to rule out a weak limit cycle.")
    for fit in filter(may_be_larger, found):
        said.append(f"At {fit.frequency:.5g} Hz, ε assumes a cubic saturation, and may be larger.")
    return said


def modes_cautions(found: Modes) -> list[str]:
    """Each warning once, with the modes that have it."""
    places: dict[str, list[str]] = {}
    for fit in found:
        for warning in fit.warnings:
            places.setdefault(str(warning), []).append(f"{fit.frequency:.5g}")
    return [f"At {', '.join(where)} Hz, {words}" for words, where in places.items()]


def _mode_row(fit: Fit) -> list[str]:
    ratio = next((row[1] for row in _damping(fit)), "–")
    codes = " ".join(warning.code for warning in fit.warnings)
    rates = *shown(fit, "epsilon"), *shown(fit, "epsilon", 0.5)
    return [f"{fit.frequency:.5g}", fit.regime, *rates, ratio, _percent(fit.share), codes]


def _percent(share: float | None) -> str:
    return "–" if share is None else rough_text(100 * share)
