"""What is printed, exported and stored."""

import io
import json
import math
from dataclasses import replace

import pandas as pd
import pytest

import elrep
from helpers import A3, ROOT, fit_frame


def test_text_shows_the_numbers(data):
    lines = str(fit_frame(data, calibration="chi2").summary()).splitlines()
    assert "a 0.96199 0.02710 0.91050 1.01625 <0.0001" in [" ".join(line.split()) for line in lines]
    assert any("12.88 on 6 df, p = 0.0450" in line for line in lines)
    assert max(map(len, lines)) <= 88


def test_a_rare_category_is_noted(data):
    with pytest.warns(elrep.ElrepWarning, match="'rare' rest on three subjects"):
        result = fit_frame(data.assign(rare=data["id"] < 2), "y ~ rare + a", method="lin")
    assert any("'rare' rest on" in note for note in result.summary().notes)


def test_names_stay_text(data, tmp_path):
    names = {"z1": "<script>alert(1)</script>", "x": "=1+1\x1b[2J", "w": "größe"}
    data = data.assign(x=data["visit"], w=data["visit"] ** 2).rename(columns=names)
    formula = "y ~ a + " + " + ".join(f"`{name}`" for name in names.values())
    summary = fit_frame(data, formula).summary()
    comparison = elrep.compare(formula, data, A3, "id", methods=["lin"])
    for shown in (summary, comparison, comparison.results["lin"].diagnostics()):
        assert "<script>" not in shown._repr_html_()
        assert "\x1b" not in str(shown)
    assert "&lt;script&gt;" in summary.as_html()
    summary.to_csv(tmp_path / "out.csv")
    terms = pd.read_csv(tmp_path / "out.csv", encoding="utf-8-sig")["term"]
    assert list(terms[-2:]) == ["'=1+1\x1b[2J", "größe"]


def test_exports_keep_every_digit(result):
    exactly = dict.fromkeys(["estimate", "conf_high", "p_value"], float)
    frame = pd.read_csv(io.StringIO(result.summary().to_csv()), converters=exactly)
    assert list(frame["estimate"]) == list(result.params) == list(result.to_frame()["estimate"])
    assert list(frame["conf_high"]) == list(result.conf_int()[1])
    assert list(frame["p_value"]) == list(result.pvalues)


@pytest.mark.parametrize("options", [{}, {"method": "lin"}, {"corr": "unstructured"}])
def test_json_round_trip(data, tmp_path, options):
    summary = fit_frame(data, time="visit", **options).summary()
    odd = replace(summary.coefficients[0], term="inf", conf_low=-math.inf, p_value=math.nan)
    summary = replace(summary, coefficients=[odd, *summary.coefficients[1:]])
    text = summary.to_json(tmp_path / "fit.json")
    assert json.loads(text, parse_constant=pytest.fail)["format_version"] == 3
    opened = elrep.read_json(tmp_path / "fit.json")
    assert (opened.to_json(), str(opened)) == (text, str(summary))
    assert (opened.coefficients[0].term, opened.coefficients[0].conf_low) == ("inf", -math.inf)


def test_format_version_1_opens_whole():
    path = ROOT / "tests" / "stored" / "result_v1.json"
    summary = elrep.read_json(path)
    assert json.loads(summary.to_json()) == json.loads(path.read_text())
    assert summary.to_frame().set_index("term").loc["a", "estimate"] == pytest.approx(0.961989457)


def test_format_version_2_opens_whole():
    path = ROOT / "tests" / "stored" / "result_v2.json"
    summary = elrep.read_json(path)
    assert json.loads(summary.to_json()) == json.loads(path.read_text())
    for fact in ("odds ratio", "the event is y = ill", "Error variance:", "Design:", "Dropout:"):
        assert fact in str(summary)


def test_format_version_3_opens_whole():
    path = ROOT / "tests" / "stored" / "result_v3.json"
    summary = elrep.read_json(path)
    assert json.loads(summary.to_json()) == json.loads(path.read_text())
    assert len(summary.calibrated_covariance) == len(summary.coefficients)
    for fact in ("may depend on the outcome", "all of a subject's readings"):
        assert fact in " ".join(str(summary).split())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "elrep-result", "format_version": 99}', "Upgrade elrep"),
        ('{"format": "elrep-result", "format_version": 1}', "damaged"),
        ('{"a": 1', "damaged"),
        ("absent.json", "cannot be opened"),
    ],
)
def test_bad_json(text, message):
    with pytest.raises(elrep.ElrepError, match=message):
        elrep.read_json(text)
