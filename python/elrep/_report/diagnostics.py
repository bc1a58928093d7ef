"""Whether the method suits the data: the replicates, the moments, the subjects, the correlation."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._checks.evidence import Evidence
from .._inference.fit import Fit
from .._inference.records import TestResult
from .._settings.options import DECLARED
from ..errors import ElrepError, listing
from .calibration import CALIBRATION, PROXIES, calibration_tables
from .layout import p_text
from .overidentification import ADVICE, moment_tests
from .phrases import OVERID_LEVEL
from .reliability import replicate_table
from .render import Displayed, Grid, Page
from .studies import substudy_table
from .survival import proportionality

_LOW_RELIABILITY = 0.3
_HIGH_INFLUENCE = 1.0  # standard errors
_SHOWN = 6
# The columns of the tables that estimates made beforehand supply, for a fit that has none.
_EMPTY = {
    "error_variance": "covariate source repeated variance std_error between_visits shared",
    "dropout": "term estimate std_error p_value",
    "dropout_weights": "time attending least median greatest",
    "calibration": " ".join(CALIBRATION),
    "proxies": " ".join(PROXIES),
}


@dataclass(frozen=True, repr=False)
class Diagnostics(Displayed):
    """Made by `Result.diagnostics`. Print it, or use its tidy tables.

    Attributes:
        replicates: Each reading's mean shift, error variance, reliability and skewness test.
        moments: Tests that each difference of two replicates is unrelated to all else, most
            significant first. `at_fault` marks those behind a rejected over-identification test.
        influence: Each subject's EL weight, and how many standard errors it moves the coefficient
            that it moves most. Without `subject`, its `row` is counted from 1, as in a file below
            the header, and its `subject` is the table's index.
        dfbetas: The same for every coefficient, with a row for each subject.
        correlations: A Gaussian pseudo-likelihood BIC for each structure; lower is better.
        error_variance: The variance of one reading's error, if the fit used it.
        substudy: The means in rows with repeated readings and in rows with one, if there are both.
            With proxies, those in the rows that have the reference and in the rest.
        calibration: With proxies, the regression of each reference on them and the exact columns.
        proxies: Its partial R-squared, and the robust test that all the proxies' slopes are 0.
        dropout: The logistic model for coming back after a visit, if the fit has one.
        dropout_weights: The range of its weights at each visit.
        proportionality: For a Cox model, how much each coefficient changes from the first event to
            the last, were that linear in the share of events so far.
        proportionality_test: That none changes. None where the data cannot show it.
    """

    replicates: pd.DataFrame
    overid: TestResult
    moments: pd.DataFrame
    influence: pd.DataFrame
    dfbetas: pd.DataFrame
    correlations: pd.DataFrame
    warnings: list[str]
    advice: list[str]
    error_variance: pd.DataFrame
    substudy: pd.DataFrame
    dropout: pd.DataFrame
    dropout_weights: pd.DataFrame
    proportionality: pd.DataFrame = field(default_factory=pd.DataFrame)
    proportionality_test: TestResult | None = None
    calibration: pd.DataFrame = field(default_factory=pd.DataFrame)
    proxies: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _page(self) -> Page:
        chosen = (
            "the reference, and without" if len(self.proxies) else "repeated readings, and with one"
        )
        tables = [
            (self.replicates.drop(columns=["covariate", "skew_z"]), "Replicates", 1),
            (self.error_variance, "Error variance of one reading", 2),
            (self.proxies, "Strength of the proxies", 1),
            (self.calibration, "Calibration: the reference's regression in the substudy", 2),
            (self.substudy, f"Means in rows with {chosen}", 1 + bool(len(self.proxies))),
            (self.dropout, "Log odds of coming back after a visit", 1),
            (self.dropout_weights, "Weights against dropout", 1),
            (self.proportionality, "Change in the log hazard ratio, first event to last", 1),
        ]
        grids = [_grid(*each) for each in tables if len(each[0])]
        faults = self.moments[self.moments["at_fault"]]
        if len(faults):
            caption = f"Differences at fault ({min(len(faults), _SHOWN)} of {len(faults)} shown)"
            grids.append(_grid(faults[["finding", "z", "p_value"]].head(_SHOWN), caption))
        grids.append(_most_influential(self.influence))
        if len(self.correlations) > 1:
            table = self.correlations[["estimate", "parameters", "bic_above_best"]]
            grids.append(_grid(table, "Working correlations"))
        facts = [("Agreement", repr(self.overid))]
        if self.proportionality_test:
            facts.append(("Proportional hazards", repr(self.proportionality_test)))
        return Page("Diagnostics", facts, grids, [*self.warnings, *self.advice])


def _most_influential(influence: pd.DataFrame) -> Grid:
    largest, sizes = influence.nlargest(3, "largest_change"), ["term", "largest_change", "weight"]
    if "row" not in influence:
        caption = "Most influential subjects (changes in standard errors)"
        return _grid(largest[["subject", *sizes]], caption, 2)
    largest = largest.assign(index=largest["subject"].map(str))
    caption = "Most influential rows (counted from 1; changes in standard errors)"
    return _grid(largest[["row", "index", *sizes]], caption, 3)


def _grid(frame: pd.DataFrame, caption: str, labels: int = 1) -> Grid:
    def cell(name: str, value: Any) -> str:
        if name.endswith("p_value"):
            return p_text(value)
        return f"{value:.4g}" if isinstance(value, float) and name != "subject" else str(value)

    rows = [
        [cell(str(name), value) for name, value in row.items()] for row in frame.to_dict("records")
    ]
    return Grid([str(name).replace("_", " ") for name in frame], rows, caption, labels)


def diagnose(fit: Fit) -> Diagnostics:
    evidence = Evidence(fit)
    replicates, overid = replicate_table(evidence), fit.overid
    rejected = bool(overid.df and overid.pvalue < OVERID_LEVEL)
    moments = moment_tests(evidence, rejected)
    influence, dfbetas = _influence(fit)
    found = fit.warnings
    for name, group in replicates.groupby("covariate", sort=False):
        if group["reliability"].max() < _LOW_RELIABILITY and not fit.panel.has_wild_reading:
            found.append(
                f"The replicates of {name!r} are weakly correlated: most of a reading's variance "
                "is error. The correction is large and uncertain; more readings would help."
            )
    if rejected:
        found.append("The over-identification test rejects, so the estimates may be biased.")
    if (count := int((influence["largest_change"] > _HIGH_INFLUENCE).sum())) > 0:
        found.append(
            f"{count} subject(s) each move a coefficient by more than a standard error. Check "
            "their data, and refit without them."
        )
    own = (
        calibration_tables(evidence, fit.validated)
        if fit.validated
        else {"substudy": substudy_table(evidence)}
    )
    found += _on_the_substudy(fit, own["substudy"])
    drifts, drift_test, on_drifts = proportionality(fit)
    found += on_drifts
    advice = [ADVICE[kind] for kind in moments.loc[moments["at_fault"], "kind"].unique()]
    if advice and (fit.panel.has_wild_reading or fit.panel.has_heavy_weights):
        advice = ["A wild reading or weight can put any of them at fault. Mend it, and fit again."]
    correlations = _correlations(evidence)
    current = correlations[correlations["corr"] == fit.options.corr]
    if (current["bic_above_best"] > 10).any():
        advice.append(
            f"corr={correlations['corr'].iloc[0]!r} describes the residuals better, and may give "
            "shorter intervals. The present choice is still valid."
        )
    tables: dict[str, Any] = {x: pd.DataFrame(columns=_EMPTY[x].split()) for x in _EMPTY}
    tables |= {name: pd.DataFrame(table) for name, table in fit.tables.items()}
    tables |= own | {"proportionality": drifts, "proportionality_test": drift_test}
    return Diagnostics(
        replicates, overid, moments, influence, dfbetas, correlations, found, advice, **tables
    )


def _on_the_substudy(fit: Fit, table: pd.DataFrame) -> list[str]:
    differing = table.loc[table["p_value"] * len(table) < OVERID_LEVEL, "variable"].unique()
    if not len(differing):
        return []
    if fit.validated:
        warning = (
            f"The rows with the reference differ from the rest in {listing(differing)}, so the "
            "calibration has to hold beyond its own rows. Compare substudy='selected', which "
            "weights them to be like the rest."
        )
        return [warning] * (fit.options.substudy != "selected")
    return [
        f"The rows with repeated readings differ from the rest in {listing(differing)}. If "
        "readings were repeated because of the first one's value, or the error's variance "
        "depends on these, the correction is biased."
    ]


def _influence(fit: Fit) -> tuple[pd.DataFrame, pd.DataFrame]:
    changes = fit.deletion_changes()
    sizes = np.abs(changes)
    most = sizes.argmax(axis=1)
    subjects = pd.Index(fit.panel.labels, name=fit.panel.names.subject)
    influence = pd.DataFrame(
        {
            "subject": subjects,
            "weight": fit.weights,
            "term": pd.Index(fit.names).take(most),
            "largest_change": sizes[np.arange(len(most)), most],
        }
    )
    if (numbers := fit.panel.row_numbers) is not None:
        influence["row"] = numbers
    return influence, pd.DataFrame(changes, subjects, fit.names)


def _correlations(evidence: Evidence) -> pd.DataFrame:
    """All structures are judged on the fit's own residuals, so their criteria are comparable."""
    fit, residual, rows = evidence.fit, evidence.pearson(evidence.predictor), {}
    for name in () if fit.panel.risk or fit.validated else DECLARED["corr"].choices:
        with suppress(ElrepError):  # it needs times, or fewer of them
            other, bic = fit.judge_correlation(name, residual)
            rows[other.name] = (other.name, other.describe(), other.n_parameters, bic)
    table = pd.DataFrame(list(rows.values()), columns=["corr", "estimate", "parameters", "bic"])
    table["bic_above_best"] = table["bic"] - table["bic"].min()
    return table.sort_values("bic", ignore_index=True)
