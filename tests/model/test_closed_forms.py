"""What is estimated beforehand, against formulas written out for small cases."""

from dataclasses import replace

import numpy as np
import pytest

import elrep
import sweep
from elrep.datasets import simulate, with_substudy
from elrep.errors import collected_warnings
from elrep.results import fit_of
from helpers import C4, assert_near_truth, words
from sweep_designs import Design


@pytest.mark.parametrize("center", [True, False])
def test_the_pooled_variance_and_its_error(center):
    sample = with_substudy(simulate(120, visits=1), 0.25)
    gaps = np.diff(sample.readings[:, :, 0])[~np.isnan(sample.readings[:, 1, 0]), 0]
    halves = (gaps - gaps.mean()) ** 2 / 2 * 30 / 29 if center else gaps**2 / 2
    table = sample.fit(error_variance="pooled", center=center).diagnostics().error_variance
    expected = [30, halves.mean(), halves.std() / 30**0.5]
    np.testing.assert_allclose(
        table.loc[0, ["repeated", "variance", "std_error"]].tolist(), expected
    )


def test_a_reliability_is_of_the_weighted_variance_of_the_readings():
    sample = simulate(200, visits=2)
    sample = replace(
        sample, readings=sample.readings[:, :1], sampling_weights=1.0 + sample.subject % 3
    )
    variance = np.cov(sample.readings[:, 0, 0], aweights=sample.sampling_weights, bias=True)
    errors = sample.fit(reliability={"x1": 0.7}).summary().error_model
    assert errors.within_visit[0][0] == pytest.approx(0.3 * variance)


def test_precision_weights_solve_the_weighted_equations_of_each_pair():
    sample = simulate(150, visits=1, errors=C4, n_exact=0)
    w, rows, targets = sample.readings[:, :, 0], [], []
    for a, b in ((0, 1), (0, 2), (1, 2)):
        (apart, cross), (_, together) = np.cov(w[:, a] - w[:, b], w[:, a] + w[:, b], bias=True)
        for sign, value, variance in ((1, apart, 2 * apart**2), (-1, cross, apart * together)):
            rows.append((np.eye(3)[a] + sign * np.eye(3)[b]) / variance**0.5)
            targets.append(value / variance**0.5)
    variances = np.linalg.lstsq(rows, targets, rcond=None)[0]
    result = sample.fit(method="weighted")
    np.testing.assert_allclose(result.diagnostics().replicates["error_variance"], variances)
    weights = fit_of(result).inference.estimate.equations.recipe.mean_weights
    np.testing.assert_allclose(weights, 1 / variances / (1 / variances).sum())


def test_the_share_of_true_variance_counts_both_errors():
    sample = simulate(4000, visits=1, n_exact=0)
    mean = sample.readings.mean(axis=1)
    shared = 0.93 * mean.var() - np.diff(sample.readings[:, :, 0]).var(ddof=1) / 4
    with pytest.warns(elrep.ElrepWarning, match=r"leaves little true variance \(7%\)"):
        sample.fit(method="lin", shared_error={"x1": shared})


@pytest.mark.parametrize("method", ["lin", "rc"])
def test_a_shared_error_of_baseline_readings_is_shared_between_visits(method):
    design = Design(method=method, corr="exchangeable", baseline_only=True, shared_error=True)
    assert not sweep.check(design, 10_000).problems


@pytest.mark.parametrize(
    ("settings", "options", "noted"),
    [
        ({"visits": 3}, {"error_variance": {"x1": 0.36}}, True),
        ({"visits": 3}, {"error_variance": {"x1": 0.36}, "corr": "independence"}, False),
        ({"visits": 3}, {"error_variance": "pooled"}, False),
        ({"covariate_rho": 1, "error_rho": 1}, {"error_variance": {"x1": 0.36}}, False),
    ],
)
def test_the_summary_says_when_errors_at_different_visits_are_assumed_apart(
    settings, options, noted
):
    summary = with_substudy(simulate(200, **settings), 0.3).fit(**options).summary()
    assert ("taken to be uncorrelated" in words(summary)) == noted


def test_a_covariance_needs_both_variances():
    sample = with_substudy(simulate(200, slopes=(1, 1)), 0.3)
    with pytest.raises(elrep.ElrepError, match="a covariance for 'x2' but not its variance"):
        sample.fit(error_variance={"x1": 0.36, ("x1", "x2"): 0.1})


def test_an_unstructured_matrix_keeps_its_floor_where_visits_differ():
    sample = simulate(300, visits=3, rho=0.999, errors=[("normal", 0.01)] * 2)
    sample.y[2::9] = np.nan
    with collected_warnings():
        result = sample.fit(corr="unstructured", method="lin")
    assert "edge of its allowed range" in words(result.summary())
    # Of the first subject with three visits; S is the inverse of the floored matrix, scaled.
    unit = np.zeros((result.nobs, 3))
    unit[2:5] = np.eye(3)
    values = np.linalg.eigvalsh(np.linalg.inv(fit_of(result).correlation.apply_inverse(unit)[2:5]))
    assert values[0] / values.sum() == pytest.approx(0.05 / 3.15, rel=0.1)


