"""The modes that persist across the records of a campaign, and which of them to follow."""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from sidlab.campaigns.inventory import Inventory, Listed
from sidlab.campaigns.prediction import Prediction, predict_onset
from sidlab.campaigns.values import Trend
from sidlab.campaigns.words import predicts
from sidlab.model.aliases import Interval
from sidlab.model.fit import Fit

_SAME_MODE = 0.15  # how far a mode may move from one control value to the next, over itself
_KNOWN = 3  # records from which a mode's pace is known
_QUICKER = 4  # times that pace, at which it may go on
_JITTER = 0.04  # of its frequency, by which a broad peak may seem to move besides
_BENT = 0.15  # of the range of its frequency, by which a smooth path may miss a straight one
_CLEAR = 0.7  # of the way to a neighbour, which a band may reach
_HARMLESS = 0.01  # of a mode's power, below which a neighbour needs no keeping out
_MOST_LISTED = 8
# Powers are measured against the variance of the quietest record.
_LOUD = 10  # which only an instability brings
_INTERFERENCE = 0.05  # below which a line is one of the many that mains and drives leave
_ALONE = 0.9  # of its own record's variance, with which a cycle leaves nothing else to speak of
# Among many small peaks, some have a trend by chance. One that counts has all of these.
_LEAST_SHARE = 0.003
_LEAST_HEIGHT = 0.1  # of the tallest resonance's
_LEAST_PRESENCE = 0.6  # of the records
_NEAR = 1.0  # times the range of the controls, within which its damping runs out

Branch = dict[int, Listed]  # one mode, by the index of each record that shows it


class _Scales(NamedTuple):
    """How many records opened, the least variance among them, and the tallest resonance."""

    records: int
    quietest: float
    tallest: float

    def lasts(self, branch: Branch) -> bool:
        return len(branch) >= max(min(self.records, 3), self.records / 3)


def plan(
    inventories: Sequence[Inventory], controls: Sequence[float], band: Interval | None
) -> tuple[list[Interval | None], tuple[Trend, ...]]:
    """The band in which to fit each record, so as to keep to one mode, and all that persist."""
    variances = [inventory.variance for inventory in inventories if inventory.variance]
    heights = [peak.height for inventory in inventories for peak in inventory.found]
    scales = _Scales(len(variances), min(variances, default=0.0), max(heights, default=0.0))
    branches = _branches(inventories, controls, scales.quietest)
    branches.sort(key=lambda branch: _rank(branch, controls, scales), reverse=True)
    listed = [branch for branch in branches[1:] if scales.lasts(branch) and not _faint(branch)]
    # A strong tone ranks last as a choice, but is what a reader of the spectrum asks about.
    listed.sort(key=lambda branch: _share(branch) < _INTERFERENCE)
    listed = [*branches[:1], *listed][:_MOST_LISTED]

    # The band that is listed for a mode means that mode, whatever else lies in it.
    low, high = band or (0, math.inf)
    meant = [branch for branch in listed if _own_band(branch, listed) == band]
    chosen = next((f for f in meant + branches if low <= _frequency(f) <= high), None)
    shown = listed if chosen is None or chosen in listed else [*listed, chosen]
    modes = tuple(
        _trend(branch, _own_band(branch, listed), controls, branch is chosen)
        for branch in sorted(shown, key=_frequency)
    )
    own = enumerate(inventories)
    return [_band(chosen, i, each, controls, band) if chosen else band for i, each in own], modes


def _branches(
    inventories: Sequence[Inventory], controls: Sequence[float], quiet: float
) -> list[Branch]:
    """Start from the strongest peak that is left, and follow it to the neighbouring controls."""
    ranked = np.argsort(controls, kind="stable").tolist()
    peaks = [[p for p in s.found if p.fit or p.power > _INTERFERENCE * quiet] for s in inventories]
    left, branches = [list(own) for own in peaks], []
    seeds = [(i, peak) for i, own in enumerate(peaks) for peak in own]
    for start, seed in sorted(seeds, key=lambda pair: -pair[1].power):
        if seed not in left[start]:
            continue
        left[start].remove(seed)
        branch, at = {start: seed}, ranked.index(start)
        for walk in (ranked[at + 1 :], ranked[:at][::-1]):
            last = start
            for i in walk:
                found = _nearest(branch[last], left[i], quiet)
                # Each must be the other's nearest, or a missing mode would take its neighbour's.
                if not found or _nearest(found, peaks[last], quiet) is not branch[last]:
                    continue
                if _in_stride(branch, last, found, controls[i], controls):
                    left[i].remove(found)
                    branch[i], last = found, i
        branches.append(branch)
    return branches


def _nearest(to: Listed, among: Sequence[Listed], quiet: float) -> Listed | None:
    """The nearest peak that could be the same thing in another record."""

    def distance(peak: Listed) -> float:
        return abs(math.log(peak.frequency / to.frequency))

    def alike(one: Listed, other: Listed) -> bool:
        # A resonance can turn into a line only as a loud cycle.
        becomes = one.fit is not None or other.fit is None or other.cycles
        return one.forced == other.forced and (becomes or one.power > _LOUD * quiet)

    near = [p for p in among if distance(p) < _SAME_MODE and alike(p, to) and alike(to, p)]
    return min(near, key=distance, default=None)


