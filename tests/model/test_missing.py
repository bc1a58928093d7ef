"""Rows with only some of their readings."""

import numpy as np
import pytest

import elrep
import numpy_el
from elrep.datasets import simulate
from elrep.errors import collected_warnings
from helpers import C4, assert_same_fit, fit_frame, take_rows


def test_complete_data_are_unaffected(data):
    assert (fit_frame(data).conf_int() == fit_frame(data, missing="drop").conf_int()).all(axis=None)


def test_drop_equals_dropping_by_hand(data):
    data.loc[::7, "a2"] = np.nan
    assert_same_fit(fit_frame(data.dropna()), fit_frame(data, missing="drop"))


def dense_moments(sample, subject, correlation, beta, level):
    """One subject's moments, each from the inverse correlation of just the rows that it uses."""
    rows = sample.subject == subject
    x, w, visits = (
        sample.exact[rows],
        sample.readings[rows, :, 0],
        sample.time[rows].astype(int) - 1,
    )
    rest, present = sample.y[rows] - x @ beta[:2], ~np.isnan(w)

    def product(left, right, kept):
        block = correlation[np.ix_(visits[kept], visits[kept])]
        return left[kept].T @ np.linalg.solve(block, right[kept]) if kept.any() else 0 * left[0]

    def residual(columns):
        return rest - beta[2] * np.nansum(w[:, columns], 1) / np.maximum(
            present[:, columns].sum(1), 1
        )

    filled, complete = np.nan_to_num(w - level), present.all(axis=1)
    parts = [product(x, residual([0, 1, 2]), present.any(axis=1))]
    for k, others in enumerate(([1, 2], [0, 2], [0, 1])):
        paired = present[:, k] & present[:, others].any(axis=1)
        parts.append(product(filled[:, [k]], residual(others), paired))
        if k:
            gap = w[:, others[0]] - w[:, others[1]]
            parts += [
                product(x, w[:, k] - w[:, 0], complete),
                product(filled[:, [k]], gap, complete),
            ]
    return np.concatenate(parts)


@pytest.mark.parametrize("corr", ["independence", "exchangeable", "ar1", "unstructured"])
def test_moments_equal_a_dense_construction(corr):
    sample = simulate(120, errors=C4, missing=0.25, corr="ar1", rho=-0.5 if corr == "ar1" else 0.5)
    sample = take_rows(sample, ~np.isnan(sample.readings).all(axis=(1, 2)))
    result = sample.fit(corr=corr, center=False)
    lag, rho = np.abs(np.subtract.outer(range(6), range(6))), result.working_correlation
    if corr == "unstructured":
        working = result._fit.inference.estimate.correlation.value
    else:
        working = (rho or 0.0) ** (lag if corr == "ar1" else lag > 0)
    level = np.nanmean(sample.readings, axis=1).mean()
    g = np.array([dense_moments(sample, i, working, sample.truth, level) for i in range(120)])
    assert result.n_moments == 11
    assert result.el_statistic(sample.truth) == pytest.approx(numpy_el.solve_multiplier(g)[0])


@pytest.mark.parametrize("method", ["lin", "weighted"])
def test_errors_allow_for_the_estimated_shifts(method):
    # Reading 2 is noisy and mostly missing, so its shift is a large part of the intercept's error.
    def make(seed):
        sample = simulate(
            400, visits=1, errors=[("normal", 0.3), ("normal", 1.5)], variance=0.1, seed=seed
        )
        sample.readings[np.arange(400) % 4 > 0, 1] = np.nan
        return sample.fit(method=method)

    with collected_warnings():
        fits = [make(seed) for seed in range(300)]
    spread = np.std([fit.params[0] for fit in fits])
    assert np.mean([fit.bse[0] for fit in fits]) == pytest.approx(spread, rel=0.12)


def test_rows_and_subjects_are_counted(data):
    data.loc[data["id"] == 3, "y"] = np.nan
    data.loc[[30, 31], "z1"] = np.nan
    data.loc[[31, 40], ["a1", "a2", "a3"]] = np.nan
    data.loc[[50, 60, 70], "a2"] = np.nan
    arrays = data["y"], np.c_[np.ones(600), data["z1"]], data[["a1", "a2", "a3"]], data["id"]
    result, from_arrays = fit_frame(data), elrep.fit_arrays(*arrays, names=["one", "z1", "a"])
    assert_same_fit(result, from_arrays)
    for each in (result, from_arrays):
        assert each.dropped == {"y missing": 6, "z1 missing": 2, "no complete reading": 1}
        assert (each.n_subjects, each.nobs) == (99, 591)
        assert "99 subjects, 591 rows (3 with only some readings)" in str(each.summary())
        assert "1 subjects, 9 rows (y missing: 6," in str(each.summary())
    assert 3 not in result.weights.index
    assert fit_frame(data, missing="drop").dropped["a2 missing"] == 3
    with pytest.raises(elrep.ElrepError, match="'y' is missing in 6 row"):
        fit_frame(data, missing="raise")


def test_no_row_is_complete():
    sample = simulate(300, errors=C4, shifts=(0.5, 0, 0))
    sample.readings[np.arange(1800), np.arange(1800) % 3] = np.nan
    result = sample.fit()
    assert result.n_moments == 5
    assert (np.abs(result.params - 1) < 3.5 * result.bse).all()
    assert "compare readings are left out" in " ".join(str(result.summary()).split())


def test_a_replicate_that_is_always_missing(data):
    with pytest.raises(elrep.ElrepError, match="No row has 'a3'"):
        fit_frame(data.assign(a3=np.nan))
