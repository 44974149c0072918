"""Race the searches on one record, time a cluster, and run the paper's studies."""

from functools import partial
from typing import Any

from sidlab import cluster, examples, studies
from sidlab.analysis.identify import identify
from sidlab.display import markup
from sidlab.display.figures import studies as figures
from sidlab.display.figures import timings
from sidlab.display.figures.theme import METHODS
from sidlab.display.wording import estimate_text
from sidlab.io import read
from sidlab.model.errors import SidlabError
from sidlab.model.record import Record
from sidlab.panels.parts.base import Page, Panel, Settings
from sidlab.panels.parts.controls import button, choice, heading, row, slider, tick, workers_choice
from sidlab.panels.parts.sources import RIJKE, RIJKE_BAND
from sidlab.panels.simulation import record_controls, simulated
from sidlab.paper.search import KMFit

_NAMES = ("epsilon", "alpha", "d")
_PLANES = {"ε and α": ("epsilon", "alpha"), "ε and d": ("epsilon", "d"), "α and d": ("alpha", "d")}
_SOLVERS = {"spectral (fast)": "spectral", "stepping (the paper's)": "stepping"}
_STUDIES = ("Sweeps", "Windows")  # the tabs that bring their own records
_RACES = ("Convergence", "Paths")


class OptimizerPanel(Panel):
    """Four methods on one table, and the kernel's one cluster where it saves time.

    `result` is the paper's LM fit of `record`; under Sweeps and Windows, it is the study's table.
    """

    def __init__(self) -> None:
        super().__init__(
            **record_controls(),
            bins=slider("Bins", 50, 5, 100, 5),
            solver=choice("Solver", _SOLVERS),
            workers=workers_choice(2),
            plane=choice("Plane", _PLANES),
            varied=choice("Sweep", {"ε": "epsilon", "α": "alpha"}),
            full=tick("Full study: steps of 0.01, 50 seeds"),
            run=choice("Run", ["simulated combustor", "Rijke ramp"]),
        )
        side = [heading("Simulated record"), "case", "duration", "seed"]
        side += [heading("Computing"), "bins", "solver", "workers"]
        views = {"Convergence": self._convergence, "Paths": self._paths}
        views |= {"Landscape": self._landscape, "Speed-up": self._speed_up}
        views |= {"Sweeps": self._sweeps, "Windows": self._windows}
        above = {"Landscape": ["plane"], "Sweeps": ["varied", "full"], "Windows": ["run"]}
        self.idle_when(lambda s: s.tab in _STUDIES, "case", "duration", "seed", "bins")
        self.idle_when(lambda s: s.tab not in _RACES, "solver")
        self.idle_when(lambda s: s.tab in _RACES, "workers")
        self._attempt = 0
        self._repeat = row(button("Measure again", self._measure_again))
        self.start(side, views, above)

    def record_for(self, s: Settings) -> Record | None:
        if s.tab == "Windows":
            return self.keep("Opening the run", s.run, lambda: _run_record(s.run), most=2)
        return None if s.tab == "Sweeps" else simulated(self, s)

    def result_for(self, s: Settings) -> Any:
        if s.tab in _STUDIES:
            return self._study(s).fits if s.tab == "Sweeps" else self._window_fits(s)[0]
        record, solver = simulated(self, s), s.solver if s.tab in _RACES else "spectral"

        def compute() -> Any:
            options = {"amplitudes": s.bins, "solver": solver, "progress": self.progress}
            return identify(record, method="lm", **options)

        return self.keep("Fitting", (record, s.bins, solver), compute)

    def _race(self, s: Settings, solver: str) -> studies.Comparison:
        """All methods in this process, so that their times can be compared."""

        def compute() -> studies.Comparison:
            options = {"amplitudes": s.bins, "solver": solver, "progress": self.progress}
            return studies.compare(simulated(self, s), **options)

        return self.keep("Searching", (s.case, s.duration, s.seed, s.bins, solver), compute, most=6)

    def _convergence(self, s: Settings) -> Page:
        race = self._race(s, s.solver)
        true_cost = race.problem.cost(s.case)

        def numbers(fit: KMFit) -> list[object]:
            values = [f"{getattr(fit.model, name):.4f}" for name in _NAMES]
            count = f"{fit.evaluations}{'' if fit.converged else ' (not converged)'}"
            return [*values, f"{fit.cost:.5g}", count, estimate_text(race.seconds[fit.method])]

        rows = [[METHODS[method][0], *numbers(fit)] for method, fit in race.fits.items()]
        rows.append(["truth", *(getattr(s.case, n) for n in _NAMES), f"{true_cost:.5g}", "", ""])
        yield markup.table(
            ["method", "ε (1/s)", "α", "d", "cost E", "evaluations", "time (s)"], rows
        )
        yield figures.convergence(race.fits, true_cost)

    def _paths(self, s: Settings) -> Page:
        yield figures.paths(self._race(s, s.solver).fits, s.case)
        yield markup.note("Drag to turn the box. Click a name in the legend to hide its path.")

    def _landscape(self, s: Settings) -> Page:
        race = self._race(s, "spectral")

        def compute() -> studies.Landscape:
            best = race.fits["lm"].model
            return studies.landscape(race.problem, best, s.plane, points=61, **self._running(s))

        ground = self.keep("Mapping the cost", (race, s.plane, s.workers), compute, most=3)
        yield figures.landscape(ground, race.fits)
        yield from timings.whereabouts(
            ground.tasks, f"{ground.costs.size} spectral residuals", s.workers
        )

    def _speed_up(self, s: Settings) -> Page:
        if not s.workers:
            yield markup.paragraph("Choose some workers, to time them against this process alone.")
            return
        posed = self._race(s, "spectral").problem
        # Never remembered here: another panel may have resized the cluster since.
        client = self.keep(
            "Starting the workers", object(), partial(cluster.kept_cluster, s.workers)
        )
        key = posed, s.workers, self._attempt

        def batch(solver: str) -> studies.Timing:
            return self.keep(
                f"Timing {solver} residuals",
                key,
                lambda: studies.time_batch(posed, solver, client, self.progress),
            )

        stepping, spectral = batch("stepping"), batch("spectral")
        fit = self.keep(
            "Timing a stepping fit", key, lambda: studies.time_search(posed, client, self.progress)
        )
        yield from timings.speed_ups(stepping, fit, spectral, s.workers, client.dashboard_link)
        yield self._repeat

    def _measure_again(self) -> None:
        self._attempt += 1
        self.refresh()

    def _running(self, s: Settings) -> dict[str, Any]:
        return {"client": cluster.where_it_pays(s.workers), "progress": self.progress}

    def _study(self, s: Settings) -> studies.Sweep:
        def compute() -> studies.Sweep:
            folder = "studies" if s.full else None
            return studies.sweep(s.varied, s.full, folder=folder, **self._running(s))

        return self.keep("Fitting simulated records", (s.varied, s.full), compute, most=4)

    def _sweeps(self, s: Settings) -> Page:
        study = self._study(s)
        yield figures.sweep(study)
        yield markup.note(
            f"Mean and standard deviation over {study.fits['seed'].nunique()} simulated records of "
            f"{study.duration:g} s at each value. A cancelled sweep resumes where it stopped. "
            "The full study keeps its fits in the folder “studies”."
        )
        yield from timings.whereabouts(study.tasks, "fits", s.workers)

    def _window_fits(self, s: Settings) -> tuple[Any, list[cluster.Task]]:
        def compute() -> tuple[Any, list[cluster.Task]]:
            tasks: list[cluster.Task] = []
            band = RIJKE_BAND if s.run == "Rijke ramp" else None
            options = {"band": band, "tasks": tasks, **self._running(s)}
            return studies.window_evaluations(_run_record(s.run), **options), tasks

        return self.keep("Fitting windows", s.run, compute, most=2)

    def _windows(self, s: Settings) -> Page:
        windows, tasks = self._window_fits(s)
        lowest = windows.groupby("start")["cost"].transform("min")
        windows = windows.assign(best=windows["cost"] <= 1.01 * lowest)
        rows = [
            (
                METHODS[method][0],
                f"{fits['evaluations'].mean():.0f}",
                f"{fits['converged'].sum()} of {len(fits)}",
                f"{fits['best'].sum()} of {len(fits)}",
            )
            for method, fits in windows.groupby("method", sort=False)
        ]
        yield markup.table(
            ["method", "mean evaluations", "converged", "within 1% of lowest E"], rows
        )
        yield figures.evaluations(windows)
        yield from timings.whereabouts(tasks, "fits", s.workers)


def _run_record(name: str) -> Record:
    if name == "simulated combustor":
        return examples.combustor()
    if not (ramp := RIJKE / "ramp-15.txt").exists():
        raise SidlabError(f"{ramp} is missing. Download it in the combustor notebook.")
    return read(ramp)
