"""The best linear prediction of the true covariates, which regression calibration fits.

With Z the exact columns, e_j = w_j - Z_j Gamma a row's mean reading less its regression on them,
Omega_j that mean's error covariance and T the true covariates' covariance given Z,

    prediction_j = w_j - A_j e_j,    A_j = Omega_j (T + Omega_j)^-1.

Under independence this is the textbook estimator. Under a working correlation, Gamma, T and Omega
are weighted by the same S as the equation. Otherwise a visit's prediction error would be correlated
with the readings at other visits, and the slope would stay attenuated even in a linear model.
"""

from functools import cached_property

import numpy as np

from ... import _core
from ..._data.covariates import mean_reading
from ..._data.panel import Panel
from ..._types import Floats
from ..at_risk import StratumMeans, entry_columns
from ..correlation import WorkingCorrelation
from ..mixing import Mixing
from .base import Preliminary
from .error_correction import column_maps
from .error_covariance import ErrorCovariance
from .predicted_curves import PredictedCurves
from .recalibration import Recalibration, need_for_recalibration
from .shifts import MeanShifts

_DEPENDENT = 1e-10  # an eigenvalue of Z'SZ, over the largest


class MeanReadings:
    """What does not depend on S. Rows with the same readings present form a pattern."""

    def __init__(self, panel: Panel, center: bool) -> None:
        assert panel.covariates is not None
        self._panel = panel
        readings, columns = panel.covariates.readings, panel.columns()
        self.design = np.hstack([columns.exact, columns.shifters, np.ones((panel.n_rows, 1))])
        self.strata = None
        if risk := panel.risk:
            self.design = np.hstack([self.design, entry_columns(risk)])
            if len(risk.strata):
                self.strata = StratumMeans(risk.strata, risk.row_weights)
                self.design = self.strata.rest(self.design)
        self.shifts, present = MeanShifts(panel, center), ~np.isnan(readings)
        packed = np.packbits(present.reshape(panel.n_rows, -1), axis=1)
        _, examples, self._pattern = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], True, True)
        self._shares = present[examples] / present[examples].sum(axis=1, keepdims=True)
        self.overlap = np.einsum("gkc,gkd->gcd", self._shares, self._shares)  # Omega over Sigma

        # The working columns' slopes in the covariates, and their value at the mean reading.
        self.maps = np.asfortranarray(column_maps(panel))
        self.columns = mean_reading(columns.readings)
        if panel.curves:
            self.columns = panel.in_working_units(panel.curves.at(self.shifts.means))
        elif not panel.covariates.averaged:
            used = mean_reading(np.where(present.all(axis=2, keepdims=True), readings, np.nan))
            self.columns += _times(self.maps, self.shifts.means - used)

    def by_row(self, patterns: Floats) -> Floats:
        """In column order, in which einsum's inner loop runs over the rows, and not over a pair of
        covariates."""
        return patterns.T.take(self._pattern, axis=-1).T

    @cached_property
    def shares(self) -> Floats:
        return self.by_row(self._shares)

    @cached_property
    def row_overlap(self) -> Floats:
        return self.by_row(self.overlap)

    @cached_property
    def need_for_recalibration(self) -> float:
        traits = [self.row_overlap.diagonal(axis1=1, axis2=2)] * (len(self.overlap) > 1)
        traits += [self.maps.reshape(len(self.maps), -1)] * (len(self.maps) > 1)
        return need_for_recalibration(self._panel, np.hstack(traits)) if traits else 0.0


