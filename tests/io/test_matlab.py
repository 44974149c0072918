"""MATLAB's objects and cells: files that MATLAB wrote, and imitations around a simulated sine."""

import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest

from sidlab import SidlabError, read
from sidlab.io import channels, reading
from sidlab.io.formats import matlab

# A bare import would change an option of pandas 2 for all other tests.
with matlab._matio() as matio:
    from matio.utils.matclass import MatlabOpaque

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

T = np.arange(100.0)[:, None] / 51_200
X = np.sin(9000 * T + 1)


@pytest.fixture(params=["v7", "v7.3"])
def save(request, tmp_path):
    def save(**variables):
        matio.save_to_mat(str(tmp_path / "a.mat"), variables, version=request.param)
        return tmp_path / "a.mat"

    return save


def thing(kind, **properties):
    """An object with the properties that its class stores."""
    stored = {
        key: np.array([value]) if isinstance(value, str) else value
        for key, value in properties.items()
    }
    return MatlabOpaque(stored, kind)


def timeseries(values, unit, **axis):
    axis = {key: np.atleast_2d(value) for key, value in axis.items()}
    return thing(
        "timeseries",
        Data_=values,
        DataInfo=thing("tsdata.datametadata", Units="Pa"),
        TimeInfo=thing("tsdata.timemetadata", Units=unit, **axis),
    )


def cell(*items):
    array = np.empty((1, len(items)), object)
    for k, item in enumerate(items):
        array[0, k] = item
    return array


@pytest.mark.slow
@pytest.mark.parametrize("name", ["test_tables_v7.mat", "test_tables_v73.mat"])
def test_tables_that_matlab_wrote(data, name, monkeypatch):
    path = data / "formats" / name
    monkeypatch.setattr(reading, "channels_in", cache(reading.channels_in))
    assert not [channel for channel in channels(path) if channel.startswith("cat_")]
    for table, fs in ("from_sample_rate", 10_000), ("duration", 0.1), ("from_duration", 1):
        record = read(path, channel=f"timetable_{table}/data1")
        assert (record.fs, record.x.tolist()) == (fs, [1, 2, 3])
    daily = read(path, channel="timetable_with_attrs/data1")
    assert (daily.fs, daily.unit) == (pytest.approx(1 / 86400), "m/s")
    with pytest.raises(SidlabError, match="rate is missing"):
        read(path, channel="table_numeric/Var2")


def test_strings_alone_are_no_signal_and_no_damage(data):
    with pytest.raises(SidlabError, match="holds no signal"):
        read(data / "formats" / "test_string_v7.mat")


HOLDERS = {
    "cell": lambda: {"run": cell(T, X)},
    "struct": lambda: {"run": {"t": 1e3 * T, "t_unit": np.array(["ms"], "T"), "p": X}},
    "table": lambda: {"run": pd.DataFrame({"p": X[:, 0], "Time (ms)": 1e3 * T[:, 0]})},
    "table-and-rate": lambda: {"run": pd.DataFrame({"p": X[:, 0]}), "Fs": np.array([[51_200.0]])},
    "duration": lambda: {"p": X, "when": thing("duration", millis=1e3 * T, fmt="mm:ss.SSS")},
    "datetime": lambda: {"p": X, "when": thing("datetime", data=1.7e12 + 1e3j * T)},
    "even-series": lambda: {"ts": timeseries(X, "milliseconds", Increment_=1e3 * T[1])},
    "listed-series": lambda: {"out": {"ts": timeseries(X.reshape(1, 1, -1), "seconds", Time_=T)}},
    "other-objects": lambda: {"p": X, "t": T, "rig": thing("Rig", curve=2 * X)},
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_signal_is_found_in_whatever_holds_it(save, holder):
    record = read(save(**HOLDERS[holder]()))
    assert record.fs == pytest.approx(51_200, rel=1e-9)
    assert record.unit == ("Pa" if "series" in holder else "")
    np.testing.assert_array_equal(record.x, X[:, 0])


def test_each_cell_and_matrix_keeps_its_own_times(save):
    path = save(runs=cell(cell(T, X), cell(2 * T, X)), a=np.c_[4 * T, X], b=np.c_[8 * T, X])
    rates = {name: read(path, channel=name).fs for name in channels(path)}
    assert rates == {
        "runs/1/2": 51_200,
        "runs/2/2": 25_600,
        "a/column 2": 12_800,
        "b/column 2": 6400,
    }


def test_a_series_that_was_given_no_times_has_no_rate(save):
    with pytest.raises(SidlabError, match="placeholder"):
        read(save(ts=timeseries(X, "seconds", Increment_=1.0)))


def test_the_size_limit_holds_inside_objects(save, monkeypatch):
    path = save(ts=timeseries(X, "seconds", Time_=T))
    monkeypatch.setattr("sidlab.io.channel.MAX_SAMPLES", 99)
    with pytest.raises(SidlabError, match="limit"):
        read(path)


def test_a_large_cell_of_text_is_never_loaded(save, monkeypatch):
    monkeypatch.setattr(matlab, "_MOST_CELLS", 10)
    path = save(num=X, fs=51_200.0, txt=np.full((4, 4), "fs = 3", object))
    monkeypatch.setattr(matlab, "_flatten", None)
    np.testing.assert_array_equal(read(path).x, X.ravel())


def test_without_mat_io_only_objects_are_refused(save, monkeypatch):
    plain = save(p=X, t=T)
    plain, objects = plain.rename(plain.with_name("b.mat")), save(ts=timeseries(X, "s", Time_=T))
    monkeypatch.setitem(sys.modules, "matio", None)
    assert read(plain).fs == 51_200
    with pytest.raises(SidlabError, match=r"need the package mat-io.*plain arrays"):
        read(objects)
