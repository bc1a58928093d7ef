"""Take off the bias of moments whose instrument and residual hold the same error.

That is so for a row's only reading, and for an error that a visit's readings share. The formula is
in cpp/core/model/traces.hpp.
"""

from collections.abc import Mapping

import numpy as np

from ... import _core
from ..._data.panel import Panel
from ..._settings.options import Options
from ..._types import Floats
from ...errors import listing
from ..mixing import Mixing
from .base import Preliminary
from .error_covariance import error_covariance

_DEPENDENT = 1e-12  # an eigenvalue of the correlations among the errors' multipliers
_LITTLE_TRUE_VARIANCE = 0.1  # as a share of the mean reading's


def column_maps(panel: Panel) -> Floats:
    """(rows or 1) x columns x covariates: the working columns' derivatives in the covariates."""
    assert panel.covariates is not None
    maps: Floats = panel.whitening.T @ panel.covariates.slopes
    return maps


def _error_maps(panel: Panel) -> Floats:
    """The same from each occasion's error, on a new axis 1. There is one occasion, unless the
    columns are made of averaged readings."""
    assert panel.covariates is not None
    covariates, maps = panel.covariates, column_maps(panel)[:, None]
    if not covariates.averaged:
        return maps
    present = ~np.isnan(covariates.readings)
    present = present[:1] if (present == present[0]).all() else present
    shares: Floats = present / present.sum(axis=1, keepdims=True)
    return maps * shares[:, :, None]


class ErrorCorrection(Preliminary):
    """It works on the base's blocks "paired traces" and "lone traces", and reads "lone"."""

    def __init__(self, panel: Panel, options: Options, by_visit: bool) -> None:
        """`by_visit` says that no moment joins two visits, so that one kind of trace serves."""
        self.covariance = covariance = error_covariance(panel, options, options.uses_lone_readings)
        has_lone_rows = panel.lone_rows > 0 or panel.n_replicates == 1
        self.lone_readings = options.uses_lone_readings and has_lone_rows
        self.shared_error = bool(covariance.shared.any())
        self.loads = self.lone_readings and covariance.influences.size > 0
        self._panel, self._warnings = panel, _misuses(panel, options, has_lone_rows)
        self.scales, factors = _scales(_error_maps(panel), panel.n_rows)
        self._per_entry = _biases_per_entry(factors, by_visit)
        self.n_traces = self._per_entry.shape[1]
        whole = _biases_per_entry(factors.sum(axis=1, keepdims=True), by_visit)
        self._of_shared = np.tensordot(covariance.shared.ravel(), whole, 1)
        self._of_own = np.tensordot(covariance.own.ravel(), self._per_entry, 1)
        self._share = self._true_share(panel)
        if self._share <= 0:
            raise covariance.no_true_variance()

    @property
    def applies(self) -> bool:
        return self.lone_readings or self.shared_error

    def _true_share(self, panel: Panel) -> float:
        """Of the variance of the mean reading given the exact columns, where it is least.

        That variance is 1 in working coordinates, and the scales are orthonormal.
        """
        k, lone = panel.n_replicates, panel.lone_rows / panel.n_rows
        own = (lone + (1 - lone) / k) if self.applies else 0
        g, r = self.scales.shape[1], panel.n_prone
        biases = (own * self._of_own + self._of_shared).reshape(-1, g, g, r, r)
        return 1 - float(np.linalg.eigvalsh(np.einsum("kssij->ij", biases))[-1])

    def subtract_bias(self, mixing: Mixing, paired: Floats) -> None:
        """`paired` says how each replicate's moments on paired rows enter: K x r x q."""
        if self.shared_error:
            mixing.add("paired traces", slopes=_biases(paired, self._of_shared))
        if self.lone_readings:
            biases = _biases(self._lone(mixing), self._of_shared + self._of_own)
            mixing.add("lone traces", slopes=biases)

    def _lone(self, mixing: Mixing) -> Floats:
        return mixing.of("lone").reshape(-1, self._panel.n_prone, len(mixing.constants))

    def load(self, mixing: Mixing, base: _core.Equations, beta: Floats) -> None:
        sums = base.totals(beta, None, self._panel.threads).moments[mixing.blocks["lone traces"]]
        biases = np.einsum("bu,muij->bmij", sums.reshape(-1, self.n_traces), self._per_entry)
        mixing.attach("errors", self.covariance.influences, weighted=True)
        mixing.add("errors", slopes=-np.einsum("biq,bmij->mqj", self._lone(mixing), biases))

    def check(self, equations: _core.Equations, beta: Floats, n_slopes: int) -> None:
        """With an error variance taken off, the Jacobian must keep its sign given the exact
        columns."""
        if not self.applies:
            return
        p0, r = self._panel.n_exact, self._panel.n_prone
        exact, prone = np.split(equations.totals(beta, None, self._panel.threads).jacobian, [p0])
        blocks = min(n_slopes - p0, len(prone)) // r
        prone = prone[: blocks * r].reshape(blocks, r, -1).sum(axis=0)
        rest = prone[:, p0:] - prone[:, :p0] @ np.linalg.solve(exact[:, :p0], exact[:, p0:])
        if np.linalg.eigvalsh(rest + rest.T)[0] <= 0:
            raise self.covariance.no_true_variance()

    def cautions(self) -> list[str]:
        caution = (
            f"The error variance of {listing(self.covariance.names)} leaves little true variance "
            f"({self._share:.0%}), so the estimates are unstable."
        )
        return [caution] if self._share < _LITTLE_TRUE_VARIANCE else []

    def warnings(self) -> list[str]:
        return self._warnings

    def notes(self, correlated: bool) -> list[str]:
        note = (
            "The covariates have different numbers of readings, so each one's are averaged, and "
            "every row is corrected by error variances that must hold for each reading."
        )
        return [note] if self._panel.covariates and self._panel.covariates.averaged else []


