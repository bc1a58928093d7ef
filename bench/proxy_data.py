"""Simulated validation studies. The model is y ~ u + x + g, where q is a proxy of u."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import elrep

SLOPES = {"gaussian": 0.8, "binomial": 0.5, "poisson": 0.3, "cox": 0.4}
EXACT = {"Intercept": -0.5, "x": 0.3, "g": -0.3}


class Study(NamedTuple):
    formula: str
    data: pd.DataFrame
    options: dict[str, Any]
    truth: pd.Series

    def fit(self, formula: str | None = None, **options: Any) -> elrep.Result:
        return elrep.fit(formula or self.formula, self.data, **self.options | options)

    def assign(self, **columns: Any) -> Study:
        return self._replace(data=self.data.assign(**columns))


def validation_study(
    n: int = 2000,
    validated: int = 200,
    family: str = "gaussian",
    seed: Any = 0,
    *,
    r2: float | tuple[float, float] = 0.4,  # of the proxy with u, given x; or by g
    error: float = 0.0,  # the SD of a reading of the reference
    readings: int = 1,
    visits: int = 1,
    slope: float | None = None,
    interaction: float = 0.0,  # of u with g
    square: float = 0.0,
    skewed: bool = False,
    proxies: int = 1,  # the others are as good, and are called q2, q3 and so on
) -> Study:
    """The column `true` has u in every row. With visits, the reference is read at the first."""
    rng, shape = np.random.default_rng(seed), (n, visits)

    def lasting() -> Any:
        return 0.8 * rng.standard_normal((n, 1)) + 0.6 * rng.standard_normal(shape)

    x, g = lasting(), rng.integers(2, size=(n, 1))
    own = rng.gamma(4, 0.5, shape) - 2 if skewed else lasting()
    u, shares = 0.4 * x + own, np.broadcast_to(r2, 2)[g]
    columns = {"id": np.arange(n)[:, None], "visit": np.arange(visits), "x": x, "g": g, "true": u}
    names = ["q", *(f"q{j + 2}" for j in range(proxies - 1))]
    for name in names:
        columns[name] = 90 + 8 * (u * shares**0.5 + lasting() * (1 - shares) ** 0.5 + 0.5 * g)
    inside = (columns["id"] < validated) & (columns["visit"] == 0)
    labels = ["u"] if readings == 1 else [f"u{k + 1}" for k in range(readings)]
    for label in labels:
        columns[label] = np.where(inside, u + error * rng.standard_normal(shape), np.nan)

    terms = {"Intercept": 1, "u": u, "x": x, "g": g, "I(u ** 2)": u * u, "u:g": u * g}
    truth = EXACT | {"u": SLOPES[family] if slope is None else slope}
    truth |= {name: size for name, size in (("I(u ** 2)", square), ("u:g", interaction)) if size}
    eta = sum(size * terms[name] for name, size in truth.items())
    response = "y"
    if family == "cox":
        times, ends = rng.exponential(np.exp(-eta)), rng.uniform(0, 1.2, shape)
        columns |= {"years": np.minimum(times, ends), "y": 1 * (times < ends)}
        response, _ = "Surv(years, y)", truth.pop("Intercept")
    elif family == "poisson":
        columns["y"] = rng.poisson(np.exp(eta))
    else:
        noise = lasting()
        columns["y"] = (
            eta + noise if family == "gaussian" else 1 * (special.ndtr(noise) < special.expit(eta))
        )
    data = pd.DataFrame({name: np.broadcast_to(x, shape).ravel() for name, x in columns.items()})
    written = [name for name in terms if name in truth]
    options = {"replicates": {"u": labels}, "proxies": {"u": names}, "method": "rc"}
    options |= {"family": family} | ({"subject": "id", "time": "visit"} if visits > 1 else {})
    formula = f"{response} ~ {' + '.join(name for name in written if name != 'Intercept')}"
    return Study(formula, data, options, pd.Series(truth)[written])
