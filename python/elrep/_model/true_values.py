"""What a new row's readings say of its true covariates.

A model's coefficients are those of the true values, which vary less than readings do. So with w
the mean of a row's readings less their shifts, Omega its error covariance, and m and T the true
values' mean and covariance given the exact columns and any large stratum, a prediction takes

    w - Omega (T + Omega)^-1 (w - m).

That is the best linear prediction, and for normal values and errors the expected one. A curved
term takes its mean over what the true value may be, as in regression calibration.
"""

import numpy as np

from .._data.covariates import mean_reading, replicate_shifts
from .._data.curves import ColumnsAt
from .._data.panel import Panel
from .._settings.options import Options
from .._types import AnyArray, Flags, Floats
from .at_risk import StratumMeans, large_strata
from .preliminaries.error_covariance import ErrorCovariance, error_covariance

_DEPENDENT = 1e-10  # an eigenvalue of the exact columns' products with the constant's


class TrueValues:
    """Learnt from the rows of a fit, under their weights."""

    def __init__(self, panel: Panel, options: Options, used: ErrorCovariance | None) -> None:
        assert panel.covariates is not None
        errors, readings = (
            used or error_covariance(panel, options, False),
            panel.covariates.readings,
        )
        self._curves = panel.curves
        self._own, self._shared = errors.own[0], errors.shared[0]
        self._to_working = panel.basis.to_working[: panel.n_exact, : panel.n_exact]
        self._shifts = np.zeros(readings.shape[1:])
        for l in range(readings.shape[2] if options.center else 0):
            rows = panel.starts, panel.sampling_by_row
            self._shifts[:, l] = replicate_shifts(readings[:, :, l], *rows)[0]
        weights = panel.row_weights if len(panel.row_weights) else np.ones(panel.n_rows)
        weights, means = weights / weights.sum(), mean_reading(readings - self._shifts)
        columns, self._strata = np.hstack([panel.columns().exact, means]), None
        self._levels = np.zeros((1, columns.shape[1]))  # what those lose, in each stratum
        if risk := panel.risk:  # whose exact columns have lost their means in even the small ones
            columns[:, : panel.n_exact] += risk.row_centres[:, : panel.n_exact] @ self._to_working
            self._strata, groups = risk.follow_up.strata, large_strata(risk)
            by_row = groups[risk.strata] if self._strata else np.zeros(panel.n_rows, np.int64)
            by_group = StratumMeans(by_row, weights)
            self._levels, columns = by_group.means(columns)[groups], by_group.rest(columns)
        design, means = self._split(columns)
        products = np.einsum("i,ij,ik->jk", weights, design, np.hstack([design, means]))
        among, with_means = np.split(products, [len(products)], axis=1)
        self._regression = np.linalg.pinv(among, _DEPENDENT, hermitian=True) @ with_means
        rest = means - design @ self._regression
        true = np.einsum("i,ic,id->cd", weights, rest, rest)
        true -= np.einsum("i,icd->cd", weights, self._errors_of(readings))
        values, vectors = np.linalg.eigh(true)
        self._true = vectors * values.clip(0) @ vectors.T

    def _split(self, columns: Floats) -> tuple[Floats, Floats]:
        """Into the exact ones, with a constant; and the mean readings."""
        exact, means = np.split(columns, [len(self._to_working)], axis=1)
        return np.column_stack([np.ones(len(exact)), exact]), means

    def _errors_of(self, readings: Floats) -> Floats:
        """Each row's Omega."""
        present = ~np.isnan(readings)
        shares = present / present.sum(axis=1, keepdims=True)
        omega: Floats = np.einsum("ikc,ikd->icd", shares, shares) * self._own + self._shared
        return omega

    def expected(
        self, matrix: Floats, readings: Floats, read: Flags, strata: AnyArray | None, at: ColumnsAt
    ) -> Floats:
        """Of the columns. A covariate not `read` has its true value as the first reading."""
        means = mean_reading(readings - self._shifts * read)
        omega = self._errors_of(readings) * read * read[:, None]
        exact = matrix[:, : len(self._to_working)] @ self._to_working
        places = self._strata.places(strata) if self._strata and strata is not None else 0
        design, centred = self._split(np.hstack([exact, means]) - self._levels[places])
        rest = (centred - design @ self._regression)[..., None]
        shrinkage = omega @ np.linalg.inv(self._true + omega)
        means -= (shrinkage @ rest)[..., 0]
        if not self._curves:
            return at(means)
        return self._curves.near(means, at).blurred(omega - shrinkage @ omega)
