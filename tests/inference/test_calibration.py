"""The small-sample and bootstrap calibrations, adjusted EL and the weighted method."""

import numpy as np
import pytest

import elrep
import numpy_el
from elrep.datasets import paper_case, simulate
from elrep.errors import collected_warnings
from helpers import C4, PAPER, fit_frame, take_rows


@pytest.mark.parametrize("method", ["el", "lin", "naive_gee", "naive_el", "weighted"])
@pytest.mark.parametrize("alpha", [0.2, 0.01])
def test_intervals_and_pvalues_agree(data, method, alpha):
    result = fit_frame(data, method=method)
    for name, ends in result.conf_int(alpha).iterrows():
        for end in ends:
            assert result.test({name: end}).pvalue == pytest.approx(alpha, rel=1e-5)


def test_small_sample_tends_to_chi2():
    excess = [
        paper_case("C3", n).fit().intervals()["x1"].cutoff / 3.841459 - 1 for n in (50, 500, 20_000)
    ]
    assert excess[0] > 0.2
    assert 0 < excess[1] < 0.06
    assert 0 < excess[2] < 0.002


def test_influence_approximates_refitting():
    sample = paper_case("C4", 300)
    result = sample.fit(corr="independence", center=False)
    dfbetas = result.diagnostics().dfbetas
    for subject in range(5):
        without = take_rows(sample, sample.subject != subject).fit(
            corr="independence", center=False
        )
        change = (result.params - without.params) / result.bse
        np.testing.assert_allclose(dfbetas.loc[subject], change, atol=0.003)


def test_bootstrap_is_seeded_and_agrees_with_its_intervals(data):
    one, two, other = (
        fit_frame(data, calibration="bootstrap", resamples=199, seed=seed, threads=threads)
        for seed, threads in ((1, 1), (1, 2), (2, 2))
    )
    assert one.conf_int().equals(two.conf_int())
    assert one.overid == two.overid
    assert "bootstrap" in one.overid.reference
    assert "bootstrap" in one.test_moments([1, 1, 1]).reference
    assert not one.conf_int().equals(other.conf_int())
    upper = one.conf_int().loc["a", 1]
    assert one.test({"a": upper + 1e-6}).pvalue <= 0.05 < one.test({"a": upper - 1e-6}).pvalue
    assert "199 resamples, 0 failed" in one.test("z1 = a = 1").reference
    with pytest.raises(elrep.ElrepError, match="resamples=9999"):
        one.conf_int(0.001)


def test_bootstrap_tends_to_chi2():
    result = paper_case("C1", 600).fit(calibration="bootstrap", resamples=1999)
    assert result.interval("x1").cutoff == pytest.approx(3.84, abs=0.5)
    assert result.overid.pvalue == pytest.approx(
        paper_case("C1", 600).fit().overid.pvalue, abs=0.04
    )


def test_bootstrap_counts_its_failures():
    with collected_warnings() as messages:
        result = paper_case("C4", 24).fit(contrasts="fixed", calibration="bootstrap", resamples=59)
        failed = result.test({2: 1}).failed_resamples
    assert 0 < failed < 59
    assert any(f"{failed} of 59 bootstrap" in message for message in messages)


def test_adjusted_adds_the_pseudo_subject():
    sample = paper_case("C4", 100)
    result = sample.fit(adjusted=True, corr="independence", **PAPER)
    plain = numpy_el.Fit(
        sample.y, sample.exact, sample.readings, sample.subject, corr="independence", center=False
    )
    for beta in (result.params, np.array([50.0, 1, 1])):
        g = plain.moments(beta)
        expected = numpy_el.solve_multiplier(np.vstack([g, -np.log(100) / 2 * g.mean(axis=0)]))[0]
        assert result.el_statistic(beta) == pytest.approx(expected)
    assert result.weights.sum() == pytest.approx(1)


def test_adjusted_has_a_solution_where_el_has_none():
    sample = simulate(50, shifts=(1.5, 0))
    with pytest.raises(elrep.ConvergenceError, match="however they are weighted"):
        sample.fit(center=False)
    with collected_warnings() as messages:
        result = sample.fit(center=False, adjusted=True, corr="independence")
    assert result.converged
    assert result.overid.statistic < result.el_statistic([1, 1, 1]) < np.inf
    assert any("near its ceiling" in message for message in messages)


@pytest.mark.parametrize("slopes", [(1,), (1, 0.5)])
def test_weighted_equation_and_its_jackknife(slopes):
    sample = simulate(40, visits=2, errors=C4, slopes=slopes)
    sample.exact[:2, 1] *= 25  # so that one subject is past the reach of the core's series
    with collected_warnings():
        result = sample.fit(method="weighted", corr="independence", center=False)
    recipe, x, w = result._fit.inference.estimate.equations.recipe, sample.exact, sample.readings
    pairs = recipe.pair_weights
    if len(slopes) == 1:
        omega = recipe.mean_weights
        np.testing.assert_allclose(pairs, np.outer(omega / (1 - omega), omega) * (1 - np.eye(3)))

    def solve(kept):
        left = right = 0
        for b, a in np.ndindex(3, 3):
            instrument = pairs[b, a] * np.hstack([x, w[:, a]])[kept].T
            left, right = (
                left + instrument @ np.hstack([x, w[:, b]])[kept],
                right + instrument @ sample.y[kept],
            )
        return np.linalg.solve(left, right)

    np.testing.assert_allclose(result.params, solve(slice(None)))
    deleted = np.array([solve(sample.subject != i) for i in range(40)])
    np.testing.assert_allclose(result.cov_params(), np.cov(deleted.T, bias=True) * 39, rtol=1e-7)


def test_weights_follow_the_error_variances():
    recipe = (
        paper_case("C4", 20_000).fit(method="weighted")._fit.inference.estimate.equations.recipe
    )
    precision = 1 / np.array([0.36, 2, 0.25])
    np.testing.assert_allclose(recipe.mean_weights, precision / precision.sum(), atol=0.01)
