"""The table that gives each recording of a campaign its control value."""

import csv
from pathlib import Path


def read_controls(path: str | Path) -> list[tuple[Path, float]]:
    """Each recording's path, relative to the table, and its control value."""
    path = Path(path)
    rows = [row for row in csv.reader(path.read_text().splitlines()) if row]
    return [(path.parent / name, float(v)) for name, v in rows if not v.strip()[0].isalpha()]
