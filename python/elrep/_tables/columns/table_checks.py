"""What `fit` checks of a table as a whole: its layout, and numbers that stand for other things."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._data.rows import Data
from ..._settings.options import Options
from ..._types import Flags, Subject
from ...errors import ElrepError, warn
from ..column_types import Table, compact_dates, id_columns, times
from ..file_notes import warn_of_labelled
from ..formula.parsing import Terms, parse
from ..reshaping import layout_advice
from ..reshaping.imputed import advice_on_stacked
from ..reshaping.layouts import codes_of

_TRIED_AS_DATES = 200  # rows


@dataclass(frozen=True)
class TableChecks:
    """The arguments of `fit`. A table that fits with every row used is hardly looked at."""

    formula: str
    data: Any
    replicates: Any
    subject: Subject | None
    time: str | None
    options: Options
    design: Sequence[Any]  # the columns of the sampling design

    @contextmanager
    def advising(self) -> Iterator[None]:
        """Where the table's layout is behind an error, say how to reshape it."""
        try:
            yield
        except ElrepError as error:
            message = None
            with suppress(ElrepError):  # the arguments themselves are at fault
                message = self._better_message(error)
            if message is None:
                raise
            raise ElrepError(message) from None

    def check(self, arrays: Data) -> None:
        """Refuse, or warn of, what would otherwise be fitted in silence."""
        terms, table = parse(self.formula), Table(self.data)
        warn_of_labelled(self.data, filter(None, (each.column for each in terms.covariates)))
        if advice := advice_on_stacked(table):
            warn(advice)
        if self.options.corr == "ar1" and arrays.keys.time is not None:
            self._warn_of_compact_dates(table)
        if self.subject is None or arrays.keys.subject is None:
            return
        self._warn_of_partial_ids(terms, table)
        used = len(arrays.response)
        if used < len(table.index):
            # A formula that fills the gaps itself uses more rows than have a value.
            names = self._in_table(table, terms.variables()[1:])
            counts = {name: self._given(table, name).sum() for name in names}
            costly = [name for name in names if used <= counts[name] < len(table.index)]
            if advice := self._advice_on_baseline(table, costly):
                raise ElrepError(advice)
        if layout_advice.repeats_visits(arrays.response, arrays.exact, arrays.keys.subject):
            self._report_repeats(arrays)

    def _warn_of_partial_ids(self, terms: Terms, table: Table) -> None:
        """Grouping by the site alone may be meant, but hardly by the number within it."""
        ids = id_columns(self.subject or "")
        for factor in (terms.response, *terms.covariates) if ids[1:] else ():
            if (keys := {each.id for each in factor.grouping_names()}) and keys < {*ids}:
                finest = max(ids, key=lambda name: table.column(name, "subject").nunique())
                if finest in keys:
                    warn(
                        f"{factor.expression!r} groups by part of the id, and so mixes subjects. "
                        f"Write groupby([{', '.join(ids)}])."
                    )

    def _listed(self) -> dict[str, list[Any]]:
        given = self.replicates if isinstance(self.replicates, Mapping) else {}
        return {
            name: list(labels) if isinstance(labels, list | tuple | pd.Index) else [labels]
            for name, labels in given.items()
        }

    def _readings(self) -> list[Any]:
        return [label for labels in self._listed().values() for label in labels]

    @staticmethod
    def _given(table: Table, name: Any) -> Flags:
        column = table.column(name, "in the model")
        return column.notna().to_numpy() if column.dtype.kind in "fiu" else codes_of(column) >= 0

    def _better_message(self, error: ElrepError) -> str | None:
        terms, table = parse(self.formula), Table(self.data)
        if advice := layout_advice.advice_on_names(table.names, terms.variables(), self._listed()):
            return f"{error} {advice}"
        for label in self._readings():
            if advice := layout_advice.advice_on_cells(table.column(label, "in replicates")):
                return advice
        plain = [each.column or each.category for each in terms.covariates]
        return self._advice_on_baseline(table, self._in_table(table, plain))

    def _in_table(self, table: Table, covariates: Sequence[Any]) -> list[Any]:
        """Those of them, and of the design's columns, that the table has."""
        names = [*covariates, *(name for name in self.design if isinstance(name, str))]
        return [name for name in dict.fromkeys(names) if name in table.names]

    def _advice_on_baseline(self, table: Table, names: Sequence[Any]) -> str | None:
        if not names or self.subject is None or self.options.missing == "drop":
            return None
        # Filling is no help to rows that lack the response or the readings as well.
        visits = np.logical_or.reduce([self._given(table, label) for label in self._readings()])
        for name in parse(self.formula).response.variables():
            visits = visits & self._given(table, name) if name in table.names else visits
        ids = table.ids(self.subject)
        when = None if self.time is None else times(table.column(self.time, "time"), False)
        found = [
            name
            for name in names
            if layout_advice.given_once(self._given(table, name), visits, ids, when)
        ]
        return layout_advice.baseline_advice(found, self.subject) if found else None

    def _report_repeats(self, arrays: Data) -> None:
        advice = layout_advice.row_for_each_reading(next(iter(self._listed())))
        seen = f"Nearly every row repeats another's {self.subject!r}, response and covariates"
        if arrays.keys.time is None:
            warn(f"{seen}, and each is fitted as a visit of its own. {advice}")
        elif pd.DataFrame({"id": arrays.keys.subject, "time": arrays.keys.time}).duplicated().any():
            raise ElrepError(f"{seen}, and a subject has two rows at one {self.time!r}. {advice}")

    def _warn_of_compact_dates(self, table: Table) -> None:
        some = table.column(self.time, "time").iloc[:_TRIED_AS_DATES]
        if (dates := compact_dates(some)) is not None:
            example = some[dates.notna().to_numpy()].iloc[0]
            warn(
                f"{self.time!r} holds numbers like {example:.12g}, whose differences are not days. "
                f"If they are dates, convert them with pd.to_datetime(data[{self.time!r}], "
                f"format='%Y%m%d'), or read the file with time={self.time!r}."
            )
