"""The methods paragraph of a report: what was done to the records, and the literature for it."""

from collections.abc import Iterator, Sequence

from sidlab.display.wording import counted
from sidlab.model.fit import Fit
from sidlab.model.oscillator import Oscillator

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


def methods(fits: Sequence[Fit]) -> tuple[str, list[str]]:
    """One paragraph on fits that were made together, and the numbered references that it cites."""
    if not (good := [fit for fit in fits if fit.model and fit.band]):
        return "", []
    said, references = " ".join([*_records(fits, good), *_fitting(good)]), []
    for number, work in enumerate((work for work in _WORKS if f"[{work}]" in said), 1):
        said = said.replace(f"[{work}]", f"[{number}]")
        references.append(f"[{number}] {_WORKS[work]}")
    return said, references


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
