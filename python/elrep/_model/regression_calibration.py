"""Regression calibration: GEE with each mean reading replaced by its best linear prediction.

With Z the exact columns, e_j = w_j - Z_j Gamma a row's mean reading less its regression on them,
Omega_j that mean's error covariance and T the true covariates' covariance given Z,

    prediction_j = w_j - A_j e_j,    A_j = Omega_j (T + Omega_j)^-1.

Under independence this is the textbook estimator. Under a working correlation, Gamma, T and Omega
are weighted by the same S as the equation. Otherwise a visit's prediction error would be correlated
with the readings at other visits, and the slope would stay attenuated even in a linear model.
"""

from __future__ import annotations

import numpy as np

from .._data.covariates import average_readings, mean_where
from .._types import Floats
from .correlation import WorkingCorrelation
from .equations import Equations
from .mixing import Mixing
from .ordinary import OrdinaryEquations
from .plan import Plan
from .preliminaries.base import Preliminaries
from .preliminaries.error_correction import no_true_variance
from .preliminaries.error_covariance import ErrorCovariance

_DEPENDENT = 1e-10  # an eigenvalue of Z'SZ, over the largest


class Predictor:
    """The predictions for one S. Rows with the same readings present form a pattern."""

    def __init__(self, preliminaries: Preliminaries, center: bool) -> None:
        panel = self._panel = preliminaries.panel
        assert panel.covariates is not None
        assert preliminaries.covariance is not None
        self._errors: ErrorCovariance = preliminaries.covariance
        covariates, columns, p0 = panel.covariates, panel.columns(), panel.n_exact
        self._design = np.hstack([columns.exact, columns.shifters, np.ones((panel.n_rows, 1))])
        self._means = average_readings(covariates.readings, center)
        present = ~np.isnan(covariates.readings)
        packed = np.packbits(present.reshape(panel.n_rows, -1), axis=1)
        _, examples, self._pattern = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], True, True)
        self._shares = present[examples] / present[examples].sum(axis=1, keepdims=True)
        self._overlap = np.einsum("gkc,gkd->gcd", self._shares, self._shares)  # Omega over Sigma

        # The working columns are linear in the covariates; this is their value at the mean reading.
        self._maps = (
            panel.basis.to_user[p0:, p0:].T / panel.basis.response_scale @ covariates.slopes
        )
        self._columns = mean_where(columns.readings, ~np.isnan(columns.readings))
        if not covariates.averaged:
            used = mean_where(covariates.readings, np.all(present, axis=2, keepdims=True))
            self._columns += _times(self._maps, self._means - used)

    def predict(self, correlation: WorkingCorrelation) -> Floats:
        """The error-prone columns at the predicted covariates."""
        design, errors, pattern = self._design, self._errors, self._pattern
        self._weighted_design = correlation.apply_inverse(design)
        self._solver = np.linalg.pinv(
            _cross(self._weighted_design, design), _DEPENDENT, hermitian=True
        )
        means = self._means - self._means[0]
        self._residuals = means - design @ (self._solver @ _cross(self._weighted_design, means))

        # Each row's part in sum(S_jl e_j e_l'), and in its mean's coefficients on the covariances.
        diagonal = correlation.core.inverse_diagonal(self._panel.threads)
        shares, ones = self._shares[pattern], np.ones(len(design))
        products = self._residuals[:, :, None] * correlation.apply_inverse(self._residuals)[:, None]
        within = diagonal[:, None, None] * self._overlap[pattern]
        between = np.einsum("ikc,ikd->icd", shares, correlation.apply_inverse(shares)) - within
        across = correlation.apply_inverse(ones) - diagonal

        self._total = float(diagonal.sum())
        self._on_own = np.stack([within.sum(axis=0), between.sum(axis=0)])
        self._own_rate = self._on_own / np.where(self._on_own[0] > 0, self._on_own[0], np.inf)
        own = (errors.own * self._own_rate).sum(axis=0)
        shared = errors.shared[0] + errors.shared[1] * (across.sum() / self._total)
        products -= errors.own[0] * within + errors.own[1] * between
        products -= (
            errors.shared[0] * diagonal[:, None, None] + errors.shared[1] * across[:, None, None]
        )
        true = _symmetric(products.sum(axis=0)) / self._total
        if np.linalg.eigvalsh(true)[0] <= 0:
            raise no_true_variance(errors)
        self._on_true = (
            self._panel.by_subject(products - true * diagonal[:, None, None]) / self._total
        )

        omega = own * self._overlap + shared
        inverse = np.linalg.inv(true + omega)
        self._shrinkage = (omega @ inverse)[pattern]
        self._standardised = _times(inverse[pattern], self._residuals)
        columns: Floats = self._columns - _times(
            self._maps, _times(self._shrinkage, self._residuals)
        )
        return columns

    def effects(self, sensitivity: Floats, slopes: Floats) -> Floats:
        """Each subject's first-order effect on the moments' total, through the calibration.

        The total falls by sum(sensitivity_j d eta_j). With b the slopes on the covariates,
        u = A'b and f = (T + Omega)^-1 e,  d eta = Z dGamma u + u'dT f - (b - u)'dOmega f.
        """
        on_covariates = slopes @ self._maps
        u, f = _times(self._shrinkage.swapaxes(1, 2), on_covariates), self._standardised
        rest, (rows, size) = on_covariates - u, f.shape
        by_gamma = _cross(sensitivity, (self._design[:, :, None] * u[:, None]).reshape(rows, -1))
        by_gamma = self._solver @ by_gamma.reshape(len(by_gamma), -1, size)
        on_gamma = self._panel.by_subject(
            self._weighted_design[:, :, None] * self._residuals[:, None]
        )
        by_true = _symmetric(np.einsum("ip,ic,id->pcd", sensitivity, u, f))
        changes = np.tensordot(on_gamma, by_gamma, ((1, 2), (1, 2)))
        changes += np.tensordot(self._on_true, by_true, ((1, 2), (1, 2)))
        if self._errors.influences.size:
            errors = rest[:, :, None] * f[:, None] * self._overlap[self._pattern]
            by_omega = _cross(sensitivity, errors.reshape(rows, -1)).reshape(-1, 1, size, size)
            by_own = by_omega * self._own_rate + by_true[:, None] * self._on_own / self._total
            changes -= self._errors.influences @ by_own.reshape(len(by_own), -1).T
        return -changes


