import json
from pathlib import Path

import pytest

from sidlab import SidlabError
from sidlab.cli.arguments import expanded


@pytest.fixture
def names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "b.wav", "a.wav", "c.txt", "[a].wav", "run [2]/x.wav", "folder.wav/y.txt":
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()
    return lambda *given: [path.as_posix() for name in given for path in expanded(Path(name))]


def test_patterns_give_their_files_in_order_and_in_place(names, tmp_path):
    assert names("c.txt", "?.wav", "gone.txt") == ["c.txt", "a.wav", "b.wav", "gone.txt"]
    assert names("*.wav") == ["[a].wav", "a.wav", "b.wav"]
    assert names(tmp_path / "*" / "*.txt") == [(tmp_path / "folder.wav/y.txt").as_posix()]


def test_brackets_are_part_of_a_name_before_they_are_a_pattern(names):
    assert names("[a].wav", "run [2]/*.wav") == ["[a].wav", "run [2]/x.wav"]
    assert names("[ab].wav") == ["a.wav", "b.wav"]


def test_a_pattern_without_files_is_explained(names):
    with pytest.raises(SidlabError, match=r"No file matches \*\.flac"):
        names("*.flac")


def test_the_commands_expand_patterns(run):
    status, out, _ = run("fit [02].txt --fs 10000 --method extrapolation --json")
    assert status == 0 and [row["source"] for row in json.loads(out)] == ["0.txt", "2.txt"]
    status, _, err = run("modes *.txt")
    assert status == 1 and "4 files match" in err
