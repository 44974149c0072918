"""The `sidlab` command. Numerical libraries load only once the arguments are understood."""

import atexit
import errno
import gc
import glob
import os
import sys
from argparse import ArgumentParser
from collections.abc import Callable, Sequence
from itertools import takewhile
from pathlib import Path
from pkgutil import resolve_name

from sidlab import __version__
from sidlab.cli import terminal
from sidlab.model.errors import SidlabError, worded

# The module and the function of each command that `commands:run` does not carry out.
_RUNS = {"campaign": "campaign:run", "watch": "watch:run"}
_RUNS |= {"assign": "classroom:run_assign", "mark": "classroom:run_mark"}
_ANALYSES = ("fit", "events", "campaign", "modes")
_FULL = (errno.ENOSPC, errno.EDQUOT)
_LAB = ("--app", "--help", "-h")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    terminal.spell_what_streams_lack()
    # Or Python would spend a fifth of a short fit's time on collecting numba's objects at exit.
    atexit.register(gc.freeze)
    argv, jupyter = list(sys.argv[1:] if argv is None else argv), []
    if argv[:1] == ["lab"]:
        # Everything after an option that `lab` does not know is Jupyter's, values included.
        words = [word for word in argv if word not in _LAB]
        own = list(takewhile(lambda word: not word.startswith("-"), words))
        argv, jupyter = own + [word for word in argv if word in _LAB], words[len(own) :]
    arguments = _parser().parse_args(argv)
    try:
        if (command := arguments.command) == "lab":
            from sidlab.cli.lab import launch

            return launch(arguments.directory, arguments.app, jupyter)
        if "files" in arguments:
            arguments.files = [path for name in arguments.files for path in expanded(name)]
        run = resolve_name("sidlab.cli." + _RUNS.get(command, "commands:run"))
        with terminal.warnings_noted():
            run(arguments)
        return 0
    except SidlabError as error:
        terminal.note(f"sidlab: {worded(error, terminal.flag)}")
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        if not (closed := isinstance(error, BrokenPipeError)) and error.errno not in _FULL:
            raise
        # Or Python would try once more to write what is left, as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if closed:
            return int(command != "watch")  # A watch ends well when its reader goes.
        terminal.note("sidlab: The disk is full, so the output is cut. Free some space.")
    return 1


def expanded(name: Path) -> list[Path]:
    """The files of a pattern, in order. Windows leaves patterns to the program."""
    if os.path.lexists(name):
        return [name]
    # Path's own methods refuse an unknown user's home, and an absolute pattern.
    pattern = os.path.expanduser(name)  # noqa: PTH111
    # Brackets are more often part of a name, as in "run [2]", than a set of letters.
    for reading in pattern.replace("[", "[[]"), pattern:
        if files := [path for path in map(Path, sorted(glob.glob(reading))) if not path.is_dir()]:  # noqa: PTH207
            return files
    if "*" in pattern or "?" in pattern:
        raise SidlabError(f"No file matches {name}; check the folder and the pattern.")
    return [name]


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="sidlab",
        description="Identify the growth rate, saturation and noise of an oscillation from its "
        "recording. The growth rate is ν = ε/2.",
    )
    parser.add_argument("--version", action="version", version=f"sidlab {__version__}")
    parser.set_defaults(pool=False, window=None, control=None, trigger=None, method="auto")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, about: str, epilog: str | None = None) -> ArgumentParser:
        return commands.add_parser(name, help=about, description=about, epilog=epilog)

    lab = command("lab", "open the notebooks in the browser", "Options after DIR go to Jupyter.")
    about = "the notebooks' folder; missing ones are copied in (default: ./notebooks)"
    add = lab.add_argument
    add("directory", metavar="DIR", nargs="?", type=Path, default="notebooks", help=about)
    add("--app", action="store_true", help="hide the code, for a class (Voilà)")

    fit = command("fit", "identify the growth rate (ε = 2ν), saturation α and noise d in each file")
    fit.add_argument("files", metavar="FILE", nargs="+", type=Path, help="a recording")
    add = fit.add_argument_group("repeats and sweeps").add_argument
    add("--pool", action="store_true", help="fit the files as repeats of one operating point")
    add("--window", metavar="S", type=float, help="fit each S seconds separately")
    add("--smooth", action="store_true", help="make one fit in which ε, α and d vary with time")
    add("--control", metavar="LOG", help="the control parameter: its log file, or a channel")
    add("--control-channel", metavar="C", help="its column, if the log has several")
    add("--control-fs", metavar="HZ", type=float, help="the log's rate, if it has no times")

    events = command("events", "find each growth and decay, fit it, and pool each kind")
    events.add_argument("files", metavar="FILE", nargs="+", type=Path, help="a recording")
    about = "a channel or a log file that jumps at each switch (default: use the amplitude)"
    events.add_argument("--trigger", metavar="C", help=about)

    campaign = command("campaign", "fit one mode at many operating points, and predict its onset")
    add = campaign.add_argument
    about = "recordings, with --controls; or one table of file names and control values"
    add("files", metavar="FILE", nargs="+", type=Path, help=about)
    about = "the control value of each file; files with the same value are also pooled"
    add("--controls", "--control", metavar="VALUE", nargs="+", type=float, help=about)

    modes = command("modes", "find every mode and tone of a recording")
    modes.add_argument("files", metavar="FILE", nargs=1, type=Path, help="a recording")

    watch = command("watch", "follow a growing file, and warn before the onset of an instability")
    add = watch.add_argument
    about = "a text or WAV file, or - for standard input; a long file is joined near its end"
    add("file", metavar="FILE", help=about)
    add("--window", metavar="S", type=float, default=1.0, help="seconds in each fit (default: 1)")
    add("--step", metavar="S", type=float, help="seconds between fits (default: the window)")
    add("--json", action="store_true", help="print a line of JSON for every step, and skip none")

    add = command("assign", "make simulated records for each student of a class").add_argument
    add("roster", metavar="ROSTER", type=Path, help="a table of the students")
    add("directory", metavar="DIR", type=Path, help="a new folder for the class")

    add = command("mark", "score a class's answers").add_argument
    add("directory", metavar="DIR", type=Path, help="the folder that assign made")
    add("answers", metavar="ANSWERS", type=Path, help="the filled answer sheet")
    _add_shared_options(commands.choices)
    return parser


