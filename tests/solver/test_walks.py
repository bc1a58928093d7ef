"""Walks from the fit's curvature, against the searches that form a Hessian at every step."""

import numpy as np
import pytest

import elrep
from curve_data import Dose
from elrep import _core
from elrep._solver import interval_ends, profile, valleys, walks
from elrep.datasets import simulate, with_dropout, with_substudy
from elrep.errors import collected_warnings
from helpers import C4, glm_sample
from levels import SEED
from wide_data import FORMULA, REPLICATES, sites

FAMILIES = ("gaussian", "binomial", "poisson")
CORRECTED = {"error_variance": "pooled", "shared_error": {"x1": 0.1}}
STUDIES = [
    (simulate(900, errors=C4, missing=0.2), {}),
    (simulate(900, errors=C4, slopes=(1, 0.5)), {"contrasts": "paper", "center": False}),
    (simulate(500, visits=3, n_exact=13, exact_slope=0.1), {"corr": "ar1", "adjusted": True}),
    (simulate(500, visits=1, n_exact=50, exact_slope=0.1), {}),
    (glm_sample("poisson", 900, exposure=True, n_exact=9, exact_slope=0.05), {"adjusted": True}),
    (glm_sample("binomial", 900, n_exact=9, exact_slope=0.1), {"method": "naive_el"}),
    *(
        (
            with_substudy(with_dropout(glm_sample(family, 2000, interaction=0.2), 0.3, 0.3), 0.5),
            CORRECTED,
        )
        for family in FAMILIES
    ),
]


def fit_sites(data, **options):
    return elrep.fit(FORMULA, data, REPLICATES, "id", **options)


def answers(result):
    return np.asarray(result.conf_int()), np.maximum(np.asarray(result.pvalues), 1e-15)


def assert_as_without_walks(fit, monkeypatch):
    with collected_warnings():
        result = fit()
        ends, pvalues = answers(result)
        monkeypatch.setattr(walks, "_repays", lambda *_: False)
        searched = fit()
        expected = answers(searched)
    np.testing.assert_allclose((result.params - searched.params) / result.bse, 0, atol=1e-6)
    np.testing.assert_allclose((ends - expected[0]).T / np.asarray(result.bse), 0, atol=1e-5)
    np.testing.assert_allclose(pvalues, expected[1], rtol=1e-5)
    return result


def forbid_searches(monkeypatch):
    def forbidden(*_):
        raise AssertionError("a walk failed")

    monkeypatch.setattr(interval_ends, "newton_ends", forbidden)
    monkeypatch.setattr(profile.Profile, "minima", forbidden)
    monkeypatch.setattr(profile.Profile, "constrained", forbidden)


@pytest.mark.parametrize(("sample", "options"), STUDIES)
def test_points_in_batches_have_the_sums_that_they_have_alone(sample, options):
    assert_batches_agree(sample.fit(**options))


def with_sites(sample, shift=0.0):
    """Indicators that stay with the subject and that change, and a covariate with no zeros."""
    rng, data = np.random.default_rng(1), sample.to_frame()
    data = data.assign(
        site=data["id"] % 59, month=rng.integers(6, size=len(data)), year=rng.random(len(data))
    )
    data["year"] += shift
    formula = f"{sample.formula} + C(site) + C(month) + year"
    return formula, data[rng.random(len(data)) < 0.9], sample.replicates, "id"


@pytest.fixture
def kept(monkeypatch):
    """For each panel built, whether it keeps its sparse columns."""
    kept, keep = [], _core.Panel.keep_given
    monkeypatch.setattr(_core.Panel, "keep_given", lambda *given: kept.append(keep(*given)))
    return kept


BRIEF = {"n": 3000, "visits": 3, "errors": C4}


@pytest.mark.parametrize(
    ("sample", "options"),
    [
        (simulate(**BRIEF, shifts=[0.3, 0, 0]), {"adjusted": True}),
        (simulate(**BRIEF, missing=0.2), {"corr": "ar1", "time": "visit"}),
        (simulate(**BRIEF, interaction=0.3), {"corr": "unstructured", "time": "visit"}),
        (simulate(**BRIEF, slopes=(1, 0.5)), {"contrasts": "paper", "center": False}),
        (simulate(**BRIEF), {"method": "naive_el"}),
        (simulate(**BRIEF), {"contrasts": "none", "sampling_weights": "weight"}),
        (with_substudy(simulate(**BRIEF), 0.5), CORRECTED),
        (glm_sample("poisson", 3000, exposure=True, missing=0.1), {"adjusted": True}),
        (glm_sample("binomial", 3000), {"sampling_weights": "weight"}),
        (glm_sample("binomial", 3000), {"method": "naive_el", "corr": "ar1", "time": "visit"}),
        (with_substudy(glm_sample("binomial", 3000, interaction=0.2), 0.5), CORRECTED),
    ],
)
def test_batches_that_skip_the_zeros_of_indicators(sample, options, kept):
    formula, data, *rest = with_sites(sample, shift=2000)
    data = data.assign(weight=1 + data["id"] % 3)
    with collected_warnings():
        result = elrep.fit(formula, data, *rest, family=sample.family, **options)
    assert kept == [True]
    assert_batches_agree(result, tolerance=1e-7)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_sparse_batches_in_a_study_small_enough_for_the_sanitizers(family, kept):
    data = sites(26, family, n=450, visits=2).iloc[1:]
    with collected_warnings():
        result = fit_sites(data, family=family)
    assert kept == [True]
    assert_batches_agree(result)


