"""Readings are shrunk to the expected true value; true values are used as they are."""

import pickle

import numpy as np
import pytest

import elrep
from spoiling import TWO, fit, methods, table


@methods
def test_the_highest_risks_are_those_seen(method):
    data = table(40_000, family="binomial", slope=0.8, errors=(1, 1))
    data = data.assign(w1=data["w1"] + 0.4, w2=(data["w2"] - 0.4).where(data["chance"] < 0.5))
    result = fit(data, family="binomial", method=method)[0]
    risks = result.predict(data)
    top = risks > risks.quantile(0.9)
    assert risks[top].mean() == pytest.approx(data["y"][top].mean(), abs=0.03)
    as_true = result.predict(data.assign(w=data[["w1", "w2"]].mean(axis=1)))
    assert as_true[top].mean() > data["y"][top].mean() + 0.08


def test_each_row_is_shrunk_by_its_own_readings_and_shared_error():
    data = table(100_000, errors=(1, 1))
    shared = 0.5 * data["noise"]
    data = data.assign(w1=data["w1"] + shared + 1, w2=data["w2"] + shared - 1)
    formula = "y ~ x + I(w / 10) + g:I(w / 10)"
    result = pickle.loads(pickle.dumps(fit(data, TWO, formula, shared_error={"w": 0.25})[0]))
    new = {"x": [0, 0, 0], "g": [1, 1, 1], "w1": [3, 3, np.nan], "w2": [1, np.nan, np.nan]}
    expected = result.predict({"x": [0, 0], "g": [1, 1], "w": [2 / 1.75, 2 / 2.25]})
    np.testing.assert_allclose(result.predict(new), [*expected, np.nan], atol=0.02)


def test_a_true_value_informs_the_reading_beside_it():
    data = table(50_000, errors=(1, 1))
    other = 0.8 * data["u"] + 0.6 * data["noise"]
    errors = np.random.default_rng(1).normal(size=(2, len(data)))
    data = data.assign(v1=other + errors[0], v2=other + errors[1])
    result = fit(data, TWO | {"v": ["v1", "v2"]}, "y ~ x + w + v")[0]
    # Given v, w has mean 0.8 v and variance 0.36.
    true = 0.8 + 0.36 / 1.36 * (2 - 0.8)
    expected = result.predict({"x": [0], "v": [1], "w": [true]})
    np.testing.assert_allclose(result.predict({"x": [0], "v": [1], "w1": [2]}), expected, atol=0.03)


def test_a_naive_model_is_one_of_the_readings():
    data = table(500)
    result = fit(data, method="naive_gee")[0]
    means = data.assign(w=(data["w1"] + data["w2"]) / 2)
    np.testing.assert_allclose(result.predict(data), result.predict(means))


def test_a_covariate_named_after_its_reading():
    data = table(500)
    named = fit(data.rename(columns={"w1": "w"}), {"w": ["w", "w2"]})[0]
    plain = fit(data)[0]
    np.testing.assert_allclose(named.predict(data.rename(columns={"w1": "w"})), plain.predict(data))
    with pytest.warns(elrep.ElrepWarning, match="takes 'w' to hold true values"):
        assert named.predict({"x": [0], "w": [2]})[0] == plain.predict({"x": [0], "w": [2]})[0]
