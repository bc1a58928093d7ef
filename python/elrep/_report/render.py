"""Draw a page of facts, tables and notes as text or HTML, and a table as CSV."""

from __future__ import annotations

import html
import re
import shutil
import textwrap
import unicodedata
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_PROSE_WIDTH = 88  # longer lines are hard to read, however wide the terminal
_WIDTH_WITHOUT_TERMINAL = 100
_NARROWEST = 40  # one method's four numbers need this much
_SHORTEST_LABEL = 10  # a name folded more tightly cannot be read
# Where a cell would start like a formula, also once a spreadsheet has split it at ; or a tab.
_FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@])|^(?=[\t\r])')


@dataclass(frozen=True)
class Grid:
    """Cells that are text already. The first `labels` columns align left, the others right."""

    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    labels: int = 1
    groups: list[tuple[str, int]] = field(default_factory=list)  # headings over runs of columns


@dataclass(frozen=True)
class Page:
    title: str
    facts: list[tuple[str, str]]
    grids: list[Grid]
    notes: list[str]


class Displayed:
    """Prints as text, and shows as HTML in a notebook."""

    def _page(self) -> Page:
        raise NotImplementedError

    def as_text(self) -> str:
        page = self._page()
        # Only grouped columns can be rearranged. Other pages read the same on every screen.
        flexible = any(grid.groups for grid in page.grids)
        return page_text(page, terminal_width() if flexible else _PROSE_WIDTH)

    def as_html(self) -> str:
        return _as_html(self._page())

    __repr__ = as_text
    _repr_html_ = as_html


class Tabulated(Displayed):
    """Can also be saved as a table."""

    def to_frame(self) -> pd.DataFrame:
        raise NotImplementedError

    def to_csv(self, path: Any = None) -> str:
        """`to_frame()` as CSV that a spreadsheet opens safely; written to `path` if given."""
        return write_csv(self.to_frame(), path)


def write_csv(frame: pd.DataFrame, path: Any) -> str:
    frame = frame.map(_spreadsheet_text).rename(columns=_spreadsheet_text)
    text = frame.to_csv(index=False, lineterminator="\n")
    if path is not None:
        # Excel reads UTF-8 only if it is marked.
        Path(path).write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
    return text


def terminal_width() -> int:
    return max(shutil.get_terminal_size((_WIDTH_WITHOUT_TERMINAL, 0)).columns, _NARROWEST)


def printable(text: str) -> str:
    """A name must not move the cursor or break a line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def _grid_lines(grid: Grid) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in (grid.header, *grid.rows)]
    widths, last = [max(map(_width, column)) for column in zip(*cells, strict=True)], 0
    for name, count in grid.groups:  # a long heading widens its last column
        last += count
        room = sum(widths[last - count : last]) + 2 * count - 2
        widths[last - 1] += max(0, _width(printable(name)) - room)
    lines = []
    for row in cells:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [
            cell + gap if j < grid.labels else gap + cell
            for j, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        ]
        lines.append("  ".join(padded).rstrip())
    rule = "-" * (sum(widths) + 2 * len(widths) - 2)
    spans, first = [], 0
    for name, count in grid.groups:
        spans.append(printable(name).center(sum(widths[first : first + count]) + 2 * count - 2))
        first += count
    return [rule, *(["  ".join(spans).rstrip()] if spans else []), lines[0], rule, *lines[1:], rule]


def _excess(grid: Grid, width: int) -> int:
    return max(map(_width, _grid_lines(grid))) - width


def _with_groups(grid: Grid, first: int, count: int) -> Grid:
    """The labels, which are the first group, and `count` groups from `first` on."""
    groups = grid.groups[first : first + count]
    start = sum(size for _, size in grid.groups[:first])
    stop = start + sum(size for _, size in groups)
    header, *rows = (row[: grid.labels] + row[start:stop] for row in (grid.header, *grid.rows))
    return replace(grid, header=header, rows=rows, groups=[grid.groups[0], *groups])


def _fold_labels(grid: Grid, excess: int) -> Grid:
    """Narrow the first column by `excess`, carrying long names on to further lines."""
    room = max(max(_width(printable(row[0])) for row in grid.rows) - excess, _SHORTEST_LABEL)
    rows = []
    for label, *cells in grid.rows:
        pieces = [""]
        for char in printable(label):
            if _width(pieces[-1] + char) > room:
                pieces.append(" ")
            pieces[-1] += char
        rows += [[pieces[0], *cells], *([piece] + [""] * len(cells) for piece in pieces[1:])]
    return replace(grid, rows=rows)


def _panels(grid: Grid, width: int) -> list[Grid]:
    """The grid cut between its groups into the fewest even parts that fit the width."""
    total = len(grid.groups) - 1
    if total < 1:
        return [grid]
    for parts in range(1, total + 1):
        count = -(-total // parts)
        panels = [_with_groups(grid, first, count) for first in range(1, total + 1, count)]
        excess = max(_excess(panel, width) for panel in panels)
        if excess <= 0:
            return panels
    return [_fold_labels(panel, excess) for panel in panels]


def _wrap(lead: str, text: str, width: int) -> list[str]:
    text, width = printable(text), min(width, _PROSE_WIDTH)
    if text == text.strip() and 0 < len(text) <= width - len(lead):
        return [lead + text]
    return textwrap.wrap(
        text,
        width,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )


def page_text(page: Page, width: int) -> str:
    lines = [printable(page.title), "=" * _width(page.title)] if page.title else []
    indent = max((len(name) for name, _ in page.facts), default=0) + 3
    for name, value in page.facts:
        lines += _wrap(f"{name}:".ljust(indent), value, width)
    for grid in page.grids:
        first, *others = _panels(grid, width)
        lines += ["", *_wrap("", grid.caption, width), *_grid_lines(first)]
        for panel in others:
            lines += ["", *_grid_lines(panel)]
    for note in page.notes:
        lines += _wrap("* ", note, width)
    return "\n".join(lines).lstrip("\n")


def _html_row(cells: list[str], tag: str, labels: int) -> str:
    sides = ["left" if j < labels else "right" for j in range(len(cells))]
    return "<tr>{}</tr>".format(
        "".join(
            f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
    )


def _as_html(page: Page) -> str:
    # These classes stop a notebook from typesetting what lies between dollar signs in names.
    parts = [
        f'<div class="tex2jax_ignore mathjax_ignore"><h4>{html.escape(page.title)}</h4><table>'
    ]
    parts += [_html_row(list(fact), "td", 2) for fact in page.facts]
    parts.append("</table>")
    for grid in page.grids:
        groups = "".join(
            f'<th colspan="{count}" style="text-align:center">{html.escape(name)}</th>'
            for name, count in grid.groups
        )
        parts.append(f"<p>{html.escape(grid.caption)}</p><table><thead>")
        parts += [f"<tr>{groups}</tr>"] if groups else []
        parts.append(_html_row(grid.header, "th", grid.labels) + "</thead><tbody>")
        parts += [_html_row(row, "td", grid.labels) for row in grid.rows]
        parts.append("</tbody></table>")
    parts += ["<ul>", *(f"<li>{html.escape(note)}</li>" for note in page.notes), "</ul></div>"]
    return "\n".join(parts)


def _spreadsheet_text(cell: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text."""
    return _FORMULA_START.sub("'", cell) if isinstance(cell, str) else cell
