"""What a reader found in a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field as declared
from typing import Any

import pandas as pd

from .._data.labels import Labels, level_key
from .._tables.file_notes import Note, with_labels
from ..errors import warn
from .request import Field


@dataclass
class Contents:
    columns: dict[Field, pd.Series[Any]] = declared(default_factory=dict)
    notes: dict[str, dict[str, str]] = declared(default_factory=dict)
    decimal_comma: bool = False
    index: pd.Index[Any] | None = None
    labels: Labels = declared(default_factory=Labels)
    # For a variable and a value's label: its numbers, and the first column that had it.
    _numbered: dict[tuple[str, str], tuple[set[Any], str]] = declared(default_factory=dict)

    def note(self, note: Note, field: Field, detail: str = "") -> None:
        self.notes.setdefault(note.value, {})[field.name] = detail

    def label(self, field: Field, text: str | None, levels: Mapping[Any, str]) -> None:
        """With what the file calls the column, and its values."""
        if text and text.strip():
            self.labels.variables[field.name] = text.strip()
        if levels:
            self.labels.levels[field.name] = {level_key(x): y.strip() for x, y in levels.items()}
            if _is_factor(field.codes.blank(self.columns[field]), levels):
                self.note(Note.LABELLED, field)
            self._compare_visits(field, levels)

    def _compare_visits(self, field: Field, levels: Mapping[Any, str]) -> None:
        """Labelled values are read as their numbers, so each visit must number them alike."""
        numbers: dict[str, set[Any]] = {}
        for number, label in levels.items():
            numbers.setdefault(label.strip().casefold(), set()).add(number)
        for label, here in numbers.items():
            there, other = self._numbered.setdefault((field.variable, label), (here, field.name))
            if here.isdisjoint(there):
                warn(
                    f"The label {label!r} has different numbers in {other!r} and {field.name!r}, "
                    "and the numbers are what is read. Recode one visit to match the other."
                )
                break

    def table(self) -> pd.DataFrame:
        fields = sorted(self.columns, key=lambda field: field.rank)
        table = pd.DataFrame({field.name: self.columns[field] for field in fields}, copy=False)
        if self.index is not None:
            table.index = self.index
        table.attrs.update(self.notes.items())
        return with_labels(table, self.labels)


def _is_factor(column: pd.Series[Any], labels: Mapping[Any, str]) -> bool:
    """With two levels one apart, a slope is the same as a category; few labels mark codes."""
    if len(labels) < 2 or column.dtype.kind not in "fi":
        return False
    levels = column.dropna().unique()
    if len(levels) == 2:
        return bool(abs(levels[0] - levels[1]) != 1) and all(level in labels for level in levels)
    if len(levels) < 3 or len(labels) < 3:
        return False
    return 2 * sum(level in labels for level in levels) > len(levels)
