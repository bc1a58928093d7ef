"""Delimited text: its rows, and the meaning of its cells."""

import numpy as np
import pandas as pd
import pytest

import elrep

BEYOND_SAMPLE = 300  # rows, so that what follows them is not seen in advance


def listed(column):
    return [None if pd.isna(value) else value for value in column]


def rows(count, delimiter=",", last=""):
    return "".join(f"{i}{delimiter}{i % 7}{last}\n" for i in range(count))


@pytest.mark.parametrize("before", [0, BEYOND_SAMPLE])
@pytest.mark.parametrize(
    "rest",
    [
        '1,2,"see chart\n3,4,\n5,6,\n',
        '1,2,"see chart\n3,4,\n5,6,"again\n7,8,\n',
        '1,2,"\n3,4,"\n',
        '1,"2,\n3,4,\n5,"6,\n',
        '1,2,"3\n4,5,\n6,7",8\n',
        '1,2,"see chart\n' + "3,4,\n" * 40_000,
    ],
    ids=["unclosed", "two", "dittos", "in a number", "as if a row name", "long"],
)
def test_a_stray_quote_is_refused_with_its_line(read, before, rest):
    with pytest.raises(elrep.ElrepError, match=f"quote .* on line {before + 2} "):
        read("id,y,note\n" + rows(before, last=",") + rest, ["y"])


def test_a_stray_quote_in_the_header(read):
    with pytest.raises(elrep.ElrepError, match="quote .* on line 1 "):
        read('id,y,"note\n1,2,\n3,4,"x\n5,6,\n', ["y"])


def test_quotes_that_belong(read):
    data = read('id,note,y\n1,"two, or\nthree lines",4\n2,5\'10",5\n3,"say ""no""",6\n')
    assert listed(data["note"]) == ["two, or\nthree lines", "5'10\"", 'say "no"']
    assert listed(data["y"]) == [4, 5, 6]


@pytest.mark.parametrize("line", ["1", "1,2,3", '1,2"3,4"'])
def test_a_late_line_of_the_wrong_length(read, line):
    with pytest.raises(elrep.ElrepError, match=f"Line {BEYOND_SAMPLE + 2} has"):
        read("id,y\n" + rows(BEYOND_SAMPLE) + line + "\n" + rows(3), ["id"])


def test_a_message_counts_blank_and_long_lines(read):
    text = 'title\n\nid,y,note\n\n1,2,"a\nb"\n,,\n' + "".join(f"1,{i},\n" for i in range(300))
    with pytest.raises(elrep.ElrepError, match="'<5' .first on line 308"):
        read(text + "1,<5,\n", ["y"])


def test_rows_above_the_header_are_counted(read):
    with pytest.warns(elrep.ElrepWarning, match="2 row.* above the header"):
        assert listed(read("1,2\n3,4\nid,y\n5,6\n", ["id", "y"])["y"]) == [6]


@pytest.mark.parametrize(
    ("cell", "value"),
    [("2.5", 2.5), (" NA ", None), ("\u22123", -3), ("1 234", 1234), (str(2**53 + 1), 2**53 + 1)],
)
def test_a_cell_unlike_the_sample(read, cell, value):
    assert listed(read("id,y\n" + rows(BEYOND_SAMPLE) + f"1,{cell}\n", ["y"])["y"])[-1] == value


def test_a_late_ambiguous_number_is_refused(read):
    with pytest.raises(elrep.ElrepError, match="'1.000' in 'y'"):
        read("id;y\n" + rows(BEYOND_SAMPLE, ";") + "1;1.000\n", ["y"])


def test_numbers_keep_every_digit(read):
    values = np.random.default_rng(0).normal(size=500) * 1e-3
    assert listed(read("y\n" + "\n".join(map(repr, values.tolist())))["y"]) == list(values)


def test_types(read):
    data = read("a,b,c,d\n1,1,1.0,x\n2,,2.0,\n")
    assert list(map(str, data.dtypes))[:3] == ["int64", "Int64", "float64"]


@pytest.mark.parametrize("ids", [["1.1", "1.10", "1.2"], [f"9{i:019}" for i in range(3)]])
@pytest.mark.parametrize("subject", ["id", None])
def test_ids_that_numbers_would_merge_stay_text(read, ids, subject):
    assert listed(read("id,y\n" + ",1\n".join([*ids, ""]), subject=subject)["id"]) == ids


