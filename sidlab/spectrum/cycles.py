"""The complex amplitude period by period, for growths and decays.

A band-pass spoils several periods at each end of a stretch, and a transient has none to spare. Here
a sinusoid is fitted to each period by least squares, which spoils none, but shuts out other modes
less well.
"""

import math

import numpy as np

from sidlab.model.aliases import Array, Complex
from sidlab.model.errors import SidlabError
from sidlab.model.record import Record, runs
from sidlab.spectrum.baseband import Baseband

_FEWEST_BLOCKS = 6
_FEWEST_IN_BLOCK = 4  # samples: one more than a sinusoid and an offset take up
_SUNK, _CLEAREST = 4, 100  # times the misfit of its block: the amplitudes that tell least and most
_MANY = 20  # blocks, which can support a frequency that bends with the amplitude
_WILDEST = 1.5  # growth in one block, in the logarithm, past which it is noise that jumps


def by_periods(record: Record, frequency: float, start: float = 0.0) -> Baseband:
    """The amplitude in the middle of each period, for a record that begins at `start` seconds."""
    period = record.fs / frequency
    size = round(period * math.ceil(_FEWEST_IN_BLOCK / period))
    stretches = [s for s in runs(np.isfinite(record.x)) if s.stop - s.start >= 3 * size]
    firsts = np.array([i for s in stretches for i in range(s.start, s.stop - size + 1, size)])
    if firsts.size < _FEWEST_BLOCKS:
        raise too_short(record.duration * frequency, frequency)
    blocks, step = record.x[firsts[:, None] + np.arange(size)], size / record.fs
    fresh = np.isin(firsts, [stretch.start for stretch in stretches])
    places, turn = (np.arange(size) - (size - 1) / 2) / size, 2 * np.pi * frequency * step

    rates = np.zeros(1, complex)
    for _ in range(3):  # each time with the last one's growth within each block
        wave = np.exp(np.outer(rates + 1j * turn, places))
        terms = np.stack([wave.real, -wave.imag, np.ones(wave.shape)], axis=2)
        sizes = np.linalg.pinv(terms) @ blocks[:, :, None]
        real, imag, _ = sizes.T[0]
        z = (real + 1j * imag) * np.exp(-1j * turn * np.arange(real.size))
        steps = _log_steps(z)
        before, after = np.append(0, steps), np.append(steps, 0)
        rates = np.where(fresh, after, np.where(np.roll(fresh, -1), before, (before + after) / 2))
    misfits = (blocks - (terms @ sizes)[..., 0]).std(axis=1)
    clarity = np.abs(z) / (np.maximum(misfits, np.quantile(misfits, 0.1)) + 1e-300)
    turns = _pulled_turns(z, np.minimum(clarity[1:], clarity[:-1]) * ~fresh[1:])
    z = z * np.exp(-1j * np.append(0, np.cumsum(turns)))
    shifts = np.interp(np.arange(z.size), np.arange(turns.size) + 0.5, turns)
    times = start + (firsts + size / 2) / record.fs
    return Baseband(z, step, 0.5 / step, times, frequency + shifts / (2 * np.pi * step), fresh)


def too_short(periods: float, frequency: float) -> SidlabError:
    """The refusal of a record with too few periods."""
    return SidlabError(
        f"The record is too short: {periods:.3g} periods at {frequency:.4g} Hz. Record a few "
        "hundred, or a clean growth or ring-down, or check the sampling rate and the band."
    )


def _log_steps(z: Complex) -> Complex:
    sizes = np.log(np.abs(z) + np.finfo(float).tiny)
    return np.diff(sizes).clip(-_WILDEST, _WILDEST) + 1j * np.angle(z[1:] * z[:-1].conj())


def _pulled_turns(z: Complex, clarity: Array) -> Array:
    """The turn from each block to the next, as a smooth function of the amplitude."""
    sizes = np.abs(z[1:] * z[:-1])
    # Blocks that have sunk into the noise turn at random, and may be many.
    weights = np.minimum(clarity, _CLEAREST) * (clarity > min(_SUNK, clarity.max() / 2))
    terms = np.vander(sizes / (sizes.max() + 1e-300), 3 if np.count_nonzero(weights) > _MANY else 2)
    return terms @ np.linalg.lstsq(terms * weights[:, None], _log_steps(z).imag * weights)[0]
