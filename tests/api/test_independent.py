"""Agreement with statsmodels, R, the NumPy implementation and the paper's own formulas."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import numpy_el
from elrep.datasets import paper_case, simulate, trial
from helpers import C4, NORMAL, PAPER, ROOT, fit_frame, reference_data, take_rows


@pytest.mark.parametrize("corr", ["independence", "exchangeable"])
def test_naive_gee_is_statsmodels_gee(data, corr):
    data = data.sample(frac=0.8, random_state=0).assign(a=data[["a1", "a2", "a3"]].mean(axis=1))
    ours = fit_frame(data, method="naive_gee", corr=corr, **PAPER)
    structure = sm.cov_struct.Exchangeable()
    structure.dep_params = ours.working_correlation or 0.0
    model = sm.GEE.from_formula("y ~ z1 + a", "id", data, cov_struct=structure, update_dep=False)
    theirs = model.fit(ctol=1e-12)
    np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-8)
    np.testing.assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-6)
    np.testing.assert_allclose(ours.conf_int(), theirs.conf_int(), rtol=1e-7)
    np.testing.assert_allclose(ours.pvalues, theirs.pvalues, rtol=1e-4)


def test_exchangeable_rho_is_near_statsmodels(data):
    # statsmodels corrects its moments for degrees of freedom, and we do not.
    data["a"] = data[["a1", "a2", "a3"]].mean(axis=1)
    structure = sm.cov_struct.Exchangeable()
    theirs = sm.GEE.from_formula("y ~ z1 + a", "id", data, cov_struct=structure).fit()
    ours = fit_frame(data, method="naive_gee")
    assert ours.working_correlation == pytest.approx(structure.dep_params, abs=0.003)
    assert ((ours.params - theirs.params).abs() < 0.01 * theirs.bse).all()


@pytest.mark.parametrize("file", ["c2_n80.csv", "c4_n100.csv"])
def test_el_is_r_gel(file):
    theirs = pd.read_csv(ROOT / "tests" / "r" / "gel.csv").query("file == @file").set_index("term")
    first = theirs.iloc[0]
    replicates = {"a": [f"a{k + 1}" for k in range(first["replicates"])]}
    ours = fit_frame(reference_data(file), replicates=replicates, corr=first["corr"], **PAPER)
    assert ours.n_moments == first["q"]
    assert ((ours.params - theirs["estimate"]).abs() < 1e-4 * ours.bse).all()
    assert ours.overid.statistic == pytest.approx(first["overid"], rel=1e-6)
    # R finds the limits with uniroot's default tolerance.
    np.testing.assert_allclose(ours.conf_int(), theirs[["lower", "upper"]], atol=1.3e-4)


DESIGNS = {
    "C4": lambda: paper_case("C4", 150),
    "no intercept": lambda: trial(slopes=(1, 1)),
    "K = 4, r = 2": lambda: simulate(300, visits=3, errors=[*C4, NORMAL], slopes=(1, -0.5)),
    "interaction": lambda: simulate(200, errors=C4, shifts=(0.5, 0, 0), interaction=0.5),
    "one visit": lambda: simulate(200, visits=1, errors=C4),
    "wide": lambda: simulate(300, visits=3, n_exact=14),
    "negative AR(1)": lambda: simulate(150, corr="ar1", rho=-0.6),
}


@pytest.mark.parametrize("corr", ["independence", "exchangeable", "ar1", "unstructured"])
@pytest.mark.parametrize("design", DESIGNS)
def test_agrees_with_numpy_on_unbalanced_shuffled_rows(design, corr):
    sample = DESIGNS[design]()
    if design != "no intercept":  # whose correlation is so near 1 that pairwise estimates pass it
        rows = np.random.default_rng(1).permutation(len(sample.y))
        sample = take_rows(sample, rows[: int(0.9 * len(rows))])
    visit = np.unique(sample.time, return_inverse=True)[1]
    sample.time[:] = visit
    for method in ("el", "lin", "naive_el"):
        ours = sample.fit(method=method, corr=corr, calibration="chi2")
        arrays = sample.y, sample.exact, sample.readings, sample.subject, visit
        theirs = numpy_el.Fit(*arrays, method, corr, interacts_with=sample.interacts_with)
        assert ours.n_moments == theirs.constant.shape[1]
        np.testing.assert_allclose(ours.bse, theirs.bse, rtol=1e-5)
        np.testing.assert_allclose((ours.params - theirs.params) / theirs.bse, 0, atol=1e-5)
        if method == "el" and corr == "exchangeable":
            gaps = (ours.conf_int() - theirs.conf_int()) / theirs.bse[:, None]
            np.testing.assert_allclose(gaps, 0, atol=1e-5)


def test_many_subjects_agree_with_numpy():
    # Enough for the interval search to walk.
    sample = paper_case("C4", 9000)
    theirs = numpy_el.Fit(sample.y, sample.exact, sample.readings, sample.subject, center=False)
    gaps = (sample.fit(**PAPER).conf_int() - theirs.conf_int()) / theirs.bse[:, None]
    np.testing.assert_allclose(gaps, 0, atol=1e-5)


def papers_statistic(sample, rho, beta):
    """-2 log R from the paper's auxiliary vector as written, reduced by its singular values."""
    n, count = sample.subject.max() + 1, sample.readings.shape[1]
    inverse = np.linalg.inv((1 - rho) * np.eye(6) + rho)
    designs = [
        np.hstack([sample.exact, sample.readings[:, k]]).reshape(n, 6, -1) for k in range(count)
    ]
    blocks = [
        np.einsum("ijp,jl,il->ip", a, inverse, sample.y.reshape(n, 6) - b @ beta)
        for a, b in permutations(designs, 2)
    ]
    frame, values, _ = np.linalg.svd(np.hstack(blocks), full_matrices=False)
    kept = values > 1e-9 * values[0]
    return numpy_el.solve_multiplier(frame[:, kept])[0], kept.sum()


@pytest.mark.parametrize("slopes", [(1,), (1, 0.5)])
def test_statistic_is_the_papers(slopes):
    sample = simulate(150, errors=C4, slopes=slopes)
    result = sample.fit(contrasts="paper", **PAPER)
    for beta in (result.params, sample.truth, np.r_[sample.truth[:-1], 0.4 if slopes[1:] else 0.9]):
        statistic, q = papers_statistic(sample, result.working_correlation, beta)
        assert result.n_moments == q
        assert result.el_statistic(beta) == pytest.approx(statistic, rel=1e-8)

    statistic, q = papers_statistic(sample, result.working_correlation, sample.truth)
    theorem_3 = result.test_moments(sample.truth)
    assert theorem_3.pvalue == pytest.approx(stats.chi2.sf(statistic, q))
    theorem_4 = result.test(dict(enumerate(sample.truth)))
    assert theorem_4.df == len(sample.truth)
    assert theorem_4.statistic == pytest.approx(statistic - result.overid.statistic, rel=1e-7)


@pytest.mark.parametrize(
    ("sample", "q"),
    [(paper_case(case, 100), q) for case, q in (("C1", 6), ("C2", 6), ("C3", 11), ("C4", 11))]
    + [(trial(), 22), (simulate(400, errors=C4 * 2, slopes=(1, 1)), 2 * 6 + 2 * 30 - 10)],
)
def test_number_of_moments(sample, q):
    assert sample.fit(**PAPER).n_moments == q
