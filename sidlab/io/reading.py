"""From a delimited text file to a Record."""

from pathlib import Path
from typing import Any

import numpy as np

from sidlab.errors import SidlabError
from sidlab.record import Record, even_rate, settle_rate


def _table(path: Path) -> tuple[Any, Any]:
    import pandas as pd

    try:
        with path.open() as file:
            line = next(text for text in file if not text.startswith("#"))
        header = 0 if line.strip()[0].isalpha() else None
        frame = pd.read_csv(path, sep="," if "," in line else r"\s+", header=header, comment="#")
        frame = frame.astype(float).rename(columns=str)
    except (OSError, ValueError, StopIteration) as error:
        raise SidlabError(f"Cannot read {path.name} ({error}); give a table of numbers.") from None
    if frame.shape[1] > 1 and frame.iloc[:, 0].is_monotonic_increasing:
        return frame.iloc[:, 0].to_numpy(), frame.iloc[:, 1:]
    return None, frame


def channels(path: str | Path) -> list[str]:
    """The names of the signals in a file."""
    return list(_table(Path(path))[1])


def read(
    path: str | Path,
    fs: float | None = None,
    channel: str | int | None = None,
    scale: float = 1.0,
    unit: str | None = None,
    *,
    span: tuple[float, float] | None = None,
    resample: bool = False,
) -> Record:
    """Read one signal of a file."""
    path = Path(path)
    times, signals = _table(path)
    names = list(signals)
    if channel is None and len(names) > 1:
        raise SidlabError(f"{path.name} has several signals, {names}; choose a channel.")
    name = channel if channel in names else names[int(channel or 0)]
    x, source = signals[name].to_numpy() * scale, ""
    if times is not None:
        if resample:
            even = np.linspace(times[0], times[-1], times.size)
            times, x = even, np.interp(even, times, x)
        found = even_rate(times, path.name, lambda i: f"row {i + 1}", fs)
        fs, source = settle_rate(fs, found, "the time column", path.name)
    record = Record(x, fs, unit, path.name, channel=str(name), rate_source=source)
    return record.between(*span) if span else record
