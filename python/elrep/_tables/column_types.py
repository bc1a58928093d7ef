"""Take columns out of a user's table, and give each the type that a model needs."""

from __future__ import annotations

import copy
import threading
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._data.convert import as_times, joined_ids
from .._types import AnyArray, Flags, Floats, Subject
from ..errors import ElrepError, listing, suggestion, warn
from .file_notes import warn_of_lost_labels
from .from_r import with_r_missing

MISSING_MARKS = frozenset(
    {"", ".", "-", "?", "na", "n/a", "n.a.", "nan", "null", "#n/a", "missing"}
)
FEW_LEVELS = 10  # so few distinct numbers may be the names of categories
_COMPACT_DATES = (19000101, 21001231)  # the range in which eight digits are taken for a date
_STRAY_SHARE = 0.05  # of the rows; a word in more of them is a level, as 3+ is
# pandas saves and restores the warning filters as it works, which two threads at once corrupt.
ONE_THREAD_IN_PANDAS = threading.RLock()


class Table:
    """A pandas, polars or Arrow table, or a mapping of columns. It is only ever read."""

    def __init__(self, data: Any) -> None:
        if isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
            try:
                data = pd.DataFrame(dict(data) if isinstance(data, Mapping) else data)
            except ValueError as error:
                raise ElrepError(f"The columns do not make a table: {error}.") from None
        if not isinstance(data, pd.DataFrame):
            import narwhals

            try:
                data = narwhals.from_native(data, eager_only=True)
            except TypeError:
                raise ElrepError(
                    f"data must be a pandas, polars or Arrow table, not {type(data).__name__}. "
                    "Read a file with elrep.read_table(path); collect a lazy table first."
                ) from None
        self._data = data
        self._is_pandas = isinstance(data, pd.DataFrame)
        self.index: pd.Index[Any] = data.index if self._is_pandas else pd.RangeIndex(len(data))
        self._columns = Counter(data.columns)
        self.names = [*data.columns, *(name for name in self.index.names if name is not None)]
        self._added: dict[str, Floats] = {}

    def with_columns(self, columns: Mapping[str, Floats]) -> Table:
        """These hide any of the same name."""
        other = copy.copy(self)
        other._added, other.names = {**self._added, **columns}, [*self.names, *columns]
        return other

    def column(self, name: Any, role: str) -> pd.Series[Any]:
        if not isinstance(name, str | int):
            raise ElrepError(f"{role} must be a column's name, not {type(name).__name__}.")
        if name in self._added:
            return pd.Series(self._added[name], self.index, name=name)
        if name not in self._columns and name not in self.names:
            raise self.no_column(name, role)
        if self._columns[name] > 1:
            raise ElrepError(f"The data have two columns named {name!r}. Rename or drop one.")
        if name not in self._columns:
            return pd.Series(self.index.get_level_values(name), name=name)
        if not self._is_pandas:
            return _to_pandas(self._data[name])
        column: pd.Series[Any] = self._data[name]
        if isinstance(column.dtype, pd.ArrowDtype) and _is_ordered(column.dtype.pyarrow_dtype):
            return _from_arrow(column.array.__arrow_array__(), name)
        return with_r_missing(column)

    def ids(self, subject: Subject, role: str = "subject") -> pd.Series[Any]:
        """Several columns become one of tuples, named as `groupby` would take them."""
        columns = [self.column(name, role) for name in id_columns(subject)]
        if len(columns) == 1:
            return columns[0]
        positions, labels = joined_ids([subject_ids(each) for each in columns])
        codes = np.nan_to_num(positions, nan=-1).astype(np.int64)
        kinds = pd.CategoricalDtype(pd.Index(labels, tupleize_cols=False))
        ids = pd.Categorical.from_codes(codes, dtype=kinds)
        names = (x if x.isidentifier() else f"`{x}`" for x in map(str, id_columns(subject)))
        return pd.Series(ids, self.index, name=f"[{', '.join(names)}]")

    def as_pandas(self) -> pd.DataFrame:
        if self._is_pandas:
            frame: pd.DataFrame = self._data
            return frame
        return pd.DataFrame({name: self.column(name, "in the table") for name in self._columns})

    def no_column(self, name: Any, role: str) -> ElrepError:
        return ElrepError(
            f"The data have no column {name!r} ({role}). {suggestion(name, self.names)}"
        )


def id_columns(subject: Subject) -> list[str]:
    if not isinstance(subject, list | tuple):
        return [subject]  # type: ignore[list-item]
    if not subject or len(set(map(str, subject))) < len(subject):
        raise ElrepError(
            "subject is a column's name, or lists each column of an id once, as in "
            "subject=['site', 'id']. To pass the ids themselves, add them to the table."
        )
    return list(subject)


def _is_ordered(arrow_type: Any) -> bool:
    return getattr(arrow_type, "ordered", False)


