"""Simulated studies whose exact covariate x is missing at random, and their imputation."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import elrep

SLOPES = {"gaussian": 1.0, "binomial": 0.6, "poisson": 0.3, "cox": 0.5}
PREDICTORS = ("y", "mean", "z")


class Incomplete(NamedTuple):
    """The model is y ~ u + x + z, and u is read twice. x and z are a subject's."""

    formula: str
    data: pd.DataFrame
    options: dict[str, Any]
    truth: pd.Series

    def by_subject(self) -> pd.DataFrame:
        """What an imputation model may use. `y` stands for all of the outcome's columns."""
        data = self.data.assign(mean=self.data[["u1", "u2"]].mean(axis=1))
        if "years" in data:  # Nelson and Aalen's cumulative hazard, as White and Royston advise
            ordered = data.sort_values("years")
            data["y_hazard"] = (ordered["y"] / np.arange(len(data), 0, -1)).cumsum()
        return data.groupby("id")[["x", "z", "mean", *data.filter(regex="^y(_|$)")]].mean()

    def filled(self, x: Any) -> pd.DataFrame:
        return self.data.assign(x=np.asarray(x)[self.data["id"]])

    def imputed(self, m: int, seed: Any = 0, predictors: Any = PREDICTORS) -> list[pd.DataFrame]:
        """By Bayesian linear regression, which is mice's method "norm"."""
        rng, table = np.random.default_rng(seed), self.by_subject()
        chosen = table.filter(regex=f"^({'|'.join(predictors)})")
        design, x = np.column_stack([np.ones(len(table)), chosen]), table["x"].to_numpy()
        seen, tables = ~np.isnan(x), []
        slopes, (squares,), rank, _ = np.linalg.lstsq(design[seen], x[seen], rcond=None)
        for _ in range(m):
            variance = squares / rng.chisquare(seen.sum() - rank)
            drawn = rng.multivariate_normal(
                slopes, variance * np.linalg.inv(design[seen].T @ design[seen])
            )
            tables.append(self.filled(np.where(seen, x, rng.normal(design @ drawn, variance**0.5))))
        return tables

    def fit(self, table: pd.DataFrame, formula: str | None = None, **options: Any) -> elrep.Result:
        return elrep.fit(formula or self.formula, table, **self.options | options)

    def pooled(self, tables: Any, formula: str | None = None, **options: Any) -> elrep.Pooled:
        return elrep.fit_imputed(formula or self.formula, tables, **self.options | options)


def incomplete_study(
    n: int = 500, family: str = "gaussian", seed: Any = 0, visits: int = 1
) -> Incomplete:
    """About 40% lack x, the more so with a high response and a high z."""
    rng, shape = np.random.default_rng(seed), (n, visits)
    z, x = rng.standard_normal((2, n, 1))
    u = 0.5 * x + 0.3 * z + 0.6 * rng.standard_normal((n, 1)) + 0.55 * rng.standard_normal(shape)
    truth = pd.Series({"Intercept": -0.5, "u": SLOPES[family], "x": 0.3, "z": 0.2})
    eta = truth["Intercept"] + truth["u"] * u + truth["x"] * x + truth["z"] * z
    columns = {"id": np.arange(n)[:, None], "z": z}
    columns |= {f"u{k}": u + 0.6 * rng.standard_normal(shape) for k in (1, 2)}
    if family == "cox":
        times, ends = rng.exponential(np.exp(-eta)), rng.uniform(0, 1.5, shape)
        columns["years"] = np.minimum(times, ends)
        y = 1 * (times < ends)
        truth = truth.drop("Intercept")
    elif family == "gaussian":
        y = eta + 0.7 * rng.standard_normal((n, 1)) + 0.7 * rng.standard_normal(shape)
    else:
        y = rng.poisson(np.exp(eta)) if family == "poisson" else rng.binomial(1, special.expit(eta))
    high = y.mean(axis=1, keepdims=True) > y.mean()
    columns |= {
        "y": y,
        "x": np.where(rng.random((n, 1)) < special.expit(high - 0.9 + 0.4 * z), np.nan, x),
    }
    data = pd.DataFrame(
        {name: np.broadcast_to(each, shape).ravel() for name, each in columns.items()}
    )
    options = {"replicates": {"u": ["u1", "u2"]}, "subject": "id", "family": family}
    return Incomplete(
        f"{'Surv(years, y)' if family == 'cox' else 'y'} ~ u + x + z", data, options, truth
    )
