"""What every panel shares: the layout, and the path from a control to a redrawn page."""

import logging
import os
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, TypeVar

import ipywidgets as w
from IPython import get_ipython

from sidlab.display import markup
from sidlab.model.aliases import Interval, Progress
from sidlab.model.errors import Argument, SidlabError, worded
from sidlab.model.record import Record
from sidlab.panels.parts.browser import Handover, load_assets
from sidlab.panels.parts.controls import box, button, row
from sidlab.panels.parts.pages import Page, Slots
from sidlab.panels.parts.worker import Worker

T = TypeVar("T")
Settings = SimpleNamespace
View = Callable[[Settings], Page]
Action = Callable[[Settings], str]

_PATIENCE = 1.5  # seconds after which a panel is shown unfinished, to say what it is working on
_ASKED_AS = dict.fromkeys(["channels", "read_sensors"], "channel")  # the control for an argument
_by_cell: dict[tuple[type, str], "Panel"] = {}  # so that running a cell again closes its old panel


class Panel(w.HBox):
    """Controls beside tabs. Any change redraws the open tab, in the background.

    A tab is a view: a function from the controls' values to a page of HTML, figures and widgets.
    Views share their slow results through `keep`, and pass `progress` to long functions.
    """

    def __init__(self, **controls: Any) -> None:
        super().__init__()
        load_assets()
        self.controls = controls
        self.handover = Handover(arriving=bool(_running_cell()))
        self.message = w.HTML()
        self.page = box("page")
        self.progress: Progress = lambda done, total: None
        self._bar, self._doing = w.FloatProgress(max=1), w.Label()
        self._worker = Worker(self._busy, self._advance, lambda e: self._stop(self._explained(e)))
        self._kept: dict[str, OrderedDict[Any, Any]] = {}
        self._slots = Slots(lambda *event: self.on_plot(*event))
        self._zoom: tuple[float | None, Interval | None] = None, None
        self._conditions: dict[str, Callable[[Settings], object]] = {}
        self._idle: dict[str, Callable[[Settings], object]] = {}
        self._holding = False
        self._cancelled: list[Action] = []
        self._actions: list[tuple[Action, Settings]] = []  # asked for, and not yet done
        self._said = ""  # by those that are done, and not yet shown
        self._again = row(button("Start again", lambda: self.act(*self._cancelled)))
        self._again.add_class("sidlab-again")

    def start(
        self,
        side: Sequence[w.Widget | str],
        views: Mapping[str, View],
        above: Mapping[str, Sequence[str]] | None = None,
        first: str | None = None,
        exports: Sequence[w.Widget] = (),
    ) -> None:
        """Lay the panel out and draw the tab `first`.

        side: widgets, and the names of controls, for the left column.
        above: the names of the controls that belong to one tab, by tab.
        exports: buttons to go under the tabs, where their progress and their messages are.
        """
        self.views = dict(views)
        tabs = self.controls["tab"] = w.ToggleButtons(options=list(views)).add_class("sidlab-tabs")
        tabs.value = first or tabs.value
        own, names = row(), above or {}
        w.dlink(
            (tabs, "value"),
            (own, "children"),
            lambda t: [*map(self.controls.get, names.get(t, ()))],
        )
        waiting = w.HBox([self._doing, self._bar, button("Cancel", self.cancel)])
        tools = row(own, row(*exports)).add_class("sidlab-tools")
        main = [tabs, tools, self.message, self._again, box("progress", waiting), self.page]
        side = [self.controls[item] if isinstance(item, str) else item for item in side]
        self.children = [box("side", *side), box("main", *main, self.handover)]
        self.add_class("sidlab")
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
        return self._now(self.record_for)

    @property
    def result(self) -> Any:
        """What the controls now give: a fit, a run or a campaign. None if nothing is fitted."""
        return self._now(self.result_for)

    def record_for(self, s: Settings) -> Any:
        """The record under the settings `s`. A panel that has one overrides this."""
        return None

    def result_for(self, s: Settings) -> Any:
        """The result under the settings `s`. A panel that has one overrides this."""
        return None

    def idle_when(self, test: Callable[[Settings], object], *names: str) -> None:
        """Grey the named controls out while the settings pass `test`."""
        self._idle |= dict.fromkeys(names, test)

    def show_when(self, test: Callable[[Settings], object], *names: str) -> None:
        """Show the named controls only while the settings pass `test`."""
        self._conditions |= dict.fromkeys(names, test)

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
        settings = self.settings()
        self._actions += [(action, settings) for action in actions]
        for name, test in self._conditions.items():
            self.controls[name].layout.display = None if test(settings) else "none"
        for name, test in self._idle.items():
            self.controls[name].disabled = bool(test(settings))

        def job(progress: Progress) -> None:
            self.progress = progress
            self.remove_class("sidlab-cancelled")
            self.announce("Working")
            self._run_actions()
            page = list(self.views[settings.tab](settings))
            # A result that was overtaken is still shown, so a dragged slider gives a live plot.
            self.show_so_far(settings, page)
            self.message.value, self._said = self._said, ""

        self._worker.submit(job)

    def _run_actions(self) -> None:
        while self._actions:
            action, settings = self._actions[0]
            try:
                self._said += action(settings)
            except Exception as error:
                self._said += self._explained(error)
            del self._actions[0]

    def announce(self, doing: str) -> None:
        """Label the progress bar, and set it back."""
        self._doing.value, self._bar.value = doing, 0

    def show_so_far(self, s: Settings, page: Page) -> None:
        """Put `page` on screen. A view calls this before slow work that only adds to it."""
        self.page.children = self._slots.filled(s.tab, page)
        self.message.value = ""
        self.remove_class("sidlab-stale")

    def keep(self, doing: str, key: Any, compute: Callable[[], T], most: int = 1) -> T:
        """`compute()`, remembered for the `most` latest keys. `doing` labels the progress bar."""
        kept = self._kept.setdefault(doing, OrderedDict())
        if key not in kept:
            self.announce(doing)
            kept[key] = compute()
            if len(kept) > most:
                kept.popitem(last=False)
        kept.move_to_end(key)
        return kept[key]

    def on_plot(self, event: str, value: Any, name: str | None) -> None:
        """A zoom, click or selection in the figure whose `layout.meta` is `name`."""
        if (event, name) == ("zoom", "signal"):
            self._zoom = self._zoom[0], value and tuple(value)
            self.refresh()

    def zoom(self, record: Record) -> Interval | None:
        """The part of `record` that the user has zoomed in on. Another length starts afresh."""
        if self._zoom[0] != round(record.duration, 1):
            self._zoom = round(record.duration, 1), None
        return self._zoom[1]

    def worded(self, message: object) -> str:
        """A message, an error or a warning, with this panel's controls in place of arguments."""
        return worded(message, self._control_for)

    def complain(self, problem: object) -> None:
        """Show a problem that leaves the page as valid as it was."""
        self.message.value = markup.error(self.worded(problem))

    def cancel(self) -> None:
        def job(_: Progress) -> None:
            self._cancelled = [self._actions.pop(0)[0] for _ in self._actions[:]]
            self._stop(markup.note("Cancelled."))
            self.add_class("sidlab-cancelled")

        self._worker.submit(job)

    def wait(self) -> None:
        """Block until the page is up to date."""
        self._worker.wait()

    def close(self) -> None:
        """Stop any work and let go of the results."""
        if hasattr(self, "_worker"):
            self._holding = True
            self._worker.cancel()
            self._kept.clear()
            self._slots.close()
        super().close()

    def _now(self, find: Callable[[Settings], T]) -> T:
        self.wait()
        self.progress = lambda done, total: None  # that of a cancelled job would cancel this too
        return find(self.settings())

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


def _running_cell() -> str | None:
    """The id of the cell that a person is running. Voilà and scripts have none."""
    kernel = getattr(get_ipython(), "kernel", None)
    return kernel and kernel.get_parent().get("metadata", {}).get("cellId")
