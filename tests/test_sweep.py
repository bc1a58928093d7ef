"""A slice of bench/sweep.py: random combinations of every option, each fitted once at large n."""

import pytest

import sweep

SLICE = range(36)


@pytest.mark.parametrize("number", SLICE)
def test_a_random_design(number):
    outcome = sweep.run(number, 20_000)
    assert not outcome.problems, outcome.design
