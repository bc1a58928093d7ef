"""Whether a variable has any effect, and whether that is a straight line.

Let x(v) be a row's columns when the variable is v, a and b its extremes, and t = (v - a) / (b - a).
The hypotheses are that the linear predictor of these differences is 0 in every row:

    any effect:  x(v) - x(a)                  linearity:  x(v) - (1 - t) x(a) - t x(b)

So they hold within every group that the variable interacts with, and whatever the basis.
"""

import numpy as np

from .._types import Floats
from ..errors import ElrepError
from .fit import Fit
from .records import TestResult

_UNSPANNED = 1e-11  # an eigenvalue of the differences' products, over the largest


class Shape:
    def __init__(self, fit: Fit, name: str) -> None:
        fit.variables.check(name)
        self._fit, self._name, variables = fit, name, fit.variables
        self._to_user = fit.to_user[places := variables.places([name])]
        self._placed, self._levels = np.eye(len(fit.names))[places], variables.levels(name)
        if self._levels:
            first = variables.columns_with({name: self._levels[0]})
            others = (variables.columns_with({name: x}) - first for x in self._levels[1:])
            self._changes: Floats = np.sum([self._products(each) for each in others], axis=0)
            return
        values = variables.observed(name).astype(float)
        low, high = np.nanmin(values), np.nanmax(values)
        here, first, last = (variables.columns_with({name: x}) for x in (values, low, high))
        shares = np.nan_to_num((values - low) / (high - low))[:, None]
        self._changes = self._products(here - first)
        self._bends = self._products(here - first - shares * (last - first))

    def _products(self, differences: Floats) -> Floats:
        """In working coordinates, where a raw cubic is as well conditioned as any basis."""
        working = np.einsum("ij,jk->ik", differences, self._to_user)
        products: Floats = np.einsum("ij,ik->jk", working, working)
        return products

    def _test(self, products: Floats, wald: bool) -> TestResult:
        values, vectors = np.linalg.eigh(products)
        rows = vectors.T[values > _UNSPANNED * np.linalg.norm(self._changes, 2)]
        if not len(rows):
            raise ElrepError(
                f"The model takes {self._name!r} as a straight line. To test that, fit it as "
                f"ns({self._name}, df=3)."
            )
        sizes = np.linalg.norm(self._to_user, axis=1)
        weights = np.linalg.lstsq(self._to_user.T / sizes, rows.T, rcond=None)[0].T / sizes
        matrix = weights @ self._placed
        return self._fit.test(matrix, np.zeros(len(matrix)), wald)

    def any_effect(self, wald: bool) -> TestResult:
        return self._test(self._changes, wald)

    def linearity(self, wald: bool) -> TestResult:
        if self._levels:
            raise ElrepError(
                f"{self._name!r} is a category, which has no line to test. Use test_effect."
            )
        return self._test(self._bends, wald)