def _from_arrow(chunks: Any, name: Any) -> pd.Series[Any]:
    """Arrow's own conversion keeps the order of the categories."""
    return pd.Series(chunks.to_pandas().array, name=name)


def _to_pandas(column: Any) -> pd.Series[Any]:
    import narwhals

    kind = column.dtype
    if kind == narwhals.Enum:
        return pd.Series(pd.Categorical(column.to_list(), kind.categories, True), name=column.name)
    if kind == narwhals.Categorical:
        if _is_ordered(getattr(column.to_native(), "type", None)):
            return _from_arrow(column.to_native(), column.name)
        return pd.Series(pd.Categorical(column.to_list()), name=column.name)
    if kind in (narwhals.Int128, narwhals.UInt128):  # NumPy has no such types
        values = column.to_list()
        fits = all(value is None or -(2**63) <= value < 2**63 for value in values)
        return pd.Series(values, name=column.name, dtype="Int64" if fits else object)
    if kind.is_float() or (kind.is_integer() and not column.null_count()):
        return pd.Series(column.to_numpy(), name=column.name)
    return pd.Series(
        column.to_list(), name=column.name, dtype="Int64" if kind.is_integer() else None
    )


def _is_numeric(column: pd.Series[Any]) -> bool:
    return column.dtype.kind in "fiub"


def are_dates(column: pd.Series[Any]) -> bool:
    return column.dtype.kind in "mM" or pd.api.types.infer_dtype(column, skipna=True) in (
        "date",
        "datetime",
        "timedelta",
        "period",
    )


def _refuse_text(name: Any, offenders: Any, remedy: str = "") -> ElrepError:
    return ElrepError(
        f"The column {name!r} is held as text because of {listing(offenders, 4)}. Convert it with "
        f"pd.to_numeric(data[{name!r}], errors='coerce'), which makes such values missing, or "
        f"declare them with --na-values{remedy}."
    )


def _are_words(cells: pd.Series[Any]) -> bool:
    return not cells.astype(str).str.contains(r"\d").any()


def numbers(column: pd.Series[Any]) -> Floats:
    """A column that can only be numeric."""
    if not _is_numeric(column):
        if column.dtype.kind == "c" or are_dates(column):
            raise ElrepError(
                f"The column {column.name!r} must hold real numbers. Convert it first."
            )
        text = column.astype(object)
        column = pd.to_numeric(text, errors="coerce")
        unread = column.isna().to_numpy() & text.notna().to_numpy()
        if unread.any() and column.isna().all() and _are_words(text[unread]):
            raise ElrepError(
                f"The column {column.name!r} must hold numbers, but has only words, such as "
                f"{listing(pd.unique(text[unread]), 3)}. Check that it is the column that you mean."
            )
        if unread.any():
            raise _refuse_text(column.name, pd.unique(text[unread]))
    if isinstance(column.dtype, np.dtype):
        return np.asarray(column.to_numpy(), dtype=float)
    return column.to_numpy(dtype=float, na_value=np.nan)


def covariate(column: pd.Series[Any], as_category: bool) -> Any:
    """Floats, or a Categorical. `as_category` says that the formula wraps it in C()."""
    if as_category:
        warn_of_lost_labels(column, are_ids=False)
    if _is_numeric(column):
        whole = as_category and column.dtype.kind != "f"
        if not whole:
            return numbers(column)
        plain = isinstance(column.dtype, np.dtype)
        return pd.Categorical(column.to_numpy() if plain else column.astype(object))
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    if not declared and not as_category:
        kind = pd.api.types.infer_dtype(column, skipna=True)
        if kind in ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"):
            return numbers(column)
        if column.dtype.kind == "c" or are_dates(column):
            raise ElrepError(
                f"The column {column.name!r} holds dates or other values that are not real "
                f"numbers. Convert it, say to days since a start, or write C({column.name})."
            )
    values = column.array if declared else pd.Categorical(column.astype(object))
    levels = values.categories
    blank = [level for level in levels if isinstance(level, str) and not level.strip()]
    values = values.remove_categories(blank) if blank else values
    if not as_category and levels.dtype.kind not in "fiub":
        _check_not_numbers(column.name, levels.astype(str).str.strip())
        if not declared:
            _warn_of_stray_words(column.name, values)
    return values


def as_levels(given: Any, dtype: pd.CategoricalDtype, name: str) -> pd.Categorical:
    """Match values to categories by equality, so that 1, 1.0 and True are the same."""
    values = pd.Categorical(given)
    places = {level: code for code, level in enumerate(dtype.categories)}
    codes = np.array([*(places.get(level, -1) for level in values.categories), -1])[values.codes]
    if (unseen := (codes < 0) & (values.codes >= 0)).any():
        raise ElrepError(
            f"The column {name!r} has {listing(values[unseen].unique())}, which the fit did not "
            f"see. Use its categories: {listing(dtype.categories)}."
        )
    return pd.Categorical.from_codes(codes, dtype=dtype)


