"""HDF5's attributes, links and missing values, around a simulated sine."""

import h5py
import numpy as np
import pytest

from sidlab import SidlabError, read
from sidlab.io import channels, saving

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

T = np.arange(100) / 2000
X = np.sin(900 * T + 1)


@pytest.fixture
def write(tmp_path):
    """Write datasets and links by path; "path@key" is an attribute."""

    def write(entries, name="rig/a.h5"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        with h5py.File(path, "w") as file:
            for entry, value in entries.items():
                node, _, key = entry.partition("@")
                if key:
                    file[node or "/"].attrs[key] = value
                else:
                    file[node] = value(file) if callable(value) else value
        return path

    return write


@pytest.mark.parametrize(
    "entries",
    [
        {"g/p@dt": 0.5, "g/p@dt_units": "ms"},
        {"g@dt": 500, "g@time_unit": np.bytes_("us")},
        {"@sample_rate": 2, "@sample_rate_units": "kHz"},
        {"g/p@SamplingRate": 2, "@SamplingRateUnit": "kilohertz"},
        {"g/fs": 2, "g/fs@units": "1/ms"},
        {"g/dt": 0.5, "g/dt_unit": "milliseconds"},
        {"g/t": 1e3 * T, "g@t_units": "ms"},
        {"g/t": 1e3 * T, "g@time_units": "ms"},
        {"g/p@dt": 5e-4, "g/p@x_units": "Pa"},
        {"g/p@wf_increment": 1.0, "g@fs": 2000},
        {"g/p@fs": 2000, "t": 4 * T},
        {"g/p@fs": 2000, "axes/t": 4 * T},
        {"axes/t": T},
        {"g/info/fs": 2000, "h/info/fs": 7, "h/q": X},
        {"a/t": T, "a/p": X, "b/t": 2 * T, "b/p": X, "g/t": lambda file: file["a/t"]},
        {"z/t": T, "z/p": X, "t": 2 * T, "g/t": h5py.SoftLink("/z/t")},
        {"t": 2 * T, "g/t": h5py.ExternalLink("clock.h5", "/t")},
    ],
    ids=lambda entries: " ".join(entries),
)
def test_each_dataset_gets_its_own_rate(write, entries):
    write({"t": T}, "rig/clock.h5")
    assert read(write({"g/p": X} | entries), channel="g/p").fs == 2000


@pytest.mark.parametrize(
    ("entries", "why"),
    [
        ({"h/t": T, "h/q": X}, "'h/t' belongs to another group"),
        ({"h/mics/q": X, "h@fs": 2000}, "no setting"),
        ({"g/p@dt": 0.5, "g/p@dt_units": "ticks", "@fs": 9}, "ticks"),
        ({"g/p@fs": 50, "g/p@fs_units": "rpm"}, "rpm"),
        ({"t": T, "g/time": h5py.SoftLink("/gone")}, "link to nothing"),
        ({"g/p@dt": 0.5, "g/p@dt_units": "Hz"}, "spectrum"),
        ({"g/axis": T, "g/axis@units": "kHz"}, "spectrum"),
        ({"g/frequency": T}, "spectrum"),
    ],
    ids=range(8),
)
def test_no_rate_is_borrowed_or_invented(write, entries, why):
    with pytest.raises(SidlabError, match=why):
        read(write({"g/p": X} | entries), channel="g/p")


def test_an_outer_clock_that_agrees_still_shows_gaps(write):
    with pytest.warns(UserWarning, match="clock jumps"):
        read(write({"g/p": X, "g/p@fs": 2000, "t": T + (T > 0.03)}))


def test_second_names_and_loops_do_not_make_a_second_signal(write):
    links = {"a": h5py.SoftLink("/run"), "run/up": h5py.SoftLink("/")}
    path = write({"run/p": X, "run/t": T} | links)
    assert (read(path).channel, channels(path)) == ("run/p", ["run/p", "a/p"])


@pytest.mark.parametrize(
    "way", ["relative", "absolute", "symlink", "soft", "chain", "virtual", "raw"]
)
def test_no_link_leaves_the_folder(write, tmp_path, way):
    outside = write({"p": X, "p@fs": 2000}, "other.h5")
    away = h5py.ExternalLink("../other.h5", "/")
    write({"next": away}, "rig/hop.h5")
    (tmp_path / "rig" / "near.h5").symlink_to(outside)
    path = write(
        {
            "relative": {"g": away},
            "absolute": {"p": h5py.ExternalLink(str(outside), "/p")},
            "symlink": {"p": h5py.ExternalLink("near.h5", "/p")},
            "soft": {"#g": away, "p": h5py.SoftLink("/#g/p")},
            "chain": {"p": h5py.ExternalLink("hop.h5", "/next/p")},
        }.get(way, {})
    )
    with h5py.File(path, "r+") as file:
        if way == "virtual":
            layout = h5py.VirtualLayout(X.shape, float)
            layout[:] = h5py.VirtualSource("../other.h5", "p", X.shape)
            file.create_virtual_dataset("p", layout)
        if way == "raw":
            file.create_dataset("p", X.shape, float, external=[(str(outside), 0, X.nbytes)])
    with pytest.raises(SidlabError, match="outside the recording's folder"):
        read(path, fs=2000)


def test_a_linked_file_is_an_input_too(write):
    linked = write({"p": X}, "rig/data.h5")
    record = read(write({"p": h5py.ExternalLink("data.h5", "/p"), "@fs": 2000}))
    np.testing.assert_array_equal(record.x, X)
    with pytest.raises(SidlabError, match="one of the inputs"):
        saving.write_text(linked, "", overwrite=True)


@pytest.mark.parametrize(
    ("dtype", "mark", "attributes"),
    [
        ("f4", -999.9, {"missing_value": -999.9}),
        ("f8", -1e3, {"missing_value": [-2e3, -1e3]}),
        ("i2", -99, {"missing_value": "-99", "scale_factor": 0.5}),
        ("f4", 9.969209968386869e36, {}),
        ("f8", 50, {"valid_range": [-20, 20]}),
        ("f8", -50, {"valid_min": -20}),
    ],
)
def test_missing_values_are_no_samples(write, dtype, mark, attributes):
    values = np.where(T < 0.04, 10 * X, mark).astype(dtype)
    path = write({"p": values, "@fs": 2000} | {f"p@{k}": v for k, v in attributes.items()})
    with pytest.warns(UserWarning, match="from 0.04 to 0.05 s.*sample 80"):
        read(path)
    assert read(path, span=(0, 0.04)).x.size == 80


@pytest.mark.parametrize("order", "<>")
def test_unsigned_counts_and_their_fill_value(write, order):
    counts = np.where(T < 0.04, 32768 + np.round(1000 * X), 65534).astype(order + "u2")
    marks = {"p@_Unsigned": "true", "p@_FillValue": np.int16(-2), "p@add_offset": -32768}
    with pytest.warns(UserWarning, match="lacks 20"):
        record = read(write({"p": counts.view(order + "i2"), "@fs": 2000} | marks))
    np.testing.assert_array_equal(record.x[:80], np.round(1000 * X[:80]))


def test_a_name_may_be_in_a_windows_code_page(write):
    with h5py.File(path := write({"p": X, "@fs": 2000}), "r+") as file:
        file["T °C".encode("cp1252")] = 2 * X
        file.attrs["Prüfer".encode("cp1252")] = "x"
    assert channels(path) == ["T °C", "p"]
    np.testing.assert_array_equal(read(path, channel="T °C").x, 2 * X)


def test_a_link_may_have_such_a_name_too(write):
    with h5py.File(path := write({"p": X, "@fs": 2000}), "r+") as file:
        file.id.links.create_soft("Düse".encode("cp1252"), b"/p")
    np.testing.assert_array_equal(read(path, channel="Düse").x, X)


def test_a_file_that_another_program_holds_is_called_locked(write):
    fcntl = pytest.importorskip("fcntl")
    with (path := write({"p": X, "@fs": 2000})).open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(SidlabError, match="locked by another program"):
            read(path)


def test_what_was_never_written_is_no_sample(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("filled", (200,), "i2", fillvalue=-32767)[:100] = 100 * X
        file.create_dataset("zeros", (200,), float, chunks=(50,))[:100] = X
    with pytest.warns(UserWarning, match="sample 100"):
        read(tmp_path / "a.h5", 2000, "filled")
    with pytest.warns(UserWarning, match="never written"):
        read(tmp_path / "a.h5", 2000, "zeros")
