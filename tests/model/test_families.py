"""Binary and count outcomes: against statsmodels, the NumPy version and the truth."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import elrep
import numpy_families
from elrep.errors import collected_warnings
from helpers import (
    NORMAL,
    SKEWED,
    assert_near_truth,
    assert_same_fit,
    fit_table,
    glm_sample,
    study_path,
    take_rows,
)

both = pytest.mark.parametrize("family", ["binomial", "poisson"])
THEIRS = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}
METHODS = ["el", "lin", "weighted", "naive_gee", "naive_el", "rc"]
CORRELATIONS = ["independence", "exchangeable", "ar1", "unstructured"]


def naive_design(sample):
    return np.hstack([sample.exact, np.nanmean(sample.readings, axis=1)])


def with_some_reading(sample):
    return take_rows(sample, ~np.isnan(sample.readings).all(axis=(1, 2)))


@both
def test_naive_gee_is_statsmodels_glm(family):
    sample = with_some_reading(glm_sample(family, 500, visits=1, exposure=True, missing=0.1))
    ours = sample.fit(method="naive_gee", calibration="chi2")
    model = sm.GLM(sample.y, naive_design(sample), THEIRS[family], offset=sample.offset)
    theirs = model.fit(cov_type="HC0", tol=1e-13)
    np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-8)
    np.testing.assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-6)
    np.testing.assert_allclose(ours.conf_int(), theirs.conf_int(), rtol=1e-6)


@both
@pytest.mark.parametrize("corr", ["exchangeable", "ar1"])
def test_naive_gee_is_statsmodels_gee(family, corr):
    sample = glm_sample(family, 150, exposure=True, corr=corr)
    ours = sample.fit(method="naive_gee", corr=corr)
    structure = (
        sm.cov_struct.Autoregressive(grid=True) if corr == "ar1" else sm.cov_struct.Exchangeable()
    )
    structure.dep_params = ours.working_correlation
    theirs = sm.GEE(
        sample.y,
        naive_design(sample),
        sample.subject,
        family=THEIRS[family],
        cov_struct=structure,
        offset=sample.offset,
        update_dep=False,
    ).fit(ctol=1e-12)
    np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-7)
    np.testing.assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-5)


@both
@pytest.mark.parametrize("corr", ["independence", "exchangeable"])
def test_small_errors_give_the_naive_fit(family, corr):
    def gap(method, n, error):
        sample = glm_sample(family, n, errors=[("normal", error)] * 2)
        naive = sample.fit(method="naive_gee", corr=corr)
        return np.abs(
            (sample.fit(method=method, corr=corr).params - naive.params) / naive.bse
        ).max()

    # Under a working correlation the weights are frozen at the naive fit under independence, and
    # EL's surplus moment keeps its own noise; both fade as 1 / sqrt(n).
    assert gap("lin", 400, 1e-4) < (1e-3 if corr == "independence" else 0.05)
    assert gap("el", 20_000, 1e-3) < 10 / 20_000**0.5
    assert gap("el", 20_000, 0.3) > 1


@both
@pytest.mark.parametrize("missing", [0, 0.25])
@pytest.mark.parametrize("corr", ["independence", "exchangeable", "ar1"])
def test_agrees_with_numpy(family, corr, missing):
    sample = glm_sample(
        family, 150, errors=[NORMAL, SKEWED, NORMAL], missing=missing, exposure=True
    )
    sample = with_some_reading(sample)
    lag = np.abs(np.subtract.outer(range(3), range(3)))

    def theirs(ours):
        working = (ours.working_correlation or 0.0) ** (lag if corr == "ar1" else lag > 0)
        arrays = sample.y, sample.exact, sample.readings[:, :, 0], sample.subject
        return numpy_families.Fit(
            family, *arrays, sample.time.astype(int) - 1, working, sample.offset
        )

    lin = sample.fit(method="lin", corr=corr, center=False)
    np.testing.assert_allclose((lin.params, lin.bse), theirs(lin).lin(), atol=1e-6)
    el = sample.fit(corr=corr, center=False)
    params, statistic = theirs(el).el()
    np.testing.assert_allclose(el.params, params, atol=1e-6)
    assert el.el_statistic(sample.truth) == pytest.approx(statistic(sample.truth), rel=1e-4)
    assert (el.n_moments, el.overid.df) == (5, 2)


@both
@pytest.mark.parametrize("method", ["el", "lin", "weighted"])
@pytest.mark.parametrize("corr", CORRELATIONS)
def test_recovers_the_truth_whatever_the_errors(family, method, corr):
    errors = [("exponential", 0.7), ("uniform", 1.0), NORMAL]
    settings = {"shifts": (0.5, 0, 0), "missing": 0.2, "interaction": -0.3, "slopes": (0.5, -0.3)}
    sample = glm_sample(family, 6000, errors=errors, **settings)
    result = sample.fit(method=method, corr=corr)
    assert_near_truth(result, sample)
    assert not result.overid.pvalue < 0.001
    assert sample.fit(method="naive_gee").params[3] < 0.5 - 3 * result.bse[3]


@both
@pytest.mark.parametrize("method", METHODS)
def test_units_and_origins_do_not_matter(family, method):
    sample = glm_sample(family, 300, missing=0.1)
    moved = replace(sample, readings=120 + 15 * sample.readings, exact=sample.exact * [1, 1e3])
    first, second = sample.fit(method=method), moved.fit(method=method)
    np.testing.assert_allclose(
        second.conf_int()[1:] * [[1e3], [15]], first.conf_int()[1:], atol=1e-6
    )


@both
@pytest.mark.parametrize("method", METHODS)
def test_a_formula_gives_what_arrays_give(family, method):
    sample = glm_sample(family, 300, interaction=0.3, exposure=True, missing=0.1)
    table, arrays = fit_table(sample, method=method), sample.fit(method=method)
    assert_same_fit(table, arrays)
    assert_same_fit(arrays, pickle.loads(pickle.dumps(arrays)), 1e-9)


@both
@pytest.mark.parametrize(
    "options", [{}, {"adjusted": True}, {"calibration": "bootstrap", "resamples": 39}]
)
def test_everything_on_a_result_works(family, options):
    sample = glm_sample(family, 250)
    result = fit_table(sample, **options)
    upper = result.conf_int(0.1).loc["x1", 1]
    assert result.test({"x1": upper - 1e-6}).pvalue > 0.1 - 1e-9
    assert result.test({"x1": upper + 1e-6}).pvalue < 0.1 + 1e-9
    region = result.region(["x1", "x2"], 0.1)
    edge = region.boundary(4)[1]
    assert region.estimate + 0.99 * (edge - region.estimate) in region
    assert region.estimate + 1.01 * (edge - region.estimate) not in region
    assert result.overid.df == 1
    assert result.test_moments(sample.truth).pvalue > 0.01
    assert result.diagnostics().correlations["corr"][0] == "exchangeable"


@both
def test_a_zero_slope_is_no_special_case(family):
    for seed in range(5):
        result = glm_sample(family, 20_000, visits=1, slopes=[0], seed=seed).fit()
        assert result.overid.df == 1
        assert result.pvalues[2] == pytest.approx(result.test({2: 0}, kind="wald").pvalue, abs=0.01)


@both
def test_any_thread_count_gives_the_same_bits(family):
    sample = glm_sample(family, 8000, missing=0.1)
    assert len({sample.fit(threads=count).conf_int().tobytes() for count in (1, 2, 5)}) == 1


@both
@pytest.mark.parametrize("slope", [-1e6, -40, 40, 1e300])
def test_far_values_do_not_overflow(family, slope):
    result = glm_sample(family, 200).fit()
    with collected_warnings():
        try:
            assert result.el_statistic([0, 0, slope]) > 50
        except elrep.ConvergenceError as error:
            assert "too far from the estimate" in str(error)
    assert not np.isnan(result.predict([[1, 0, slope]])).any()


def test_framingham():
    data = pd.read_csv(study_path("framingham_chd.csv"))
    model = "chd ~ lsbp + chol3 + age + smoke", data, {"lsbp": ["lsbp1", "lsbp2"]}
    slopes = {m: elrep.fit(*model, family="binomial", method=m).params["lsbp"] for m in METHODS}
    assert slopes["naive_gee"] == pytest.approx(1.707, abs=0.002)  # refitME's tutorial
    assert slopes["rc"] == pytest.approx(2.010, abs=0.01)  # RegCalReliab
    assert slopes["el"] == pytest.approx(1.977, abs=0.03)  # a NumPy prototype
