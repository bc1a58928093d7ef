"""The made-up subjects on which S settles, against the same fits from the real rows."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from elrep._data.panel import Panel
from elrep._model.linear import LinearEquations
from elrep._model.precision_weights import error_variances
from elrep.datasets import simulate
from elrep.errors import collected_warnings
from helpers import C4, PAPER, fit_table, take_rows

EVEN = simulate(4000, errors=C4, shifts=[0.3, 0, 0])
UNEVEN = take_rows(EVEN, np.random.default_rng(0).random(len(EVEN.y)) < 0.8)
INTERACTING = simulate(6000, visits=3, errors=C4, slopes=(1, 0.5), interaction=0.3)


def assert_as_from_the_rows(fit, monkeypatch):
    result = fit()
    assert result._fit.panel.condensed
    monkeypatch.setattr(Panel, "condensed", None)
    plain = fit()
    errors = np.asarray(plain.bse)
    np.testing.assert_allclose((result.params - plain.params) / errors, 0, atol=2e-6)
    ends = np.asarray(result.conf_int() - plain.conf_int())
    np.testing.assert_allclose(ends.T / errors, 0, atol=1e-5)
    np.testing.assert_allclose(result.bse, errors, rtol=1e-6)


@pytest.mark.parametrize("method", ["el", "lin", "weighted", "naive_gee", "naive_el"])
@pytest.mark.parametrize("sample", [EVEN, UNEVEN, INTERACTING, simulate(12000, visits=1)])
def test_every_method(sample, method, monkeypatch):
    assert_as_from_the_rows(lambda: fit_table(sample, method=method), monkeypatch)


@pytest.mark.parametrize(
    "options",
    [
        PAPER,
        {"corr": "independence"},
        {"corr": "ar1", "time": "visit"},
        {"contrasts": "none"},
        {"shared_error": {"x1": 0.1}},
        {"adjusted": True},
    ],
)
def test_options(options, monkeypatch):
    with collected_warnings():  # the paper's model has no shifts, and these data do
        assert_as_from_the_rows(lambda: fit_table(UNEVEN, **options), monkeypatch)


def test_columns_that_never_change_within_a_subject(monkeypatch):
    data = UNEVEN.to_frame().assign(site=lambda frame: frame["id"] % 14)
    assert_as_from_the_rows(lambda: fit_table(UNEVEN, "y ~ x1 + x2 + C(site)", data), monkeypatch)


def test_a_response_that_is_all_but_explained_keeps_to_the_rows():
    rng = np.random.default_rng(0)
    true, noise = EVEN.readings[:, :1], 1e-5 * rng.standard_normal(EVEN.readings.shape)
    precise = replace(EVEN, readings=true + noise, y=true[:, 0, 0] + 1e-5 * EVEN.y)
    assert precise.fit()._fit.panel.condensed is None


def test_a_large_fit_is_not_rebuilt_for_a_change_that_it_would_not_feel(monkeypatch):
    updates, update = [], LinearEquations._update
    monkeypatch.setattr(LinearEquations, "_update", lambda *x: updates.append(update(*x)))
    simulate(100_000, errors=C4).fit()
    assert len(updates) == 1


@pytest.mark.parametrize("method", ["el", "weighted"])
def test_pickles(method):
    result = EVEN.fit(method=method)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_allclose(copy.conf_int(), result.conf_int(), rtol=1e-12)


@pytest.mark.parametrize("sample", [UNEVEN, INTERACTING])
def test_the_replicates_error_variances(sample, monkeypatch):
    panel = sample.fit(method="lin")._fit.panel
    found = error_variances(panel, np.eye(panel.n_prone))
    monkeypatch.setattr(panel, "condensed", None)
    np.testing.assert_allclose(found, error_variances(panel, np.eye(panel.n_prone)), rtol=1e-10)
