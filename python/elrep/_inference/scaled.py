"""Reference distributions that are scaled to a variance other than the one a statistic implies."""

import math
from abc import ABC, abstractmethod

import numpy as np

from .. import _core
from .._solver.estimate import Estimate
from .._types import Floats
from .distributions import Reference


def column_products(values: Floats, threads: int) -> Floats:
    """values'values. The core, unlike BLAS, sums in an order that no thread setting changes."""
    return _core.matrix_sums(values, np.zeros(values.shape[1]), threads).curvature


class Scaled(ABC):
    covariance: Floats  # of beta

    def __init__(self, estimate: Estimate) -> None:
        self._estimate = estimate

    @abstractmethod
    def _freedom(self, whitened: Floats) -> list[float]:
        """The degrees of freedom of `covariance` along each k x p matrix of whitened rows."""

    @abstractmethod
    def overid(self) -> Reference:
        """For -2 log R at the estimate."""

    def references(self, rows: Floats, implied: Floats) -> list[Reference]:
        """For statistics that divide by rows @ implied @ rows', one for each k x p matrix.

        With k > 1 the degrees of freedom enter as in Hotelling's distribution.
        """
        k, survey = rows.shape[1], self._estimate.panel.survey
        if survey:
            survey.check_constraints(k)
        root = np.linalg.cholesky(rows @ self.covariance @ rows.transpose(0, 2, 1))
        whitened = np.linalg.solve(root, rows)
        ratios = 1 / np.linalg.eigvalsh(whitened @ implied @ whitened.transpose(0, 2, 1))
        return [
            Reference(k, scale * df / (df - k + 1), df - k + 1)
            if df < math.inf
            else Reference(k, scale)
            for scale, df in zip(ratios.mean(axis=1).tolist(), self._freedom(whitened), strict=True)
        ]

    def all_moments(self) -> Reference:
        """-2 log R at the truth is the over-identification statistic plus that of all of beta."""
        identity = np.eye(len(self.covariance))[None]
        joint = self.references(identity, 2 * self._estimate.point.inverse[0])[0]
        rest = self.overid()
        q = joint.df + rest.df
        scale = (joint.df * joint.scale + rest.df * rest.scale) / q
        return Reference(q, scale, joint.df_error * q / joint.df)
