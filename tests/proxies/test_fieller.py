"""Fieller's intervals, against the closed form for a ratio and a search by brute force."""

import numpy as np
import pytest
from scipy import optimize, stats

import elrep
from elrep._inference.fieller import Fieller
from elrep.errors import collected_warnings
from proxy_data import validation_study

CUTOFF = stats.chi2.isf(0.05, 1)


def fitted(study, **options):
    with collected_warnings():
        return study.fit(**options)


def regression(data, name):
    """On the intercept, x, g and q: the coefficients, and each row's influence."""
    design = np.column_stack([np.ones(len(data)), data[["x", "g", "q"]]])
    values = data[name].to_numpy()
    design = design * ~np.isnan(values)[:, None]
    solver = np.linalg.pinv(design)
    coefficients = solver @ np.nan_to_num(values)
    return coefficients, solver.T * np.nan_to_num(values - design @ coefficients)[:, None]


@pytest.mark.parametrize("r2", [0.08, 0.5])
def test_one_slope_has_fiellers_limits(r2):
    study = validation_study(2000, 150, r2=r2)
    (top, on_top), (bottom, on_bottom) = (
        (b[3], x[:, 3]) for b, x in (regression(study.data, n) for n in "yu")
    )
    squares = bottom**2 - CUTOFF * on_bottom @ on_bottom
    roots = np.roots(
        [
            squares,
            -2 * (top * bottom - CUTOFF * on_top @ on_bottom),
            top**2 - CUTOFF * on_top @ on_top,
        ]
    )
    result = fitted(study, calibration="chi2")
    np.testing.assert_allclose(result.conf_int().loc["u"], np.sort(roots), 1e-7)
    assert result.test({"u": 0}).statistic == pytest.approx(top**2 / (on_top @ on_top))


@pytest.mark.parametrize("shift", [-0.5, 0.15, 2])
def test_an_exact_coefficient_is_profiled_over_the_slope(shift):
    study = validation_study(2000, 150, r2=0.15)
    (outcome, on_outcome), (reference, on_reference) = (regression(study.data, x) for x in "yu")
    result = fitted(study, calibration="chi2")
    value = result.params["x"] + shift

    def distance(slope):
        gaps = (outcome - slope * reference)[[1, 3]] - [value, 0]
        parts = (on_outcome - slope * on_reference)[:, [1, 3]]
        return gaps @ np.linalg.solve(parts.T @ parts, gaps)

    least = min(map(distance, np.tan(np.linspace(-1.57, 1.57, 2001))))
    assert result.test({"x": value}).statistic == pytest.approx(least, 2e-3)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_tests_agree_with_the_limits(family):
    result = fitted(validation_study(1500, 150, family, r2=0.25, interaction=0.2))
    for name, limits in result.conf_int().iterrows():
        np.testing.assert_allclose([result.test({name: x}).pvalue for x in limits], 0.05, 1e-4)


def test_a_weak_proxy_has_a_lopsided_interval_and_a_warning():
    with pytest.warns(elrep.ElrepWarning, match="calibration is weak"):
        result = validation_study(5000, 120, r2=0.08).fit()
    below, above = np.abs(result.conf_int().loc["u"] - result.params["u"])
    assert above > 2.5 * below
    assert np.ptp(np.abs(result.conf_int(kind="wald").loc["u"] - result.params["u"])) < 1e-12


def test_a_useless_proxy_bounds_nothing():
    result = fitted(validation_study(2000, 100, r2=0.002))
    with pytest.warns(elrep.ElrepWarning, match="cannot rule out that the proxies say nothing"):
        assert np.isinf(result.conf_int()).all(axis=None)
    with collected_warnings():
        assert not result.region(["u", "x"]).is_bounded


def test_a_regions_edge_is_where_its_test_rejects():
    result = fitted(validation_study(1500, 120, r2=0.2))
    edge = result.region(["u", "x"]).boundary(5)
    np.testing.assert_allclose([result.test({"u": u, "x": x}).pvalue for u, x in edge], 0.05, 1e-5)
    with pytest.raises(elrep.ElrepError, match="no likelihood for I1"):
        result.region(kind="I1")


def test_the_ends_with_several_slopes_are_those_of_a_constrained_search():
    parts = (
        np.random.default_rng(0).normal(size=(3, 40, 4))
        * np.array([1, 0.3, 0.3])[:, None, None]
        / 6
    )
    fieller, ray = Fieller(np.einsum("aip,biq->apbq", parts, parts)), np.array([1.0, -1, 0.5, 0])

    def room(d):
        spread = np.tensordot([1, *d[2:]], parts, 1)
        return CUTOFF - d @ np.linalg.solve(spread.T @ spread, d)

    best = optimize.minimize(
        lambda d: -ray @ d, np.zeros(4), constraints={"type": "ineq", "fun": room}, tol=1e-12
    )
    assert fieller.strength > CUTOFF
    assert fieller.ends(ray[None], np.array([CUTOFF]))[0] == pytest.approx(-best.fun, 1e-6)


def test_the_small_sample_variance_allows_for_leverage_in_the_substudy():
    """With the response all but known from the proxy, it is HC2 for the calibration's slope."""
    study = validation_study(20_000, 25, r2=0.8)
    study = study.assign(y=study.data["q"] + 0.5 * study.data["y"])
    result, inside = fitted(study), study.data.dropna()
    design = np.column_stack([np.ones(25), inside[["x", "g", "q"]]])
    slopes, influences = regression(inside, "u")
    variance = (influences[:, 3] ** 2 / (1 - np.diag(design @ np.linalg.pinv(design)))).sum()
    assert result.cov_params(calibrated=True).loc["u", "u"] == pytest.approx(
        variance * (result.params["u"] / slopes[3]) ** 2, 0.01
    )
