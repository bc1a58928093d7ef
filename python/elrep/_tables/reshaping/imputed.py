"""Imputed tables, from a list or from one table that has them stacked."""

from typing import Any

import pandas as pd

from ...errors import ElrepError, listing
from ..column_types import ONE_THREAD_IN_PANDAS, Table

IMPUTATION_NAMES = (".imp", "_mi_m", "_Imputation_", "Imputation_")  # mice, Stata, SAS and SPSS


def imputed_tables(given: Any, column: str | None) -> tuple[list[pd.DataFrame], list[str]]:
    """And a note, if the data as they were observed stood among them."""
    with ONE_THREAD_IN_PANDAS:
        if hasattr(given, "__next__") or isinstance(given, list | tuple):
            if column is not None:
                raise ElrepError("imputation is for one stacked table. With a list, leave it out.")
            frames = dict(enumerate((Table(each).as_pandas() for each in given), 1))
        else:
            frames = _split(Table(given), column)
        if len({len(each) for each in frames.values()}) > 1:
            sizes = listing(dict.fromkeys(len(each) for each in frames.values()), 4)
            raise ElrepError(
                f"The imputed tables differ in their numbers of rows ({sizes}). Each must be a "
                "whole copy of the data, as in mice's long form or Stata's flong."
            )
        original = _original(frames)
    kept = [x for label, x in frames.items() if label not in original]
    if len(kept) < 2:
        raise ElrepError(
            f"Pooling needs two or more imputed tables, not {len(kept)}. Use fit for one."
        )
    note = "Table {!r} has the data before imputation, so its {:,} rows are left out."
    return kept, [note.format(str(x).removesuffix(".0"), len(kept[0])) for x in original]


def _original(frames: dict[Any, pd.DataFrame]) -> list[Any]:
    """The one with the most gaps, if it is numbered 0 or if all the others have equally many."""
    gaps = {label: int(x.isna().to_numpy().sum()) for label, x in frames.items()}
    if len(gaps) < 2:
        return []
    most = gaps.pop(label := max(gaps, key=gaps.__getitem__))
    stands_out = len(gaps) > 1 and len(set(gaps.values())) == 1
    return [label] if most > max(gaps.values()) and (label in (0, "0") or stands_out) else []


def _split(table: Table, column: str | None) -> dict[Any, pd.DataFrame]:
    column = column or next((name for name in IMPUTATION_NAMES if name in table.names), None)
    if column is None:
        raise ElrepError(
            "Give a list of imputed tables, or name the column that numbers the stacked ones, as "
            "in imputation='imp'."
        )
    numbers = table.column(column, "imputation")
    if numbers.isna().any():
        raise ElrepError(f"{column!r} is missing in some rows. Say which table each belongs to.")
    groups = table.as_pandas().groupby(numbers.to_numpy())
    # Without `subject`, a row's place in its table is what tells that it is the same subject.
    return {number: frame.reset_index(drop=not any(frame.index.names)) for number, frame in groups}


def advice_on_stacked(table: Table) -> str | None:
    for name in IMPUTATION_NAMES:
        if name in table.names and table.column(name, "imputation").nunique() > 1:
            return (
                f"The column {name!r} suggests imputed tables that are stacked. Fitted as one, "
                "they count each row many times, and intervals are far too short. Use "
                "elrep.fit_imputed, or --imputation on the command line."
            )
    return None
