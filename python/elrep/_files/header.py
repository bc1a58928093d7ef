"""Tell a table's header from the titles above it, and its rows from a total below them."""

import re
from collections.abc import Iterable, Sequence

from ..errors import ElrepError, warn
from .names import fold
from .numerals import is_number

Row = list[str]

HEADER_SEARCH = 50  # rows
_SUMMARY_LABEL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


def is_blank(row: Row) -> bool:
    return not "".join(row).strip()


def no_rows() -> ElrepError:
    return ElrepError("The file has no rows of data. Check the program or filter that wrote it.")


def find_header(rows: Sequence[Row], landmarks: Sequence[str]) -> tuple[int, int]:
    """The header's place, and how many of the landmarks it has."""
    top, folded = rows[:HEADER_SEARCH], {fold(name) for name in landmarks}
    found = [len(folded.intersection(map(fold, set(row)))) for row in top] if folded else []
    if max(found, default=0) > 0:
        return found.index(max(found)), max(found)
    filled = [sum(bool(cell.strip()) for cell in row) for row in top]
    full = (i for i, count in enumerate(filled) if count > 0.6 * max(filled))
    return next(full, 0), 0


def report_rows_above(above: Sequence[Row], header: Row) -> None:
    """Sorting a sheet can leave data above its header, where titles are skipped."""
    named = sum(map(bool, header))
    count = sum(len(row) >= named and 2 * sum(map(is_number, row)) >= named for row in above)
    if count:
        warn(
            f"{count} row(s) of numbers above the header were left out. If they are data, move "
            "the header to the top."
        )


def refuse_summary(last: Row, line: int, rows: Iterable[Row]) -> None:
    """`rows` are read only if the last has a label such as "Total", which may be a category."""
    label = next(cell.strip() for cell in last if cell.strip())
    if _SUMMARY_LABEL.fullmatch(label) and sum(label in row for row in rows) <= 1:
        raise ElrepError(f"Line {line} ({label!r}) looks like a summary, not a visit. Remove it.")