def _add_shared_options(commands: dict[str, ArgumentParser]) -> None:
    def group(title: str, *names: str, exclusive: bool = False) -> Callable[..., object]:
        """The `add_argument` of a group of options that each of the named commands has."""
        made = [commands[name].add_argument_group(title) for name in names]
        made = [each.add_mutually_exclusive_group() if exclusive else each for each in made]
        return lambda *flags, **how: [each.add_argument(*flags, **how) for each in made]

    add = group("the control parameter", "fit", "campaign")
    add("--control-name", metavar="NAME", help="its name")
    add("--control-unit", metavar="U", help="its unit")

    add = group("signal", *_ANALYSES, "watch")
    add("--fs", metavar="HZ", type=float, help="the sampling rate, if the file has none")
    add("--channel", metavar="C", action="append", help="a signal's name, or its number from 0")
    add("--band", metavar=("LO", "HI"), nargs=2, type=float, help="where to search, in Hz")

    add = group("reading", *_ANALYSES)
    add("--all-channels", action="store_true", help="use all signals together; or repeat --channel")
    about = "the position of each sensor round an annular chamber, in degrees"
    add("--angles", metavar="DEG", nargs="+", type=float, help=about)
    add("--scale", metavar="K", type=float, default=1.0, help="multiply the signal by K")
    add("--unit", metavar="U", help="the signal's unit after scaling")
    add("--span", metavar=("START", "END"), nargs=2, type=float, help="read only these seconds")
    add("--resample", action="store_true", help="interpolate a varying time step to an even one")

    add = group("fitting", "fit", "events", "campaign")
    about = "1 fits a linear mode; 3 adds α; 5 adds β, for a subcritical onset (default: 3)"
    add("--order", type=int, choices=(1, 3, 5), default=3, help=about)
    about = "the law of saturation; auto (default) is cubic unless the data show that it levels off"
    add("--saturation", choices=("auto", "cubic", "arctan", "tanh"), default="auto", help=about)
    about = "twice the acoustic damping rate in 1/s: −ε of a ring-down with the flame off"
    add("--damping", metavar="L", type=float, help=about)

    add = group("the method of Lee, Kim and Park", "fit", "events")
    about = "extrapolation, nelder-mead, lm or least-squares (default: auto, which is sidlab's own)"
    add("--method", metavar="M", default="auto", help=about)
    for flag, default, about in (
        ("--amplitudes", 50, "amplitudes in the Kramers–Moyal table"),
        ("--lags", 100, "lags in the Kramers–Moyal table"),
        ("--replicates", 0, "simulated records from which to find confidence intervals"),
    ):
        add(flag, metavar="N", type=int, default=default, help=f"{about} (default: {default})")

    add = group("cluster", *_ANALYSES, exclusive=True)
    add("--workers", metavar="N", type=int, help="spread the work over N local processes")
    add("--scheduler", metavar="ADDRESS", help="spread it over a running dask cluster")

    add = group("output", *_ANALYSES)
    add("--json", action="store_true", help="print JSON, and nothing else, on standard output")
    add("--report", metavar="OUT.html", type=Path, help="also write a self-contained report")
    add("--overwrite", action="store_true", help="let the report replace an existing file")
