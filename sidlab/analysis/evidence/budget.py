"""The paper's noise analysis: the forcing against the rest of the equation."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sidlab.analysis.evidence.subject import Subject, as_fitted
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record
from sidlab.model.sensors import Source

_MOST_STRETCHES = 20
_FEWEST_SAMPLES = 16  # of the amplitude in a stretch, for a deviation worth drawing


def noise_budget(source: Source, fits: Sequence[Fit]) -> Array:
    """Rows of the equation's left side, √(2d), and the amplitude's mean and standard deviation.

    There is a column for each fit, with NaN where it failed.
    """
    columns = np.full((len(fits), 4), np.nan)
    cleaned = next((as_fitted(source, fit) for fit in fits if fit.model), None)
    for column, fit in zip(columns, fits, strict=True):
        with suppress(SidlabError):
            it = Subject(source, fit, cleaned)
            column[:2] = _left_side(it.record.between(*it.span), it.model), (2 * it.model.d) ** 0.5
            _, a = it.amplitudes(it.record, *it.span)
            column[2:] = a.mean(), a.std()
    return columns.T


def stretches(fit: Fit) -> list[Fit]:
    """One fit, repeated over equal parts of its span, so that they can be compared."""
    samples = (fit.end - fit.start) * (fit.bandwidth or 0)
    count = int(np.clip(samples / _FEWEST_SAMPLES, 1, _MOST_STRETCHES))
    edges = np.linspace(fit.start, fit.end, count + 1).tolist()
    return [replace(fit, start=start, end=end) for start, end in pairwise(edges)]


def _left_side(part: Record, model: Oscillator) -> float:
    """The mean of |x'' − (ε + αx²/(1 + k²x²) + βx⁴)x' + ω²x|, by differences of samples."""
    # A plain mean would take the odd part of a cycle for an offset, which ω² then magnifies.
    weights = np.hanning(part.x.size + 2)[1:-1] * np.isfinite(part.x)
    x = part.x - np.nan_to_num(part.x) @ weights / weights.sum()
    speed, x, bend = (x[2:] - x[:-2]) * part.fs / 2, x[1:-1], np.diff(x, 2) * part.fs**2
    saturation = model.alpha / (1 + (model.softness * x) ** 2) + model.beta * x**2
    # The ω² that a second difference sees, so that a pure tone leaves nothing over.
    stiffness = (2 * part.fs * math.sin(model.omega / (2 * part.fs))) ** 2
    left = bend - (model.epsilon + saturation * x**2) * speed + stiffness * x
    return float(np.nanmean(np.abs(left)))
