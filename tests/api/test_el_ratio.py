import numpy as np
import pytest
from statsmodels.emplike.descriptive import DescStatMV

import elrep


@pytest.fixture
def g():
    return np.random.default_rng(0).standard_exponential((300, 4)) - 0.95


def test_two_values_have_a_closed_form():
    ratio = elrep.el_ratio([-1.0] * 3 + [2.0] * 7)
    weights = np.array([2 / 9] * 3 + [1 / 21] * 7)
    np.testing.assert_allclose(ratio.weights, weights)
    assert ratio.statistic == pytest.approx(-2 * np.log(10 * weights).sum())


@pytest.mark.filterwarnings("ignore:DescStatMV:FutureWarning")
def test_agrees_with_statsmodels(g):
    ratio = elrep.el_ratio(g)
    assert (ratio.statistic, ratio.pvalue) == pytest.approx(
        tuple(DescStatMV(g).mv_test_mean(np.zeros(4)))[:2]
    )
    assert ratio.weights.sum() == pytest.approx(1, abs=1e-10)
    np.testing.assert_allclose(ratio.weights @ g, 0, atol=1e-10)
    np.testing.assert_allclose(ratio.weights, 1 / (300 * (1 + g @ ratio.multiplier)), rtol=1e-8)


def test_depends_only_on_the_span(g):
    expected = elrep.el_ratio(g).statistic
    dependent = np.column_stack([g, g[:, 0] - g[:, 1], np.zeros(300)])
    close = g + 1e6 * g[:, :1]
    for same in (
        g * [1e8, 1e-8, 1, 1],
        g * 1e200,
        g * 1e-200,
        np.asfortranarray(g),
        g[::-1],
        dependent,
        close,
    ):
        ratio = elrep.el_ratio(same)
        assert (ratio.statistic, ratio.df) == (pytest.approx(expected), 4)
        np.testing.assert_allclose(
            ratio.weights, 1 / (300 * (1 + same @ ratio.multiplier)), rtol=1e-6
        )


@pytest.mark.parametrize(
    "g", [[1.0, 2, 3], [0.0, 1, 2], [[1, 0], [-1, 0], [0, 1], [3, 2]], np.eye(3), [[1.0, 2.0]]]
)
def test_outside_or_on_the_hull(g):
    ratio = elrep.el_ratio(g)
    assert (ratio.statistic, ratio.pvalue, ratio.inside_hull) == (np.inf, 0, False)
    assert 0 < elrep.el_ratio(g, adjusted=True).statistic < np.inf


def test_just_inside_the_hull():
    weight = 1e-8 / (1 + 1e-8)
    expected = -2 * (np.log(100 * (1 - weight)) + 99 * np.log(100 * weight / 99))
    assert elrep.el_ratio([-1e-8] + [1.0] * 99).statistic == pytest.approx(expected)


@pytest.mark.parametrize(
    "bad", [[], [1, np.nan], [1, np.inf], np.ones((2, 2, 2)), ["a"], np.ones((2, 5000))]
)
def test_bad_input(bad):
    with pytest.raises(elrep.ElrepError):
        elrep.el_ratio(bad)
