"""On a large sound study, no result jumps when one cell changes or one row is added."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sweep_data import simulate
from sweep_designs import Design

SUBJECTS = 5000  # of whom each moves a coefficient by about 1 / 70 of its standard error
MOST = 0.1  # standard errors


def as_it_is(study):
    return study


def at_times(*times):
    return lambda study: study.assign(visit=np.array(times, float)[study.data["visit"]])


def jittered(study):
    return study.assign(visit=lambda d: d["visit"] + np.sin(d.index) / 5)


def in_words(study):
    labels = np.array(["Baseline", "Week 4", "Week 8", "Week 12"])
    return study.assign(visit=labels[study.data["visit"]])


def persistent(study):
    """A response that hardly changes over visits, as weight does."""
    own = np.random.default_rng(1).normal(0, 8, study.data["id"].max() + 1)
    return study.assign(y=lambda d: d["y"] + own[d["id"]])


def alternating(study):
    """Neighbouring visits are negatively correlated."""
    own = np.random.default_rng(1).normal(0, 2, study.data["id"].max() + 1)
    return study.assign(y=lambda d: d["y"] + own[d["id"]] * (-1) ** d["visit"])


def nobody_leaves_at_first(study):
    data = study.data
    stayed = data["id"].isin(data.loc[data["visit"] == 1, "id"])
    return replace(study, data=data[stayed].reset_index(drop=True))


def with_an_empty_column(study):
    return replace(study.assign(v2=np.nan), replicates=study.replicates | {"v": ["v1", "v2"]})


LEAVING = Design(visits=4, dropout="y")
SURVEY = Design(sampling_weights=True, strata=True, cluster=True, visits=2)
STUDIES = {
    "one visit": (Design(visits=1, corr="exchangeable"), as_it_is),
    "one visit, ar1": (Design(visits=1, corr="ar1", method="lin"), as_it_is),
    "one visit, unstructured": (Design(visits=1, corr="unstructured", method="rc"), as_it_is),
    "exchangeable": (Design(corr="exchangeable", interaction="g", shifted=True), as_it_is),
    "uncentred": (Design(corr="exchangeable", center=False, replicates=3), as_it_is),
    "ar1": (Design(corr="ar1", family="binomial", method="weighted"), as_it_is),
    "ar1, widening gaps": (Design(corr="ar1", visits=6), at_times(0, 1, 3, 6, 12, 24)),
    "ar1, irregular": (Design(corr="ar1", method="lin"), jittered),
    "ar1, negative": (Design(corr="ar1", method="naive_gee"), alternating),
    "unstructured": (Design(corr="unstructured", family="poisson", offset=True), as_it_is),
    "unstructured, persistent": (Design(corr="unstructured", method="lin"), persistent),
    "substudy": (Design(repeats="substudy", error_variance="pooled", method="rc"), as_it_is),
    "own variance": (Design(repeats="at random", error_variance="own", unequal=True), as_it_is),
    "two covariates": (Design(second="like u", error_variance="pooled", shifted=True), as_it_is),
    "one read once": (Design(second="once", error_variance="pooled", shifted=True), as_it_is),
    "one never read again": (Design(second="once", error_variance="pooled"), with_an_empty_column),
    "baseline only": (Design(baseline_only=True, corr="exchangeable"), as_it_is),
    "baseline only, known": (
        Design(baseline_only=True, corr="exchangeable", replicates=1, error_variance="known"),
        as_it_is,
    ),
    "dropout": (replace(LEAVING, corr="unstructured", dropout="y + u"), as_it_is),
    "dropout, ar1": (replace(LEAVING, corr="ar1", family="binomial", method="lin"), as_it_is),
    "dropout, labels": (replace(LEAVING, method="weighted"), in_words),
    "dropout, late": (replace(LEAVING, method="lin"), nobody_leaves_at_first),
    "survey": (replace(SURVEY, corr="exchangeable"), as_it_is),
    "hazards": (Design("cox", baseline_strata=True, interaction="g", shifted=True), as_it_is),
    "hazards, substudy": (Design("cox", "rc", repeats="substudy"), as_it_is),
    "survey, dropout": (replace(SURVEY, dropout="y", subpopulation=True, method="lin"), as_it_is),
}


def changes(study, rng):
    """Tables that differ from the study's in one cell or by one row."""
    data = study.data
    visits = data.groupby("id")["id"].transform("size")
    labelled, readings = data["visit"].dtype.kind not in "fi", study.replicates["u"]

    def some(rows=True):
        return rng.choice(data.index[(visits == visits.max()) & rows])

    def with_cell(name, row, value):
        return data.assign(**{name: data[name].mask(data.index == row, value)})

    def with_row(row, **cells):
        return pd.concat([data, data.loc[[row]].assign(**cells)], ignore_index=True)

    linear = study.options["family"] == "gaussian"
    for name in ("u1", "x", "t", "weight", *["visit"] * (not labelled), *["y"] * linear):
        if name in data:
            yield f"{name} nudged", with_cell(name, row := some(), data[name][row] + 0.01)
    second = ~data["id"].duplicated().shift(fill_value=True) | (visits == 1)
    yield "a reading blanked", with_cell(readings[-1], some(data[readings[-1]].notna()), np.nan)
    yield "a response blanked", with_cell("y", some(second), np.nan)
    for name in (labels[-1] for labels in study.replicates.values()):
        if data[name].isna().any():
            row = some(data[name].isna())
            yield "a reading filled", with_cell(name, row, data[name[0] + "1"][row] + 0.1)
    yield "a new subject", with_row(some(), id=-1)
    row = some(second)
    other = {"x": data["x"][row] + 0.5} | ({"y": data["y"][row] + 1} if linear else {})
    if "start" in data:  # a subject's intervals may not overlap
        other |= {"start": 99, "stop": 100}
    for when in ["Unscheduled"] if labelled else [data["visit"][row] + 0.001, 99]:
        yield f"a visit at {when}", with_row(row, visit=when, **other)


@pytest.mark.parametrize("kind", STUDIES)
def test_one_cell_moves_no_coefficient(kind):
    design, adapt = STUDIES[kind]
    study = adapt(simulate(design, SUBJECTS))
    before = study.fit()
    moves = {
        name: ((replace(study, data=table).fit().params - before.params) / before.bse).abs().max()
        for name, table in changes(study, np.random.default_rng(0))
    }
    assert not {name: move for name, move in moves.items() if not move < MOST}
