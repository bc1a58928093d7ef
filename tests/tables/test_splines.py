"""Cubic splines, whose basis sums to 1, beside an intercept."""

import pickle

import formulaic
import numpy as np
import pytest

from helpers import fit_frame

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
