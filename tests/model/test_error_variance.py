"""Rows with one reading, known variances and shared errors."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import elrep
from elrep.datasets import simulate, with_substudy
from elrep.errors import collected_warnings
from helpers import (
    NORMAL,
    assert_near_truth,
    assert_same_fit,
    fit_table,
    glm_sample,
    study_path,
    words,
)

families = pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
# In a Poisson model it rightly warns of its intercept.
rc_slopes = pytest.mark.filterwarnings("ignore:rc is an approximation.*Intercept")
correlations = pytest.mark.parametrize(
    "corr", ["independence", "exchangeable", "ar1", "unstructured"]
)


def one_reading(sample):
    return replace(sample, readings=sample.readings[:, :1])


@pytest.mark.parametrize("method", ["el", "lin", "weighted", "rc"])
def test_a_known_covariance_gives_the_method_of_moments(method):
    sample = one_reading(simulate(300, visits=1, slopes=(1, -0.5)))
    known = {"x1": 0.36, "x2": 0.3, ("x1", "x2"): 0.05}
    design, error = np.hstack([sample.exact, sample.readings[:, 0]]), np.zeros((4, 4))
    error[2:, 2:] = [[0.36, 0.05], [0.05, 0.3]]
    bread = np.linalg.inv(design.T @ design - 300 * error)
    beta = bread @ design.T @ sample.y
    scores = design * (sample.y - design @ beta)[:, None] + error @ beta
    for result in (
        sample.fit(method=method, error_variance=known),
        fit_table(sample, method=method, error_variance=known),
    ):
        np.testing.assert_allclose(result.params, beta, rtol=1e-7)
        if method != "weighted":
            np.testing.assert_allclose(
                result.bse, np.linalg.norm(scores @ bread, axis=0), rtol=1e-6
            )


def by_hand(sample, rule, weights):
    """Lin's equation with the lone rows, for one visit and K = 2; subjects have weights."""
    x, (first, second) = sample.exact, sample.readings[:, :, 0].T
    both, mean = ~np.isnan(second), np.nanmean(sample.readings[:, :, 0], axis=1)
    gap = (first - second)[both]
    error = gap / 2 if rule == "pooled" else first[both] - mean[both].mean()
    variance = np.average(gap * error, weights=weights[both])
    explained = x @ np.linalg.lstsq(x, mean, rcond=None)[0]
    second = np.where(both, second, first)
    left = right = 0
    for a, b in ((first, second), (second, first)):
        instruments = np.column_stack([x, a - explained]).T * weights / 2
        left, right = left + instruments @ np.column_stack([x, b]), right + instruments @ sample.y
    left[-1, -1] -= variance * weights[~both].sum()
    return np.linalg.solve(left, right)


@pytest.mark.parametrize("rule", ["pooled", "own"])
def test_the_error_allows_for_the_estimated_variance(rule):
    sample = with_substudy(simulate(400, visits=1), 0.2)
    result = sample.fit(method="lin", error_variance=rule, center=False)
    np.testing.assert_allclose(result.params, by_hand(sample, rule, np.ones(400)), rtol=1e-9)
    effects = [
        (by_hand(sample, rule, 1 + 1e-5 * each) - result.params) / 1e-5 for each in np.eye(400)
    ]
    np.testing.assert_allclose(result.bse, np.linalg.norm(effects, axis=0), rtol=1e-4)


@families
@correlations
@pytest.mark.parametrize("persistence", [0.5, 1])
def test_a_substudy_over_several_visits(family, corr, persistence):
    settings = {"covariate_rho": persistence, "error_rho": persistence, "shifts": (0.3, 0)}
    sample = with_substudy(glm_sample(family, 8000, interaction=-0.2, **settings), 0.2)
    result = sample.fit(corr=corr, error_variance="pooled")
    assert_near_truth(result, sample)
    assert result.bse[3] < 0.8 * sample.fit(corr=corr).bse[3]
    errors = result.diagnostics().error_variance.iloc[0]
    assert errors["variance"] == pytest.approx(0.36, abs=4 * errors["std_error"])
    between = 0.36 * (2 * persistence + persistence**2) / 3
    assert errors["between_visits"] == pytest.approx(between, abs=0.04)


def test_own_allows_the_replicates_to_differ():
    sample = with_substudy(
        simulate(20_000, visits=1, errors=[("normal", 0.5), ("normal", 0.9)]), 0.3
    )
    assert_near_truth(sample.fit(error_variance="own"), sample)
    with pytest.warns(elrep.ElrepWarning, match="equally precise"):
        assert sample.fit(method="lin", error_variance="pooled").params[2] > 1.1


