"""Take off the bias of moments whose instrument and residual hold the same error.

That is so for a row's only reading, and for an error that a visit's readings share. The formula is
in cpp/core/model/traces.hpp.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._data.panel import Panel
from ..._settings.options import Options
from ..._types import Floats
from ...errors import ElrepError, listing
from ..mixing import Mixing
from .error_covariance import ErrorCovariance

_DEPENDENT = 1e-12  # an eigenvalue of the correlations among the errors' multipliers


class Traces(NamedTuple):
    """Those of r moments, among a mixture's sources."""

    first: int
    loadings: Floats  # q x r: how those moments enter the method's
    lone: bool  # whether they are of rows with one reading, or of paired rows


def error_maps(panel: Panel) -> Floats:
    """(rows or 1) x occasions x columns x covariates: from a reading's errors to the working
    columns'. There is one occasion, unless the columns are made of averaged readings."""
    assert panel.covariates is not None
    covariates, basis, p0 = panel.covariates, panel.basis, panel.n_exact
    maps: Floats = (basis.to_user[p0:, p0:].T / basis.response_scale @ covariates.slopes)[:, None]
    if not covariates.averaged:
        return maps
    present = ~np.isnan(covariates.readings)
    present = present[:1] if (present == present[0]).all() else present
    shares: Floats = present / present.sum(axis=1, keepdims=True)
    return maps * shares[:, :, None]


class ErrorCorrection:
    def __init__(self, panel: Panel, covariance: ErrorCovariance, options: Options) -> None:
        self.lone_readings = options.uses_lone_readings and (
            panel.lone_rows > 0 or panel.n_replicates == 1
        )
        self.shared_error = bool(covariance.shared.any())
        self.scales, factors = _scales(error_maps(panel), panel.n_rows)
        self.n_traces = 2 * len(factors) ** 2
        self._per_entry = _biases_per_entry(factors)
        whole = _biases_per_entry(factors.sum(axis=1, keepdims=True))
        self._of_shared = np.tensordot(covariance.shared.ravel(), whole, 1)
        self._of_own = np.tensordot(covariance.own.ravel(), self._per_entry, 1)
        self._is_estimated = covariance.influences.size > 0
        self.true_share = self._true_share(panel)
        if self.true_share <= 0:
            raise no_true_variance(covariance)

    def _true_share(self, panel: Panel) -> float:
        """Of the variance of the mean reading given the exact columns, where it is least.

        That variance is 1 in working coordinates, and the scales are orthonormal.
        """
        k, lone = panel.n_replicates, panel.lone_rows / panel.n_rows
        own = (lone + (1 - lone) / k) if self.lone_readings or self.shared_error else 0
        g = self.scales.shape[1]
        biases = (own * self._of_own + self._of_shared).reshape(
            2, g, g, panel.n_prone, panel.n_prone
        )
        return 1 - float(np.linalg.eigvalsh(np.einsum("kssij->ij", biases))[-1])

    def subtract_bias(self, mixing: Mixing, traces: Sequence[Traces]) -> None:
        for each in traces:
            biases = self._of_shared + (self._of_own if each.lone else 0)
            mixing.add(each.first, slopes=-each.loadings @ biases)

    def add_effects(self, mixing: Mixing, traces: Sequence[Traces], totals: Floats) -> None:
        """Of the estimated covariance, whose influences are the sources after `totals`."""
        for each in traces:
            if each.lone and self._is_estimated:
                sums = totals[each.first : each.first + self.n_traces]
                biases = np.einsum("u,muij->mij", sums, self._per_entry)
                mixing.add(len(totals), slopes=-each.loadings @ biases)


def no_true_variance(covariance: ErrorCovariance) -> ElrepError:
    variances = (covariance.own[0] + covariance.shared[0]).diagonal()
    return ElrepError(
        f"An error variance of {', '.join(f'{each:.4g}' for each in variances)} for "
        f"{listing(covariance.names)} leaves no true variance, given the other covariates and the "
        "working correlation. Check that it is a variance in the readings' units; if the covariate "
        "hardly changes between visits, use corr='independence'."
    )


def _scales(maps: Floats, rows: int) -> tuple[Floats, Floats]:
    """Orthonormal columns G, and matrices A_s such that row j's map is sum(G_js A_s)."""
    if len(maps) == 1:
        return np.ones((rows, 1)), maps
    flat = maps.reshape(rows, -1)
    products = np.einsum("ij,ik->jk", flat, flat) / rows
    sizes = np.sqrt(products.diagonal()).clip(1e-150)
    values, vectors = np.linalg.eigh(products / sizes / sizes[:, None])
    vectors, roots = vectors[:, values > _DEPENDENT], np.sqrt(values[values > _DEPENDENT])
    factors = (vectors * roots).T * sizes
    return flat @ (vectors / roots / sizes[:, None]), factors.reshape(-1, *maps.shape[1:])


def _biases_per_entry(factors: Floats) -> Floats:
    """For each entry of (within, between) and each trace, the r x r matrix that multiplies beta_u.

    P's is A_s between A_t', and D's is A_s (within - between) A_t'.
    """
    g, _, r, size = factors.shape
    products = np.einsum("skic,tkjd->cdstij", factors, factors)
    signs = np.array([[0, 1], [1, -1]])
    biases: Floats = np.einsum("wu,cdstij->wcdustij", signs, products)
    return biases.reshape(2 * size**2, 2 * g**2, r, r)
