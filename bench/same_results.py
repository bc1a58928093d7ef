"""Whether a change for speed kept the results: python bench/same_results.py FILE.

If FILE is absent, this build's results are saved there. Otherwise they are compared with it. All
studies are simulated; a difference is in standard errors.
"""

from __future__ import annotations

import argparse
import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import elrep
from elrep.datasets import paper_case, simulate
from tables import header, row
from wide_data import FORMULA, REPLICATES, sites

FAMILIES = ("gaussian", "binomial", "poisson")
Study = tuple[str, Callable[[], elrep.Result]]


def studies() -> Iterator[Study]:
    for n, method, seed in product((50, 500, 5000, 100_000), ("el", "weighted"), range(5)):
        yield f"C4, n = {n:,}", partial(paper_case("C4", n, seed=seed).fit, method=method)
    for visits, readings, seed in product((1, 2), (2, 3), range(50)):
        errors = [("normal", (0.7 / 0.3) ** 0.5)] * readings
        yield "reliability 0.3, n = 80", simulate(80, visits=visits, errors=errors, seed=seed).fit
    for name, count, n, unevenness in (("even", 25, 5000, 0), ("uneven", 40, 1200, 0.7)):
        for family, visits, seed in product(FAMILIES, (1, 3), range(2)):
            data = sites(count, family, n, visits, unevenness, seed)
            fit = partial(elrep.fit, FORMULA, data, REPLICATES, "id", family=family)
            yield f"{count} {name} sites", fit


def answers(fit: Callable[[], elrep.Result]) -> Any:
    """Each coefficient's standard error, estimate, ends and p-value. None if refused."""
    try:
        result = fit()
        return np.column_stack([result.bse, result.params, result.conf_int(), result.pvalues])
    except elrep.ElrepError:
        return None


def differences(saved: Any, found: Any) -> list[float]:
    """The largest in an estimate, in an end, and in the log of a p-value above 1e-15."""
    if saved is None or found is None:
        return [0 if saved is found else np.inf] * 3
    old, new = (
        np.column_stack([each[:, 1:4] / saved[:, :1], np.log(each[:, 4].clip(1e-15))])
        for each in (saved, found)
    )
    same = (old == new) | (np.isnan(old) & np.isnan(new))
    gaps = np.nan_to_num(np.where(same, 0, np.abs(old - new)), nan=np.inf, posinf=np.inf)
    return [gaps[:, 0].max(), gaps[:, 1:3].max(), gaps[:, 3].max()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    path = parser.parse_args().file
    warnings.simplefilter("ignore")
    found: dict[str, list[tuple[Any, float]]] = {}
    for name, fit in studies():
        started = time.perf_counter()
        found.setdefault(name, []).append((answers(fit), time.perf_counter() - started))
    if not path.exists():
        path.write_bytes(pickle.dumps(found))
        return
    header("studies", "count", "estimates", "ends", "log p", "past 1e-5 or 1e-4", "then", "now")
    for name, saved in pickle.loads(path.read_bytes()).items():
        (old, then), (new, now) = (zip(*each, strict=True) for each in (saved, found[name]))
        gaps = np.array([*map(differences, old, new)])
        past = np.flatnonzero((gaps[:, :2] > [1e-5, 1e-4]).any(axis=1)).tolist()
        largest = (f"{each:.0e}" for each in gaps.max(axis=0))
        row(name, len(gaps), *largest, past, f"{sum(then):.2f} s", f"{sum(now):.2f} s")


if __name__ == "__main__":
    main()
