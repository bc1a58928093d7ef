"""What a summary says when its test rejects, or its intervals are wider than its errors."""

import numpy as np
import pytest
from scipy import stats

from elrep.datasets import paper_case
from elrep.errors import collected_warnings
from helpers import words
from spoiling import THREE, fit, table


def test_a_rejection_shows_weighted_and_says_to_report_it():
    data = table(errors=[0.7] * 3)
    data = data.assign(w1=data["w1"] + 0.3 * data["u"], w3=data["w3"] - 0.3 * data["x"])
    (result, _), (other, _) = fit(data, THREE), fit(data, THREE, method="weighted")
    said, moves = words(result.summary()), (other.params - result.params).abs() / other.bse
    assert f"'w' {other.params['w']:.3f} for el's {result.params['w']:.3f}" in said
    assert f"({moves.max():.1f} standard errors)" in said
    for words_ in ("intervals may be too short", "The choice matters: report weighted's"):
        assert words_ in said


def test_a_rejection_that_moves_nothing_says_so():
    data = table(100_000)
    data = data.assign(w1=data["w1"] + 0.01 * data["x"], w2=data["w2"] - 0.01 * data["x"])
    assert "hardly depend on the choice" in words(fit(data)[0].summary())
    for result in (fit(table(n))[0] for n in range(500, 1100, 100)):
        assert ("weighted" in words(result.summary())) == (result.overid.pvalue < 0.05)


def test_a_wide_interval_points_to_the_calibrated_covariance():
    with collected_warnings():
        result = paper_case("C4", 30).fit(contrasts="fixed")
    ratios = np.ptp(result.conf_int(), axis=1) / (2 * stats.norm.isf(0.025) * result.bse)
    said = words(result.summary())
    assert f"is {ratios.max() - 1:.0%} wider than its standard error implies" in said
    assert "cov_params(calibrated=True)" in said
    calibrated = result.cov_params(calibrated=True)
    np.testing.assert_allclose(result.summary().calibrated_covariance, calibrated)
    # The Wald intervals are that error times a t quantile.
    reach = np.ptp(result.conf_int(kind="wald"), axis=1) / 2 / np.sqrt(calibrated.diagonal())
    assert all(1.96 < each < 2.6 for each in reach)


def test_with_many_subjects_the_two_covariances_agree():
    result = paper_case("C4", 5000).fit()
    assert "wider than" not in words(result.summary())
    assert result.cov_params(calibrated=True).diagonal() == pytest.approx(result.bse**2, rel=0.03)
