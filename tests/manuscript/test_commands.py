"""The command line compares, varies an assumption, and writes what a manuscript needs."""

import io
import json
import shlex

import docx
import pandas as pd
import pytest
from manuscript_data import DATA, READINGS, fitted

import elrep
from elrep._cli import main
from helpers import words

FORMULA = "Surv(years, died) ~ I(sbp / 10) + age + C(smoke)"
MODEL = FORMULA, DATA, READINGS
COX = fitted(FORMULA)
WORDING = {"labels": {"sbp": "SBP = mean", "smoke": "Smoking"}, "levels": {"smoke": {1: "Never"}}}
WORDING_FLAGS = "--labels 'sbp=SBP = mean' smoke=Smoking --levels smoke:1=Never"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("study.csv", index=False)

    def run(text, status=0):
        command, *flags = shlex.split(text)
        model = ["study.csv", "--formula", FORMULA, "--replicates", "sbp=sbp1,sbp2"]
        assert main([command, *model * (command != "show"), *flags]) == status
        return capsys.readouterr()[bool(status)]

    return run


REFITS = [
    ("compare", lambda: elrep.compare(*MODEL)),
    (
        "compare --methods naive_gee,rc el --alpha 0.1 --ties breslow --no-exponentiate",
        lambda: elrep.compare(
            *MODEL, methods=["naive_gee", "rc", "el"], alpha=0.1, ties="breslow", exponentiate=False
        ),
    ),
    (
        "sensitivity --reliability sbp=0.7,0.6,0.99 --method lin",
        lambda: elrep.sensitivity(*MODEL, reliability={"sbp": [0.7, 0.6, 0.99]}, method="lin"),
    ),
    (
        "sensitivity --shared-error sbp=0,20 --alpha 0.2",
        lambda: elrep.sensitivity(*MODEL, shared_error={"sbp": [0, 20]}, alpha=0.2),
    ),
]


@pytest.mark.parametrize(("text", "call"), REFITS, ids=[text for text, _ in REFITS])
def test_refits_are_those_of_the_functions(run, text, call):
    expected = call()
    assert words(run(text)) == words(expected)
    for frame in (
        pd.read_csv(io.StringIO(run(f"{text} --format csv"))),
        pd.DataFrame(json.loads(run(f"{text} --format json"))["rows"]),
    ):
        pd.testing.assert_frame_equal(frame, expected.to_frame())
    table = elrep.table(expected, exponentiate=False if "--no-exp" in text else None)
    assert run(f"{text} --format md") == table.as_markdown()


def test_a_comparison_with_proxies(tmp_path, capsys):
    data = DATA.assign(sbp=DATA["sbp1"].where(DATA.index < 200))
    data.to_csv(path := tmp_path / "study.csv", index=False)
    flags = "--formula 'chol ~ sbp' --proxies sbp=sbp2"
    assert main(["compare", str(path), *shlex.split(flags), "--format", "csv"]) == 0
    assert {*pd.read_csv(io.StringIO(capsys.readouterr().out))["method"]} == {"naive_gee", "rc"}


@pytest.mark.parametrize(
    ("text", "results"),
    [
        ("fit", lambda: COX),
        ("effect --per sd", lambda: COX.effect("sbp", "sd")),
        ("curve --values 120,140 --reference 130", lambda: COX.curve("sbp", [120, 140], 130)),
        (
            "standardize --values sbp=120,140 --by-time 5.5",
            lambda: COX.standardize({"sbp": [120, 140]}, time=5.5),
        ),
    ],
)
def test_every_command_makes_a_table(run, text, results):
    expected = elrep.table(results(), **WORDING, title="T", digits=3, p_values=True)
    flags = f"{WORDING_FLAGS} --title T --digits 3 --p-values"
    assert run(f"{text} {flags} --format table") == f"{expected}\n"


def test_a_table_a_figure_and_a_paragraph(run, tmp_path):
    run(f"fit {WORDING_FLAGS} --terms smoke -o t.docx --plot f.svg --methods-text m.txt")
    labels = [row.cells[0].text for row in docx.Document("t.docx").tables[0].rows]
    assert labels[1:5] == ["Smoking", "Never", "2", "3"]
    assert "Smoking: 2 vs Never" in (tmp_path / "f.svg").read_text("utf-8")
    assert (tmp_path / "m.txt").read_text("utf-8").strip() == COX.methods_text(WORDING["labels"])


@pytest.mark.parametrize("text", ["compare", "sensitivity --shared-error sbp=0,20"])
def test_refits_are_drawn(run, tmp_path, text):
    run(f"{text} --plot f.svg --labels sbp=Pressure")
    assert "Pressure, per 10: hazard ratio" in (tmp_path / "f.svg").read_text("utf-8")
    run(f"{text} --plot f.svg --terms age")
    assert "age: hazard ratio" in (tmp_path / "f.svg").read_text("utf-8")


def test_stored_results_go_side_by_side(run):
    run("fit --method naive_gee -o Naive.json")
    run("fit -o Corrected.json")
    expected = elrep.table({"Naive": fitted(FORMULA, method="naive_gee"), "Corrected": COX})
    assert run("show Naive.json Corrected.json") == f"{expected}\n"
    assert "one at a time" in run("show Naive.json Corrected.json --format csv", 2)


def test_the_readers_warnings_are_footnotes(run, tmp_path):
    DATA.assign(place="Zürich").to_csv("study.csv", index=False, encoding="cp1252")
    run("fit -o fit.json")
    for text in ("show fit.json", "effect", "compare --methods lin"):
        assert "Windows-1252" in words(run(f"{text} --format table")).partition("Caution: ")[2]


@pytest.mark.parametrize("text", ["fit", "effect", "curve"])
def test_the_readers_warnings_end_the_paragraph(run, tmp_path, text):
    DATA.assign(place="Zürich").to_csv("study.csv", index=False, encoding="cp1252")
    run(f"{text} --methods-text m.txt")
    _, _, to_settle = (tmp_path / "m.txt").read_text("utf-8").partition("[Before publishing")
    assert to_settle.count("Windows-1252") == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("compare --method el", "unrecognized arguments: --method"),
        ("compare --methods ell", "Did you mean 'el'"),
        ("compare --diagnostics", "is for one fit"),
        ("compare --imputation smoke", "elrep show"),
        ("sensitivity --reliability sbp=0.7", "a list, as in --reliability"),
        ("fit --reliability sbp=0.7,0.6", "like sbp=0.7"),
        ("fit --format docx", "Name it with --output"),
        ("fit --digits 0", "--digits is for a journal's table"),
        ("fit -o t.md --labels SBP", "not 'SBP'"),
        ("fit -o t.md --levels smoke=Never", "smoke:1=Never"),
        ("fit --methods-text study.csv", "would overwrite the input"),
    ],
)
def test_refusals(run, text, message):
    assert message in run(text, 2)
