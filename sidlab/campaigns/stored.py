"""A campaign, from the rows of a results file."""

from dataclasses import replace
from typing import Any

from sidlab.campaigns.values import Campaign, Trend
from sidlab.campaigns.words import verdict
from sidlab.io.results import stored_fit
from sidlab.model.aliases import Interval
from sidlab.model.fit import restored
from sidlab.model.run import Onset, Run


def stored_campaign(fits: Run, rows: list[dict[str, Any]]) -> Campaign:
    """The first release stored the controls and the prediction, but no verdict, line or modes."""
    first = rows[0]
    controls = tuple(float(fit.settings["control"]) for fit in fits)
    onset = restored(Onset | None, first["predicted_onset"])
    line = restored(Interval | None, first.get("line"))
    modes = tuple(
        restored(Trend, entries[0] | {"sightings": [entry["sighting"] for entry in entries]})
        for entries in zip(*(row.get("modes", ()) for row in rows), strict=True)
    )
    repeats = tuple(map(stored_fit, first.get("pooled", ())))
    found = Campaign(controls, fits, onset, "", line, modes, repeats=repeats)
    return replace(found, verdict=str(first.get("verdict") or verdict(found)))
