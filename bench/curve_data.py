"""Simulated dose-response studies. The true covariate has mean 0 and SD 1."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import elrep
from elrep.errors import collected_warnings

# On the link's scale. The J is a parabola with its lowest point at -0.75, which straightens out
# on either side; the threshold is flat, and turns within half an SD of 0.3.
TRUTHS: dict[str, Callable[[Any], Any]] = {
    "J": lambda u: 0.9 * (np.hypot(1.2, u + 0.75) - np.hypot(1.2, 0.75)),
    "threshold": lambda u: 0.7 * np.logaddexp(0, 4 * (u - 0.3)) / 4,
    "straight": lambda u: 0.5 * u,
}
LEVELS = {"gaussian": 0.0, "binomial": -1.2, "poisson": -0.7, "cox": -1.2}
_SHAPE = 4  # of a gamma distribution with skewness 1
READINGS = {"u": ["u1", "u2"]}


def quantiles(shares: Any, skewed: bool) -> Any:
    """Of a distribution with mean 0 and SD 1."""
    return (
        (stats.gamma.ppf(shares, _SHAPE) - _SHAPE) / _SHAPE**0.5
        if skewed
        else special.ndtri(shares)
    )


def _draw(rng: np.random.Generator, shape: Any, skewed: bool) -> Any:
    return (
        (rng.gamma(_SHAPE, size=shape) - _SHAPE) / _SHAPE**0.5 if skewed else rng.normal(size=shape)
    )


@dataclass(frozen=True)
class Dose:
    """y ~ curve(u) + x, with u read twice. The first reading runs high."""

    family: str = "gaussian"
    truth: str = "J"
    reliability: float = 0.7  # of one reading
    skewed: bool = False  # the true covariate
    skewed_errors: bool = False
    term: str = "ns(u, df=4)"

    @property
    def formula(self) -> str:
        return f"{'Surv(years, y)' if self.family == 'cox' else 'y'} ~ {self.term} + x"

    def simulate(self, n: int, seed: Any = 0) -> pd.DataFrame:
        """The column `true` has the true covariate."""
        rng = np.random.default_rng(seed)
        u, error = _draw(rng, n, self.skewed), (1 / self.reliability - 1) ** 0.5
        x = 0.3 * u + rng.normal(size=n)
        first, second = u + error * _draw(rng, (2, n), self.skewed_errors) + [[0.1], [-0.1]]
        eta = LEVELS[self.family] + TRUTHS[self.truth](u) + 0.2 * x
        columns = {"true": u, "x": x, "u1": first, "u2": second}
        if self.family == "cox":
            event, censored = rng.exponential(size=n) / np.exp(eta), rng.uniform(0, 2, n)
            columns |= {"years": np.minimum(event, censored), "y": 1.0 * (event < censored)}
        elif self.family == "binomial":
            columns["y"] = 1.0 * (rng.random(n) < special.expit(eta))
        else:
            is_count = self.family == "poisson"
            columns["y"] = 1.0 * rng.poisson(np.exp(eta)) if is_count else eta + rng.normal(size=n)
        return pd.DataFrame(columns)

    def fit(self, data: pd.DataFrame, **options: Any) -> tuple[elrep.Result, list[str]]:
        """With its warnings."""
        with collected_warnings() as said:
            return elrep.fit(self.formula, data, READINGS, family=self.family, **options), said
