"""A time to an event, from the values of the factors in Surv() and strata()."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._data.follow_up import BaselineStrata, FollowUp
from ..._types import AnyArray
from ..formula.parsing import Terms
from .encoding import check_defined, one_column
from .model_frame import ModelFrame


def follow_up_of(terms: Terms, frame: ModelFrame, censored: tuple[str, ...]) -> FollowUp | None:
    if not terms.times:
        return None
    names = [each.expression for each in terms.times]
    *start, stop = (one_column("time", name, frame.values[name]) for name in names)
    groups = [each.expression for each in terms.strata]
    strata = _strata(groups, [frame.values[name] for name in groups]) if groups else None
    return FollowUp(start[0] if start else None, stop, names, strata, censored)


def _strata(expressions: list[str], values: Sequence[Any]) -> BaselineStrata:
    columns, codes = [], np.zeros(1, dtype=np.int64)
    for expression, each in zip(expressions, values, strict=True):
        check_defined(expression, each)
        columns.append(column := pd.Categorical(each.data))
        codes, found = pd.factorize(codes * len(column.categories) + column.codes, sort=True)
    examples = np.zeros(len(found), dtype=np.int64)
    examples[codes] = np.arange(len(codes))
    names = [each.removeprefix("strata(")[:-1] for each in expressions]
    return BaselineStrata(names, 1.0 * codes, labels_of([each[examples] for each in columns]))


def labels_of(columns: Sequence[Any]) -> AnyArray:
    return np.column_stack([np.asarray(each, dtype=object) for each in columns])
