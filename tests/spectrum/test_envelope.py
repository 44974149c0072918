import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from sidlab import Record, SidlabError
from sidlab.spectrum.envelope import envelope

FS = 10_000


def tone(size, frequency=160.0):
    return np.cos(2 * np.pi * frequency * np.arange(size) / FS + 0.3)


def swell(t):
    return 3 + np.sin(2 * np.pi * 4 * t)


@pytest.mark.parametrize("size", [5003, 30_011, 300_007])  # primes; the last takes many blocks
def test_follows_a_modulation_without_delay_beside_a_taller_whistle(size):
    x = swell(np.arange(size) / FS) * tone(size) + 20 * tone(size, 2700) + 1e4
    found = envelope(Record(x, FS), 160, (120, 200))
    np.testing.assert_allclose(found.a, swell(found.times), rtol=2e-3)
    assert found.start < 0.1
    assert found.times[-1] > size / FS - 0.1


def test_agrees_with_scipys_hilbert_envelope_on_band_limited_noise():
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(100_000))
    spectrum[abs(np.fft.rfftfreq(100_000, 1 / FS) - 160) > 20] = 0
    x = np.fft.irfft(spectrum)
    found = envelope(Record(x, FS), 160, (120, 200))
    truth = abs(signal.hilbert(x))[np.rint(found.times * FS).astype(int)]
    np.testing.assert_allclose(found.a, truth, atol=1e-3 * truth.max())


@given(st.floats(50, 4800), st.floats(0, 1), st.floats(0, 1))
def test_a_tone_keeps_its_amplitude_wherever_it_lies_in_its_band(frequency, below, above):
    band = frequency * below, frequency + 40 + above * (FS / 2 - frequency - 40)
    found = envelope(Record(2 * tone(40_000, frequency), FS), frequency, band)
    np.testing.assert_allclose(found.a, 2, rtol=3e-3)


def test_windows_tile_the_envelope_on_the_records_clock():
    whole = envelope(Record(swell(np.arange(FS) / FS) * tone(FS), FS), 160, (120, 200))
    parts = [whole.between(k / 4, (k + 1) / 4) for k in range(4)]
    np.testing.assert_array_equal(np.concatenate([part.a for part in parts]), whole.a)
    np.testing.assert_allclose(np.concatenate([part.times for part in parts]), whole.times)
    assert 0.25 <= parts[1].start < 0.25 + 1 / whole.fs
    assert whole.between(5, 6).a.size == whole.between(-2, -1).a.size == 0


def test_needs_less_memory_than_the_record():
    record = Record(tone(2_000_003), FS)
    tracemalloc.start()
    envelope(record, 160, (80, 240))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < record.x.nbytes


@pytest.mark.parametrize(
    ("size", "frequency", "band", "words"),
    [
        (FS, 160, (120, 6000), "Nyquist"),
        (FS, 160, (200, 120), "does not hold"),
        (FS, 300, (120, 200), "does not hold"),
        (FS, 160, (120, np.nan), "finite"),
        (500, 160, (120, 200), "too short"),
    ],
)
def test_bad_input_is_explained(size, frequency, band, words):
    with pytest.raises(SidlabError, match=words):
        envelope(Record(tone(size), FS), frequency, band)


def test_the_envelope_is_nan_exactly_where_the_filter_would_reach_a_break():
    x = np.cos(2 * np.pi * np.arange(8000) / 20) * (2 + np.sin(np.arange(8000) / 300))
    clean = envelope(Record(x, 20), 1, (0.5, 1.5))
    x[3003:] += 1000  # a step, behind a gap
    x[3001:3003] = x[6000] = x[6100] = np.nan
    broken = envelope(Record(x, 20), 1, (0.5, 1.5))
    away = abs(clean.times[:, None] - np.flatnonzero(np.isnan(x)) / 20).min(axis=1)
    np.testing.assert_array_equal(np.isnan(broken.a), away <= clean.start + 1e-9)
    np.testing.assert_allclose(broken.known, clean.a[np.isfinite(broken.a)], rtol=1e-4)
    assert len(broken.stretches) == 3
    x[::200] = np.nan
    with pytest.raises(SidlabError, match="between its breaks"):
        envelope(Record(x, 20), 1, (0.5, 1.5))
