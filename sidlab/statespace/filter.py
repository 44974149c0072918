"""Predict each sample of the complex amplitude from those before it.

In units of one sample, the hidden amplitude z and its observation y follow

    dz = (g₀ + u + g₁|z|²S + g₂|z|⁴ + i·turn) z dt + √Q dW + i·√wander z dV,      y = z + √R n.

S is one for the cubic, and falls with κ|z|² where the saturation levels off. The fluctuation u of
the growth rate is hidden too: it is the real part of a complex Ornstein–Uhlenbeck process.

This is a Gaussian filter in the frame of the predicted z. The density of y is written as a Rice
law for its modulus and a von Mises law for its angle. For a linear oscillator without wander that
product is the exact Gaussian density. With wander the angle drops out, so that a real limit
cycle's restless phase cannot pass for forcing.

After a break the filter begins afresh, so the likelihood is a sum over stretches.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import special

from sidlab.model.aliases import Array, Complex, Mask
from sidlab.model.compiled import compiled
from sidlab.model.oscillator import lost_gain

FASTEST = 1.5  # growth or decay in one sample past which the band cannot follow the amplitude
_WILDEST = 5.0  # a trial model may grow by no more than e to this in one sample, lest it overflow
_STIFFEST = 2.0  # and likewise for the rate at which it runs away from an unstable cycle
_MOST_DEFICIT = 0.3  # of a step's own variance, which is all that a negative R can stand for

# 1/(i0e(x)²·(1 + x)) against x/(1 + x) is smooth and runs from 1 to 2π, so it tabulates well.
_CELLS = 2048
_X = np.arange(_CELLS) / (_CELLS - np.arange(_CELLS))
_BESSEL = np.append(1 / (special.i0e(_X) ** 2 * (1 + _X)), [2 * np.pi, 2 * np.pi])

# A tanh flame's S over an arctangent flame's, against the latter's describing function.
GAINS = np.linspace(0, 1, _CELLS + 1)
_DRIVES = 2 * np.sqrt(1 - GAINS[1:]) / GAINS[1:]
TANH_RATIO = np.append(1, lost_gain(_DRIVES, "tanh") / lost_gain(_DRIVES, "arctan"))

_stage = njit(inline="always", error_model="numpy")


class Step(NamedTuple):
    """The coefficients of the equation above, during one step.

    tanh: 0 where the saturation levels off as an arctangent does, and 1 as a tanh does.
    fluctuation, decay, rhythm: the variance of u, and the rates at which it forgets and turns.
    """

    g0: float
    g1: float
    g2: float
    q: float
    turn: float
    noise: float
    wander: float
    kappa: float
    tanh: float
    fluctuation: float
    decay: float
    rhythm: float


class _Rate(NamedTuple):
    """The growth rate at an amplitude, and its slope in the logarithm of that amplitude."""

    growth: float
    slope: float


class Errors(NamedTuple):
    """How each sample but the first missed its prediction.

    along, across: the miss along the sample and at right angles to it, each with its variance.
    radial: the miss along the prediction, which has the variance of `along`.
    A sample that begins a stretch has no miss, and variances of one.
    """

    along: Array
    across: Array
    along_variance: Array
    across_variance: Array
    radial: Array


class _State(NamedTuple):
    """What is known of z: its modulus and direction, and the variances along and across it.

    informed: the radial variance had the first amplitude been known. Normalising with it maximises
        over that amplitude; integrating over it would penalise the models that remember it longest.
    """

    modulus: float
    direction: complex
    radial: float
    tangential: float
    informed: float


class _Fluctuation(NamedTuple):
    """What is known of u + iv: its mean, its covariance, and that with the modulus of z."""

    u: float
    v: float
    uu: float
    uv: float
    vv: float
    zu: float
    zv: float


class _Forecast(NamedTuple):
    """The state one step on, and the variances of the sample that it expects.

    radial_noise: R, as far as it can apply along z.
    additive: the part of the variance `across` that is not wander.
    """

    state: _State
    radial_noise: float
    along: float
    across: float
    additive: float


class _Cost(NamedTuple):
    """−log of a sample's density: `misfit` + log(`normaliser`)/2."""

    misfit: float
    normaliser: float


def run_filter(
    moduli: Array, directions: Complex, fresh: Mask, curves: Array
) -> tuple[Array, Array]:
    """−log likelihood up to a constant, and the `Errors`, for each of several models.

    directions: each sample over its modulus.
    fresh: which samples begin a stretch.
    curves: by curve, model and step. A model that makes no sound filter has an infinite value.
    """
    errors = np.empty((curves.shape[1], len(Errors._fields), moduli.size - 1))
    return _run(moduli, directions, fresh, curves, TANH_RATIO, errors), errors


