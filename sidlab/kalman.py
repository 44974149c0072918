"""Predict each sample of the complex amplitude from those before it.

In units of one sample, the hidden amplitude z and its observation y follow

    dz = (g₀ + g₁|z|² + g₂|z|⁴ + i·turn) z dt + √Q dW + i·√wander z dV,      y = z + √R n.

This is a Gaussian filter in the frame of the predicted z. The density of y is written as a Rice
law for its modulus and a von Mises law for its angle. For a linear oscillator without wander that
product is the exact Gaussian density. With wander the angle drops out, so that a real limit
cycle's restless phase cannot pass for forcing.
"""

import math

import numpy as np
from numba import njit
from scipy import special

from sidlab.record import Array

# Rows of `curves`. Each has one column, or one for each sample.
G0, G1, G2, STEP_VARIANCE, TURN, NOISE_VARIANCE, WANDER = range(7)
FASTEST = 1.5  # growth or decay in one sample past which the band cannot follow the amplitude

# 1/(i0e(x)²·(1 + x)) against x/(1 + x) is smooth and runs from 1 to 2π, so it tabulates well.
_CELLS = 2048
_X = np.arange(_CELLS) / (_CELLS - np.arange(_CELLS))
_BESSEL = np.append(1 / (special.i0e(_X) ** 2 * (1 + _X)), [2 * np.pi, 2 * np.pi])


@njit(cache=True, nogil=True, error_model="numpy")
def predict(moduli: Array, angles: Array, curves: Array, out: Array) -> float:
    """Return −log likelihood of all samples but the first, up to a constant; inf if unsound.

    `out`, of shape (5, samples − 1), receives the prediction errors along and across the sample,
    their two variances, and the error along the prediction.
    """
    varying = curves.shape[1] > 1
    mean, phase = moduli[0], angles[0]
    radial = tangential = curves[NOISE_VARIANCE, 0]
    # The radial variance had the first amplitude been known. Normalising with it maximises over
    # that amplitude; integrating over it would penalise the models that remember it longest.
    informed = min(radial, 0.0)
    total = 0.0
    for k in range(moduli.size - 1):
        j = k if varying else 0
        g0, g1, g2, q = curves[G0, j], curves[G1, j], curves[G2, j], curves[STEP_VARIANCE, j]
        turn, noise, wander = curves[TURN, j], curves[NOISE_VARIANCE, j], curves[WANDER, j]

        # The growth law, averaged over what is not known about z during this step.
        unknown = (radial + tangential + q) / 2
        g0 += unknown * (4 * g1 + 24 * g2 * unknown)
        g1 += 12 * g2 * unknown
        # An exponential step of log|z|: exact for linear growth and for return to a cycle.
        square = mean * mean
        stiffness = min(2 * square * (g1 + 2 * g2 * square), 2.0)
        growth = min(max((g0 + square * (g1 + g2 * square)) * _ramp(stiffness)[1], -5.0), 5.0)
        gain, spread = _ramp(2 * growth)
        square *= math.sqrt(gain)
        mean *= math.sqrt(gain)
        tangential = gain * tangential + spread * q
        stretch = growth + 2 * square * (g1 + 2 * g2 * square)
        gain, spread = _ramp(2 * min(max(stretch, -FASTEST), 5.0))
        # A negative R stands for part of the step's own variance, and cannot outweigh it.
        radial_noise = max(noise, -0.3 * spread * q)
        radial, informed = gain * radial + spread * q, gain * informed + spread * q

        modulus, square = moduli[k + 1], mean * mean
        along, additive = radial + radial_noise, tangential + noise
        across = additive + wander * square
        if not (along > 0 and additive > 0):
            return math.inf
        angle = angles[k + 1] - phase - turn
        angle -= 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)
        half_sin, half_cos = math.sin(angle / 2), math.cos(angle / 2)
        centre = mean * math.sqrt(1 + (additive - along) / (square + along + additive))
        concentration = mean * modulus / across
        bessels = _bessel(modulus * centre / along) / _bessel(concentration)
        total += (modulus - centre) ** 2 / (2 * along) + 2 * concentration * half_sin**2
        total += math.log(along * (informed + radial_noise) * bessels) / 2

        # Wander explains its share of the angle by turning the frame; the rest is a displacement.
        displaced = angle * additive / across
        sin, cos = 2 * half_sin * half_cos, 1 - 2 * half_sin**2
        out[1, k] = mean * sin
        if wander:
            sin, cos = math.sin(displaced), math.cos(displaced)
        out[0, k], out[2, k], out[3, k] = modulus - mean * cos, along, across
        out[4, k] = modulus * cos - mean
        u = mean + radial / along * out[4, k]
        v = tangential / additive * modulus * sin
        mean = math.sqrt(u * u + v * v)
        phase = angles[k + 1] - displaced + math.atan2(v, u)
        radial *= radial_noise / along
        informed *= radial_noise / (informed + radial_noise)
        tangential = (across - noise) * noise / across
    return total if math.isfinite(total) else math.inf


@njit(cache=True, inline="always")
def _ramp(x: float) -> tuple[float, float]:
    """eˣ and (eˣ − 1)/x."""
    value = math.exp(x)
    return value, (value - 1) / x if abs(x) > 1e-3 else 1 + x / 2 + x * x / 6


@njit(cache=True, inline="always")
def _bessel(x: float) -> float:
    """1/i0e(x)²."""
    if not 0 <= x < math.inf:
        return math.nan
    place = _CELLS * x / (1 + x)
    cell = int(place)
    return (1 + x) * (_BESSEL[cell] + (place - cell) * (_BESSEL[cell + 1] - _BESSEL[cell]))
