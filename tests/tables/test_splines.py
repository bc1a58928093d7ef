"""Cubic splines of exact covariates: those whose basis sums to 1, and natural ones."""

import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest

import elrep
from elrep.results import fit_of
from helpers import ROOT, fit_frame

PLAIN = {"method": "naive_gee", "corr": "independence"}


@pytest.mark.parametrize(
    ("terms", "same_span", "width"),
    [
        ("cr(z1, df=4)", "0 + cr(z1, df=4)", 4),
        ("0 + cr(z1, df=4)", "0 + cr(z1, df=4)", 4),
        ("cc(z1, df=4)", "0 + cc(z1, df=4)", 4),
        ("cr(z1, df=4, constraints='center')", "cr(z1, df=4, constraints='center')", 5),
        ("cr(z1, df=3) * C(g)", "0 + cr(z1, df=3):C(g)", 6),
        ("cr(z1, df=3) + cr(visit, df=3)", "0 + cr(z1, df=3) + cr(visit, df=3)", 5),
    ],
)
def test_the_fit_is_least_squares_on_the_whole_basis(data, terms, same_span, width):
    data = data.assign(g=data["id"] % 2)
    result = fit_frame(data, f"y ~ {terms} + a", **PLAIN)
    data["a"] = data[["a1", "a2", "a3"]].mean(axis=1)
    design = formulaic.model_matrix(f"{same_span} + a", data).to_numpy()
    fitted = design @ np.linalg.lstsq(design, data["y"], rcond=1e-10)[0]
    assert len(result.params) == width + 1
    np.testing.assert_allclose(pickle.loads(pickle.dumps(result)).predict(data[:9]), fitted[:9])


FROM_R = pd.read_csv(ROOT / "tests" / "r" / "ns.csv")


@pytest.mark.parametrize("term", FROM_R["term"].unique())
def test_a_natural_spline_has_the_basis_of_rs_within_the_bounds_and_beyond(term):
    data = pd.read_csv(ROOT / "tests" / "r" / "survey.csv")
    result = elrep.fit(f"y_gaussian ~ {term} + w", data, {"w": ["w1", "w2"]}, **PLAIN)
    theirs = FROM_R[FROM_R["term"] == term].pivot(index="x", columns="column", values="value")
    ours, _, _ = fit_of(result).new_rows(pd.DataFrame({"x": theirs.index, "w": 0.0}), None, None)
    assert result.names[1:-1] == [f"{term}[{j}]" for j in theirs.columns]
    np.testing.assert_allclose(ours[:, 1:-1], theirs, atol=1e-12)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("ns(z1)", "either a whole number"),
        ("ns(z1, df=2.5)", "either a whole number"),
        ("ns(z1, df=3, knots=[0])", "either a whole number"),
        ("ns(z1, knots=[0, 50])", "knots within the data"),
        ("ns(visit, df=20)", "smaller df"),
        ("ns(z1, df=100000)", "limit is 1000"),
    ],
)
def test_a_natural_spline_needs_knots_that_rise(data, term, message):
    with pytest.raises(elrep.ElrepError, match=message):
        fit_frame(data, f"y ~ {term} + a")
