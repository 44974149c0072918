"""Diagnostics of each window of a smooth fit."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from sidlab.analysis.diagnostics import findings as common
from sidlab.analysis.diagnostics.findings import Finding, warning
from sidlab.model.digits import rough_text
from sidlab.model.fit import Fit
from sidlab.search.scoring import RARE, Z95
from sidlab.statespace.sweep.smooth import SmoothFit

_RAISED = 3  # times the quiet level of d, which is more than a sweep of the control usually brings
_EXTREMES = 0.15  # of the run: its quietest part, and its loudest
_IN_STEP = 0.7  # the correlation of log d with the log of the amplitude
_FELT = 0.3  # k·a, below which the two laws differ by under 5% of the saturation


def findings(found: SmoothFit, steps: slice, fit: Fit) -> Iterator[Finding]:
    """What is wrong with a smooth fit during `steps`, over which it averages to `fit`."""
    assert fit.model
    yield from _misfit(found, steps)
    yield from _forcing_follows_amplitude(found, steps)
    yield from _saturation(found, steps, fit)
    if not found.estimate.optimum.converged:
        yield common.NOT_CONVERGED
    yield from common.of_intervals(fit.model, fit.intervals)


def _misfit(found: SmoothFit, steps: slice) -> Iterator[Finding]:
    """ε or d takes a step, or the prediction errors of this window are too large or lean."""
    errors = found.estimate.innovations[steps]
    chance = min(
        special.chdtrc(errors.size, errors @ errors),
        special.chdtrc(1, errors.sum() ** 2 / errors.size),
    )
    if found.jump:
        yield warning(
            "poor-fit",
            f"The oscillator changes suddenly near {found.jump:.3g} s, which distorts all the "
            "smooth curves. Fit the record as events, or use plain windows.",
        )
    elif chance < RARE * errors.size / found.times.size:  # the windows share one run's false alarms
        yield warning(
            "poor-fit",
            "The smooth curves do not describe this window. Look at the signal here, and compare "
            "with plain windows.",
        )


def _forcing_follows_amplitude(found: SmoothFit, steps: slice) -> Iterator[Finding]:
    """d rises and falls with the amplitude, and is well above its quiet level in this window."""
    estimate, likelihood = found.estimate, found.estimate.likelihood
    shapes = likelihood.shapes["q"]
    # The same splines smooth the power, so that the two are compared at one resolution.
    log_power = 2 * np.log(likelihood.moduli[1:]) @ shapes.T / (shapes.sum(axis=1) + 1e-9) @ shapes
    ranked, count = np.argsort(log_power), math.ceil(_EXTREMES * log_power.size)
    quiet, loud = ranked[:count], ranked[-count:]
    base = shapes[:, quiet].mean(axis=1)
    contrasts = np.column_stack([shapes[:, part].mean(axis=1) - base for part in (loud, steps)])
    (rise, here), (error, _) = estimate.curve("q", contrasts)
    # A stronger forcing raises the power in proportion; that is the amplitude following d.
    beyond = log_power[loud].mean() - log_power[quiet].mean() - rise
    if min(rise - Z95 * error, here, beyond) < math.log(_RAISED):
        return
    if np.corrcoef(estimate.curve("q", shapes)[0], log_power)[0, 1] > _IN_STEP:
        yield warning(
            "poor-fit",
            f"d follows the amplitude: it is about {rough_text(math.exp(rise))} times as large "
            "where the amplitude is large as where it is small. Unless the control itself raises "
            "the forcing that much, the forcing depends on the amplitude, which the model leaves "
            "out. Take d from the small amplitudes, and ε from the growth.",
        )


def _saturation(found: SmoothFit, steps: slice, fit: Fit) -> Iterator[Finding]:
    """The run shows a term of the law, and this window is loud enough to feel it."""
    estimate, richer, (low, high) = found.estimate, found.richer, fit.intervals["epsilon"]
    if found.contradicts:
        yield common.WRONG_DAMPING
    if not found.needs_term or estimate.likelihood.damping:
        return
    if richer is None:
        if estimate.step.kappa * np.mean(estimate.likelihood.moduli[steps] ** 2) > _FELT**2:
            yield common.SOFT_SATURATION
    elif not low <= richer.likelihood.model(richer.theta, steps).epsilon <= high:
        said = "The mode saturates here, which a linear fit takes for a smaller ε. Use order 3."
        yield common.CUBIC_FALLS_SHORT if richer.has("kappa") else warning("poor-fit", said)
