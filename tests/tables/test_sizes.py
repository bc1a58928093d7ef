"""Size is judged before anything is expanded or allocated."""

import random
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from formula_helpers import READINGS, assert_fits_column, fit, make_study

import elrep
from elrep._model.plan import Plan
from elrep._settings.limits import MOST_NESTING, MOST_TERMS
from elrep._tables.formula.parsing import parse

STUDY = make_study(subjects=5000)
STUDY["code"] = pd.Categorical(np.arange(len(STUDY)) % 900)
A_HUNDRED_COLUMNS = 100 * 8 * len(STUDY)  # bytes


def names(count, operator):
    return operator.join(f"x{i}" for i in range(count))


@contextmanager
def refused_in_little_memory(message):
    tracemalloc.start()
    try:
        with pytest.raises(elrep.ElrepError, match=message):
            yield
        assert tracemalloc.get_traced_memory()[1] < A_HUNDRED_COLUMNS
    finally:
        tracemalloc.stop()


TOO_LARGE = {
    "power": (f"({names(12, '+')})**9", "too many terms"),
    "product": (names(15, "*"), "too many terms"),
    "sum": (names(1001, "+"), "too many terms"),
    "pairs": (f"({names(9, '*')}):({names(9, '*')})", "too many pairs"),
    "names": ("**".join(["x"] * 5000), "5002 names"),
    "length": ("x" * 60_000, "characters"),
    "brackets": ("(" * 101 + "age" + ")" * 101, "101 brackets"),
    "long expression": (f"I({names(600, '+')})", "too many operations"),
    # One name, since thousands of new ones may make Python enlarge its own table of names.
    "longer expression": (f"I({'+'.join(['x'] * 6000)})", "too many operations"),
    "spline": ("bs(age, df=5000)", "has 5000 columns"),
    "knots": ("cr(age, knots=np.linspace(31, 69, 900))", r"limit is 1000.*\(900\)"),
    "polynomial": ("poly(age, 10**6)", "has 1000000 columns"),
    "two splines": ("bs(age, df=300) + bs(dose, df=300)", "602 coefficients"),
    "crossed spline": ("bs(age, df=400):site", "has 1200 columns"),
    "levels": ("C(visit, levels=range(10**9))", "too many levels"),
    "category": ("code", r"limit is 1000.*'code' \(899\)"),
    "numbers as categories": ("C(age + 0)", "20000 categories"),
    "crossed categories": ("code:site", "2700 categories"),
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_refusals(case):
    right, message = TOO_LARGE[case]
    with refused_in_little_memory(message):
        elrep.fit(f"y ~ sbp + {right}", STUDY, READINGS, "id")


def test_more_columns_than_subjects():
    with refused_in_little_memory("50 subject.s. for 901 coefficients"):
        fit("y ~ sbp + code", STUDY.assign(id=STUDY["id"] % 50))


def test_formulas_at_the_limits_are_read():
    assert len(parse(f"y ~ {names(MOST_TERMS - 1, '+')}").terms) == MOST_TERMS
    assert len(parse(f"y ~ ({names(44, '+')})**2").terms) == 991
    assert len(parse("y ~ (a + b)**1000000000").terms) == 4
    study = STUDY[:400]
    result = fit(f"y ~ sbp + I({'+'.join(['age'] * MOST_NESTING)})", study)
    assert_fits_column(result, study, MOST_NESTING * study["age"])
    assert "age + age" in elrep.table(result).to_frame().iloc[1, 0]


FACTORS = ["age", "site", "grade", "C(visit)", "old", "poly(dose, 2)", "bs(bmi, df=4)"]


def test_generated_formulas_are_counted_exactly_before_they_are_built(monkeypatch):
    counted = []
    monkeypatch.setattr(
        Plan, "check_size", lambda _, exact, __, prone: counted.append(exact + prone)
    )
    rng, study = random.Random(3), STUDY[:2000]
    for _ in range(25):
        terms = [rng.choice(":*/").join(rng.sample(FACTORS, rng.randint(1, 2))) for _ in range(3)]
        formula = f"y ~ {rng.choice('01')} + sbp + {' + '.join(dict.fromkeys(terms))}"
        with elrep.errors.collected_warnings():
            result = fit(formula, study)
        assert set(counted) == {len(result.names)}, formula
        counted.clear()


def test_generated_formulas_that_are_too_large():
    rng = random.Random(4)
    for _ in range(8):
        count = rng.randint(15, 300)
        right = rng.choice(
            [
                f"({names(count, '+')})**{rng.randint(4, 99)}",
                names(count, "*"),
                f"C(id % {count + 20}):C(id // {count // 3}):site",
                f"bs(age, df={count + 350}):site",
            ]
        )
        with refused_in_little_memory("limit is"):
            elrep.fit(f"y ~ sbp + {right}", STUDY, READINGS, "id")