def _in_stride(
    branch: Branch, last: int, found: Listed, control: float, controls: Sequence[float]
) -> bool:
    """Whether a step is in keeping with how the mode has moved so far. A cycle may jump."""
    if len(branch) < _KNOWN or found.cycles or branch[last].cycles:
        return True
    known = np.array([(controls[i], math.log(peak.frequency)) for i, peak in branch.items()])
    covered, moved = np.ptp(known, axis=0)
    step = abs(math.log(found.frequency / branch[last].frequency))
    return bool((step - _JITTER) * covered <= _QUICKER * moved * abs(control - controls[last]))


def _share(branch: Branch) -> float:
    return median(peak.share for peak in branch.values())


def _faint(branch: Branch) -> bool:
    """Whether it is mostly so near the floor that it may be interference."""
    return 2 * sum(peak.warns("low-snr") for peak in branch.values()) > len(branch)


def _line(branch: Branch, controls: Sequence[float]) -> Prediction:
    """The trend of ε, from the sound fits."""
    fitted = {i: p.fit for i, p in branch.items() if p.fit and not p.warns("low-snr", "poor-fit")}
    fitted = {i: fit for i, fit in fitted.items() if predicts(fit)}
    x, fits = [controls[i] for i in fitted], list(fitted.values())
    found = predict_onset(x, fits)
    return Prediction() if found.onset and _zigzags(x, fits) else found


def _zigzags(controls: list[float], fits: list[Fit]) -> bool:
    """Whether the frequency jumps about, as when several small peaks were taken for one mode."""
    models = [fit.model for fit in fits if fit.model]
    omegas, x = np.array([model.omega for model in models]), np.array(controls) - np.mean(controls)
    scatter = np.std(omegas - np.polyval(np.polyfit(x, omegas, 1), x))
    return bool(scatter > max(median(abs(m.epsilon) for m in models), _BENT * np.ptp(omegas)))


def _frequency(branch: Branch) -> float:
    return median(peak.frequency for peak in branch.values())


def _trend(branch: Branch, band: Interval, controls: Sequence[float], followed: bool) -> Trend:
    line, onset = _line(branch, controls)
    sightings = tuple(branch[i].sighting if i in branch else None for i in range(len(controls)))
    return Trend(sightings, band, followed, line[1] if line and onset else None, onset)


def _own_band(branch: Branch, listed: list[Branch]) -> Interval:
    """A band that holds the mode in every record, in digits that can be typed."""
    middle, own = _frequency(branch), [peak.frequency for peak in branch.values()]
    others = [_frequency(other) for other in listed if other is not branch]
    low = max([middle / 2, *(middle - _CLEAR * (middle - f) for f in others if f < middle)])
    high = min([1.5 * middle, *(middle + _CLEAR * (f - middle) for f in others if f > middle)])
    ends = min(low, 0.98 * min(own)), max(high, 1.02 * max(own))
    return float(f"{ends[0]:.3g}"), float(f"{ends[1]:.3g}")


def _rank(branch: Branch, controls: Sequence[float], scales: _Scales) -> tuple[int, float]:
    """How well a mode answers the question of a campaign: its class, and its place in the class.

    An instability that was seen goes first, and one that is coming next. Among other resonances
    the tallest is the likeliest to take off. A whistle, a small cycle throughout, goes after them.
    """
    peaks, share = list(branch.values()), _share(branch)
    power, height = max(peak.power for peak in peaks), max(peak.height for peak in peaks)
    cycles = [peak for peak in peaks if peak.cycles]
    if any(peak.power > _LOUD * scales.quietest for peak in cycles):
        return 5, power
    plain = share > _LEAST_SHARE and height >= _LEAST_HEIGHT * scales.tallest
    present = len(peaks) >= _LEAST_PRESENCE * scales.records
    if plain and present and (onset := _line(branch, controls).onset):
        beyond = max(onset.value - max(controls), min(controls) - onset.value, 0)
        if beyond < _NEAR * np.ptp(controls):
            return 4, -beyond
    if peaks[0].forced or not scales.lasts(branch):
        return (0 if peaks[0].forced else 1), power
    if 2 * len(cycles) > len(peaks):
        return (3 if share > _ALONE and any(peak.fit for peak in cycles) else 1), power
    return 2, height


def _band(
    branch: Branch,
    index: int,
    inventory: Inventory,
    controls: Sequence[float],
    band: Interval | None,
) -> Interval:
    """A band around the mode in one record, narrow enough to keep the other modes out."""
    known = sorted((controls[i], peak.frequency) for i, peak in branch.items())
    own = branch.get(index)
    frequency = own.frequency if own else float(np.interp(controls[index], *np.transpose(known)))
    # A forced tone is taken out by the fit, and a weaker line is not taken for the mode.
    least = _HARMLESS * own.power if own else 0.0
    others = [p for p in inventory.found if p is not own and not p.forced and p.power > least]
    others = [p for p in others if p.fit or not own or p.power > own.power]
    reach = min([frequency / 2, *(_CLEAR * abs(peak.frequency - frequency) for peak in others)])
    low, high = band or (0, math.inf)
    ends = max(low, frequency - reach), min(high, frequency + reach)
    return ends if ends[0] < frequency < ends[1] else (low, min(high, 1.5 * frequency))