def test_zeros_are_not_worth_the_digits_of_a_column_far_from_zero():
    assert_batches_agree(elrep.fit(*with_sites(simulate(**BRIEF), shift=1e8)))


def assert_batches_agree(result, tolerance=1e-9):
    fit = result._fit.inference.estimate
    core, adjustment, rng = fit.equations.core, fit.likelihood.adjustment, np.random.default_rng(0)
    count = 63  # leaves a batch nearly full, with any instruction set
    beta = fit.beta + 1e-3 * rng.standard_normal((count, len(fit.beta)))
    multiplier = fit.multiplier + 1e-3 * rng.standard_normal((count, core.q))
    together = _core.gradients(core, beta, multiplier, adjustment, 0)
    for sums, *point in zip(together, beta, multiplier, strict=True):
        alone = _core.log_sums(core, *point, adjustment, 1)
        assert (sums.value, sums.lowest) == pytest.approx((alone.value, alone.lowest), abs=1e-10)
        np.testing.assert_allclose(sums.gradient, alone.gradient, atol=tolerance)


@pytest.mark.parametrize(("sample", "options"), STUDIES)
def test_walks_find_what_the_searches_do(sample, options, monkeypatch):
    assert_as_without_walks(lambda: sample.fit(**options), monkeypatch)


@pytest.mark.parametrize("visits", [1, 3])
@pytest.mark.parametrize("family", FAMILIES)
def test_walks_alone_settle_a_model_with_sites(family, visits, monkeypatch):
    data = sites(15, family, n=1200, visits=visits)
    with monkeypatch.context() as patch:
        forbid_searches(patch)
        result = fit_sites(data, family=family)
        result.summary()
    assert not result._fit.inference.cautions.fragile
    assert_as_without_walks(lambda: fit_sites(data, family=family), monkeypatch)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_fragile_wide_fit_walks_to_what_the_searches_find(family, monkeypatch):
    data = sites(12, family, n=500, unevenness=0.6)
    data.loc[:2, "site"], data.loc[:2, "y"] = 99, [0, 1, 0]  # a site of three subjects
    result = assert_as_without_walks(lambda: fit_sites(data, family=family), monkeypatch)
    assert result._fit.inference.cautions.fragile


def test_a_profile_that_bends_sharply_is_searched_for_a_lower_valley(monkeypatch):
    data, term = sites(40, "poisson", 1200, 3, 0.7), "C(site)[T.12]"
    with (
        pytest.warns(elrep.ElrepWarning, match="fewer than 14 subjects"),
        pytest.warns(elrep.ElrepWarning, match="three subjects"),
    ):
        result = fit_sites(data, family="poisson")
    found = result.test({term: 0}).statistic
    monkeypatch.setattr(walks, "_repays", lambda *_: False)
    assert found == pytest.approx(result.test({term: 0}).statistic)


def test_a_wide_fit_looks_for_valleys_only_where_the_profile_is_not_steady():
    estimate = fit_sites(sites(15, n=1200))._fit.inference.estimate
    assert len(valleys._steps(estimate)) == 2 * len(valleys._NEAR + valleys._FAR)


def test_a_regions_edge_is_where_its_test_rejects(monkeypatch):
    result = fit_sites(sites(15, n=1200))
    with monkeypatch.context() as patch:
        forbid_searches(patch)
        edge = np.asarray(result.region(["x", "z"]).boundary(12))
    for x, z in edge[::3]:
        assert result.test({"x": x, "z": z}).pvalue == pytest.approx(0.05, rel=1e-5)


def test_hypotheses_at_and_beside_the_estimate():
    result = fit_sites(sites(15, n=1200))
    for z in (0, 1e-9, 1e-4, 1e-2):
        outcome = result.test({"x": result.params["x"] + z * result.bse["x"]})
        assert outcome.statistic == pytest.approx(z * z, rel=0.1, abs=1e-9)


@pytest.mark.parametrize(("reliability", "arrivals"), [(0.5, 0), (0.9, 10)])
def test_a_walk_that_slides_back_to_the_estimate_has_not_arrived(reliability, arrivals):
    """At 0.5 this curve is so poorly determined that its cut-offs are in the hundreds."""
    dose = Dose("binomial", reliability=reliability, term="ns(u, df=3)")
    estimate = dose.fit(dose.simulate(5000, [SEED, 5]))[0]._fit.inference.estimate
    rays = np.vstack([np.eye(5), -np.eye(5)])[:, None]
    near, far = (walks.walk(estimate, rays, cutoff, near=True).excess for cutoff in (4, 400))
    assert np.isfinite(near).sum() >= arrivals
    for excess, cutoff in ((near, 4), (far, 400)):
        np.testing.assert_allclose(excess[~np.isnan(excess)], cutoff, rtol=1e-3)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_wide_summary_has_the_same_bits_on_any_threads(family):
    data = sites(50, family, n=3000)
    one, *others = (fit_sites(data, family=family, threads=count) for count in (1, 2, 3))
    for other in others:
        assert other.summary().to_json() == one.summary().to_json()
