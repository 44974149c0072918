"""Race the searches on one record, time a cluster, and run the paper's studies."""

from typing import Any

from sidlab import Record, SidlabError, cluster, examples, identify, read, studies
from sidlab.display import markup
from sidlab.display.figures import studies as figures
from sidlab.display.figures.theme import METHODS, grid
from sidlab.model.digits import estimate_text
from sidlab.panels.parts.base import Page, Settings
from sidlab.panels.parts.controls import button, choice, row, slider, tick, workers_choice
from sidlab.panels.parts.files import RIJKE, RIJKE_BAND
from sidlab.panels.simulation import KnownRecordPanel
from sidlab.studies.comparison import NAMES

_PLANES = {"ε and α": ("epsilon", "alpha"), "ε and d": ("epsilon", "d"), "α and d": ("alpha", "d")}
_SOLVERS = {"spectral (fast)": "spectral", "stepping (the paper's)": "stepping"}
_RACES = ("Convergence", "Paths")


class OptimizerPanel(KnownRecordPanel):
    """Four methods on one table, and the kernel's one cluster where it saves time.

    `result` is the paper's LM fit of `record`; under Sweeps and Windows, it is the study's table.
    """

    def __init__(self) -> None:
        super().__init__()
        self.add_record(5000, idle=_has_own_records)
        self.add("Computing", bins=slider("Bins", 50, 5, 100, 5), idle=_has_own_records)
        self.add(solver=choice("Solver", _SOLVERS), idle=lambda s: s.tab not in _RACES)
        self.add(workers=workers_choice(2), idle=lambda s: s.tab in _RACES)
        self.add_above(lambda s: s.tab == "Landscape", plane=choice("Plane", _PLANES))
        varied = choice("Sweep", {"ε": "epsilon", "α": "alpha"})
        full = tick("Full study: steps of 0.01, 50 seeds")
        self.add_above(lambda s: s.tab == "Sweeps", varied=varied, full=full)
        run = choice("Run", ["simulated combustor", "Rijke ramp"])
        self.add_above(lambda s: s.tab == "Windows", run=run)
        self._attempt, self._repeat = 0, row(button("Measure again", self._measure_again))
        views = {"Convergence": self._convergence, "Paths": self._paths}
        views |= {"Landscape": self._landscape, "Speed-up": self._speed_up}
        self.start(views | {"Sweeps": self._sweeps, "Windows": self._windows})

    def record_for(self, s: Settings) -> Record | None:
        if s.tab == "Windows":
            return self.keep("Opening the run", _run_record, s.run, most=2)
        return None if s.tab == "Sweeps" else self.simulated(s)

    def result_for(self, s: Settings) -> Any:
        if _has_own_records(s):
            return self._study(s).fits if s.tab == "Sweeps" else self._window_fits(s)[0]
        return self.keep("Fitting", identify, self.simulated(s), method="lm", **self._solving(s))

    def _solving(self, s: Settings) -> dict[str, Any]:
        solver = s.solver if s.tab in _RACES else "spectral"
        return {"amplitudes": s.bins, "solver": solver, "progress": self.progress}

    def _race(self, s: Settings) -> studies.Comparison:
        """All methods in this process, so that their times can be compared."""
        options = self._solving(s)
        return self.keep("Searching", studies.compare, self.simulated(s), most=6, **options)

    def _convergence(self, s: Settings) -> Page:
        race, rows = self._race(s), []
        for method, fit in race.fits.items():
            values = [f"{getattr(fit.model, name):.4f}" for name in NAMES]
            count = f"{fit.evaluations}{'' if fit.converged else ' (not converged)'}"
            seconds = estimate_text(race.seconds[method])
            rows.append([METHODS[method][0], *values, f"{fit.cost:.5g}", count, seconds])
        true_cost = race.problem.cost(s.case)
        rows.append(["truth", *(getattr(s.case, n) for n in NAMES), f"{true_cost:.5g}", "", ""])
        titles = ["method", "ε (1/s)", "α", "d", "cost E", "evaluations", "time (s)"]
        plots = figures.convergence(race.fits, true_cost)
        return markup.table(titles, rows), grid(*plots, height=270)

    def _paths(self, s: Settings) -> Page:
        yield figures.paths(self._race(s).fits, s.case)
        yield markup.note("Drag to turn the box. Click a name in the legend to hide its path.")

    def _landscape(self, s: Settings) -> Page:
        race, options = self._race(s), self.on_workers(s) | {"points": 61, "version": s.workers}
        around = race.problem, race.fits["lm"].model, s.plane
        ground = self.keep("Mapping the cost", studies.landscape, *around, most=3, **options)
        yield figures.landscape(ground, race.fits)
        work = f"{ground.costs.size} spectral residuals"
        yield from figures.whereabouts(ground.tasks, work, s.workers)

    def _speed_up(self, s: Settings) -> Page:
        if not s.workers:
            yield markup.paragraph("Choose some workers, to time them against this process alone.")
            return
        posed = self._race(s).problem
        self.announce("Starting the workers")
        client = cluster.kept_cluster(s.workers)  # each time, as another panel may have resized it
        how: dict[str, Any] = {"client": client, "progress": self.progress}
        how["version"] = s.workers, self._attempt
        batch = studies.time_batch, posed
        stepping = self.keep("Timing stepping residuals", *batch, "stepping", **how)
        spectral = self.keep("Timing spectral residuals", *batch, "spectral", **how)
        fit = self.keep("Timing a stepping fit", studies.time_search, posed, **how)
        yield from figures.speed_ups(stepping, fit, spectral, s.workers, client.dashboard_link)
        yield self._repeat

    def _measure_again(self) -> None:
        self._attempt += 1
        self.refresh()

    def _study(self, s: Settings) -> studies.Sweep:
        options = self.on_workers(s) | {"full": s.full, "folder": "studies" if s.full else None}
        return self.keep("Fitting simulated records", studies.sweep, s.varied, most=4, **options)

    def _sweeps(self, s: Settings) -> Page:
        study = self._study(s)
        yield figures.sweep(study)
        yield markup.note(
            f"Mean and standard deviation over {study.fits['seed'].nunique()} simulated records of "
            f"{study.duration:g} s at each value. A cancelled sweep resumes where it stopped. "
            "The full study keeps its fits in the folder “studies”."
        )
        yield from figures.whereabouts(study.tasks, "fits", s.workers)

    def _window_fits(self, s: Settings) -> tuple[Any, list[cluster.Task]]:
        return self.keep("Fitting windows", _evaluations, s.run, most=2, **self.on_workers(s))

    def _windows(self, s: Settings) -> Page:
        windows, tasks = self._window_fits(s)
        lowest, rows = windows.groupby("start")["cost"].transform("min"), []
        for method, fits in windows.groupby("method", sort=False):
            best = fits["cost"] <= 1.01 * lowest[fits.index]
            counts = [f"{passed.sum()} of {len(fits)}" for passed in (fits["converged"], best)]
            rows.append([METHODS[method][0], f"{fits['evaluations'].mean():.0f}", *counts])
        titles = ["method", "mean evaluations", "converged", "within 1% of lowest E"]
        yield markup.table(titles, rows)
        yield figures.evaluations(windows)
        yield from figures.whereabouts(tasks, "fits", s.workers)


def _has_own_records(s: Settings) -> bool:
    return s.tab in ("Sweeps", "Windows")


def _evaluations(run: str, **running: Any) -> tuple[Any, list[cluster.Task]]:
    tasks: list[cluster.Task] = []
    band = RIJKE_BAND if run == "Rijke ramp" else None
    return studies.window_evaluations(_run_record(run), band=band, tasks=tasks, **running), tasks


def _run_record(name: str) -> Record:
    if name == "simulated combustor":
        return examples.combustor()
    if not (ramp := RIJKE / "ramp-15.txt").exists():
        raise SidlabError(f"{ramp} is missing. Download it in the combustor notebook.")
    return read(ramp)
