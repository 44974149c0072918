"""`sidlab watch`. Rows go to standard output, and all else to standard error."""

import json
import select
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from sidlab.cli.terminal import note, show
from sidlab.display.wording import shown
from sidlab.live.decoding import TOO_SHORT, decoded
from sidlab.live.session import Backlog
from sidlab.live.sources import Pause, Replaced, appended, piped
from sidlab.live.values import LiveFit, state
from sidlab.model.errors import SidlabError, positive


def run(arguments: Namespace) -> None:
    """Follow a file for ever, or a pipe to its end."""
    arguments.channel, *others = arguments.channel or [None]
    if others:
        raise SidlabError("`watch` follows one channel; give --channel once.")
    window = positive("window", arguments.window)
    arguments.step = window if arguments.step is None else positive("step", arguments.step)
    path, standard = Path(arguments.file).expanduser(), arguments.file == "-"
    while not (standard or path.is_fifo()):
        try:
            # A person needs the present. A program that reads JSON is promised every row.
            _print_rows(partial(appended, path), path.name, arguments, skip=not arguments.json)
        except Replaced:
            note(f"{path.name} was replaced or cut short. Starting again from its first sample.")
    pipe = sys.stdin.buffer if standard else path.open("rb", buffering=0)
    _print_rows(partial(piped, pipe), "standard input" if standard else path.name, arguments)


def _print_rows(
    blocks: Callable[[Pause], Iterator[bytes]], name: str, arguments: Namespace, skip: bool = False
) -> None:
    """Print a row for each step, until the bytes end."""
    window, step = arguments.window, arguments.step
    told = {"silence": False, "behind": False}

    def tell(what: str, began: str, ended: str) -> None:
        if (now := bool(getattr(backlog, what))) != told[what]:
            told[what] = now
            note(began if now else ended)

    def tick() -> None:
        _check_output()
        tell("silence", f"No signal from {name}. Ctrl-C ends the watch.", "The signal is back.")

    backlog = Backlog(tick, skip)
    source = decoded(blocks(backlog.pause), name, arguments.fs, arguments.channel, window)
    note(f"{name}: {source.describe()}")
    due, said = 0.0, {"failed", "near-onset"}
    for fit in backlog.rows(source, name, arguments.band, window, step):
        if fit.start > due + step / 2:
            note(f"Skipped {due:g} to {fit.start:g} s, to reach the present. --json skips nothing.")
        due, behind = fit.start + step, f"{backlog.behind:.0f} s behind"
        advice = "If it does not catch up, give a longer --step."
        tell("behind", f"At least {behind} the signal. {advice}", "Caught up with the signal.")
        if arguments.json:
            show(json.dumps(fit.to_dict(), allow_nan=False))
            continue
        show(f"{_line(fit)}  [{behind}]" if backlog.behind else _line(fit))
        for notice in (*fit.warnings, *fit.notes):
            if notice.code not in said:
                note(f"  {notice}")
                said.add(notice.code)
    if not due:
        raise SidlabError(f"{name}: {TOO_SHORT}")


def _line(fit: LiveFit) -> str:
    """One row: the window's own result, then its warnings, then the state of the rig."""
    cells, (title, words) = [f"{fit.end:8.2f} s"], state(fit)
    if fit.model:
        value, interval = shown(fit, "epsilon")
        epsilon = f"ε {value} ({interval}) /s"
        regime = "undecided" if (fit.regime, title) == ("stable", "Cannot tell") else fit.regime
        cells += [f"{fit.model.frequency:7.5g} Hz", f"{epsilon:34}", f"{regime:11}"]
    cells += [str(w) if w.code == "failed" else w.code for w in fit.warnings]
    return "  ".join(cells + [f"{title}. {words}"] * bool(fit.model or fit.near_onset)).rstrip()


def _check_output() -> None:
    """Raise if the program that reads the rows has gone, even with no row to print."""
    if hasattr(select, "poll") and sys.__stdout__ and sys.stdout is sys.__stdout__:
        poll = select.poll()
        poll.register(sys.__stdout__, select.POLLERR)
        if poll.poll(0):
            raise BrokenPipeError
