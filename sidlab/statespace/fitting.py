"""The default estimator: maximum likelihood for the hidden complex amplitude.

Good for real measurements. The band-pass and the sensor's noise floor are part of the model, and
nothing assumes a stationary amplitude, so transients fit as well as steady records do.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.model.oscillator import coefficients
from sidlab.search.scoring import minimise
from sidlab.spectrum.baseband import Baseband
from sidlab.spectrum.breaks import outliers
from sidlab.statespace.estimate import Estimate
from sidlab.statespace.likelihood import CONSTANT, CURVE, Likelihood, Passes
from sidlab.statespace.terms.fluctuation import GrowthFluctuation
from sidlab.statespace.terms.forcing import ForcingLevel
from sidlab.statespace.terms.frequency import FrequencyDrift, FrequencyShift
from sidlab.statespace.terms.neighbour import Coupling, competition
from sidlab.statespace.terms.saturation import Softness, Tanh
from sidlab.statespace.terms.selection import Selection, is_needed

_NARROWING = 0.6  # each band's width over the last one's
_MOST_BANDS = 8
_FEWEST_TO_NARROW = 150  # samples, below which a narrower band would leave too few
_TOO_NARROW = 0.7  # relaxation in one sample at which a band holds little but the peak's own top
_TEST_TONE = 3e-5  # an amplitude steadier than this varies only by the filter's own ripple
_WANDER_RATE = 0.015  # a phase that is wrongly let wander costs only precision, so the bar is low
_FORCED_SHARES = (1, 0.3, 0.05, 0.01)  # guesses at the forcing's part in the amplitude's jitter
_SUDDEN = 2  # times the moves before and after it, which makes a move of the amplitude a jump
_MANY_SAMPLES = 1000  # with which the likelihood seldom has a second maximum


def plain_fit(raw: Baseband, order: int, passes: Passes) -> Estimate:
    """Fit the steady oscillator of this order, with a phase that is free to wander."""
    if not np.abs(raw.z).std() > _TEST_TONE * np.abs(raw.z).mean():
        raise SidlabError(
            "The amplitude is constant, as a test tone's is. The method learns from the way noise "
            "disturbs an oscillation; check the channel and the band, or add forcing (d > 0)."
        )
    growth = [CURVE[name] for name in coefficients(order)]
    shapes = dict.fromkeys([*growth, "q", "noise", "turn", "wander"], CONSTANT)
    rough = Likelihood(raw.equalised(noise=0.5), shapes, passes)
    starts = rough.best_of(_starts(rough), 2 if rough.steps > _MANY_SAMPLES else 3)
    best = min((minimise(rough, start, tolerance=0.05) for start in starts), key=lambda o: o.value)
    # The equaliser depends a little on the noise floor, which is known only now.
    samples = raw.equalised(rough.floor(best.theta).ratio)
    found = Estimate.of(Likelihood(samples, shapes, passes), best.theta)
    others = competition(found)
    return found.having(others) if others else found


def jumps(estimate: Estimate) -> Array:
    """The times at which the amplitude jumps by more than the forcing around it explains.

    A kick or a slip of the phase that the sensor's noise hides in the signal still shows here.
    The band-pass spreads it over two steps. A sudden fall is left to be a switch.
    """
    errors = estimate.errors
    misses = estimate.innovations.clip(0) + 1j * errors.across / np.sqrt(errors.across_variance)
    power = np.abs(misses[1:] + misses[:-1]) ** 2
    counted = estimate.likelihood.predicted[1:] & estimate.likelihood.predicted[:-1]
    found = outliers(np.where(counted, power, np.nan), block=4, freedom=2, echo=4)
    # A quick growth or decay that the model has wrong is no jump, as its neighbours move too.
    z = estimate.samples.z * np.exp(-1j * estimate.step.turn * np.arange(counted.size + 2))
    moves = np.where(counted, np.abs(z[2:] - z[:-2]), np.nan)
    padded = np.pad(moves, 3, constant_values=np.nan)
    before, after = padded[:-6], padded[6:]
    rises = np.diff(np.log(np.abs(z) + 1e-300)) > 0.2
    growing = np.convolve(rises, np.r_[0, np.ones(3)])[: moves.size] == 3
    beside = np.where(np.isnan(before + after), 2 * np.fmax(before, after), (before + after) / 2)
    return estimate.samples.times[1:-1][found & (moves > _SUDDEN * beside) & ~growing]


def with_free_phase(plain: Estimate) -> Selection:
    """The fit with the freedom of phase that the record needs, and no more."""
    found = Selection(plain).among([Coupling(), FrequencyShift(), FrequencyDrift()])
    # Where the phase is as steady as the model says, it doubles what is known about d.
    steady = found.estimate.without("wander")
    if is_needed(found.estimate.gain(steady), rate=_WANDER_RATE):
        return found
    return Selection(steady, found.kept)


def with_terms(plain: Estimate) -> Selection:
    """The fit with every term that the record asks for."""
    return with_free_phase(plain).among([Softness(), Tanh(), ForcingLevel(), GrowthFluctuation()])


def narrowed(widest: Selection, refit: Callable[[float], Estimate]) -> Selection:
    """The fit in the widest band that the model describes. `refit` fits ± so many Hz plainly.

    A neighbouring peak, strongly coloured forcing or a filter in the measurement chain bends the
    spectrum away from the mode, and the band is narrowed until that no longer shows. If the
    misfit never goes, its cause lies elsewhere and the widest band stands.
    """
    fits = [widest]
    # A bend too slight to see still biases d, so once one is seen, go one band past the last.
    while any(fit.estimate.bent() for fit in fits[-2:]) and len(fits) < _MOST_BANDS:
        last = fits[-1].estimate
        fastest = max(fit.estimate.relaxation / fit.estimate.samples.step for fit in fits)
        if (
            last.likelihood.steps < _FEWEST_TO_NARROW
            or fastest * last.samples.step > _TOO_NARROW * _NARROWING
        ):
            break
        try:
            fits.append(with_terms(refit(_NARROWING * last.samples.reach)))
        except SidlabError:  # the stretches are too short for so narrow a band
            break
    sound = [f for f in fits[1:] if not f.estimate.bent() and f.estimate.relaxation <= _TOO_NARROW]
    return sound[-1] if sound else widest


def _starts(likelihood: Likelihood) -> list[Array]:
    """Guesses that share the amplitude's jitter out between forcing and sensor in several ways."""
    a, z, counted = likelihood.moduli, likelihood.samples.z, likelihood.predicted
    size = fft.next_fast_len(4 * z.size)
    turn = 2 * np.pi * fft.fftfreq(size)[np.argmax(np.abs(fft.fft(z, size)))]
    terms, steps = np.column_stack([a[:-1], a[:-1] ** 3])[counted], np.diff(a)[counted]
    slopes = np.linalg.lstsq(terms, steps)[0]
    jitter = np.mean((steps - terms @ slopes) ** 2) + 1e-11
    slips = np.angle(z[1:] * z[:-1].conj() * np.exp(-1j * turn))
    # Near zero amplitude the angle jumps without any wander.
    wander = max(np.mean((a[1:] * a[:-1] * slips**2)[counted]) - 2 * jitter, 0)
    m4, m6 = np.mean(a**4), np.mean(a**6)
    # A stationary amplitude balances the growth law against the forcing in each moment.
    balance = np.linalg.lstsq(np.array([[1, m4], [m4, m6]]), np.array([-1.0, -2.0]))[0]

    starts, zeros = [], np.zeros(likelihood.owners.size)
    for q in jitter * np.array(_FORCED_SHARES):
        noise, phase = math.log((jitter - q) / 2 + q / 5), math.log1p(wander / q)
        base = likelihood.point(zeros, q=math.log(q), noise=noise, turn=turn, wander=phase)
        for g0, g1 in (slopes, q * balance, (-q, 0)):
            starts.append(likelihood.point(base, g0=g0, g1=g1))
    return starts
