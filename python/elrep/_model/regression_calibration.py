"""Regression calibration: GEE with each mean reading replaced by its best linear prediction."""

from functools import partial

from .._types import Floats
from .correlation import WorkingCorrelation
from .equations import Equations
from .ordinary import OrdinaryEquations
from .plan import Plan
from .preliminaries.base import Preliminary
from .preliminaries.error_covariance import error_covariance
from .preliminaries.predictions import MeanReadings, Predictions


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
        self._predict = partial(Predictions, readings, errors)
        predictions = self._predict(correlation)
        given = [predictions, *preliminaries, errors]
        super().__init__(correlation, given, plan.family, predictions.columns)

    def _update(self, beta: Floats) -> None:
        if self.correlation.n_parameters:
            self.preliminaries[0] = predictions = self._predict(self.correlation)
            self._regressors = predictions.columns
        super()._update(beta)

    def carry_preliminaries(self, beta: Floats) -> None:
        super().carry_preliminaries(beta)
        del self._predict, self.preliminaries[0]  # whose copies of the rows are large
