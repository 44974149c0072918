"""What every panel shares: the layout, and the path from a control to a redrawn page."""

import logging
import os
import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, TypeVar

import ipywidgets as w
from IPython import get_ipython

from sidlab.cluster import where_it_pays
from sidlab.display import markup
from sidlab.display.figures import signals
from sidlab.display.figures.theme import Block, grid
from sidlab.model.errors import Argument, SidlabError, worded
from sidlab.model.record import Record
from sidlab.panels.parts.browser import Handover, Pages, load_assets
from sidlab.panels.parts.controls import box, button, row
from sidlab.panels.parts.worker import Worker

T = TypeVar("T")
Settings = SimpleNamespace
Page = Iterable[Block | w.Widget]
Action = Callable[[Settings], str]
Test = Callable[[Settings], object] | None

_PATIENCE = 1.5  # seconds after which a panel is shown unfinished, to say what it is working on
_ASKED_AS = dict.fromkeys(["channels", "read_sensors"], "channel")  # the control for an argument
_CATCHING = threading.Lock()  # catch_warnings changes the whole process
_by_cell: dict[tuple[type, str], "Panel"] = {}  # so that running a cell again closes its old panel


class Panel(w.HBox):
    """Controls beside tabs. Any change redraws the open tab, in the background.

    A tab is a view: a function from the controls' values to a page of HTML, figures and widgets.
    Views share their slow results through `keep`, and pass `progress` to long functions.
    """

    def __init__(self) -> None:
        super().__init__()
        load_assets()
        self.controls: dict[str, Any] = {}
        self.handover, self.message = Handover(arriving=bool(_running_cell())), w.HTML()
        self.page, self.side, self._above = Pages(self.on_plot), box("side"), row()
        self._bar, self._doing = w.FloatProgress(max=1), w.Label()
        self._worker = Worker(self._busy, self._advance, lambda e: self._stop(self._explained(e)))
        self.progress = self._worker.progress
        self._kept: dict[str, list[tuple[Any, Any]]] = defaultdict(list)
        self._rules: list[tuple[w.Widget, Test, Test]] = []
        self._zoom: tuple[float | None, Any] = None, None  # a record's length, and the part in view
        self._holding, self._asking = False, threading.RLock()
        self._cancelled: list[Action] = []
        self._actions: list[tuple[Action, Settings]] = []  # asked for, and not yet done
        self._said = ""  # by those that are done, and not yet shown

    def add(self, *widgets: Any, shown: Test = None, idle: Test = None, **controls: Any) -> None:
        """Extend the left column by `widgets`, of which a text is a heading, and by `controls`."""
        self.controls |= controls
        for item in *widgets, *controls.values():
            widget = w.HTML(f"<h5>{item}</h5>") if isinstance(item, str) else item
            self.side.children += (self.when(widget, shown, idle),)

    def add_above(self, shown: Test, **controls: Any) -> None:
        """Put `controls` between the tabs and the page."""
        self.controls |= controls
        self._above.children += tuple(self.when(control, shown) for control in controls.values())

    def when(self, widget: w.Widget, shown: Test = None, idle: Test = None) -> w.Widget:
        """`widget`, in view while the settings pass `shown`, and grey while they pass `idle`."""
        self._rules.append((widget, shown, idle))
        return widget

    def action(self, name: str, action: Action) -> w.Button:
        """A button that runs `action` in the background."""
        return button(name, lambda: self.act(action))

    def start(
        self, views: Mapping[str, Callable[[Settings], Page]], *exports: w.Widget, first: str = ""
    ) -> None:
        """Lay the panel out and draw the tab `first`.

        exports: buttons to go under the tabs, where their progress and their messages are.
        """
        self.views = views
        tabs = self.controls["tab"] = w.ToggleButtons(options=list(views)).add_class("sidlab-tabs")
        tabs.value = first or tabs.value
        tools = row(self._above, row(*exports)).add_class("sidlab-tools")
        again = box("again", row(button("Start again", lambda: self.act(*self._cancelled))))
        waiting = box("progress", w.HBox([self._doing, self._bar, button("Cancel", self.cancel)]))
        main = box("main", tabs, tools, self.message, again, waiting, self.page, self.handover)
        self.add_class("sidlab").children = self.side, main
        for control in self.controls.values():
            control.observe(lambda _: self.refresh(), "value")
        if cell := _running_cell():
            if previous := _by_cell.get((type(self), cell)):
                previous.close()
            _by_cell[type(self), cell] = self
        self.refresh()
        self._worker.wait(_PATIENCE if cell else None)

    @property
    def record(self) -> Any:
        """The record behind what is on screen, or the records of a campaign."""
        self.wait()
        return self.record_for(self.settings())

    @property
    def result(self) -> Any:
        """What the controls now give: a fit, a run or a campaign. None if nothing is fitted."""
        self.wait()
        return self.result_for(self.settings())

    def record_for(self, s: Settings) -> Any:
        """The record under the settings `s`. Each panel gives its own."""

    def result_for(self, s: Settings) -> Any:
        """The result under the settings `s`. Each panel gives its own."""

    def settings(self) -> Settings:
        """The controls' values now. A job reads these, never the widgets, which may move on."""
        return Settings(**{name: control.value for name, control in self.controls.items()})

    def set(self, **values: Any) -> None:
        """Move several controls, and redraw once."""
        with self.holding():
            for name, value in values.items():
                self.controls[name].value = value
        self.refresh()

    @contextmanager
    def holding(self) -> Iterator[None]:
        """Change controls without a redraw."""
        before, self._holding = self._holding, True
        try:
            yield
        finally:
            self._holding = before

    def refresh(self) -> None:
        if not self._holding:
            self.act()

    def act(self, *actions: Action) -> None:
        """In the background, run `actions`, redraw the open tab, and show the HTML they return.

        A later request overtakes the drawing, but never an action.
        """
        with self._asking:  # so that an older request from another thread cannot land last
            s = self.settings()
            self._actions += [(action, s) for action in actions]
            for widget, shown, idle in self._rules:
                if shown:
                    widget.layout.display = None if shown(s) else "none"
                if idle:
                    widget.disabled = bool(idle(s))
            self._worker.submit(lambda: self._redraw(s))

    def _redraw(self, s: Settings) -> None:
        self.remove_class("sidlab-cancelled")
        self.announce("Working")
        while self._actions:
            action, then = self._actions[0]
            try:
                self._said += action(then)
            except Exception as error:
                self._said += self._explained(error)
            del self._actions[0]
        # A result that was overtaken is still shown, so a dragged slider gives a live plot.
        self.show_so_far(s, self.views[s.tab](s))
        self.message.value, self._said = self._said, ""

    def announce(self, doing: str) -> None:
        """Label the progress bar, and set it back."""
        self._doing.value, self._bar.value = doing, 0

    def show_so_far(self, s: Settings, page: Page) -> None:
        """Put `page` on screen. A view calls this before slow work that only adds to it."""
        self.page.show(s.tab, list(page))
        self.message.value = ""
        self.remove_class("sidlab-stale")

    def keep(
        self, doing: str, function: Callable[..., T], *arguments: Any, most: int = 1, **options: Any
    ) -> T:
        """The result of a call, remembered for the `most` latest. `doing` labels the progress bar.

        The option `version` only tells calls apart, as when a file has changed. `client` and
        `progress` do not, since they change no result.
        """
        named = {key: value for key, value in options.items() if key not in ("client", "progress")}
        kept, call = self._kept[doing], (function, arguments, named)
        options.pop("version", None)
        if (found := next((entry for entry in kept if entry[0] == call), None)) is None:
            self.announce(doing)
            found = call, function(*arguments, **options)
        kept[:] = [found, *(entry for entry in kept if entry is not found)][:most]
        return found[1]

    def on_workers(self, s: Settings) -> dict[str, Any]:
        """The options that spread a long function over the setting `workers`, where that pays."""
        return {"client": where_it_pays(s.workers), "progress": self.progress}

    def warned(self, function: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, str]:
        """The result of a call, and as HTML its warnings, which a thread would print unseen."""
        with _CATCHING, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            result = function(*arguments, **options)
        said = [self.worded(each.message) for each in caught if each.category is UserWarning]
        return result, "".join(map(markup.warning, said))

    def on_plot(self, event: str, value: Any, name: str | None) -> None:
        """A zoom, click or selection in the figure whose `layout.meta` is `name`."""
        if (event, name) == ("zoom", "signal"):
            self._zoom = self._zoom[0], value
            self.refresh()

    def signal(self, record: Record, height: int, **more: Any) -> Block:
        """The part of `record` that the user has zoomed in on, with `more` drawn on it."""
        if self._zoom[0] != round(record.duration, 1):  # another length starts afresh
            self._zoom = round(record.duration, 1), None
        axes = signals.signal_axes(record, view=self._zoom[1], **more)
        title = "Signal: drag to zoom, double-click to go back"
        return grid(replace(axes, title=title), height=height, meta="signal")

    def download(self, name: str, text: str) -> str:
        """Hand a file to the browser, since the kernel's folder may be out of reach, and say so."""
        self.handover.download(name, text)
        return markup.note(f"Your browser is saving {name}.")

    def worded(self, message: object) -> str:
        """A message, an error or a warning, with this panel's controls in place of arguments."""
        return worded(message, self._control_for)

    def complain(self, problem: object) -> None:
        """Show a problem that leaves the page as valid as it was."""
        self.message.value = markup.error(self.worded(problem))

    def cancel(self) -> None:
        def job() -> None:
            self._cancelled = [self._actions.pop(0)[0] for _ in self._actions[:]]
            self._stop(markup.note("Cancelled."))
            self.add_class("sidlab-cancelled")

        self._worker.submit(job)

    def wait(self) -> None:
        """Block until the page is up to date."""
        self._worker.wait()

    def close(self) -> None:
        """Stop any work and let go of the results."""
        if hasattr(self, "_kept"):
            self._holding = True
            self._worker.cancel()
            self._kept.clear()
            self.page.close()
        super().close()

    def _control_for(self, argument: Argument) -> str:
        control = self.controls.get(_ASKED_AS.get(argument.name, argument.name))
        if control is None and "VOILA_KERNEL_ID" in os.environ:  # a page without code
            return f"with the option “{argument.name}”, which this page does not have"
        if control is None:
            return f"in Python, {argument}"
        if isinstance(control, w.Checkbox):
            return f"by ticking “{control.description}”"
        return f"in the {'list' if hasattr(control, 'options') else 'box'} “{control.description}”"

    def _busy(self, busy: bool) -> None:
        (self.add_class if busy else self.remove_class)("sidlab-busy")

    def _advance(self, done: int, total: int) -> None:
        self._bar.value = round(done / max(total, 1), 2)

    def _explained(self, error: Exception) -> str:
        if isinstance(error, SidlabError | OSError):
            return markup.error(self.worded(error))
        logging.getLogger(__name__).error("A panel failed", exc_info=error)
        return markup.error(f"sidlab failed unexpectedly ({error!r}). Try other settings.")

    def _stop(self, message: str) -> None:
        """Say why the page is out of date, and dim it so that it is not taken for the answer."""
        self.message.value, self._said = self._said.removesuffix(message) + message, ""
        self.add_class("sidlab-stale")


def but(s: Settings, **values: Any) -> Settings:
    """The settings `s` with other `values`."""
    return Settings(**vars(s) | values)


def _running_cell() -> str | None:
    """The id of the cell that a person is running. Voilà and scripts have none."""
    kernel = getattr(get_ipython(), "kernel", None)
    return kernel and kernel.get_parent().get("metadata", {}).get("cellId")
