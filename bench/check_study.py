"""The checks of assumptions, and their remedies: python bench/check_study.py [part ...].

alarms    how often sound simulated studies draw a warning
cost      what the checks add to a fit's time
remedies  the coverage of repeats="selected" and shared_by="subject"
"""

from __future__ import annotations

import argparse
import time
from collections import Counter
from dataclasses import replace
from functools import partial

import loky
import numpy as np

import elrep
from elrep._checks.catalogue import departures
from elrep.errors import collected_warnings
from elrep.results import fit_of
from sweep import numbered
from sweep_data import simulate
from sweep_designs import CORRECTED, FAMILIES, Design, sound

SIZES = (200, 1000, 10_000)
TIMED = {
    "complete": {},
    "logistic": {"family": "binomial"},
    "substudy": {"repeats": "substudy"},
    "missing at random": {"repeats": "at random", "replicates": 3},
    "pooled, dropout": {"repeats": "substudy", "error_variance": "pooled", "dropout": "y"},
    "survey": {"sampling_weights": True, "strata": True, "cluster": True},
    "logistic rc": {"family": "binomial", "method": "rc"},
    "averaged": {"second": "once", "error_variance": "pooled"},
}
REMEDIES = {
    "selected, one visit": {"repeats": "selected", "visits": 1, "shifted": True},
    "selected, three": {"repeats": "selected", "corr": "exchangeable", "replicates": 3},
    "shared by subject": {"shared_error": True, "shared_by": "subject", "corr": "exchangeable"},
}


def warnings_of(task: tuple[int, int]) -> list[str] | None:
    """Of the sweep's design of that number, by a corrected method; None if it is refused."""
    number, n = task
    design = numbered(number, seed=1)
    design = sound(replace(design, method=CORRECTED[number % 4])) if not design.corrects else design
    # Without lone rows a given value would be idle, and the fit says so.
    if (design.complete or design.missing == "drop") and design.replicates > 1:
        design = sound(replace(design, error_variance=None))
    try:
        fit = fit_of(simulate(design, n, [number, n]).fit())
    except elrep.ElrepError:
        return None
    return fit.warnings


def alarms(pool: loky.ProcessPoolExecutor, runs: int) -> None:
    for n in SIZES:
        outcomes = pool.map(warnings_of, [(number, n) for number in range(runs // 2)], chunksize=20)
        fits = [each for each in outcomes if each is not None]
        print(f"n = {n:,}: {np.mean([bool(each) for each in fits]):.1%} of {len(fits)} fits warn")
        openings = (" ".join(filter(str.isalpha, x.split()[:9])) for each in fits for x in each)
        for opening, count in Counter(openings).most_common():
            print(f"    {count:4}  {opening}")


def cost(runs: int) -> None:
    """Over a fit with its standard errors but no intervals. These are means over studies, since a
    few sound ones are looked at more closely."""
    makers = {
        name: partial(simulate, Design(corr="exchangeable", **x)) for name, x in TIMED.items()
    }
    makers["C4, from arrays"] = partial(elrep.datasets.paper_case, "C4")
    for name, make in makers.items():
        shares = []
        for n in SIZES:
            whole = checks = 0.0
            for seed in range(runs // (40 if n < SIZES[-1] else 100)):
                study, start = make(n, seed=seed), time.process_time()
                with collected_warnings():
                    result = study.fit(threads=1)
                _, middle = result.bse, time.process_time()
                departures(fit_of(result))
                whole, checks = whole + middle - start, checks + time.process_time() - middle
            shares.append(f"{checks / (whole - checks):6.1%}")
        print(f"{name:20}", *shares, flush=True)


def covers(task: tuple[Design, int]) -> np.ndarray:
    study = simulate(task[0], 1000, task[1])
    with collected_warnings():
        limits = study.fit().conf_int()
    return ((limits[0] < study.truth) & (study.truth < limits[1])).to_numpy()


def remedies(pool: loky.ProcessPoolExecutor, runs: int) -> None:
    for name, settings in REMEDIES.items():
        for family in FAMILIES:
            tasks = [(Design(family, **settings), seed) for seed in range(runs)]
            shares = np.mean(list(pool.map(covers, tasks, chunksize=50)), axis=0)
            others = f"{shares[:-1].min():.1%} to {shares[:-1].max():.1%}"
            print(f"{name:22}{family:10} slope {shares[-1]:.1%}, the others {others}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["alarms", "cost", "remedies"])
    parser.add_argument("--runs", type=int, default=2000)
    arguments = parser.parse_args()
    pool = loky.get_reusable_executor(env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"})
    if "alarms" in arguments.parts:
        alarms(pool, arguments.runs)
    if "cost" in arguments.parts:
        cost(arguments.runs)
    if "remedies" in arguments.parts:
        remedies(pool, arguments.runs)


if __name__ == "__main__":
    main()
