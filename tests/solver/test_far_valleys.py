"""Tests of hypotheses near which -2 log R has more than one valley."""

import numpy as np
import pytest
from scipy import optimize

import elrep
from elrep._inference import engine
from elrep._inference.cautions import Cautions
from helpers import fit_table, glm_sample
from wide_data import FORMULA, REPLICATES, sites


def followed_by_scipy(result, term, shares):
    """The profile at these shares of the way to 0, each search starting where the last ended."""
    place, errors = list(result.names).index(term), result.bse.to_numpy()
    beta, free = result.params.to_numpy().copy(), np.delete(np.diag(errors), place, axis=1)
    slope = result.cov_params()[term].to_numpy() / errors[place] ** 2
    for share in shares:
        beta = beta + slope * ((1 - share) * result.params[term] - beta[place])
        found = optimize.minimize(
            lambda move, at=beta: result.el_statistic(at + free @ move), np.zeros(free.shape[1])
        )
        beta = beta + free @ found.x
        yield found.fun - result.overid.statistic


def test_a_search_that_gives_up_on_a_small_site_looks_again():
    data, term = sites(20, n=250, unevenness=0.3, seed=18), "C(site)[T.10]"
    with pytest.warns(elrep.ElrepWarning, match="fewer than 14 subjects"):
        result = elrep.fit(FORMULA, data, REPLICATES, "id", adjusted=True)
    *_, expected = followed_by_scipy(result, term, np.linspace(0.25, 1, 4))
    tested = result.test({term: 0})
    assert tested.statistic == pytest.approx(expected, rel=1e-5)
    assert result.pvalues[term] == pytest.approx(tested.pvalue)


def heavy_tailed(family, seed):
    slope = {"binomial": 0.6, "poisson": 0.3}[family]
    sample = glm_sample(
        family, 500, visits=1, errors=[("t4", 0.9)] * 2, exact_slope=slope, seed=seed
    )
    return fit_table(sample)


@pytest.mark.parametrize(("family", "seed"), [("binomial", 58), ("poisson", 52)])
def test_a_clear_effect_is_not_lost_in_a_valley_at_wild_slopes(family, seed):
    result = heavy_tailed(family, seed)
    assert result.params["x2"] > 5 * result.bse["x2"]
    assert result.conf_int().loc["x2", 0] > 0
    with np.errstate(invalid="ignore"):
        profile = list(followed_by_scipy(result, "x2", np.linspace(0.01, 1, 100)))
    ridge = profile[np.argmax(np.diff(profile) < 0)]
    assert profile[-1] < 3.84 < ridge
    tested = result.test({"x2": 0})
    assert tested.statistic == pytest.approx(ridge, rel=0.05)
    assert result.pvalues["x2"] == pytest.approx(tested.pvalue, rel=0.05)


def test_a_fragile_fits_interval_does_not_reach_across_the_ridge(monkeypatch):
    expected = heavy_tailed("binomial", 58).conf_int()
    monkeypatch.setattr(engine, "cautions", lambda *_: Cautions((), fragile=True))
    np.testing.assert_allclose(heavy_tailed("binomial", 58).conf_int(), expected, atol=1e-5)
