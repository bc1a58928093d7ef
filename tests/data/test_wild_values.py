"""Single values that cannot be right are named, with their rows."""

import numpy as np
import pandas as pd
import pytest

import elrep
from elrep.errors import collected_warnings
from helpers import words

SBP = {"sbp": ["sbp1", "sbp2"]}


def study(n=500, errors=None, true=None, seed=0):
    rng = np.random.default_rng(seed)
    sbp = 135 + 15 * (true or rng.standard_normal)(n)
    data = pd.DataFrame({"id": np.arange(n) // 2, "age": rng.uniform(40, 70, n)})
    data["sbp1"], data["sbp2"] = (sbp + 6 * (errors or rng.standard_normal)((2, n))).round(1)
    return data.assign(y=100 + 0.5 * sbp + 10 * rng.standard_normal(n))


def said(data, formula="y ~ sbp + age", replicates=SBP, subject="id", **options):
    """The fit's warnings, or its error."""
    with collected_warnings() as seen:
        try:
            summary = elrep.fit(formula, data, replicates, subject, **options).summary()
        except elrep.ConvergenceError as error:
            return str(error)
    assert not seen or words(seen[0]) in words(summary)
    return " ".join(seen)


@pytest.mark.parametrize("value", [1354, 0, 13.5, -135.4, 999])
@pytest.mark.parametrize("method", ["el", "weighted", "rc"])
@pytest.mark.parametrize("n", [60, 2000])
def test_a_wild_reading_is_named(value, method, n):
    data = study(n)
    data.loc[39, "sbp2"] = value
    message = said(data, method=method)
    assert f"'sbp2' is {value} in row 40 (counted from 1; position 39) of id '19'" in message
    assert "weakly correlated" not in message
    data.loc[39, "sbp2"] = np.nan
    assert not said(data, method=method)


@pytest.mark.parametrize(
    ("formula", "replicates", "options"),
    [
        ("y ~ I((sbp - 120) / 10) * age", SBP, {}),
        ("I(y > 165) ~ scale(sbp)", SBP, {"family": "binomial"}),
        ("y ~ sbp", {"sbp": ["sbp2"]}, {"error_variance": {"sbp": 36}}),
        ("y ~ sbp + age", {"age": ["age"]} | SBP, {"error_variance": {"age": 1}}),
    ],
)
def test_it_is_named_as_the_table_has_it(formula, replicates, options):
    data = study().set_axis(np.arange(1000, 1500))
    data.loc[1039, "sbp2"], data.loc[:1005, "y"] = 1354, np.nan
    message = said(data, formula, replicates, None, method="lin", **options)
    assert "'sbp2' is 1354 in row 40 (counted from 1; position 39), whose index is 1039." in message


@pytest.mark.parametrize("row", [24, 25])
def test_in_a_large_study_it_need_not_be_among_the_rows_glimpsed(row):
    data = study(12_000)
    data.loc[row, "sbp1"] = 1354
    assert f"'sbp1' is 1354 in row {row + 1} " in said(data, method="lin")


def test_several_wild_values_in_shuffled_arrays():
    data = study().sample(frac=1, random_state=1).reset_index(drop=True)
    data.loc[7, ["sbp1", "sbp2"]], data.loc[90, "y"] = 0, 1675
    with collected_warnings() as seen:
        elrep.fit_arrays(data["y"], np.ones(500), data[SBP["sbp"]], data["id"], method="lin")
    assert "'w0[0]' is 0 in row 8 " in seen[0]
    assert "'w0[1]' is 0 in row 8 " in seen[0]
    assert "'y' is 1675 in row 91 " in seen[1]


def test_the_diagnostics_do_not_blame_the_replicates():
    data = study(2000)
    data.loc[[39, 700], "sbp2"] = 1354, 1188
    with collected_warnings():
        shown = words(elrep.fit("y ~ sbp + age", data, SBP).diagnostics())
    assert "'sbp2' is 1188 in row 701" in shown
    assert "weakly correlated" not in shown
    assert "depends on a covariate" not in shown


def test_heavy_tails_and_far_values_that_agree_are_not_wild():
    rng = np.random.default_rng(1)
    tails = {"errors": lambda n: rng.standard_t(4, n), "true": lambda n: rng.lognormal(size=n)}
    assert not any(
        "so far out" in said(study(seed=seed, **tails), method="lin") for seed in range(40)
    )
    data = study()
    data.loc[39, ["sbp1", "sbp2"]] = 900, 905
    assert "so far out" not in said(data, method="lin")
