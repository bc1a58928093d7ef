"""A simulated study, with the truth behind it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._types import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

    from ..results import Result

Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"

_COLUMNS = ("offset", "sampling_weights", "strata", "cluster")  # a sample may have these


@dataclass(frozen=True)
class Sample:
    """A simulated study, as the arrays that `fit_arrays` takes, with the truth behind it.

    `names` and `truth` list the exact columns, then the error-prone ones.
    """

    y: Floats  # for a time to an event, the times and then the event
    exact: Floats
    readings: Floats  # rows x replicates x error-prone covariates
    subject: Ints
    time: Floats
    names: tuple[str, ...]
    truth: Floats
    response: str = "y"
    interacts_with: Floats | None = None
    family: str = "gaussian"
    offset: Floats | None = None
    dropout: Floats | None = None  # the terms of the true dropout model: the response
    sampling_weights: Floats | None = None
    strata: Ints | None = None
    cluster: Ints | None = None
    baseline_hazard: float | None = None  # the true one of a cohort, which is constant

    def array_arguments(self, **options: Any) -> dict[str, Any]:
        """Those of `fit_arrays` for the generating model, with `options` over them."""
        own = {name: getattr(self, name) for name in (*_COLUMNS, "dropout", "family")} | options
        timed = own.get("corr") in ("ar1", "unstructured") or own["dropout"] is not None
        arrays = {"y": self.y, "exact": self.exact, "replicates": self.readings}
        described = {"names": self.names, "interacts_with": self.interacts_with}
        keys = {"subject": self.subject, "time": self.time if timed else None}
        return arrays | described | keys | own

    def fit(self, **options: Any) -> Result:
        """Fit the generating model from the arrays. `dropout=None`, say, ignores a feature."""
        from .._api.fit_arrays import fit_arrays

        return fit_arrays(**self.array_arguments(**options))

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that `elrep.fit` on `to_frame()` needs for the generating model."""
        columns = {name: name for name in _COLUMNS if getattr(self, name) is not None}
        leaving = {} if self.dropout is None else {"dropout": self.response, "time": "visit"}
        return {"family": self.family, **columns, **leaving}

    @property
    def _outcome(self) -> dict[str, Floats]:
        """The columns of y, by name."""
        columns = self.y.reshape(len(self.y), -1).T
        return dict(zip(["start", "stop", self.response][-len(columns) :], columns, strict=True))

    @property
    def formula(self) -> str:
        """The generating model, for `elrep.fit` on `to_frame()`."""
        terms = [name for name in self.names if name != "Intercept"]
        if self.y.ndim > 1:
            return f"Surv({', '.join(self._outcome)}) ~ {' + '.join(terms)}"
        return f"{self.response} ~ {'' if 'Intercept' in self.names else '0 + '}{' + '.join(terms)}"

    @property
    def replicates(self) -> dict[str, list[str]]:
        """The `replicates` argument of `elrep.fit` on `to_frame()`."""
        count = self.readings.shape[1]
        joint = {name: "_" if name[-1].isdigit() else "" for name in self.names}
        return {
            name: [f"{name}{joint[name]}{k + 1}" for k in range(count)]
            for name in self.names[self.exact.shape[1] :]
            if ":" not in name
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each subject and visit, with the columns `id` and `visit`."""
        import pandas as pd

        columns = {"id": self.subject, "visit": self.time, **self._outcome}
        for name, values in zip(self.names, self.exact.T, strict=False):
            if name != "Intercept" and ":" not in name:
                columns[name] = values
        for index, labels in enumerate(self.replicates.values()):
            columns.update(zip(labels, self.readings[:, :, index].T, strict=True))
        columns |= {name: getattr(self, name) for name in _COLUMNS if name in self.options}
        return pd.DataFrame(columns)
