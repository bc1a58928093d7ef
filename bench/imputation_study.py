"""Coverage of pooled fits, with imputation by statsmodels: python bench/imputation_study.py."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.imputation.mice import MICEData

import elrep
from elrep.errors import collected_warnings
from imputed_data import Incomplete, incomplete_study
from workers import in_workers

TABLES = 10
DESIGNS = {
    "linear, 60 x 3 visits": {"n": 60, "visits": 3},
    "linear, 500": {"n": 500},
    "logistic, 500": {"n": 500, "family": "binomial"},
    "Poisson, 500": {"n": 500, "family": "poisson"},
    "Cox, 500": {"n": 500, "family": "cox"},
}


def imputed(study: Incomplete, seed: int) -> list[pd.DataFrame]:
    """By predictive mean matching. With one incomplete column, each cycle is a new draw.
    Its seed needs statsmodels 0.15."""
    imputer = MICEData(study.by_subject(), perturbation_method="boot", k_pmm=5, rng=seed)
    return [study.filled(imputer.next_sample()["x"]) for _ in range(TABLES)]


def one_run(run: int, settings: dict[str, Any]) -> dict[str, Any]:
    study = incomplete_study(seed=[20, run], **settings)
    truth = study.truth
    try:
        with collected_warnings() as said:
            pooled = study.pooled(imputed(study, run))
    except elrep.ElrepError:
        return {"failed": 1}
    limits = pooled.conf_int()
    plain = np.mean([each.bse**2 for each in pooled.results], axis=0)
    plain += (1 + 1 / TABLES) * np.var([each.params for each in pooled.results], axis=0, ddof=1)
    reach = (limits[1] - limits[0]) / 2 * plain**0.5 / pooled.bse
    return {
        "failed": 0,
        **((limits[0] <= truth) & (truth <= limits[1])),
        "joint": pooled.test(truth[["u", "x", "z"]].to_dict()).pvalue > 0.05,
        "u, from bse": ((pooled.params - truth).abs() <= reach)["u"],
        "FMI of x": pooled.fmi["x"],
        "imputation doubted": any("imputation model" in each for each in said),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=600)
    runs, rows = range(parser.parse_args().runs), {}
    for name, settings in DESIGNS.items():
        found = in_workers(partial(one_run, settings=settings), runs, 20)
        rows[name] = pd.DataFrame(found).astype(float).mean()
    print(f"In percent, with {TABLES} tables.")
    print((100 * pd.DataFrame(rows).T).round(1).to_string(na_rep=""))


if __name__ == "__main__":
    main()
