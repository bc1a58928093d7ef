"""Refitting over a range of a shared error or a reliability."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import elrep
import spoiling
from elrep.datasets import simulate
from helpers import fit_table, words

SAMPLE = simulate(2000, visits=1, shared_error=0.2)
DATA = SAMPLE.to_frame()
MODEL = SAMPLE.formula, DATA, SAMPLE.replicates


def slopes(table):
    return table.to_frame().query("term == 'x1'")["estimate"].to_numpy()


def test_over_a_shared_error():
    table = elrep.sensitivity(*MODEL, shared_error={"x1": np.array([0, 0.2, 5])})
    expected = [fit_table(SAMPLE, shared_error={"x1": value}).params["x1"] for value in (0, 0.2)]
    np.testing.assert_allclose(slopes(table), expected)
    assert "At 5: An error variance" in words(table)
    line = elrep.plots.sensitivity(table, ax=Figure().subplots()).lines[0]
    np.testing.assert_allclose(line.get_xydata(), np.c_[[0, 0.2], expected])


def test_a_naive_method_says_that_nothing_moves():
    with pytest.warns(elrep.ElrepWarning, match="ignore errors, so nothing would move"):
        elrep.sensitivity(*MODEL, shared_error={"x1": [0, 0.2]}, method="naive_gee")


def test_a_reliability_divides_one_readings_slope():
    values = np.array([0.7, 0.6])
    x = np.c_[SAMPLE.exact, DATA["x1_1"]]
    naive = np.linalg.lstsq(x, SAMPLE.y, rcond=None)[0][2]
    one = elrep.sensitivity(SAMPLE.formula, DATA, {"x1": ["x1_1"]}, reliability={"x1": values})
    np.testing.assert_allclose(slopes(one), naive / values, rtol=1e-3)
    bare = elrep.sensitivity(SAMPLE.formula, DATA, {"x1": "x1_1"}, reliability={"x1": values})
    np.testing.assert_array_equal(slopes(bare), slopes(one))
    two = elrep.sensitivity(*MODEL, reliability={"x1": [0.95, *values]})
    np.testing.assert_allclose(slopes(two), naive / values, rtol=0.03)
    assert "repeats show a reliability between 0 and 0.7" in two.failures[0.95]


@pytest.mark.parametrize(
    "options", [{}, {"shared_error": {"x1": 0.1}}, {"shared_error": {"x1": ["a"]}}]
)
def test_needs_a_range(options):
    with pytest.raises(elrep.ElrepError, match="a list of numbers"):
        elrep.sensitivity(*MODEL, **options)


def test_warns_once_of_what_each_fit_would():
    data = spoiling.table()
    data["w2"] = data["w2"].where(data["chance"] < np.where(data["y"] > 0.5, 0.8, 0.2))
    with pytest.warns(elrep.ElrepWarning, match="depends on the outcome") as said:
        elrep.sensitivity("y ~ x + w", data, spoiling.TWO, shared_error={"w": [0, 0.05, 0.1]})
    assert len(said) == 1
