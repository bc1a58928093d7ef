"""Real readings are rounded, shifted and often equal. None of that may pass for a fault."""

import pandas as pd
import pytest

import elrep
from elrep.errors import collected_warnings
from helpers import study_path

SURVEY = {"sampling_weights": "weight", "strata": "stratum", "cluster": "psu"}


@pytest.mark.parametrize("method", ["el", "rc"])
@pytest.mark.parametrize(
    ("name", "formula", "count", "options"),
    [
        ("framingham", "chol ~ sbp + age_exam2 + smoke + exam", 2, {"subject": "id"}),
        ("bproact1v_children", "bmi ~ sbp + age + female", 3, {"subject": "id"}),
        ("twins_schooling", "lwage ~ educ + age + female + white", 2, {"subject": "pair"}),
        ("nhanes3_substudy", "cvd_death ~ sbp + age + male", 2, {"family": "binomial"}),
        ("nhanes_survey", "totchol ~ sbp + age + female + bmi", 3, SURVEY),
    ],
)
def test_no_check_warns(name, formula, count, options, method):
    data, covariate = pd.read_csv(study_path(f"{name}.csv")), formula.split()[2]
    replicates = {covariate: [f"{covariate}{k + 1}" for k in range(count)]}
    with collected_warnings() as said:
        elrep.fit(formula, data, replicates, method=method, **options)
    assert not said
