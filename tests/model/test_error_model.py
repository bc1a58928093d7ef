"""What the error variance is taken to be, in studies that are not the simplest."""

import numpy as np
import pytest

import elrep
import oracle
from helpers import words
from sweep_data import ERROR_SD, simulate
from sweep_designs import Design

OWN = ERROR_SD**2


def variance_used(result):
    return result.summary().error_model.within_visit[0][0]


def assert_right(study, **options):
    result = study.fit(**options)
    np.testing.assert_allclose((result.params - study.truth) / result.bse, 0, atol=4)
    return result


@pytest.mark.parametrize("method", ["el", "rc"])
def test_a_reliability_refers_to_all_subjects_and_not_to_those_who_stay(method):
    leaving = {"skewed": True, "dropout": "y + u", "baseline_only": True}
    design = Design(method=method, replicates=1, error_variance="reliability", **leaving)
    study = simulate(design, 60_000)
    result = assert_right(study)
    assert variance_used(result) == pytest.approx(OWN, rel=0.03)
    assert study.data["u1"].var() / (1 + OWN) < 0.95  # what those who stay would give
    assert oracle.gap(study, result, oracle.nudged, 2) < 0.05  # 0.3 without the dropout model


def test_a_pooled_variance_refers_to_all_subjects_too():
    design = Design(visits=4, repeats="substudy", error_variance="pooled", dropout="y")
    study = simulate(design, 60_000)
    # Those with a high response leave, and here they have the larger errors.
    first = study.data.groupby("id")["y"].transform("first")
    noise = np.random.default_rng(1).normal(0, 2, (2, len(first))) * (first > 1).to_numpy()
    study = study.assign(u1=study.data["u1"] + noise[0], u2=study.data["u2"] + noise[1])
    at_entry = 4 * (first[study.data["visit"] == 0] > 1).mean()
    assert variance_used(study.fit()) == pytest.approx(OWN + at_entry, rel=0.03)
    assert variance_used(study.fit(dropout=None)) < 0.97 * (OWN + at_entry)


@pytest.mark.parametrize("other", [{"method": "rc"}, {"second": "once"}])
def test_a_covariates_zero_is_its_mean_replicates_by_every_method(other):
    shifted = {"visits": 1, "repeats": "substudy", "shifted": True, "error_variance": "pooled"}
    study = simulate(Design(interaction="g", **shifted | other), 20_000)
    result = assert_right(study)
    # Shifts that sum to 0 change nothing at all.
    moved = study.assign(u1=study.data["u1"] + 3, u2=study.data["u2"] - 3).fit()
    np.testing.assert_allclose(moved.params, result.params, atol=1e-8)


@pytest.mark.parametrize("method", ["el", "rc"])
def test_a_reliability_includes_the_shared_error(method):
    design = Design(method=method, replicates=1, error_variance="reliability", shared_error=True)
    study = simulate(design, 10_000)
    assert variance_used(assert_right(study)) == pytest.approx(OWN, rel=0.05)
    with pytest.raises(elrep.ElrepError, match="less than its shared_error of 0.6"):
        study.fit(shared_error={"u": 0.6})


@pytest.mark.parametrize("repeats", ["all", "at random"])
def test_a_reliability_does_not_depend_on_the_shifts(repeats):
    study = simulate(Design(visits=1, repeats=repeats, error_variance="reliability"), 3000)
    shifted = study.assign(u1=study.data["u1"] + 2)
    assert variance_used(shifted.fit()) == pytest.approx(variance_used(study.fit()))
    slopes = [
        elrep.sensitivity(each.formula, each.data, each.replicates, reliability={"u": [0.6]})
        .to_frame()["estimate"]
        .iloc[-1]
        for each in (study, shifted)
    ]
    assert slopes[0] == pytest.approx(slopes[1], rel=1e-3)


def with_copies(share, n=20_000):
    """That share of the subjects has its baseline reading on every row. The true value is fixed."""
    rng, rows = np.random.default_rng(2), np.repeat(np.arange(n), 4)
    true, errors = rng.normal(size=n)[rows], rng.normal(0, 0.3, (n, 4))
    errors = np.where(rng.random((n, 1)) < share, errors[:, :1], errors).ravel()
    y = 0.3 * true + rng.normal(size=n)[rows] + 0.7 * rng.normal(size=4 * n)
    return y, true + errors, rows


