"""Several channels of one file, and a span of a file that is too large. All are simulated."""

from unittest import mock

import h5py
import numpy as np
import pandas as pd
import pytest
import soundfile
from scipy.io import savemat

from sidlab import SidlabError, read, read_sensors
from sidlab.io.formats import excel, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

T = np.arange(6000) / 2000
X = np.round(np.sin(np.outer(T, [900, 700, 500]) + 1) / 2, 4)
FRAME = pd.DataFrame({"time (ms)": 1e3 * T, "a (Pa)": X[:, 0], "b (V)": X[:, 1], "c": X[:, 2]})


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["p"], file["t"] = X.T, T


def lvm(path):
    head = "LabVIEW Measurement\t\n***End_of_Header***\n\nChannels\t3\n***End_of_Header***\n"
    frame = pd.DataFrame(np.c_[T, X], columns=["X_Value", "a", "b", "c"])
    path.write_text(head + frame.to_csv(sep="\t", index=False))


WRITERS = {
    "a.csv": lambda path: FRAME.to_csv(path, index=False),
    "a.wav": lambda path: soundfile.write(path, X, 2000, "DOUBLE"),
    "a.npy": lambda path: np.save(path, np.c_[T, X]),
    "a.h5": hdf5,
    "a.npz": lambda path: np.savez(path, p=X, fs=2000),
    "a.mat": lambda path: savemat(path, {"a": X[:, 0], "b": X[:, 1], "c": X[:, 2], "fs": 2000}),
    "a.lvm": lvm,
    "a.xlsx": lambda path: FRAME[:300].to_excel(path, index=False),
}


@pytest.fixture
def written(tmp_path):
    def written(name):
        WRITERS[name](tmp_path / name)
        return tmp_path / name

    return written


@pytest.mark.parametrize("name", WRITERS)
def test_each_sensor_is_what_read_gives(written, name):
    path = written(name)
    assert len(read_sensors(path)) == 3
    sensors = read_sensors(path, [2, 0], [0, 120], scale=2, span=(0.01, 0.1))
    assert (sensors.fs, sensors.angles) == (2000, (0, 120))
    for k, record in zip([2, 0], sensors, strict=True):
        alone = read(path, channel=k, scale=2, span=(0.01, 0.1))
        np.testing.assert_array_equal(record.x, 2 * X[20:200, k])
        assert (record.describe(), record.reading) == (alone.describe(), alone.reading)


@pytest.mark.parametrize(
    ("name", "owner", "reader"),
    [
        ("a.csv", text, "blocks"),
        ("a.lvm", text, "blocks"),
        ("a.xlsx", excel, "sheets"),
    ],
)
def test_all_channels_cost_the_passes_of_one(written, name, owner, reader):
    path = written(name)
    with mock.patch.object(owner, reader, autospec=True, side_effect=getattr(owner, reader)) as spy:
        read(path, channel=0)
        one = spy.call_count
        read_sensors(path)
    assert spy.call_count == 2 * one > 0


def test_the_refusal_of_no_choice_offers_each_name_and_all(written):
    with pytest.raises(SidlabError, match=r"'a', 'b', 'c'.*counts from 0.*with read_sensors"):
        read(written("a.csv"))
    assert [record.unit for record in read_sensors(written("a.csv"))] == ["Pa", "V", ""]
    assert read_sensors(written("a.csv"), "b").channels == ("b",)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([[]], "No channel"),
        ([["a", 0]], "'a' is chosen twice"),
        ([["a", "z"]], "no single channel 'z'"),
        ([None, [0, 90]], "3 channels and 2 angles"),
    ],
)
def test_a_bad_choice_names_its_cause(written, arguments, cause):
    with pytest.raises(SidlabError, match=cause):
        read_sensors(written("a.csv"), *arguments)


@pytest.mark.parametrize(("times", "cause"), [(2 * T, "at 1000 Hz"), (T + 5, "'p2' at 5 s")])
def test_different_clocks_are_refused(tmp_path, times, cause):
    np.savez(tmp_path / "a.npz", t1=T, p1=X[:, 0], t2=times, p2=X[:, 1])
    with pytest.raises(SidlabError, match=f"a.npz: .*different clocks.*{cause}"):
        read_sensors(tmp_path / "a.npz")


def test_a_gap_in_the_shared_clock_is_told_once(tmp_path):
    FRAME.drop(range(100, 200)).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(UserWarning, match="clock jumps") as said:
        assert [np.isnan(one.x).sum() for one in read_sensors(tmp_path / "a.csv")] == [100] * 3
    assert len(said) == 1


def test_a_channel_without_numbers_is_left_out_with_its_angle(tmp_path):
    np.save(tmp_path / "a.npy", X * [1, np.nan, 1])
    with pytest.warns(UserWarning, match="leaving out 'column 2'"):
        assert read_sensors(tmp_path / "a.npy", angles=[0, 90, 200], fs=1).angles == (0, 200)


@pytest.mark.parametrize("name", ["a.csv", "a.wav", "a.npy", "a.h5"])
def test_a_small_span_of_a_file_over_the_limit_is_read(written, monkeypatch, name):
    path = written(name)
    monkeypatch.setattr("sidlab.io.channel.MAX_SAMPLES", 4500)
    with pytest.raises(SidlabError, match=r"limit.*span"):
        read(path, channel=1)
    np.testing.assert_array_equal(read(path, channel=1, span=(2, 2.5)).x, X[4000:5000, 1])
    np.testing.assert_array_equal(read_sensors(path, span=(2.5, np.inf))[2].x, X[5000:, 2])


def test_such_a_span_is_found_after_a_gap(tmp_path, monkeypatch):
    FRAME.drop(range(2500, 3000)).to_csv(tmp_path / "a.csv", index=False)
    monkeypatch.setattr("sidlab.io.channel.MAX_SAMPLES", 3000)
    np.testing.assert_array_equal(
        read(tmp_path / "a.csv", None, 1, span=(2, 2.5)).x, X[4000:5000, 1]
    )
