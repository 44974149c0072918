"""Sound that is lossy, misnamed or unfinished. The samples are a simulated sine."""

import struct
import sys
import warnings

import numpy as np
import pytest
import soundfile

from sidlab import SidlabError, read, read_sensors
from sidlab.cli import main
from sidlab.io import channels

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FS = 16_000
X = 0.5 * np.sin(np.arange(40_000) / 7)


def m4a(path, codec="aac"):
    av = pytest.importorskip("av")
    with av.open(str(path), "w", format="ipod") as container:
        track = container.add_stream(codec, rate=FS, layout="stereo")
        frame = av.AudioFrame.from_ndarray(np.float32([0 * X, X]), format="fltp", layout="stereo")
        frame.sample_rate, frame.pts = FS, 0
        container.mux([*track.encode(frame), *track.encode(None)])


@pytest.mark.parametrize("kind", ["MP3", "OGG", "M4A"])
def test_lossy_sound_is_read_with_one_warning(tmp_path, kind):
    path = tmp_path / "memo"
    m4a(path) if kind == "M4A" else soundfile.write(path, np.c_[0 * X, X], FS, format=kind)
    assert channels(path) == ["channel 1", "channel 2"]
    with pytest.warns(UserWarning, match="automatic gain") as warned:
        record = read(path, channel=1)
    assert (record.fs, record.x.size, len(warned)) == (FS, X.size, 1)
    assert np.std(record.x - X) < 0.02


def test_lossless_m4a_needs_no_warning(tmp_path):
    m4a(tmp_path / "a.m4a", "alac")
    np.testing.assert_allclose(read(tmp_path / "a.m4a", channel=1).x, X, atol=1e-4)


def test_without_av_the_refusal_names_the_extra(tmp_path, monkeypatch):
    (tmp_path / "a.m4a").write_bytes(b"\0\0\0\x18ftypM4A \0\0\0\0")
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(SidlabError, match=r"sidlab\[m4a\]"):
        read(tmp_path / "a.m4a")


def test_a_command_says_it_once_for_all_files(tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("a.ogg", "b.mp3")]
    for path in paths:
        soundfile.write(path, X, FS)
    main(["fit", *paths, "--band", "9000", "9001"])
    assert capsys.readouterr().err.count("Lossy sound") == 1


def test_a_wav_file_may_be_called_raw(tmp_path):
    soundfile.write(tmp_path / "a.raw", X, FS, "DOUBLE", format="WAV")
    np.testing.assert_array_equal(read(tmp_path / "a.raw").x, X)


@pytest.mark.parametrize("kind", ["WAV", "RF64", "W64", "AIFF", "AU", "FLAC", "MP3", "OGG"])
def test_sound_that_is_cut_short_warns_once(tmp_path, kind):
    path, x = tmp_path / "a", np.tile(X, 4)
    soundfile.write(path, x, FS, format=kind)
    for kept, count in (1, 0), (0.7, 1):
        path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
        with warnings.catch_warnings(record=True, action="always") as warned:
            record = read(path)
        assert sum("cut short" in str(w.message) for w in warned) == count
        assert record.x.size > 0.5 * kept * x.size
        assert np.std(record.x - x[: record.x.size]) < 0.02


def test_flac_of_unknown_length(tmp_path, monkeypatch):
    soundfile.write(path := tmp_path / "a.flac", X, FS)
    content = bytearray(path.read_bytes())
    content[22:42] = bytes(20)  # The count of samples and the checksum, which are written last.
    path.write_bytes(content)
    np.testing.assert_allclose(read(path).x, X, atol=1e-4)
    path.write_bytes(content[:-50])
    with warnings.catch_warnings(record=True, action="always") as warned:
        np.testing.assert_allclose(read(path).x, X[: 9 * 4096], atol=1e-4)
    # The decoder in older builds drops an unfinished last frame without a sign.
    assert soundfile.__libsndfile_version__ < "1.2.2" or "cut short" in str(warned[0].message)
    monkeypatch.setattr("sidlab.io.channel.MAX_SAMPLES", 9999)
    with pytest.raises(SidlabError, match="limit"):
        read(path)


@pytest.mark.parametrize("counted", [0, 10_000])
def test_a_wav_file_whose_recorder_was_stopped_is_read_to_its_end(tmp_path, counted):
    soundfile.write(path := tmp_path / "a.wav", X, FS)
    whole = path.read_bytes()
    counts = [(counted + k).to_bytes(4, "little") for k in (36, 0)]
    path.write_bytes(stale := whole[:4] + counts[0] + whole[8:40] + counts[1] + whole[44:])
    with pytest.warns(UserWarning, match="more than its header says"):
        np.testing.assert_allclose(read(path).x, X, atol=1e-4)
    assert path.read_bytes() == stale
    for tail in b"JUNK\0\x10\0\0" + b"x" * 4096, b"ID3\3" + b"\xff" * 4096, bytes(4096):
        path.write_bytes(whole + tail)
        assert read(path).x.size == X.size


