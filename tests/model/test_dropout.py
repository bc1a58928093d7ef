"""Weights against dropout."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special

import elrep
from elrep.datasets import simulate, with_dropout
from elrep.errors import collected_warnings
from helpers import C4, assert_near_truth, assert_same_fit, fit_table, glm_sample, take_rows, words

THEIRS = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}
correlations = pytest.mark.parametrize(
    "corr", ["independence", "exchangeable", "ar1", "unstructured"]
)
COMPLETE = simulate(200, visits=4, trend=0.5)
SAMPLE = with_dropout(COMPLETE, strength=0.5)


def weights_by_hand(sample, terms, safe=()):
    came_back = np.append(sample.subject[1:] == sample.subject[:-1], False)
    at_risk, design = ~np.isin(sample.time, [*safe, sample.time.max()]), sm.add_constant(terms)
    model = sm.Logit(came_back[at_risk], design[at_risk]).fit(disp=False, tol=1e-12)
    chance, weights = np.where(at_risk, model.predict(design), 1), np.ones(len(design))
    for row in np.flatnonzero(came_back):
        weights[row + 1] = weights[row] / chance[row]
    return weights, model


@pytest.mark.parametrize("family", THEIRS)
def test_naive_gee_is_statsmodels_weighted_gee(family):
    sample = with_dropout(glm_sample(family, 300, visits=4), strength=0.5)
    mean = sample.readings.mean(axis=1)
    weights, model = weights_by_hand(sample, np.column_stack([sample.y, mean]))
    ours = fit_table(sample, method="naive_gee", corr="independence", dropout="y + x1")
    theirs = sm.GEE(
        sample.y,
        np.hstack([sample.exact, mean]),
        sample.subject,
        family=THEIRS[family],
        weights=weights,
    )
    np.testing.assert_allclose(ours.params, theirs.fit(ctol=1e-12).params, rtol=1e-7)
    diagnostics = ours.diagnostics()
    np.testing.assert_allclose(diagnostics.dropout["estimate"], model.params, rtol=1e-7)
    np.testing.assert_allclose(diagnostics.dropout["std_error"], model.bse, rtol=0.2)
    assert diagnostics.dropout_weights["greatest"].max() == pytest.approx(weights.max())


@correlations
def test_moments_use_the_weighted_innovations(corr):
    sample = with_dropout(simulate(150, visits=4, missing=0.1, errors=C4, seed=3), strength=0.5)
    sample.readings[np.isnan(sample.readings).all(axis=(1, 2)), 0] = 0.3
    result = sample.fit(method="lin", corr=corr, center=False)
    lag, value = (
        np.abs(np.subtract.outer(range(4), range(4))),
        result._fit.inference.estimate.correlation.value,
    )
    working = (
        value if corr == "unstructured" else (value or 0.0) ** (lag if corr == "ar1" else lag > 0)
    )
    weights, w = weights_by_hand(sample, sample.y)[0], sample.readings[:, :, 0]
    present, rest = ~np.isnan(w), sample.y - sample.exact @ result.params[:2]
    level = np.nanmean(w, axis=1).mean()

    def product(left, columns, kept):
        residual = rest - result.params[2] * np.nansum(w[:, columns], 1) / present[:, columns].sum(
            1
        ).clip(1)
        total = 0
        for subject in range(150):
            rows = np.flatnonzero(kept & (sample.subject == subject))
            visits = sample.time[rows].astype(int) - 1
            whiten = np.linalg.inv(np.linalg.cholesky(working[np.ix_(visits, visits)]))
            total += (whiten @ left[rows]).T @ (weights[rows] * (whiten @ residual[rows]))
        return total

    others = ([1, 2], [0, 2], [0, 1])
    own = sum(
        product(w[:, k] - level, each, present[:, k] & present[:, each].any(1))
        for k, each in enumerate(others)
    )
    np.testing.assert_allclose(
        [*product(sample.exact, [0, 1, 2], present.any(1)), own], 0, atol=1e-6
    )


@correlations
@pytest.mark.parametrize("family", THEIRS)
@pytest.mark.parametrize("method", ["el", "weighted"])
def test_the_bias_is_gone(family, method, corr):
    sample = with_dropout(glm_sample(family, 10_000, visits=4, trend=0.3), strength=0.5)
    with collected_warnings():
        result = sample.fit(method=method, corr=corr)
    assert_near_truth(result, sample)
    with pytest.warns(elrep.ElrepWarning, match="fewer visits afterwards"):
        assert sample.fit(corr="independence", dropout=None).params[2] < 0.3 - 4 * result.bse[2]


def test_the_error_allows_for_the_estimated_weights():
    def make(seed):
        sample = with_dropout(
            simulate(300, visits=2, rho=0.9, trend=0, slopes=[0.1], exact_slope=0, seed=seed),
            0.5,
            0.3,
            seed=[seed, 1],
        )
        return sample.fit(method="lin", corr="independence")

    with collected_warnings():
        fits = [make(seed) for seed in range(300)]
    spread = np.std([fit.params for fit in fits], axis=0)
    np.testing.assert_allclose(np.mean([fit.bse for fit in fits], axis=0), spread, rtol=0.12)


def test_a_missed_visit_may_be_absent_or_empty():
    data = COMPLETE.to_frame()
    stayed = data.set_index(["id", "visit"]).index.isin(
        SAMPLE.to_frame().set_index(["id", "visit"]).index
    )
    empty = fit_table(
        SAMPLE, data=data.assign(y=data["y"].where(stayed)).sample(frac=1, random_state=0)
    )
    assert_same_fit(SAMPLE.fit(), empty)
    assert_same_fit(empty, pickle.loads(pickle.dumps(fit_table(SAMPLE))))
    left = 200 - np.count_nonzero(SAMPLE.time == 4)
    assert f"Dropout: {left} of 200 subjects left (200, " in words(empty.summary())


def test_visits_after_a_gap_are_left_out_and_counted():
    full = SAMPLE.subject[SAMPLE.time == 4][:3]
    missed = np.isin(SAMPLE.subject, full[:2]) & (SAMPLE.time == 2)
    late = (SAMPLE.subject == full[2]) & (SAMPLE.time == 1)
    gaps = take_rows(SAMPLE, ~missed & ~late)
    cut = take_rows(gaps, ~np.isin(gaps.subject, full) | (gaps.time == 1))
    for result in (gaps.fit(), fit_table(gaps)):
        assert result.dropped == {"after a missed visit": 7}
        assert result.summary().subjects_dropped == 1
        assert_same_fit(cut.fit(), result)


def test_if_nobody_left_there_are_no_weights():
    result = fit_table(COMPLETE, time="visit", dropout="y")
    assert_same_fit(COMPLETE.fit(), result, 1e-12)
    assert "nobody left" in words(result.summary())


def test_terms_may_be_redundant_or_certain():
    kept = take_rows(SAMPLE, np.isin(SAMPLE.subject, SAMPLE.subject[SAMPLE.time == 2]))
    result = fit_table(
        kept, dropout="y + C(visit)"
    )  # all come back after visit 1, and none after 4
    np.testing.assert_allclose(result.diagnostics().dropout_weights["greatest"][:2], 1, atol=1e-6)
    assert np.isfinite(result.conf_int()).all(axis=None)


def leaving(sample, log_odds, seed=0):
    """With these log odds of coming back after each row's visit."""
    chance = special.expit(log_odds).reshape(-1, int(sample.time.max()))
    stays = np.random.default_rng(seed).random(chance.shape) < chance
    seen = np.c_[np.ones(len(stays), bool), np.logical_and.accumulate(stays, 1)[:, :-1]]
    return take_rows(replace(sample, dropout=sample.y[:, None]), seen.ravel())


