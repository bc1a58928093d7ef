"""Draw a table in a Word document."""

from typing import Any, BinaryIO

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Pt

from .typeset import Typeset

# In points.
_SIZE, _SMALL = 10, 8.5
_CHARACTER = 5  # a digit of Times at that size; letters are a little narrower
_PADDING, _INDENT = 12, 10
_LABELS = (100, 190)  # the least and the most for their column
_MOST_STRETCH = 1.3  # of a narrow table, beyond which the eye loses its rows


def write_word(table: Typeset, file: BinaryIO) -> None:
    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    style: Any = document.styles["Normal"]
    style.font.name, style.font.size = "Times New Roman", Pt(_SIZE)
    style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1.5)
    style.paragraph_format.line_spacing = 1
    if table.title:
        title = document.add_paragraph()
        title.add_run(table.title).bold = title.paragraph_format.keep_with_next = True
    widths, narrow = _fit_the_page(table, document.sections[0])
    grid = document.add_table(0, len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width)
    _add_head(grid, table)
    for line in table.lines:
        label, *cells = every = _new_row(grid, "cantSplit")
        _write(label, line.label, centred=False).paragraph_format.left_indent = Pt(
            _INDENT * line.indented
        )
        for cell, text in zip(cells, line.cells, strict=True):
            _write(cell, text.replace(" (", "\n(") if narrow else text)
        _rule(every, *["top"] * line.ruled, *["bottom"] * (line is table.lines[-1]))
    for mark, text in table.footnotes:
        paragraph = document.add_paragraph()
        if mark:
            paragraph.add_run(f"{mark} ").font.superscript = True
        paragraph.add_run(text).font.size = Pt(_SMALL)
    document.save(file)


def _fit_the_page(table: Typeset, page: Any) -> tuple[list[float], bool]:
    """Turns it on its side if need be. Gives the columns' widths, and whether the intervals must
    go on second lines even so."""
    labels, *others = (_CHARACTER * each + _PADDING for each in table.widths())
    widths = [min(max(labels, _LABELS[0]), _LABELS[1]), *others]
    page.left_margin = page.right_margin = Inches(1)
    if sum(widths) > _room(page):
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = page.page_height, page.page_width
    stretch = min(_room(page) / sum(widths), _MOST_STRETCH)
    return [each * stretch for each in widths], stretch < 1


def _room(page: Any) -> float:
    return float(page.page_width.pt - page.left_margin.pt - page.right_margin.pt)


def _add_head(grid: Any, table: Typeset) -> None:
    """Its rows repeat on each page."""
    if table.headings:
        cells, first = _new_row(grid, "tblHeader"), 1
        _rule(cells[:1], "top")
        for each in table.headings:
            cell = cells[first].merge(cells[first + each.span - 1])
            _rule([cell], "top", "bottom")
            _write(cell, each.text, heading=True).add_run(each.marks).font.superscript = True
            first += each.span
    cells = _new_row(grid, "tblHeader")
    _rule(cells, *["top"] * (not table.headings), "bottom")
    for cell, text in zip(cells[1:], table.header, strict=True):
        _write(cell, text.replace(" (", "\n("), heading=True)


def _write(cell: Any, text: str, centred: bool = True, heading: bool = False) -> Any:
    paragraph = cell.paragraphs[0]
    paragraph.add_run(text).bold = heading or None
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER if centred else None
    if heading:
        cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
    return paragraph


# python-docx has no calls for a row's settings, or for borders.
def _new_row(grid: Any, setting: str) -> Any:
    row = grid.add_row()
    row._tr.get_or_add_trPr().append(parse_xml(f"<w:{setting} {nsdecls('w')}/>"))
    return row.cells


def _rule(cells: Any, *sides: str) -> None:
    edges = "".join(f'<w:{side} w:val="single" w:sz="6"/>' for side in sides)
    for cell in cells if sides else ():
        borders = parse_xml(f"<w:tcBorders {nsdecls('w')}>{edges}</w:tcBorders>")
        cell._tc.get_or_add_tcPr().append(borders)
