"""The schedule of a study with dropout: its common times, and the order of its visits' labels."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import elrep
from elrep.datasets import simulate, with_dropout
from elrep.errors import collected_warnings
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


def labelled(labels):
    return DATA.assign(visit=np.array(labels)[DATA["visit"].astype(int) - 1])


@pytest.mark.parametrize(
    "labels",
    [
        ["Baseline", "Week 4", "Week 8", "Week 12"],
        ["pre", "mid", "post", "follow-up"],
        ["baseline_arm_1", "month_3_arm_1", "month_6_arm_1", "month_12_arm_1"],
        ["Screening", "Day 1", "6 weeks", "1 year follow-up"],
        ["D-14", "D-7", "D0", "D10"],
        ["visit-1", "visit-2", "visit-10", "Final"],
        ["Cycle 1 Day 1", "Cycle 1 Day 8", "Cycle 1 Day 15", "Cycle 2 Day 1"],
        ["BL", "FU1", "FU2", "FU10"],
        ["Baseline", "Follow-up 1", "Follow-up 2", "Final"],
        ["Baseline", "EOT", "FU1", "FU2"],
        ["Day 1 AM", "Day 1 PM", "Day 2 AM", "Day 2 PM"],
        ["first", "second", "third", "fourth"],
        ["2020-9", "2020-12", "2021-1", "2021-5"],
        ["V1", "V2", "V3", "V4"],
        ["1", "2", "10", "11"],
        ["apple", "birch", "cedar", "daisy"],
    ],
    ids=", ".join,
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_labels_are_taken_in_their_true_order(labels, dtype):
    data = labelled(labels).astype({"visit": dtype}).sample(frac=1, random_state=0)
    result = fit(data)
    assert not result.dropped
    assert_same_fit(SAMPLE.fit(), result)


@pytest.mark.parametrize(
    ("labels", "early"),
    [
        (["Baseline", "FU1", "FU2", "End"], "End"),
        (["Week 20", "Week 28", "Week 36", "6 weeks postpartum"], "6 weeks postpartum"),
        ([0, 2, 3, 1], "1"),  # as Stata's encode numbers Baseline, Week 4, Week 8 and Week 12
    ],
)
def test_attendance_that_belies_the_order_draws_a_warning(labels, early):
    with pytest.warns(elrep.ElrepWarning, match=f"takes visit {early} to come before.*124 against"):
        fit(labelled(labels))


def test_an_unstructured_matrix_is_in_the_order_of_time():
    data, options = labelled(["pre", "day 2", "day 10", "end"]), {"corr": "unstructured"}
    ours, expected = (fit(each, dropout=None, **options) for each in (data, DATA))
    np.testing.assert_allclose(ours.working_correlation, expected.working_correlation)


def test_the_events_of_two_arms_are_one_schedule():
    data = labelled(["enrollment", "week_2", "week_6", "week_10"])
    data["visit"] += "_arm_" + (1 + data["id"] % 2).astype(str)
    assert_same_fit(SAMPLE.fit(), fit(data))


@pytest.mark.parametrize(("label", "count"), [("Unscheduled", 60), ("phone call", 2)])
@pytest.mark.parametrize("labels", [["BL", "W4", "W8", "W12"], ["a", "b", "c", "d"]])
def test_an_odd_label_is_off_the_schedule(labels, label, count):
    data = labelled(labels)
    result = fit(pd.concat([data, data[: 3 * count : 3].assign(visit=label)]))
    assert result.dropped == {"off the schedule": count}
    assert_same_fit(SAMPLE.fit(), result)


def typed(message, data):
    exec(re.search(r"as in (data.*)\.", str(message))[1], {"data": data, "pd": pd})
    return data


@pytest.mark.parametrize(
    "labels",
    [
        ["spring", "summer", "autumn", "winter"],
        ["baseline", "post", "follow-up", "final"],
        ["3 weeks before", "1 week before", "1 week after", "3 weeks after"],
        ["20/01/2021", "15/02/2021", "10/03/2021", "05/04/2021"],
        ["Baseline", "Week 12", "Week 24", "4 week follow-up"],
        ["30m", "1h", "2h", "12h"],
    ],
    ids=", ".join,
)
def test_labels_that_do_not_show_their_order_are_refused(labels):
    data = labelled(labels)
    with pytest.raises(elrep.ElrepError, match="needs the order of the visits") as error:
        fit(data)
    assert_same_fit(SAMPLE.fit(), fit(typed(error.value, data)))


def test_an_order_that_attendance_leaves_open_draws_a_warning():
    data = labelled([*"abcd"])[DATA["id"].isin(DATA.loc[DATA["visit"] == 2, "id"])].copy()
    with pytest.warns(elrep.ElrepWarning, match="takes it to be 'a', 'b', 'c', 'd'") as seen:
        result = fit(data)
    assert_same_fit(result, fit(typed(seen[0].message, data)))


@pytest.mark.parametrize("options", [{"dropout": None, "corr": "ar1"}, {"corr": "ar1"}])
def test_ordered_categories_that_were_only_sorted(options):
    data = labelled(["Baseline", "Week 4", "Week 8", "Week 12"])
    data["visit"] = pd.Categorical(data["visit"], ordered=True)
    with collected_warnings() as seen:
        result = fit(data, **options)
    assert "in alphabetical order" in words(result.summary())
    assert_same_fit(fit(DATA, **options), fit(typed(seen[0], data), **options))


def test_arrays_are_refused_labels():
    with pytest.raises(elrep.ElrepError, match="Give each visit's number"):
        replace(SAMPLE, time=np.char.add("Week ", SAMPLE.time.astype(str))).fit()
