"""`predict` on some of the fitted rows gives what it gives on all, or refuses and says why."""

import pickle
import random

import numpy as np
import pytest
from formula_helpers import READINGS, fit, make_study

import elrep

STUDY = make_study()


def z_score(x):
    return (x - x.mean()) / x.std()


def previous(x):
    return x.shift().fillna(0)


def winsorized(x):
    return np.minimum(x, np.sort(x)[-2])


def tenth(x):
    return x / 10


def fit_here(formula, study=STUDY):
    """The formula sees this module's functions."""
    return elrep.fit(formula, study, READINGS, "id", method="lin", corr="independence")


@pytest.mark.parametrize(
    "right",
    [
        "I(age - age.mean())",
        "I(age > age.median())",
        "I(age / np.std(age))",
        "I(age - age[visit == 0].mean())",
        "id.map(age.groupby(id).mean())",
        "pd.cut(age, 3)",
        "tenth(age)",
        "C(visit) + visit:group",
        "C(old) + old:age",
        "I(grade >= 'b')",
        "bs(age, df=4):site",
        "C(site, levels=['w', 's', 'n'])",
    ],
)
def test_new_rows_get_the_fitted_rows_values(right):
    result = pickle.loads(pickle.dumps(fit_here(f"y ~ sbp + {right}")))
    whole = result.predict(STUDY)
    assert (STUDY["y"] - whole).mean() == pytest.approx(0, abs=1e-9)  # so these are the fit's
    for rows in (STUDY[:1], STUDY[STUDY["age"] > 60], STUDY[::-1]):
        np.testing.assert_allclose(result.predict(rows), whole[rows.index], rtol=1e-12)


@pytest.mark.parametrize(
    "term",
    ["z_score(age)", "pd.qcut(age, 3)", "age.rank()", "dose.groupby(id).cumsum()", "previous(old)"],
)
def test_terms_that_depend_on_other_rows_are_refused_for_new_ones(term):
    result = fit_here(f"y ~ sbp + {term}")
    assert (STUDY["y"] - result.predict(STUDY)).mean() == pytest.approx(0, abs=1e-9)
    with pytest.raises(elrep.ElrepError, match="depends on the other rows.*as a column"):
        result.predict(STUDY[STUDY["age"] > 60])


@pytest.mark.parametrize(
    "term", ["dose.fillna(dose.groupby(id).mean())", "dose.fillna(0, limit=3)"]
)
def test_filling_that_depends_on_a_rows_position_is_refused_for_new_rows(term):
    study = make_study(gaps=True)
    with pytest.raises(elrep.ElrepError, match="depends on the other rows"):
        fit(f"y ~ sbp + {term}", study).predict(study[20:25])


def test_a_subject_mean_is_predicted_for_new_subjects():
    result = fit("y ~ sbp + age.groupby(id).transform('mean')", STUDY)
    new = STUDY[:8].assign(id=STUDY["id"] + 1000)
    np.testing.assert_allclose(result.predict(new), result.predict(STUDY)[:8])


def test_later_changes_to_the_table_or_the_callers_values_do_not_reach_predict():
    study, edges = STUDY.copy(), [0, 50, 99]
    result = elrep.fit("y ~ sbp + np.digitize(age, edges)", study, READINGS, "id")
    expected = result.predict(STUDY[:9])
    edges[1], study.loc[:, "age"] = 35, 0.0
    np.testing.assert_array_equal(result.predict(STUDY[:9]), expected)


def test_rows_that_lack_a_value_are_nan_whatever_else_they_hold():
    result = fit("y ~ sbp + bs(age, df=3) + I(dose > 5)", STUDY)
    new = STUDY[:2].assign(age=[500, 50], dose=[np.nan, 1])
    assert list(result.predict(new).isna()) == [True, False]
    assert result.predict(new[:1]).isna().all()
    assert result.predict(new[:0]).empty


WRAPPERS = [
    *("center({})", "scale({})", "np.tanh({} / 50)", "({} * bmi)", "tenth({})", "z_score({})"),
    *("({0} - {0}.mean())", "({0} / np.max({0}))", "(({0} > np.median({0})) + bmi)"),
    *("np.where(old, {}, 0)", "{}.fillna(1)", "winsorized({})", "np.cumsum({})"),
    *("{}.groupby(id).transform('mean')", "{}.groupby(id).shift()", "{}.groupby(id).ffill()"),
]


@pytest.mark.filterwarnings("ignore::elrep.ElrepWarning")
@pytest.mark.parametrize("gaps", [False, True])
def test_generated_formulas(gaps):
    rng, study, outcomes = random.Random(2), make_study(gaps), []
    for _ in range(40):
        term = rng.choice(["age", "dose"])
        for wrapper in rng.choices(WRAPPERS, k=rng.randint(1, 2)):
            term = wrapper.format(term)
        formula = f"y ~ sbp + I({term}){rng.choice(['', ':sbp', ':C(visit)', '*site'])}"
        try:
            result = fit_here(formula, study)
        except elrep.ElrepError:  # such as a pandas method on a NumPy array
            continue
        whole = result.predict(study)
        assert (whole.notna() & study["y"].notna()).sum() == result.nobs, formula
        used = study[whole.notna() & study["y"].notna()]
        samples = [used.sample(size, random_state=rng.randrange(99)) for size in (1, 3, 200)]
        for rows in (*samples, used.nlargest(2, "age"), used[used["id"] == 5]):
            try:
                predicted = result.predict(rows)
            except elrep.ElrepError as error:
                assert "depends on the other rows" in str(error), formula
                outcomes.append("refused")
            else:
                np.testing.assert_allclose(predicted, whole[rows.index], 1e-9, err_msg=formula)
                outcomes.append("equal")
    assert min(map(outcomes.count, ("refused", "equal"))) > 40
