"""Time and peak memory of `elrep fit` on a CSV file: python bench/reading.py [--scale 0.1].

The yardstick is a script that calls `pandas.read_csv` and `elrep.fit`. Each run is a new process,
the two take turns, and their estimates are checked equal. It needs Linux or macOS.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

from tables import header, row

FORMULA = "y ~ sbp + age + site"
COMMAND = ["-m", "elrep", "fit", "--formula", FORMULA, "--replicates", "sbp=sbp1,sbp2"]
COMMAND += ["--subject", "id", "--format", "json"]
SCRIPT = f"""
import sys, elrep, pandas
data = pandas.read_csv(sys.argv[1])
print(elrep.fit({FORMULA!r}, data, {{"sbp": ["sbp1", "sbp2"]}}, "id").to_json())
"""
FILES = {  # rows, columns, and whether ids are text and labels are quoted and hold commas
    "numbers and a label": (1_000_000, 6, False),
    "text ids, quoted commas": (1_000_000, 6, True),
    "many unused columns": (100_000, 300, False),
}
VISITS = 4
MAXRSS_PER_MB = 1e6 if sys.platform == "darwin" else 1e6 / 1024


def write_file(path: Path, rows: int, columns: int, wordy: bool) -> None:
    import numpy as np
    import pandas as pd

    random = np.random.default_rng(0)
    ids = np.arange(rows) // VISITS
    sbp, age = random.normal(130, 15, rows), random.integers(30, 70, rows)[ids]
    sites = ["Leeds, UK", "Lyon, France"] if wordy else ["Leeds", "Lyon"]
    table = {
        "id": [f"P{each:07}" for each in ids] if wordy else ids,
        "y": 0.3 * sbp + 0.1 * age + random.normal(0, 5, rows)[ids] + random.normal(0, 5, rows),
        "age": age,
        "site": np.array(sites)[ids % 2],
        "sbp1": sbp + random.normal(0, 6, rows),
        "sbp2": sbp + random.normal(0, 6, rows),
    }
    table |= {f"x{j}": random.normal(size=rows) for j in range(columns - len(table))}
    pd.DataFrame(table).round(3).to_csv(path, index=False)


def run(arguments: list[str]) -> tuple[list[float], list[float]]:
    """Seconds, CPU seconds and peak megabytes; and the estimates."""
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    costs = [time.perf_counter() - started, usage.ru_utime + usage.ru_stime]
    estimates = [each["estimate"] for each in json.loads(output)["coefficients"]]
    return [*costs, usage.ru_maxrss / MAXRSS_PER_MB], estimates


def measure(path: Path, rounds: int) -> list[str]:
    ours, theirs = [], []
    for _ in range(rounds):
        costs, estimates = run([*COMMAND, str(path)])
        other_costs, expected = run(["-c", SCRIPT, str(path)])
        assert all(abs(a - b) <= 1e-9 * abs(b) for a, b in zip(estimates, expected, strict=True))
        ours.append(costs)
        theirs.append(other_costs)
    pairs = zip(*(map(median, zip(*each, strict=True)) for each in (ours, theirs)), strict=True)
    return [f"{a:.3g} / {b:.3g} = {a / b:.2f}" for a, b in pairs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="of the numbers of rows")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    print("Each cell is `elrep fit` / `pandas.read_csv` and `elrep.fit`.")
    header("file", "rows × columns", "seconds", "CPU seconds", "peak MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        for name, (full_size, columns, wordy) in FILES.items():
            rows = round(full_size * arguments.scale)
            # A child's peak memory starts from its parent's, so this process must stay small.
            with ProcessPoolExecutor(1) as writer:
                writer.submit(write_file, path, rows, columns, wordy).result()
            row(name, f"{rows:,} × {columns}", *measure(path, arguments.rounds))


if __name__ == "__main__":
    main()
