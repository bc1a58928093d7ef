"""`compare` and `sensitivity` read the formula and the table once."""

import pytest

import elrep
from elrep._api import reading
from helpers import A3, assert_same_fit, fit_frame


@pytest.fixture
def panels(monkeypatch):
    built, build = [], reading.build_panel
    monkeypatch.setattr(reading, "build_panel", lambda *given: built.append(1) or build(*given))
    return built


@pytest.mark.filterwarnings("ignore:.*takes the replicates to be equally precise")
def test_compare(data, panels):
    data.loc[::3, ["a2", "a3"]] = None
    methods = ["naive_gee", "el", "rc", "weighted"]
    results = elrep.compare("y ~ z1 + a", data, A3, "id", methods=methods).results
    assert len(panels) == 1
    for method in methods:
        assert_same_fit(results[method], fit_frame(data, method=method), 1e-12)


@pytest.mark.parametrize(
    ("replicates", "assumption"),
    [
        (A3, {"shared_error": {"a": [0, 0.1, 0.2]}}),
        (A3, {"reliability": {"a": [0.45, 0.4, 0.35]}}),
        ({"a": ["a1"]}, {"reliability": {"a": [0.9, 0.8, 0.7]}}),
    ],
)
def test_sensitivity(data, panels, replicates, assumption):
    table = elrep.sensitivity("y ~ z1 + a", data, replicates, "id", **assumption).to_frame()
    assert len(panels) == 1
    assert (table.query("term == 'a'")["estimate"].diff().dropna() > 0.05).sum() == 2


def test_a_model_too_large_for_one_method_is_fitted_by_the_others():
    sample = elrep.datasets.simulate(400, visits=2, n_exact=100, errors=[("normal", 0.5)] * 10)
    model = sample.formula, sample.to_frame(), sample.replicates, "id"
    with pytest.warns(elrep.ElrepWarning, match="few subjects"):
        comparison = elrep.compare(*model, methods=["el", "lin"])
    assert list(comparison.results) == ["lin"]
    assert "the limit is 1000" in comparison.failures["el"]


def test_a_misspelt_option_is_refused(data):
    with pytest.raises(elrep.ElrepError, match="Did you mean 'corr'"):
        elrep.compare("y ~ z1 + a", data, A3, "id", cor="ar1")
    with pytest.raises(elrep.ElrepError, match="Did you mean 'corr'"):
        elrep.sensitivity("y ~ z1 + a", data, A3, "id", cor="ar1", shared_error={"a": [0]})
