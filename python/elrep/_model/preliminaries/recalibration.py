"""A second calibration, for rc under a working correlation where a subject's rows are unlike.

GEE needs the prediction errors, columns(U) - P, to be unrelated under S to the design D = [X, P].
One T makes them so only if all of a subject's rows are shrunk and multiplied alike. Otherwise P
becomes P + D C, where C is the regression under S of the prediction errors on D:

    C = (D'SD)^-1 [D'S (columns(w) - P) - the trace of the errors that P and w share].

In a linear model the slopes are then consistent for any pattern of readings and any interaction.
"""

import numpy as np

from ..._data.panel import Panel
from ..._types import Floats
from ..correlation import WorkingCorrelation
from .error_covariance import ErrorCovariance

_MANY_SUBJECTS = 0.05  # the share with unlike rows from which all of C is used
_RELATED = 0.1  # a correlation with the number of visits; from twice this, likewise
_SAME = 1e-6  # of a multiplier's size


def need_for_recalibration(panel: Panel, traits: Floats) -> float:
    """From 0 to 1, so that no single row switches it on. `traits` are what may set rows apart.

    They do so within subjects, or else between those with few visits and those with many.
    """
    traits = traits[:, np.ptp(traits, axis=0) > _SAME * np.abs(traits).max(axis=0)]
    if not traits.size:
        return 0.0
    first, visits = traits[panel.starts[:-1]], np.diff(panel.starts)
    changed = np.abs(traits - panel.by_row(first)) > _SAME * np.abs(traits).max(axis=0)
    unlike = np.mean(panel.by_subject(changed.any(axis=1)) > 0) / _MANY_SUBJECTS
    with_visits = np.einsum("i,ij->j", visits - visits.mean(), first) / len(visits)
    related = np.abs(with_visits) / np.maximum(visits.std() * first.std(axis=0), 1e-300)
    beyond_chance = related.max() - 3 / len(visits) ** 0.5
    return float(np.clip(max(unlike, beyond_chance / _RELATED - 1), 0, 1))


class Recalibration:
    """`change` is D C, times the need. The other arrays have a row for each of the panel's, and are
    in column order, as `MeanReadings.by_row` gives them."""

    def __init__(
        self,
        correlation: WorkingCorrelation,
        errors: ErrorCovariance,
        design: Floats,
        pulls: Floats,  # columns(w) - P
        kept: Floats,  # columns x covariates: the derivative of P in the mean readings
        maps: Floats,  # the same of columns(w)
        shares: Floats,  # replicates x covariates
        need: float,
    ) -> None:
        self._correlation, self._errors, self._need = correlation, errors, need
        self._design, self._pulls, self._kept = design, pulls, kept
        self._maps, self._shares = maps, shares
        self._weighted = np.asfortranarray(correlation.apply_inverse(design))
        self._solver = np.linalg.inv(np.einsum("ip,iq->pq", self._weighted, design))
        totals = np.einsum("ip,ir->pr", self._weighted, pulls)
        totals[correlation.panel.n_exact :] -= np.einsum("irc,ics->rs", kept, self._met(maps))
        self._coefficients = self._solver @ totals
        self.change: Floats = np.einsum("ip,pr->ir", design, need * self._coefficients, order="F")

    def _met(self, maps: Floats) -> Floats:
        """The covariance of row j's mean error in covariate c with row j of S times the columns
        that these `maps` make of the errors."""
        met, errors = np.zeros((1, 1, 1)), self._errors
        for covariances, shares in ((errors.own, self._shares), (errors.shared, None)):
            if covariances.any():
                met = met + _error_products(self._correlation, covariances, shares, maps)
        return met

    def effects(self, sensitivity: Floats, slopes: Floats) -> tuple[Floats, ...]:
        """How the moments' total falls through C, given how it falls with each row's eta.

        Returns the slopes on P itself; the fall as each row's pull rises; that through each
        subject; and the rise with each of the errors' own covariances.
        """
        panel, kept = self._correlation.panel, self._kept
        by_part = self._need * np.einsum("ip,iq->pq", sensitivity, self._design) @ self._solver
        along, p0 = self._coefficients @ slopes, panel.n_exact
        maps = np.einsum("s,isd->id", slopes, self._maps, order="F")[:, None]
        rest = np.einsum("ir,r->i", self._pulls, slopes) - np.einsum("ip,p->i", self._design, along)
        parts = self._weighted * rest[:, None]
        parts[:, p0:] -= np.einsum("irc,ics->ir", kept, self._met(maps))
        units = np.eye(self._errors.own.size).reshape(-1, *self._errors.own.shape)
        traces = [
            np.einsum("irc,ics->r", kept, _error_products(self._correlation, x, self._shares, maps))
            for x in units
        ]
        return (
            slopes + self._need * along[p0:],
            np.einsum("iq,pq->ip", self._weighted, by_part),
            np.einsum("iq,pq->ip", panel.by_subject(parts), by_part),
            (by_part[:, p0:] @ np.transpose(traces)).reshape(-1, *units.shape[1:]),
        )


def _error_products(
    correlation: WorkingCorrelation, covariances: Floats, shares: Floats | None, maps: Floats
) -> Floats:
    """Rows x covariates x columns, for errors with these covariances within a visit and between
    two. Without `shares` the error is one that a row's readings share."""
    diagonal = correlation.core.inverse_diagonal(correlation.panel.threads)
    shares = np.ones((len(diagonal), 1, maps.shape[2]), order="F") if shares is None else shares
    within, between = covariances
    errors = np.einsum("ikd,isd->iksd", shares, maps, order="F")
    met = np.einsum("cd,iksd->ikcs", within - between, errors, order="F")
    met *= diagonal[:, None, None, None]
    if between.any():
        met += correlation.apply_inverse(np.einsum("cd,iksd->ikcs", between, errors, order="F"))
    products: Floats = np.einsum("ikc,ikcs->ics", shares, met, order="F")
    return products