def least_squares(sample, weights):
    design = np.hstack([sample.exact, sample.readings.mean(axis=1)])
    return sm.WLS(sample.y, design, weights).fit().params


LARGE = simulate(2000, visits=4, trend=0.5)
PLAIN = {"method": "naive_gee", "corr": "independence"}


@pytest.mark.parametrize("safe", [[1], [2], [3], [1, 2], [1, 3]])
def test_where_nobody_leaves_the_chance_is_one(safe):
    sample = leaving(LARGE, np.where(np.isin(LARGE.time, safe), np.inf, 2.5 - 0.5 * LARGE.y))
    weights, model = weights_by_hand(sample, sample.y, safe)
    result = sample.fit(**PLAIN)
    np.testing.assert_allclose(result.params, least_squares(sample, weights), rtol=1e-7)
    np.testing.assert_allclose(result.diagnostics().dropout["estimate"], model.params, rtol=1e-7)
    assert f"Nobody left after visit(s) {safe[0]}" in words(result.summary())
    by_visit = fit_table(sample, dropout="y + C(visit)").diagnostics().dropout
    assert (by_visit["estimate"].abs() < 5).all()


def test_a_visit_that_hardly_anybody_leaves_has_its_own_intercept():
    log_odds = np.where(LARGE.time == 1, np.inf, 2.5 - 0.5 * LARGE.y)
    sample = leaving(LARGE, np.where(LARGE.subject < 3, -np.inf, log_odds))
    weights, _ = weights_by_hand(sample, np.c_[sample.y, sample.time == 1])
    result = sample.fit(**PLAIN)
    np.testing.assert_allclose(result.params, least_squares(sample, weights), rtol=1e-7)
    assert "Hardly anybody left after visit(s) 1 of 4" in words(result.summary())