@families
@pytest.mark.parametrize("method", ["el", "lin", "weighted", "rc"])
@pytest.mark.parametrize("copied", [0, 1])
@rc_slopes
def test_one_column_with_its_variance_or_reliability(family, method, copied):
    sample = one_reading(glm_sample(family, 5000, covariate_rho=copied, error_rho=copied))
    for options in ({"error_variance": {"x1": 0.36}}, {"reliability": {"x1": 1 / 1.36}}):
        result = sample.fit(method=method, **options)
        assert_near_truth(result, sample, 2)
        assert result.n_moments == 3


@families
@pytest.mark.parametrize("method", ["el", "weighted", "rc"])
@rc_slopes
def test_a_shared_error(family, method):
    sample = with_substudy(glm_sample(family, 8000, shared_error=0.3), 0.7)
    options = {"method": method, "error_variance": "pooled"}
    result = sample.fit(shared_error={"x1": 0.3}, **options)
    assert_near_truth(result, sample, 2)
    assert sample.fit(**options).params[2] < 0.5 - 4 * result.bse[2]
    assert "0.3 shared by a visit's readings" in words(result.summary())


def test_a_shared_error_of_zero_changes_nothing():
    sample = simulate(200, errors=[NORMAL] * 3)
    assert_same_fit(sample.fit(), sample.fit(shared_error={"x1": 0}), 1e-12)
    assert_same_fit(sample.fit(), sample.fit(error_variance="pooled"), 1e-12)


@families
@pytest.mark.parametrize("method", ["el", "rc"])
@rc_slopes
def test_covariates_with_different_numbers_of_readings(family, method):
    sample = glm_sample(family, 5000, slopes=(0.4, -0.4), errors=[NORMAL] * 3, shifts=(0.5, 0, 0))
    sample.readings[::3, 2, 0] = sample.readings[:, 1:, 1] = np.nan
    options = {"method": method, "error_variance": {"x2": 0.36}, **sample.options}
    replicates = sample.replicates | {"x2": ["x2_1"]}
    result = elrep.fit("y ~ x3 + x1 + x2", sample.to_frame(), replicates, "id", **options)
    from_arrays = sample.fit(method=method, error_variance={"x2": 0.36})
    assert_near_truth(from_arrays, sample, slice(1, None))
    assert_same_fit(result, from_arrays)
    assert "x1: 0.3" in words(result.summary())
    assert result.nobs == 15_000


def test_an_infinite_reading_is_named_where_readings_are_averaged():
    sample = with_substudy(simulate(300, visits=2, slopes=(1, 1)), 0.3)
    sample.readings[:, 1, 1], sample.readings[7, 0, 0] = np.nan, np.inf
    with pytest.raises(elrep.ElrepError, match="infinite in 1 row.*position 7"):
        sample.fit(error_variance={"x2": 0.36})


def test_own_warns_where_readings_are_averaged_and_both_remedies_work():
    errors = [("normal", 0.5), ("normal", 1.0), ("normal", 1.0)]
    sample = simulate(20_000, visits=1, slopes=(1, 0.5), errors=errors)
    sample.readings[:, 2, 0] = np.nan
    assert_near_truth(sample.fit(error_variance="own"), sample)  # every row has the same readings
    sample.readings[::2, 1:] = np.nan
    with pytest.warns(elrep.ElrepWarning, match="'own' cannot allow for.*unequal precision"):
        shown = sample.fit(error_variance="own").summary().error_model.within_visit
    same = replace(sample, readings=sample.readings[:, :2])
    assert_near_truth(same.fit(error_variance="own"), same)
    first = one_reading(sample).fit(error_variance={"x1": shown[0][0], "x2": shown[1][1]})
    np.testing.assert_allclose(first.params, sample.truth, atol=0.03)


@pytest.mark.parametrize("method", ["el", "rc"])
@pytest.mark.parametrize(
    "given", [{"error_variance": {"x1": 0.36}}, {"reliability": {"x1": 1 / 1.36}}]
)
def test_a_given_variance_warns_where_errors_persist_and_both_remedies_work(method, given):
    apart, alike = (with_substudy(simulate(5000, visits=3, error_rho=x), 0.3) for x in (0, 0.5))
    assert_near_truth(apart.fit(method=method, **given), apart)
    with pytest.warns(elrep.ElrepWarning, match="errors in 'x1' persist over visits"):
        biased = alike.fit(method=method, **given)
    assert biased.params[-1] - alike.truth[-1] > 4 * biased.bse[-1]
    assert_near_truth(alike.fit(method=method, error_variance="pooled"), alike)
    assert_near_truth(alike.fit(method=method, corr="independence", **given), alike)