class Predictions(Preliminary):
    """For one S."""

    columns: Floats  # the error-prone ones, at the predicted covariates

    def __init__(
        self, readings: MeanReadings, errors: ErrorCovariance, correlation: WorkingCorrelation
    ) -> None:
        self._readings, self._errors, self._panel = readings, errors, correlation.panel
        design, means = readings.design, readings.shifts.means
        self._weighted_design = weighted = correlation.apply_inverse(design)
        self._solver = np.linalg.pinv(_cross(weighted, design), _DEPENDENT, hermitian=True)
        means = readings.strata.rest(means) if readings.strata else means - means[0]
        fitted = design @ (self._solver @ _cross(weighted, means))
        self._residuals = np.subtract(means, fitted, order="F")

        true, omega, self._on_true, self._true_by_own, self._omega_by_own = _split_variance(
            readings, errors, correlation, self._residuals
        )
        inverse = np.linalg.inv(true + omega)
        self._shrinkage = readings.by_row(omega @ inverse)
        self._standardised = _times(readings.by_row(inverse), self._residuals)
        shrunk_by = _times(self._shrinkage, self._residuals)
        self._maps, self._recalibration, self._curves = readings.maps, None, None
        if self._panel.curves:
            given = readings.shifts.means - shrunk_by, readings.by_row(omega), self._shrinkage
            self._curves = PredictedCurves(self._panel, *given)
            self.columns, self._maps = self._curves.columns, self._curves.maps
            return
        pulls = _times(readings.maps, shrunk_by)
        self.columns = readings.columns - pulls
        if correlation.n_parameters and (need := readings.need_for_recalibration):
            whole = np.vstack([design.T[: self._panel.n_exact], self.columns.T]).T
            kept = readings.maps - np.einsum("...rc,...cd->...rd", readings.maps, self._shrinkage)
            rows = whole, pulls, kept, readings.maps, readings.shares
            self._recalibration = Recalibration(correlation, errors, *rows, need)
            self.columns += self._recalibration.change

    def load(self, mixing: Mixing, base: _core.Equations, beta: Floats) -> None:
        """The moments' total falls by sum(sensitivity_j d eta_j). With b the slopes on the
        covariates, u = A'b and f = (T + Omega)^-1 e,

            d eta = Z dGamma u + u'dT f - (b - u)'dOmega f + (b - u)'dw.
        """
        readings, panel = self._readings, self._panel
        sensitivity, slopes = base.row_falls(beta, panel.threads), beta[panel.n_exact :]
        on_means = slopes @ self._maps
        by_pull: Floats = np.zeros(1)
        falls = by_own = by_pull
        if self._recalibration:
            slopes, by_pull, falls, by_own = self._recalibration.effects(sensitivity, slopes)
            sensitivity -= by_pull
        b, f = slopes @ self._maps, self._standardised
        u, (rows, size) = _times(self._shrinkage.swapaxes(1, 2), b), f.shape
        by_gamma = _cross(sensitivity, (readings.design[:, :, None] * u[:, None]).reshape(rows, -1))
        by_gamma = self._solver @ by_gamma.reshape(len(beta), -1, size)
        on_gamma = panel.by_subject(self._weighted_design[:, :, None] * self._residuals[:, None])
        by_true = _symmetric(np.einsum("ip,ic,id->pcd", sensitivity, u, f))
        bend_by_omega: Floats = np.zeros(1)
        if self._curves:
            bend_by_true, bend_by_omega = self._curves.through_variance(slopes)
            by_true += np.einsum("ip,icd->pcd", sensitivity, bend_by_true)
        falls = falls + np.tensordot(on_gamma, by_gamma, ((1, 2), (1, 2)))
        by_strata = np.zeros((1, len(beta), size))
        if readings.strata:
            by_strata = readings.strata.loadings(sensitivity[:, :, None] * u[:, None])
            falls += panel.by_subject(np.einsum("ipc,ic->ip", by_strata, self._residuals))
        falls += np.tensordot(self._on_true, by_true, ((1, 2), (1, 2)))
        # There are fewer moments than entries of Gamma and T, so the loading is multiplied in.
        mixing.attach("predictions", falls, weighted=True)
        mixing.add("predictions", -np.eye(len(beta)))
        readings.shifts.load_from(  # they move w, and so Gamma too
            mixing,
            lambda l: (
                sensitivity * (b - u)[:, [l]]
                + by_pull * on_means[:, [l]]
                + self._weighted_design @ by_gamma[:, :, l].T
                + by_strata[:, :, l]
            ),
        )
        if self._errors.influences.size:
            errors = ((b - u)[:, :, None] * f[:, None] - bend_by_omega) * readings.row_overlap
            by_omega = _cross(sensitivity, errors.reshape(rows, -1)).reshape(-1, 1, size, size)
            by_own = by_own + by_omega * self._omega_by_own - by_true[:, None] * self._true_by_own
            mixing.attach("errors", self._errors.influences, weighted=True)
            mixing.add("errors", by_own.reshape(len(beta), -1).T)


def _split_variance(
    readings: MeanReadings, errors: ErrorCovariance, correlation: WorkingCorrelation, e: Floats
) -> tuple[Floats, ...]:
    """T, each pattern's Omega, and each subject's influence on T; then the derivatives in the
    errors' own covariances of T, and of Omega over the overlap.

    sum(S_jl e_j e_l') has the mean T sum(S_jj), plus the errors' covariances, within and between
    visits, times sums of S and the readings' shares.
    """
    diagonal = correlation.core.inverse_diagonal(correlation.panel.threads)[:, None, None]
    shares, ones = readings.shares, np.ones(diagonal.shape)
    weighted_shares, weighted, sums_of_s = (
        np.asfortranarray(correlation.apply_inverse(x)) for x in (shares, e, ones)
    )
    if readings.strata:
        diagonal, weighted_shares, sums_of_s = (
            x * readings.strata.freedom[:, None, None]
            for x in (diagonal, weighted_shares, sums_of_s)
        )
    total = float(diagonal.sum())
    within = diagonal * readings.row_overlap
    between = np.einsum("ikc,ikd->icd", shares, weighted_shares) - within
    across = sums_of_s - diagonal
    products = np.einsum("ic,id->icd", e, weighted, order="F")
    for covariance, sums in zip(
        [*errors.own, *errors.shared], (within, between, diagonal, across), strict=True
    ):
        if covariance.any():
            products -= np.multiply(covariance, sums, order="F")
    true = _symmetric(products.sum(axis=0)) / total
    if np.linalg.eigvalsh(true)[0] <= 0:
        raise errors.no_true_variance()
    on_true = correlation.panel.by_subject(products - true * diagonal) / total

    sums = np.stack([within.sum(axis=0), between.sum(axis=0)])
    rates = sums / np.where(sums[0] > 0, sums[0], np.inf)
    shared = errors.shared[0] + errors.shared[1] * (across.sum() / total)
    omega = (errors.own * rates).sum(axis=0) * readings.overlap + shared
    return true, omega, on_true, -sums / total, rates


def _times(matrices: Floats, vectors: Floats) -> Floats:
    """Row by row; either may have one row for all."""
    products: Floats = np.einsum("...cd,...d->...c", matrices, vectors, order="F")
    return products


def _cross(left: Floats, right: Floats) -> Floats:
    """left'right. einsum, unlike BLAS, sums in an order that no thread setting changes."""
    products: Floats = np.einsum("ij,ik->jk", left, right)
    return products


def _symmetric(matrices: Floats) -> Floats:
    return (matrices + matrices.swapaxes(-1, -2)) / 2