@pytest.mark.parametrize(("stays", "finite"), [(1, ["Intercept", "y"]), (0, ["y"])])
def test_a_group_that_never_leaves_has_no_finite_coefficient(stays, finite):
    sample = leaving(LARGE, np.where(LARGE.subject % 2 == stays, np.inf, 2.5 - 0.5 * LARGE.y))
    data = sample.to_frame().assign(g=lambda d: d["id"] % 2)
    result = fit_table(sample, data=data, dropout="y + g")
    others = take_rows(sample, sample.subject % 2 != stays)
    table = result.diagnostics().dropout
    assert table["term"].tolist() == finite
    slope = weights_by_hand(others, others.y)[1].params[1]
    assert table["estimate"].iloc[-1] == pytest.approx(slope)
    assert "no finite coefficient for" in words(result.summary())


def test_a_lag_must_stay_within_subjects():
    with pytest.warns(elrep.ElrepWarning, match="dropout model.*another subject") as seen:
        result = fit_table(SAMPLE, dropout="y + y.shift().fillna(0)")
    assert "another subject" in words(result.summary())
    advised = str(seen[0].message).partition("write it like ")[2][:-1].replace("x", "y")
    lag = np.where(SAMPLE.time == 1, SAMPLE.y, np.roll(SAMPLE.y, 1))
    weights, _ = weights_by_hand(SAMPLE, np.c_[SAMPLE.y, lag])
    result = fit_table(SAMPLE, dropout=f"y + {advised}", **PLAIN)
    np.testing.assert_allclose(result.params, least_squares(SAMPLE, weights), rtol=1e-7)


def test_extreme_weights_draw_a_warning_and_can_be_capped():
    sample = with_dropout(simulate(1000, visits=4), 0.5, 2)
    with pytest.warns(elrep.ElrepWarning, match="largest weight.*dropout_cap"):
        sample.fit()
    summary = sample.fit(dropout_cap=5).summary()
    assert summary.dropout.greatest_weight == 5
    assert f"{summary.dropout.rows_capped} capped" in words(summary)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"time": None}, "needs each row's subject and time"),
        ({"visit": lambda d: d["visit"] + d["id"] / 1000}, {}, "one schedule"),
        (
            {"z": lambda d: d["x2"].where(d["id"] > 2)},
            {"dropout": "y + z"},
            "lacks a value at 9 visit",
        ),
        ({"z": lambda d: d["id"] != d["id"].shift(-1)}, {"dropout": "z"}, "for certain who leaves"),
        ({}, {"dropout": "y + wieght"}, "no column 'wieght'"),
        ({}, {"dropout": "back ~ y"}, "right side of a formula"),
        ({}, {"dropout": None, "dropout_cap": 5}, "Pass dropout="),
        ({}, {"dropout_cap": 0.5}, "above 1"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(elrep.ElrepError, match=message):
        fit_table(SAMPLE, data=SAMPLE.to_frame().assign(**change), **options)


def test_the_callers_arrays_are_left_alone():
    sample = replace(SAMPLE, dropout=np.where(SAMPLE.time == 4, np.nan, SAMPLE.y)[:, None])
    before = sample.dropout.copy()
    assert_same_fit(SAMPLE.fit(), sample.fit())
    np.testing.assert_array_equal(sample.dropout, before)