def test_centring_a_covariate_of_mean_zero_moves_no_intercept():
    sample = with_substudy(simulate(20_000, visits=1), 0.3)
    sample.readings[:, :, 0] += [0.5, -0.5]
    intercept = fit_table(sample, "y ~ x2 + center(x1)").params["Intercept"]
    assert intercept == pytest.approx(sample.truth[0], abs=0.05)


@families
def test_tables_arrays_and_pickles_agree(family):
    sample = with_substudy(glm_sample(family, 400, interaction=0.3, shared_error=0.1), 0.3)
    options = {"error_variance": "own", "shared_error": {"x1": 0.1}}
    result = fit_table(sample, **options)
    assert_same_fit(result, sample.fit(**options))
    assert_same_fit(result, pickle.loads(pickle.dumps(fit_table(sample, **options))), 1e-9)


def test_variances_are_in_the_covariates_own_units():
    sample = one_reading(simulate(300, visits=2))
    plain = fit_table(sample, error_variance={"x1": 0.36})
    scaled = fit_table(sample, "y ~ x2 + I((x1 - 120) / 10)", error_variance={"x1": 0.36})
    np.testing.assert_allclose(scaled.conf_int().iloc[2], 10 * plain.conf_int().iloc[2], rtol=1e-6)


def test_the_summary_says_what_the_option_would_gain():
    sample = with_substudy(simulate(1000, visits=1))
    assert "900 of 1,000 rows have one reading" in words(sample.fit().summary())
    assert "up to 3.2 times shorter" in words(sample.fit().summary())
    assert "have one reading" not in words(sample.fit(error_variance="pooled").summary())


def test_diagnostics_notice_a_substudy_that_was_not_random():
    sample = simulate(1000, visits=1)
    assert not with_substudy(sample).fit().diagnostics().warnings
    sample.readings[sample.readings[:, 0, 0] < 1, 1] = np.nan
    with collected_warnings():
        diagnostics = sample.fit(method="lin", error_variance="pooled").diagnostics()
    assert "differ from the rest in 'y', 'x1'" in words(diagnostics)


SUBSTUDY = with_substudy(simulate(300, visits=2), 0.2)


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        (SUBSTUDY, {"error_variance": {"x1": 5}}, "leaves no true variance"),
        (SUBSTUDY, {"error_variance": {"x1": 5}, "method": "rc"}, "leaves no true variance"),
        (SUBSTUDY, {"shared_error": {"x1": 2}}, "leaves no true variance"),
        (
            one_reading(simulate(900, covariate_rho=0.999)),
            {"error_variance": {"x1": 0.6}},
            "no true variance",
        ),
        (with_substudy(simulate(300), 0.02), {"error_variance": "pooled"}, "6 subject.*needs 10"),
        (one_reading(SUBSTUDY), {"error_variance": "pooled"}, "0 subject.*another study"),
        (one_reading(SUBSTUDY), {}, "cannot reveal its own error"),
        (SUBSTUDY, {"error_variance": {"x1": -1}}, "not a covariance matrix"),
        (SUBSTUDY, {"error_variance": {"x2": 1}}, "not an error-prone covariate"),
        (SUBSTUDY, {"error_variance": 0.3}, "a number for each covariate"),
        (SUBSTUDY, {"error_variance": "poled"}, "Did you mean 'pooled'"),
        (SUBSTUDY, {"reliability": {"x1": 70}}, r"must lie in \(0, 1\]"),
        (SUBSTUDY, {"reliability": {"x1": 0.7}, "error_variance": {"x1": 0.3}}, "Give one"),
    ],
)
def test_refusals(sample, options, message):
    for fit in (sample.fit, lambda **given: fit_table(sample, **given)):
        with pytest.raises(elrep.ElrepError, match=message):
            fit(**options)


def test_a_variance_that_nothing_uses_draws_a_warning():
    with pytest.warns(elrep.ElrepWarning, match="changes nothing.*shared_error"):
        simulate(100).fit(reliability={"x1": 0.73})


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"method": "rc"}, -0.128),
        ({"error_variance": "own"}, -0.145),
        ({"error_variance": "pooled"}, -0.180),
    ],
)
def test_diet(options, expected):
    data = pd.read_csv(study_path("diet_fibre_chd.csv"))
    with collected_warnings():
        result = elrep.fit(
            "chd ~ fiber + age * bus",
            data,
            {"fiber": ["fiber1", "fiber2"]},
            family="binomial",
            **options,
        )
    assert result.params["fiber"] == pytest.approx(expected, abs=0.25 * result.bse["fiber"])
