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


def take_rows(sample, rows):
    fields = ("y", "exact", "readings", "subject", "time", "interacts_with")
    present = [name for name in fields if getattr(sample, name) is not None]
    return replace(sample, **{name: getattr(sample, name)[rows] for name in present})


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
