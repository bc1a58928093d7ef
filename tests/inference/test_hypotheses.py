"""Linear hypotheses, combinations, regions and predictions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import elrep
from elrep.datasets import simulate, trial
from elrep.errors import collected_warnings
from helpers import C4, PAPER, fit_frame


def test_all_spellings_agree(result):
    expected = result.test(np.array([[0, 1, -1], [1, 0, 0]]), [0, 1])
    assert expected.df == 2
    for hypothesis in (
        "z1 = a, Intercept = 1",
        ["2*(z1 - a)/3", "Intercept - 1 == 0"],
        "z1 = a, a = z1, -Intercept = -1e0",
        ([[1, 1, -1], [1, 0, 0]], [1, 1]),
    ):
        outcome = result.test(hypothesis)
        assert (outcome.statistic, outcome.pvalue) == pytest.approx(
            (expected.statistic, expected.pvalue)
        )
    assert result.test("z1 = a = 1").statistic == pytest.approx(
        result.test({1: 1, "a": 1}).statistic
    )


def test_combination_equals_a_reparametrised_model(data):
    result = fit_frame(data, calibration="chi2")
    direct = fit_frame(
        data, "y ~ z1 + I(a + z1)", calibration="chi2"
    )  # z1's coefficient becomes z1 - a
    for combination in ("z1 - a", {"z1": 1, "a": -1}, [0, 1, -1]):
        interval = result.interval(combination)
        assert [interval.lower.value, interval.upper.value] == pytest.approx(
            list(direct.conf_int().loc["z1"]), abs=1e-7
        )
    assert result.test("z1 = a").pvalue == pytest.approx(direct.pvalues["z1"], rel=1e-5)
    assert result.interval("2*a + 1").upper.value == pytest.approx(
        2 * result.conf_int().loc["a", 1] + 1
    )


def test_names_with_colons_and_brackets(data):
    sample = trial()
    result = elrep.fit(sample.formula, sample.to_frame(), sample.replicates, "id")
    row = (result.params.index == "group:t1") * 1.0 - (result.params.index == "group:t2")
    assert result.test("group:t1 = group:t2") == result.test(row)
    result = fit_frame(data.assign(site=data["id"] % 3), "y ~ z1 + C(site) + a")
    assert result.test_term("C(site)") == result.test("C(site)[T.1] = 0, C(site)[T.2] = 0")


def test_wald_on_request(data):
    result = fit_frame(data, calibration="chi2")
    gap = (result.params - 1).to_numpy()
    statistic = gap @ np.linalg.solve(result.cov_params(), gap)
    outcome = result.test(np.eye(3), 1, kind="wald")
    assert (outcome.statistic, outcome.pvalue) == pytest.approx(
        (statistic, stats.chi2.sf(statistic, 3))
    )
    upper = result.params + stats.norm.isf(0.05) * result.bse
    np.testing.assert_allclose(result.conf_int(0.1, kind="wald")[1], upper)


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("z2 = 0", "no coefficient 'z2'"),
        ("intercept = 0", "Did you mean 'Intercept'"),
        ("a * z1 = 0", "not a set of linear"),
        ("a = ", "not a set of linear"),
        ("a / 0", "not a set of linear"),
        ("a = 0, a = 1", "contradict"),
        ("a = a", "involves no coefficient"),
        ({}, "empty"),
        ({7: 0}, "no coefficient 7"),
        ({"a": np.nan}, "finite"),
        ([[1, 0]], "1 x 3"),
    ],
)
def test_bad_hypothesis(result, hypothesis, message):
    with pytest.raises(elrep.ElrepError, match=message):
        result.test(hypothesis)


def test_papers_contrasts_at_zero_slopes():
    with pytest.warns(elrep.ElrepWarning, match="effects are weak"):
        result = simulate(300, errors=C4, slopes=(0.05, 0.05)).fit(contrasts="paper")
    beta = result.params
    at = [result.el_statistic(np.r_[beta[:2], share * beta[2:]]) for share in (0, 1e-7)]
    assert at[0] == pytest.approx(at[1], rel=1e-5)
    tested = [result.test({j: share * beta[j] for j in (2, 3)}).statistic for share in (0, 1e-7)]
    assert tested[0] == pytest.approx(tested[1], rel=1e-5)
    assert 0 < tested[0] <= at[0] - result.overid.statistic


@pytest.mark.parametrize(("kind", "df"), [("I1", 11), ("I2", 3), ("I3", 2), ("wald", 2)])
def test_boundary_lies_on_the_papers_cutoff(data, kind, df):
    result = fit_frame(data, **PAPER)
    region = result.region(["z1", "a"], kind=kind)
    assert region.is_bounded
    assert not region.is_empty
    for point in region.boundary(8):
        outcome = result.test(
            {"z1": point[0], "a": point[1]}, kind="wald" if kind == "wald" else None
        )
        statistic = outcome.statistic + (kind == "I1") * result.overid.statistic
        assert statistic == pytest.approx(stats.chi2.isf(0.05, df), rel=1e-6)
        assert region.contains(region.estimate + 0.99 * (point - region.estimate))
        assert region.estimate + 1.01 * (point - region.estimate) not in region


def test_membership_in_any_dimension(result):
    assert result.region().contains(result.params[::-1])
    assert not result.region(kind="I1").contains({"Intercept": 1, "z1": 1, "a": 0})
    assert result.region("a").contains(result.conf_int().loc["a", 0] + 1e-5)
    assert not result.region("a").contains(result.conf_int().loc["a", 0] - 1e-5)
    with pytest.raises(elrep.ElrepError, match="two coefficients"):
        result.region().boundary()


def test_empty_region():
    with pytest.warns(elrep.ElrepWarning, match="center=True"):
        region = simulate(200, shifts=(0.3, 0)).fit(**PAPER).region([1, 2], kind="I1")
    assert region.is_empty
    assert region.estimate not in region
    with pytest.warns(elrep.ElrepWarning, match="empty"):
        assert region.boundary().shape == (0, 2)


def test_unbounded_region():
    with collected_warnings() as messages:
        region = simulate(60, visits=2, errors=[("normal", 2.5)] * 2).fit().region([1, 2])
        assert not region.is_bounded
        assert np.isinf(region.boundary(4)).any()
    assert any("is unbounded" in message for message in messages)


def test_predict(data):
    data["site"] = np.array(["n", "s", "w"])[data["id"] % 3]
    result = fit_frame(data, "y ~ center(z1) + site + a")
    b = result.params
    new = pd.DataFrame({"z1": [0.0, 1, 1], "site": ["w", "n", None], "a": 2.0}, index=[5, 5, 9])
    base = b["Intercept"] + 2 * b["a"] - b["center(z1)"] * data["z1"].mean()
    expected = pd.Series(
        [base + b["site[T.w]"], base + b["center(z1)"], np.nan], new.index, name="y"
    )
    pd.testing.assert_series_equal(result.predict(new), expected)
    with pytest.raises(elrep.ElrepError, match="'site' has 'e'"):
        result.predict(new.assign(site="e"))


def test_predict_from_arrays():
    result = simulate(60).fit()
    expected = [result.params @ [1, 2, 3]]
    assert result.predict([[1, 2, 3]]) == pytest.approx(expected)
    assert result.predict([[1, 2]], [3]) == pytest.approx(expected)
    with pytest.raises(elrep.ElrepError, match="3 columns"):
        result.predict([[1, 2]])


def test_a_region_shows_its_level(result):
    assert repr(result.region(["z1", "a"], alpha=0.1)).startswith("<90% region I3")


def test_a_name_may_be_quoted(result):
    assert result.test("`z1` = 1").statistic == result.test({"z1": 1}).statistic
