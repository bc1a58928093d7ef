"""From a table of visits and each subject's end of follow-up, to intervals."""

import json

import numpy as np
import pandas as pd
import pytest

import elrep
from elrep._cli import main
from elrep.datasets import cohort

ENDS = pd.DataFrame({"id": ["b", "a", "c"], "end": [2.5, 7, 4], "died": [1, 0, 1]})
VISITS = pd.DataFrame({"id": [*"abacb"], "year": [3, 0, 0, 1, 2], "sbp": [1, 2, 3, 4, 5]})
JOINED = VISITS.merge(ENDS)
EXPECTED = [
    ["a", 0, 3, 0, 3],
    ["a", 3, 7, 0, 1],
    ["b", 0, 2, 0, 2],
    ["b", 2, 2.5, 1, 5],
    ["c", 1, 4, 1, 4],
]


def intervals(data, **options):
    table = elrep.visits_to_intervals(data, "id", "year", "end", "died", **options)
    return table[["id", "start", "stop", "died", "sbp"]].to_numpy().tolist()


def test_the_end_may_be_in_a_table_of_its_own_or_on_any_rows():
    visits, ends = VISITS.copy(), ENDS.copy()
    assert intervals(visits, follow_up=ends) == intervals(JOINED) == EXPECTED
    assert visits.equals(VISITS)
    assert ends.equals(ENDS)
    once = JOINED.copy()
    once[["end", "died"]] = once[["end", "died"]].mask(once["id"].duplicated())
    assert intervals(once) == EXPECTED


@pytest.mark.parametrize("index", [[4, 2, 0, 1, 3], [0, 0, 1, 1, 2], [*"vwxyz"], range(3, 8)])
def test_the_tables_index_plays_no_part(index):
    assert intervals(VISITS.set_axis(index), follow_up=ENDS[::-1]) == EXPECTED
    assert intervals(JOINED.set_axis(index)) == EXPECTED
    assert intervals(VISITS.set_index("id"), follow_up=ENDS.set_index("id")) == EXPECTED


def test_codings_of_the_status():
    died = JOINED["died"]
    with pytest.warns(elrep.ElrepWarning, match="taken to be died = 2, as in R"):
        assert intervals(JOINED.assign(died=died + 1)) == EXPECTED
    assert intervals(JOINED.assign(died=2 - died), event=1) == EXPECTED
    assert intervals(JOINED.assign(died=died == 1)) == EXPECTED
    assert intervals(JOINED.assign(died=died.map({0: "no", 1: "cvd"})), event="cvd") == EXPECTED


def test_dates_count_days_from_the_first_visit_or_the_origin():
    day = pd.Timestamp("2020-02-27")
    dated = JOINED.assign(**{x: day + pd.to_timedelta(JOINED[x], "D") for x in ("year", "end")})
    assert intervals(dated) == [*EXPECTED[:-1], ["c", 0, 3, 1, 4]]
    aged = intervals(dated.assign(born=day - pd.Timedelta(days=50)), origin="born")
    assert aged == [[who, start + 50, stop + 50, *rest] for who, start, stop, *rest in EXPECTED]
    dated["end"] = dated["end"].dt.ceil("D")
    digits = {x: dated[x].dt.strftime("%Y%m%d").astype(int) for x in ("year", "end")}
    assert intervals(dated.assign(**digits)) == intervals(dated)


def test_what_is_left_out_is_counted():
    late = pd.DataFrame({"id": [*"bcd"], "year": [2.5, 9, 1], "sbp": 9})
    ends = pd.concat([ENDS, pd.DataFrame({"id": ["d", "e"], "end": 1, "died": 1})])
    with pytest.warns(elrep.ElrepWarning) as said:
        assert intervals(pd.concat([VISITS, late]), follow_up=ends) == EXPECTED
    assert str(said[0].message).startswith("1 subject(s) of follow_up have no visit")
    assert str(said[1].message).startswith("3 visit(s) at or after the end")
    assert "1 subject(s) with no other (1 events)" in str(said[1].message)


@pytest.mark.parametrize("column", ["end", "died"])
def test_an_unknown_end_leaves_none_of_the_subjects_rows_usable(column):
    ends = ENDS.assign(**{column: ENDS[column].mask(ENDS["id"] == "b")})
    found = intervals(VISITS, follow_up=ends)
    assert pd.DataFrame(found).dropna().to_numpy().tolist() == [*EXPECTED[:2], EXPECTED[-1]]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (JOINED.assign(year=0), {}, "two rows for"),
        (JOINED.assign(end=np.arange(5) + 9), {}, "one end of follow-up"),
        (JOINED.assign(end=0), {}, "No visit comes before"),
        (JOINED.assign(end=pd.Timestamp("2020")), {}, "on one scale"),
        (JOINED.assign(end="2020-01-31"), {}, "holds dates as text"),
        (JOINED.assign(start=0), {}, "already has a column 'start'"),
        (JOINED.assign(died=JOINED["id"]), {}, "event="),
        (JOINED, {"follow_up": ENDS}, "Both tables have"),
        (JOINED, {"origin": "end"}, "different columns"),
        (VISITS, {}, "'end'"),
        (VISITS, {"follow_up": pd.concat([ENDS, ENDS])}, "several rows"),
        (VISITS, {"follow_up": ENDS.assign(id=[1, 2, 3])}, "is in both tables"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(elrep.ElrepError, match=message):
        intervals(data, **options)


def test_the_command_line(tmp_path, capsys):
    sample = cohort(300, visits=3)
    data = sample.to_frame()
    last = data.groupby("id").transform("last")
    data = data.assign(year=data["start"], end=last["stop"])
    data["event"] = last["event"].map({0: "alive", 1: "dead"})
    data.drop(columns=["start", "stop"]).sample(frac=1, random_state=0).to_csv(tmp_path / "v.csv")
    model = ["fit", str(tmp_path / "v.csv"), "--formula", sample.formula, "--format", "json"]
    flags = "--replicates x1=x1_1,x1_2 --visits-to-intervals end event --event dead --subject id"
    assert main([*model, *flags.split()]) == 2
    assert "needs --subject and --time" in capsys.readouterr().err
    timed = [*model, *flags.split(), "--time", "year"]
    for response in ("Surv(start, stop, event == 'dead')", "Surv(end, event)", "event"):
        assert main([*timed, "--formula", f"{response} ~ x1"]) == 2
        assert "must be Surv(start, stop, event)" in capsys.readouterr().err
    assert main(timed) == 0
    stored = json.loads(capsys.readouterr().out)
    assert "In the intervals, event = 1 stands for the file's dead." in stored["notes"]
    found = [row["estimate"] for row in stored["coefficients"]]
    np.testing.assert_allclose(found, sample.fit().params, rtol=1e-6)
