"""A simulated study to spoil, and what its fits say."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from scipy import special

import elrep
from elrep.errors import collected_warnings
from elrep.results import fit_of
from helpers import words

methods = pytest.mark.parametrize("method", ["el", "lin", "weighted", "rc"])
TWO, THREE = {"w": ["w1", "w2"]}, {"w": ["w1", "w2", "w3"]}


def table(n=6000, visits=1, family="gaussian", slope=1.0, errors=(0.7, 0.7), true=None):
    """The true value is kept in `u`; `g` is a subject's group."""
    rng, ids = np.random.default_rng(7), np.repeat(np.arange(n), visits)

    def normal(lasting):
        own = rng.normal(size=n)[ids] * lasting**0.5
        return own + rng.normal(size=len(ids)) * (1 - lasting) ** 0.5

    data = pd.DataFrame({"id": ids, "t": np.tile(np.arange(visits), n), "g": ids % 2})
    data["x"], data["u"] = normal(0), normal(0.5)
    data["u"] = data["u"] if true is None else true(data, rng)
    eta = -0.5 + 0.3 * data["x"] + slope * data["u"]
    data["y"] = {
        "gaussian": lambda: eta + normal(0.6),
        "binomial": lambda: 1.0 * (rng.random(len(ids)) < special.expit(eta)),
        "poisson": lambda: rng.poisson(np.exp(eta)),
    }[family]()
    for k, spread in enumerate(errors):
        data[f"w{k + 1}"] = data["u"] + spread * normal(0)
    return data.assign(chance=rng.random(len(ids)), noise=normal(0))


def fit(data, replicates=TWO, formula="y ~ x + w", **options):
    with collected_warnings() as said:
        result = elrep.fit(formula, data, replicates, "id", "t", **options)
    return result, " ".join(said)


def warning(pattern, *model, **options):
    """It is the only one, and the summary repeats it."""
    result, said = fit(*model, **options)
    assert re.search(pattern, said), said
    assert len(fit_of(result).warnings) == 1, said
    assert words(said).replace(" ", "") in words(result.summary()).replace(" ", "")
    return said


def assert_sound(truth, *model, term="w", **options):
    result, said = fit(*model, **options)
    assert not said
    assert result.params[term] == pytest.approx(truth, abs=3.5 * result.bse[term])


def typed(said, before=""):
    """The mapping that a warning tells the user to pass."""
    return ast.literal_eval(re.search(before + r"(\{.*?\})", said)[1])
