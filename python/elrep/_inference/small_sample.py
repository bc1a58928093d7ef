"""The small-sample calibration: reference distributions scaled by the subjects' influence.

A profile statistic behaves like (estimate - truth)^2 over the variance that the likelihood's
curvature implies, and with few subjects that variance is too small. The sum of squared influences
is too small as well, and the jackknife's is too large, because it counts second-order terms twice.
They differ by a factor (1 - leverage)^-2 for each subject, and the truth lies between.
"""

from __future__ import annotations

import numpy as np

from .. import _core
from .._solver.estimate import Estimate
from .._types import Floats
from ..errors import ConvergenceError
from .distributions import Reference

# Powers of 1 / (1 - leverage), chosen by simulation; docs/validation.md lists the designs.
_VARIANCE_POWER, _COMPACT_VARIANCE_POWER = 1.25, 1.85
_OVERID_POWER = 0.55
_MOST_LEVERAGE = 0.99
# Correcting each influence for the subject's share of the Jacobian overshoots, as the jackknife
# does, by about this many times p / rows. With contrasts, the lower power makes up for that.
_OVERSHOOT = 0.5


def _inflation(estimate: Estimate, leverages: Floats) -> Floats:
    """What each subject's influence is multiplied by."""
    if not estimate.equations.compact:
        return (1 - leverages) ** (-_VARIANCE_POWER / 2)
    share = 1 - _OVERSHOOT * len(estimate.beta) / estimate.panel.n_rows
    inflation: Floats = share**0.5 * (1 - leverages) ** (-_COMPACT_VARIANCE_POWER / 2)
    return inflation


class SmallSample:
    """`changes` has each subject's effect on beta, scaled so that its squares sum to a variance."""

    def __init__(self, estimate: Estimate, jackknife: bool) -> None:
        likelihood, beta, n = estimate.likelihood, estimate.beta, estimate.panel.n_subjects
        core, threads = estimate.equations.core, estimate.panel.threads
        self._estimate = estimate
        self.leverages: Floats
        if jackknife:
            self.changes = _core.deletions(core, beta, threads)
            self.changes -= self.changes.mean(axis=0)
            self.changes *= ((n - 1) / n) ** 0.5
            self.leverages = np.zeros(n)
            self._inflation: Floats = np.ones(n)
        else:
            inverse = np.linalg.inv(likelihood.curvature(beta, estimate.multiplier))
            influences = _core.influences(core, beta, estimate.multiplier, inverse, threads)
            self.leverages = np.clip(influences.leverages, 0, _MOST_LEVERAGE)
            self._inflation = _inflation(estimate, self.leverages)
            self.changes = influences.changes * self._inflation[:, None]
        # einsum, unlike BLAS, sums in an order that no thread setting changes.
        self.covariance: Floats = np.einsum("ij,ik->jk", self.changes, self.changes)
        if not np.isfinite(self.covariance).all():
            raise ConvergenceError(
                "Leaving out one subject leaves a coefficient undetermined, so its variance cannot "
                "be estimated. Merge rare categories, or use fewer terms."
            )

    def deletion_changes(self) -> Floats:
        """The estimate less that without each subject, from one Newton step."""
        return self.changes / (self._inflation * (1 - self.leverages))[:, None]

    def references(self, rows: Floats, implied: Floats) -> list[Reference]:
        """For statistics that divide by rows @ implied @ rows', one for each k x p matrix.

        The error degrees of freedom are Satterthwaite's, which are n for normal influences and
        fewer for heavy-tailed ones; with k > 1 they enter as in Hotelling's distribution.
        """
        count, k, p = rows.shape
        across = rows.transpose(0, 2, 1)
        root = np.linalg.cholesky(rows @ self.covariance @ across)
        whitened = np.linalg.solve(root, rows)
        scales = (1 / np.linalg.eigvalsh(whitened @ implied @ whitened.transpose(0, 2, 1))).mean(
            axis=1
        )
        quartic, flat = np.zeros(count), whitened.reshape(-1, p)
        block = max(1, 65536 // max(count * k, p))  # small products stay in cache, on one thread
        for first in range(0, len(self.changes), block):
            shares = flat @ self.changes[first : first + block].T
            shares = (shares * shares).reshape(count, k, -1).sum(axis=1)
            quartic += (shares * shares).sum(axis=1)
        freedom = k * (k + 2) / quartic
        return [
            Reference(k, scale * df / (df - k + 1), df - k + 1)
            for scale, df in zip(scales.tolist(), freedom.tolist(), strict=True)
        ]

    def overid(self) -> Reference:
        leverages, df = self.leverages, self._estimate.n_surplus
        inflated = leverages * (1 - leverages) ** -_OVERID_POWER
        return Reference(df, float(inflated.sum() / leverages.sum()) if df else 1.0)

    def all_moments(self) -> Reference:
        """-2 log R at the truth is the over-identification statistic plus that of all of beta."""
        identity = np.eye(len(self.covariance))[None]
        joint, rest = (
            self.references(identity, 2 * self._estimate.point.inverse[0])[0],
            self.overid(),
        )
        q = joint.df + rest.df
        scale = (joint.df * joint.scale + rest.df * rest.scale) / q
        return Reference(q, scale, joint.df_error * q / joint.df)
