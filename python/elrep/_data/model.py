"""How the user wrote the model, and so the form in which answers go back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._types import AnyArray, Flags, Floats, Ints
from ..errors import ElrepError
from .convert import as_floats
from .curves import ColumnsAt
from .labels import Labels
from .outline import TermOutline
from .panel import Panel
from .rows import Names
from .variables import Variables

# The mean of the true columns, from a matrix that starts with the exact ones, the rows' readings,
# which covariates those are readings of, the labels of any strata, and what makes the columns.
Expected = Callable[[Floats, Floats, Flags, AnyArray | None, ColumnsAt], Floats]


@dataclass
class Model:
    """As it stands, that of `fit_arrays`. A formula's adds to it."""

    formula: str | None  # of the model that was fitted
    replicates: dict[str, list[str]]
    terms: dict[str, list[str]]  # their coefficients' names
    order: Ints  # for each of the user's coefficients, its place among exact-then-error-prone
    main_effects: list[int]  # the error-prone columns that are not interactions
    notes: list[str]  # the warnings about the formula
    offset: str | None
    # For each factor of a formula, the knots, centres and the like that give it its meaning.
    learnt: dict[str, Floats] = field(default_factory=dict, kw_only=True)
    labels: Labels = field(default_factory=Labels, kw_only=True)  # from the data's file
    by_proxy: bool = field(default=False, kw_only=True)  # as in a naive fit with proxies

    @staticmethod
    def of_arrays(names: Names) -> Model:
        """Each column is a term."""
        r, terms = len(names.readings[0]), {name: [name] for name in names.columns}
        by_column = map(list, zip(*names.readings, strict=True))
        replicates = dict(zip(names.columns[-r:], by_column, strict=True))
        return Model(None, replicates, terms, np.arange(len(terms)), [*range(r)], [], names.offset)

    @property
    def outline(self) -> list[TermOutline]:
        return [TermOutline.of_column(name) for name in self.terms]

    def label(self, values: Floats, index: Any, columns: Any = None, **names: str) -> Any:
        """As the user gets them. A vector may have a `name`, and an `index_name`."""
        return values

    def in_given_rows(self, values: Floats, names: list[str], panel: Panel) -> Any:
        """From the panel's rows, with NaN in those that were left out."""
        given = panel.n_rows + sum(panel.accounting.rows_dropped.values())
        every = np.full((given, len(names)), np.nan)
        every[self._positions(panel)] = values
        return every

    def _positions(self, panel: Panel) -> Ints:
        return panel.order if len(panel.order) else np.arange(panel.n_rows)

    def variables(self, panel: Panel) -> Variables:
        return Variables(panel)

    def new_strata(self, data: Any, given: Any) -> AnyArray:
        """The labels of new rows' baseline strata: rows x the columns that make them."""
        if given is None:
            raise ElrepError("The model has strata. Give the new rows' as baseline_strata.")
        return np.reshape(np.asarray(given, dtype=object), (-1, 1))

    def new_rows(
        self, data: Any, error_prone: Any, offset: Any, expected: Expected | None
    ) -> tuple[Floats, Floats, Any]:
        """The matrix, the offset and the rows' index, from the arguments of `predict`."""
        matrix = np.atleast_2d(as_floats(data, "data"))
        if error_prone is not None:
            extra = as_floats(error_prone, "error_prone")
            if extra.ndim not in (1, 2) or len(extra) != len(matrix):
                raise ElrepError(f"error_prone must have shape ({len(matrix)}, r).")
            matrix = np.column_stack([matrix, extra])
        if matrix.ndim != 2 or matrix.shape[1] != len(self.order):
            raise ElrepError(
                f"New rows need {len(self.order)} columns, the exact ones and then one for each "
                f"error-prone covariate, but have shape {matrix.shape}."
            )
        if offset is None and self.offset:
            raise ElrepError("The model has an offset. Give the new rows', or offset=0 for none.")
        offsets = as_floats(0.0 if offset is None else offset, "offset")
        if offsets.shape not in ((), (len(matrix),)):
            raise ElrepError(f"offset must be a number, or have shape ({len(matrix)},).")
        return matrix, offsets, None
