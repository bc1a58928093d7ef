"""A small study with columns of every type, for the tests of formulas."""

import numpy as np
import pandas as pd

import elrep

READINGS = {"sbp": ["sbp1", "sbp2"]}


def make_study(gaps=False, subjects=120):
    rng, rows = np.random.default_rng(9), 4 * subjects
    sbp = rng.normal(120, 10, rows)
    study = pd.DataFrame(
        {
            "id": np.arange(rows) // 4,
            "visit": np.arange(rows) % 4,
            "group": np.arange(rows) // 4 % 2,
            "age": rng.uniform(30, 70, rows),
            "dose": rng.uniform(1, 9, rows),
            "bmi": rng.normal(25, 3, rows),
            "site": rng.choice(["n", "s", "w"], rows),
            "grade": pd.Categorical(rng.choice(list("abc"), rows), list("cba"), ordered=True),
            "old": rng.random(rows) < 0.5,
            "high": rng.random(rows) < 0.5,
            "sbp1": sbp + rng.normal(0, 3, rows),
            "sbp2": sbp + rng.normal(0, 3, rows),
        }
    )
    study["y"] = (sbp + study["age"] + study["dose"]) / 10 + rng.normal(size=rows)
    if gaps:
        study.loc[::17, "y"] = study.loc[3::19, "dose"] = study.loc[7::23, "sbp2"] = np.nan
        study.loc[5::31, "site"] = None
    return study


def fit(formula, study):
    """By the quickest method, since only the design is in question."""
    return elrep.fit(formula, study, READINGS, "id", method="lin", corr="independence")


def assert_fits_column(result, study, column):
    """The fit of y ~ sbp + term, and its predictions, are those with the term made by hand."""
    study = study.assign(by_hand=column)
    expected = fit("y ~ sbp + by_hand", study)
    assert result.nobs == expected.nobs
    np.testing.assert_allclose(result.params, expected.params, rtol=1e-9)
    np.testing.assert_allclose(result.predict(study), expected.predict(study), rtol=1e-9)
