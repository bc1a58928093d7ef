"""Read a data file into a table, as people really save them."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import ElrepError, listing, suggestion
from .delimited import read_delimited
from .header import Sheet, match_names, to_frame

_BY_SUFFIX = {".dta": "Stata", ".sas7bdat": "SAS", ".xpt": "SAS transport", ".parquet": "Parquet"}
_BY_SIGNATURE = {b"PK\x03\x04": "Excel", b"\xd0\xcf\x11\xe0": "Excel", b"PAR1": "Parquet"}


def read_table(
    path: Any,
    columns: Collection[str] | None = None,
    *,
    subject: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read CSV or other delimited text, Excel, Parquet, Stata or SAS.

    The encoding, delimiter, decimal mark and header row are detected; where a file is ambiguous,
    the error says which argument settles it. "." and "NA" are missing values.

    Args:
        path: The file.
        columns: The columns needed. Headers that differ only in letter case or spaces are given
            these names, and other columns are left out.
        subject: The column of ids, whose spellings must then not merge when read as numbers.
        sheet: The worksheet's name.
        encoding: Of a text or SAS file, such as "cp1250".
        delimiter: Of a text file.
        decimal: "." or ",".
    """
    path = Path(path)
    if decimal not in (None, ".", ","):
        raise ElrepError(f"decimal must be '.' or ',', not {decimal!r}.")
    wanted = (
        None
        if columns is None
        else list(dict.fromkeys([*columns, *([subject] if subject else [])]))
    )
    try:
        with path.open("rb") as file:
            kind = _BY_SIGNATURE.get(file.read(4)) or _BY_SUFFIX.get(path.suffix.lower())
        content = b"" if kind else path.read_bytes()
    except OSError as error:
        raise ElrepError(f"{str(path)!r} cannot be opened: {error.strerror}.") from None
    if kind is None:
        return to_frame(read_delimited(content, encoding, delimiter), wanted, subject, decimal)
    try:
        if kind == "Excel":
            sheets = pd.read_excel(path, None, header=None, dtype=object, na_filter=False)
        else:
            frame = _read_typed(path, kind, encoding)
    except ImportError as error:
        raise ElrepError(
            f"Reading {kind} files needs elrep's 'files' extra (openpyxl, xlrd and pyarrow): "
            f"{str(error).splitlines()[0]}"
        ) from None
    except Exception as error:  # each reader has its own errors for a damaged file
        raise ElrepError(
            f"{str(path)!r} cannot be read as {kind} ({error}). Save it again, or as CSV."
        ) from None
    if kind == "Excel":
        return to_frame(_choose_sheet(sheets, sheet, wanted), wanted, subject, decimal)
    if wanted is None:
        return frame
    places = match_names([str(name) for name in frame], wanted)
    return frame.iloc[:, list(places.values())].set_axis(list(places), axis=1)


def _read_typed(path: Path, kind: str, encoding: str | None) -> pd.DataFrame:
    if kind == "Parquet":
        frame = pd.read_parquet(path)
        return frame.reset_index() if any(frame.index.names) else frame
    if kind == "Stata":
        # As in Stata's own models, a labelled variable is its numbers; C() makes it categorical.
        return pd.read_stata(path, convert_categoricals=False)
    if kind == "SAS":
        return pd.read_sas(path, format="sas7bdat", encoding=encoding or "infer")
    frame = pd.read_sas(path, format="xport", encoding=encoding or "latin-1")
    numeric = frame.select_dtypes("number")
    # pandas decodes this format's 0 as 5.4e-79.
    frame[numeric.columns] = numeric.mask(numeric.abs() < 1e-78, 0.0)
    return frame


def _choose_sheet(
    frames: dict[Any, pd.DataFrame], name: str | None, wanted: list[str] | None
) -> Sheet:
    sheets = {
        str(title): Sheet(frame.map(str).to_numpy().tolist(), list(range(1, len(frame) + 1)))
        for title, frame in frames.items()
        if not frame.empty
    }
    if not sheets:
        raise ElrepError("The workbook is empty.")
    if name is not None:
        if name not in sheets:
            raise ElrepError(f"There is no sheet {name!r} with data. {suggestion(name, sheets)}")
        return sheets[name]
    scores = {
        title: sheet.best_header(wanted)[1] if wanted else 0 for title, sheet in sheets.items()
    }
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise ElrepError(
            f"The data could be in the sheets {listing(best)}. Name one with --sheet (sheet=)."
        )
    return sheets[best[0]]
