"""Regression calibration: GEE with each mean reading replaced by its best linear prediction."""

from functools import partial

import numpy as np

from .. import _core
from .._types import Floats
from .correlation import WorkingCorrelation
from .equations import Equations
from .ordinary import OrdinaryEquations
from .plan import Plan
from .preliminaries.base import Preliminary
from .preliminaries.error_covariance import error_covariance
from .preliminaries.predictions import MeanReadings, Predictions

_STEP = 1e-6  # in the linear predictor, for a derivative
_INDEPENDENCE_FOR_CURVES = (
    "rc fits a curve under working independence, since a working correlation would bias it. The "
    "standard errors still allow for a subject's repeated visits."
)


def start_predicted(
    plan: Plan, correlation: WorkingCorrelation, preliminaries: list[Preliminary]
) -> tuple[Equations, Floats]:
    equations = PredictedEquations(correlation.independence(), preliminaries, plan)
    return equations, equations.adopt(correlation)


class PredictedEquations(OrdinaryEquations):
    """The first of its preliminaries are the predictions for the present S."""

    def __init__(
        self, correlation: WorkingCorrelation, preliminaries: list[Preliminary], plan: Plan
    ) -> None:
        errors = error_covariance(correlation.panel, plan.options, needed=True)
        readings = MeanReadings(correlation.panel, plan.options.center)
        self._predict, self._readings = partial(Predictions, readings, errors), readings
        predictions = self._predict(correlation)
        given = [predictions, *preliminaries, errors]
        super().__init__(correlation, given, plan.family, predictions.columns)
        panel, asked = self.panel, plan.options.corr != "independence"
        if asked and plan.predicts_curves(panel) and panel.n_rows > panel.n_subjects:
            self.notes = (_INDEPENDENCE_FOR_CURVES,)

    def _update(self, beta: Floats) -> None:
        if self.correlation.n_parameters:
            self.preliminaries[0] = predictions = self._predict(self.correlation)
            self.regressors = predictions.columns
        super()._update(beta)

    def carry_preliminaries(self, beta: Floats) -> None:
        super().carry_preliminaries(beta)
        unlike = self.correlation.n_parameters and self._readings.need_for_recalibration
        if unlike and self._family.is_curved:
            self._carry_frozen_weights(beta, unlike)
        del self._predict, self._readings, self.preliminaries[0]  # whose rows are large copies

    def _carry_frozen_weights(self, beta: Floats, share: float) -> None:
        """Where a subject's rows are unlike, a residual is related to the other rows' predictions,
        so the total moves with the weights a. With h the slope of log a in the linear predictor,
        D the design and r the Pearson residual, its derivative in their coefficients is

            K = D' diag(h a S r) D - (S a D)' diag(h r) D,

        and a subject's moments g gain K (B - K)^-1 g, where B is minus their own derivative.
        """
        assert self.regressors is not None and self._mixing is not None
        panel, family, (exact, _, y, _) = self.panel, self._family, self.panel.columns()
        design = np.hstack([exact, self.regressors])
        eta = np.einsum("ip,p->i", design, beta) + (panel.offset if len(panel.offset) else 0)
        a, a_above = (np.sqrt(family.variance(eta + step) + 1e-300) for step in (0, _STEP))
        h, r = np.log(a_above / a) / _STEP, (y - family.mean(eta)) / a
        left = design * (a * self.correlation.apply_inverse(r))[:, None]
        left -= self.correlation.apply_inverse(design * a[:, None]) * r[:, None]
        slope = share * np.einsum("ip,iq->pq", left * h[:, None], design)
        mixing = self._mixing.copy()
        mixing.attach("weights", _core.subject_moments(self.core, beta, panel.threads))
        mixing.add("weights", np.linalg.solve((self.totals(beta).jacobian - slope).T, slope.T))
        self._mix(mixing)
