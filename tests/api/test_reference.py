"""The stored results of an independent implementation."""

import json

import numpy as np
import pandas as pd
import pytest

import elrep
from helpers import ROOT, reference_data, study_path

CASES = json.loads((ROOT / "tests" / "reference" / "expected.json").read_text())


def assert_matches(result, expected):
    errors = result.bse
    assert ((result.params - pd.Series(expected["params"])).abs() < 1e-4 * errors).all()
    if "bse" in expected:
        np.testing.assert_allclose(errors, pd.Series(expected["bse"])[errors.index], rtol=1e-4)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_expected_fit(case):
    folder, name = case["file"].split("/")
    data = pd.read_csv(study_path(name)) if folder == "data" else reference_data(name)
    options = {key: case[key] for key in ("replicates", "subject", "corr", "center", "contrasts")}
    options |= {"calibration": "chi2", "missing": "drop"}
    result = elrep.fit(case["formula"], data, **options)

    assert result.converged
    assert (result.n_subjects, result.n_moments) == (case["n_subjects"], case["n_moments"])
    assert_matches(result, case)
    assert result.overid.statistic == pytest.approx(case["overid_statistic"], rel=1e-4)
    assert result.overid.df == case["n_moments"] - len(case["params"])
    assert result.weights.sum() == pytest.approx(1, abs=1e-10)
    for term, ends in case["conf_int_95_chi2"].items():
        np.testing.assert_allclose(result.conf_int().loc[term], ends, 0, 1e-4 * result.bse[term])
    if "lin" in case:
        assert_matches(elrep.fit(case["formula"], data, method="lin", **options), case["lin"])
    if "profile_statistic_a_equals_0" in case:
        for value in (0, 1e-8, -1e-12):
            statistic = result.test({"a": value}).statistic
            assert statistic == pytest.approx(case["profile_statistic_a_equals_0"], rel=1e-4)
