"""Fit random combinations of every option, each once at large n: python bench/sweep.py.

With many subjects a bias is many standard errors, and a wrong standard error is far from what
refitting shows, so one fit is enough. The exit status is 1 if any design fails.
"""

from __future__ import annotations

import argparse
import sys
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import elrep
import oracle
from sweep_data import ERROR_SD, SHARED_VARIANCE, Simulated, simulate
from sweep_designs import Design, draw
from workers import in_workers

# A sweep makes some ten thousand comparisons, and chance takes one in 150,000 past this.
_MOST_STANDARD_ERRORS = 4.5
_LEAST_OVERID_PVALUE = 1e-5  # likewise
# An influence is right to first order, so its gap falls as the root of the subjects. Sound fits
# reach about half of these bounds, which are 0.2 and 0.09 at n = 50,000.
_GAP_TIMES_ROOT_N = {"surplus moments": 45, "none": 20}
_HALF_WIDTHS = (1.8, 2.2)  # of a 95% interval, in standard errors


class Outcome(NamedTuple):
    design: Design
    problems: list[str]
    z: Any = ()  # each coefficient's error, in standard errors
    gap: float = np.nan


def numbered(number: int, seed: int = 0) -> Design:
    rng = np.random.default_rng([seed, number])
    return draw(lambda choices: choices[rng.integers(len(choices))])


def _approximation(design: Design, study: Simulated) -> Any:
    """The bias that rc is allowed. It ignores the linear predictor's variance given the readings,
    v, which adds v / 2 to a log rate and shrinks log odds by about v / 6 of themselves. A log
    hazard ratio shrinks by v times the cumulative hazard at an event, which is about 0.3 here."""
    if design.method != "rc" or design.family == "gaussian":
        return 0
    truth, error = study.truth, ERROR_SD**2 + SHARED_VARIANCE
    slopes = [truth.filter(regex=f"^{name}").abs().sum() for name in study.replicates]
    variance = np.square(slopes).sum() * error / (1 + error)
    if design.family == "cox":
        return variance * 0.3 * truth.abs()
    if design.family == "binomial":
        return variance / 6 * truth.abs()
    return variance / 2 * truth.index.isin(["Intercept", design.interaction])


def check(design: Design, n: int, seed: Any = 0) -> Outcome:
    study = simulate(design, n, seed)
    try:
        result = study.fit()
        limits = result.conf_int()
        gap = oracle.gap(study, result, oracle.halved, patterns=4)
    except elrep.ElrepError as error:
        return Outcome(design, [f"refused: {error}"])
    errors = result.params - study.truth
    excess = (errors.abs() - _approximation(design, study)) / result.bse
    problems = [
        f"{term} is {result.params[term]:.3f} for {study.truth[term]:g}: {z:.1f} errors off"
        for term, z in excess[~(excess < _MOST_STANDARD_ERRORS)].items()
    ]
    if not gap < _GAP_TIMES_ROOT_N["surplus moments" if result.overid.df else "none"] / n**0.5:
        problems.append(f"the influences are {gap:.0%} from what refitting shows")
    derived = oracle.standard_errors(result, study.data, study.options)
    if not np.allclose(result.bse, derived, rtol=400 / n):  # a jackknife differs by the leverage
        problems.append("the standard errors are not those of the influences")
    widths = (limits[1] - limits[0]) / 2 / result.bse
    if design.calibration != "bootstrap" and not widths.between(*_HALF_WIDTHS).all():
        problems.append(f"intervals reach {widths.min():.2f} to {widths.max():.2f} standard errors")
    if result.overid.pvalue < _LEAST_OVERID_PVALUE or not result.converged:
        problems.append(f"{result.overid}; converged: {result.converged}")
    exact = not np.any(_approximation(design, study))
    return Outcome(design, problems, (errors / result.bse).to_numpy() if exact else (), gap)


def run(number: int, n: int, seed: int = 0) -> Outcome:
    return check(numbered(number, seed), n, [seed, number, 1])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=600)
    parser.add_argument("--subjects", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    work = partial(run, n=arguments.subjects, seed=arguments.seed)
    outcomes, failures = [], 0
    for number, outcome in enumerate(in_workers(work, range(arguments.designs))):
        outcomes.append(outcome)
        if outcome.problems:
            failures += 1
            print(f"{number}: {outcome.design}", *outcome.problems, sep="\n    ", flush=True)
    z, gaps = np.concatenate([each.z for each in outcomes]), [each.gap for each in outcomes]
    print(
        f"{arguments.designs} designs: {failures} failed. The errors of {len(z):,} coefficients "
        f"have SD {z.std():.3f} and reach {np.abs(z).max():.1f} standard errors; the influences' "
        f"gap has median {np.nanmedian(gaps):.3f} and reaches {np.nanmax(gaps):.3f}."
    )
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