@compiled(error_model="numpy", fastmath={"contract", "arcp"})
def _run(
    moduli: Array,
    directions: Complex,
    fresh: Mask,
    curves: Array,
    tanh: Array,
    errors: Array,
) -> Array:
    totals = np.zeros(curves.shape[1])
    for model in range(totals.size):
        out, step = errors[model], _step(curves, model, 0)
        state, hidden = _begun(step, moduli[0], directions[0])
        rotation, product = _rotation(-step.turn), 1.0
        for k in range(moduli.size - 1):
            if curves.shape[2] > 1:
                step = _step(curves, model, k)
                rotation = _rotation(-step.turn)
            modulus, direction = moduli[k + 1], directions[k + 1]
            if fresh[k + 1]:
                state, hidden = _begun(step, modulus, direction)
                out[0, k], out[1, k], out[2, k], out[3, k], out[4, k] = 0, 0, 1, 1, 0
                continue

            forecast, hidden = _predict(state, hidden, step, tanh)
            if not (forecast.along > 0 and forecast.additive > 0):
                totals[model] = math.inf
                out[:] = 1
                break
            miss = direction * forecast.state.direction.conjugate() * rotation
            cost = _weigh(forecast, step, modulus, miss)
            displaced = _displacement(forecast, step, miss)
            state = _update(forecast, step, displaced, modulus, direction)
            expected = forecast.state.modulus
            radial = modulus * displaced.real - expected
            if step.fluctuation:
                hidden = _learnt(hidden, forecast, step, radial)

            # A logarithm is dear, so one is taken for many samples.
            totals[model], product = totals[model] + cost.misfit, product * cost.normaliser
            if not 1e-200 < product < 1e200:
                totals[model], product = totals[model] + math.log(product) / 2, 1.0
            out[0, k], out[1, k] = modulus - expected * displaced.real, expected * miss.imag
            out[2, k], out[3, k], out[4, k] = forecast.along, forecast.across, radial
        totals[model] += math.log(product) / 2
        if not math.isfinite(totals[model]):
            totals[model] = math.inf
    return totals


@_stage
def _begun(step: Step, modulus: float, direction: complex) -> tuple[_State, _Fluctuation]:
    """What the first sample of a stretch tells."""
    noise, size = step.noise, step.fluctuation
    state = _State(modulus, direction, noise, noise, min(noise, 0.0))
    return state, _Fluctuation(0.0, 0.0, size, 0.0, size, 0.0, 0.0)


@_stage
def _step(curves: Array, model: int, k: int) -> Step:
    c = curves[:, model, k]
    return Step(c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9], c[10], c[11])


@_stage
def _predict(
    now: _State, hidden: _Fluctuation, step: Step, tanh: Array
) -> tuple[_Forecast, _Fluctuation]:
    """Carry the state through one step of the equation."""
    unknown = (now.radial + now.tangential + step.q) / 2

    # An exponential step of log|z|: exact for linear growth and for return to a cycle.
    square = now.modulus * now.modulus
    rate = _rate(step, square, unknown, tanh)
    _, easing = _ramp(min(rate.slope, _STIFFEST))
    growth = min(max((rate.growth + hidden.u + hidden.uu / 2) * easing, -_WILDEST), _WILDEST)
    gain, spread = _ramp(2 * growth)
    modulus, midway = now.modulus * math.sqrt(gain), square * math.sqrt(gain)
    tangential = gain * now.tangential + spread * step.q

    # An error along z also changes the growth that z feels.
    stretch = growth + _rate(step, midway, unknown, tanh).slope
    gain, spread = _ramp(2 * min(max(stretch, -FASTEST), _WILDEST))
    added = spread * step.q
    if step.fluctuation:
        kept, lever = math.sqrt(gain), modulus * easing
        added += lever * (2 * kept * hidden.zu + lever * hidden.uu)
        zu, zv = kept * hidden.zu + lever * hidden.uu, kept * hidden.zv + lever * hidden.uv
        hidden = _Fluctuation(hidden.u, hidden.v, hidden.uu, hidden.uv, hidden.vv, zu, zv)
    radial, informed = gain * now.radial + added, gain * now.informed + added

    radial_noise = max(step.noise, -_MOST_DEFICIT * spread * step.q)
    additive = tangential + step.noise
    across = additive + step.wander * (modulus * modulus)
    state = _State(modulus, now.direction, radial, tangential, informed)
    return _Forecast(state, radial_noise, radial + radial_noise, across, additive), hidden


