"""The variance of an estimate under a survey's design, by linearisation."""

import math

import numpy as np

from .. import _core
from .._data.survey import Survey
from .._solver.estimate import Estimate
from .._types import Floats
from .covariance import moments_to_beta
from .distributions import Reference
from .scaled import Scaled, column_products


class DesignVariance(Scaled):
    """With V the design variance of the moments' total, it is H V H', H = (L'M^-1 L)^-1 L'M^-1.

    As a calibration it is the large-sample one: a scaled chi-squared.
    """

    def __init__(self, estimate: Estimate, survey: Survey) -> None:
        super().__init__(estimate)
        core, beta = estimate.equations.core, estimate.beta
        deviations = survey.deviations(_core.subject_moments(core, beta, estimate.panel.threads))
        design = column_products(deviations, estimate.panel.threads)
        to_beta = moments_to_beta(estimate)
        self.effect = 1.0  # the surplus moments' mean design effect
        if estimate.n_surplus:
            _, jacobian, products = estimate.moment_sums
            surplus = np.linalg.inv(products) - np.linalg.solve(products, jacobian) @ to_beta
            self.effect = float((surplus * design).sum()) / estimate.n_surplus
        self.covariance = to_beta @ design @ to_beta.T

    def _freedom(self, whitened: Floats) -> list[float]:
        return [math.inf] * len(whitened)

    def overid(self) -> Reference:
        return Reference(self._estimate.n_surplus, self.effect)
