"""The covariance of an estimate, from the sums L of -dg_i/dbeta and M of g_i g_i'."""

import numpy as np

from .. import _core
from .._solver.estimate import Estimate
from .._types import Floats


def efficient_covariance(estimate: Estimate) -> Floats:
    """Theorem 1: (L'M^-1 L)^-1."""
    _, jacobian, products = estimate.moment_sums
    return np.linalg.inv(jacobian.T @ np.linalg.solve(products, jacobian))


def sandwich_covariance(estimate: Estimate) -> Floats:
    """L^-1 M L^-T: Theorem 1's where q = p, without the need to invert M."""
    _, jacobian, products = estimate.moment_sums
    bread = np.linalg.inv(jacobian)
    sandwich: Floats = bread @ products @ bread.T
    return sandwich


def beta_influences(estimate: Estimate) -> Floats:
    """Each subject's, to first order."""
    moments = _core.subject_moments(estimate.equations.core, estimate.beta, estimate.panel.threads)
    influences: Floats = moments @ moments_to_beta(estimate).T
    return influences


def moments_to_beta(estimate: Estimate) -> Floats:
    """H = (L'M^-1 L)^-1 L'M^-1, which takes a subject's moments to its influence."""
    _, jacobian, products = estimate.moment_sums
    if not estimate.n_surplus:
        return np.linalg.inv(jacobian)
    weighted = np.linalg.solve(products, jacobian)
    return np.linalg.solve(jacobian.T @ weighted, weighted.T)
