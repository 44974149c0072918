"""The channels of a file, chosen from a list by name, and how they are read."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import ipywidgets as w

from sidlab.display import markup
from sidlab.io.reading import channels_in, opened
from sidlab.panels.parts.base import Settings
from sidlab.panels.parts.controls import entry, number
from sidlab.panels.parts.sources import given

_MOST_ROWS = 6


class ChannelList(w.SelectMultiple):
    """A list whose value is the chosen names. It is hidden while there is nothing to choose."""

    options: Any

    def __init__(self) -> None:
        super().__init__(description="Channels", tooltip="Hold Ctrl or ⌘ to choose several")
        self.offer([])

    def offer(self, names: Sequence[str]) -> None:
        """List `names`. Channels that share a name go by their positions."""
        options = tuple((n, n if names.count(n) == 1 else i) for i, n in enumerate(names))
        if self.options != options:
            self.options, self.rows = options, min(len(names), _MOST_ROWS)
        self.layout.display = None if names[1:] else "none"


def controls() -> dict[str, w.ValueWidget]:
    return {
        "channel": ChannelList(),
        "angles": entry("Angles (°)", hint="in a ring: 0 120 240"),
        "fs": entry("Rate (Hz)", hint="from the file"),
        "scale": entry("Scale", hint="1, or a calibration"),
        "unit": entry("Unit", hint="from the file"),
        "band": entry("Band (Hz)", hint="automatic"),
    }


def reading(s: Settings) -> dict[str, Any]:
    """The options of `read`, or of `read_sensors` if they include "channels"."""
    chosen: dict[str, Any] = {"channel": s.channel[0] if s.channel else None}
    if s.channel[1:]:
        angles = [number("An angle", a.strip(",;°")) for a in s.angles.split()]
        chosen = {"channels": list(s.channel), "angles": angles or None}
    fs, scale = number("The rate", s.fs), number("The scale", s.scale)
    return given(chosen | {"fs": fs, "scale": scale, "unit": s.unit.strip() or None})


def units_in(path: str | Path) -> list[tuple[str, str]]:
    """The name of each channel of a file, and the unit that the file states for it."""
    with opened(path) as file:
        return [(channel.name, channel.unit) for channel in channels_in(file)]


def overruled(s: Settings, stated: list[tuple[str, str]]) -> str:
    """A warning, in HTML, if the boxes replace a unit. They may be left from another file."""
    own = {unit for name, unit in stated if unit and (name in s.channel or not s.channel)}
    scale, unit = s.scale.strip(), s.unit.strip()
    if not own or not (scale or (unit and own != {unit})):
        return ""
    units = " and ".join(sorted(own))
    return markup.warning(
        f"The file states its unit as {units}. The boxes “Scale” and “Unit” turn 1 {units} into "
        f"{scale or 1} {unit or units}. Empty them if they were meant for another file."
    )


def unchosen(count: int) -> str:
    return f"There are {count} signals. Choose a channel on the left, or several with Ctrl or ⌘."
