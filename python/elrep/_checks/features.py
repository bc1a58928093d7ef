"""Inner products of features of the rows, from one pass of the core, and rough tests from them."""

from collections.abc import Collection, Sequence
from enum import IntEnum

import numpy as np

from .._inference.fit import Fit
from .._types import Floats
from .doubt import Readings

_PER_REPLICATE = 3
_RIDGE, _SPANNED = 1e-12, 1e-6  # of a working column's sum of squares
_UNREMARKABLE = 2  # z


class Feature(IntEnum):
    """Mirrors the core's, in cpp/core/data/screen.hpp."""

    CONSTANT = 0
    RESPONSE = 1
    RESPONSE_SQUARED = 2
    USUAL_SQUARED = 3
    MEAN = 4
    MEAN_SQUARED = 5
    GAP_SQUARED = 6
    PAIRED = 7
    VISIT = 8
    RETURNS = 9
    LAST_RESIDUAL = 10
    PRESENT = 11
    READING = 12
    GAP = 13

    @staticmethod
    def of_replicates(count: int) -> range:
        return range(Feature.PRESENT, Feature.PRESENT + _PER_REPLICATE * count)


class FeatureSums:
    """Columns are named by their places in `products`, which begin with the `exact` ones."""

    def __init__(self, fit: Fit, readings: Readings, chosen: Collection[int]) -> None:
        panel, features = fit.panel, [Feature.CONSTANT, *sorted(chosen)]
        self._rows, self.exact = panel.n_rows, [*range(panel.n_exact)]
        self._at = {feature: panel.n_exact + j for j, feature in enumerate(features)}
        along = readings.regression, readings.direction, fit.options.center
        self.products, self._by_subject = readings.core.screen_sums(
            *along, np.array(features), panel.threads
        )
        ridge = _RIDGE * panel.n_rows  # for given columns that repeat each other
        self._ridged, self._floor = self.products + ridge * np.eye(len(self.products)), 100 * ridge
        visits = np.diff(panel.starts)
        others = float(visits @ visits) / panel.n_rows - 1  # that an average row's subject has
        self._others = max(others, 1e-9)
        self._replicates = [*range(len(readings.columns))]
        if readings.incomplete:
            counts = self.products.diagonal()[self.each(Feature.PRESENT)]
            self._replicates.insert(0, self._replicates.pop(counts.argmax()))

    def places(self, *features: int) -> list[int]:
        return [self._at[each] for each in features]

    def each(self, feature: Feature) -> list[int]:
        """That of each replicate, the usual one first."""
        return [self._at[feature + _PER_REPLICATE * k] for k in self._replicates]

    def z(self, left: list[int], right: list[int], given: Sequence[int] = ()) -> Floats:
        """Of the correlations given those columns and the constant, with the design effect of
        subjects' rows."""
        n, m = len(left), len(left) + len(right)
        at = np.array([*left, *right, *given, len(self.exact)])
        products = self._ridged[at][:, at]
        fitted = np.linalg.solve(products[m:, m:], products[m:, :m])
        covariance = products[:m, :m] - products[:m, m:] @ fitted
        squares = covariance.diagonal()
        squares = np.where(
            squares > _SPANNED * products.diagonal()[:m] + self._floor, squares, np.inf
        )
        z: Floats = covariance[:n, n:] * np.sqrt(self._rows / squares[:n, None] / squares[n:])
        if np.abs(z).max(initial=0) < _UNREMARKABLE:  # and the design effect could only lessen it
            return z
        rest = np.vstack([np.eye(m), -fitted])
        alike = ((self._by_subject[at][:, at] @ rest * rest).sum(axis=0) / squares - 1).clip(0)
        z /= np.sqrt(1 + alike[:n, None] * alike[n:] / self._others)
        return z