def start_predicted(
    plan: Plan, correlation: WorkingCorrelation, preliminaries: Preliminaries
) -> tuple[Equations, Floats]:
    equations = PredictedEquations(preliminaries, correlation.independence(), plan)
    return equations, equations.adopt(correlation)


class PredictedEquations(OrdinaryEquations):
    """The calibration's effects stand before the preliminaries' among the scores."""

    def __init__(
        self, preliminaries: Preliminaries, correlation: WorkingCorrelation, plan: Plan
    ) -> None:
        self._predictor = Predictor(preliminaries, plan.options.center)
        self._regressors = self._predictor.predict(correlation)
        super().__init__(preliminaries, correlation, plan.family)

    def _update(self, beta: Floats) -> None:
        if self.correlation.n_parameters:
            self._regressors = self._predictor.predict(self.correlation)
        super()._update(beta)

    def carry_preliminaries(self, beta: Floats) -> None:
        assert self._regressors is not None
        panel, p = self.panel, len(beta)
        design = np.hstack([panel.columns().exact, self._regressors])
        eta = design @ beta + (panel.offset if len(panel.offset) else 0)
        a = np.sqrt(self._family.variance(eta))[:, None]
        sensitivity = a * self.correlation.apply_inverse(a * design)
        effects = self._predictor.effects(sensitivity, beta[panel.n_exact :])
        self._scores, self._mixture = np.hstack([effects, self.preliminaries.scores]), None
        self._combination = Mixing(np.eye(p, p + self._scores.shape[1]), p)
        self._combination.add(p, np.eye(p))
        super().carry_preliminaries(beta)
        del self._predictor  # whose copies of the rows are large


def _times(matrices: Floats, vectors: Floats) -> Floats:
    """Row by row; either may have one row for all."""
    products: Floats = np.einsum("...cd,...d->...c", matrices, vectors)
    return products


def _cross(left: Floats, right: Floats) -> Floats:
    """left'right. einsum, unlike BLAS, sums in an order that no thread setting changes."""
    products: Floats = np.einsum("ij,ik->jk", left, right)
    return products


def _symmetric(matrices: Floats) -> Floats:
    return (matrices + matrices.swapaxes(-1, -2)) / 2
