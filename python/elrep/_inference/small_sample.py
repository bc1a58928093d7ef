"""The small-sample calibration: reference distributions scaled by the subjects' influence.

A profile statistic behaves like (estimate - truth)^2 over the variance that the likelihood's
curvature implies, and with few subjects that variance is too small. The sum of squared influences
is too small as well, and the jackknife's is too large, because it counts second-order terms twice.
They differ by a factor (1 - leverage)^-2 for each subject, and the truth lies between.
"""

import numpy as np

from .. import _core
from .._solver.estimate import Estimate
from .._types import Floats
from ..errors import ConvergenceError
from .distributions import Reference
from .scaled import Scaled, column_products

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


class SmallSample(Scaled):
    def __init__(
        self,
        estimate: Estimate,
        jackknife: bool,
        design_effect: float = 1.0,
        added: Floats | None = None,
    ) -> None:
        """`added` is what the influences lack for their leverage in an estimate made beforehand."""
        super().__init__(estimate)
        beta, panel = estimate.beta, estimate.panel
        core, n = estimate.equations.core, panel.n_subjects
        self._design_effect = design_effect
        self._leverages: Floats
        if jackknife:
            self._changes = _core.deletions(core, beta, panel.threads)
            self._leverages = np.zeros(n)
            scaled = self._changes - np.einsum("ij->j", self._changes) / n
            scaled *= ((n - 1) / n) ** 0.5
        else:
            inverse = np.linalg.inv(estimate.curvature)
            influences = _core.influences(core, beta, estimate.multiplier, inverse, panel.threads)
            self._changes = influences.changes
            self._leverages = np.clip(influences.leverages, 0, _MOST_LEVERAGE)
            scaled = self._changes * _inflation(estimate, self._leverages)[:, None]
        if added is not None:
            scaled += added
        # A row for each independent unit, whose squares sum to a variance.
        self.parts = panel.survey.deviations(scaled) if panel.survey else scaled
        self.covariance = column_products(self.parts, panel.threads)
        if not np.isfinite(self.covariance).all():
            raise ConvergenceError(
                "Leaving out one subject leaves a coefficient undetermined, so its variance cannot "
                "be estimated. Merge rare categories, or use fewer terms."
            )

    def deletion_changes(self) -> Floats:
        """The estimate less that without each subject, from one Newton step."""
        return self._changes / (1 - self._leverages)[:, None]

    def _freedom(self, whitened: Floats) -> list[float]:
        """Satterthwaite's, which are n for normal influences and fewer for heavy-tailed ones.

        With clusters they are the design's, as in software for surveys.
        """
        (count, k, p), survey = whitened.shape, self._estimate.panel.survey
        if survey and survey.clustered:
            return [float(survey.freedom)] * count
        quartic, flat = np.zeros(count), whitened.reshape(-1, p)
        block = max(1, 65536 // max(count * k, p))  # small products stay in cache, on one thread
        for first in range(0, len(self.parts), block):
            shares = flat @ self.parts[first : first + block].T
            shares *= shares
            shares = shares.reshape(count, k, -1).sum(axis=1) if k > 1 else shares
            quartic += np.einsum("ij,ij->i", shares, shares)
        freedom: list[float] = np.minimum(
            k * (k + 2) / quartic, survey.freedom if survey else np.inf
        ).tolist()
        return freedom

    def overid(self) -> Reference:
        leverages, survey = self._leverages, self._estimate.panel.survey
        df = self._estimate.n_surplus
        if not df:
            return Reference(0)
        inflated = leverages * (1 - leverages) ** -_OVERID_POWER
        scale = self._design_effect * float(inflated.sum() / leverages.sum())
        return Reference(df, scale, df * survey.freedom if survey and survey.clustered else np.inf)
