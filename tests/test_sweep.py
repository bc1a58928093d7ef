"""A slice of bench/sweep.py: random combinations of every option, each fitted once at large n."""

import pytest

import sweep
from sweep_designs import KNOWN_FAULTS

SLICE = range(36)


@pytest.mark.parametrize("number", SLICE)
def test_a_random_design(number):
    outcome = sweep.run(number, 20_000)
    if outcome.problems and outcome.excuses:
        pytest.xfail(" or ".join(outcome.excuses))
    assert not outcome.problems, outcome.design


@pytest.mark.parametrize(
    "fault",
    [pytest.param(f, marks=pytest.mark.xfail(reason=f.what, strict=True)) for f in KNOWN_FAULTS],
    ids=lambda fault: fault.what,
)
def test_a_known_fault(fault):
    """Once it is mended, this fails until the fault leaves the list and so excuses no design."""
    assert not sweep.check(fault.example, 100_000).problems