@pytest.mark.parametrize("mark", ["NULL", "NaN", ".a", ".Z", "._", "#DIV/0!", "\\N"])
def test_programs_marks_are_missing_in_any_column(read, mark):
    data = read(f"id,y,site\nP1,1,East\n{mark},{mark},{mark}\n", subject="id")
    assert data.isna().to_numpy().tolist() == [[False] * 3, [True] * 3]


def test_words_that_can_be_categories_are_not_ids(read):
    data = read("who,gene\nP1,present\nnull,null\n?,-\n", subject="who")
    assert listed(data["who"]) == ["P1", None, None]
    assert listed(data["gene"]) == ["present", "null", "-"]


@pytest.mark.parametrize(
    ("first", "second", "hours"),
    [
        ("15JAN2020", "04FEB2020", 0),
        ("15JAN2020:00:00:00", "04FEB2020:06:00:00", 6),
        ("15-Jan-20", "04-Feb-20", 0),
        ("01/15/2020 00:00", "02/04/2020 13:00", 13),
        ("1/15/2020 12:00 AM", "2/4/2020 1:00 PM", 13),
        ("1/15/2020 12:00\u202fAM", "2/4/2020 1:00\u202fPM", 13),
        ("1/15/20", "2/4/20", 0),
        ("January 15 2020", "February 4 2020", 0),
        ("20200115", "20200204", 0),
    ],
)
def test_dates(read, first, second, hours):
    days = read(f"id,when\n1,{first}\n1,{second}\n1,\n", time="when")["when"]
    start = pd.Timestamp("2020-01-15", tz="UTC")
    assert listed(days) == [start, start + pd.Timedelta(days=20, hours=hours), None]


def test_eight_digits_are_a_date_only_where_one_is_expected(read):
    data = read("id,visit_date,cost\n20200115,20200115,20200115\n")
    assert [dtype.kind for dtype in data.dtypes] == ["i", "M", "i"]
    assert listed(read("id,t\n1,20201301\n", time="t")["t"]) == [20201301]


def test_percentages_are_numbers_unless_they_name_a_few_groups(read):
    data = read("fat,dose\n" + "".join(f"{i}.5%,{5 + i % 2}%\n" for i in range(12)))
    assert listed(data["fat"]) == [i + 0.5 for i in range(12)]
    assert set(data["dose"]) == {"5%", "6%"}


@pytest.mark.parametrize("columns", [None, ["id", "y", "z"]])
@pytest.mark.parametrize(
    ("text", "last"),
    [
        ('"id" "y" "z"\n"1" 7 2 1,5\n"2" 7 3 2,5\n"3" 8 4 3,5\n', [1.5, 2.5, 3.5]),
        ('"id"\t"y"\t"z"\n"1"\t7\t2\t\n"2"\t7\t3\t1\n"3"\t8\t4\t\n', [None, 1, None]),
        ('"id"\t"y"\t"z"\n"1"\t7\t2\t\n"2"\t7\t3\t\n"3"\t8\t4\t\n', [None] * 3),
        ("id,y,z\n7,2,1,\n7,3,1,\n8,4,1,\n", [1] * 3),
        ("  id   y  z\n   7   2  1\n   7   3 10\n   8   4  1\n", [1, 10, 1]),
        ("sep=§\nid§y§z\n7§2§1\n7§3§1\n8§4§1\n", [1] * 3),
    ],
)
def test_dialects(read, text, last, columns):
    data = read(text, columns)
    assert [listed(data[name]) for name in data] == [[7, 7, 8], [2, 3, 4], last]


CODED = "id,y,z,site\n999,999,-9.0,East\n2,refused,999,-9\n3,5,6,refused\n"


def test_na_values_for_all_columns_spare_the_ids(read):
    data = read(CODED, ["y", "z", "site"], subject="id", na_values=[999, -9, "refused"])
    assert [listed(data[name]) for name in data] == [
        [None, None, 5],
        [None, None, 6],
        ["East", None, None],
        [999, 2, 3],
    ]


def test_na_values_by_column(read):
    data = read(CODED, na_values={"Z": "-9", "id": 999, "*": "refused"})
    assert [listed(data[name]) for name in ("id", "y", "z")] == [
        [None, 2, 3],
        [999, None, 5],
        [None, 999, 6],
    ]


@pytest.mark.parametrize(
    ("codes", "message"), [({"sight": 9}, "Did you mean 'site'"), ([[9]], "numbers and text")]
)
def test_bad_na_values(read, codes, message):
    with pytest.raises(elrep.ElrepError, match=message):
        read(CODED, na_values=codes)
