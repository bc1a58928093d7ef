"""Regression calibration, against the textbook's steps and a stacked sandwich."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

import elrep
import oracle
import sweep_data
from elrep.datasets import simulate, with_substudy
from helpers import NORMAL, assert_near_truth, glm_sample
from sweep_designs import Design

THEIRS = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}


def textbook(sample, weights):
    """The estimate for one visit and K = 2, with a weight for each subject."""
    x, w = sample.exact, sample.readings
    gaps, counts = np.nan_to_num(w[:, 0] - w[:, 1]), (~np.isnan(w[:, :, 0])).sum(axis=1)
    error = (gaps.T * weights) @ gaps / 2 / weights[counts == 2].sum()
    mean = np.nanmean(w, axis=1)
    rest = mean - x @ np.linalg.solve((x.T * weights) @ x, (x.T * weights) @ mean)
    true = ((rest.T * weights) @ rest - error * (weights / counts).sum()) / weights.sum()
    shrunk = true @ np.linalg.solve(true + error / counts[:, None, None], rest[:, :, None])
    design = np.hstack([x, mean - rest + shrunk[:, :, 0]])
    return (
        sm.GLM(sample.y, design, THEIRS[sample.family], var_weights=weights).fit(tol=1e-13).params
    )


@pytest.mark.parametrize("family", THEIRS)
def test_is_the_textbook_estimator_with_its_delta_method_error(family):
    sample = with_substudy(glm_sample(family, 300, visits=1, slopes=(0.5, -0.3)), 0.3)
    result = sample.fit(method="rc", center=False)
    np.testing.assert_allclose(result.params, textbook(sample, np.ones(300)), rtol=1e-7)
    effects = [(textbook(sample, 1 + 1e-4 * each) - result.params) / 1e-4 for each in np.eye(300)]
    # The instruments' own change, whose mean is 0, is left out of ours.
    np.testing.assert_allclose(result.bse, np.linalg.norm(effects, axis=0), rtol=0.02)


@pytest.mark.parametrize("corr", ["exchangeable", "ar1", "unstructured"])
def test_has_no_bias_under_a_working_correlation(corr):
    sample = simulate(5000, visits=4, covariate_rho=0.8, errors=[("normal", 0.8)] * 2)
    assert_near_truth(sample.fit(method="rc", corr=corr), sample)


def test_is_lins_equation_in_a_linear_model_with_the_same_correlation():
    sample = simulate(300, visits=4, covariate_rho=0.8, error_rho=0.3)
    result = sample.fit(method="rc", center=False)
    inverse = np.linalg.inv(np.eye(4) + result.working_correlation * (1 - np.eye(4)))
    designs = [np.hstack([sample.exact, sample.readings[:, k]]).reshape(300, 4, 3) for k in (0, 1)]
    y = sample.y.reshape(300, 4)
    total = sum(
        np.einsum("ijp,jl,il->p", a, inverse, y - b @ result.params)
        for a, b in (designs, designs[::-1])
    )
    np.testing.assert_allclose(total, 0, atol=1e-4)


def test_calibrates_the_covariate_and_then_multiplies():
    sample = simulate(
        4000, visits=2, interaction=0.5, errors=[NORMAL] * 3, missing=0.3, shifts=(1, 0, 0)
    )
    assert_near_truth(sample.fit(method="rc"), sample)


def test_refuses_unequal_precision():
    with pytest.raises(elrep.ElrepError, match="equally precise"):
        simulate(100).fit(method="rc", error_variance="own")


def assert_right(study):
    result = study.fit()
    np.testing.assert_allclose((result.params - study.truth) / result.bse, 0, atol=4)
    assert oracle.gap(study, result, oracle.nudged, 1) < (
        0.05 if study.options["family"] == "gaussian" else 0.1
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"corr": "exchangeable", "interaction": "t", "persistent": True, "shared_error": True},
        {"corr": "exchangeable", "repeats": "some visits", "shifted": True},
        {"corr": "ar1", "repeats": "baseline", "interaction": "t", "dropout": "y + u"},
        {"corr": "unstructured", "repeats": "at random", "second": "like u", "family": "binomial"},
    ],
    ids=str,
)
def test_has_no_bias_where_a_subjects_rows_are_unlike(settings):
    assert_right(sweep_data.simulate(Design(method="rc", visits=4, **settings), 12_000))


def test_has_no_bias_where_groups_differ_in_their_visits():
    study = sweep_data.simulate(Design(method="rc", corr="exchangeable", interaction="g"), 12_000)
    assert_right(replace(study, data=study.data.query("g == 1 or visit == 0")))
