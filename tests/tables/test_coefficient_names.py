"""Hypotheses name coefficients as the formula did, or as they are printed."""

import pytest
from formula_helpers import fit, make_study

import elrep


@pytest.fixture(scope="module")
def fitted():
    return fit("y ~ age + I(age**2) + sbp*dose + C(site, Treatment('s'))*bmi", make_study())


@pytest.mark.parametrize(
    ("typed", "printed"),
    [
        ("I(age**2)", "I(age ** 2)"),
        ("dose:sbp", "sbp:dose"),
        ("sbp : dose", "sbp:dose"),
        ("`dose`:`sbp`", "sbp:dose"),
        ('bmi:C(site,Treatment("s"))[T.n]', "C(site, Treatment('s'))[T.n]:bmi"),
    ],
)
def test_other_spellings(fitted, typed, printed):
    assert fitted.test(f"{typed} = 0") == fitted.test({printed: 0}) == fitted.test({typed: 0})
    assert fitted.interval(f"2*{typed} - age").estimate == pytest.approx(
        2 * fitted.params[printed] - fitted.params["age"]
    )


def test_another_term_is_not_taken_for_a_spelling(fitted):
    with pytest.raises(elrep.ElrepError, match=r"no coefficient 'I\(age\*\*3\)'"):
        fitted.test("I(age**3) = 0")
