"""Tables as R's reticulate hands them over, unless it is told to keep missing values."""

import sys

import numpy as np
import pytest

import elrep
from helpers import assert_same_fit, fit_frame


@pytest.mark.parametrize("name", ["id", "visit"])
def test_an_integers_na_is_missing(data, name):
    sent = data.assign(**{name: data[name].mask(data.index == 5, -(2**31)).astype(np.int32)})
    result = fit_frame(sent, "y ~ a + visit")
    assert result.dropped == {f"{name} missing": 1}
    assert_same_fit(result, fit_frame(data.drop(5), "y ~ a + visit"))


def test_a_logical_may_have_lost_its_na(data, monkeypatch):
    monkeypatch.setitem(sys.modules, "rpycall", object())
    data["high"] = data["z1"] > 0
    with pytest.warns(elrep.ElrepWarning, match="'high' had NA in R"):
        fit_frame(data, "y ~ a + high")
    fit_frame(data.astype({"high": "boolean"}), "y ~ a + high")


def test_a_durations_na_is_missing(data, monkeypatch):
    monkeypatch.setitem(sys.modules, "rpycall", object())
    sent = data.assign(z1=data["z1"].mask(data.index == 5, -(2.0**31)))
    assert fit_frame(sent).dropped == {"z1 missing": 1}
