"""Curves, effects, tests of shape and predictions, against the coefficients behind them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import elrep
from curve_data import READINGS, Dose
from elrep.errors import collected_warnings

LIMITS = ["estimate", "conf_low", "conf_high"]


@pytest.fixture(scope="module")
def data():
    """In mmHg, with the rows out of their subjects' order and some left out."""
    table = Dose("binomial").simulate(6000)
    table[["true", "u1", "u2"]] = 130 + 15 * table[["true", "u1", "u2"]]
    arm, x = np.array(["a", "b", "c"])[table.index % 3], table["x"].mask(table.index % 50 == 0)
    return table.assign(arm=arm, x=x, id=table.index % 3001, male=table.index % 2, years=1.0)


def fit(terms, data, **options):
    with collected_warnings():
        return elrep.fit(f"y ~ {terms}", data, READINGS, "id", **{"family": "binomial"} | options)


def limits(interval):
    return [interval.estimate, interval.lower.value, interval.upper.value]


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "rc"}, {"calibration": "chi2"}, {"calibration": "bootstrap", "resamples": 99}],
)
def test_an_effect_is_calibrated_as_its_coefficient(data, options):
    result = fit("u + x", data[:800], **options)
    coefficient = np.array(limits(result.intervals(0.1)["u"]))
    row = result.effect("u", per=10, alpha=0.1, exponentiate=True).iloc[0]
    np.testing.assert_allclose(row[LIMITS].astype(float), np.exp(10 * coefficient), rtol=1e-5)
    assert (row["scale"], row["p_value"]) == (
        "odds ratio",
        pytest.approx(result.pvalues["u"], 1e-3),
    )
    falling = result.effect("u", per=-10, alpha=0.1)[LIMITS].iloc[0]
    np.testing.assert_allclose(falling, -10 * coefficient[[0, 2, 1]], rtol=1e-4)
    curve = result.curve("u", [110, 120, 135], reference=120, alpha=0.1)[LIMITS]
    np.testing.assert_allclose(curve, [falling, [0, 0, 0], 15 * coefficient], rtol=1e-4)


def test_per_sd_is_that_of_the_true_covariate_and_scale_that_of_the_mean_reading(data):
    result = fit("scale(u) + x", data)
    row = result.effect("u", per="sd").iloc[0]
    assert row["per"] == pytest.approx(data.dropna()[["u1", "u2"]].cov().iloc[0, 1] ** 0.5, 1e-4)
    readings = data.dropna()[["u1", "u2"]].mean(axis=1).std()
    assert row["estimate"] == pytest.approx(result.params["scale(u)"] * row["per"] / readings)
    assert result.effect("x", per="sd")["per"][0] == pytest.approx(data["x"].std())


def test_an_effect_has_a_row_for_each_group_that_it_interacts_with(data):
    result = fit("u * arm + u * male + u * x", data)
    table, x = result.effect("u", per=10), data["x"].mean()
    assert table[["arm", "male"]].to_numpy().tolist() == [[a, m] for a in "abc" for m in (0, 1)]
    weights = {"u": 10, "u:arm[T.c]": 10, "u:male": 10, "u:x": 10 * x}
    np.testing.assert_allclose(
        table.loc[5, LIMITS].astype(float), limits(result.interval(weights)), 1e-5
    )
    chosen = result.effect("u", at={"arm": "b", "male": 0, "x": [-1, 2]})
    expected = result.params[["u", "u:arm[T.b]"]].sum() + np.array([-1, 2]) * result.params["u:x"]
    np.testing.assert_allclose(chosen["estimate"], expected)


@pytest.mark.parametrize("term", ["C(arm, Treatment('b'))", "C(level, Treatment(2))"])
def test_a_category_is_set_against_its_reference(data, term):
    result = fit(f"u + {term}", data.assign(level=1.0 + data.index % 3))
    name = term[2:].partition(",")[0]
    np.testing.assert_allclose(result.effect(name)["estimate"], result.params.iloc[2:])
    assert result.test_effect(name).statistic == pytest.approx(result.test_term(term).statistic)
    other = result.effect(name, reference=result.effect(name)[name][0])
    assert other["estimate"][0] == pytest.approx(-result.params.iloc[2])


