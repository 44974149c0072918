from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sidlab import SidlabError, examples, finite_time_km, simulate, studies
from sidlab.studies.boundary import ZeroBoundary

METHODS = ["extrapolation", "nelder-mead", "lm", "least-squares"]
QUICK = {"seeds": 2, "duration": 500, "methods": ("extrapolation", "lm")}


class CancelledError(Exception):
    pass


@pytest.fixture(scope="module")
def comparison():
    return studies.compare(simulate(studies.PAPER_MODEL, 5000, 20))


def test_the_full_sweeps_hold_2050_records():
    totals = []

    def progress(done, total):
        totals.append(total)
        raise CancelledError

    for varied in "epsilon", "alpha":
        with pytest.raises(CancelledError):
            studies.sweep(varied, full=True, progress=progress)
    assert totals == [1050, 1000]


@pytest.mark.slow
@pytest.mark.parametrize("varied", ["epsilon", "alpha"])
def test_a_small_sweep_follows_the_truth(varied):
    summary = studies.sweep(varied, methods=["lm"]).summary()
    assert len(summary) == 5 * 3
    rows = summary[summary.parameter == varied]
    np.testing.assert_array_equal(rows.truth, rows.value)
    assert (abs(rows["mean"] - rows.truth) < 4 * rows.bound).all()
    assert (rows.sd > 0).all()


def test_an_interrupted_sweep_resumes_and_mends_damaged_files(tmp_path):
    def interrupt(done, total):
        if done == 6:
            raise CancelledError

    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(CancelledError):
        studies.sweep("alpha", folder=tmp_path, progress=interrupt, **QUICK)
    kept = sorted(tmp_path.glob("*/*.json"))
    assert len(kept) == 6
    kept[0].write_text(kept[0].read_text()[:40])
    kept[1].write_text(kept[1].read_text().replace('"version": 1', '"version": 0'))

    seen = []
    resumed = studies.sweep("alpha", folder=tmp_path, progress=lambda *a: seen.append(a), **QUICK)
    assert (seen[0], seen[-1]) == ((4, 10), (10, 10))
    fresh = studies.sweep("alpha", **QUICK)
    pd.testing.assert_frame_equal(resumed.fits, fresh.fits, check_exact=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"

    seen.clear()
    longer = QUICK | {"duration": 600}
    studies.sweep("alpha", folder=tmp_path, progress=lambda *a: seen.append(a), **longer)
    assert seen[0] == (0, 10)


def test_a_cancelled_sweep_without_a_folder_keeps_its_finished_fits():
    def interrupt(done, total):
        if done == 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        studies.sweep("epsilon", progress=interrupt, **QUICK)
    resumed, fresh = (studies.sweep("epsilon", **QUICK) for _ in range(2))
    assert (len(resumed.tasks), len(fresh.tasks)) == (4, 10)
    pd.testing.assert_frame_equal(resumed.fits, fresh.fits, check_exact=True)


def test_more_seeds_extend_a_sweep_without_changing_it():
    few, more = (studies.sweep("alpha", **QUICK | {"seeds": n}).fits for n in (1, 2))
    pd.testing.assert_frame_equal(few, more[more.seed == 0].reset_index(drop=True))


def test_a_record_that_cannot_be_fitted_keeps_its_rows():
    fits = studies.sweep("epsilon", seeds=1, duration=15).fits
    assert len(fits) == 15
    assert fits.epsilon.isna().all()
    assert not fits.converged.any()


def test_windows_are_counted_and_one_too_short_keeps_its_row():
    record = examples.combustor().between(5, 5.5)
    table = studies.window_evaluations(record, 0.25).set_index(["method", "start"])
    np.testing.assert_allclose(table.cost["lm"], table.cost["nelder-mead"], rtol=0.02)
    assert table.evaluations["least-squares"].sum() < table.evaluations["nelder-mead"].sum()
    short = studies.window_evaluations(record, 0.04, methods=["lm"])
    assert len(short) == 12
    assert np.isnan(short.cost[0])
    assert short.cost[1:-1].notna().all()


@pytest.mark.slow
def test_the_zero_boundary_matters_only_where_the_amplitude_nears_zero(comparison):
    def error(posed, model):
        truth = finite_time_km(model, posed.table.amplitudes, posed.table.lags)
        wrong = ZeroBoundary(posed.table, posed.family).predict([model])[0]
        return (abs(wrong - truth).max(axis=(1, 2)) / abs(truth).max(axis=(1, 2))).max()

    stable = replace(studies.PAPER_MODEL, epsilon=-0.1)
    assert error(comparison.problem, studies.PAPER_MODEL) < 0.01
    assert error(studies.compare(simulate(stable, 5000, 20), methods=["lm"]).problem, stable) > 0.1
    d = studies.boundary_effect([-0.1, 0.1], seeds=2).groupby(["boundary", "value"]).d.mean()
    assert d["zero", -0.1] > 1.03 * d["regular", -0.1]
    assert d["zero", 0.1] == pytest.approx(d["regular", 0.1], rel=0.01)


@pytest.mark.parametrize("names", [("epsilon", "alpha"), ("d", "epsilon")])
def test_a_landscape_holds_the_costs_around_the_minimum(comparison, names):
    assert list(comparison.fits) == list(comparison.seconds) == METHODS
    best = comparison.fits["least-squares"].model
    found = studies.landscape(problem=comparison.problem, centre=best, names=names, points=7)
    assert found.costs.argmin() == 24
    corner = replace(best, **{names[0]: found.x[1], names[1]: found.y[5]})
    assert found.costs[5, 1] == pytest.approx(comparison.problem.cost(corner))
    assert len(found.tasks) == 7


def test_bad_input_is_explained(comparison, tmp_path):
    (tmp_path / "file").touch()
    record = simulate(studies.PAPER_MODEL, 100, 20)
    for call, words in [
        (lambda: studies.sweep("omega"), "swept parameter"),
        (lambda: studies.sweep("alpha", seeds=0), "seeds"),
        (lambda: studies.sweep("alpha", methods=["auto"]), "methods"),
        (lambda: studies.sweep("alpha", folder=tmp_path / "file", **QUICK), "another folder"),
        (lambda: studies.window_evaluations(record, 200), "longer than the record"),
        (lambda: studies.landscape(comparison.problem, studies.PAPER_MODEL, ("d", "d")), "two of"),
    ]:
        with pytest.raises(SidlabError, match=words):
            call()
