"""Dose-response curves by simulation: python bench/curve_study.py [--runs N] [PART ...].

curve_data.py has the designs. A curve is taken against the median, at the 5th to 95th percentiles
of the true covariate. No spline follows these truths exactly, so it is also set against the
"best spline": that with the same knots, fitted to the true values.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import elrep
from curve_data import LEVELS, TRUTHS, Dose, quantiles
from elrep.errors import collected_warnings
from levels import SEED, run_parts
from tables import header, row
from workers import in_workers

LARGE, USUAL = 1_000_000, 5000
FINE, COARSE = np.linspace(0.05, 0.95, 19), np.array([0.05, 0.25, 0.75, 0.95])
SKEWS = {"neither": (False, False), "covariate": (True, False), "errors": (False, True)}
SKEWS["both"] = True, True
# Placed knowing the truth: knots where it bends, and bounds where it has straightened out.
PLACED = {
    "J": "ns(u, knots=[-0.75, 0.75], lower_bound=-2.5, upper_bound=3)",
    "threshold": "ns(u, knots=[0.3], lower_bound=-0.7, upper_bound=1.3)",
}


def _truth(dose: Dose, shares: Any) -> Any:
    values = TRUTHS[dose.truth](quantiles(np.append(0.5, shares), dose.skewed))
    return values[1:] - values[0]


def _curve(dose: Dose, result: elrep.Result, shares: Any, **options: Any) -> pd.DataFrame:
    with collected_warnings():
        values, median = quantiles(shares, dose.skewed), quantiles(0.5, dose.skewed)
        return result.curve("u", values, median, **options)


def _with_spline(dose: Dose, df: int | None) -> Dose:
    """Without a df, the knots are placed."""
    return replace(dose, term=f"ns(u, df={df})" if df else PLACED[dose.truth])


def _best_spline(dose: Dose, data: pd.DataFrame, df: int | None, shares: Any) -> Any:
    if df:
        means = data[["u1", "u2"]].mean(axis=1)
        low, *inner, high = np.quantile(means, np.linspace(0, 1, df + 1)).tolist()
        dose = replace(dose, term=f"ns(u, knots={inner}, lower_bound={low}, upper_bound={high})")
    result = dose.fit(data.assign(u1=data["true"], u2=data["true"]), method="naive_gee")[0]
    return _curve(dose, result, shares)["estimate"].to_numpy()


def _largest_biases(methods: list[str], df: int | None, dose: Dose) -> list[str]:
    """Against the truth, and against the best spline; a star marks a fit that warned."""
    dose = _with_spline(dose, df)
    data, truth = dose.simulate(LARGE, SEED), _truth(dose, FINE)
    best = _best_spline(dose, data, df, FINE)
    cells = [f"{np.abs(best - truth).max():.3f}"]
    for method in methods:
        try:
            result, said = dose.fit(data, method=method)
        except elrep.ElrepError:
            cells.append("no root")
            continue
        curve = _curve(dose, result, FINE, kind="wald")["estimate"]
        gaps = (f"{np.abs(curve - each).max():.3f}" for each in (truth, best))
        cells.append(", ".join(gaps) + "*" * bool(said))
    return cells


def _bias(methods: list[str], truths: Iterable[str], df: int | None) -> None:
    """One study of a million subjects for each row, at reliability 0.7."""
    designs = [*product(LEVELS, truths, SKEWS)]
    header("family", "truth", "skewed", "best spline", *methods)
    doses = [Dose(family, truth, 0.7, *SKEWS[skew]) for family, truth, skew in designs]
    for design, cells in zip(
        designs, in_workers(partial(_largest_biases, methods, df), doses), strict=True
    ):
        row(*design, *cells)


def bias(_: int) -> None:
    _bias(["naive_gee", "el", "rc"], TRUTHS, 4)


def reliability(_: int) -> None:
    """The same for the J with df=3, as the errors grow."""
    methods = ["naive_gee", "el"]
    designs = [*product((0.9, 0.8, 0.7, 0.6, 0.5, 0.4), LEVELS, ("neither", "both"))]
    header("reliability", "family", "skewed", "best spline", *methods)
    doses = [Dose(family, "J", share, *SKEWS[skew]) for share, family, skew in designs]
    for design, cells in zip(
        designs, in_workers(partial(_largest_biases, methods, 3), doses), strict=True
    ):
        row(*design, *cells)


def _one_study(dose: Dose, df: int | None, run: int) -> Any:
    data = dose.simulate(USUAL, [SEED, run])
    best = _best_spline(dose, data, df, COARSE)
    try:
        result, said = dose.fit(data)
        curve = _curve(dose, result, COARSE)
        pvalue = result.test_linearity("u").pvalue
    except elrep.ElrepError:
        return np.append(best, np.full(2 * len(COARSE) + 2, np.nan))
    return np.r_[best, curve["conf_low"], curve["conf_high"], pvalue, bool(said)]


def _span(shares: Any) -> str:
    return f"{100 * shares.min():.1f} to {100 * shares.max():.1f}"


def _coverage(designs: list[tuple[float, str, str, str]], runs: int, df: int | None = 3) -> None:
    """By el, at n = 5,000, at the 5th, 25th, 75th and 95th percentiles. A limit that
    was not found counts as a miss."""
    covers = "covers the truth", "the best spline"
    often = "not linear", "warned", "lacks a limit", "failed"
    header("reliability", "family", "truth", "skewed", *covers, *often)
    for design in designs:
        share, family, truth, skew = design
        dose = _with_spline(Dose(family, truth, share, *SKEWS[skew]), df)
        found = np.array([*in_workers(partial(_one_study, dose, df), range(runs), 5)])
        best, fitted = found[:, : len(COARSE)].mean(axis=0), ~np.isnan(found[:, -1])
        _, low, high = np.split(found[fitted, :-2], 3, axis=1)
        spans = (
            _span(np.mean((low <= x) & (x <= high), axis=0)) for x in (_truth(dose, COARSE), best)
        )
        flags = found[fitted, -2] < 0.05, found[fitted, -1], np.isnan(low + high).any(axis=1)
        row(*design, *spans, *(f"{100 * each.mean():.1f}" for each in (*flags, ~fitted)))


def coverage(runs: int) -> None:
    _coverage([*product([0.7], LEVELS, TRUTHS, ("neither", "both"))], runs)


def placed(runs: int) -> None:
    """The bias and the coverage, with a spline that can follow the truth."""
    _bias(["naive_gee", "el"], PLACED, None)
    _coverage([*product([0.7], LEVELS, PLACED, ("neither", "both"))], runs, None)


def extremes(runs: int) -> None:
    """At reliability 0.5 some searches take a minute, so it gets a fifth of the runs."""
    for share, count in ((0.9, runs), (0.5, runs // 5)):
        _coverage([*product([share], LEVELS, ("J", "straight"), ["neither"])], count)


def _covered_effects(family: str, run: int) -> Any:
    dose = Dose(family, "straight", term="u")
    result = dose.fit(dose.simulate(1000, [SEED, run]))[0]
    means = result.standardize({"u": [0, 1]}, time=1 if family == "cox" else None).iloc[1]
    names = ("conf", "difference", "ratio")
    others = pd.concat([result.effect("u", "sd"), result.attenuation()])
    ends = [[means[f"{x}_low"], means[f"{x}_high"]] for x in names]
    return np.vstack([ends, others[["conf_low", "conf_high"]]])


def effects(runs: int) -> None:
    """Coverage by el at n = 1,000, for a straight line and reliability 0.7."""
    quantities = "error variance", "true SD", "reliability", "of the mean", "attenuation"
    header("family", "mean", "difference", "ratio", "per SD", *quantities)
    x = 1.09**0.5 * quantiles((np.arange(10**5) + 0.5) / 10**5, False)
    means = {"gaussian": np.asarray, "binomial": lambda eta: 1 / (1 + np.exp(-eta))}
    means |= {"poisson": np.exp, "cox": lambda eta: -np.expm1(-np.exp(eta))}
    for family, level in LEVELS.items():
        at_0, at_1 = (means[family](level + 0.5 * u + 0.2 * x).mean() for u in (0, 1))
        truth = [
            at_1,
            at_1 - at_0,
            at_1 / at_0 if at_0 else np.nan,
            0.5,
            3 / 7,
            1,
            0.7,
            14 / 17,
            1 / (1 + 1.09 * 3 / 14),
        ]
        low, high = np.array([*in_workers(partial(_covered_effects, family), range(runs), 25)]).T
        covered = np.mean((truth >= low.T) & (truth <= high.T), axis=0)
        row(family, *(f"{100 * each:.1f}" if each else "" for each in covered))


if __name__ == "__main__":
    parts = bias, reliability, coverage, placed, extremes, effects
    run_parts(__doc__, {part.__name__: part for part in parts}, 1000)
