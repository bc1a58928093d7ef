"""Rubin's rules: against mice, and against the same rules applied to each table's answers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import elrep
from elrep._inference.rubin import joint_freedom
from elrep.errors import collected_warnings
from helpers import ROOT, words
from imputed_data import incomplete_study
from proxy_data import validation_study

STUDY = incomplete_study(300, visits=2)
TABLES = STUDY.imputed(5)
RESULTS = [STUDY.fit(each) for each in TABLES]
POOLED = elrep.pool(RESULTS)


def rubin(estimates, variances):
    estimates = np.asarray(estimates)
    total = np.mean(variances, axis=0) + (1 + 1 / len(estimates)) * estimates.var(axis=0, ddof=1)
    return estimates.mean(axis=0), np.sqrt(total)


@pytest.mark.parametrize("dfcom", [84, 20, np.inf])
def test_against_mice(dfcom):
    data, mice = (pd.read_csv(ROOT / "tests" / "r" / f"{x}.csv") for x in ("imputed", "mice"))
    pooled = elrep.fit_imputed(
        "y ~ w + x + z + g", data, {"w": ["w1", "w2"]}, method="naive_gee", df_complete=dfcom
    )
    expected, columns = mice[mice["dfcom"] == dfcom], list(mice.columns[2:-1])
    np.testing.assert_allclose(pooled.to_frame()[columns], expected[columns][:-1], 1e-6)
    test, joint = pooled.test("x = 0, g[T.b] = 0, g[T.c] = 0"), expected.iloc[-1]
    np.testing.assert_allclose(
        [test.statistic / 3, test.pvalue], joint[["statistic", "p_value"]].astype(float), 1e-6
    )


def test_it_is_the_calibrated_covariance_that_is_pooled():
    calibrated = [each.cov_params(calibrated=True) for each in RESULTS]
    estimate, error = rubin([each.params for each in RESULTS], [np.diag(x) for x in calibrated])
    np.testing.assert_allclose([POOLED.params, POOLED.bse], [estimate, error])
    assert (POOLED.bse > rubin([x.params for x in RESULTS], [x.bse**2 for x in RESULTS])[1]).all()
    reach = stats.t.isf(0.025, POOLED.df) * error
    np.testing.assert_allclose(POOLED.conf_int().T, [estimate - reach, estimate + reach])
    np.testing.assert_allclose(
        POOLED.pvalues, 2 * stats.t.sf(np.abs(estimate) / error, POOLED.df), 1e-7
    )
    assert POOLED.fmi.idxmax() == "x"


def test_the_order_of_the_tables_changes_nothing():
    other = elrep.pool(RESULTS[::-1])
    for ask in (
        lambda x: x.to_frame(),
        lambda x: x.effect("x", "sd"),
        lambda x: x.curve("x", "tertiles"),
    ):
        pd.testing.assert_frame_equal(ask(other), ask(POOLED))
    assert other.test("u = 1, x = 0").pvalue == pytest.approx(POOLED.test("u = 1, x = 0").pvalue)


def test_with_nothing_imputed_it_is_nearly_the_one_fit_and_says_so():
    clustered = STUDY.fit(TABLES[0].eval("site = id % 25"), cluster="site", method="lin")
    with pytest.warns(elrep.ElrepWarning, match="all the same"):
        pooled = elrep.pool([clustered] * 5)
    np.testing.assert_allclose(pooled.df, 24 * 25 / 27)
    np.testing.assert_allclose(
        pooled.conf_int(), clustered.conf_int(), atol=0.02 * pooled.bse.max()
    )
    hypothesis = "u = 1.1, x = 0.2, z = 0.1"
    assert pooled.test(hypothesis).pvalue == pytest.approx(clustered.test(hypothesis).pvalue, 0.05)


@pytest.mark.parametrize(("k", "m"), [(2, 2), (2, 3), (4, 2), (3, 5), (3, 50)])
@pytest.mark.parametrize("complete", [2, 6, 30, np.inf])
def test_a_joint_tests_freedom_is_always_positive_and_within_the_complete(k, m, complete):
    assert all(0 < joint_freedom(k, m, rise, complete) <= complete for rise in (0, 0.01, 1, 20))


def test_curves_share_one_design():
    formula = "y ~ ns(u, df=2) + ns(x, df=3) + scale(x * z)"
    pooled = STUDY.pooled(TABLES, formula, method="rc")
    curves = [each.curve("x", [-1, 1], 0, at={"z": 1}) for each in pooled.results]
    np.testing.assert_allclose(
        pooled.curve("x", [-1, 1], 0, at={"z": 1})["estimate"],
        np.mean([x["estimate"] for x in curves], 0),
    )
    assert (
        pooled.test_linearity("u").df == 1 and pooled.summary().curves[0].any_effect.pvalue < 1e-6
    )


@pytest.mark.parametrize(
    "term",
    ["ns(x, df=3)", "bs(x, df=4)", "cr(x, df=3)", "poly(x, 2)", "scale(x)", "I(x - x.mean())"],
)
def test_what_is_learnt_anew_is_refused(term):
    with collected_warnings():  # of the few subjects at a basis's ends
        apart = [STUDY.fit(each, f"y ~ u + {term}") for each in TABLES[:2]]
        assert len(STUDY.pooled(TABLES[:2], f"y ~ u + {term}").results) == 2
    with pytest.raises(elrep.ElrepError, match=r"has learnt other knots.*fit_imputed"):
        elrep.pool(apart)


def test_a_shared_scale_is_that_of_all_tables():
    spread = pd.concat(TABLES)["x"].std()
    assert STUDY.pooled(TABLES, "y ~ u + scale(x) + z").params.iloc[2] == pytest.approx(
        POOLED.params["x"] * spread
    )
    assert POOLED.effect("x", "sd")["per"][0] == pytest.approx(spread, 1e-3)


def test_what_is_learnt_from_observed_columns_pools():
    elrep.pool([STUDY.fit(each, "y ~ scale(u) + x + ns(z, df=2)") for each in TABLES[:2]])


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"formula": "y ~ u + x"}, "coefficients"),
        ({"formula": "I(2 * y) ~ u + x + z"}, "response"),
        ({"method": "lin"}, "method"),
        ({"corr": "independence"}, "corr"),
        ({"shared_error": {"u": 0.1}}, "shared_error"),
        ({"replicates": {"u": ["u2", "u1"]}}, "replicates"),
        ({"offset": "z"}, "offset"),
        ({"cluster": "id"}, "design"),
        ({"subject": None}, "subject"),
        ({"table": TABLES[1].assign(adult=True), "subpopulation": "adult"}, "subpopulation"),
        ({"table": TABLES[1][:400]}, "number of rows"),
    ],
)
def test_unlike_models_are_refused(change, what):
    with pytest.raises(elrep.ElrepError, match=f"Results 1 and 2 differ in their {what}"):
        elrep.pool([RESULTS[0], STUDY.fit(**{"table": TABLES[1]} | change)])


@pytest.mark.parametrize(
    "given", [RESULTS[:1], RESULTS[0], [x.summary() for x in RESULTS], [POOLED] * 2]
)
def test_it_takes_only_several_results(given):
    with pytest.raises(elrep.ElrepError, match="two or more results"):
        elrep.pool(given)


def test_the_fit_of_the_data_before_imputation_is_refused():
    with pytest.raises(elrep.ElrepError, match=r"Result 1 alone has left out .* \(x missing\)"):
        elrep.pool([STUDY.fit(STUDY.data), *RESULTS])


def test_cut_points_of_each_table_are_noted():
    pooled = STUDY.pooled(TABLES, "y ~ u + C(pd.qcut(x, 3, labels=False))")
    assert "each table has cut points of its own" in words(pooled.summary())


def test_fits_of_arrays():
    fits = [
        elrep.fit_arrays(x["y"], x.assign(one=1)[["one", "x", "z"]], x[["u1", "u2"]], x["id"])
        for x in TABLES
    ]
    np.testing.assert_allclose(elrep.pool(fits).conf_int()[[0, 3, 1, 2]], POOLED.conf_int(), 1e-5)


def test_standardised_means_are_pooled_table_by_table():
    study = incomplete_study(2000, "binomial")
    pooled, values = study.pooled(study.imputed(4)), {"u": [0, 1]}
    each, table = [x.standardize(values) for x in pooled.results], pooled.standardize(values)
    estimate, error = rubin([x["estimate"] for x in each], [x["std_error"] ** 2 for x in each])
    np.testing.assert_allclose(table["estimate"], estimate)
    np.testing.assert_allclose(table["std_error"], error, 0.02)
    errors = [(x["difference_high"][1] - x["difference_low"][1]) / 2 / 1.96 for x in each]
    _, error = rubin([x["difference"][1] for x in each], np.square(errors))
    assert 1.95 < (table["difference_high"] - table["difference"])[1] / error < 2.3


def test_survival_curves_are_pooled_on_the_cumulative_hazard():
    study, new = incomplete_study(800, "cox"), pd.DataFrame({"u": [0.5], "x": 1, "z": 0})
    pooled = study.pooled(study.imputed(20))
    each = pd.concat(x.survival(new, times=[0.5]) for x in pooled.results)
    logs, lows = (np.log(-np.log(each[x])) for x in ("survival", "conf_low"))
    estimate, error = rubin(np.exp(logs), (np.exp(logs) * (lows - logs) / 1.96) ** 2)
    curve = pooled.survival(new, times=[0, 0.5, 9])
    np.testing.assert_allclose(curve["survival"], [1, np.exp(-estimate), np.nan])
    assert 1.96 < np.log(-np.log(curve["conf_low"][1]) / estimate) * estimate / error < 2.05
    assert "hazard ratio" in str(pooled.summary())


def test_a_survival_curve_in_a_stratum_that_was_imputed():
    """Early on, only some tables have an event in it."""
    study, new = incomplete_study(400, "cox"), pd.DataFrame({"u": [0], "z": 0, "low": True})
    tables = [x.assign(low=x["x"] < -0.8) for x in study.imputed(8)]
    pooled = study.pooled(tables, "Surv(years, y) ~ u + z + strata(low)")
    curve = pooled.survival(new).dropna()
    each = np.array(
        [x.survival(new, times=curve["time"])["cumulative_hazard"] for x in pooled.results]
    )
    assert (each[:, 0] == 0).any() and (np.diff(curve["survival"]) < 0).all()
    np.testing.assert_allclose(curve["cumulative_hazard"], each.mean(axis=0))
    assert (curve["conf_low"] < curve["survival"]).all()


def test_fits_with_proxies():
    study, rng = validation_study(1500, 300), np.random.default_rng(0)
    tables = [
        study.data.assign(x=study.data["x"] + rng.normal(size=1500) * (study.data["id"] % 50 == 0))
        for _ in range(3)
    ]
    pooled = elrep.fit_imputed("y ~ scale(u) + x + g", tables, **study.options)
    assert pooled.params.iloc[1] == pytest.approx(
        study.fit("y ~ scale(u) + x + g").params.iloc[1], 0.03
    )
    assert "not Fieller's" in words(pooled.summary())
    with collected_warnings() as said:
        elrep.fit_imputed(study.formula, [x.assign(u=x["u"][:18]) for x in tables], **study.options)
    assert "too short on the side away from 0" in said[-1]


def test_the_summary_the_json_a_pickle_and_a_plot():
    summary = POOLED.summary()
    assert "5 tables, pooled by Rubin's rules" in words(summary) and "FMI" in summary.as_html()
    assert "another round of imputations could move 'x'" in words(summary)
    assert (
        elrep.read_json(POOLED.to_json()) == summary == pickle.loads(pickle.dumps(POOLED)).summary()
    )
    with collected_warnings():
        endless = elrep.pool([RESULTS[0]] * 2, df_complete=np.inf)
    assert elrep.read_json(endless.to_json()).imputation.df == endless.df.tolist()
    assert len(elrep.plots.forest({"pooled": POOLED, "first": RESULTS[0]}).get_yticklabels()) == 2
    assert len(elrep.plots.curve(POOLED, "u", naive=True).get_legend().get_texts()) == 2


def test_what_belongs_to_one_fit_says_so():
    with pytest.raises(AttributeError, match=r"results\[0\].diagnostics"):
        POOLED.diagnostics()
    with pytest.raises(elrep.ElrepError, match="not profiles"):
        POOLED.conf_int(kind="profile")
