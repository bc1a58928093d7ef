"""What a reader found in a file."""

from __future__ import annotations

from dataclasses import dataclass, field as declared
from typing import Any

import pandas as pd

from .._tables.file_notes import Note
from .request import Field


@dataclass
class Contents:
    columns: dict[Field, pd.Series[Any]] = declared(default_factory=dict)
    notes: dict[str, dict[str, str]] = declared(default_factory=dict)
    decimal_comma: bool = False
    index: pd.Index[Any] | None = None

    def note(self, note: Note, field: Field, detail: str = "") -> None:
        self.notes.setdefault(note.value, {})[field.name] = detail

    def table(self) -> pd.DataFrame:
        fields = sorted(self.columns, key=lambda field: field.rank)
        table = pd.DataFrame({field.name: self.columns[field] for field in fields}, copy=False)
        if self.index is not None:
            table.index = self.index
        table.attrs.update(self.notes.items())
        return table
