"""The small-sample calibration against the formulas of docs/method.md, written out again."""

import numpy as np
import pytest
from scipy import stats

import numpy_el
from elrep import _core
from elrep.datasets import simulate
from elrep.errors import collected_warnings
from elrep.results import fit_of
from helpers import C4

SAMPLE = simulate(60, visits=2, errors=C4, covariates="exponential")


class ByHand:
    """From a linear fit's moments alone: g_i, and B_i = -dg_i/dbeta."""

    def __init__(self, result, power, share):
        fit = fit_of(result)
        core, beta = fit.inference.estimate.equations.core, fit.inference.estimate.beta
        g = _core.subject_moments(core, beta, 1)
        b = np.stack([g - _core.subject_moments(core, beta + e, 1) for e in np.eye(len(beta))], 2)
        _, multiplier, z = numpy_el.solve_multiplier(g)
        q, p = b.shape[1:]
        scores = np.hstack([g, -multiplier @ b]) / z[:, None]  # of log z_i, in (lambda, beta)
        own = np.zeros((len(g), q + p, q + p))
        own[:, :q, q:] = b / z[:, None, None]
        own += own.transpose(0, 2, 1)
        inverse = np.linalg.inv(scores.T @ scores + own.sum(axis=0))
        steps = scores @ inverse
        self.leverages, self.surplus = (scores * steps).sum(axis=1).clip(0), q - p
        changes = (steps + np.einsum("ijk,ik->ij", own, steps) @ inverse)[:, q:] @ fit.to_user.T
        self.parts = changes * np.sqrt(share / (1 - self.leverages) ** power)[:, None]
        self.implied = -fit.to_user @ inverse[q:, q:] @ fit.to_user.T

    def hotelling(self, columns):
        """The scale, and the denominator's degrees of freedom."""
        parts, k = self.parts[:, columns], len(columns)
        covariance = parts.T @ parts
        scale = np.trace(np.linalg.solve(self.implied[np.ix_(columns, columns)], covariance)) / k
        shares = np.einsum("ij,ji->i", parts, np.linalg.solve(covariance, parts.T))
        freedom = k * (k + 2) / (shares**2).sum()
        return scale * freedom / (freedom - k + 1), freedom - k + 1

    def overid_scale(self):
        return np.average((1 - self.leverages) ** -0.55, weights=self.leverages)


@pytest.fixture(
    params=[("el", "fixed", 1.25, 1), ("el", "none", 1.85, 1 - 3 / 240), ("lin", "auto", 1.25, 1)],
    ids=str,
)
def pair(request):
    method, contrasts, power, share = request.param
    with collected_warnings():
        result = SAMPLE.fit(method=method, contrasts=contrasts)
    return result, ByHand(result, power, share)


def test_an_intervals_cutoff(pair):
    result, by_hand = pair
    for j, interval in enumerate(result.intervals().values()):
        scale, freedom = by_hand.hotelling([j])
        assert interval.cutoff == pytest.approx(scale * stats.f.isf(0.05, 1, freedom), rel=1e-5)


def test_a_joint_test(pair):
    result, by_hand = pair
    test, (scale, freedom) = result.test({1: 0.8, 2: 1.1}), by_hand.hotelling([1, 2])
    assert test.pvalue == pytest.approx(stats.f.sf(test.statistic / scale / 2, 2, freedom), 1e-4)


def test_the_tests_of_the_moments(pair):
    result, by_hand = pair
    (scale, freedom), surplus = by_hand.hotelling([0, 1, 2]), by_hand.surplus
    total = 3 * scale
    if surplus:
        statistic = result.overid.statistic / by_hand.overid_scale()
        assert result.overid.pvalue == pytest.approx(stats.chi2.sf(statistic, surplus), rel=1e-4)
        total += surplus * by_hand.overid_scale()
    test, q = result.test_moments(SAMPLE.truth), 3 + surplus
    assert test.pvalue == pytest.approx(
        stats.f.sf(test.statistic / total, q, freedom * q / 3), 1e-4
    )


def test_wald_intervals_of_el_have_their_own_scale(pair):
    result, by_hand = pair
    for j, interval in enumerate(result.intervals(kind="wald").values()):
        reach = stats.t.isf(0.025, by_hand.hotelling([j])[1]) * np.linalg.norm(by_hand.parts[:, j])
        assert interval.upper.value - interval.estimate == pytest.approx(reach, rel=1e-5)


def test_no_test_has_more_freedom_than_the_design():
    sample = simulate(40, visits=1, covariates="uniform", strata=20)
    with collected_warnings():
        result = sample.fit(method="lin")
    freedoms = [float(result.test({j: 0}).reference.split(", ")[1][:-1]) for j in range(3)]
    assert max(freedoms) == 20
