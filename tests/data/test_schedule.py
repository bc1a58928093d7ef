"""The schedule of a study with dropout: its common times, and the order of its visits' labels."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import elrep
from elrep.datasets import simulate, with_dropout
from helpers import assert_same_fit, fit_table, take_rows, words

SAMPLE = with_dropout(simulate(200, visits=4, trend=0.5), strength=0.5)
DATA = SAMPLE.to_frame()
STAYERS = DATA.loc[DATA["visit"] == 4, "id"].to_numpy()


def fit(data, formula=None, **options):
    return fit_table(SAMPLE, formula, data, **options)


@pytest.mark.parametrize("formula", ["y ~ x1 + visit", "y ~ x1 + C(visit)"])
@pytest.mark.parametrize("times", [[0], [1.1], [3.5], [5], [2.2, 2.3, 6]])
def test_unscheduled_visits_are_left_out_and_counted(times, formula):
    extra = DATA[DATA["id"] == STAYERS[0]][: len(times)].assign(visit=times, x1_2=np.nan)
    result = fit(pd.concat([DATA, extra]), formula)
    assert result.dropped == {"off the schedule": len(times)}
    assert result.summary().rows_incomplete == 0
    assert_same_fit(fit(DATA, formula), result, 1e-9)


def test_a_visit_at_another_time_is_a_missed_one():
    own = SAMPLE.subject == STAYERS[0]
    result = replace(SAMPLE, time=SAMPLE.time + 0.1 * (own & (SAMPLE.time == 2))).fit()
    assert result.dropped == {"off the schedule": 1, "after a missed visit": 2}
    assert_same_fit(take_rows(SAMPLE, ~own | (SAMPLE.time == 1)).fit(), result, 1e-9)


def test_many_visits_off_the_schedule():
    late = DATA["id"].isin(STAYERS[:25]) & (DATA["visit"] == 4)
    with pytest.warns(elrep.ElrepWarning, match="25 of .* few subjects share, such as 3.9"):
        result = fit(DATA.assign(visit=DATA["visit"] - 0.1 * late))
    assert "few subjects share" in words(result.summary())
    days = DATA["visit"] + (DATA["visit"] > 1) * DATA["id"] / 1000
    with pytest.raises(elrep.ElrepError, match="one schedule.*few subjects share"):
        fit(DATA.assign(visit=days))


def test_dropout_needs_subjects():
    with pytest.raises(elrep.ElrepError, match="Pass subject="):
        elrep.fit("y ~ x1", DATA, SAMPLE.replicates, time="visit", dropout="y")
