"""What a fit says of a dropout model that misses who leaves."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import special

import elrep
from helpers import words


def trial(n, log_odds, seed=0):
    """Four visits; the mean of y is x + visit / 2. `log_odds` are those of coming back."""
    rng, shape = np.random.default_rng(seed), (n, 4)
    x, own = rng.normal(size=shape), rng.normal(size=(n, 1))
    wide = {"id": np.arange(n)[:, None], "visit": np.arange(4), "arm": rng.integers(2, size=(n, 1))}
    wide |= {name: x + 0.5 * rng.normal(size=shape) for name in ("x1", "x2")}
    wide["y"] = x + wide["visit"] / 2 + 1.3 * own + 0.7 * rng.normal(size=shape)
    data = pd.DataFrame({name: np.broadcast_to(x, shape).ravel() for name, x in wide.items()})
    stays = rng.random(shape) < special.expit(np.reshape(log_odds(data).to_numpy(), shape))
    seen = np.c_[np.ones(n, bool), np.logical_and.accumulate(stays, 1)[:, :-1]]
    return data.assign(arm=data["arm"].map({0: "usual", 1: "new"}))[seen.ravel()]


def fit(data, dropout, **options):
    model = "y ~ x + arm + C(visit)", data, {"x": ["x1", "x2"]}, "id", "visit"
    return elrep.fit(*model, dropout=dropout, corr="independence", method="lin", **options)


def lag(data):
    return data["y"].groupby(data["id"]).shift().fillna(data["y"])


MISSED = {
    "C(visit)": ("y", lambda d: 2.6 - 0.4 * d["y"] - 1.3 * (d["visit"] == 1)),
    "y": ("arm", lambda d: 2.2 - 0.4 * d["y"]),
    "x": ("y", lambda d: 2.4 - 0.4 * d["y"] + 0.3 * (d["x1"] + d["x2"])),
    "y * arm": ("y + arm", lambda d: 2 - 0.5 * d["y"] * d["arm"]),
    "I(y**2)": ("y", lambda d: 2.2 - 0.1 * d["y"] - 0.1 * d["y"] ** 2),
    "y.groupby(id).shift().fillna(y)": ("y", lambda d: 2.2 - 0.5 * lag(d)),
}


@pytest.mark.parametrize(("term", "n"), [*((term, 3000) for term in MISSED), ("y", 20_000)])
def test_a_missing_term_is_named_and_its_remedy_removes_the_bias(term, n):
    given, log_odds = MISSED[term]
    data = trial(n, log_odds)
    with pytest.warns(elrep.ElrepWarning, match=f"also depends on {re.escape(term)},") as seen:
        result = fit(data, given, dropout_cap=20)
    assert "leaving also depends on" in words(result.summary())
    mended = fit(data, re.search(r"dropout='(.*)'", str(seen[0].message))[1], dropout_cap=20)
    truth = np.array([0, 1, 0, 0.5, 1, 1.5])
    np.testing.assert_allclose((mended.params - truth) / mended.bse, 0, atol=3.5)


def test_arrays_are_told_which_column_to_add():
    data = trial(3000, MISSED["C(visit)"][1])
    arrays = data["y"], np.ones(len(data)), data[["x1", "x2"]], data["id"], data["visit"]
    with pytest.warns(elrep.ElrepWarning, match=r"attendance at some visit.*C\(time\).*columns"):
        elrep.fit_arrays(*arrays, dropout=data["y"])
    elrep.fit_arrays(*arrays, dropout=np.c_[data["y"], data["visit"] == 1, data["visit"] == 2])


def test_a_clear_but_slight_misfit_is_let_pass():
    data = trial(60_000, lambda d: 2.4 - 0.3 * d["y"] - 0.15 * (d["visit"] == 1))
    assert fit(data, "y + C(visit)").diagnostics().dropout["p_value"][2] < 1e-8
    assert not fit(data, "y").diagnostics().warnings


def test_a_missing_term_that_biases_nothing_is_let_pass():
    data = trial(2500, lambda d: 2.8 - 0.8 * d["arm"])
    assert fit(data, "y + arm").diagnostics().dropout["p_value"][2] < 1e-10
    assert not fit(data, "y").diagnostics().warnings


def test_a_rule_that_decides_who_leaves():
    data = trial(1000, lambda d: 1e6 * (3 - d["y"]))
    with pytest.warns(elrep.ElrepWarning, match="which y all but decides"):
        fit(data, "arm")


def test_what_a_clinic_does_to_all_its_subjects_is_one_observation():
    data = trial(3000, lambda d: 2.6 - 0.3 * d["y"] - 3 * (d["visit"] == 1) * (d["id"] % 12 < 3))
    with pytest.warns(elrep.ElrepWarning, match="attendance at some visit"):
        fit(data, "y")
    assert (
        not fit(data.assign(clinic=data["id"] % 12), "y", cluster="clinic").diagnostics().warnings
    )
