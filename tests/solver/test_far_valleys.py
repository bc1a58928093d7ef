"""Tests of hypotheses near which -2 log R has more than one valley."""

import numpy as np
import pytest
from scipy import optimize

import elrep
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
    result = elrep.fit(FORMULA, data, REPLICATES, "id", adjusted=True)
    *_, expected = followed_by_scipy(result, term, np.linspace(0.25, 1, 4))
    tested = result.test({term: 0})
    assert tested.statistic == pytest.approx(expected, rel=1e-5)
    assert result.pvalues[term] == pytest.approx(tested.pvalue)