@_stage
def _learnt(prior: _Fluctuation, forecast: _Forecast, step: Step, miss: float) -> _Fluctuation:
    """The fluctuation during the next step, given the radial `miss` of this one."""
    for_u, for_v = prior.zu / forecast.along, prior.zv / forecast.along
    u, v = prior.u + for_u * miss, prior.v + for_v * miss
    uu, uv = prior.uu - for_u * prior.zu, prior.uv - for_u * prior.zv
    vv = prior.vv - for_v * prior.zv
    zu, zv = for_u * forecast.radial_noise, for_v * forecast.radial_noise

    memory = math.exp(-step.decay)
    c, s = memory * math.cos(step.rhythm), memory * math.sin(step.rhythm)
    renewed = -step.fluctuation * math.expm1(-2 * step.decay)
    return _Fluctuation(
        c * u - s * v,
        s * u + c * v,
        c * c * uu - 2 * c * s * uv + s * s * vv + renewed,
        c * s * (uu - vv) + (c * c - s * s) * uv,
        s * s * uu + 2 * c * s * uv + c * c * vv + renewed,
        c * zu - s * zv,
        s * zu + c * zv,
    )


@_stage
def _rate(step: Step, square: float, unknown: float, tanh: Array) -> _Rate:
    """The growth law at |z|² = `square`, averaged over an `unknown` variance in each quadrature."""
    felt, steepness = square + 4 * unknown, 1.0
    if step.kappa:
        root = math.sqrt(1 + step.kappa * max(felt, 0.0))
        gain = 2 / (1 + root)
        felt, steepness = felt * gain**2, gain**2 / root
        if step.tanh and gain > 0:
            cell = min(int(gain * _CELLS), _CELLS - 1)
            slope = step.tanh * _CELLS * (tanh[cell + 1] - tanh[cell])
            ratio = 1 + step.tanh * (tanh[cell] - 1) + slope * (gain - cell / _CELLS)
            felt, steepness = felt * ratio, steepness * (ratio - slope * (1 - gain))
    quintic = square * (square + 12 * unknown) + 24 * unknown * unknown
    slope = 2 * square * (step.g1 * steepness + step.g2 * (2 * square + 12 * unknown))
    return _Rate(step.g0 + step.g1 * felt + step.g2 * quintic, slope)


@_stage
def _weigh(forecast: _Forecast, step: Step, modulus: float, miss: complex) -> _Cost:
    """The sample's density is a Rice law times a von Mises law. `miss` turns the forecast to it."""
    expected, along, additive = forecast.state.modulus, forecast.along, forecast.additive
    # A Rice law has one variance, so its centre makes up for the two being unequal.
    centre = expected * math.sqrt(1 + (additive - along) / (expected * expected + along + additive))
    concentration, chord = expected * modulus / forecast.across, (1 - miss.real) ** 2 + miss.imag**2
    bessels = _bessel(modulus * centre / along) / _bessel(concentration)
    misfit = ((modulus - centre) ** 2 / along + concentration * chord) / 2
    return _Cost(misfit, along * (forecast.state.informed + forecast.radial_noise) * bessels)


@_stage
def _displacement(forecast: _Forecast, step: Step, miss: complex) -> complex:
    """What is left of the miss once wander has explained its share by turning the frame."""
    if not step.wander:
        return miss
    return _rotation(math.atan2(miss.imag, miss.real) * forecast.additive / forecast.across)


@_stage
def _update(
    forecast: _Forecast, step: Step, miss: complex, modulus: float, direction: complex
) -> _State:
    """Move the state towards the sample, by Kalman's gain in each direction."""
    prior, radial_noise = forecast.state, forecast.radial_noise
    u = prior.modulus + prior.radial / forecast.along * (modulus * miss.real - prior.modulus)
    v = prior.tangential / forecast.additive * modulus * miss.imag
    size = math.sqrt(u * u + v * v) + 1e-300
    turned = direction * miss.conjugate() * complex(u / size, v / size)
    return _State(
        size,
        turned * (1.5 - (turned.real**2 + turned.imag**2) / 2),  # which keeps its modulus at one
        prior.radial * (radial_noise / forecast.along),
        (forecast.across - step.noise) * step.noise / forecast.across,
        prior.informed * (radial_noise / (prior.informed + radial_noise)),
    )


@_stage
def _rotation(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@_stage
def _ramp(x: float) -> tuple[float, float]:
    """eˣ and (eˣ − 1)/x. Most steps are small, and a series is then quicker and as exact."""
    if abs(x) > 0.3:
        value = math.exp(x)
        return value, (value - 1) / x
    square = x * x
    low = 1 + x / 2 + square * (1 / 6 + x * (1 / 24))
    high = 1 / 120 + x * (1 / 720) + square * (1 / 5040 + x * (1 / 40320))
    ratio = low + square * square * (high + square * square * (1 / 362880 + x * (1 / 3628800)))
    return 1 + x * ratio, ratio


@_stage
def _bessel(x: float) -> float:
    """1/i0e(x)²."""
    if not 0 <= x < math.inf:
        return math.nan
    place = _CELLS * x / (1 + x)
    cell = int(place)
    return (1 + x) * (_BESSEL[cell] + (place - cell) * (_BESSEL[cell + 1] - _BESSEL[cell]))
