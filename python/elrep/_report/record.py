"""A fit's reported numbers as plain data. The fields are the keys of the JSON format."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._inference.records import TestResult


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
