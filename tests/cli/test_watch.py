"""`sidlab watch`."""

import io
import json
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from leapfrog import FS, rig

import sidlab
from sidlab.cli import main
from sidlab.live import session

X = np.round(rig(-40, 4, 0), 4)
LINES = [f"{x}\n" for x in X]


def piped(monkeypatch, text, line):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    return main(line.split())


def test_load_opens_the_json_lines(monkeypatch, capsys, tmp_path):
    assert piped(monkeypatch, "".join(LINES), "watch - --fs 10000 --json") == 0
    (path := tmp_path / "watch.jsonl").write_text(lines := capsys.readouterr().out, "utf-8")
    assert sidlab.load(path).to_dicts() == [json.loads(line) for line in lines.splitlines()]
    path.write_text(lines[:-20], "utf-8")
    with pytest.raises(sidlab.SidlabError, match="line 4"):
        sidlab.load(path)


def test_standard_input_gives_the_rows_of_monitor(monkeypatch, capsys):
    assert piped(monkeypatch, "".join(LINES), "watch - --fs 10000 --step 0.5 --json") == 0
    rows = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    fits = list(sidlab.monitor([X], FS, step=0.5))
    assert [row["end"] for row in rows] == [1, 1.5, 2, 2.5, 3, 3.5, 4]
    assert [row["epsilon"] for row in rows] == pytest.approx([fit.model.epsilon for fit in fits])
    assert rows[-1]["margin"]["epsilon"] == pytest.approx(fits[-1].margin.epsilon)


@pytest.mark.parametrize(
    ("count", "line", "remedy"),
    [
        (5000, "watch - --fs 10000", "shorter --window"),
        (0, "watch - --fs 10000", "before a whole window"),
        (5000, "watch -", "--fs"),
        (0, "watch - --step 0", "above zero"),
        (0, "watch no-such-file.txt", "Check the path"),
    ],
)
def test_a_watch_that_cannot_begin_says_why(monkeypatch, capsys, count, line, remedy):
    assert piped(monkeypatch, "".join(LINES[:count]), line) == 1
    assert remedy in capsys.readouterr().err


def followed(monkeypatch, path, *acts, options=()):
    """Watch `path`. Each wait for more does the next act and takes 2 s, and the last is Ctrl-C."""
    acts, clock = iter(acts), [0.0]

    def sleep(_):
        clock[0] += 2
        if (act := next(acts, None)) is None:
            raise KeyboardInterrupt
        act()

    monkeypatch.setattr(session, "time", SimpleNamespace(sleep=sleep, monotonic=lambda: clock[0]))
    assert main(["watch", str(path), "--fs", "10000", *options]) == 130


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def test_a_file_is_followed_through_a_half_row_and_a_replacement(tmp_path, monkeypatch, capsys):
    path, text = tmp_path / "run.txt", "".join(LINES)
    cut = len("".join(LINES[:39_000])) + 3
    path.write_text(text[:cut])
    acts = lambda: append(path, text[cut:]), lambda: path.write_text("".join(LINES[:10_000]))
    followed(monkeypatch, path, *acts, options=["--json"])
    out, err = capsys.readouterr()
    fits = list(sidlab.monitor([X], FS))
    found = [json.loads(line)["epsilon"] for line in out.splitlines()]
    assert found == pytest.approx([fit.model.epsilon for fit in [*fits, fits[0]]])
    assert "3 s behind" in err and "Caught up" in err and "run.txt was replaced" in err


def test_a_file_that_stops_growing_is_no_signal(tmp_path, monkeypatch, capsys):
    (path := tmp_path / "run.txt").write_text("".join(LINES[:10_000]))
    followed(monkeypatch, path, *[int] * 3, lambda: append(path, "".join(LINES[10_000:11_000])))
    said = capsys.readouterr().err.splitlines()
    assert [line[:9] for line in said if "signal" in line] == ["No signal", "The signa"]


def test_a_long_file_is_joined_near_its_end_but_json_has_every_row(tmp_path, monkeypatch, capsys):
    x = np.concatenate([np.zeros(36 * FS), X, rig(30, 2, 1)])
    soundfile.write(path := tmp_path / "run.wav", x, FS, "FLOAT")
    followed(monkeypatch, path)
    out, err = capsys.readouterr()
    lines = out.splitlines()
    assert len(lines) <= 11 and lines[-1].split()[0] == "42.00" and "Skipped 0 to" in err
    assert lines[0].endswith("s behind]") and "behind" not in lines[-1]
    followed(monkeypatch, path, options=["--json"])
    assert len(capsys.readouterr().out.splitlines()) == 42


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(("ending", "status"), [("Ctrl-C", 130), ("closed pipe", 0)])
def test_rows_come_at_once_in_ascii_and_the_end_is_clean(tmp_path, ending, status):
    (path := tmp_path / "run.txt").write_text("".join(LINES[:10_000]))
    command = [sys.executable, "-m", "sidlab", "watch", str(path), "--fs", "10000"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert b"epsilon" in process.stdout.readline()
            process.send_signal(signal.SIGINT) if ending == "Ctrl-C" else process.stdout.close()
            assert process.wait(120) == status
        finally:
            process.kill()
        assert b"Error" not in (said := process.stderr.read()) and b"Traceback" not in said