def _misuses(panel: Panel, options: Options, has_lone_rows: bool) -> list[str]:
    if not has_lone_rows and (options.reliability or isinstance(options.error_variance, Mapping)):
        return [
            "Every row has repeated readings, so the error variance or reliability given changes "
            "nothing. For an error that a visit's readings share, use shared_error."
        ]
    means = panel.covariates if panel.covariates and panel.covariates.averaged else None
    if options.error_variance == "own" and means and np.diff(np.isnan(means.readings.T)).any():
        return [
            "The covariates' readings are averaged, so error_variance='own' cannot allow for "
            "replicates of unequal precision, which then bias the slopes. List the same replicates "
            "for each covariate, or the first ones alone with the variances shown here."
        ]
    return []


def correct_errors(
    panel: Panel, options: Options, asked: bool, by_visit: bool = False
) -> tuple[ErrorCorrection | None, list[Preliminary]]:
    """The correction, if any moment needs it; and what is estimated on the way."""
    if not asked:
        return None, []
    correction = ErrorCorrection(panel, options, by_visit)
    return correction if correction.applies else None, [correction.covariance, correction]


def _biases(loadings: Floats, per_trace: Floats) -> Floats:
    """For each set of r moments and each of its traces, the q x r matrix that removes the bias."""
    biases: Floats = -np.einsum("biq,uij->buqj", loadings, per_trace)
    return biases.reshape(-1, *biases.shape[2:])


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


def _biases_per_entry(factors: Floats, by_visit: bool) -> Floats:
    """For each entry of (within, between) and each trace, the r x r matrix that multiplies beta_u.

    P's is A_s between A_t', and D's is A_s (within - between) A_t'. `by_visit` adds the two.
    """
    _, _, r, size = factors.shape
    products = np.einsum("skic,tkjd->cdstij", factors, factors)
    signs = np.array([[1], [0]] if by_visit else [[0, 1], [1, -1]])
    biases: Floats = np.einsum("wu,cdstij->wcdustij", signs, products)
    return biases.reshape(2 * size**2, -1, r, r)
