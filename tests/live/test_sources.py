"""Files that are still being written."""

import io
import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from sidlab import SidlabError
from sidlab.live.decoding import decoded
from sidlab.live.sources import appended

X = np.round(np.random.default_rng(0).uniform(-0.9, 0.9, 2600), 4)


def heard(data, size=9001, channel=None):
    blocks = (data[i : i + size] for i in range(0, len(data), size))
    found = decoded(blocks, "run", None, channel, 1.0)
    return found, np.concatenate(list(found.chunks))


def table(header="time (s),p (Pa)", row="{t:.4f},{x:.4f}"):
    return [header, *(row.format(t=i / 2000, x=x) for i, x in enumerate(X))]


def wav(subtype="PCM_16", **options):
    file = io.BytesIO()
    soundfile.write(file, np.column_stack([-X, X]), 2000, subtype, **{"format": "WAV"} | options)
    return file.getvalue()


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(2000, 20_000), st.sampled_from(["\n", "\r\n", "\r"]))
def test_rows_may_be_cut_anywhere(size, end):
    found, x = heard(end.join(table()).encode(), size)
    assert (found.fs, found.unit) == (2000, "Pa")
    np.testing.assert_allclose(x, X, atol=1e-12)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_a_continental_table_is_followed_in_any_encoding(encoding):
    lines = table("Zeit (s);T (°C);Druck (µbar)", "{t:.4f};21.5;{x:.4f}")
    found, x = heard("\r\n".join(lines).replace(".", ",").encode(encoding), channel="Druck")
    assert found.unit == "µbar"
    np.testing.assert_allclose(x, X, atol=1e-12)


def labview(starts, rates, stamped):
    """X in segments of 200 samples, whose starts are in X0 or in the time of day."""
    lines = ["LabVIEW Measurement\t", "Separator\tTab", "***End_of_Header***\t"]
    for start, fs, part in zip(starts, rates, X.reshape(-1, 200), strict=True):
        lines += ["", "Channels\t1\t", "Samples\t200\t", f"X0\t{0 if stamped else start}\t"]
        lines += [f"Time\t10:00:{start:06.3f}\t"] * stamped + [f"Delta_X\t{1 / fs:.4E}\t"]
        lines += ["***End_of_Header***\t\t", "X_Value\tp\tComment", *(f"\t{x}" for x in part)]
    return "\r\n".join(lines).encode()


@pytest.mark.filterwarnings("ignore:.*lacks")
@pytest.mark.parametrize("size", [333, 4000, 10**6])
@pytest.mark.parametrize("stamped", [False, True])
def test_a_labview_file_keeps_the_pauses_between_its_segments(size, stamped):
    starts = np.arange(13) / 10 + np.repeat([0, 0.5, 0.75], [3, 8, 2])
    found, x = heard(labview(starts, [2000] * 13, stamped), size)
    assert found.fs == pytest.approx(2000)
    expected = np.insert(X, np.repeat([600, 2200], [1000, 500]), np.nan)
    np.testing.assert_allclose(x, expected, atol=1e-12)


@pytest.mark.parametrize("size", [333, 10**6])
@pytest.mark.parametrize("kind", ["LabVIEW", "time column"])
def test_a_change_of_rate_ends_the_signal(size, kind):
    rates = np.repeat([2000, 4000], [11, 2])
    data = labview(np.cumsum(200 / rates) - 200 / rates, rates, False)
    if kind == "time column":
        rows = map("{:.6f},{}".format, np.cumsum(np.repeat(1 / rates, 200)), X)
        data = "\n".join(["time (s),p", *rows]).encode()
    with pytest.raises(SidlabError, match="rate changes from 2000 to 4000 Hz"):
        heard(data, size)


def test_a_clock_that_is_set_at_the_start_still_gives_the_rate():
    lines = table()
    lines[1] = "500.0," + lines[1].split(",")[1]
    assert heard("\n".join(lines).encode())[0].fs == pytest.approx(2000)


@pytest.mark.filterwarnings("ignore:.*lacks")
@pytest.mark.parametrize("place", [50, 2300])
def test_garbled_and_lost_rows_become_nan_and_keep_the_time(place):
    lines, expected = table(), X.copy()
    lines[place + 1] = lines[place + 1].split(",")[0] + ",ERR"
    del lines[place + 101 : place + 131]
    expected[place] = expected[place + 100 : place + 130] = np.nan
    found, x = heard("\n".join(lines).encode())
    assert found.fs == pytest.approx(2000)
    np.testing.assert_allclose(x, expected, atol=1e-12)


@pytest.mark.parametrize("length", [0, 400, 2**32 - 1])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"subtype": "PCM_24", "format": "WAVEX"},
        {"subtype": "FLOAT", "format": "RF64"},
        {"endian": "BIG"},
    ],
)
def test_a_wav_header_need_not_be_final(length, options):
    data = bytearray(wav(**options))
    for place in 4, data.index(b"data") + 4:
        struct.pack_into("<I", data, place, length)
    found, x = heard(bytes(data), 37, channel="1")
    assert found.fs == 2000
    np.testing.assert_allclose(x, X, atol=4e-5)


def test_the_tags_that_close_a_wav_file_are_no_samples():
    _, x = heard(wav() + b"LIST\x10\0\0\0INFOISFT\4\0\0\0rig\0", channel=1)
    assert x.size == X.size


@pytest.mark.parametrize(
    ("data", "remedy"),
    [
        (wav(), "has 2 signals"),
        (wav("ULAW"), "plain PCM"),
        (b"\x93NUMPY" + bytes(200), "Only text and WAV"),
        (wav()[:30], "ended before a whole window"),
        ("\n".join(map(str, X)).encode(), "with fs"),
        ("\n".join(table()).replace(",-", ",<-").encode(), "no plain numbers, as at row"),
    ],
    ids=["stereo", "compressed", "binary", "cut", "no rate", "garbled"],
)
def test_what_cannot_be_followed_is_named(data, remedy):
    with pytest.raises(SidlabError, match=f"run: .*{remedy}"):
        heard(data)


@pytest.mark.parametrize("change", ["shorter", "longer", "renamed"])
def test_a_growing_file_ends_when_it_is_replaced(tmp_path, change):
    path, other = tmp_path / "run.txt", tmp_path / "next.txt"
    path.write_bytes(b"a" * 5000)

    def append():
        with path.open("ab") as file:
            file.write(b"b" * 10)

    def rename():
        other.write_bytes(path.read_bytes() + b"c")
        other.replace(path)

    def rewrite():
        path.write_bytes(b"c" * (10 if change == "shorter" else 9000))

    acts = iter([lambda: None, append, rename if change == "renamed" else rewrite])
    blocks = []
    with pytest.raises(SidlabError, match=r"run\.txt was replaced"):
        blocks.extend(appended(path, lambda: next(acts)()))
    assert b"".join(blocks) == b"a" * 5000 + b"b" * 10
