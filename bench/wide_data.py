"""A simulated study in many sites, whose model has an indicator for each."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

FORMULA, REPLICATES = "y ~ x + z + C(site)", {"x": ["x1", "x2"]}


def sites(
    count: int,
    family: str = "gaussian",
    n: int = 5000,
    visits: int = 1,
    unevenness: float = 0.0,
    seed: int = 0,
) -> pd.DataFrame:
    """The sites' effects have an SD of 0.3, and the logs of their sizes one of `unevenness`."""
    rng, rows = np.random.default_rng(seed), n * visits
    shares = np.exp(unevenness * rng.standard_normal(count))
    site = rng.choice(count, n, p=shares / shares.sum()).repeat(visits)
    x, z, own, first, second = rng.standard_normal((5, rows))
    eta = 0.5 * x + 0.3 * z + 0.3 * rng.standard_normal(count)[site]
    noise = (rng.standard_normal(n).repeat(visits) + own) / np.sqrt(2)
    y = {
        "gaussian": 1 + eta + noise,
        "binomial": (ndtr(noise) < expit(eta - 0.5)).astype(int),
        "poisson": rng.poisson(np.exp(eta)),
    }[family]
    readings = {"x1": x + 0.6 * first, "x2": x + 0.6 * second}
    return pd.DataFrame({"id": np.arange(rows) // visits, "y": y, "z": z, "site": site, **readings})
