"""What the error variance is taken to be, in studies that are not the simplest."""

import numpy as np
import pytest

import elrep
import oracle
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
    assert slopes[0] == pytest.approx(slopes[1])
