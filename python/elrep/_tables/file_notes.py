"""What a file said about its columns, which the table carries to the fit in its `attrs`.

A reader does not know what the model will take a column for, so the fit gives the warning.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from enum import Enum
from typing import Any

import pandas as pd

from .._data.labels import Labels, shared_label
from ..errors import listing, warn

_LABELS = "elrep.labels"  # as JSON, since pandas copies all of `attrs` at each step
_UNITS = re.compile(
    r"\(([^\d()/]+/[^\d()/]+|kg|lbs?|m?g|cm|in|kcal|kj|mm ?hg|kpa)\)", re.IGNORECASE
)


class Note(Enum):
    """Under each key are the columns' names, each with an example of its cells."""

    LABELLED = "elrep.labelled"  # its numbers have labels
    NUMERALS = "elrep.numerals"  # it is text, and all numbers
    MERGED = "elrep.merged"  # one number had two spellings
    CODED = "elrep.coded"  # numbers that were declared for all columns were made missing


def _noted(data: Any, note: Note) -> Mapping[Any, str]:
    found = data.attrs.get(note.value, {}) if isinstance(data, pd.DataFrame | pd.Series) else {}
    return found if isinstance(found, Mapping) else dict.fromkeys(found, "")


def carry_notes(
    data: Any, table: pd.DataFrame, renamed: Mapping[Any, str] | None = None
) -> pd.DataFrame:
    """Give a table the notes of the data that it was made from."""
    for note in Note:
        if noted := _noted(data, note):
            table.attrs[note.value] = {(renamed or {}).get(x, x): noted[x] for x in noted}
    return with_labels(table, _renamed(labels_of_file(data), renamed or {}))


def with_labels(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    if labels.variables or labels.levels:
        table.attrs[_LABELS] = json.dumps(asdict(labels))
    return table


def labels_of_file(data: Any) -> Labels:
    text = data.attrs.get(_LABELS) if isinstance(data, pd.DataFrame) else None
    return Labels(**json.loads(text)) if text else Labels()


def _renamed(labels: Labels, names: Mapping[Any, str]) -> Labels:
    """Columns that become one keep what they agree on."""
    variables: dict[str, list[str]] = {}
    for name in {**labels.variables, **names}:  # one without a label agrees on nothing
        variables.setdefault(names.get(name, name), []).append(labels.variables.get(name, ""))
    levels: dict[str, dict[str, str]] = {}
    for name, own in labels.levels.items():
        so_far = levels.setdefault(names.get(name, name), own)
        _warn_of_other_meanings(name, own, so_far)
        levels[names.get(name, name)] = dict(so_far.items() & own.items())
    for name, each in variables.items():
        _warn_of_other_units(name, each)
    shared = {name: shared_label(each) for name, each in variables.items()}
    return Labels({name: label for name, label in shared.items() if label}, levels)


def _warn_of_other_meanings(column: str, own: dict[str, str], earlier: dict[str, str]) -> None:
    differing = [x for x in own if x in earlier and own[x].casefold() != earlier[x].casefold()]
    if differing:
        code = differing[0]
        warn(
            f"In {column!r}, {code} is labelled {own[code]!r}, but at another visit "
            f"{earlier[code]!r}. The numbers are stacked as they are. If those differ in "
            "meaning, recode one visit to match the other."
        )


def _warn_of_other_units(name: str, labels: list[str]) -> None:
    units = {x[1].replace(" ", "").lower() for label in labels if (x := _UNITS.search(label))}
    if len(units) > 1:
        warn(
            f"The labels of the columns that become {name!r} give different units: "
            f"{listing(sorted(units))}. Convert them to one."
        )


def warn_of_labelled(data: Any, slopes: Iterable[str]) -> None:
    """`slopes` are the columns that the formula uses as they are."""
    for name in dict.fromkeys(slopes):
        quoted = name if name.isidentifier() else f"`{name}`"
        if name in _noted(data, Note.LABELLED) and name in data and data[name].dtype.kind in "fiu":
            warn(
                f"The numbers in {name!r} have labels in the file, but are fitted as one slope. "
                f"Write C({quoted}) if they are categories, or I({quoted}) if a trend is meant."
            )
        if name in _noted(data, Note.NUMERALS) and name in data and data[name].dtype.kind == "O":
            warn(
                f"The file holds the numbers in {name!r} as text, so they are fitted as "
                f"categories. Write C({quoted}) if they are, or I({quoted}.astype(float)) for "
                "one slope."
            )


def warn_of_lost_labels(column: pd.Series[Any], are_ids: bool) -> None:
    """Where a column that was read as numbers turns out to hold ids or levels."""
    name = column.name
    remedy = f"read the file with {'ids' if are_ids else 'categories'}=[{name!r}]"
    if (cell := _noted(column, Note.MERGED).get(name)) and column.dtype.kind in "fiu":
        warn(
            f"In {name!r}, {cell} and another spelling of that number were read as one. If they "
            f"are different labels, {remedy}."
        )
    if are_ids and name in _noted(column, Note.CODED) and column.hasnans:
        warn(
            f"The codes that na_values gives for all columns were made missing in {name!r} too, "
            f"though it holds ids. To keep such ids, {remedy}."
        )
