"""The slope moments alone, and the default's choice between them and the contrasts."""

import numpy as np
import pytest

import elrep
import numpy_el
from elrep.datasets import simulate
from elrep.errors import collected_warnings
from helpers import C4, NORMAL, assert_same_fit, words


def test_none_is_el_on_the_weighted_slope_moments():
    sample = simulate(80, visits=2, errors=C4)
    options = {"center": False, "corr": "independence"}
    result = sample.fit(contrasts="none", **options)
    omega = sample.fit(
        method="weighted", **options
    )._fit.inference.estimate.equations.recipe.mean_weights
    x, w = sample.exact, sample.readings[:, :, 0]
    residuals = (sample.y - x @ sample.truth[:2])[:, None] - w * sample.truth[2]
    mean = residuals @ omega
    others = residuals @ ((1 - np.eye(3)) * (omega / (1 - omega))[:, None])
    g = np.hstack([x * mean[:, None], w * others]).reshape(80, 2, 5).sum(axis=1)
    assert (result.n_moments, result.overid.df) == (5, 2)
    assert result.el_statistic(sample.truth) == pytest.approx(numpy_el.solve_multiplier(g)[0])


@pytest.mark.parametrize(("n", "same_as"), [(84, "none"), (85, "fixed")])
def test_auto_needs_five_subjects_for_each_moment(n, same_as):
    sample = simulate(n, visits=3, errors=[*C4, NORMAL])  # 6 slope moments and 11 contrasts
    result = sample.fit()
    assert_same_fit(result, sample.fit(contrasts=same_as), 1e-12)
    assert ("compare readings are left out" in words(result.summary())) == (same_as == "none")


def test_the_papers_calibration_keeps_the_papers_moments():
    sample = simulate(60, visits=3, errors=[*C4, NORMAL])
    with collected_warnings():
        assert sample.fit(calibration="chi2").n_moments == 14


def test_none_fits_past_the_limit_on_moments():
    sample = simulate(400, visits=1, errors=[NORMAL] * 32, slopes=(1, 1))
    assert sample.fit(contrasts="none").n_moments == 66
    with pytest.raises(elrep.ElrepError, match="limit is 1000.*contrasts='none'"):
        sample.fit()


def test_level_with_few_subjects():
    def covers(seed):
        result = simulate(40, visits=3, errors=[*C4, NORMAL], seed=seed).fit()
        return result.test({2: 1}).pvalue > 0.05

    assert np.mean([covers(seed) for seed in range(300)]) == pytest.approx(0.95, abs=0.035)
