"""Saved results, loaded again."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from sidlab.model.aliases import Interval
from sidlab.model.errors import SidlabError
from sidlab.model.fit import FORMAT_VERSION, Fit, Notice
from sidlab.model.oscillator import Oscillator
from sidlab.model.run import Events, Modes, Onset, Run

_REMEDY = "Give a file that `save`, a command's --json or a panel's JSON export wrote."
_VISIBLE = re.compile(r"\S")


def stored_rows(path: Path) -> list[dict[str, Any]]:
    """The rows of a results file, which is a JSON list or has a JSON object on each line."""
    try:
        rows = _parsed(path.read_bytes())
    except OSError as error:
        raise SidlabError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise SidlabError(f"{path.name} is not JSON ({error}). {_REMEDY}") from None
    for number, row in enumerate(rows, 1):
        if not isinstance(row, dict) or "version" not in row:
            raise SidlabError(f"{path.name}: entry {number} is not a sidlab result. {_REMEDY}")
        check_version(row["version"], path.name)
    return rows


def check_version(version: object, who: str = "it") -> None:
    """Refuse a file that a later sidlab wrote."""
    if version != FORMAT_VERSION:
        raise SidlabError(
            f"{who} has format version {version!r}, and this sidlab reads version "
            f"{FORMAT_VERSION}; upgrade sidlab."
        )


def _parsed(content: bytes) -> list[Any]:
    """The JSON values that follow one another in `content`, with those of a list one by one."""
    text, decoder = content.decode(json.detect_encoding(content)).strip(), json.JSONDecoder()
    rows, end = [], 0
    while True:
        value, end = decoder.raw_decode(text, end)
        rows += value if isinstance(value, list) else [value]
        if not (following := _VISIBLE.search(text, end)):
            return rows
        end = following.start()


def stored_run(fits: list[Fit], rows: list[dict[str, Any]]) -> Run:
    """The run, the events or the set of modes whose `rows` hold these `fits`."""
    first = rows[0] if rows else {}
    if "sidebands" in first:
        return Modes.from_stored(fits, first)
    if "pooled" in first:
        pooled = first["pooled"]
        growth, decay = (pooled[kind] and stored_fit(pooled[kind]) for kind in ("growth", "decay"))
        return Events(tuple(fits), growth=growth, decay=decay)
    crossings = tuple(filter(None, map(stored_onset, first.get("crossings", ()))))
    keys = "onset", "control_onset"
    onsets = {key: stored_onset(row[key]) for row in rows for key in keys if row.get(key)}
    return Run(tuple(fits), **onsets, crossings=crossings)


@contextmanager
def undamaged(what: str) -> Iterator[None]:
    """Turn a missing or mistyped key into a message about `what`."""
    try:
        yield
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise SidlabError(f"{what} is damaged ({cause}). {_REMEDY}") from None


def stored_fit(row: dict[str, Any]) -> Fit:
    """The fit that `Fit.to_dict` wrote."""
    model = None
    if row["epsilon"] is not None:
        omega = row.get("omega") or 2 * math.pi * row["frequency"]
        beta, softness = row.get("beta") or 0.0, row.get("softness") or 0.0
        model = Oscillator(row["epsilon"], row["alpha"], row["d"], omega, beta, softness)
        model = replace(model, law=row.get("law") or model.law)
    kinds: dict[str, Any] = dict.fromkeys(("source", "unit", "regime", "sidlab_version"), str)
    kinds |= dict.fromkeys(
        ("start", "end", "bandwidth", "amplitude", "noise_floor", "correlation", "share"), float
    )
    kinds |= {"residual_evaluations": int, "settings": dict, "event": str}
    kinds |= {"spin_ratio": float, "frequency_shift": float}
    kinds["breaks"] = lambda times: tuple(map(float, times))
    kinds["shape"] = lambda pairs: tuple(complex(*pair) for pair in pairs)
    kinds["intervals"] = lambda ends: {name: stored_interval(ends[name]) for name in ends}
    kinds |= dict.fromkeys(("band", "epsilon_range"), stored_interval)
    kinds |= dict.fromkeys(("warnings", "notes"), _notices)
    fields = {key: kind(row[key]) for key, kind in kinds.items() if row.get(key) is not None}
    return Fit(model, str(row["method"]), **{"sidlab_version": "", **fields})


def stored_onset(stored: dict[str, Any] | None) -> Onset | None:
    if not stored:
        return None
    return Onset(
        float(stored["value"]), stored_interval(stored["interval"]), stored.get("rising", True)
    )


def _notices(rows: list[dict[str, Any]]) -> tuple[Notice, ...]:
    return tuple(Notice(str(row["code"]), str(row["message"])) for row in rows)


def stored_interval(ends: list[float | None] | None) -> Interval:
    low, high = ends or (None, None)
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)
