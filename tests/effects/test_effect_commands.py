"""The commands curve, effect and standardize give the tables of the functions."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import elrep
from curve_data import READINGS, Dose
from elrep._cli import main

LOGISTIC = ["--formula", "y ~ (u + I(u**2)) * C(g) + x", "--family", "binomial"]
COX = ["--formula", "Surv(years, y) ~ u + x"]
CASES = [
    (LOGISTIC, "curve", lambda x: x.curve("u")),
    (LOGISTIC, "curve --values quartiles", lambda x: x.curve("u", "quartiles")),
    (
        LOGISTIC,
        "curve --values -1,0.5 1 --reference -0.5 --at g=2 --exponentiate --alpha 0.1",
        lambda x: x.curve("u", [-1, 0.5, 1], -0.5, at={"g": 2}, exponentiate=True, alpha=0.1),
    ),
    (LOGISTIC, "effect --variable g --reference 2", lambda x: x.effect("g", reference=2)),
    (LOGISTIC, "standardize --values u=0,1 g=1", lambda x: x.standardize({"u": [0, 1], "g": 1})),
    (COX, "effect --per sd", lambda x: x.effect("u", "sd", exponentiate=True)),
    (COX, "effect --variable x --per 2 --no-exponentiate", lambda x: x.effect("x", 2)),
    (
        COX,
        "standardize --values u=0,1 --by-time 1 --after 0.1",
        lambda x: x.standardize({"u": [0, 1]}, time=1, after=0.1),
    ),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    data, path = Dose("cox").simulate(3000), tmp_path_factory.mktemp("dose") / "dose.csv"
    data.assign(g=1 + data.index % 2).to_csv(path, index=False)
    return path


def run(path, model, text):
    command, *flags = text.split()
    return main([command, str(path), *model, "--replicates", "u=u1,u2", *flags])


@pytest.mark.parametrize(("model", "text", "call"), CASES)
def test_each_format_has_the_functions_numbers(path, capsys, model, text, call):
    options = {"family": "binomial"} if model is LOGISTIC else {}
    expected = call(elrep.fit(model[1], pd.read_csv(path), READINGS, **options))
    assert run(path, model, f"{text} --format csv") == 0
    output = capsys.readouterr()
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(output.out)), expected, check_dtype=False)
    assert "Used: 3,000 subjects" in output.err
    run(path, model, f"{text} --format json")
    rows = pd.DataFrame(json.loads(capsys.readouterr().out)["rows"])
    np.testing.assert_allclose(rows["conf_low"], expected["conf_low"])
    run(path, model, text)
    printed = capsys.readouterr().out
    assert f"{expected['estimate'].iloc[-1]:.4g}" in printed and expected["scale"][0] in printed


def test_a_curve_is_drawn_to_a_file(path, tmp_path):
    assert run(path, LOGISTIC, f"curve --naive --plot {tmp_path / 'curve.svg'}") == 0
    assert "g = 2, naive" in (tmp_path / "curve.svg").read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("standardize --values u", "like sbp=120,140"),
        ("standardize --values u=1", "--by-time"),
        ("effect --per lots", "or 'sd'"),
        ("curve --values 1,x", "finite numbers"),
        ("curve --naive", "--plot"),
        ("curve --plot curve.docx", ".png"),
    ],
)
def test_mistakes_are_named(path, capsys, text, words):
    assert run(path, COX, text) == 2
    assert words in capsys.readouterr().err
