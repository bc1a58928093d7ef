"""Estimates that rest on few clusters or on a few weights."""

import re

import numpy as np
import pytest

import elrep
from elrep.datasets import simulate
from helpers import fit_table, words

SAMPLE = simulate(600, visits=2)
DATA = SAMPLE.to_frame().assign(clinic=lambda d: d["id"] % 30, w=lambda d: 1.0 + d["id"] % 4)


def fit(data, terms="", **options):
    return fit_table(SAMPLE, f"y ~ x1 + x2 {terms}", data, **options)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "terms",
    [
        "+ I(clinic == 7)",
        "+ I(clinic != 7)",
        "+ C(clinic)",
        "+ x2:I(clinic == 7)",
        "+ x1:I(clinic == 7)",
        "+ C(np.minimum(clinic, 1 + clinic % 3))",
    ],
)
def test_a_term_that_rests_on_one_cluster_is_refused(terms, weights):
    with pytest.raises(elrep.ElrepError, match=r"one cluster \(clinic '[07]'.*clinic.*singles"):
        fit(DATA, terms, cluster="clinic", sampling_weights=weights, method="lin")
    assert fit(DATA, terms, sampling_weights=weights, method="lin").nobs == 1200


@pytest.mark.parametrize("treated", [2, 3, 28])
def test_a_term_that_rests_on_a_few_clusters_draws_a_warning(treated):
    data = DATA.assign(arm=DATA["clinic"] < treated)
    with pytest.warns(elrep.ElrepWarning, match="'arm' rest on three clusters of 'clinic'"):
        result = fit(data, "+ arm", cluster="clinic")
    assert "rest on three clusters" in words(result.summary())
    fit(DATA.assign(arm=DATA["clinic"] < 6), "+ arm", cluster="clinic")


def test_one_cluster_that_holds_most_subjects():
    with pytest.warns(elrep.ElrepWarning, match="'Intercept'.* rest on three clusters"):
        fit(DATA.assign(clinic=DATA["clinic"].where(DATA["id"] > 400, 0)), cluster="clinic")


@pytest.mark.parametrize(("ids", "weight"), [([3], 99999), ([3], 150), ([3, 8, 9, 20], 999)])
@pytest.mark.parametrize("cluster", [None, "clinic"])
def test_weights_that_dwarf_the_rest(ids, weight, cluster):
    data = DATA.assign(w=DATA["w"].mask(DATA["id"].isin(ids), weight))
    own = data.groupby("id")["w"].first()
    expected = f"effective sample of {own.sum() ** 2 / (own**2).sum():.1f}, .*id '3'"
    options = {"sampling_weights": "w", "cluster": cluster, "method": "lin"}
    with pytest.warns(elrep.ElrepWarning, match=expected) as seen:
        result = fit(data, **options)
    assert "dwarf the rest" in words(result.summary())
    exec(re.search(r"as with (.*)\.", str(seen[0].message))[1], {"data": data})
    np.testing.assert_allclose(fit(data, **options).params, 1, atol=0.15)


def test_weights_that_only_vary_widely():
    weights = np.random.default_rng(0).lognormal(0, 1.2, 601)[DATA["id"]]
    assert weights.mean() ** 2 < (weights**2).mean() / 2
    assert "dwarf" not in words(fit(DATA.assign(w=weights), sampling_weights="w").summary())


def test_a_small_cluster_is_found_in_a_large_study():
    data = simulate(9000, visits=1).to_frame().assign(family=lambda d: d["id"] // 3)
    for family in (10, 11, 12):  # of which a glimpse of every seventh subject misses one
        with pytest.raises(elrep.ElrepError, match="Only one cluster"):
            fit(data, f"+ I(family == {family})", cluster="family")


def test_a_weight_that_dwarfs_the_rest_is_not_laid_to_the_replicates():
    data = DATA.assign(w=DATA["w"].mask(DATA["id"] == 3, 99999))
    with pytest.warns(elrep.ElrepWarning, match="dwarf"):
        advice = fit(data, sampling_weights="w").diagnostics().advice
    assert advice[0].startswith("A wild reading or weight")
