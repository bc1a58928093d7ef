"""Data and shorthands that the tests share."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import elrep
import oracle
from elrep.errors import collected_warnings

ROOT = Path(__file__).parents[1]
STUDIES = Path(os.environ.get("ELREP_STUDIES", ROOT.parent / "shared" / "data"))
PAPER = {"center": False, "calibration": "chi2"}
NORMAL, HEAVY, SKEWED = ("normal", 0.6), ("t4", 1.0), ("exponential", 0.5)
C4 = (NORMAL, HEAVY, SKEWED)
A3 = {"a": ["a1", "a2", "a3"]}


def study_path(name):
    if not (STUDIES / name).exists():
        pytest.skip(f"the real study {name} is not distributed; set ELREP_STUDIES to its folder")
    return STUDIES / name


def reference_data(name="c4_n100.csv"):
    return pd.read_csv(ROOT / "tests" / "reference" / name)


def fit_frame(data, formula="y ~ z1 + a", replicates=A3, subject="id", **options):
    return elrep.fit(formula, data, replicates, subject, **options)


def fit_table(sample, formula=None, data=None, **options):
    """The sample's generating model, through a formula."""
    data = sample.to_frame() if data is None else data
    return elrep.fit(
        formula or sample.formula, data, sample.replicates, "id", **sample.options | options
    )


def glm_sample(family, n, **settings):
    """With about a third of the outcomes events, or counts of mean 1."""
    intercept = {"binomial": -0.8, "poisson": 0, "gaussian": 1}[family]
    defaults = {"visits": 3, "slopes": (0.5,), "exact_slope": 0.3, "intercept": intercept}
    return elrep.datasets.simulate(n, family=family, **defaults | settings)


def words(shown):
    return " ".join(str(shown).split())


def _halved(sample, result, signs):
    signs = signs[np.searchsorted(result.subjects, sample.subject).clip(max=len(signs) - 1)]
    with collected_warnings():
        halves = [take_rows(sample, signs == s).fit(**vars(result.options)) for s in (1, -1)]
    return (halves[0].params - halves[1].params) / 2


def assert_near_truth(result, sample, terms=slice(None)):
    """Within four standard errors, once refits of half samples have shown those not to be inflated.

    The tests make about a thousand such comparisons, of which one would pass 3.5 by chance.
    """
    derived = oracle.standard_errors(result, sample.to_frame(), sample.options)
    np.testing.assert_allclose(result.bse, derived, rtol=0.03)
    assert oracle.gap(sample, result, _halved, patterns=1) < 0.4
    np.testing.assert_allclose(((result.params - sample.truth) / result.bse)[terms], 0, atol=4)


def take_rows(sample, rows):
    arrays = {name: x for name, x in vars(sample).items() if isinstance(x, np.ndarray)}
    return replace(sample, **{name: x[rows] for name, x in arrays.items() if name != "truth"})


def assert_same_fit(first, second, tolerance=1e-6):
    """Estimates and limits within `tolerance` standard errors."""
    errors = np.asarray(first.bse)
    np.testing.assert_allclose(np.asarray(second.bse), errors, rtol=tolerance)
    for read in (lambda fit: np.asarray(fit.params), lambda fit: np.asarray(fit.conf_int()).T):
        np.testing.assert_allclose(read(second) / errors, read(first) / errors, 0, tolerance)


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
