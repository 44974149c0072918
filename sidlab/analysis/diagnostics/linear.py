"""Diagnostics of a mode that is fitted as a linear resonance in the spectrum."""

from collections.abc import Iterator

from sidlab.analysis.diagnostics.findings import Finding, note, warning
from sidlab.analysis.job import Job
from sidlab.model.digits import estimate_text, interval_text
from sidlab.model.fit import Fit, determined
from sidlab.spectrum.whittle.linear import SUSPECT, Linear

IF_LINEAR = note(
    "if-linear",
    "The record is too short to rule out a weak limit cycle; a longer one would settle that.",
)


def findings(found: Linear, job: Job) -> Iterator[Finding]:
    """What speaks against the spectrum's answer."""
    if found.overlaps and not job.simplest:
        others = ", ".join(f"{other.frequency:.4g}" for other in found.overlaps)
        yield warning(
            "several-peaks",
            "The peak is that of modes that overlap, which were fitted together as linear ones. "
            f"These values are of the mode at {found.resonance.frequency:.4g} Hz; the rest is at "
            f"{others} Hz. `sidlab modes` gives them all.",
        )
    elif job.options.order != 1 and not job.simplest:
        yield note("linear", "A stronger peak lies so near that the mode was fitted as linear.")
    if found.swing.liveliness < SUSPECT:
        yield warning(
            "low-snr",
            "The peak is too faint to show whether it is a mode or a tone that wanders; the values "
            "take it for a mode. Use a longer record or a sensor with less noise.",
        )
    if found.drifts:
        yield warning(
            "not-stationary",
            "The mode's damping, forcing or frequency changes during the record, so these values "
            "are an average, and one wandering mode may look like several. Fit a stationary part.",
        )
    if found.joint.misfits:
        yield warning(
            "poor-fit",
            "Linear resonances do not describe the spectrum around this peak, so the values are "
            "rough. Look at the spectrum for a filter's edge, or for lines crowded together.",
        )
    if not found.damped:
        yield IF_LINEAR


def if_linear(linear: Fit) -> Iterator[Finding]:
    """A note for a fit that is undecided, where the linear fit of the same record is not."""
    if not linear.model or linear.regime == "undecided" or not determined(linear, "epsilon"):
        return
    value = linear.model.epsilon, linear.intervals["epsilon"]
    yield note(
        "if-linear",
        "It is undecided only because α is free. A linear fit (order 1) finds it "
        f"{'stable' if linear.regime == 'stable' else 'unstable'}, with ε = "
        f"{estimate_text(*value)} /s (95%: {interval_text(*value)}); that assumes an amplitude too "
        "small to saturate.",
    )
