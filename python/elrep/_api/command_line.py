"""What the command line needs of the stages below, beyond the public functions."""

import ast
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._files.na_values import EVERY_COLUMN as EVERY_COLUMN, NaValues
from .._files.names import fold as fold
from .._files.read import read_file
from .._files.request import Request
from .._tables.file_notes import carry_notes as carry_notes
from .._tables.formula.parsing import parse
from .._tables.formula.survival import is_strata, is_timed, surv_parts
from .._tables.reshaping.imputed import IMPUTATION_NAMES as IMPUTATION_NAMES
from .._tables.reshaping.intervals import INTERVAL_ENDS as INTERVAL_ENDS
from .._tables.reshaping.layout_advice import advice_on_names as advice_on_names
from .._tables.reshaping.near_misses import warn_of_near_misses as warn_of_near_misses
from .._tables.reshaping.visit_names import (
    USUAL_PATTERNS as USUAL_PATTERNS,
    visit_columns as visit_columns,
)


def read_chosen(
    path: Path,
    landmarks: Sequence[str],
    choose: Callable[[Sequence[str]], Sequence[str]],
    code_lists: Mapping[str, Sequence[str]],
    **options: Any,
) -> pd.DataFrame:
    """`read_table` for a caller who knows the model, and picks columns on seeing the header."""
    request = Request(landmarks, choose, NaValues(None), knows_model=True, **options)
    return read_file(path, request, code_lists)


def variables_of(formula: str) -> list[str]:
    """The columns that a formula names, starting with the response."""
    return parse(formula).variables()


def is_surv_of(formula: str, columns: list[str]) -> bool:
    """Whether the response is Surv() of these columns, with the last of them as it stands."""
    terms = parse(formula)
    if not (is_timed(terms) and set(columns) <= set(terms.response.variables())):
        return False
    return isinstance(surv_parts(terms.response)[-1].tree, ast.Name)


def quantities_of(formula: str) -> set[str]:
    """The columns that a formula uses otherwise than as C(name), or to group rows."""
    terms = parse(formula)
    return {
        name
        for factor in (terms.response, *terms.covariates)
        for name in factor.variables()
        if name != factor.category and not is_strata(factor) and not factor.only_groups_by(name)
    }
