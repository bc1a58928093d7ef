"""The derivatives, and the searches that rest on them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import elrep
from elrep import _core
from elrep._inference import engine
from elrep._solver import estimate
from elrep._solver.bracketing import FOUND, bracket
from elrep._solver.hull import enter_hull
from elrep._solver.minimize import minimize
from elrep.datasets import paper_case, simulate, with_dropout, with_substudy
from elrep.errors import collected_warnings
from helpers import C4, NORMAL, PAPER, fit_frame, glm_sample

CORRECTED = {"error_variance": "pooled", "shared_error": {"x1": 0.1}, "adjusted": True}


@pytest.mark.parametrize("resampled", [False, True])
@pytest.mark.parametrize(
    ("sample", "options"),
    [
        (paper_case("C4", 100), {}),
        (paper_case("C2", 60), {"adjusted": True}),
        (simulate(200, errors=C4, slopes=(1, 0.5)), {"contrasts": "paper", "center": False}),
        (simulate(300, visits=3, n_exact=13), {"corr": "ar1"}),
        (simulate(200, errors=C4, missing=0.2), {}),
        (glm_sample("binomial", 300, errors=[NORMAL] * 3, missing=0.2), {}),
        (glm_sample("poisson", 300, exposure=True, interaction=0.2), {"adjusted": True}),
        (glm_sample("binomial", 300), {"method": "naive_el"}),
        (glm_sample("poisson", 300), {"method": "naive_el", "adjusted": True}),
        *(
            (
                with_substudy(
                    with_dropout(glm_sample(family, 500, interaction=0.2), 0.3, 0.3), 0.5
                ),
                CORRECTED,
            )
            for family in ("gaussian", "binomial", "poisson")
        ),
    ],
)
def test_derivatives_match_finite_differences(sample, options, resampled):
    inference = sample.fit(**options)._fit.inference
    fit = inference.estimate
    p, n = len(fit.beta), fit.panel.n_subjects
    errors = np.sqrt(inference.covariance.diagonal())
    steps = np.diag(1e-4 * errors)
    beta = fit.beta + 0.5 * errors + np.vstack([np.zeros(p), steps, -steps])
    counts = np.tile(np.arange(n) % 3.0, (len(beta), 1)) if resampled else None
    points = fit.likelihood.evaluate(beta, tolerance=1e-11, counts=counts)
    for values, derivative in (
        (points.statistic, points.gradient[0]),
        (points.gradient, points.hessian[0]),
        (points.multiplier, points.slope[0]),
    ):
        differences = (values[1 : p + 1] - values[p + 1 :]).T / (2e-4 * errors)
        np.testing.assert_allclose(differences, derivative, atol=1e-6 * np.abs(derivative).max())


def test_counts_equal_repeating_subjects():
    fit = paper_case("C4", 100).fit()._fit.inference.estimate
    counts = np.arange(100) % 3
    g = _core.subject_moments(fit.equations.core, fit.beta, 1)
    weighted = fit.likelihood.evaluate(fit.beta[None], counts=counts[None] + 0.0)
    assert weighted.statistic[0] == pytest.approx(elrep.el_ratio(g.repeat(counts, 0)).statistic)


def test_profile_test_is_a_general_optimisers_minimum(result):
    found = optimize.minimize(
        lambda free: result.el_statistic([*free, 0.85]), [1, 1], method="Nelder-Mead", tol=1e-9
    )
    expected = found.fun - result.overid.statistic
    assert result.test({"a": 0.85}).statistic == pytest.approx(expected, rel=1e-7)


def test_slow_search_finds_the_fast_ones_end(result):
    fit = result._fit.inference.estimate
    ray, interval = result._fit.to_user[None, [2]], result.intervals()["a"]
    with result._fit.inference._counting("ends", 1) as profile:
        distance, outcome, _ = bracket(profile, ray, interval.cutoff, fit.point)
    assert outcome == FOUND
    assert interval.estimate + distance == pytest.approx(interval.upper.value, abs=1e-7)


def test_start_outside_the_hull_is_recovered(result):
    fit, free = result._fit.inference.estimate, np.eye(3)[None]
    start = (fit.beta + np.array([3.0, 2, 0]))[None]
    assert fit.likelihood.evaluate(start).statistic[0] == np.inf
    inside = enter_hull(fit.likelihood, start, free)
    point, converged = minimize(fit.likelihood, inside.beta, inside.multiplier, free)
    assert converged[0]
    np.testing.assert_allclose(point.beta[0], fit.beta, atol=1e-6)


def test_outside_the_hull_is_infinite(result):
    assert result.el_statistic([50, 1, 1]) == np.inf
    outcome = result.test({"Intercept": 50, "z1": 1, "a": 1})
    assert (outcome.statistic, outcome.pvalue) == (np.inf, 0)


def test_a_search_that_meets_a_lower_point_says_so_and_moves_nothing(data, monkeypatch):
    right = fit_frame(data, **PAPER).params

    def beside_the_minimum(panel, options):
        fit = estimate.estimate(panel, options)
        beside = fit.likelihood.evaluate(fit.beta[None] + 0.03)
        return replace(fit, beta=beside.beta[0], minimum=beside)

    monkeypatch.setattr(engine, "estimate", beside_the_minimum)
    result = fit_frame(data, **PAPER)
    before = result.params
    with pytest.warns(elrep.ElrepWarning, match="better fit than the estimate"):
        result.test({"a": right["a"]})
    with pytest.warns(elrep.ElrepWarning, match="better fit than the estimate"):
        interval = result.interval("a", alpha=0.9)
    assert not interval.lower.valid
    assert not interval.upper.valid
    assert result.params.equals(before)


def test_weak_replicates_are_searched_during_the_fit():
    moved = 0
    for seed in range(40):
        sample = simulate(60, visits=2, errors=[("normal", 2.5)] * 2, seed=seed)
        with collected_warnings():
            try:
                result = sample.fit()
            except elrep.ConvergenceError:
                continue
            before = result.params, result.bse
            # A scan of the whole line, independent of the fit's own starts.
            slopes = np.tan(np.linspace(-1.55, 1.55, 25))
            assert not result._fit.inference.statistics(
                *along_slope(result, slopes), False
            ).undercut
            result.conf_int()
        np.testing.assert_array_equal(before, (result.params, result.bse))
        first = estimate.estimate(result._fit.panel, result._fit.plan)
        moved += first.point.statistic[0] > result.overid.statistic + 1e-3
    assert moved


def along_slope(result, slopes):
    row = result._fit.to_user[-1]
    size = np.linalg.norm(row)
    return np.tile(row / size, (len(slopes), 1, 1)), slopes[:, None] / size


def test_unsettled_fit_says_so(data, monkeypatch):
    monkeypatch.setattr(estimate, "_MOST_ROUNDS", 2)
    with pytest.warns(elrep.ElrepWarning, match="did not settle"):
        result = fit_frame(data)
    assert not result.converged
    assert "NOT CONVERGED" in " ".join(str(result.summary()).split())


@pytest.mark.parametrize("sign", [1, -1])
def test_fifty_standard_errors_away(result, sign):
    estimate, error = result.params["a"], result.bse["a"]
    near, far = (result.test({"a": estimate + sign * z * error}) for z in (5, 50))
    assert near.statistic < far.statistic
    assert 0 <= far.pvalue < 1e-10


@pytest.mark.parametrize("n", [50, 100, 400, 3000])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_pvalues_equal_the_full_tests_unless_both_are_negligible(n, family):
    for seed in range(4):
        sample = glm_sample(
            family, n, visits=5, errors=[NORMAL] * 3, covariates="exponential", seed=seed
        )
        result = sample.fit()
        full = [result.test({j: 0}).pvalue for j in range(3)]
        np.testing.assert_allclose(
            np.maximum(result.pvalues, 1e-15), np.maximum(full, 1e-15), rtol=1e-5
        )


@pytest.mark.parametrize("seed", range(4))
def test_extreme_level_with_twenty_subjects(seed):
    with collected_warnings():
        result = paper_case("C1", 20, seed=seed).fit(calibration="chi2")
        intervals = result.intervals(0.001)
    for name, interval in intervals.items():
        for end in (interval.lower, interval.upper):
            assert end.valid
            assert result.test({name: end.value}).pvalue == pytest.approx(0.001, rel=1e-4)


def test_a_constant_moves_a_fragile_interval_as_a_hypothesis_would():
    """With weak replicates an interval is extended to agree with the test that its value is 0."""
    with collected_warnings():
        for seed in range(12):
            result = simulate(60, visits=2, errors=[("normal", 2.0)] * 2, seed=seed).fit()
            for value in (-3, 3, 30):
                interval = result.interval(f"x1 - {value}")
                inside = interval.lower.value < 0 < interval.upper.value
                assert inside == (result.test({"x1": value}).pvalue > 0.05)


def test_reliability_of_five_percent():
    unbounded = 0
    for seed in range(5):
        with collected_warnings() as messages:
            try:
                summary = simulate(100, errors=[("normal", 4.36)] * 2, seed=seed).fit().summary()
            except elrep.ConvergenceError as error:
                assert "'x1'" in str(error)
                continue
        assert any("weakly correlated" in message for message in messages)
        for row in summary.coefficients:
            assert row.conf_low < row.estimate < row.conf_high
            assert (row.p_value > 0.05) == (row.conf_low < 0 < row.conf_high)
            if np.isinf(row.conf_high):
                unbounded += 1
                assert not row.conf_high_valid
                assert any("never reaches" in message for message in messages)
    assert unbounded


def hardly_reliable(seed):
    sample = simulate(80, visits=1, errors=[("normal", (0.7 / 0.3) ** 0.5)] * 2, seed=seed)
    with collected_warnings():
        result = sample.fit()
        return result.conf_int(), result.pvalues


def test_a_descent_along_a_flat_valley_stops_short_of_dependent_moments():
    assert hardly_reliable(76)[0][1].tolist() == [-np.inf, np.inf]


def test_a_minimum_that_is_all_but_at_infinity_rejects_nothing():
    """Rounding decides whether such a fit is refused, so that differs between instruction sets."""
    fitted, refusals = [], []
    for seed in (32, 230, 339):
        try:
            fitted.append(hardly_reliable(seed))
        except elrep.ConvergenceError as error:
            refusals.append(str(error))
    assert all("too little information" in each for each in refusals)
    assert fitted
    for ends, pvalues in fitted:
        assert np.isinf(ends[:2]).all()
        assert pvalues.min() > 0.5
