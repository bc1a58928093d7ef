"""Working correlations beyond what the NumPy implementation covers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import elrep
from elrep.datasets import simulate
from helpers import assert_same_fit, fit_frame, take_rows


def test_irregular_times_solve_the_dense_equations():
    sample = simulate(150, corr="ar1")
    sample = replace(sample, time=sample.time + np.random.default_rng(0).uniform(0, 0.9, 900))
    result = sample.fit(method="naive_gee", corr="ar1")
    time, rho = sample.time.reshape(150, 6), result.working_correlation
    unit = np.median(np.diff(time))
    assert result.summary().correlation.endswith(f"per median gap of {unit:.4g}")
    design = np.hstack([sample.exact, sample.readings.mean(axis=1)]).reshape(150, 6, 3)
    residual = sample.y.reshape(150, 6) - design @ result.params
    inverse = np.linalg.inv(rho ** (np.abs(time[:, :, None] - time[:, None]) / unit))
    np.testing.assert_allclose(np.einsum("ijp,ijl,il->p", design, inverse, residual), 0, atol=1e-8)
    observed = (residual[:, 1:] * residual[:, :-1]).mean() / (residual**2).mean()
    assert (rho ** (np.diff(time) / unit)).mean() == pytest.approx(observed, rel=1e-6)


def test_time_in_any_unit_or_type(data):
    data = data.sample(frac=0.85, random_state=0)
    expected = fit_frame(data, time="visit", corr="ar1")
    assert expected.summary().correlation.endswith("per step of 1")
    dates = pd.Timestamp("2020-01-06") + pd.to_timedelta(7 * data["visit"], "D")
    labels = ["screening", "baseline", "w1", "w2", "end", "after"]
    for time in (
        data["visit"] * 0.1 + 1990,
        dates,
        dates.dt.date,
        dates.dt.tz_localize("UTC"),
        dates - dates.min(),
        dates.dt.to_period("W"),
        pd.Categorical.from_codes(data["visit"], labels, ordered=True),
        data["visit"].astype(str),
    ):
        assert_same_fit(expected, fit_frame(data.assign(t=time), time="t", corr="ar1"))
    arrays = data["y"], np.c_[np.ones(len(data)), data["z1"]], data[["a1", "a2", "a3"]]
    assert_same_fit(expected, elrep.fit_arrays(*arrays, data["id"], dates.to_numpy(), corr="ar1"))


@pytest.mark.parametrize("corr", ["exchangeable", "ar1", "unstructured"])
def test_two_visits_never_seen_together(corr):
    sample = simulate(600, visits=3, corr="ar1", rho=0.8, errors=[("normal", 0.2)] * 2)
    result = take_rows(sample, sample.time != 1 + sample.subject % 2).fit(corr=corr)
    assert (np.abs(result.params - 1) < 3.5 * result.bse).all()
    if corr == "ar1":
        assert result.working_correlation == pytest.approx(0.78, abs=0.06)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("truth", "rho", "fitted"),
    [("exchangeable", 0.9999, c) for c in ("exchangeable", "unstructured")]
    + [("ar1", rho, "ar1") for rho in (0.9999, -0.9999, 1)]
    + [("ar1", -0.9999, "exchangeable")],
)
def test_rho_near_its_limits(truth, rho, fitted, seed):
    sample = simulate(80, corr=truth, rho=rho, errors=[("normal", 0.01)] * 2, seed=seed)
    result = sample.fit(corr=fitted)
    assert result.converged
    assert np.isfinite(result.conf_int()).all()
    assert (np.abs(result.params - 1) < 5 * result.bse).all()


def test_negative_rho_is_kept_valid_for_the_longest_subject():
    sample = simulate(300, corr="ar1", rho=-0.9)
    result = take_rows(sample, (sample.time <= 2) | (sample.subject < 3)).fit()
    assert -1 / 5 < result.working_correlation < -0.18
    assert "edge of its allowed range" in str(result.summary())


@pytest.mark.parametrize("moved", [0.01, -0.6, 0.97])
def test_one_visit_off_the_grid_counts_for_whole_steps(moved):
    sample = simulate(200, corr="ar1", rho=-0.5)
    result = replace(sample, time=sample.time + moved * (np.arange(1200) == 0)).fit(corr="ar1")
    assert result.summary().correlation.endswith("per step of 1")
    assert result.working_correlation == pytest.approx(
        sample.fit(corr="ar1").working_correlation, abs=0.005
    )


@pytest.mark.parametrize("corr", ["exchangeable", "ar1", "unstructured"])
def test_one_subjects_second_visit_estimates_no_correlation(corr):
    sample = simulate(200, visits=2, rho=0.9)
    sample = take_rows(sample, (sample.time == 1) | (sample.subject == sample.subject[0]))
    assert_same_fit(sample.fit(corr="independence"), sample.fit(corr=corr), 1e-3)


def test_a_time_of_one_subject_borrows_the_usual_correlation():
    sample = simulate(200, visits=3)
    sample.time[-1] += 0.5
    matrix = sample.fit(corr="unstructured").working_correlation
    np.testing.assert_allclose(matrix[3, :3], matrix[np.triu_indices(3, 1)].mean(), atol=0.04)
