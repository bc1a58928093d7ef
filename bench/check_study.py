"""The checks of assumptions, and their remedies: python bench/check_study.py [part ...].

alarms    how often sound simulated studies draw a warning
cost      what the checks add to a fit's time
remedies  the coverage of repeats="selected" and shared_by="subject"
"""

from __future__ import annotations

import argparse
import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import elrep
from elrep._checks.catalogue import departures
from elrep.errors import collected_warnings
from elrep.results import fit_of
from sweep import numbered
from sweep_data import simulate
from sweep_designs import CORRECTED, FAMILIES, Design, sound
from workers import in_workers

SIZES = (200, 1000, 10_000)
TIMED = {
    "complete": {},
    "logistic": {"family": "binomial"},
    "substudy": {"repeats": "substudy"},
    "missing at random": {"repeats": "at random", "replicates": 3, "shifted": True},
    "pooled, dropout": {"repeats": "substudy", "error_variance": "pooled", "dropout": "y"},
    "survey": {"sampling_weights": True, "strata": True, "cluster": True},
    "logistic rc": {"family": "binomial", "method": "rc"},
    "averaged": {"second": "once", "error_variance": "pooled"},
}
ALL = "the sweep's designs"
REMEDIES = {
    "selected, one visit": {"repeats": "selected", "visits": 1, "shifted": True},
    "selected, three": {"repeats": "selected", "corr": "exchangeable", "replicates": 3},
    "shared by subject": {"shared_error": True, "shared_by": "subject", "corr": "exchangeable"},
}


def corrected_design(number: int) -> Design:
    """The sweep's design of that number, by a corrected method."""
    design = numbered(number, seed=1)
    design = sound(replace(design, method=CORRECTED[number % 4])) if not design.corrects else design
    # Without lone rows a given value would be idle, and the fit says so.
    if (design.complete or design.missing == "drop") and design.replicates > 1:
        design = sound(replace(design, error_variance=None))
    return design


class Heard(NamedTuple):
    approximate: bool  # rc beyond the linear model, whose assumptions no design quite meets
    warnings: list[str]
    z: np.ndarray  # each coefficient's error, in standard errors


def hear(task: tuple[int, int]) -> Heard | None:
    """None if the fit is refused."""
    design = corrected_design(task[0])
    study = simulate(design, task[1], task)
    try:
        result = study.fit()
    except elrep.ElrepError:
        return None
    approximate = design.method == "rc" and design.family != "gaussian"
    z = (result.params - study.truth) / result.bse
    return Heard(approximate, fit_of(result).warnings, z.to_numpy())


def alarms(runs: int) -> None:
    def spread(fits: list[Heard]) -> str:
        return f"{np.mean(np.concatenate([x.z for x in fits]) ** 2) ** 0.5:.2f}" if fits else "-"

    for n in SIZES:
        outcomes = list(in_workers(hear, [(number, n) for number in range(runs)], chunk=20))
        print(f"n = {n:,}: {outcomes.count(None)} refused")
        for approximate, name in enumerate(("exact methods", "rc beyond the linear model")):
            fits = [each for each in outcomes if each and each.approximate == approximate]
            loud, quiet = ([x for x in fits if bool(x.warnings) == side] for side in (True, False))
            print(
                f"  {name}: {len(loud) / len(fits):.1%} of {len(fits)} warn; errors are "
                f"{spread(loud)} standard errors in those (root mean square), {spread(quiet)} in "
                "the rest"
            )
            said = (x.split()[:9] for each in loud for x in each.warnings)
            for opening, count in Counter(" ".join(filter(str.isalpha, x)) for x in said).items():
                print(f"    {count:4}  {opening}", flush=True)


def cost(runs: int) -> None:
    """Over a fit with its standard errors but no intervals. These are totals over studies, since a
    few sound ones are looked at more closely."""
    makers = {
        name: partial(simulate, Design(corr="exchangeable", **x)) for name, x in TIMED.items()
    }
    makers["C4, from arrays"] = partial(elrep.datasets.paper_case, "C4")
    makers[ALL] = lambda n, seed: simulate(corrected_design(seed), n, seed)
    for name, make in makers.items():
        shares = []
        for n in SIZES:
            whole = checks = 0.0
            for seed in range(runs // (5 if name == ALL else 40 if n < SIZES[-1] else 100)):
                study, start = make(n, seed=seed), time.process_time()
                with collected_warnings(), suppress(elrep.ElrepError):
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


def remedies(runs: int) -> None:
    for name, settings in REMEDIES.items():
        for family in FAMILIES:
            tasks = [(Design(family, **settings), seed) for seed in range(runs)]
            shares = np.mean(list(in_workers(covers, tasks, chunk=50)), axis=0)
            others = f"{shares[:-1].min():.1%} to {shares[:-1].max():.1%}"
            print(f"{name:22}{family:10} slope {shares[-1]:.1%}, the others {others}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["alarms", "cost", "remedies"])
    parser.add_argument("--runs", type=int, default=2000)
    arguments = parser.parse_args()
    if "alarms" in arguments.parts:
        alarms(arguments.runs)
    if "cost" in arguments.parts:
        cost(arguments.runs)
    if "remedies" in arguments.parts:
        remedies(arguments.runs)


if __name__ == "__main__":
    main()
