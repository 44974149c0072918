"""The files that this process has read, which no output may replace.

Readers note each file as they open it, and `saving.new_file` asks here before it replaces one.
So no command or panel has to know all its inputs, such as those that a table or a link names.
"""

from contextlib import suppress
from pathlib import Path

_read: dict[Path, tuple[int, ...]] = {}


def protect(*paths: str | Path) -> None:
    """Note that `paths` are inputs. One that is no file is passed over."""
    for path in paths:
        with suppress(RuntimeError):  # It names the home of an unknown user.
            if state := state_of(file := Path(path).expanduser().absolute()):
                _read[file] = state


def release(paths: list[Path]) -> None:
    """Let inputs be replaced after all."""
    for path in paths:
        _read.pop(path, None)


def read_as(path: Path) -> list[Path]:
    """The paths under which the file at `path` was read, through any link or letter case."""
    now = state_of(path)
    known = _read.copy().items() if now else ()
    return [name for name, then in known if then == now or state_of(name)[:2] == now[:2]]


def state_of(path: Path) -> tuple[int, ...]:
    """A file's device, number, size and time of change, which survive a change of name; or ()."""
    with suppress(OSError, ValueError):
        if path.is_file():
            status = path.stat()
            return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
    return ()
