"""Build the arrays to fit from a model frame."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._data.covariates import Covariates
from ..._data.curves import Curves
from ..._data.outcome import Outcome, Response
from ..._data.outline import INTERCEPT
from ..._data.rows import AsRead, Data, Names
from ..._settings.limits import check_subjects
from ..._types import Floats
from ...errors import ElrepError
from ..formula.linearity import ProneTerms
from ..formula.parsing import Terms
from .curved_terms import curves_of
from .design import Design, total_offset
from .encoding import Encoding, as_categories, encode, is_categorical, not_finite, one_column
from .fitted_rows import FittedRows
from .follow_up_columns import follow_up_of
from .model_frame import ModelFrame

_FEW_COLUMNS = 50  # so few cost less to build than the subjects do to count beforehand
CheckMoments = Callable[[int, int, int], None]  # of exact columns, replicates and the other columns


def build_design(
    terms: Terms,
    prone_terms: ProneTerms,
    listed: dict[str, list[str]],
    frame: ModelFrame,
    outcome: Outcome,
    event: Any,
    check_moments: CheckMoments,
) -> tuple[Data, Design]:
    """`listed` has each error-prone covariate's readings."""
    check_size = partial(_check_size, frame, prone_terms.inside, check_moments)
    matrix, encoding = encode(terms, frame, check_size)
    response, offsets = terms.response.expression, [each.expression for each in terms.offsets]
    y, event, warnings, censored = _response(terms, frame, outcome, event)
    _check_columns(matrix, labels := encoding.names)
    rows = FittedRows.of(frame, [*encoding.factors, *offsets], listed)
    prone = _ProneColumns(matrix, encoding, prone_terms, listed, frame, rows)
    exact = [j for j in range(len(labels)) if j not in prone.terms]
    order, keys = [*exact, *prone.terms], frame.keys

    columns, offset_name = [labels[j] for j in order], " + ".join(offsets) or None
    roles = keys.subject_name, keys.time_name, offset_name, event
    names = Names(response, columns, prone.names, *roles, encoding.references())
    offset = np.asarray(total_offset(offsets, frame.values)) if offsets else None
    arrays = y, matrix[:, exact], prone.readings, keys, prone.multipliers()
    design = Design(
        formula=terms.text,
        replicates=listed,
        terms={
            INTERCEPT if x == "1" else x: [labels[j] for j in at]
            for x, at in encoding.places.items()
        },
        order=np.argsort(order),
        main_effects=prone.main_effects(),
        notes=list(dict.fromkeys([*terms.notes, *frame.notes])),
        offset=offset_name,
        rows=rows,
        encoding=encoding,
        offsets=offsets,
        strata=[frame.programs[each.expression] for each in terms.strata],
        index=frame.index,
        factors=terms.terms,
        learnt={name: each.learnt for name, each in frame.programs.items()},
    )
    data = Data(*arrays, names, frame.selection, offset, prone.covariates(), warnings=warnings)
    follow_up = follow_up_of(terms, frame, censored)
    return replace(data, as_read=prone.as_read(), follow_up=follow_up, curves=prone.curves), design


def _check_size(
    frame: ModelFrame, prone_terms: Mapping[str, Any], check: CheckMoments, widths: dict[str, int]
) -> None:
    total, prone = sum(widths.values()), sum(widths[term] for term in prone_terms)
    try:
        check(total - prone, frame.readings.shape[1], prone)
        if total > _FEW_COLUMNS:
            check_subjects(pd.Series(frame.keys.subject).nunique(), total, frame.keys.subject_name)
    except ElrepError as error:
        widest = max(widths, key=widths.__getitem__)
        raise ElrepError(f"{error} The widest is {widest!r} ({widths[widest]}).") from None


def _check_columns(matrix: Floats, names: list[str]) -> None:
    if not np.isfinite(matrix).all():
        raise not_finite(names[np.isfinite(matrix).all(axis=0).argmin()])
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ElrepError(f"Two coefficients would be named {twice!r}. Rename that column.")


def _response(terms: Terms, frame: ModelFrame, outcome: Outcome, event: Any) -> Response:
    name = terms.response.expression
    if not terms.times:
        return read_response(name, frame.values[name], outcome, event)
    # Whether 1 is an event, or censored beside 2, may show only in the rows left out.
    every, _ = frame.evaluator.run(frame.programs[name])
    read = read_response(name, every.data, outcome, event)
    return read._replace(values=replace(every, data=read.values).on(frame.selection.kept))


