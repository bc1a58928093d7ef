"""The screens decide which checks are made. A sound study must seldom pay for one."""

import numpy as np
import pytest

from elrep._checks.doubt import Doubt
from elrep._checks.screen import doubts
from elrep.results import fit_of
from spoiling import THREE, fit, table, warning
from sweep_data import simulate
from sweep_designs import Design


@pytest.mark.parametrize(
    "design",
    [
        Design(repeats="at random", shifted=True, unequal=True),
        Design(repeats="at random", shifted=True, replicates=3, error_variance="pooled"),
        Design("binomial", repeats="selected", shifted=True, replicates=3),
        Design(repeats="some visits", shifted=True, replicates=3, error_variance="pooled"),
        Design(method="rc", interaction="g", corr="exchangeable"),
    ],
    ids=repr,
)
def test_shifts_and_patterns_of_readings_raise_no_doubt(design):
    # Copies and sorting are screened on a sample, so loosely that chance raises some doubts.
    assert doubts(fit_of(simulate(design, 4000).fit())) <= {Doubt.COPIES}


def with_gaps(data):
    """The replicate that most rows have is not the first one."""
    unread = {"w1": data["chance"] < 0.4, "w3": data["chance"].between(0.3, 0.6)}
    return data.assign(**{name: data[name].mask(rows) for name, rows in unread.items()})


@pytest.mark.parametrize(
    ("spoilt", "said", "options"),
    [
        ("w1 = w1 + 0.3 * x", "changes with 'x'", {}),
        ("w3 = w3 - 0.4 * u", "give slopes for 'y' that differ", {}),
        ("w1 = w1 + 0.6 * noise\nw3 = w3 + 0.6 * noise", "is closer to one of", {}),
        ("w3 = w3 + 0.5", "Fit with center=True", {"center": False}),
    ],
)
def test_differences_are_screened_where_readings_are_missing(spoilt, said, options):
    data = with_gaps(table(errors=[0.7] * 3).eval(spoilt))
    warning(said, data, THREE, method="weighted", **options)


def test_the_usual_reading_may_be_the_one_that_is_chosen():
    data = table()
    alone = data["chance"] < 0.5
    data["w1"] = data["w1"].where(alone | (data["w2"] > -0.3))
    data["w2"] = np.where(alone, np.nan, data["w2"])
    result, said = fit(data)
    assert Doubt.PROTOCOL in doubts(fit_of(result))
    assert "'w1' is read mostly when 'w2' is high" in said


def test_a_clear_choice_of_very_few_rows_raises_no_doubt():
    data = table(100_000)
    data["w2"] = data["w2"].mask(data["chance"] < np.where(data["y"] > 0, 0.006, 0.001))
    assert Doubt.PROTOCOL not in doubts(fit_of(fit(data)[0]))
