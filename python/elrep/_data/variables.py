"""The variables of which a model's columns are made, and those columns at other values."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._types import AnyArray, Floats, Ints
from ..errors import ElrepError, suggestion
from .covariates import mean_reading
from .panel import Panel


class Variables:
    """As it stands, those of `fit_arrays`: each column is one. A formula's replaces all that."""

    def __init__(self, panel: Panel) -> None:
        self._panel, self.names = panel, list(panel.names.columns)

    def check(self, name: Any) -> None:
        if not isinstance(name, str) or name not in self.names:
            raise ElrepError(f"The model has no variable {name!r}. {suggestion(name, self.names)}")

    def observed(self, name: str) -> AnyArray:
        """In the panel's rows. An error-prone covariate has its mean reading."""
        exact, readings, _, _ = self._panel.user_columns()
        return np.hstack([exact, mean_reading(readings)])[:, self.names.index(name)]

    def levels(self, name: str) -> list[Any] | None:
        """Those of a category, starting with its reference; None for a number."""
        return None

    def places(self, names: Iterable[str]) -> Ints:
        """Those of the coefficients whose terms have any of these."""
        if self._panel.n_shifters > 1:
            raise ElrepError(
                "After fit_arrays it is not known which columns are products of others. Fit the "
                "interaction with a formula, or combine the coefficients with interval()."
            )
        return np.array(sorted(map(self.names.index, names)), dtype=np.int64)

    def modifiers(self, name: str) -> list[str]:
        """The others in its terms."""
        return []

    def classes(self, modifier: str, name: str) -> Ints | None:
        """Each row's, if the terms of `name` use a number only to sort the rows into a few."""
        return None

    def in_offset(self, name: str) -> bool:
        return False

    def columns_at(self, name: str, rows: Mapping[str, Any]) -> Floats:
        """Those of its `places`, in new rows that have it and its modifiers."""
        return np.asarray(rows[name], dtype=float)[:, None]

    def columns_with(self, changes: Mapping[str, Any]) -> Floats:
        """Those of their `places`, in the panel's rows. Each has one value for all rows, or if it
        is a number, one for each."""
        ordered = [changes[self.names[j]] for j in self.places(changes)]
        return np.transpose([np.broadcast_to(x, self._panel.n_rows) for x in ordered])
