"""Time `sidlab.read` against `pandas.read_csv` on simulated CSV files.

Usage: python benchmarks/reading.py [ROWS]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sidlab import read

FS = 51_200
CASES = {
    "six decimals": ("{:.6f},{:.6f}\n", {}),
    "rounded times": ("{:.4f},{:.6f}\n", {}),
    "full precision": ("{!r},{!r}\n", {}),
    "decimal commas": ("{:.8f};{:.6f}\r\n", {"sep": ";", "decimal": ","}),
}


def write(path: Path, rows: int, form: str, decimal: str) -> None:
    rng = np.random.default_rng(0)
    with path.open("w", newline="") as file:
        file.write("time;p\n" if ";" in form else "time,p\n")
        for block in np.array_split(np.arange(rows) / FS, 100):
            lines = map(form.format, block.tolist(), rng.normal(size=block.size).tolist())
            file.write("".join(lines).replace(".", decimal))


def seconds(job: Callable[[], object]) -> tuple[float, float]:
    """CPU and elapsed time, which differ because both readers use several threads."""
    cpu, elapsed = time.process_time(), time.perf_counter()
    job()
    return time.process_time() - cpu, time.perf_counter() - elapsed


def main(rows: int) -> None:
    print(f"{rows:,} rows, best of five: sidlab / pandas in seconds")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.csv"
        for name, (form, options) in CASES.items():
            write(path, rows, form, str(options.get("decimal", ".")))
            jobs = partial(pd.read_csv, path, **options), partial(read, path)
            theirs, ours = np.min([[seconds(job) for job in jobs] for _ in range(5)], axis=0)
            cpu, elapsed = (
                f"{a:.2f} / {b:.2f} = {a / b:.2f}" for a, b in zip(ours, theirs, strict=True)
            )
            print(f"{name:16} CPU {cpu}   elapsed {elapsed}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000)