def wav(path, data, count, kind=b"RIFF", width=2, bits=16, tracks=1):
    form = struct.pack("<IHHIIHH", 16, 1, tracks, FS, FS * width * tracks, width * tracks, bits)
    ds64 = struct.pack("<4sIQQQI", b"ds64", 28, count and count + 72, count, 0, 0)
    if kind == b"RF64":
        head = b"RF64\xff\xff\xff\xffWAVE" + ds64 + b"fmt " + form + b"data\xff\xff\xff\xff"
    else:
        sizes = [struct.pack("<I", size % 2**32) for size in (count + 36, count)]
        head = b"RIFF" + sizes[0] + b"WAVEfmt " + form + b"data" + sizes[1]
    path.write_bytes(head + data)
    return path


PCM = np.round(X * 2**15).astype("<i2").tobytes()


@pytest.mark.parametrize("kind", [b"RIFF", b"RF64"])
@pytest.mark.parametrize("count", [0, 2000])
def test_an_unclosed_file_may_begin_with_silence(tmp_path, kind, count):
    with pytest.warns(UserWarning, match="more than its header says"):
        record = read(wav(tmp_path / "a.wav", bytes(8000) + PCM, count, kind))
    np.testing.assert_allclose(record.x[4000:], X, atol=1e-4)


@pytest.mark.parametrize("count", [2**32 - 1, 2**31 - 1, 2**31, 0x7FFFF000])
def test_a_piped_file_is_whole(tmp_path, count):
    assert read(wav(tmp_path / "a.wav", PCM, count)).x.size == X.size


@pytest.mark.parametrize("shift", [0, 8])
def test_24_bits_may_lie_at_either_end_of_four_bytes(tmp_path, shift):
    data = (np.round(X * 2**23).astype("<i4") << shift).tobytes()
    record = read(wav(tmp_path / "a.wav", data, len(data), width=4, bits=24))
    np.testing.assert_allclose(record.x, X, atol=1e-6)


def test_a_damaged_header_is_told_in_plain_words(tmp_path):
    (tmp_path / "a.wav").write_bytes(b"RIFF" + bytes(40))
    with pytest.raises(SidlabError, match=r"damaged or cut short \(Error opening the sound: "):
        read(tmp_path / "a.wav")


def test_a_count_that_has_wrapped_round_is_mended(tmp_path):
    count = 2**32 + len(PCM)
    with wav(tmp_path / "a.wav", b"", count).open("r+b") as file:  # A sparse file.
        file.seek(44 + 2**32)
        file.write(PCM)
    with pytest.raises(SidlabError, match="limit"):
        read(tmp_path / "a.wav")
    record = read(tmp_path / "a.wav", span=(2**31 / FS, np.inf))
    np.testing.assert_allclose(record.x, X, atol=1e-4)


def test_mp3_of_variable_rate_needs_no_count(tmp_path):
    av, x = pytest.importorskip("av"), np.tile(X, 3)
    x[:2000] += 0.2 * np.random.default_rng(0).normal(size=2000)  # The first frame is large.
    with av.open(str(tmp_path / "a.mp3"), "w", options={"write_xing": "0"}) as container:
        options = {"flags": "+qscale", "global_quality": "472"}
        track = container.add_stream("libmp3lame", rate=FS, layout="mono", options=options)
        frame = av.AudioFrame.from_ndarray(np.float32([x]), format="fltp", layout="mono")
        frame.sample_rate = FS
        container.mux([*track.encode(frame), *track.encode(None)])
    with pytest.warns(UserWarning, match="Lossy") as said:
        assert 0 <= read(tmp_path / "a.mp3").x.size - x.size <= 2304
    assert len(said) == 1


def test_frames_that_m4a_lacks_are_a_gap_in_all_eight_channels(tmp_path):
    av = pytest.importorskip("av")
    with av.open(str(tmp_path / "a.m4a"), "w", format="mp4") as container:
        track = container.add_stream("aac", rate=FS, layout="7.1")
        for start in np.delete(1024 * np.arange(30), 12).tolist():
            block = np.float32([X[start : start + 1024]] * 8)
            frame = av.AudioFrame.from_ndarray(block, format="fltp", layout="7.1")
            frame.sample_rate, frame.pts = FS, start
            container.mux(track.encode(frame))
        container.mux(track.encode(None))
    with pytest.warns(UserWarning, match="lacks 1024|Lossy"):
        sensors = read_sensors(tmp_path / "a.m4a")
    assert [np.isnan(record.x).sum() for record in sensors] == [1024] * 8
    assert np.std(sensors[0].x[16_000:28_000] - X[16_000:28_000]) < 0.05
