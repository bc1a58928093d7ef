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
    """`change` is D C, times the need. The other arrays have a row for each of the panel's."""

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
        self._panel, self._design, self._need = correlation.panel, design, need
        self._weighted = correlation.apply_inverse(design)
        self._solver = np.linalg.inv(np.einsum("ip,iq->pq", self._weighted, design))
        by_own = _trace_factors(correlation, shares, maps)
        by_shared = _trace_factors(correlation, np.ones((len(design), 1, shares.shape[2])), maps)
        met = np.einsum("wcd,wicds->ics", errors.own, by_own)
        met += np.einsum("wcd,wicds->ics", errors.shared, by_shared)
        self._traces_by_own = np.einsum("irc,wicds->rwcds", kept, by_own)
        self._parts = self._weighted[:, :, None] * pulls[:, None]
        self._parts[:, self._panel.n_exact :] -= np.einsum("irc,ics->irs", kept, met)
        self._coefficients = self._solver @ np.einsum("ipr->pr", self._parts)
        self.change: Floats = need * np.einsum("ip,pr->ir", design, self._coefficients)

    def effects(self, sensitivity: Floats, slopes: Floats) -> tuple[Floats, ...]:
        """How the moments' total falls through C, given how it falls with each row's eta.

        Returns the slopes on P itself; the fall as each row's pull rises; that through each
        subject; and the rise with each of the errors' own covariances.
        """
        by_part = self._need * np.einsum("ip,iq->pq", sensitivity, self._design) @ self._solver
        along, p0 = self._coefficients @ slopes, self._panel.n_exact
        fitted = np.einsum("ip,p->i", self._design, along)
        parts = self._panel.by_subject(self._parts @ slopes - self._weighted * fitted[:, None])
        return (
            slopes + self._need * along[p0:],
            np.einsum("iq,pq->ip", self._weighted, by_part),
            np.einsum("iq,pq->ip", parts, by_part),
            np.tensordot(by_part[:, p0:], self._traces_by_own @ slopes, 1),
        )


def _trace_factors(correlation: WorkingCorrelation, shares: Floats, maps: Floats) -> Floats:
    """What multiplies the covariance of covariates c and d, within a visit and then between two,
    in the covariance of row j's mean error in c with row j of S columns(w)."""
    diagonal = correlation.core.inverse_diagonal(correlation.panel.threads)
    errors = shares[..., None] * maps.swapaxes(1, 2)[:, None]
    within = np.einsum("i,ikc,ikds->icds", diagonal, shares, errors)
    whole = np.einsum("ikc,ikds->icds", shares, correlation.apply_inverse(errors))
    return np.stack([within, whole - within])