def slope_of(y, readings, rows, **options):
    options |= {"error_variance": {"w0": 0.09}}
    result = elrep.fit_arrays(y, np.ones(len(y)), readings, rows, **options)
    return result.params[1], result.bse[1], result.summary().error_model.between_visits[0][0]


@pytest.mark.parametrize("method", ["el", "rc"])
@pytest.mark.parametrize("change", [1e-12, 0.01, 3])
def test_one_cell_does_not_undo_a_copied_baseline(method, change):
    y, readings, rows = with_copies(1, 3000)
    slope, error, between = slope_of(y, readings, rows, method=method)
    assert between == pytest.approx(0.09)
    readings[5] += change
    moved = slope_of(y, readings, rows, method=method)[0]
    assert moved == pytest.approx(slope, abs=error * (0.1 if change < 1 else 1))


@pytest.mark.parametrize("share", [0.3, 0.7, 0.95])
def test_copies_in_some_subjects(share):
    slope, error, between = slope_of(*with_copies(share))
    assert between == pytest.approx(0.09 * share, rel=0.03)
    assert slope == pytest.approx(0.3, abs=4 * error)


def test_copies_that_were_rounded_apart():
    y, readings, rows = with_copies(1)
    readings[::4] = readings[::4].round(2)
    readings[1::4] = readings[1::4].astype(np.float32)
    assert slope_of(y, readings, rows)[2] == pytest.approx(0.09, rel=1e-3)


@pytest.mark.parametrize("coarsen", [lambda w: (w * 4).round() / 4, lambda w: w.clip(-0.3)])
@pytest.mark.filterwarnings("ignore:.*limit of detection")
def test_rounding_and_floors_make_no_copies(coarsen):
    y, readings, rows = with_copies(0)
    assert slope_of(y, coarsen(readings), rows, corr="independence")[2] == 0


@pytest.mark.parametrize("options", [{"error_variance": "pooled"}, {"shared_error": {"u": 0.1}}])
def test_the_variances_own_error_is_the_designs(options):
    study = simulate(Design(visits=1, repeats="substudy", cluster=True), 8000)
    data = study.data.eval("u1 = u1 + sin(site) / 2").eval("u2 = u2 - sin(site) / 2")
    table = elrep.fit(study.formula, data, study.replicates, cluster="site", **options)
    shown = table.diagnostics().error_variance.iloc[0]
    gaps = (data["u1"] - data["u2"]).dropna()
    halves = (gaps - gaps.mean()) ** 2 / 2
    by_site = (halves - halves.mean()).groupby(data["site"]).sum() / len(halves)
    assert shown["std_error"] == pytest.approx(by_site.std() * len(by_site) ** 0.5, rel=0.01)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("method", ["el", "rc"])
def test_an_error_that_stays_with_the_subject(family, method):
    settings = {"corr": "exchangeable", "visits": 4, "shared_error": True, "shared_by": "subject"}
    study = simulate(Design(family, method, **settings), 20_000)
    result, by_visit = study.fit(), study.fit(shared_by="visit")
    assert result.params["u"] == pytest.approx(study.truth["u"], abs=4 * result.bse["u"])
    assert by_visit.params["u"] > result.params["u"] + 3 * result.bse["u"]
    assert "0.1 shared by all of a subject's readings" in words(result.summary())
    assert "pass shared_by='subject'" in words(by_visit.summary())
    assert "pass shared_by" not in words(result.summary())


@pytest.mark.parametrize("method", ["el", "rc"])
def test_a_tenth_subject_with_repeats_at_two_visits_changes_little(method):
    study = simulate(Design(method=method, corr="exchangeable", error_variance="pooled"), 5000)
    data = study.data
    before, after = (
        study.assign(u2=data["u2"].where((data["visit"] == 0) | (data["id"] < count))).fit()
        for count in (9, 10)
    )
    np.testing.assert_allclose((after.params - before.params) / before.bse, 0, atol=0.1)
    np.testing.assert_allclose(after.bse, before.bse, rtol=0.01)
