"""Each instruction set that this machine can run."""

import pickle

import pytest

from elrep import _core
from elrep.datasets import simulate
from helpers import ROOT, run_python

CHECK = """
import pickle, sys, numpy as np
sys.path.insert(0, {bench!r})
import elrep, numpy_el
assert elrep.show_config()["variant"] == {variant!r}
sample = elrep.datasets.simulate(333, visits=3, n_exact=13)
for corr in ("exchangeable", "ar1", "unstructured"):
    theirs = numpy_el.Fit(sample.y, sample.exact, sample.readings, sample.subject, corr=corr)
    np.testing.assert_allclose(sample.fit(corr=corr).params, theirs.params, atol=1e-6)
with open({path!r}, "rb") as file:
    sample, result, limits = pickle.load(file)
np.testing.assert_allclose(sample.fit(corr="ar1").conf_int(), limits, atol=1e-8)
np.testing.assert_allclose(result.conf_int(), limits, atol=1e-8)
assert elrep.el_ratio([1.0, 2.0]).statistic == np.inf
print("agreed")
"""


@pytest.mark.parametrize("variant", _core.available)
def test_variant(variant, tmp_path):
    sample, path = simulate(1500, missing=0.1), tmp_path / "fit.pickle"
    path.write_bytes(
        pickle.dumps((sample, sample.fit(corr="ar1"), sample.fit(corr="ar1").conf_int()))
    )
    code = CHECK.format(bench=str(ROOT / "bench"), variant=variant, path=str(path))
    assert run_python(code, ELREP_SIMD=variant).endswith("agreed")


def test_unknown_variant():
    code = "try: import elrep\nexcept ImportError as error: print(error)"
    assert f"choose from: {', '.join(_core.available)}" in run_python(code, ELREP_SIMD="mmx")
