"""Read what describes the study, not the regression: its sampling design and its dropout model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._data.outcome import Outcome
from ..._data.rows import DropoutTerms, Keys
from ..._data.survey import SAMPLING_OPTIONS, DesignColumn, Sampling, design_ids
from ..._settings.limits import check_model_size
from ..._settings.options import Inputs, Options
from ..._types import Floats, Subject
from ...errors import ElrepError, listing, warn
from ..column_types import Table, numbers, subject_ids
from ..formula.parsing import Terms, parse
from ..formula.scope import Scope
from .encoding import encode
from .model_frame import ModelFrame, across_subjects, only_words, out_of_order, read_frame

_TRUTH_VALUES = {"false": 0, "no": 0, "n": 0, "true": 1, "yes": 1, "y": 1, "": np.nan}


def read_sampling(table: Table, subject: Subject | None, inputs: Inputs) -> Sampling | None:
    def ids(column: pd.Series[Any]) -> DesignColumn:
        return design_ids(str(column.name), *subject_ids(column))

    columns = {}
    for role in SAMPLING_OPTIONS:
        if (name := getattr(inputs, role)) is None:
            continue
        if role in ("strata", "cluster"):
            columns[role] = ids(table.column(name, role))
        else:
            column = table.column(name, role)
            read = _membership if role == "subpopulation" else numbers
            columns[role] = DesignColumn(name, read(column))
    if not columns:
        return None
    return Sampling(None if subject is None else ids(table.ids(subject)), **columns)


def _membership(column: pd.Series[Any]) -> Floats:
    """Text files have words for True and False."""
    if column.dtype.kind != "O":
        return numbers(column)
    cells = column.astype(object)
    read = {each: _TRUTH_VALUES.get(str(each).strip().lower(), each) for each in cells.unique()}
    truths = cells.map(read)
    if words := only_words(truths):
        raise ElrepError(
            f"The subpopulation {column.name!r} holds labels, such as {listing(words, 4)}. Make it "
            f"True inside and False outside, like data[{column.name!r}] == {words[0]!r}."
        )
    return numbers(truths)


def read_dropout(
    text: Any, model: Terms, scope: Scope, keys: Keys, options: Options, outcome: Outcome
) -> DropoutTerms | None:
    """An error-prone covariate stands for the plain mean of the visit's readings."""
    if text is None:
        return None
    if not isinstance(text, str) or "~" in text.partition("(")[0]:
        raise ElrepError("dropout must be the right side of a formula, such as 'y + group'.")
    terms = replace(parse(f"came_back ~ {text}"), response=model.response)
    if "1" not in terms.terms:
        raise ElrepError("The dropout model always has an intercept. Take out the 0 or the -1.")
    values, names, frame = columns_of(terms, scope, options, outcome)
    own = {each.expression: frame.programs[each.expression] for each in terms.covariates}
    on_lags = across_subjects(own, keys.subject_name, ".fillna(x)") or out_of_order(own, keys)
    for note in (*terms.notes, *frame.notes, *on_lags):
        warn(f"In the dropout model: {note}")
    return DropoutTerms(values, names, text)


def columns_of(
    terms: Terms, scope: Scope, options: Options, outcome: Outcome
) -> tuple[Floats, list[str], ModelFrame]:
    """Those after the intercept, in all of the table's rows, with NaN where a value is missing."""
    options = replace(options, missing="available", center=False)
    frame = read_frame(terms, scope, None, None, options, outcome)
    matrix, encoding = encode(
        terms, frame, lambda widths: check_model_size(sum(widths.values()), 1, 0)
    )
    values = matrix[:, 1:]
    if (kept := frame.selection.kept) is not None:
        values = np.full((len(kept), values.shape[1]), np.nan)
        values[kept] = matrix[:, 1:]
    return values, encoding.names[1:], frame
