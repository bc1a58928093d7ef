"""Rearrange the columns of a study into a row for each visit, with its readings side by side."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._data.missing import row_at
from ..._settings.limits import MOST_REPLICATES
from ..._types import Flags, Ints
from ...errors import ElrepError, listing, warn
from .joining import joined
from .visit_names import VisitColumn, reading_name

Columns = Mapping[Any, "pd.Series[Any]"]

_NOWHERE = -1  # pandas' code for a missing value
_MANY_VISITS = 50  # among which one of its kind stands out
_NOT_BASELINE = "so it is not a baseline value. Correct it, or do not fill this column."


def codes_of(column: pd.Series[Any]) -> Ints:
    """A number for each distinct value, in order of appearance. Blank text is missing."""
    codes, values = pd.factorize(column)
    if values.dtype.kind in "OU":
        blank = [
            j for j, value in enumerate(values) if isinstance(value, str) and not value.strip()
        ]
        codes = np.where(np.isin(codes, blank), _NOWHERE, codes)
    return np.asarray(codes, dtype=np.int64)


def take(column: pd.Series[Any], rows: Ints) -> pd.Series[Any]:
    return pd.Series(column.array.take(rows, allow_fill=True))


def _source_rows(column: pd.Series[Any], groups: Ints) -> tuple[Ints, Flags]:
    """For each group a row that has a value, and the rows that have another value."""
    codes = codes_of(column)
    given = np.flatnonzero((codes != _NOWHERE) & (groups != _NOWHERE))
    sources = np.full(groups.max(initial=0) + 1, _NOWHERE)
    found, first = np.unique(groups[given], return_index=True)
    sources[found] = given[first]
    differs = np.zeros(len(codes), dtype=bool)
    differs[given] = codes[given] != codes[sources[groups[given]]]
    return sources, differs


def where(keys: Columns, row: Any) -> str:
    return ", ".join(f"{name} {listing([key.iloc[row]])}" for name, key in keys.items())


def filled(column: pd.Series[Any], ids: pd.Series[Any], otherwise: str = _NOT_BASELINE) -> Any:
    """Each subject's one value, on all of that subject's rows."""
    subjects = codes_of(ids)
    sources, differs = _source_rows(column, subjects)
    if differs.any():
        row = differs.argmax()
        raise ElrepError(
            f"{column.name!r} is both {listing([column.iloc[sources[subjects[row]]]])} and "
            f"{listing([column.iloc[row]])} for {where({ids.name: ids}, row)}, {otherwise}"
        )
    rows = np.where(subjects == _NOWHERE, np.arange(len(ids)), sources[subjects])
    return take(column, rows).array


def _label_text(label: Any) -> str:
    return str(int(label) if isinstance(label, float) and label.is_integer() else label).strip()


def _natural_order(text: str) -> list[Any]:
    """So that reading 10 comes after reading 9."""
    return [int(part) if j % 2 else part for j, part in enumerate(re.split(r"(\d+)", text))]


def _reading_places(labels: pd.Series[Any], read: Flags) -> tuple[Ints, list[str]]:
    """Each row's place among the readings, and the readings' labels."""
    codes = np.where(read, codes_of(labels), _NOWHERE)
    if (unlabelled := read & (codes == _NOWHERE)).any():
        raise ElrepError(
            f"{labels.name!r} is missing in {unlabelled.sum()} row(s) that have a reading, first "
            f"in {row_at(unlabelled.argmax())}. Fill it in, or number the readings in the order "
            "of the rows by not naming this column."
        )
    used, first = np.unique(codes[read], return_index=True)
    texts = [_label_text(label) for label in labels[read].iloc[first]]
    ordered = sorted(set(texts), key=_natural_order)
    places = np.full(codes.max() + 2, _NOWHERE)  # the last is for rows without a reading
    places[used] = pd.Index(ordered).get_indexer(pd.Index(texts))
    return places[codes], ordered


def placed_rows(keys: Columns) -> Flags:
    placed = np.logical_and.reduce([codes_of(key) != _NOWHERE for key in keys.values()])
    if not placed.any():
        raise ElrepError(f"No row has a value of {listing(keys)}. Check those columns.")
    if not placed.all():
        warn(
            f"{np.count_nonzero(~placed):,} row(s) lack {' or '.join(map(repr, keys))}, so they "
            "belong to no visit, and were left out."
        )
    return np.asarray(placed)


def _visit_numbers(keys: Columns) -> Ints:
    visits: Any = 0
    for key in keys.values():
        visits = visits * len(key) + codes_of(key)
    return np.asarray(pd.factorize(visits)[0], dtype=np.int64)


def side_by_side(
    columns: Columns, values: Sequence[str], key_names: Sequence[str], reading: str | None
) -> pd.DataFrame:
    """From a row for each reading. The columns in `key_names` tell the visits apart."""
    placed = placed_rows({name: columns[name] for name in key_names})
    columns = {name: column[placed] for name, column in columns.items()}
    keys = {name: columns[name] for name in key_names}
    visits = _visit_numbers(keys)
    remedy = "" if len(keys) > 1 else " If subjects have several visits, give --time (time=)."

    table = {}
    for name, column in columns.items():
        if name in values or name == reading:
            continue
        sources, differs = _source_rows(column, visits)
        if differs.any():
            raise ElrepError(
                f"{name!r} differs between the rows of {where(keys, differs.argmax())}, so that "
                f"visit has no one value.{remedy} Correct the column, drop it, or list it among "
                "the values that are read several times."
            )
        table[name] = take(column, sources)

    read = np.logical_or.reduce([codes_of(columns[name]) != _NOWHERE for name in values])
    if reading is None:
        places = pd.Series(visits).groupby(visits).cumcount().to_numpy()
        labels = [str(k + 1) for k in range(places[read].max(initial=-1) + 1)]
    else:
        places, labels = _reading_places(columns[reading], read)
    if not 2 <= len(labels) <= MOST_REPLICATES:
        raise ElrepError(
            f"The rows give {len(labels):,} reading(s) of {listing(values)} for a visit, and a fit "
            f"takes 2 to {MOST_REPLICATES}. Check the columns named for the subject, the time and "
            "the reading's number."
        )
    rows = np.full((len(labels), visits.max() + 1), _NOWHERE)
    given = np.flatnonzero(read)
    rows[places[given], visits[given]] = given
    if len(lost := given[rows[places[given], visits[given]] != given]):
        raise ElrepError(
            f"{where(keys, lost[0])} has two rows for reading {labels[places[lost[0]]]!r}."
            f"{remedy} Keep one of them, or number them apart."
        )
    _warn_of_rare_readings(rows, labels, keys)
    for name in values:
        for label, sources in zip(labels, rows, strict=True):
            _add(table, reading_name(name, label), take(columns[name], sources))
    return pd.DataFrame(table, copy=False)


def _warn_of_rare_readings(rows: Ints, labels: list[str], keys: Columns) -> None:
    """One mistyped label, or one row too many, gives every visit another replicate."""
    counts = (rows != _NOWHERE).sum(axis=1)
    for place in np.flatnonzero(counts == 1) if counts.max() >= _MANY_VISITS else ():
        warn(
            f"Only {where(keys, rows[place].max())} has a reading {labels[place]!r}, which "
            "becomes a replicate of its own. Correct or drop that row if it is a slip."
        )


def _add(table: dict[Any, Any], name: str, column: Any) -> None:
    if name in table:
        raise ElrepError(
            f"Reshaping would make a second column {name!r}. Rename or drop the first."
        )
    table[name] = column


def stacked(
    columns: Columns,
    by_visit: Mapping[Any, VisitColumn],
    subjects: pd.Series[Any],
    visit: str,
    keep: Sequence[str],
) -> pd.DataFrame:
    """From a row for each subject. Columns outside `by_visit` are repeated for each visit."""
    ids = codes_of(subjects)
    if (repeated := pd.Series(ids).duplicated().to_numpy() & (ids != _NOWHERE)).any():
        raise ElrepError(
            f"{where({subjects.name: subjects}, repeated.argmax())} has two rows, in a table "
            "that should have one for each subject. Keep one of them."
        )
    visits = {each.order: each.visit for each in by_visit.values()}
    orders = sorted(visits)
    owners = np.repeat(np.arange(len(ids)), len(orders))
    turns = np.tile(np.arange(len(orders)), len(ids))

    table = {
        name: take(column, owners)
        for name, column in columns.items()
        if name not in by_visit or name in keep
    }
    labels = [visits[order] for order in orders]
    words = any(isinstance(label, str) for label in labels)
    times = pd.Categorical(labels, labels, ordered=True) if words else np.array(labels)
    _add(table, visit, times[turns])

    parts: dict[str, dict[float, Any]] = {}
    for original, each in by_visit.items():
        if (twin := parts.setdefault(each.name, {}).setdefault(each.order, original)) != original:
            raise ElrepError(
                f"{twin!r} and {original!r} would both be {each.name!r} at visit {each.visit}. "
                "Rename or drop one."
            )
    for name, originals in parts.items():
        whole = joined([columns[original] for original in originals.values()], name)
        starts = {order: j * len(ids) for j, order in enumerate(originals)}
        first_rows = np.array([starts.get(order, _NOWHERE) for order in orders])[turns]
        _add(table, name, take(whole, np.where(first_rows < 0, _NOWHERE, first_rows + owners)))
    return pd.DataFrame(table, copy=False)
