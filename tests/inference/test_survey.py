"""Sampling weights, strata and clusters. tests/r/survey.csv is simulated."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import elrep
from elrep.datasets import simulate, with_dropout, with_sampling, with_substudy
from elrep.errors import collected_warnings
from helpers import (
    ROOT,
    assert_near_truth,
    assert_same_fit,
    fit_table,
    glm_sample,
    study_path,
    take_rows,
    words,
)

FAMILIES = ["gaussian", "binomial", "poisson"]
FULL = {"sampling_weights": "weight", "strata": "stratum", "cluster": "psu"}
DESIGNS = {
    "full": FULL,
    "weights": {"sampling_weights": "weight"},
    "strata": {"strata": "stratum"},
    "cluster": {"cluster": "clinic"},
    "domain": FULL | {"subpopulation": "inside"},
}
SAMPLE = with_sampling(simulate(500, visits=2, clusters=24, strata=8))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("design", DESIGNS)
def test_naive_gee_is_r_svyglm(design, family):
    data = pd.read_csv(ROOT / "tests" / "r" / "survey.csv")
    theirs = pd.read_csv(ROOT / "tests" / "r" / "svyglm.csv").query(
        "design == @design and family == @family"
    )
    options = {"family": family, "method": "naive_gee", "corr": "independence", **DESIGNS[design]}
    result = elrep.fit(f"y_{family} ~ x + w", data, {"w": ["w1", "w2"]}, "id", **options)
    np.testing.assert_allclose(result.params, theirs["estimate"], rtol=1e-7)
    np.testing.assert_allclose(result.bse, theirs["error"], rtol=1e-6)
    assert result.nobs + sum(result.dropped.values()) == len(data)
    if "cluster" in DESIGNS[design]:
        assert f"F(1, {theirs['df'].iloc[0]}.0)" in result.test("w = 0").reference


@pytest.mark.parametrize(
    ("response", "family", "slope", "error"),
    [
        ("totchol", "gaussian", 0.00641485, 0.00108906),
        ("diabetes", "binomial", 0.00402476, 0.00227890),
        ("days_phys_bad", "poisson", -0.00078031, 0.00213878),
    ],
)
def test_nhanes_is_r_svyglm(response, family, slope, error):
    data = pd.read_csv(study_path("nhanes_survey.csv"))
    formula, options = (
        f"{response} ~ sbp + age + female + bmi",
        {"family": family, "missing": "drop", **FULL},
    )
    result = elrep.fit(formula, data, {"sbp": ["sbp2", "sbp3"]}, method="naive_gee", **options)
    np.testing.assert_allclose([result.params["sbp"], result.bse["sbp"]], [slope, error], rtol=1e-5)
    assert result.dropped["weight 0"] == 400
    assert "62 clusters in 29 strata, 33 df" in words(result.summary())


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("corr", ["exchangeable", "ar1", "unstructured"])
def test_a_weight_counts_as_so_many_copies(family, corr):
    sample = glm_sample(family, 150, missing=0.1, shifts=(0.3, 0))
    sample = take_rows(sample, ~np.isnan(sample.readings).all(axis=(1, 2)))
    twice = sample.subject % 3 == 0
    copies = take_rows(sample, np.r_[np.arange(len(twice)), np.flatnonzero(twice)])
    copies.subject[len(twice) :] += 1000
    method = "lin" if family == "gaussian" else "naive_gee"
    weighted = sample.fit(method=method, corr=corr, sampling_weights=1 + twice)
    expected = copies.fit(method=method, corr=corr)
    # Lin's instruments lose the unweighted mean, which matters a little with missing readings.
    np.testing.assert_allclose(
        weighted.params, expected.params, atol=2e-3 if method == "lin" else 1e-7
    )
    np.testing.assert_allclose(
        weighted.working_correlation, expected.working_correlation, atol=1e-3
    )


@pytest.mark.parametrize("method", ["el", "lin", "weighted", "naive_el", "rc"])
@pytest.mark.parametrize("calibration", ["small_sample", "chi2"])
def test_rescaled_weights_change_nothing_and_tests_agree_with_intervals(method, calibration):
    options = {"method": method, "calibration": calibration}
    result = SAMPLE.fit(**options)
    assert_same_fit(result, SAMPLE.fit(sampling_weights=1e9 * SAMPLE.sampling_weights, **options))
    assert_same_fit(result, pickle.loads(pickle.dumps(fit_table(SAMPLE, **options))))
    assert result.test({0: result.conf_int()[0, 1]}).pvalue == pytest.approx(0.05, rel=1e-4)
    reach = np.ptp(result.conf_int()[0]) / 2 / result.bse[0]
    assert reach == pytest.approx(1.96 if calibration == "chi2" else 2.12, rel=0.06)


def test_the_overidentification_test_allows_for_the_design_effect():
    sample = simulate(300, visits=2)
    tripled = take_rows(sample, np.tile(np.arange(600), 3))
    tripled = replace(tripled, cluster=tripled.subject, subject=np.arange(1800) // 2)
    options = {"calibration": "chi2"}
    assert tripled.fit(**options).overid.pvalue == pytest.approx(
        sample.fit(**options).overid.pvalue, abs=0.005
    )
    assert tripled.fit(**options).test_moments(sample.truth).pvalue == pytest.approx(
        sample.fit(**options).test_moments(sample.truth).pvalue, abs=0.02
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("corr", ["independence", "exchangeable", "ar1", "unstructured"])
def test_with_a_substudy_and_dropout(family, corr):
    sample = glm_sample(family, 12_000, trend=0.3, clusters=300, strata=30, cluster_rho=0.02)
    sample = with_substudy(with_sampling(with_dropout(sample, 0.3, 0.5)), 0.2)
    for method in ("el", "weighted"):
        with collected_warnings():
            result = sample.fit(method=method, corr=corr, error_variance="pooled")
        assert_near_truth(result, sample)
    with collected_warnings():
        unweighted = sample.fit(
            corr=corr, error_variance="pooled", sampling_weights=None, dropout=None
        )
    assert unweighted.params[0] > sample.truth[0] + 4 * result.bse[0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"sampling_weights": lambda d: d["sampling_weights"] - 2}, {}, "is negative in"),
        ({"sampling_weights": lambda d: d["visit"]}, {}, "'sampling_weights' varies within"),
        ({"sampling_weights": np.inf}, {}, "is infinite"),
        ({"cluster": lambda d: d["visit"]}, {}, "'cluster' varies within"),
        (
            {"strata": lambda d: d["strata"].mask(d["cluster"] == 3, 99)},
            {},
            "'99' of 'strata' have one cluster.*Merge",
        ),
        ({"cluster": 1}, {"strata": None}, "no degrees of freedom"),
        ({"old": lambda d: d["visit"]}, {"subpopulation": "old"}, "True or 1 inside"),
        ({}, {"calibration": "bootstrap"}, "ignore the survey's design"),
        ({}, {"weights": "sampling_weights"}, "use sampling_weights"),
        ({}, {"cluster": "psu"}, "no column 'psu'"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(elrep.ElrepError, match=message):
        fit_table(SAMPLE, data=SAMPLE.to_frame().assign(**change), **options)


def test_few_clusters_draw_a_warning_and_limit_joint_tests():
    with pytest.warns(elrep.ElrepWarning, match="only 2 degrees of freedom"):
        result = simulate(200, clusters=3).fit()
    with pytest.raises(elrep.ElrepError, match="too few to test 3"):
        result.test(np.eye(3))
    assert "F(2, 1.0)" in result.test(np.eye(3)[1:]).reference


@pytest.mark.parametrize("labels", [("No", "Yes"), ("n", "Y "), ("FALSE", "true"), ("0", "1")])
@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_subpopulation_in_words(labels, dtype):
    data = SAMPLE.to_frame().assign(part=lambda d: d["id"] % 3 > 0)
    expected = fit_table(SAMPLE, data=data, subpopulation="part")
    data["part"] = data["part"].map(dict(zip((False, True), labels, strict=True))).astype(dtype)
    assert_same_fit(expected, fit_table(SAMPLE, data=data, subpopulation="part"))
    data["part"] = np.where(data["id"] % 3 > 0, "adult", "child")
    with pytest.raises(elrep.ElrepError, match=r"like data\['part'\] == 'adult'"):
        fit_table(SAMPLE, data=data, subpopulation="part")


@pytest.mark.parametrize("role", ["sampling_weights", "strata", "cluster"])
@pytest.mark.parametrize("row", [3, 4])
def test_a_slip_in_one_of_a_subjects_rows(role, row):
    sample = with_sampling(simulate(500, visits=3, clusters=24, strata=8))
    data = sample.to_frame()
    data.loc[row, role] += 1
    with pytest.warns(elrep.ElrepWarning, match=f"'{role}' varies within 1 subject.*commonest"):
        result = fit_table(sample, data=data)
    assert_same_fit(sample.fit(), result)


def test_weights_that_differ_by_rounding():
    data = SAMPLE.to_frame()
    rounded = data["sampling_weights"].mask(data["visit"] == 2, lambda w: w.astype("float32"))
    assert_same_fit(
        SAMPLE.fit(), fit_table(SAMPLE, data=data.assign(sampling_weights=rounded)), 1e-5
    )


def test_a_wald_test_of_more_constraints_than_the_design_allows():
    sample = simulate(300, visits=1, n_exact=4, clusters=12, strata=4)
    sample.cluster[:] %= 8
    with collected_warnings(), pytest.raises(elrep.ElrepError, match="degrees of freedom"):
        sample.fit(calibration="chi2").test(np.eye(6), kind="wald")
