"""Each format holds the table's cells, and a user's text stays text."""

import html
import re
import sys

import docx
import openpyxl
import pandas as pd
import pytest
from manuscript_data import fitted

import elrep

RESULT = fitted("died ~ sbp + age + race", family="binomial", method="lin")
RISKY = r"=1+1 <b>50% & $x_1$ \input{a} *b* [c](d) | #e"
TABLE = elrep.table({RISKY: RESULT, "b": RESULT}, {"age": RISKY}, title=RISKY, notes=RISKY)
ROWS = [[label.strip(), *cells] for label, *cells in TABLE.to_frame().to_numpy().tolist()]


def saved(tmp_path, suffix):
    TABLE.save(path := tmp_path / f"table.{suffix}")
    return path


def test_word(tmp_path):
    document = docx.Document(saved(tmp_path, "docx"))
    rows = [[cell.text for cell in row.cells] for row in document.tables[0].rows]
    assert rows[0] == ["", RISKY, "b"] and rows[2:] == ROWS
    assert document.paragraphs[0].text == document.paragraphs[-1].text == RISKY


def test_excel(tmp_path):
    sheet = openpyxl.load_workbook(saved(tmp_path, "xlsx")).active
    rows = [[cell or "" for cell in row] for row in sheet.values]
    assert rows[3 : 3 + len(ROWS)] == ROWS and rows[0][0] == rows[-1][0] == RISKY
    assert {cell.data_type for row in sheet for cell in row if cell.value} == {"s"}


def test_html(tmp_path):
    text = saved(tmp_path, "html").read_text("utf-8")
    rows = re.findall(r"<tr.*?</tr>", text.partition("<tbody>")[2])
    cells = [[*map(html.unescape, re.findall(r">([^<>]*)</t[dh]>", row))] for row in rows]
    assert cells == ROWS and "<b>" not in text and TABLE._repr_html_() in text


def test_markdown(tmp_path):
    text = saved(tmp_path, "md").read_text("utf-8")
    escaped = r"\=1+1 &lt;b&gt;50% &amp; \$x\_1\$ \\input\{a\} \*b\* \[c\](d) \| \#e"
    rows = [re.split(r"(?<!\\)\|", line)[1:-1] for line in text.splitlines() if line[:1] == "|"]
    assert text.count(escaped) == 4
    assert [[cell.strip() for cell in row[1:]] for row in rows[2:]] == [row[1:] for row in ROWS]


def test_latex(tmp_path):
    text = saved(tmp_path, "tex").read_text("ascii")
    assert text.count(r"{\textbackslash}input{\{}a{\}}") == 4
    assert not re.search(r"(?<!\\)[$#_]|\\input|50%", text)
    assert all(cell in text for row in ROWS for cell in row[1:])


def test_latex_numbers_its_own_tables_and_names_what_it_cannot_set():
    assert r"\caption{Odds}" in elrep.table(RESULT, title="Table 2. Odds").as_latex()
    with pytest.warns(elrep.ElrepWarning, match="xelatex"):
        assert "年齢" in elrep.table(RESULT, {"age": "年齢"}).as_latex()


def test_a_long_latex_table_runs_over_pages():
    assert r"\begin{longtable}" in elrep.table(RESULT.curve("age", range(45, 85))).as_latex()


def test_csv_and_text(tmp_path):
    assert pd.read_csv(saved(tmp_path, "csv"))["term"][1] == f"'{RISKY}"
    assert saved(tmp_path, "txt").read_text("utf-8") == f"{TABLE}\n"


def test_control_characters_are_spelled_out(tmp_path):
    elrep.table(RESULT, {"age": "a\x00\x1b\nb"}).save(path := tmp_path / "table.docx")
    assert docx.Document(path).tables[0].cell(2, 0).text == r"a\x00\x1b b"


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(elrep.ElrepError, match=r"\.docx, \.tex"):
        TABLE.save(tmp_path / "table.pdf")
    TABLE.save(tmp_path / "table.markdown", "md")
    assert [path.name for path in tmp_path.iterdir()] == ["table.markdown"]


@pytest.mark.parametrize(
    ("suffix", "module", "package"),
    [("docx", "word", "docx"), ("xlsx", "excel", "openpyxl"), ("tex", "latex", "pylatexenc")],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, suffix, module, package):
    monkeypatch.delitem(sys.modules, f"elrep._journal.{module}", raising=False)
    for name in (package, "pylatexenc.latexencode"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(elrep.ElrepError, match="its 'tables' extra"):
        saved(tmp_path, suffix)
    assert not [*tmp_path.iterdir()]
