"""Sources go by name, so that one estimate made beforehand cannot displace another's."""

import numpy as np
import pytest

from elrep._model import plan
from elrep._model.mixing import Mixing
from elrep._model.preliminaries.base import Preliminary
from helpers import assert_same_fit
from sweep_data import simulate
from sweep_designs import Design


class Idle(Preliminary):
    def __init__(self, n):
        self.influences = np.random.default_rng(0).standard_normal((n, 2))

    def load(self, mixing, base, beta):
        mixing.attach(f"idle {id(self)}", self.influences)


@pytest.mark.parametrize("method", ["el", "rc"])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_an_estimate_without_a_loading_changes_nothing(family, method, monkeypatch):
    everything = {"repeats": "at random", "error_variance": "pooled", "shared_error": True}
    study = simulate(Design(family, method, "exchangeable", dropout="y", **everything), 500)
    expected, weigh_rows = study.fit(), plan.weigh_rows

    def between_two_more(*arguments):
        panel, others = weigh_rows(*arguments)
        return panel, [Idle(500), *others, Idle(500)]

    monkeypatch.setattr(plan, "weigh_rows", between_two_more)
    assert_same_fit(expected, study.fit(), 1e-9)


def test_a_block_takes_only_coefficients_of_its_own_width():
    mixing = Mixing(1, 1, [("a", 1), ("b", 2), ("a", 1)])
    mixing.add("a", np.array([[1.0], [2.0]]))
    np.testing.assert_array_equal(mixing.constants, [[1, 0, 0, 2]])
    with pytest.raises(AssertionError):
        mixing.add("b", np.ones((1, 1)))
    with pytest.raises(ValueError, match="zip"):
        mixing.add("b", slopes=np.ones((3, 1, 1)))
