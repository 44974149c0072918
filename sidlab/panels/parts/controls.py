"""Short names for the widgets that the panels are built from."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import ipywidgets as w
import numpy as np
import traitlets

from sidlab.display.figures.theme import METHODS
from sidlab.model.aliases import Interval
from sidlab.model.errors import SidlabError, finite


class Slider(w.HBox, w.ValueWidget):
    """A track with `stops`, and a box that takes any number between the first and the last.

    The value is a whole number if the stops are. `more` are options of the track.
    """

    disabled = traitlets.Bool()

    def __init__(self, name: str, value: float, stops: Sequence[float], **more: Any) -> None:
        self.description, self._stops = name, list(stops)
        self._track = w.IntSlider(max=len(stops) - 1, description=name, readout=False, **more)
        self._box = w.Text(continuous_update=False, tooltip=name)
        super().__init__([self._track, self._box])
        self.add_class("sidlab-slider")
        self.observe(self._show, "value")
        self.value = value
        self._track.observe(self._dragged, "value")
        self._box.observe(self._typed, "value")
        for part in self.children:
            w.dlink((self, "disabled"), (part, "disabled"))

    def count_to(self, last: int) -> None:
        """Make the stops 1, 2, … `last`."""
        self._stops = list(range(1, last + 1))
        self.value, self._track.max = min(self.value, last), last - 1

    @traitlets.validate("value")
    def _within(self, proposal: Any) -> float:
        value = min(max(proposal.value, self._stops[0]), self._stops[-1])
        return round(value) if isinstance(self._stops[0], int) else float(value)

    def _nearest(self) -> int:
        return int(np.abs(np.subtract(self._stops, self.value)).argmin())

    def _show(self, _: Any = None) -> None:
        self._track.value, self._box.value = self._nearest(), f"{self.value:.5g}"

    def _dragged(self, change: Any) -> None:
        if change.new != self._nearest():
            self.value = self._stops[change.new]

    def _typed(self, change: Any) -> None:
        with suppress(SidlabError):  # the box then goes back to the value in use
            typed = number(self.description, change.new)
            if typed is not None and change.new != f"{self.value:.5g}":
                self.value = typed
        self._show()


def slider(name: str, value: float, low: float, high: float, step: float, **more: Any) -> Slider:
    """A slider with even steps. It is of whole numbers if `low` and `step` are."""
    stops = [round(low + i * step, 10) for i in range(round((high - low) / step) + 1)]
    return Slider(name, value, stops, **more)


def number(name: str, typed: str) -> float | None:
    """A typed number, with a decimal point or comma, or None for an empty box."""
    plain = re.sub(r"(?<=\d)\s(?=\d{3}\b)", "", typed.strip()).replace("−", "-")
    if not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", plain):  # 1,234 could be either
        plain = plain.replace(",", ".")
    return finite(name, plain) if plain else None


def pair(name: str, typed: str) -> Interval | None:
    """Two typed numbers, such as "120 to 200", or None for an empty box."""
    words = typed.replace("to", " ").replace(", ", " ").replace("–", " ").split()
    if len(words) == 1 and "-" in words[0][1:]:
        words = words[0].rsplit("-", 1)
    if len(words) not in (0, 2):
        raise SidlabError(f"{name} is “{typed}”; give two numbers, such as 1 to 2, or nothing.")
    return (finite(name, words[0]), finite(name, words[1])) if words else None


def choice(name: str, options: Any, **more: Any) -> w.Dropdown:
    return w.Dropdown(options=options, description=name, **more)


def offer(control: w.Dropdown, options: Sequence[tuple[str, Any]]) -> None:
    """Give a list other options, and keep its value if that is among them."""
    if control.options != tuple(options):
        value, control.options = control.value, tuple(options)
        control.value = value if value in dict(options).values() else options[0][1]


def offer_one_of(control: w.Dropdown, names: Sequence[str]) -> None:
    """Make a list ask for one of several `names`. With none chosen, its value is empty."""
    several = [("choose…", ""), *zip(names, names, strict=True)]
    offer(control, several if names[1:] else [(names[0] if names else "the only one", "")])


def entry(name: str, value: str = "", hint: str = "") -> w.Text:
    """A text box that takes effect on Enter, or on leaving it."""
    return w.Text(value, description=name, placeholder=hint, continuous_update=False)


def tick(name: str, value: bool = False) -> w.Checkbox:
    return w.Checkbox(value, description=name, indent=False)


def method_choice(name: str, value: str, auto: bool = True) -> w.Dropdown:
    options = {style[0]: method for method, style in METHODS.items() if auto or method != "auto"}
    return choice(name, options, value=value)


def workers_choice(wanted: int) -> w.Dropdown:
    cores = os.cpu_count() or 1
    options = {str(n or "none"): n for n in range(cores + 1)}
    return choice("Workers", options, value=min(wanted, cores))


def button(name: str, action: Callable[[], object]) -> w.Button:
    widget = w.Button(description=name)
    widget.on_click(lambda _: action())
    return widget


def box(style: str, *children: w.Widget) -> w.VBox:
    return w.VBox(children).add_class(f"sidlab-{style}")


def row(*children: w.Widget) -> w.HBox:
    return w.HBox(children).add_class("sidlab-row")
