"""Shares of the power, and harmonics and sidebands told from modes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lines import FS, cycle, damped, sensed
from scipy import signal

from sidlab import Record, identify, modes
from sidlab.spectrum.peaks import _prominent


def kinds(x):
    found = modes(Record(x, FS))
    listed = {"peak": found, "harmonic": found.harmonics, "sideband": found.sidebands}
    return {round(one.frequency, 1): kind for kind, own in listed.items() for one in own}


@given(st.integers(8, 3000), st.floats(1.5, 100), st.integers(0, 999))
def test_prominence_is_scipys(size, ratio, seed):
    level = np.random.default_rng(seed).gamma(2, size=size)
    theirs, _ = signal.find_peaks(np.log(level), prominence=np.log(ratio))
    assert [index for _, index in _prominent(level, ratio)] == theirs.tolist()


@given(st.floats(0.3, 3), st.floats(-0.4, -0.05), st.integers(0, 99))
def test_shares_are_the_parts_variances(rms, epsilon, seed):
    random = np.random.default_rng(seed)
    parts = damped(random, epsilon, 2000), rms * damped(random, -0.1, 2000, 3.7)
    x = sensed(random, sum(parts), 0.3)
    found = modes(Record(x, FS))
    shares = [part.var() / x.var() for part in parts]
    assert [peak.share for peak in found] == pytest.approx(shares, rel=0.2)


def test_modes_at_whole_multiples_or_even_steps_are_modes():
    random = np.random.default_rng(0)
    x = damped(random) + sum(0.4 * damped(random, frequency=f) for f in (0.7, 1.3, 2, 3))
    assert kinds(sensed(random, x)) == dict.fromkeys((0.7, 1, 1.3, 2, 3), "peak")


def test_a_folded_harmonic_is_named():
    random = np.random.default_rng(0)
    x = sensed(random, cycle(random, epsilon=1, cycles=2000), 0.01)
    found = modes(Record(x[::4], FS / 4))
    folded = max(found.harmonics, key=lambda line: line.share)
    assert (round(folded.frequency, 1), folded.parent) == (2, found[0].frequency)


@pytest.mark.parametrize("seed", range(3))
def test_sidebands_neither_rival_a_cycle_nor_narrow_its_band(seed):
    random = np.random.default_rng(seed)
    x = cycle(random, d=0.02, cycles=600) * (1 + 0.2 * damped(random, -0.1, 600, 0.2))
    x = sensed(random, x)
    assert list(map(kinds(x).get, (0.8, 1.2))) == ["sideband", "sideband"]
    fit = identify(Record(x, FS))
    assert fit.band == pytest.approx((0.5, 1.5), abs=0.01)
    assert not {"several-peaks", "far-peak"} & {said.code for said in fit.warnings + fit.notes}
