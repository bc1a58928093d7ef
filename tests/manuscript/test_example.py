"""The first thing that a new user sees."""

import re

import pandas as pd
import pytest

import elrep
from elrep._cli import main


@pytest.mark.parametrize("seed", range(8))
def test_it_makes_its_points_on_one_screen(seed, capsys):
    assert main(["example", "--seed", str(seed)]) == 0
    text, said = capsys.readouterr()
    lines = text.splitlines()
    assert "simulated" in lines[0] and len(lines) <= 23 and max(map(len, lines)) <= 80 and not said
    found = re.findall(r"([\d.]+)  ([\d.]+) to ([\d.]+)", text)
    naive, el, lin, again = ([*map(float, each)] for each in found)
    # The mean reading's error variance is 4.5 / 9, which shrinks the slope to 1 / 1.5.
    assert naive[0] == pytest.approx(2 / 3, abs=0.05) and naive[2] < 0.8
    assert el == again and el[0] == pytest.approx(1, abs=0.06)
    shorter = int(re.search(r"(\d+)% shorter", text)[1]) / 100
    assert 0.2 < shorter == pytest.approx(1 - (el[2] - el[1]) / (lin[2] - lin[1]), abs=0.02)


def test_save_writes_the_trial(tmp_path, capsys):
    path = tmp_path / "trial.csv"
    assert main(["example", "--save", str(path)]) == 0
    pd.testing.assert_frame_equal(pd.read_csv(path), elrep.datasets.trial().to_frame())
    assert "LEAN" in capsys.readouterr().out