def read_response(name: str, values: Any, outcome: Outcome, event: Any) -> Response:
    if not is_categorical(values):
        return outcome.read(one_column("response", name, values), None, event, name)
    labelled = pd.Categorical(as_categories(values).data)
    return outcome.read(labelled.codes.astype(float), np.asarray(labelled.categories), event, name)


class _ProneColumns:
    """The error-prone columns at each replicate, from the matrix at the mean readings. With
    `curves` they stay at those, until the panel has estimated the replicates' errors."""

    def __init__(
        self,
        matrix: Floats,
        encoding: Encoding,
        prone: ProneTerms,
        listed: dict[str, list[str]],
        frame: ModelFrame,
        rows: FittedRows,
    ) -> None:
        self._inside = inside = prone.inside
        self.terms = {j: term for term in inside for j in encoding.places[term]}  # by column
        self._frame, self._listed, self._covariates = frame, listed, list(listed)
        n_rows, replicates, _ = frame.readings.shape
        self.readings = np.empty((len(self.terms), replicates, n_rows)).T
        self.readings[:] = matrix[:, None, list(self.terms)]
        # By (column, covariate), what multiplies the covariate; one entry if all rows' are alike.
        self._slopes: dict[tuple[int, int], Floats] = {}
        self.curves = None
        if prone.degree > 1:
            means = np.transpose([frame.mean_readings(name) for name in listed])
            self.curves = curves_of(prone, encoding.of_terms(inside), rows, self._covariates, means)
            self._find_multipliers(self.curves, means)
        else:
            self._move_to_readings(matrix, encoding, rows)

        sources = listed if frame.each_reading is None else {name: [name] for name in listed}

        def name_of(j: int, term: str, k: int) -> str:
            readings = ", ".join(str(sources[name][k]) for name in sorted(inside[term]))
            return sources[term][k] if term in sources else f"{encoding.names[j]} [{readings}]"

        self.names = [[name_of(*each, k) for each in self.terms.items()] for k in range(replicates)]

    def _move_to_readings(self, matrix: Floats, encoding: Encoding, rows: FittedRows) -> None:
        for l, name in enumerate(self._covariates):
            given, moved = self._frame.readings[:, :, l], None
            for c, (j, term) in enumerate(self.terms.items()):
                if term == name:
                    self.readings[:, :, c], self._slopes[c, l] = given, np.ones(1)
                elif name in self._inside[term]:
                    if moved is None:
                        means = self._frame.mean_readings(name)
                        # A linear term's change over one step gives what multiplies the covariate.
                        step = float(np.abs(means).max()) or 1.0
                        moved = rows.matrix(encoding.of_terms(self._inside), {name: means + step})
                    slope = (moved[:, c] - matrix[:, j]) / step
                    self.readings[:, :, c] += slope[:, None] * (given - means[:, None])
                    self._keep_slope(c, l, slope)

    def _find_multipliers(self, curves: Curves, means: Floats) -> None:
        """With all rows at one value, a column's slopes differ only by what it interacts with. That
        value is off the mean, where a centred covariate would make its products 0."""
        alike = np.broadcast_to(means.mean(axis=0) + curves.steps, means.shape)
        here = curves.at(alike)
        for l, move in enumerate(np.diag(curves.steps)):
            for c, slope in enumerate((curves.at(alike + move) - here).T / move[l]):
                self._keep_slope(c, l, slope)

    def _keep_slope(self, column: int, covariate: int, slope: Floats) -> None:
        varies = np.ptp(slope) > 1e-9 * np.abs(slope).max()
        self._slopes[column, covariate] = slope if varies else slope[:1]

    def multipliers(self) -> Floats | None:
        varying = [slope for slope in self._slopes.values() if len(slope) > 1]
        return np.column_stack(varying) if varying else None

    def main_effects(self) -> list[int]:
        interactions = {c for (c, _), slope in self._slopes.items() if len(slope) > 1}
        return [c for c in range(len(self.terms)) if c not in interactions]

    def as_read(self) -> AsRead | None:
        frame, names = self._frame, [*self._listed.values()]
        if frame.each_reading is not None:
            return AsRead(frame.each_reading, names)
        return None if [*self.terms.values()] == self._covariates else AsRead(frame.readings, names)

    def covariates(self) -> Covariates:
        frame, rows = self._frame, max(map(len, self._slopes.values()))
        dense = np.zeros((rows, len(self.terms), len(self._covariates)))
        for (c, l), slope in self._slopes.items():
            dense[:, c, l] = slope
        if frame.each_reading is None:
            return Covariates(self._covariates, frame.readings, dense)
        return Covariates(self._covariates, frame.each_reading, dense, frame.readings[:, 0])
