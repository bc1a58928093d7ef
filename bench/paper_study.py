"""Rerun the paper's Tables 1 to 9: python bench/paper_study.py [--runs N] [--output FILE].

paper/ holds the figures of Zhang, Qin, Zhu and Zhang (arXiv 2110.02449). A cell agrees if it is
within three Monte Carlo errors of the difference, plus half a unit of the paper's last digit.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import elrep
from elrep.datasets import paper_case
from tables import header, row

PAPER = Path(__file__).with_name("paper")
PAPER_RUNS = 1000
CELLS = list(product(("C1", "C2", "C3", "C4"), (50, 100, 200, 300, 500)))
METHODS = ("el", "lin", "naive_el", "naive_gee")
ROUNDING = {"bias": 0.005, "sd": 0.005, "mse": 0.005, "coverage": 0.05, "length": 0.05}
KEYS = ["case", "n", "method", "coef"]


def simulate(
    cells: Iterable[tuple[str, int]], runs: int, executor: Executor | None = None
) -> pd.DataFrame:
    tables = []
    for case, n in cells:
        study = elrep.run_study(
            partial(paper_case, case, n),
            METHODS,
            runs=runs,
            seed=CELLS.index((case, n)),
            executor=executor,
            progress=False,
            center=False,
            calibration="chi2",
        )
        seconds = study.table["method"].map(study.seconds)
        tables.append(study.table.assign(case=case, n=n, seconds=seconds))
    return pd.concat(tables).rename(columns={"term": "coef"})


def compare(ours: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell of Tables 1 to 8, times 100 as in the paper."""
    both = ours.merge(pd.read_csv(PAPER / "simulation_tables.csv"), on=KEYS, validate="1:1")
    assert len(both) == len(ours)
    cells = []
    for measure, rounding in ROUNDING.items():
        mine, theirs, runs = 100 * both[measure], both[f"{measure}_x100"], both["runs"]
        error = 100 * both[f"{measure}_mcse"] * np.sqrt(1 + runs / PAPER_RUNS)
        if measure == "coverage":  # pooled, since a share of 0 has no spread of its own
            pooled = (mine * runs + theirs * PAPER_RUNS) / (runs + PAPER_RUNS)
            error = np.sqrt(pooled * (100 - pooled) * (1 / runs + 1 / PAPER_RUNS))
        gap = ((mine - theirs).abs() - rounding).clip(lower=0)
        distance = (gap / error).where(gap > 0, 0)
        cells.append(both[KEYS].assign(measure=measure, elrep=mine, paper=theirs, errors=distance))
    return pd.concat(cells, ignore_index=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=PAPER_RUNS)
    parser.add_argument("--output", type=Path, help="write every cell to this CSV file")
    arguments = parser.parse_args()
    started = time.perf_counter()
    ours = simulate(CELLS, arguments.runs)
    elapsed, cells = time.perf_counter() - started, compare(ours)
    fits = ours.drop_duplicates(["case", "n", "method"])
    agree = cells["errors"] <= 3
    print(f"{fits['runs'].sum():,} fits in {elapsed:.0f} s; {fits['failures'].sum()} failed.")
    print(f"{agree.sum()} of {len(cells)} cells agree ({100 * agree.mean():.1f}%).")

    header("measure", *METHODS)
    for measure, group in agree.groupby(cells["measure"], sort=False):
        counts = group.groupby(cells["method"]).agg(["sum", "size"])
        row(measure, *("{} of {}".format(*counts.loc[method]) for method in METHODS))
    header(*KEYS, "measure", "elrep", "paper", "errors apart")
    for cell in cells[~agree].sort_values(KEYS).itertuples(index=False):
        row(*cell[:5], f"{cell.elrep:.2f}", cell.paper, f"{cell.errors:.1f}")

    times = fits.merge(pd.read_csv(PAPER / "seconds.csv"), on=KEYS[:3], suffixes=("", "_paper"))
    header("case", "n", *(f"{method}: ms (paper: s)" for method in METHODS))
    for (case, n), group in times.groupby(["case", "n"]):
        pairs = group.set_index("method").loc[list(METHODS), ["seconds", "seconds_paper"]]
        row(case, n, *(f"{1000 * mine:.1f} ({theirs:g})" for mine, theirs in pairs.to_numpy()))
    if arguments.output:
        cells.round(3).to_csv(arguments.output, index=False)


if __name__ == "__main__":
    main()
