"""How right campaigns and smooth fits are. It serves docs/validation.md.

    python benchmarks/campaigns.py [SECTION ...] [--workers N] [--seed S] [--share F] [--data DIR]

Every record is simulated, except in the section `rijke`.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from accuracy import Bench, main, rms, table
from rigs import CONTROLS, LOSSES, ONSET, crowded, quiet_model, quiet_rig, swept_flame
from scenarios import SWEEPS
from scoring import codes, holds

import sidlab
from sidlab import examples
from sidlab.campaigns import words as campaign_words
from sidlab.display.wording import sweep_sentences
from sidlab.io import rijke as rijke_data

Maker = Callable[[int], tuple[list[sidlab.Record], list[float]]]


def _shares(values: Any) -> list[str]:
    """The mean of each column, leaving out what does not apply."""
    columns = [column[~np.isnan(column)] for column in np.array(values, dtype=float).T]
    return [f"{column.mean():.0%}" if column.size else "–" for column in columns]


def _example(count: int, seconds: float, seed: int) -> tuple[list[sidlab.Record], list[float]]:
    records, controls = examples.campaign_records(seed)
    return [record.between(0, seconds) for record in records[:count]], controls[:count]


def onsets(bench: Bench) -> None:
    """The observed and the predicted onset. Every rig has it at the same control value."""
    designs: dict[str, Maker] = {
        "strongly forced, 9 × 10 s": partial(_example, 9, 10),
        "its 6 stable records": partial(_example, 6, 10),
        "the same, 3 s each": partial(_example, 6, 3),
        "quiet, 8 × 3 s": quiet_rig,
        "quiet, with ε bending upwards": partial(quiet_rig, bend=4),
    }

    def run(make: Maker, seed: int) -> list[float]:
        found = sidlab.campaign(*make(seed))
        seen, ends = found.observed_onset, found.onset and found.onset.interval
        return [
            seen[0] <= ONSET <= seen[1] if seen else math.nan,
            bool(ends),
            ends[0] <= ONSET <= ends[1] if ends else math.nan,
            "prediction is wrong" in found.verdict if ends else math.nan,
            ends[1] - ends[0] if ends else math.nan,
        ]

    def row(label: str, make: Maker) -> list[str]:
        found = np.array(bench.map(partial(run, make), 100), dtype=float)
        return [label, *_shares(found[:, :4]), f"{np.nanmedian(found[:, 4]):.0f}"]

    header = "rig", "bracket holds", "predicted", "interval holds", "called wrong", "width, W"
    table("Onsets", header, (row(*design) for design in designs.items()))


def quiet(bench: Bench) -> None:
    """The quiet records of a campaign with loud cycles, beside the same records by themselves."""

    def run(seed: int) -> list[list[float]]:
        records, controls = quiet_rig(seed)
        together = sidlab.campaign(records, controls)
        rows = []
        for record, control, fit in zip(records, controls, together, strict=True):
            if control < ONSET:
                truth, pair = quiet_model(control), (sidlab.identify(record, fit.band), fit)
                rows.append([each.regime == "stable" for each in pair])
                rows[-1] += [holds(truth, each, "epsilon") for each in pair]
        return rows

    found = [row for rows in bench.map(run, 60) for row in rows]
    header = "`stable`, alone", "in the campaign", "ε's interval holds, alone", "in the campaign"
    table("Quiet records", header, [_shares(found)])


def choice(bench: Bench) -> None:
    """Which mode is followed without a band, beside a whistle, hum and a louder, steady mode."""

    def run(count: int, seed: int) -> list[bool]:
        found = sidlab.campaign(*crowded(seed, count))

        def right(frequency: float | None) -> bool:
            return 140 < (frequency or 0) < 180

        listed = any(right(mode.seen[0].frequency) for mode in found.modes)
        cycles = [fit for fit in found if fit.regime == "limit cycle" and not right(fit.frequency)]
        return [all(right(fit.frequency) for fit in found), listed, bool(cycles)]

    counts = {"all 8": len(CONTROLS), "the 5 quiet ones": 5}
    rows = ([label, *_shares(bench.map(partial(run, n), 40))] for label, n in counts.items())
    table("Choice of the mode", ("records", "followed", "listed", "a cycle at another peak"), rows)


def sweeps(bench: Bench) -> None:
    """The smooth fit beside separate windows, on 7 s runs."""

    def run(model: Any, seed: int) -> list[float]:
        record = sidlab.simulate(model, 7, 12_000, seed, sensor_noise=5e-6 * model(0).d ** 0.5)
        smooth, windows = sidlab.track(record, smooth=True), sidlab.track(record)
        truth = [model((fit.start + fit.end) / 2) for fit in smooth]
        pairs = [list(zip(truth, fits, strict=True)) for fits in (smooth, windows)]
        misses = [[f.model.epsilon - true.epsilon for true, f in p if f.model] for p in pairs]
        early, late = smooth.onset.interval if smooth.onset else (math.nan, math.nan)
        return [
            *map(rms, misses),
            late - early,
            *(np.mean([holds(*pair, n) for pair in pairs[0]]) for n in ("epsilon", "alpha", "d")),
            early <= examples.COMBUSTOR_ONSET <= late,
            any("poor-fit" in codes(fit) for fit in smooth),
        ]

    def row(label: str, model: Any) -> list[str]:
        found = np.array(bench.map(partial(run, model), 50))
        errors = (f"{rms(column):.1f}" for column in found.T[:2])
        return [label, *errors, f"{np.nanmedian(found[:, 2]):.2f}", *_shares(found[:, 3:])]

    straight = SWEEPS["straight"]
    faint = {"straight, with 1/600": lambda t: replace(straight(t), d=straight(t).d / 600)}
    header = ["ε(t)", "RMSE, smooth", "RMSE, windows", "onset's width, s"]
    header += ["ε band", "α band", "d band", "onset", "`poor-fit`"]
    table("Sweeps", header, (row(*item) for item in (SWEEPS | faint).items()))


def flames(bench: Bench) -> None:
    """Smooth fits of a swept flame that levels off, in the windows past its onset."""

    def run(law: dict[str, Any], seed: int) -> list[float]:
        found = sidlab.track(
            sidlab.simulate(swept_flame, 7, 12_000, seed, 0.01), smooth=True, **law
        )
        loud = [(swept_flame(fit.start + 0.125), fit) for fit in found if fit.start >= 3]
        return [
            np.median([fit.model.epsilon / true.epsilon for true, fit in loud]),
            np.mean([holds(true, fit, "epsilon") for true, fit in loud]),
            np.mean([f.epsilon_range[0] <= true.epsilon <= f.epsilon_range[1] for true, f in loud]),
            found[-1].model.softness > 0,
        ]

    def row(label: str, law: dict[str, Any]) -> list[str]:
        found = np.array(bench.map(partial(run, law), 40), dtype=float)
        return [label, f"{np.median(found[:, 0]):.2f}", *_shares(found[:, 1:])]

    laws = {"auto": {}, "arctan": {"saturation": "arctan"}, "known losses": {"damping": LOSSES}}
    header = "law", "median ε / truth", "ε band", "`epsilon_range`", "fitted as soft"
    table("A swept flame", header, (row(*item) for item in laws.items()))


def rijke(bench: Bench) -> None:
    """The real recordings, with no band given to the campaigns."""
    reading: dict[str, Any] = {"scale": rijke_data.PASCALS_PER_VOLT, "unit": "Pa"}
    records = [sidlab.read(bench.data / name, **reading) for name in rijke_data.HEATER_POWER]
    powers = list(rijke_data.HEATER_POWER.values())
    for count in (len(records), 5):
        found = sidlab.campaign(records[:count], powers[:count], control_unit="W")
        titles, rows = campaign_words.mode_table(found)
        flat = ([cell.replace("\n", " ") for cell in row] for row in rows)
        table(f"Rijke tube, {count} records", titles, flat)
        print(f"\n{found.verdict}\n\n{', '.join(fit.regime for fit in found)}")
    log = {"control": bench.data / "ramp-15-control.txt", "control_channel": 0, "control_fs": 2000}
    ramp = sidlab.read(bench.data / "ramp-15.txt", **reading)
    run = sidlab.track(ramp, smooth=True, band=(120, 200), control_unit="V", **log)
    print("\n## Ramp 15\n", *sweep_sentences(run), *run[-1].warnings, sep="\n")


SECTIONS = {section.__name__: section for section in (onsets, quiet, choice, sweeps, flames, rijke)}


if __name__ == "__main__":
    main(SECTIONS, __doc__)
