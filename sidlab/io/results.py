"""Saved results, loaded again."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from sidlab.model.aliases import Interval
from sidlab.model.errors import SidlabError
from sidlab.model.fit import FORMAT_VERSION, Fit, restored
from sidlab.model.oscillator import Oscillator
from sidlab.model.run import Events, Modes, Onset, Run

_REMEDY = "Give a file that `save`, a command's --json or a panel's JSON export wrote."
_VISIBLE = re.compile(r"\S")


def stored_rows(path: Path) -> list[dict[str, Any]]:
    """The rows of a results file, which is a JSON list or has a JSON object on each line."""
    try:
        content, rows, at = path.read_bytes(), [], 0
        text = content.decode(json.detect_encoding(content)).strip()
        while at < len(text) or not text:
            value, at = json.JSONDecoder().raw_decode(text, at)
            rows += value if isinstance(value, list) else [value]
            at = following.start() if (following := _VISIBLE.search(text, at)) else at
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
        cause = f"{who} has format version {version!r}, and this sidlab reads version"
        raise SidlabError(f"{cause} {FORMAT_VERSION}; upgrade sidlab.")


def stored_run(fits: list[Fit], rows: list[dict[str, Any]]) -> Run:
    """The run, the events or the set of modes whose `rows` hold these `fits`."""
    first = rows[0] if rows else {}
    if "sidebands" in first:
        return Modes.from_stored(fits, first)
    if "pooled" in first:
        pooled = first["pooled"]
        growth, decay = (pooled[kind] and stored_fit(pooled[kind]) for kind in ("growth", "decay"))
        return Events(tuple(fits), growth=growth, decay=decay)
    crossings = restored(tuple[Onset, ...], first.get("crossings", ()))
    keys = "onset", "control_onset"
    onsets = {key: restored(Onset, row[key]) for row in rows for key in keys if row.get(key)}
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
    stored = {"sidlab_version": ""} | {key: v for key, v in row.items() if v is not None}
    kinds: dict[str, Any] = {field.name: field.type for field in fields(Fit)}
    kinds["settings"] = dict
    kinds["intervals"] = lambda ends: {name: restored(Interval, ends[name]) for name in ends}
    kinds["shape"] = lambda pairs: tuple(complex(*pair) for pair in pairs)
    return Fit(model, **{key: restored(kinds[key], stored[key]) for key in kinds if key in stored})
