"""The widgets that have a part in the browser: plots, uploads and downloads."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as w
import plotly.graph_objects as go
import traitlets
from plotly.offline import get_plotlyjs

from sidlab.display.figures.theme import CONFIG
from sidlab.display.markup import STYLE
from sidlab.io.saving import unused

_STATIC = Path(__file__).with_name("static")


def static(*names: str) -> str:
    """The text of these files of the folder static."""
    return "".join((_STATIC / name).read_text(encoding="utf-8") for name in names)


@cache
def load_assets() -> anywidget.AnyWidget:
    """Send plotly.js and the styles to the page, once for all panels."""

    class Assets(anywidget.AnyWidget):
        _esm = f"{get_plotlyjs()}\nglobalThis.sidlabPlotly = window.Plotly;\nexport default {{}};"
        _css = STYLE + static("panel.css")

    return Assets()


class Mailed(anywidget.AnyWidget):
    """A widget whose script hears from the kernel through a plain widget, its mailbox.

    anywidget drops every message to a widget that took over two seconds to load, as one can on a
    busy computer. A script that follows mailbox.js gets the mailbox with `await mailboxOf(model)`.
    """

    mailbox = traitlets.Instance(w.Label, args=())
    mailbox_id = traitlets.Unicode().tag(sync=True)

    @traitlets.default("mailbox_id")
    def _mailbox_id(self) -> str:
        return str(self.mailbox.model_id)

    def send(self, content: Any, buffers: Any = None) -> None:
        self.mailbox.send(content, buffers)

    def close(self) -> None:
        if self.comm is not None:
            self.mailbox.close()
        super().close()


class Plot(go.FigureWidget, Mailed):
    """A `FigureWidget` that `draw` updates in place, with one message.

    Plotly's own view loads 5 MB of script for each figure, and is sent edits that a page misses
    while it is loading. This view shares one script and is always sent the whole figure.

    on_event: called with "zoom" and an x range or None, "select" and an x range, or "click" and
        an x, and then with the figure's `layout.meta`.
    """

    _esm = static("mailbox.js", "plot.js")
    options = traitlets.Dict(CONFIG | {"doubleClick": "autosize"}).tag(sync=True)

    def __init__(self, on_event: Callable[[str, Any, str | None], None]) -> None:
        super().__init__(layout={"template": {}})
        self.on_msg(lambda _, sent, __: on_event(sent["event"], sent["value"], self.layout.meta))

    @traitlets.default("keys")
    def _own_keys(self) -> list[str]:
        """What the page is sent, which is nothing that only plotly's own view would need."""
        plotlys = set(go.FigureWidget.class_trait_names()) - {*anywidget.AnyWidget.class_traits()}
        return [name for name in self.traits(sync=True) if name not in plotlys]

    def draw(self, figure: go.Figure) -> None:
        self.mailbox.value = figure.to_json()
        self.data = ()
        self.add_traces(figure.data)
        self.layout = figure.layout


class Pages(w.VBox):
    """The open tab's page. Each place on each tab has one widget, which is updated in place."""

    def __init__(self, on_plot: Callable[[str, Any, str | None], None]) -> None:
        self._texts: dict[tuple[str, int], w.HTML] = defaultdict(w.HTML)
        self._plots: dict[tuple[str, int], Plot] = defaultdict(lambda: Plot(on_plot))
        super().__init__(_dom_classes=["sidlab-page"])

    def show(self, tab: str, blocks: list[Any]) -> None:
        for i, block in enumerate(blocks):
            if isinstance(block, str):
                blocks[i] = self._texts[tab, i]
                blocks[i].value = block
            elif isinstance(block, go.Figure):
                blocks[i] = self._plots[tab, i]
                blocks[i].draw(block)
        self.children = blocks

    def close(self) -> None:
        for widget in *self._texts.values(), *self._plots.values():
            widget.close()
        super().close()


class Handover(Mailed):
    """Hands things to the user's browser, which may be on another machine than the kernel.

    arriving: scroll the panel into view when it is next shown.
    """

    _esm = static("mailbox.js", "handover.js")
    arriving = traitlets.Bool().tag(sync=True)

    def download(self, name: str, text: str) -> None:
        self.send({"name": name}, [text.encode()])

    def copy(self, text: str) -> None:
        self.send({"text": text})


class Upload(Mailed):
    """A button that uploads files of any size into the folder `uploads`.

    Jupyter drops a message over 10 MiB in silence, so a file comes in smaller pieces. Each names
    its upload and its place in the file, so that no piece of a cancelled upload is mixed in.
    """

    _esm = static("mailbox.js", "upload.js")
    label = traitlets.Unicode("Upload a file").tag(sync=True)
    multiple = traitlets.Bool().tag(sync=True)

    def __init__(
        self, on_file: Callable[[Path], None], on_error: Callable[[str], None], **traits: Any
    ) -> None:
        super().__init__(**traits)
        self._on_file, self._on_error = on_file, on_error
        self._expected: tuple[str, int] | None = None
        self.on_msg(self._receive)

    def _receive(self, _: Any, piece: dict[str, Any], buffers: list[memoryview]) -> None:
        if piece["start"] and (piece["id"], piece["start"]) != self._expected:
            return
        partial, following = Path("uploads", f".{self.model_id}.part"), None
        try:
            partial.parent.mkdir(exist_ok=True)
            with partial.open("ab" if piece["start"] else "wb") as file:
                file.writelines(buffers)
                received = file.tell()
            if received < piece["size"]:
                following = received
            else:
                name = Path(piece["name"]).name
                self._on_file(partial.rename(unused(partial.with_name(name))))
        except OSError as error:
            self._on_error(
                f"The upload could not be stored in {partial.parent.resolve()}: {error.strerror}. "
                "Pick the file from the list instead."
            )
        self._expected = None if following is None else (piece["id"], following)
        self.send({"id": piece["id"], "next": following})
