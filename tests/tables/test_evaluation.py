"""A term has the values that the same expression would have as a column of the table."""

import math
import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from formula_helpers import READINGS, assert_fits_column, fit, make_study
from formulaic.transforms import stateful_transform

import elrep
from elrep._tables.formula.parsing import parse

STUDY, GAPS = make_study(), make_study(gaps=True)
DOSE, KNOWN = GAPS["dose"], GAPS["dose"].notna()
BY_SUBJECT = DOSE.groupby(GAPS["id"])


@pytest.mark.parametrize(
    ("term", "column"),
    {
        "dose.fillna(0)": DOSE.fillna(0),
        "dose.fillna(dose.median())": DOSE.fillna(DOSE.median()),
        "np.where(np.isnan(dose), 0, np.log(dose))": np.log(DOSE).fillna(0),
        "np.where(old, dose, 0)": DOSE.where(GAPS["old"], 0),
        "I(dose.isna())": ~KNOWN,
        "site.fillna('none')": GAPS["site"].fillna("none"),
        "dose.groupby(id).cumsum()": BY_SUBJECT.cumsum(),
        "dose.groupby(id).shift()": BY_SUBJECT.shift(),
        "dose.groupby(id).transform('first')": BY_SUBJECT.transform("first"),
        "dose.groupby(id).transform(lambda v: v.ffill())": BY_SUBJECT.ffill(),
        "age.groupby(visit).expanding().sum()": GAPS["age"].groupby(GAPS["visit"]).cumsum(),
        "I(age - age.mean())": GAPS["age"] - GAPS["age"].mean(),
        # A comparison or a cast would make a value out of a missing one.
        "I(dose > 5)": (DOSE > 5).astype(float).where(KNOWN),
        "I((dose > 5).astype(int))": (DOSE > 5).astype(float).where(KNOWN),
        "np.where(dose > 5, 1, 0)": (DOSE > 5).astype(float).where(KNOWN),
        "I(dose > np.median(dose))": (DOSE.median() < DOSE).astype(float).where(KNOWN),
        "I(site == 'n')": (GAPS["site"] == "n").astype(float).where(GAPS["site"].notna()),
        "I(dose.groupby(id).shift() > 5)": np.sign(BY_SUBJECT.shift() - 5) / 2 + 0.5,
        "exp10(dose / 9)": 10 ** (DOSE / 9),
        "I(old & high)": GAPS["old"] & GAPS["high"],
        "I(~old)": ~GAPS["old"],
        "I(old | (age > 50))": GAPS["old"] | (GAPS["age"] > 50),
        "I(old + high)": 1 * GAPS["old"] + GAPS["high"],
        "I((age > 50) + (bmi > 25))": 1 * (GAPS["age"] > 50) + (GAPS["bmi"] > 25),
        "I(grade >= 'b')": GAPS["grade"] != "c",
    }.items(),
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_terms_are_evaluated_before_rows_are_left_out(term, column):
    assert_fits_column(fit(f"y ~ sbp + {term}", GAPS), GAPS, column)


def test_each_row_left_out_is_counted_under_its_cause():
    study = STUDY.copy()
    study.loc[0, "y"] = study.loc[5, "dose"] = np.nan
    result = fit("y ~ sbp + np.log(dose) + age.groupby(id).diff()", study)
    assert result.dropped == {
        "y missing": 1,
        "dose missing": 1,
        "age.groupby(id).diff() missing": 119,
    }
    assert fit("y ~ sbp + dose.fillna(0)", study).dropped == {"y missing": 1}


@pytest.mark.parametrize(
    "term", ["center(age)", "scale(np.log(age))", "bs(age, df=4)", "np.where(old, scale(dose), 0)"]
)
def test_transforms_learn_from_the_rows_used(term):
    study, formula = GAPS.copy(), f"y ~ sbp + {term} + center(dose)"
    study.loc[0, "age"] = -500  # in a row that lacks y
    complete = fit(formula, study.dropna(subset=["y", "dose"]))
    np.testing.assert_allclose(fit(formula, study).params, complete.params, rtol=1e-9)


def test_a_running_total_of_centred_values_has_the_rows_left_out():
    centred = GAPS["age"] - GAPS["age"][GAPS["y"].notna()].mean()
    result = fit("y ~ sbp + center(age).groupby(id).cumsum()", GAPS)
    assert_fits_column(result, GAPS, centred.groupby(GAPS["id"]).cumsum())


def test_a_shift_across_subjects_draws_a_warning():
    with pytest.warns(elrep.ElrepWarning, match=r"x.groupby\(id\).shift\(\)"):
        assert fit("y ~ sbp + dose.shift()", STUDY).nobs == len(STUDY) - 1


def test_an_empty_bin_is_left_out_with_a_warning():
    with pytest.warns(elrep.ElrepWarning, match=r"No row used is in '\(0, 10\]'"):
        result = fit("y ~ sbp + pd.cut(age, [0, 10, 50, 100])", STUDY)
    assert_fits_column(result, STUDY, STUDY["age"] > 50)


def test_a_bracket_inside_quotes():
    result = fit("y ~ sbp + I(pd.cut(age, [0, 50, 99]).astype(str) == '(0, 50]')", STUDY)
    assert_fits_column(result, STUDY, STUDY["age"] <= 50)


def test_an_error_prone_covariate_less_its_mean():
    typed = fit("y ~ I(sbp - sbp.mean()) * group", STUDY)
    expected = fit("y ~ center(sbp) * group", STUDY)
    np.testing.assert_allclose(typed.params, expected.params, rtol=1e-9)
    np.testing.assert_allclose(typed.predict(STUDY[:3]), expected.predict(STUDY)[:3], rtol=1e-9)
    with pytest.raises(elrep.ElrepError, match="not linear"):
        fit("y ~ I(sbp - sbp.groupby(id).transform('mean'))", STUDY)


def test_the_callers_functions_come_before_the_built_in_ones():
    log, exp, center = np.log10, math.exp, 50  # noqa: F841, which the formulas read

    def scale(x):
        return x / 10

    for term, column in {
        "log(age)": np.log10(STUDY["age"]),
        "scale(age)": STUDY["age"] / 10,
        "exp(dose / 9)": np.exp(STUDY["dose"] / 9),  # math's cannot take a column
        "I(center(age) + center)": STUDY["age"] - STUDY["age"].mean() + 50,
    }.items():
        result = elrep.fit(
            f"y ~ sbp + {term}", STUDY, READINGS, "id", method="lin", corr="independence"
        )
        assert_fits_column(result, STUDY, column)
    with pytest.raises(elrep.ElrepError, match="your own 'scale'"):
        elrep.fit("y ~ scale(sbp)", STUDY, READINGS, "id")


def test_the_callers_stateful_transform_keeps_its_state():
    @stateful_transform
    def above_lowest(x, _state):
        return x - _state.setdefault("lowest", x.min())

    result = elrep.fit("y ~ sbp + above_lowest(age)", STUDY, READINGS, "id")
    np.testing.assert_allclose(result.predict(STUDY[:2]), result.predict(STUDY)[:2])


def test_the_callers_function_may_not_hide_a_missing_value():
    def large(x):
        return x > 5

    with pytest.warns(elrep.ElrepWarning, match=rf"value for {(~KNOWN).sum()} row\(s\) that lack"):
        result = elrep.fit("y ~ sbp + large(dose)", GAPS, READINGS, "id")
    assert result.nobs == (KNOWN & GAPS["y"].notna()).sum()


def test_the_callers_function_cannot_change_the_table():
    def halved(x):
        x /= 2
        return x

    study = STUDY.copy()
    result = elrep.fit("y ~ sbp + halved(age) + age:dose", study, READINGS, "id")
    result.predict(study[:5])
    pd.testing.assert_frame_equal(study, STUDY)
    expected = elrep.fit("y ~ sbp + I(age / 2) + age:dose", study, READINGS, "id")
    np.testing.assert_allclose(result.params, expected.params)


@pytest.mark.parametrize(
    ("name", "plain", "term"),
    [
        ("my age", "age", "center(`{}`)"),
        ("my age", "age", "`{}`.clip(40, 60)"),
        ("\N{MICRO SIGN}g", "dose", "np.log({})"),
        ("age.y", "age", "np.log({})"),
        ("dose-adj", "dose", "`{}`"),
        ("center", "age", "center({})"),
        ("center", "age", "{}.fillna(0)"),
        ("pd", "age", "pd.cut({}, [0, 50, 99])"),
        ("Treatment", "site", "C({}, Treatment('s'))"),
        ("Sum", "site", "C({}, Sum)"),
        ("C", "site", "C({})"),
        ("class", "site", "C(`{}`)"),
    ],
)
def test_awkward_names(name, plain, term):
    study = STUDY.rename(columns={plain: name, "bmi": "my_age"})
    formula = f"y ~ sbp + {term.format(name)} + my_age"
    assert parse(formula).variables() == ["y", "sbp", name, "my_age"]
    result = pickle.loads(pickle.dumps(fit(formula, study)))
    expected = fit(f"y ~ sbp + {term.format(plain)} + bmi", STUDY)
    np.testing.assert_allclose(result.params, expected.params)
    np.testing.assert_allclose(result.predict(study[:3]), expected.predict(STUDY)[:3])


def test_a_name_that_needs_backticks_inside_a_call():
    with pytest.raises(elrep.ElrepError, match="write `dose-adj` with the backticks"):
        fit("y ~ sbp + np.log(dose-adj)", STUDY.rename(columns={"dose": "dose-adj"}))


def test_variables_leave_out_functions_and_types():
    formula = "y ~ x.astype(float) + a.groupby(id).transform(lambda v: v * np.pi) + C(g, contr.sum)"
    assert set(parse(formula).variables()) == {"y", "x", "a", "id", "g"}


def test_threads_agree_with_one_thread_and_leave_the_warning_filters_alone():
    def outcome(run):
        levels = "['n', 's']" if run % 2 else "['w', 'n', 's']"
        try:
            return fit(f"y ~ sbp + C(site, levels={levels})", STUDY).predict(STUDY[:1]).iloc[0]
        except elrep.ElrepError as error:
            return str(error)

    expected = [outcome(0), outcome(1)] * 50
    assert "List every level" in expected[1]
    filters, interval = list(warnings.filters), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(outcome, range(100))) == expected
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == filters
