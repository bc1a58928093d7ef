"""A fit's reported numbers as plain data. The fields are the keys of the JSON format."""

from dataclasses import dataclass, field
from typing import Any

from .._data.labels import Labels as Labels
from .._data.outline import TermOutline as TermOutline
from .._inference.pooled_fit import ImputationRecord as ImputationRecord
from .._inference.records import TestResult, as_ratios
from .._model.catalogue import FAMILIES
from .._model.plan import Family
from .._model.preliminaries.dropout import DropoutRecord as DropoutRecord
from .._model.preliminaries.error_covariance import ErrorModel as ErrorModel
from .._model.preliminaries.validated import ProxyRecord as ProxyRecord

FORMAT_VERSION = 3
FIRST_LACKING = {1: "format_version", 2: "calibrated_covariance"}  # field, in the older versions


@dataclass(frozen=True)
class Coefficient:
    term: str
    estimate: float
    std_error: float
    p_value: float
    conf_low: float
    conf_high: float
    conf_low_valid: bool
    conf_high_valid: bool

    def ratios(self) -> list[float]:
        """exp of the estimate and of its limits."""
        ratios: list[float] = as_ratios([self.estimate, self.conf_low, self.conf_high]).tolist()
        return ratios


@dataclass(frozen=True)
class SurveyRecord:
    columns: dict[str, str]
    n_units: int  # clusters, or else subjects
    n_strata: int


@dataclass(frozen=True)
class FollowUpRecord:
    """The counts are of the rows used, without their weights."""

    times: list[str]  # the names of any start, and of the stop
    censored: list[str]  # the response's values other than the event
    events: int
    person_time: float
    strata: list[str]
    n_strata: int
    rows_never_at_risk: int  # at any event's time, so that they add nothing to the equations


@dataclass(frozen=True)
class CurveRecord:
    """Of an error-prone covariate that has a polynomial or a spline. A test is None if a survey has
    too few clusters for it."""

    covariate: str
    knots: dict[str, list[float]]  # of each of its splines, with the bounds
    linearity: TestResult | None
    any_effect: TestResult | None


@dataclass(frozen=True, repr=False)
class Record:
    elrep_version: str
    formula: str | None
    response: str
    replicates: dict[str, list[str]]
    subject: str
    options: dict[str, Any]
    correlation: str
    working_correlation: float | list[list[float]] | None
    alpha: float
    interval_kind: str
    coefficients: list[Coefficient]
    covariance: list[list[float]]
    overid: TestResult
    converged: bool
    n_moments: int
    n_subjects: int
    nobs: int
    subjects_dropped: int
    rows_dropped: dict[str, int]
    rows_incomplete: int
    notes: list[str]
    format_version: int = FORMAT_VERSION
    event: str | None = None
    offset: str | None = None
    exponentiated: bool = False  # whether it is shown with odds, rate or hazard ratios
    error_model: ErrorModel | None = None
    dropout: DropoutRecord | None = None
    survey: SurveyRecord | None = None
    calibrated_covariance: list[list[float]] | None = None  # with the small-sample calibration
    follow_up: FollowUpRecord | None = None
    of_risks: bool = False  # whether the response is 0 or 1, without an offset
    curves: list[CurveRecord] = field(default_factory=list)
    proxies: list[ProxyRecord] = field(default_factory=list)
    imputation: ImputationRecord | None = None  # of a pooled result
    events: int | None = None  # in the rows used, without their weights
    contrasts: str | None = None  # "paper", "fixed" or "none", as el came to use them
    warnings: list[str] | None = None  # those among the notes; None in the older versions
    terms: list[TermOutline] = field(default_factory=list)
    labels: Labels = field(default_factory=Labels)  # from the data's file
    by_proxy: bool = False  # whether proxies stand for the covariates as they are
    has_ids: bool = True  # or else each row was taken for a subject

    @property
    def family(self) -> Family:
        return FAMILIES[self.options.get("family", "gaussian")]

    @property
    def counts_people(self) -> bool:
        """The rows of a cluster that is no survey's may be one person's eyes, or gap times."""
        return self.has_ids or not self.survey or {*self.survey.columns} != {"cluster"}

    @property
    def ratio_name(self) -> str:
        return self.family.ratio_name(self.of_risks)