def test_a_curve_is_a_difference_of_predictions_in_each_group(data):
    result = fit("ns(u, df=2) * male + x", data)
    curve = result.curve("u")
    rows = curve[["u", "male"]].assign(x=0)
    here, there = (
        result.predict(x, which="linear") for x in (rows, rows.assign(u=curve["reference"]))
    )
    np.testing.assert_allclose(curve["estimate"], here - there, atol=1e-12)
    assert (len(curve), curve["scale"][0]) == (200, "log odds ratio")
    ends = [curve["u"].min(), curve["reference"][0], curve["u"].max()]
    np.testing.assert_allclose(ends, data["true"].quantile([0.025, 0.5, 0.975]), atol=1)
    effect = result.effect("u", per=10, reference=140)
    np.testing.assert_allclose(effect[LIMITS], result.curve("u", 150, 140)[LIMITS])


def test_quartiles_are_those_of_the_true_covariate_against_the_first(data):
    table = fit("ns(u, df=3)", data).curve("u", "quartiles", exponentiate=True)
    np.testing.assert_allclose(
        table["u"], 130 + 15 * stats.norm.ppf([1, 3, 5, 7] / np.r_[8]), atol=0.6
    )
    assert table.loc[0, LIMITS].tolist() == [1, 1, 1]


def test_an_exact_covariate_has_a_curve_and_tests_too(data):
    result = fit("u + np.log(age) + age", data.assign(age=60 + 5 * data["x"]))
    row = result.effect("age", per=5, reference=55).iloc[0]
    weights = {"np.log(age)": np.log(60 / 55), "age": 5}
    np.testing.assert_allclose(row[LIMITS].astype(float), limits(result.interval(weights)), 1e-5)
    assert result.test_linearity("age").pvalue == pytest.approx(result.pvalues["np.log(age)"])
    with pytest.raises(elrep.ElrepError, match="not finite"), collected_warnings():
        result.curve("age", [-1, 60])


def test_a_curve_beyond_the_data_draws_a_warning_and_a_line_does_not(data):
    result = fit("ns(u, df=3)", data)
    for call in (lambda: result.curve("u", [120, 200]), lambda: result.standardize({"u": 200})):
        with pytest.warns(elrep.ElrepWarning, match="poorly determined at '200'"):
            call()
    assert np.isfinite(fit("u", data).curve("u", [200])["conf_high"][0])


@pytest.mark.parametrize("scale", [1, 1e4])
def test_tests_of_shape_are_those_of_the_coefficients_in_any_basis(data, scale):
    data = data.assign(u1=scale * data["u1"], u2=scale * data["u2"])
    raw = fit("(u + I(u**2)) * male + I(u**3)", data)
    bends = dict.fromkeys(["I(u ** 2)", "I(u ** 2):male", "I(u ** 3)"], 0)
    expected = raw.test(bends), raw.test(bends | {"u": 0, "u:male": 0})
    for result in (raw, fit("bs(u, df=3) + male + poly(u, 2):male", data)):
        found = result.test_linearity("u"), result.test_effect("u")
        assert [x.df for x in found] == [3, 5]
        np.testing.assert_allclose([x.pvalue for x in found], [x.pvalue for x in expected], 1e-3)


def test_the_summary_and_its_json_have_each_curves_knots_and_tests(data):
    result = fit("ns(u, knots=[130], lower_bound=105, upper_bound=155) + x", data)
    stored = elrep.read_json(result.to_json())
    (curve,) = stored.curves
    assert (curve.linearity, curve.any_effect) == (
        result.test_linearity("u"),
        result.test_effect("u"),
    )
    text = " ".join(str(stored).split())
    assert "105, 130, 155" in text
    assert f"u is a straight line Profile EL test {curve.linearity.statistic:.2f} 1" in text


def test_a_summary_says_when_there_are_too_few_clusters_for_a_test(data):
    result = fit("ns(u, df=3)", data.assign(site=data["id"] % 3), cluster="site", method="lin")
    (curve,) = elrep.read_json(result.to_json()).curves
    assert (curve.linearity.df, curve.any_effect) == (2, None)
    assert "too few clusters" in str(result.summary())


def test_a_predictions_limits_are_those_of_its_combination(data):
    result = fit("u + x + offset(years)", data)
    rows = pd.DataFrame({"u": [120, 150, 120], "x": [1, np.nan, 1], "years": [2, 0, 0]}, [*"abc"])
    eta = np.array(limits(result.interval({"Intercept": 1, "u": 120, "x": 1})))
    table = result.predict(rows, interval=True)
    np.testing.assert_allclose(table, 1 / (1 + np.exp([-eta - 2, eta * np.nan, -eta])), rtol=1e-5)
    assert table.index.tolist() == [*"abc"]
    odds = result.predict(rows, which="linear", interval=True, exponentiate=True)
    np.testing.assert_allclose(odds.loc["c"], np.exp(eta), rtol=1e-5)