def test_a_reliability_counts_only_the_readings_present():
    sample = with_substudy(simulate(300, visits=1), 0.3)
    errors = sample.fit(reliability={"x1": 0.7}, center=False).summary().error_model
    assert errors.within_visit[0][0] == pytest.approx(0.3 * np.nanvar(sample.readings))


def test_a_refusal_names_the_whole_variance_of_one_reading():
    sample = with_substudy(simulate(300, visits=2), 0.3)
    with pytest.raises(elrep.ElrepError, match="An error variance of 5.5 for 'x1'"):
        sample.fit(error_variance={"x1": 5}, shared_error={"x1": 0.5})


def test_only_averaged_readings_are_said_to_be():
    sample = with_substudy(simulate(300, visits=1, slopes=(1, 1)), 0.3)
    assert "are averaged" not in words(sample.fit(error_variance="pooled").summary())
    sample.readings[:, 1, 1] = np.nan
    assert "are averaged" in words(sample.fit(error_variance={"x2": 0.36}).summary())


def test_the_criterion_of_independence_is_the_gaussian_one():
    sample = simulate(200, visits=3)
    sample = replace(sample, y=40 * sample.y)
    result = sample.fit(method="naive_gee", corr="independence")
    residual = sample.y - np.hstack([sample.exact, sample.readings.mean(axis=1)]) @ result.params
    bic = result.diagnostics().correlations.set_index("corr")["bic"]
    assert bic["independence"] == pytest.approx(600 * (1 + np.log(np.mean(residual**2))))


@pytest.mark.parametrize("corr", ["exchangeable", "ar1"])
def test_a_correlation_held_below_one_is_noted(corr):
    sample = simulate(100, corr=corr, rho=1, errors=[("normal", 1e-4)] * 2)
    result = sample.fit(method="lin", corr=corr)
    assert result.working_correlation == 0.9999
    assert "edge of its allowed range" in words(result.summary())


def test_an_offset_far_from_zero_only_moves_the_intercept():
    sample = simulate(300, family="poisson", intercept=0, slopes=[0.3], exact_slope=0.3)
    far = sample.fit(offset=np.full(len(sample.y), 45.0))
    np.testing.assert_allclose(far.params, sample.fit().params - [45, 0, 0], atol=1e-6)


@pytest.mark.parametrize("center", [True, False])
def test_frozen_weights_do_not_depend_on_the_exact_columns_in_the_readings(center):
    sample = simulate(400, visits=2, family="poisson", intercept=0, slopes=[0.3], exact_slope=0.3)
    mixed = replace(sample, readings=sample.readings + 2 * sample.exact[:, 1:, None])
    first, second = (each.fit(center=center, corr="independence") for each in (sample, mixed))
    np.testing.assert_allclose(
        [second.params[2], second.bse[2]], [first.params[2], first.bse[2]], rtol=1e-5
    )


def test_rounded_readings_that_sometimes_agree_between_visits_are_no_copies():
    sample = with_substudy(simulate(1000, visits=3), 0.5)
    errors = replace(sample, readings=sample.readings.round(1)).fit(error_variance="pooled")
    assert errors.summary().error_model.between_visits[0][0] == pytest.approx(0, abs=0.05)


def test_a_shared_error_is_taken_off_each_weighted_instrument():
    errors = [("normal", x) for x in (0.2, 0.8, 0.8)]
    sample = simulate(40_000, visits=1, errors=errors, shared_error=0.3)
    sample.readings[4000:, 2] = np.nan  # so that the replicates are instruments in different rows
    assert_near_truth(sample.fit(method="weighted", shared_error={"x1": 0.3}), sample)


@pytest.mark.parametrize("unit", [0.01, 100])
def test_a_covariance_is_judged_in_any_units(unit):
    sample = with_substudy(simulate(200, slopes=(1, 1)), 0.3)
    sample.readings[:, :, 1] *= unit
    known = {"x1": 0.35, "x2": 0.35 * unit**2}
    with pytest.warns(elrep.ElrepWarning, match="but the repeats show"):
        assert sample.fit(error_variance=known | {("x1", "x2"): 0.34 * unit}).converged
    with pytest.raises(elrep.ElrepError, match="not a covariance matrix"):
        sample.fit(error_variance=known | {("x1", "x2"): 0.36 * unit})


def test_an_exact_replicate_does_not_take_all_the_weight():
    sample = simulate(2000, visits=1, errors=[("normal", x) for x in (1e-3, 0.5, 0.5)])
    weights = fit_of(sample.fit(method="weighted")).inference.estimate.equations.recipe.mean_weights
    assert weights[0] == pytest.approx(20 / 22, abs=0.01)  # its variance is 5% of the median


def test_one_pair_of_nearly_equal_visits_reaches_the_floor():
    sample = simulate(300, visits=3, errors=[("normal", 0.01)] * 2)
    for values in (sample.y, sample.exact, sample.readings):
        values[1::3] = values[::3]
    sample.y[1::3] += 0.05 * np.random.default_rng(0).standard_normal(300)
    sample.y[2::9] = np.nan
    with collected_warnings():
        result = sample.fit(corr="unstructured", method="lin")
    assert "edge of its allowed range" in words(result.summary())
