"""The Universal File Format of vibration labs: each dataset 58 or 58b is a channel."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import pyuff

from sidlab.io.channel import Channel, Clock, Rate, Samples, no_time, rate_of_step, warn_cut_short
from sidlab.io.tables import dialect
from sidlab.io.variables import floats, text_of
from sidlab.model.clock import seconds_in, tidy
from sidlab.model.errors import SidlabError

# The format's codes for a function in time or of unknown type, and for axes that may be time.
_TIME_RESPONSES, _TIME_AXES = (0, 1), (0, 1, 17)
_IEEE = 2
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
_ROUNDING = 5e-6  # of a step written with six digits
_NUMBERS = re.compile(r"[-+.\deEdD ]+\n?")
_FORTRAN = re.compile(r"(\.\d*)[dD](?=[-+]?\d)")
_BINARY, _HEADER_LINES = re.compile(rb" +58[bB]"), 11


def channels(path: Path) -> list[Channel]:
    """The functions in the file. Those that are not in time are refused when chosen."""
    with _opened(path) as file:
        numbers = [k for k, kind in enumerate(file.get_set_types()) if kind == 58]
        headers = [file.read_sets(k, header_only=True) for k in numbers]
        with Path(file.get_file_name()).open("rb") as stream:
            stream.seek(max(0, stream.seek(0, 2) - 200))
            whole = stream.read().rstrip(b" \t\r\n\x1a").endswith(b"    -1")
    if not (whole or headers):
        raise EOFError("its first function has no end")
    if not whole:
        warn_cut_short(path)
    found, read = [], partial(_read, path)
    for number, header, name in zip(numbers, headers, _names(headers), strict=True):
        axis, unit = (_label(header, f"{key}_axis_units_lab") for key in ("abscissa", "ordinate"))
        rate, clock = _rate(header, axis), None
        if not (header["abscissa_spacing"] or rate.final):
            clock = Clock("abscissa", seconds_in(axis or "s"), axis or "s")
        found.append(Channel(name, unit, read, number, rate, clock, header["num_pts"]))
    return found


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """pyuff needs UTF-8, E before exponents and no blanks after numbers, so it gets a copy."""
    with path.open("rb") as stream:
        binary = any(map(_BINARY.match, stream))
    with tempfile.TemporaryDirectory() as folder:
        with (copy := Path(folder, "plain.uff")).open("wb") as out:
            out.writelines(_binary_lines(path) if binary else _text_lines(path))
            out.write(b"\n")
        yield pyuff.UFF(str(copy))


def _text_lines(path: Path) -> Iterator[bytes]:
    with dialect.open_text(path) as lines:
        for line in lines:
            if _NUMBERS.fullmatch(line):
                line = _FORTRAN.sub(r"\1E", line.rstrip()) + "\n"
            yield line.encode()


def _binary_lines(path: Path) -> Iterator[bytes]:
    with path.open("rb") as lines:
        for line in lines:
            yield line
            if _BINARY.match(line):
                yield from (text_of(header).encode() for header in islice(lines, _HEADER_LINES))


def _rate(header: dict[str, Any], unit: str) -> Rate:
    kind, axis = header["func_type"], header["abscissa_spec_data_type"]
    if kind not in _TIME_RESPONSES or axis not in _TIME_AXES:
        reason = f"its function is of type {kind} and its axis of type {axis}, not 1 and 17"
        return Rate(0, reason, final=True, spectrum=True)
    if not header["abscissa_spacing"]:
        return no_time(unit, "its axis")
    step = header["abscissa_inc"]
    source = f"the header's step of {step:g} {unit or 's'}"
    rate = rate_of_step(step, unit, source, default_is_one=not unit)
    return rate._replace(hertz=tidy(rate.hertz, _ROUNDING))


def _label(header: dict[str, Any], key: str) -> str:
    text = str(header.get(key) or "").strip()
    return "" if text.upper() == "NONE" else text


def _names(headers: list[dict[str, Any]]) -> list[str]:
    """The first kind of label that tells all functions apart."""

    def point(header: dict[str, Any]) -> str:
        direction = header.get("rsp_dir") or 0
        way = "-+"[direction > 0] + _DIRECTIONS[abs(direction) % 7] if direction else ""
        return f"point {header['rsp_node']}{way}" if header.get("rsp_node") else ""

    kinds = [[_label(header, key) for header in headers] for key in ("id1", "rsp_ent_name")]
    kinds += [list(map(point, headers)), [_label(h, "ordinate_axis_lab") for h in headers]]
    numbered = [f"function {k + 1}" for k in range(len(headers))]
    return next((names for names in kinds if len({"", *names}) > len(names)), numbered)


def _read(path: Path, numbers: list[int], rows: slice) -> list[Samples]:
    with _opened(path) as file:
        functions, loaded = [file.read_sets(number) for number in numbers], []
    for function in functions:
        if function["binary"] and function["fp_format"] != _IEEE:
            raise SidlabError("its numbers are in an old DEC or IBM form. Export it as text.")
        if (held := len(function["data"])) < (size := function["num_pts"]):
            raise EOFError(f"it has {held} of {size} samples")
        # Some programs fill the last line with zeros.
        ticks = None if function["abscissa_spacing"] else function["x"][:size]
        loaded.append(Samples(floats(function["data"][:size], {}), ticks).cut(rows))
    return loaded