def test_a_curve_predicts_from_readings_what_those_with_such_readings_have():
    dose = Dose(reliability=0.5, term="u + I(u**2)")
    data = dose.simulate(100_000)
    data["y"] += data["true"] ** 2
    residuals = data["y"] - dose.fit(data)[0].predict(data)
    assert abs(residuals.mean()) < 0.02  # without the true value's variance it is 0.35


def test_arrays_have_effects_unless_they_interact(data):
    data = data.dropna()
    exact, readings = np.c_[np.ones(len(data)), data["x"]], data[["u1", "u2"]].to_numpy()
    arrays = elrep.fit_arrays(data["y"].to_numpy(), exact, readings, data["id"], family="binomial")
    table, name = fit("x + u", data), arrays.names[-1]
    for ours, theirs in (
        (arrays.effect(name, "sd"), table.effect("u", "sd")),
        (arrays.curve(name), table.curve("u")),
        (arrays.standardize({name: [120, 140]}), table.standardize({"u": [120, 140]})),
        (arrays.attenuation(), table.attenuation()),
    ):
        np.testing.assert_allclose(ours[LIMITS], theirs[LIMITS], atol=1e-6)
    assert arrays.predict([[1, 0, 120]], interval=True).shape == (1, 3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: x.effect("u", per=10), "depends on where it starts"),
        (lambda x: x.effect("x", per=0), "other than 0"),
        (lambda x: x.effect("x", per="iqr"), "or 'sd'"),
        (lambda x: x.effect("arm", per=2), "is a category"),
        (lambda x: x.curve("arm"), "Use effect"),
        (lambda x: x.curve("ns(u, 2)"), "no variable"),
        (lambda x: x.curve("u", "deciles"), "not known"),
        (lambda x: x.curve("u", reference=[120, 130]), "one value"),
        (lambda x: x.curve("u", at={"x": 0}), "no interaction"),
        (lambda x: x.curve("u", at=[0]), "by name"),
        (lambda x: x.curve("u", alpha=95), "alpha"),
        (lambda x: x.test_linearity("x"), "takes 'x' as a straight line"),
        (lambda x: x.test_linearity("arm"), "is a category"),
        (lambda x: x.predict({"u": [1], "x": [0], "arm": ["a"]}, exponentiate=True), "not a log"),
    ],
)
def test_refusals(data, call, words):
    with pytest.raises(elrep.ElrepError, match=words):
        call(fit("ns(u, 2) + x + arm", data))


def test_a_linear_model_has_differences_and_no_ratios(data):
    result = fit("u", data, family="gaussian")
    assert result.effect("u")["scale"][0] == "difference"
    with pytest.raises(elrep.ElrepError, match="not log ratios"):
        result.curve("u", exponentiate=True)


@pytest.mark.parametrize(
    ("term", "count"), [("I(x > 1)", 2), ("pd.cut(x, [-9, 0, 1, 9])", 3), ("I(site == 2)", 2)]
)
def test_groups_that_the_formula_makes_each_have_a_row(data, term, count):
    result = fit(f"u * {term}", data.assign(site=data.index % 4))
    slopes = result.params[[x for x in result.names if x.startswith("u")]].to_numpy()
    expected = slopes[0] + np.append(0, slopes[1:])
    np.testing.assert_allclose(sorted(result.effect("u")["estimate"]), sorted(expected))
    assert len(expected) == count


def test_a_number_with_few_values_that_enters_as_a_line_is_at_its_mean(data):
    table = fit("u * site", data.assign(site=data.index % 4)).effect("u")
    assert table["site"].tolist() == [pytest.approx(1.5)]


def test_a_curve_beyond_one_groups_data_draws_a_warning(data):
    apart = data[(data["male"] == 1) | (data[["u1", "u2"]].mean(axis=1) < 140)]
    result = fit("poly(u, 2) * male", apart, method="naive_gee")
    with pytest.warns(elrep.ElrepWarning, match="'160' where male = 0"):
        result.curve("u", [160])
    assert len(result.curve("u", [160], at={"male": 1})) == 1


def test_a_rare_replicate_that_moves_the_scale_is_named(data):
    third = (data["u2"] - 9 + 9 * np.cos(data.index)).where(data.index % 40 == 0)
    with collected_warnings():
        result = elrep.fit("y ~ poly(u, 2)", data.assign(u3=third), {"u": ["u1", "u2", "u3"]})
    for call in (lambda: result.curve("u"), lambda: result.standardize({"u": 120})):
        with pytest.warns(elrep.ElrepWarning, match=r"lies 3\.\d+ below the readings"):
            call()
