"""The tables of a validation substudy's calibration."""

import numpy as np
import pandas as pd

from .._checks.evidence import Evidence
from .._inference.averages import plain_reference
from .._inference.distributions import Reference
from .._model.preliminaries.validated import Validated
from .studies import differences, p_values

CALIBRATION = ["covariate", "term", "estimate", "std_error", "p_value"]
PROXIES = ["covariate", "subjects", "rows", "partial_r2", "f_statistic", "p_value"]


def calibration_tables(evidence: Evidence, validated: Validated) -> dict[str, pd.DataFrame]:
    """Each regression's coefficients; the test of its proxies; and whom it rests on."""
    fit, proxies = evidence.fit, validated.validation.columns
    terms, coefficients, tests = ["Intercept", *validated.terms, *proxies], [], []
    for record, regression, reference in zip(
        validated.proxy_records, validated.regressions, validated.references.T, strict=True
    ):
        slopes = regression.coefficients(reference)
        level = np.einsum("i,i", regression.shares, np.nan_to_num(reference))
        estimates = np.append(level - regression.means @ slopes, slopes)
        parts = fit.with_estimated_weights(regression.influences(reference))
        parts *= regression.inflation[:, None]
        parts = fit.panel.survey.deviations(parts) if fit.panel.survey else parts
        covariance, k = np.einsum("ij,ik->jk", parts, parts), len(proxies)
        errors = np.sqrt(covariance.diagonal())
        freedom = min(record.n_subjects - regression.rank - 1, plain_reference(fit).df_error)
        shown = np.append(True, regression.varies & ~regression.unseen)
        for j in np.flatnonzero(shown):
            pvalue = Reference(1, 1, freedom).pvalue((estimates[j] / errors[j]) ** 2)
            coefficients.append((record.covariate, terms[j], estimates[j], errors[j], pvalue))
        own = np.flatnonzero(shown[-k:]) - k
        z = estimates[own] / errors[own]
        correlations = covariance[np.ix_(own, own)] / np.outer(errors[own], errors[own])
        wald, count = float(z @ np.linalg.pinv(correlations, hermitian=True) @ z), max(len(own), 1)
        counts = record.covariate, record.n_subjects, record.n_rows, record.partial_r2
        tests.append((*counts, wald / count, Reference(count, 1, freedom).pvalue(wald)))
    return {
        "calibration": pd.DataFrame(coefficients, columns=CALIBRATION),
        "proxies": pd.DataFrame(tests, columns=PROXIES),
        "substudy": _substudy_table(evidence, validated),
    }


def _substudy_table(evidence: Evidence, validated: Validated) -> pd.DataFrame:
    validation = validated.validation
    proxies = dict(zip(validation.columns, validation.proxies.T, strict=True))
    rows = [
        (name, *row)
        for name, inside in zip(validated.names, validated.read.T, strict=True)
        for row in differences(evidence, inside, proxies)
    ]
    table = pd.DataFrame(rows, columns=["covariate", "variable", "substudy", "rest", "z"])
    return table.assign(p_value=p_values(table["z"]))
