"""Comparisons fit the terminal."""

import os
import subprocess
import sys

import pytest

import elrep
from helpers import A3, reference_data

LONG_NAME = "a_covariate_with_a_name_that_is_far_too_long_for_any_narrow_terminal"


@pytest.fixture(scope="module")
def comparison():
    data = reference_data().assign(**{LONG_NAME: lambda table: table["z1"] ** 2})
    return elrep.compare(f"y ~ z1 + a + {LONG_NAME}", data, A3, "id")


def numbers_of(term, text):
    rows = [line.split() for line in text.splitlines()]
    return [cell for row in rows if row[:1] == [term] for cell in row[1:]]


@pytest.mark.parametrize("width", [50, 80, 100, 150])
def test_a_comparison_keeps_every_number_within_the_width(comparison, width, monkeypatch):
    monkeypatch.setenv("COLUMNS", "500")
    unbroken = str(comparison)
    monkeypatch.setenv("COLUMNS", str(width))
    text = str(comparison)
    assert max(map(len, text.splitlines())) <= width < max(map(len, unbroken.splitlines()))
    assert numbers_of("z1", text) == numbers_of("z1", unbroken)
    assert len(numbers_of("z1", text)) == 16


def test_a_summary_does_not_depend_on_the_terminal(result, monkeypatch):
    usual = str(result.summary())
    monkeypatch.setenv("COLUMNS", "50")
    assert str(result.summary()) == usual


def test_the_trial_takes_100_columns_without_a_terminal():
    environment = {name: value for name, value in os.environ.items() if name != "COLUMNS"}
    command = [sys.executable, "-m", "elrep", "example", "--trial"]
    lines = subprocess.check_output(command, text=True, env=environment).splitlines()
    assert "simulated" in lines[0]
    assert max(map(len, lines)) <= 100
    assert ["naive_gee", "naive_el"] in [line.split() for line in lines]
    assert len(numbers_of("sbp", "\n".join(lines))) == 16