def _look_numeric(labels: pd.Index[Any]) -> Flags:
    text = pd.Series(labels.str.replace(",", "."))
    return np.asarray(pd.to_numeric(text, errors="coerce").notna())


def _check_not_numbers(name: Any, levels: pd.Index[Any]) -> None:
    """Numbers held as text would turn into one dummy each."""
    numeric = _look_numeric(levels)
    marks = np.asarray(levels.str.lower().isin(MISSING_MARKS - {""}))
    if not numeric.any() or numeric.sum() < (~numeric & ~marks).sum():
        return
    remedy = f"; or write C({name}) if its values are categories"
    if marks.any() or (numeric.sum() > FEW_LEVELS and not numeric.all()):
        raise _refuse_text(name, levels[~numeric], remedy)
    if numeric.sum() > FEW_LEVELS:
        raise ElrepError(
            f"The column {name!r} holds numbers as text, such as {levels[0]!r}. "
            f"Convert it with pd.to_numeric{remedy}."
        )


def _warn_of_stray_words(name: Any, values: pd.Categorical) -> None:
    """One cell is enough to turn a slope over a few numbers into categories."""
    levels = values.categories.astype(str)
    numeric = np.asarray(pd.to_numeric(pd.Series(levels), errors="coerce").notna())
    if numeric.sum() < 2 or numeric.all():
        return
    rows = np.bincount(values.codes + 1, minlength=len(levels) + 1)[1:]
    if rows[~numeric].sum() <= max(1, _STRAY_SHARE * rows.sum()):
        warn(
            f"The column {name!r} holds numbers, but is text because of "
            f"{listing(levels[~numeric], 3)} in {rows[~numeric].sum():,} row(s), so it has no "
            "slope. Correct those cells, declare them missing with --na-values (na_values= of "
            f"read_table), or write C({name}) if its values are categories."
        )


def subject_ids(column: pd.Series[Any]) -> tuple[AnyArray, AnyArray | None]:
    """Integer ids as they are. Others as positions in their labels, with NaN where missing."""
    warn_of_lost_labels(column, are_ids=True)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu":
        return column.to_numpy(), None
    try:
        codes, found = pd.factorize(column, sort=True)
    except TypeError:
        codes, found = pd.factorize(column)
    labels = np.asarray(found)
    absent = codes < 0
    if labels.dtype.kind == "O" and len(labels) and not isinstance(labels[0], tuple):
        text = pd.Index(labels).astype(str).str.strip()
        absent = absent | np.isin(text, ("", "."))[codes]
        twins = text.duplicated(keep=False) & (text != "")
        if twins.any():
            raise ElrepError(
                f"The ids {list(labels[twins][:4])} in {column.name!r} differ only in spaces or "
                "type. Make them equal if they are one subject, or clearly different if not."
            )
    return (np.where(absent, np.nan, codes) if absent.any() else codes), labels


def times(column: pd.Series[Any], needs_spacing: bool) -> Floats:
    """Numbers as they are, dates in days, ordered categories by position."""
    if _is_numeric(column):
        return numbers(column)
    if are_dates(column):
        if isinstance(column.dtype, pd.PeriodDtype):
            return np.where(column.isna(), np.nan, column.astype("int64"))
        if column.dtype.kind != "m":
            column = pd.to_datetime(column, utc=True).dt.tz_localize(None)
        return as_times(np.asarray(column), str(column.name))
    labels = pd.Categorical(column)
    text = labels.categories.astype(str).str.strip()
    by_position = labels.ordered and labels.categories.dtype.kind not in "fiu"
    if not by_position and _look_numeric(text).sum() > len(text) / 2:
        return numbers(column)
    if not by_position and needs_spacing:
        raise ElrepError(
            f"corr='ar1' needs to know how far apart the visits are, but {column.name!r} is text, "
            f"such as {listing(text, 2)}. Convert it to numbers, dates or an ordered categorical; "
            "in a file, write dates as 2024-01-31."
        )
    return np.where(labels.codes < 0, np.nan, labels.codes)


def compact_dates(column: pd.Series[Any]) -> pd.Series[Any] | None:
    """None unless most of the numbers are dates like 20200115. Any others are then missing."""
    if (
        column.dtype.kind not in "fiu"
        or 2 * column.between(*_COMPACT_DATES).sum() <= column.count()
    ):
        return None
    codes, numbers = pd.factorize(column)
    text = pd.Series([f"{number:.12g}" for number in numbers])
    in_range = pd.Series(numbers.astype(float)).between(*_COMPACT_DATES)
    dates = pd.to_datetime(text.where(in_range), format="%Y%m%d", errors="coerce", utc=True)
    if 2 * dates.count() <= len(dates):
        return None
    return pd.Series(dates.array.take(codes, allow_fill=True), index=column.index)
