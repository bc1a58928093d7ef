"""Tables with a row for each reading or subject, or with covariates on the first row alone."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

import elrep
from elrep._cli import main
from helpers import fit_frame, reference_data

FORMULA = "y ~ z1 + site + a"


@pytest.fixture(scope="module")
def visits():
    data = reference_data()
    data["site"] = np.array(["East", "West"])[data["id"] % 2]
    data.loc[3, "a2"] = np.nan
    return data


@pytest.fixture(scope="module")
def long(visits):
    return visits.melt(["id", "visit", "y", "z1", "site"], var_name="reading", value_name="a")


@pytest.fixture(scope="module")
def wide(visits):
    table = visits.pivot(index=["id", "site"], columns="visit")
    table.columns = [
        f"a_v{visit}_r{name[1]}" if name[0] == "a" else f"{name}_v{visit}" for name, visit in table
    ]
    return table.reset_index()


@pytest.fixture(scope="module")
def first_row_only(visits):
    return visits.assign(site=visits["site"].mask(visits["id"].duplicated()))


def assert_same_table(found, expected):
    found = found.sort_values(["id", "visit"], ignore_index=True)
    pd.testing.assert_frame_equal(found, expected, check_like=True, check_dtype=False)


def cells(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


def test_readings_to_columns(visits, long):
    shuffled = long.dropna().sample(frac=1, random_state=0)
    before = shuffled.copy()
    assert_same_table(elrep.readings_to_columns(shuffled, "a", "id", "visit", "reading"), visits)
    pd.testing.assert_frame_equal(shuffled, before)
    unnumbered = pl.from_pandas(long.drop(columns="reading"))
    assert_same_table(elrep.readings_to_columns(unnumbered, "a", "id", "visit"), visits)


def test_readings_keep_their_labels_and_visits_their_one_value():
    data = {"id": [1, 1, 2, 3], "y": [None, 5, 6, 7], "k": [10, 9, 10, None]}
    data |= {"a": [1, 2, 3, None], "pm25": [4, 5, 6, None]}
    assert cells(elrep.readings_to_columns(data, ["a", "pm25"], "id", reading="k")) == {
        "id": [1, 2, 3],
        "y": [5, 6, 7],
        "a9": [2, None, None],
        "a10": [1, 3, None],
        "pm25_9": [5, None, None],
        "pm25_10": [4, 6, None],
    }


def test_readings_of_no_visit_are_counted():
    data = {"id": ["A", "A", " ", None], "a": [1, 2, 3, 4]}
    with pytest.warns(elrep.ElrepWarning, match="2 row.* lack 'id'"):
        table = elrep.readings_to_columns(data, "a", "id")
    assert cells(table) == {"id": ["A"], "a1": [1], "a2": [2]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"k": [1, 2, 2]}, "id '7' has two rows for reading '2'"),
        ({"k": [1, 2, None]}, "'k' is missing in 1 row"),
        ({"y": [1, 1, 2]}, "'y' differs between the rows of id '7'.*--time"),
        ({"a1": [0, 0, 0]}, "second column 'a1'"),
        ({"id": [1, 2, 3], "k": [1, 1, 1]}, "1 reading"),
        ({"id": [None] * 3}, "No row has a value of 'id'"),
    ],
)
def test_ambiguous_readings(change, message):
    data = {"id": [7, 7, 7], "k": [1, 2, 3], "a": [4, 5, 6]} | change
    with pytest.raises(elrep.ElrepError, match=message):
        elrep.readings_to_columns(data, "a", "id", reading="k")


def test_visits_to_rows(visits, wide):
    assert_same_table(elrep.visits_to_rows(wide, "id"), visits)


def test_columns_that_some_visits_lack():
    data = {"id": [7], "age_v1": [50], "y_v10": [2], "y_v2": [1], "a_v2_r1": [3], "a_v10_r2": [4]}
    data |= {"day_v2": pd.to_datetime(["2020-01-15"]), "day_v10": [np.nan]}
    table = elrep.visits_to_rows(data, "id", keep=["y_v2"])
    assert table["day"].dtype.kind == "M"
    assert cells(table.drop(columns="day")) == {
        "id": [7, 7],
        "age_v1": [50, 50],
        "y_v2": [1, 1],
        "visit": [2, 10],
        "y": [1, 2],
        "a1": [3, None],
        "a2": [None, 4],
    }


def test_visits_that_are_words():
    data = {"record_id": [7], "y_end": [2], "y_start": [1]}
    table = elrep.visits_to_rows(data, "record_id", "{name}_{visit}", visits=["start", "end"])
    assert cells(table) == {"record_id": [7, 7], "visit": ["start", "end"], "y": [1, 2]}
    assert table["visit"].cat.ordered


def test_digits_that_run_together_need_the_visits():
    data = {"id": [7], "y2": [1], "y3": [2], "a21": [3], "a22": [4], "a31": [5], "a32": [6]}
    patterns = ["{name}{visit}", "{name}{visit}{reading}"]
    with pytest.raises(elrep.ElrepError, match="'a21' could be 'a' at visit 21 or 'a1' at visit 2"):
        elrep.visits_to_rows(data, "id", patterns)
    table = elrep.visits_to_rows(data, "id", patterns, visits=[2, 3], time="exam")
    assert cells(table) == {"id": [7, 7], "exam": [2, 3], "y": [1, 2], "a1": [3, 5], "a2": [4, 6]}


@pytest.mark.parametrize(
    ("change", "pattern", "message"),
    [
        ({"id": [7, 7]}, "{name}_v{visit}", "id '7' has two rows"),
        ({"y_v01": [0, 0]}, "{name}_v{visit}", "would both be 'y' at visit 1"),
        ({"y": [0, 0]}, "{name}_v{visit}", "second column 'y'"),
        ({}, "{name}.{visit}", "No columns are named like"),
        ({}, "y_v{visit}", "needs {name} and {visit}"),
    ],
)
def test_ambiguous_visits(change, pattern, message):
    with pytest.raises(elrep.ElrepError, match=message):
        elrep.visits_to_rows({"id": [7, 8], "y_v1": [1, 2], "y_v2": [3, 4]} | change, "id", pattern)


def test_fill_baseline(visits, first_row_only):
    assert_same_table(elrep.fill_baseline(first_row_only, "site", "id"), visits)
    assert first_row_only["site"].isna().sum() == 500
    data = {"id": [1, 2, 1, None, None], "site": ["", None, "East", "West", None]}
    table = elrep.fill_baseline(data, ["site"], "id")
    assert cells(table)["site"] == ["East", None, "East", "West", None]


def test_two_baseline_values_are_refused():
    with pytest.raises(elrep.ElrepError, match="'age' is both '50' and '51' for id '7'"):
        elrep.fill_baseline({"id": [7, 7], "age": [50, 51]}, "age", "id")


@pytest.fixture
def command(tmp_path, capsys):
    """The estimates from a table saved as CSV, or the error."""

    def command(table, *flags, replicates="a=a1,a2,a3", formula=FORMULA):
        table.to_csv(tmp_path / "data.csv", index=False)
        model = ["--formula", formula, "--replicates", replicates, "--subject", "id"]
        failed = main(["fit", str(tmp_path / "data.csv"), *model, "--format", "json", *flags])
        output = capsys.readouterr()
        return (
            output.err
            if failed
            else [r["estimate"] for r in json.loads(output.out)["coefficients"]]
        )

    return command


def test_the_flags_give_the_same_fit(command, visits, long, wide, first_row_only):
    expected = pytest.approx(list(fit_frame(visits, FORMULA).params))
    by_reading = ["--time", "visit", "--readings-to-columns"]
    assert command(long, *by_reading, "reading") == expected
    assert command(long, *by_reading, replicates="a") == expected
    assert command(long.rename(columns={"a": "mm"}), *by_reading, replicates="a=mm") == expected
    assert command(wide, "--visits-to-rows") == expected
    assert command(wide.rename(columns=str.upper), "--visits-to-rows") == expected
    assert command(first_row_only, "--fill-baseline", "site") == expected
    both = long.assign(site=long["site"].mask(long["id"].duplicated()))
    assert command(both, "--fill-baseline", "site", *by_reading, "reading") == expected


def test_a_stacked_column_can_also_be_a_baseline_covariate(command, visits, wide):
    data = visits.assign(z1_v0=visits.groupby("id")["z1"].transform("first"))
    formula = "y ~ z1 + z1_v0 + visit + a"
    expected = pytest.approx(list(fit_frame(data, formula).params))
    assert command(wide, "--visits-to-rows", formula=formula) == expected


def test_the_command_says_how_to_reshape(command, long, wide):
    assert "--readings-to-columns" in command(long)
    assert "--visits-to-rows '{name}_v{visit}' '{name}_v{visit}_r{reading}'" in command(wide)
    assert "Did you mean 'z1'" in command(wide, "--visits-to-rows", formula="y ~ z11 + a")
    assert "second column 'y'" in command(wide.assign(y=0), "--visits-to-rows")


def stack(*columns):
    """The column that these visits of two subjects make, visit after visit."""
    data = {"id": [7, 8]} | {f"x_v{j}": column for j, column in enumerate(columns)}
    return elrep.visits_to_rows(data, "id").sort_values(["visit", "id"])["x"]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (([0, 1], ["1", "unk"], [0.0, None]), ["0", "1", "1", "unk", "0", None]),
        (([0.5, 2.0], ["0,50", "<1"]), ["0,50", "2", "0,50", "<1"]),
        (([0, 1], [1, "unk"]), ["0", "1", "1", "unk"]),
        (([1, 2], ["3", ""], [" ", ""]), [1, 2, 3, None, None, None]),
        (([1.2, 1.3], ["1.1", "1.10"]), ["1.2", "1.3", "1.1", "1.10"]),
        (([True, False], [1, 2]), [1, 0, 1, 2]),
        (([True, False], ["True", "unk"]), ["True", "False", "True", "unk"]),
        (([[1], [2]], [[3], None]), [[1], [2], [3], None]),
        ((pd.Categorical([1, 2]), ["2", "unk"]), ["1", "2", "2", "unk"]),
    ],
)
def test_visits_that_were_typed_apart(columns, expected):
    assert cells(stack(*columns).to_frame())["x"] == expected


def test_dates_of_different_types():
    days = pd.to_datetime(["2020-01-15", "2020-02-15"])
    assert list(stack(days, days.tz_localize("UTC"), days.date)) == [*days.tz_localize("UTC")] * 3
    with pytest.warns(elrep.ElrepWarning, match="'x_v1' holds text and 'x_v0' holds dates"):
        assert stack(days, ["2020-01-15", "soon"]).nunique() == 3


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([["well"], ["well", "ill"]], ["well", "ill"]),
        ([["low", "high"], ["low", "mid"], ["mid", "high"]], ["low", "mid", "high"]),
        ([["c"], ["a", "c"], ["a", "b", "c"]], ["a", "b", "c"]),
    ],
)
@pytest.mark.parametrize("ordered", [False, True])
def test_visits_with_different_levels_keep_their_order(levels, expected, ordered):
    column = stack(*(pd.Categorical([each[0], each[-1]], each, ordered) for each in levels))
    assert (list(column.cat.categories), column.cat.ordered) == (expected, ordered)
    assert list(column) == [level for each in levels for level in (each[0], each[-1])]


@pytest.mark.parametrize("second", [["low", "mid"], ["high", "low"]])
def test_an_order_that_the_visits_leave_open(second):
    columns = [pd.Categorical(each, each, ordered=True) for each in (["low", "high"], second)]
    with pytest.warns(elrep.ElrepWarning, match="order of the levels of 'x'.*'low', 'high'"):
        stack(*columns)
    levels = ["low", "mid", "high"]
    assert list(stack(*(each.set_categories(levels) for each in columns)).cat.categories) == levels


@pytest.mark.parametrize("odd", ["Y_v3", "y_V3", "y_v3 ", " y _v03", "y_v3\u00a0", "y_v3\u200b"])
def test_a_name_in_another_case_or_with_spaces_is_stacked(odd):
    table = elrep.visits_to_rows({"id": [7], odd: [3], "y_v1": [1], "y_v2": [2]}, "id")
    assert cells(table) == {"id": [7] * 3, "visit": [1, 2, 3], "y": [1, 2, 3]}


def test_readings_spelled_apart_are_stacked_but_not_two_variables():
    data = {"id": [7], "a_v1_r1": [1], "a_v1_rb": [2], "A_v2_r01": [3], "a_v2_rB": [4]}
    data |= {"t_v1": [5], "t_v2": [6], "T_v1": [7], "T_v2": [8]}
    table = elrep.visits_to_rows(data, "id").drop(columns=["id", "visit"])
    assert cells(table) == {"a1": [1, 3], "a_b": [2, 4], "t": [5, 6], "T": [7, 8]}


def test_listed_visits_that_are_numbers_keep_their_spacing():
    data = {"id": [7], "y_-1": [1], "y_0.5": [2], "y_6": [3]}
    table = elrep.visits_to_rows(data, "id", "{name}_{visit}", visits=[-1, 0.5, 6])
    assert list(table["visit"] * 2) == [-2, 1, 12]


NAMES = ["chol_v1", "chol_v2", "chol_v3", *(f"sbp_v{v}_r{r}" for v in (1, 2, 3) for r in (1, 2))]
OTHERS = ["chol_mean", "chol_unit", "chol_drug_v1", "cholera", "dbp_v3", "sbp_med", "age_v1", "day"]


def one_subject(names):
    return {"id": [7]} | {name: [j] for j, name in enumerate(names)}


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        *(("chol_v3", f"chol{end}") for end in ["_3", "3", "v3", ".v3", " v3", "-v3", "_v_3"]),
        *(
            ("chol_v3", f"chol_{end}")
            for end in ["v3a", "v3.1", "visit3", "bl", "discharge", "12m"]
        ),
        *(("chol_v3", f"{stem}_v3") for stem in ["chl", "cohl", "choll", "cholesterol", "chol_"]),
        *(("chol_v3", name) for name in ["v3_chol", "baseline_chol", "CholBL", "chol_v3 (mg/dl)"]),
        *(("sbp_v3_r2", f"sbp_{end}") for end in ["v3r2", "v3_2", "r2_v3", "v3_rep2", "home_r2"]),
        ("sbp_v3_r2", "spb_v3_r2"),
        (None, "chol_v0.5"),
        (None, "chol_bl"),
    ],
)
def test_a_name_that_nearly_matches_is_reported(usual, odd):
    names = [name for name in NAMES if name != usual]
    with pytest.warns(elrep.ElrepWarning) as said:
        elrep.visits_to_rows(one_subject([*names, odd, *OTHERS]), "id")
    assert [str(each.message).split(" may belong")[0] for each in said] == [repr(odd)]


def test_a_stem_that_changes_and_a_reading_without_its_number():
    with pytest.warns(elrep.ElrepWarning, match="may belong with"):
        elrep.visits_to_rows(one_subject(["chol_v1", "chol_v2", "chl_v3", "chl_v4"]), "id")
    with pytest.warns(elrep.ElrepWarning, match="'sbp_v4' may belong with"):
        elrep.visits_to_rows(one_subject([*NAMES, "sbp_v4"]), "id")


def test_the_remedies_for_a_near_miss():
    data = one_subject(["y_0", "y_0.5", "y_1"])
    with pytest.warns(elrep.ElrepWarning, match="'y_0.5' may belong.*visits="):
        elrep.visits_to_rows(data, "id", "{name}_{visit}")
    assert len(elrep.visits_to_rows(data, "id", "{name}_{visit}", visits=[0, 0.5, 1])) == 3
    assert len(elrep.visits_to_rows(data, "id", "{name}_{visit}", visits=[0, 1])) == 2
    assert len(elrep.visits_to_rows(data, "id", "{name}_{visit}", keep=["y_0.5"])) == 2


def test_a_listed_visit_that_no_name_spells():
    data = one_subject(["y_base", "y_v2", "y_v3"])
    with pytest.warns(elrep.ElrepWarning, match="'y_base' may belong"):
        elrep.visits_to_rows(data, "id", "{name}_{visit}", visits=["bl", "v2", "v3"])
    assert len(elrep.visits_to_rows(data, "id", "{name}_{visit}", visits=["base", "v2", "v3"])) == 3


def test_the_command_reports_near_misses_of_the_model_alone(wide, tmp_path, capsys):
    wide.assign(y_bl=0, z1_bl=wide["id"] % 7, b_v1=0, b_v2=0, b_bl=0).to_csv(tmp_path / "data.csv")
    model = ["--formula", "y ~ z1 + z1_bl + a", "--replicates", "a=a1,a2,a3", "--subject", "id"]
    assert main(["fit", str(tmp_path / "data.csv"), *model, "--visits-to-rows"]) == 0
    said = capsys.readouterr().err
    assert "warning: 'y_bl' may belong with 'y_v0'" in said
    assert said.count("may belong") == 1
