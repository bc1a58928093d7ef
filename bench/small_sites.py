"""How often the test of a small site rejects a true null: python bench/small_sites.py [RUNS]."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

import elrep
from elrep.errors import collected_warnings
from tables import header, row

FORMULA, REFERENCE, SIZES = "y ~ x + C(site)", 200, (5, 8, 12, 20, 30)
DESIGNS: dict[str, tuple[int, dict[str, Any]]] = {
    "linear, K = 2": (2, {}),
    "linear, K = 3": (3, {}),
    "linear, K = 4": (4, {}),
    '`contrasts="none"`, K = 2': (2, {"contrasts": "none"}),
    "Poisson, K = 2": (2, {"family": "poisson"}),
    "`weighted`, linear, K = 2": (2, {"method": "weighted"}),
}


def study(
    sizes: Sequence[int],
    family: str = "gaussian",
    readings: int = 2,
    visits: int = 1,
    seed: int = 0,
) -> pd.DataFrame:
    """Simulated sites with so many subjects each, which do not differ."""
    rng, site = np.random.default_rng(seed), np.arange(len(sizes)).repeat(sizes).repeat(visits)
    x = rng.standard_normal(len(site))
    y = rng.normal(0.5 * x) if family == "gaussian" else rng.poisson(np.exp(1 + 0.4 * x))
    read = {f"x{k + 1}": rng.normal(x, 0.8) for k in range(readings)}
    return pd.DataFrame({"id": np.arange(len(site)) // visits, "site": site, "y": y, **read})


def replicates(data: pd.DataFrame) -> dict[str, list[str]]:
    return {"x": [name for name in data.columns if name.startswith("x")]}


def main(runs: int = 1000) -> None:
    header("subjects at the site", *map(str, SIZES), "fits refused")
    for name, (readings, options) in DESIGNS.items():
        pvalues = []
        for seed in range(runs):
            data = study([REFERENCE, *SIZES], options.get("family", "gaussian"), readings, 1, seed)
            with collected_warnings(), suppress(elrep.ConvergenceError):
                result = elrep.fit(FORMULA, data, replicates(data), "id", **options)
                pvalues.append(result.pvalues.filter(like="site"))
        rates = 100 * (np.array(pvalues) < 0.05).mean(axis=0)
        row(name, *(f"{each:.1f}" for each in rates), runs - len(pvalues))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
