"""Whatever is typed in a formula either changes the model or draws a message."""

import random
import re

import formulaic
import numpy as np
import pytest
from formula_helpers import fit, make_study

import elrep
from elrep._tables.formula.parsing import parse

STUDY = make_study()


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("y - dose ~ sbp", "I(y - dose)"),
        ("y / dose ~ sbp", "I(y / dose)"),
        ("y^2 ~ sbp", "I(y**2)"),
        ("y ~ sbp + age + age^2", "I(age**2)"),
        ("y ~ sbp + age**2", "I(age**2)"),
        ("y ~ sbp + age:age", "I(age**2)"),
        ("y ~ sbp + age*age", "I(age**2)"),
        ("y ~ sbp + age**0.5", "I(age**0.5)"),
        ("y ~ sbp + np.log(age)^2", "I(np.log(age)**2)"),
        ("y ~ sbp^2", "I(sbp**2)"),
        ("y ~ sbp + (age-50)", "I(age - 50)"),
        ("y ~ sbp + (age-1)", "outside all brackets"),
        ("y ~ sbp + (-age)", "I(-age)"),
        ("y ~ sbp + age - nosuch", "no term nosuch"),
        ("y ~ sbp + dose-adj", "`dose-adj`"),
        ("y ~ sbp + age/10", "I(age / 10)"),
        ("y ~ sbp + age*2", "inside I()"),
        ("y ~ sbp + I(age^2)", "I(age ** 2)"),
        ("y ~ sbp + I(age.astype(int)^2)", "** 2"),
        ("y ~ sbp + I(age > 50 & bmi > 25)", "(age > 50) & (sex == 1)"),
        ("y ~ sbp + I(group == 1 & old)", "(age > 50) & (sex == 1)"),
        ("y ~ sbp + I(old and high)", "Use & | ~"),
        ("y ~ sbp + np.maximum(age, dose, bmi)", "takes 2 argument(s), not 3"),
        ("y ~ sbp + poly(age, 0)", "makes no column"),
        ("y ~ sbp + C(age > 0)", "constant"),
        ("y ~ sbp + age.mean()", "one value for each row"),
        ("y ~ sbp + lag(dose)", "dose.groupby(id).shift(1)"),
        ("y ~ sbp + (age > 50)", "'>' can only be used inside I()"),
        ("y ~ .", "List the terms"),
        ("y ~ sbp + my age", "`my age`"),
        ("y ~ sbp + np.log(my age)", "`my age`"),
        ("y ~ sbp + C(class)", "backticks"),
        ("y ~ sbp)", "cannot be read"),
    ],
)
def test_refusals_show_what_to_write(formula, advice):
    with pytest.raises(elrep.ElrepError, match=re.escape(advice)):
        fit(formula, STUDY)


@pytest.mark.parametrize(
    ("typed", "fitted", "message"),
    [
        ("sbp + age + age", "sbp + age", "age twice"),
        ("sbp + age + dose-dose", "sbp + age", "adds dose and then removes it"),
        ("sbp + (age + 1)", "sbp + age", r"I\(age \+ 1\)"),
        ("sbp + age*(age + dose)", "sbp + age + dose + age:dose", r"I\(age\*\*2\)"),
        ("sbp + (age + dose)^3", "sbp + age + dose + age:dose", "none above order 2"),
        ("sbp + age*dose - age:(dose + bmi)", "sbp + age + dose", "Removing age:bmi does nothing"),
        ("0 + sbp - 1", "0 + sbp", "Removing 1 does nothing"),
        ("0 + sbp + 1", "sbp", "puts it back"),
    ],
)
def test_redundancy_draws_a_warning_and_the_summary_shows_the_model(typed, fitted, message):
    with pytest.warns(elrep.ElrepWarning, match=message):
        result = fit(f"y ~ {typed}", STUDY)
    assert result.summary().formula == f"y ~ {fitted}"
    np.testing.assert_array_equal(result.params, fit(f"y ~ {fitted}", STUDY).params)


@pytest.mark.parametrize(
    "right",
    [
        "1 + sbp",
        "sbp+age-1",
        "-1 + sbp + site",
        "sbp + age + sbp*age",
        "sbp*age + sbp*dose",
        "sbp + (age + dose + bmi)^2 - age:dose",
        "sbp + site/age",
        "sbp + age %in% site",
        "sbp + 2:age + {age * dose}",
    ],
)
def test_ordinary_formulas_are_quiet_and_shown_as_typed(right):
    result = fit(f"y ~ {right}", STUDY)
    assert result.summary().formula == f"y ~ {right}"
    assert result.names == list(formulaic.model_matrix(right, STUDY.assign(sbp=0.0)).columns)


def test_a_difference_as_response():
    expected = fit("y ~ sbp", STUDY.assign(y=STUDY["y"] - STUDY["dose"]))
    np.testing.assert_allclose(fit("I(y - dose) ~ sbp", STUDY).params, expected.params)


def generated(rng, depth):
    """Nested tuples (left, operator, right), over so few names that they often meet."""
    if depth == 0 or rng.random() < 0.25:
        return rng.choice("abcdef")
    operator = rng.choice(["+", "+", "+", "-", "*", ":", "/", "**"])
    right = rng.choice("23") if operator == "**" else generated(rng, depth - 1)
    return generated(rng, depth - 1), operator, right


def written(tree):
    return tree if isinstance(tree, str) else f"({written(tree[0])} {tree[1]} {written(tree[2])})"


def formulaic_terms(formula):
    return [str(term) for term in formulaic.Formula(formula).rhs]


def as_sets(terms):
    return {frozenset(term.split(":")) for term in terms}


def subtrees(tree):
    return [] if isinstance(tree, str) else [tree, *subtrees(tree[0]), *subtrees(tree[2])]


def test_generated_formulas_have_no_silent_idle_operator():
    rng, outcomes = random.Random(1), []
    for _ in range(600):
        tree = generated(rng, 3)
        formula = f"y ~ {written(tree)}"
        try:
            terms = parse(formula)
        except elrep.ElrepError:
            outcomes.append("refused")
            continue
        outcomes.append("noted" if terms.notes else "quiet")
        assert list(terms.terms) == formulaic_terms(formula)
        assert list(terms.terms) == formulaic_terms(terms.text)
        if terms.notes:
            continue
        assert set(re.findall("[a-f]", formula)) == set(terms.variables()) - {"y"}
        for part in subtrees(tree):
            whole, left, right = (
                as_sets(formulaic_terms(f"y ~ {written(each)}" if each not in "23" else "y ~ 1"))
                for each in (written(part), written(part[0]), written(part[2]))
            )
            if part[1] == "+":  # a + a*b is usual, and all that was typed is in the model
                assert whole == left | right
                assert left != right
            else:
                assert whole not in (left, right), formula
    assert min(map(outcomes.count, ("refused", "noted", "quiet"))) > 30
