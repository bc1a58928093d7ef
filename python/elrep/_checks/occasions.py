"""Whether two covariates' errors are related just where the fit takes them to be: within an
occasion, which is a place in their lists of readings."""

from collections.abc import Iterator
from itertools import combinations, permutations, product

import numpy as np

from .._types import Floats
from .evidence import Evidence, Replicated, clear_z

_SUSPECT = 2.8  # z, in a sample of the rows
_FEWEST_ROWS = 30


def _places(readings: Floats) -> list[list[int]]:
    """For each covariate, those that its list fills."""
    return [[k for k, x in enumerate(each) if (x == x).any()] for each in readings.T]


def may_be_mispaired(sample: Floats, errors: Floats) -> bool:
    """From some rows x replicates x covariates, if the lists are unlike."""
    places = _places(sample) if len(errors) > 1 else [[]]
    if all(each == places[0] for each in places):
        return False
    for c, d in permutations(range(len(errors)), 2):
        for (i, j), k in product(combinations(places[c], 2), places[d]):
            gap, other = sample[:, i, c] - sample[:, j, c], sample[:, k, d]
            if np.count_nonzero(rows := ~np.isnan(gap + other)) >= _FEWEST_ROWS:
                products = (gap[rows] - gap[rows].mean()) * (other[rows] - other[rows].mean())
                off = products.mean() - _sign(i, j, k) * errors[c, d]
                if abs(off) * len(products) ** 0.5 > _SUSPECT * products.std():
                    return True
    return False


def _sign(i: int, j: int, k: int) -> int:
    """Of the errors' covariance, in that of reading k with another covariate's i less its j."""
    return int(k == i) - int(k == j)


def check_occasions(evidence: Evidence) -> Iterator[str]:
    if not (used := evidence.fit.error_covariance):
        return
    found = [
        each
        for one, other in permutations(evidence.replicated, 2)
        for each in _departures(evidence, one, other, used.own[0, one.place, other.place])
    ]
    clear = sorted(each for each in found if each[0] > clear_z(len(found)) and each[1])
    yield from (warning for _, warning in clear[-1:])


def _departures(
    evidence: Evidence, one: Replicated, other: Replicated, covariance: float
) -> Iterator[tuple[float, str]]:
    """Each test's z, and its warning if the departure is large."""
    every = _places(evidence.covariates.readings)
    places, others = every[one.place], every[other.place]
    spread = (evidence.true_variance(one) * evidence.true_variance(other)) ** 0.5
    for (a, b), k in product(combinations(range(len(places)), 2), range(len(others))):
        both = np.c_[one.readings[:, a] - one.readings[:, b], other.readings[:, k]]
        if np.count_nonzero(rows := ~np.isnan(both.sum(axis=1))) < _FEWEST_ROWS:
            continue
        products = evidence.rest(both, evidence.exact, rows).prod(axis=1)
        seen, taken = (
            evidence.mean(products, rows),
            _sign(places[a], places[b], others[k]) * covariance,
        )
        bias = abs(seen - taken) / spread * evidence.mean(1 / one.counts)
        warning = (
            f"{one.labels[a]!r} less {one.labels[b]!r} has a covariance of {seen:.3g} with "
            f"{other.labels[k]!r}, where the fit takes {taken + 0.0:.3g}. That biases both slopes. "
            "Readings are paired by their places in the lists, so put those of one occasion in the "
            "same place, and the longer list's others last. For a covariate that is read once, "
            "give the errors' covariance in error_variance."
        )
        is_large = one.matters(bias) or other.matters(bias)
        yield evidence.z((products - taken) * rows), warning if is_large else ""
