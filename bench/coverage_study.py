"""Check the defaults' level by simulation: python bench/coverage_study.py [--runs N] [PART ...].

The parts are few_subjects, untuned, auto, assumptions, missing, joint, bootstrap and valleys.
Coverage is in %, lengths are times 100, and lists follow the order of the coefficients.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import elrep
from elrep.datasets import Sample, paper_case, simulate, trial
from elrep.errors import collected_warnings
from levels import SEED, Designs, run_parts, study
from tables import header, row
from workers import in_workers

NORMAL, HEAVY, SKEWED = ("normal", 0.6), ("t4", 1.0), ("exponential", 0.5)
C4 = (NORMAL, HEAVY, SKEWED)

FEW_SUBJECTS: Designs = {
    **{
        f"{case}, n = {n}": partial(paper_case, case, n)
        for case in ("C1", "C2", "C3", "C4")
        for n in (50, 100)
    },
    "LEAN, slopes 0": partial(trial, slopes=(0, 0)),
    "LEAN, weak": partial(trial, slopes=(0.09, 0.025)),
    "LEAN, strong": partial(trial, slopes=(1, 1)),
}
# The calibration's constants were not fitted to these; docs/validation.md has the details.
UNTUNED: Designs = {
    "n = 40, 10 visits, K = 3, skewed errors": partial(
        simulate, 40, visits=10, errors=[SKEWED] * 3
    ),
    "n = 150, 1 visit, K = 2, skewed covariates": partial(
        simulate, 150, visits=1, covariates="exponential"
    ),
    "n = 120, 2 visits, K = 5": partial(
        simulate, 120, visits=2, errors=[NORMAL, SKEWED] * 2 + [HEAVY]
    ),
    "n = 100, 3 visits, p = 12": partial(
        simulate, 100, visits=3, n_exact=10, errors=[NORMAL, SKEWED]
    ),
    "n = 90, 4 visits, r = 3, skewed covariates": partial(
        simulate, 90, visits=4, slopes=(1, 0.5, 0), covariates="exponential"
    ),
    "n = 100, 5 visits, r = 2, K = 3, uniform covariates": partial(
        simulate, 100, visits=5, slopes=(1, -1), errors=C4, covariates="uniform"
    ),
    "n = 60, 4 visits, t(4) covariates": partial(
        simulate, 60, visits=4, covariates="t4", errors=[SKEWED, HEAVY]
    ),
    "n = 110, 3 visits, K = 4, p = 5": partial(
        simulate, 110, visits=3, n_exact=3, errors=[*C4, SKEWED]
    ),
    "n = 70, 2 visits, K = 3, skewed covariates": partial(
        simulate, 70, visits=2, covariates="exponential", errors=[NORMAL] * 3
    ),
    "n = 30, 8 visits, p = 2": partial(simulate, 30, visits=8, n_exact=0, rho=0.2),
}
# Subjects, visits, K, p and the covariates' distribution; none was used to choose the rule. Most
# lie on an edge: four subjects for each slope moment, or the fewest that keep the contrasts.
AUTO = [
    (20, 2, 2, 4, "t4"),
    (20, 4, 3, 3, "exponential"),
    (30, 1, 3, 3, "normal"),
    (40, 3, 4, 3, "normal"),
    (32, 2, 5, 4, "exponential"),
    (44, 1, 7, 5, "exponential"),
    (48, 4, 8, 5, "normal"),
    (52, 1, 2, 12, "normal"),
    (80, 2, 9, 12, "exponential"),
    (100, 3, 6, 8, "normal"),
    (200, 1, 8, 4, "exponential"),
    (50, 1, 3, 3, "exponential"),
    (85, 1, 4, 3, "normal"),
    (85, 2, 4, 3, "exponential"),
    (130, 2, 5, 3, "exponential"),
    (185, 1, 6, 3, "normal"),
    (95, 2, 2, 10, "exponential"),
]
WEAK: Designs = {
    "n = 60, 2 visits, K = 2, reliability 0.14": partial(
        simulate, 60, visits=2, errors=[("normal", 2.5)] * 2
    ),
    "n = 100, 6 visits, K = 2, reliability 0.05": partial(
        simulate, 100, errors=[("normal", 4.36)] * 2
    ),
    "n = 100, 1 visit, K = 3, reliability 0.2": partial(
        simulate, 100, visits=1, errors=[("normal", 2.0)] * 3
    ),
    "n = 80, 2 visits, K = 2, r = 2, reliability 0.3": partial(
        simulate, 80, visits=2, errors=[("normal", 1.5)] * 2, slopes=(1, 0.5)
    ),
}
ASSUMPTIONS: Designs = {
    "shifted means": partial(simulate, 200, errors=C4, shifts=(0.4, 0, -0.2)),
    "a shift and an interaction": partial(simulate, 200, shifts=(0.4, 0), interaction=0.5),
    "AR(1) errors fitted as exchangeable": partial(simulate, 200, errors=C4, corr="ar1"),
    "measurement errors correlated over visits": partial(simulate, 200, errors=C4, error_rho=0.6),
}
MISSING: Designs = {
    "K = 2": partial(simulate, 200, shifts=(0.4, 0), missing=0.2),
    "K = 3": partial(simulate, 200, errors=C4, shifts=(0.4, 0, -0.2), missing=0.2),
}


def missing_by_covariate(seed: Any) -> Sample:
    """A fifth of the readings are missing: mostly the last, and mostly where x2 is high."""
    sample = simulate(200, errors=C4, shifts=(0.8, 0, -0.4), seed=seed)
    chance = np.outer(np.where(sample.exact[:, 1] > 0, 1.6, 0.4), [0.05, 0.15, 0.4])
    sample.readings[seed.random(chance.shape) < chance] = np.nan
    return sample


def percents(values: Iterable[float]) -> str:
    numbers = [100 * value for value in values]
    if len(numbers) > 5:
        return f"{min(numbers):.1f} to {max(numbers):.1f}"
    return ", ".join(f"{number:.1f}" for number in numbers)


def level(table: pd.DataFrame) -> tuple[str, str]:
    lengths = table["length"]
    length = percents(lengths) if len(lengths) <= 5 else f"mean {100 * lengths.mean():.1f}"
    return percents(table["coverage"]), length


def with_weighted(designs: Designs, runs: int) -> None:
    header(
        "design",
        "`el` coverage",
        "length",
        "over-id. rejects",
        "`weighted` coverage",
        "length",
        "its SD over the best, worst coefficient",
        "failed",
    )
    for name, design in designs.items():
        tables = study(design, ("el", "weighted", "lin"), runs, contrasts="fixed")
        el, weighted, lin = tables.values()
        excess = (weighted["sd"] / np.minimum(el["sd"], lin["sd"])).max() - 1
        failed = sum(table["failures"][0] for table in tables.values())
        row(
            name,
            *level(el),
            percents(el["overid_rate"][:1]),
            *level(weighted),
            f"{100 * excess:+.1f}%",
            failed,
        )


def auto(runs: int) -> None:
    header("n", "visits", "K", "p", "covariates", "contrasts", "q", "coverage", "failed")
    for n, visits, k, p, covariates in AUTO:
        errors = ([SKEWED, NORMAL, NORMAL, HEAVY] * 3)[:k]
        design = partial(
            simulate, n, visits=visits, errors=errors, n_exact=p - 2, covariates=covariates
        )
        table, q = study(design, "el", runs // 2)["el"], design().fit().n_moments
        contrasts = "left out" if q == p - 1 + k else "kept"
        row(n, visits, k, p, covariates, contrasts, q, level(table)[0], table["failures"][0])


def meets_a_lower_point(design: Callable[..., Sample], run: int) -> str:
    with collected_warnings() as messages:
        try:
            design(seed=[SEED, run]).fit(threads=1).summary()
        except elrep.ConvergenceError:
            return "refused"
    return "met" if any("better fit" in message for message in messages) else "none"


def valleys(runs: int) -> None:
    header("design", "runs", "refused", "the summary's searches meet a lower point")
    for name, design in WEAK.items():
        found = list(in_workers(partial(meets_a_lower_point, design), range(runs // 20), chunk=20))
        row(name, len(found), found.count("refused"), found.count("met"))


def missing(runs: int) -> None:
    header(
        "design",
        "option",
        "bias × 100",
        "largest bias / SD",
        "coverage",
        "length",
        "over-id. rejects",
        "failed",
    )
    methods = {
        "available": {},
        "drop": {"missing": "drop"},
        "available, `weighted`": {"method": "weighted"},
    }
    for name, design in (MISSING | {"K = 3, depending on x2": missing_by_covariate}).items():
        for label, table in study(design, methods, runs).items():
            worst = (table["bias"].abs() / table["sd"]).max()
            overid = percents(table["overid_rate"][:1].dropna())
            bias = ", ".join(f"{100 * value:.2f}" for value in table["bias"])
            row(name, label, bias, f"{worst:.2f}", *level(table), overid, table["failures"][0])


def covers(design: Callable[..., Sample], run: int) -> list[bool]:
    sample, covered = design(seed=[SEED, run]), []
    for calibration in ("small_sample", "chi2"):
        result = sample.fit(contrasts="fixed", calibration=calibration, threads=1)
        covered += [sample.truth in result.region(kind=kind) for kind in ("I1", "I2")]
        covered.append(sample.truth[-2:] in result.region([-2, -1]))
    return covered


def joint(runs: int) -> None:
    header("design", "I1, I2, I3 (last two coefficients)", "the same with `chi2`")
    for name in ("C1, n = 50", "C4, n = 50", "C4, n = 100", "LEAN, weak"):
        shares = np.mean(
            list(in_workers(partial(covers, FEW_SUBJECTS[name]), range(runs), chunk=50)), axis=0
        )
        row(name, percents(shares[:3]), percents(shares[3:]))


def bootstrap(runs: int) -> None:
    header("design", "runs", "coverage", "length", "over-id. rejects", "failed")
    for name in ("C2, n = 50", "C4, n = 100"):
        table = study(FEW_SUBJECTS[name], "el", runs // 4, calibration="bootstrap", resamples=199)[
            "el"
        ]
        row(
            name, runs // 4, *level(table), percents(table["overid_rate"][:1]), table["failures"][0]
        )


def main() -> None:
    parts = {
        "few_subjects": partial(with_weighted, FEW_SUBJECTS),
        "untuned": partial(with_weighted, UNTUNED),
        "auto": auto,
        "assumptions": partial(with_weighted, ASSUMPTIONS),
        "missing": missing,
        "joint": joint,
        "bootstrap": bootstrap,
        "valleys": valleys,
    }
    run_parts(__doc__, parts, 4000)


if __name__ == "__main__":
    main()
