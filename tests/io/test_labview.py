"""LabVIEW's axes, placeholders and segments, in files written here around a simulated sine."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nptdms import ChannelObject, GroupObject, TdmsWriter

from sidlab import SidlabError, read
from sidlab.io import channels
from sidlab.io.formats import text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

N = 60
T = np.arange(N) / 2000
X = np.round(np.sin(900 * T + 1), 5)
START = np.datetime64("2024-03-05T10:00:00", "us")
SPECIAL = "***Start_Special***\nPacket_Notes\n\t777\n5\t777\nDelta_X\t9\n***End_Special***\n"


def tdms(path, *segments):
    with TdmsWriter(path) as writer:
        for segment in segments:
            writer.write_segment([ChannelObject("g", *channel) for channel in segment])
    return path


def packet(columns, times=(), **settings):
    """A segment. A setting is one value for all channels, or a list."""
    settings = {"Samples": [len(x) for x in columns.values()], "Delta_X": 5e-4} | settings
    rows = [["Channels", len(columns)]]
    for key, value in settings.items():
        rows.append([key, *(value if isinstance(value, list) else [value] * len(columns))])
    rows += [["***End_of_Header***"], ["X_Value", *columns, "Comment"]]
    for i in range(max(map(len, columns.values()))):
        rows.append([x[i] if i < len(x) else "" for x in (times, *columns.values())])
    return "\t\n" + "".join("\t".join(map(str, row)) + "\n" for row in rows)


def lvm(path, *packets):
    head = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n"
    path.write_text(head + "".join(packets), encoding="utf-8")
    return path


def either(path, step, unit, **others):
    """The same waveform `p`, beside any `others`, in the format of the suffix."""
    columns = others | {"p": X}
    if path.suffix == ".lvm":
        return lvm(path, packet(columns, Delta_X=f"{step:.6f}", X_Unit_Label=unit))
    properties = {"wf_increment": step, "wf_xunit_string": unit}
    return tdms(path, [(name, x, properties) for name, x in columns.items()])


@pytest.fixture(params=["a.lvm", "a.tdms"])
def path(request, tmp_path):
    return tmp_path / request.param


@pytest.mark.parametrize(
    ("step", "unit", "fs"), [(0.5, "ms", 2000), (500.0, "µs", 2000), (1.0, "ms", 1000)]
)
def test_a_step_is_in_the_unit_of_its_axis(path, step, unit, fs):
    assert read(either(path, step, unit)).fs == fs


@pytest.mark.parametrize(("step", "unit"), [(0.5, "Hz"), (1.0, "kHz")])
def test_an_axis_in_hertz_is_a_spectrum_whatever_the_rate_given(path, step, unit):
    with pytest.raises(SidlabError, match="spectrum"):
        read(either(path, step, unit), fs=1000)


@pytest.mark.parametrize(
    ("step", "unit", "why"),
    [(1.0, "", "placeholder"), (1.0, "s", "placeholder"), (0.5, "mm", "mm")],
)
def test_a_placeholder_or_a_length_is_no_rate(path, step, unit, why):
    with pytest.raises(SidlabError, match=f"rate is missing.*{why}"):
        read(either(path, step, unit))
    assert read(path, fs=300).fs == 300


def test_a_channel_of_times_stands_in_for_a_placeholder(path):
    record = read(either(path, 1.0, "", **{"Time (ms)": 1e3 * T}))
    assert (record.fs, channels(path)) == (2000, ["p"])
    np.testing.assert_array_equal(record.x, X)


def test_x_values_follow_the_unit_and_the_placeholder(tmp_path):
    path = tmp_path / "a.lvm"
    assert read(lvm(path, packet({"p": X}, 1e3 * T, Delta_X=0.5, X_Unit_Label="ms"))).fs == 2000
    assert read(lvm(path, packet({"Time": T, "p": X}, np.arange(N), Delta_X=1))).fs == 2000
    with pytest.raises(SidlabError, match="placeholder"):
        read(lvm(path, packet({"p": X}, np.arange(N), Delta_X=1)))


def test_one_x_column_belongs_to_the_longest_channel(tmp_path):
    columns = {"slow": X[:15], "p": X, "q": -X}
    path = lvm(tmp_path / "a.lvm", packet(columns, T, Delta_X=[2e-3, 5e-4, 5e-4]))
    for name, fs in ("slow", 500), ("p", 2000), ("q", 2000):
        record = read(path, channel=name)
        assert record.fs == fs
        np.testing.assert_array_equal(record.x, columns[name])


@pytest.mark.slow
@given(st.lists(st.permutations(["p", "q"]), min_size=1, max_size=3), st.integers(50, 3000))
def test_segments_are_joined_by_name_and_special_blocks_left_out(tmp_path_factory, orders, block):
    values, packets = {"p": X, "q": X + 5}, []
    for k, order in enumerate(orders):
        one = packet({name: values[name] for name in order}, X0=k * N / 2000)
        packets += [one.replace("Delta_X", SPECIAL + "Delta_X"), SPECIAL]
    path = lvm(tmp_path_factory.getbasetemp() / "a.lvm", *packets, packet({"heat": X + 300}))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_BLOCK", block)
        for name, x in values.items():
            np.testing.assert_array_equal(read(path, channel=name).x, np.tile(x, len(orders)))
        np.testing.assert_array_equal(read(path, channel="heat").x, X + 300)


def test_a_change_of_unit_is_never_joined(tmp_path):
    path = lvm(tmp_path / "a.lvm", *(packet({"p": X}, Y_Unit_Label=u) for u in ("V", "Pa")))
    assert [read(path, channel=name).x.size for name in ("p (V)", "p (Pa)")] == [N, N]
    segments = ([("p", X, {"wf_increment": 5e-4, "unit_string": u})] for u in ("V", "Pa"))
    with pytest.raises(SidlabError, match="unit from V to Pa at sample 60"):
        read(tdms(tmp_path / "a.tdms", *segments))


@pytest.mark.parametrize("steps", [(5e-4, 1e-3), (1e-3, 5e-4)])
def test_a_change_of_step_is_named_and_each_part_can_be_read(path, steps):
    if path.suffix == ".lvm":
        lvm(path, *(packet({"p": X}, Delta_X=step) for step in steps))
    else:
        tdms(path, *([("p", X, {"wf_increment": step})] for step in steps))
    with pytest.raises(SidlabError, match=r"change of step.*longest unbroken part"):
        read(path)
    for span, step in ((0, N * steps[0]), steps[0]), ((N * steps[0], 0.09), steps[1]):
        record = read(path, span=span)
        assert record.fs == 1 / step
        np.testing.assert_array_equal(record.x, X)


def test_tdms_segments_are_joined_only_if_their_start_times_meet(tmp_path):
    def written(*starts):
        stamps = [START + np.timedelta64(ms, "ms") for ms in starts]
        segments = [[("p", X, {"wf_increment": 5e-4, "wf_start_time": t})] for t in stamps]
        return tdms(tmp_path / "a.tdms", *segments)

    assert read(written(0, 0, 0)).x.size == read(written(0, 31, 58)).x.size == 3 * N
    with pytest.warns(UserWarning, match=r"from 0.06 to 5 s"):
        read(written(0, 30, 5000))


def test_a_time_channel_takes_its_unit_from_the_description(tmp_path):
    time = "Time", 1e3 * T, {"NI_UnitDescription": "ms", "unit_string": ""}
    assert read(tdms(tmp_path / "a.tdms", [time, ("p", X, {})])).fs == 2000


def test_a_spectrum_beside_the_signal_is_passed_over(tmp_path):
    spectrum = "psd", X, {"wf_increment": 2.0, "wf_xname": "Frequency"}
    path = tdms(tmp_path / "a.tdms", [spectrum, ("p", X, {"wf_increment": 5e-4})])
    assert read(path).channel == "p"
    with pytest.raises(SidlabError, match="spectrum"):
        read(path, channel="psd")


def test_counts_under_an_unknown_scale_have_no_unit(tmp_path, capfd):
    counts, scale = (1000 * X).astype("i2"), {"NI_Scale[0]_Scale_Type": "Cubic"}
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        own = {"wf_increment": 5e-4, "unit_string": "Pa"}
        done = own | {"NI_Scaling_Status": "scaled"}
        signals = ChannelObject("g", "p", counts, own), ChannelObject("g", "q", X, done)
        writer.write_segment([GroupObject("g", scale), *signals])
    with pytest.warns(UserWarning, match="raw counts"):
        assert read(tmp_path / "a.tdms", channel="p").unit == ""
    assert (read(tmp_path / "a.tdms", channel="q").unit, capfd.readouterr().err) == ("Pa", "")


@pytest.mark.parametrize("damage", ["\0" * 30, "NaN\t"])
def test_a_damaged_row_does_not_vanish(tmp_path, damage):
    content = packet({"p": X}).replace(f"\t{X[50]}\n", f"{damage}\n")
    with pytest.warns(UserWarning, match="at row 60"):
        read(lvm(tmp_path / "a.lvm", content))
