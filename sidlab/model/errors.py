"""The one error a user is expected to see, and the checks on numbers that raise it."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Argument:
    """An argument that a message asks for, with the text of the value that it suggests.

    value: True for a switch, a text for each number of a pair, or None to suggest nothing.
    """

    name: str
    value: bool | tuple[str, ...] | None = None

    def __str__(self) -> str:
        if isinstance(self.value, tuple):
            return f"with {self.name}=({', '.join(self.value)})"
        return f"with {self.name}" + ("" if self.value is None else f"={self.value}")


class Message(str):
    """Text that names arguments as Python does, and keeps them for `worded` to name otherwise."""

    parts: tuple[str | Argument, ...]

    def __new__(cls, *pieces: object) -> "Message":
        parts = tuple(part for piece in pieces for part in _parts(piece))
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = parts
        return message


class SidlabError(ValueError):
    """Something the user can mend. The message names the cause and the remedy.

    It is made of its pieces, which are texts, `Argument`s and other errors.
    """

    def __init__(self, *pieces: object) -> None:
        super().__init__(Message(*pieces))

    @property
    def argument(self) -> str | None:
        """The name of the first argument that the remedy asks for."""
        return next((part.name for part in _parts(self) if isinstance(part, Argument)), None)


def warn(*pieces: object) -> None:
    """Give a warning, which is made of its pieces as an error is."""
    warnings.warn(Message(*pieces), stacklevel=3)


def worded(message: object, name: Callable[[Argument], str]) -> str:
    """A message, an error or a warning as text, with each argument as `name` gives it."""
    return "".join(name(part) if isinstance(part, Argument) else part for part in _parts(message))


def _parts(piece: object) -> tuple[str | Argument, ...]:
    if isinstance(piece, Exception) and piece.args and isinstance(piece.args[0], Message):
        piece = piece.args[0]
    if isinstance(piece, Message):
        return piece.parts
    return (piece if isinstance(piece, Argument) else str(piece),)


def finite(name: str, value: Any) -> float:
    """Return `value` as a float, or say that `name` must be a finite number."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise SidlabError(f"{name} is {value!r}; give a finite number.")
    return number


def positive(name: str, value: Any) -> float:
    """Return `value` as a float, or say that `name` must be above zero."""
    number = finite(name, value)
    if number <= 0:
        raise SidlabError(f"{name} is {number:g}; give a number above zero.")
    return number
