"""The table that a user holds."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import pandas as pd

from .._report.render import Page, Tabulated
from .._settings.checks import check_choice
from ..errors import ElrepError, needing
from . import markup
from .typeset import Typeset

FORMATS = ("docx", "tex", "html", "md", "xlsx", "csv", "txt")


class JournalTable(Tabulated):
    """Made by `elrep.table`. Print it, show it in a notebook, or `save` it."""

    def __init__(self, typeset: Typeset) -> None:
        self._typeset = typeset

    def _page(self) -> Page:
        return markup.as_page(self._typeset)

    def as_html(self) -> str:
        return markup.as_html(self._typeset)

    _repr_html_ = as_html

    def as_markdown(self) -> str:
        return markup.as_markdown(self._typeset)

    def as_latex(self) -> str:
        """To put into a document. Its first line names the packages that it needs."""
        with needing("tables", "Writing LaTeX"):
            from .latex import as_latex
        return as_latex(self._typeset)

    def to_frame(self) -> pd.DataFrame:
        """The cells as text, without the footnotes."""
        table = self._typeset
        above = [f"{each.text}: " for each in table.headings for _ in range(each.span)]
        header = [
            x + y for x, y in zip(above or [""] * len(table.header), table.header, strict=True)
        ]
        rows = [["  " * line.indented + line.label, *line.cells] for line in table.lines]
        return pd.DataFrame(rows, columns=["term", *header])

    def save(self, path: Any, format: str | None = None) -> None:
        """As Word (.docx), LaTeX (.tex), HTML, Markdown (.md), Excel (.xlsx), CSV or text (.txt):
        by the suffix, or else by `format`. Word, LaTeX and Excel need the `tables` extra."""
        form = format or Path(path).suffix.lower().lstrip(".")
        if format is None and form not in FORMATS:
            raise ElrepError(
                f"A table cannot be saved as {Path(path).name!r}. End its name in one of "
                f".{', .'.join(FORMATS)}."
            )
        check_choice("format", form, FORMATS)
        if form == "csv":
            self.to_csv(path)
        else:
            Path(path).write_bytes(self._content(form))

    def _content(self, form: str) -> bytes:
        """Made whole first, so that a failure leaves any earlier file as it was."""
        file = io.BytesIO()
        if form == "docx":
            with needing("tables", "Writing a Word file"):
                from .word import write_word
            write_word(self._typeset, file)
        elif form == "xlsx":
            with needing("tables", "Writing an Excel file"):
                from .excel import write_excel
            write_excel(self._typeset, file)
        elif form == "html":
            return markup.as_web_page(self._typeset).encode()
        else:
            texts = {"tex": self.as_latex, "md": self.as_markdown, "txt": self.as_text}
            return (texts[form]().rstrip("\n") + "\n").encode()
        return file.getvalue()
