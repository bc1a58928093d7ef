"""Draw a table as text, HTML or Markdown. A user's text is never taken for markup."""

import html
import re

from .._report.render import Grid, Page
from .typeset import Heading, Line, Typeset

_CELL = "padding:2px 10px;background:none;border:0"
_RULE = "1px solid currentColor"
# What any dialect of Markdown reads as markup within a line, or as a list at its start.
_MARKDOWN = re.compile(r"[\\`*_\[\]|$~^@#{}]|(?<=-)-|:(?=\S)|(?<=www)\.|^[-+:=]|(?<=^\d)[.)](?= )")


def as_page(table: Typeset) -> Page:
    rows = [["  " * line.indented + line.label, *line.cells] for line in table.lines]
    groups = [(x.text + f" [{x.marks}]" * bool(x.marks), x.span) for x in table.headings]
    grid = Grid(["", *table.header], rows, groups=[("", 1), *groups] if groups else [])
    notes = [f"[{mark}] " * bool(mark) + text for mark, text in table.footnotes]
    return Page(table.title, [], [grid], notes)


def _raised(marks: str) -> str:
    return f"<sup>{marks}</sup>" if marks else ""


def as_html(table: Typeset) -> str:
    def cell(tag: str, text: str, style: str, more: str = "") -> str:
        return f'<{tag}{more} style="{_CELL};{style}">{text}</{tag}>'

    def heading(each: Heading) -> str:
        text = html.escape(each.text) + _raised(each.marks)
        ruled = f'<div style="border-bottom:{_RULE}">{text}</div>'
        return cell(
            "th", ruled, "text-align:center;vertical-align:bottom", f' colspan="{each.span}"'
        )

    def row(line: Line) -> str:
        indent = f";padding-left:{10 + 18 * line.indented}px"
        label = cell(
            "th",
            html.escape(line.label),
            f"text-align:left;font-weight:normal{indent}",
            ' scope="row"',
        )
        cells = (
            cell("td", html.escape(x), "text-align:center;white-space:nowrap") for x in line.cells
        )
        rule = f";border-top:{_RULE}" * line.ruled
        return f'<tr style="background:none{rule}">{label}{"".join(cells)}</tr>'

    corner = cell("th", "", "")
    unbroken = (html.escape(x).replace("% CI", "%&nbsp;CI") for x in table.header)
    header = (cell("th", x, "text-align:center") for x in unbroken)
    notes = (
        f'<p style="margin:3px 0">{_raised(mark)}{" " * bool(mark)}{html.escape(text)}</p>'
        for mark, text in table.footnotes
    )
    # The classes stop a notebook from typesetting what lies between dollar signs. The notes' box
    # has no width of its own, so that they wrap at the table's.
    parts = [
        '<div class="tex2jax_ignore mathjax_ignore" style="display:inline-block;min-width:30em">',
        f'<table style="border-collapse:collapse;width:100%;border-bottom:{_RULE}">',
        f'<caption style="caption-side:top;text-align:left;font-weight:bold;padding:4px 0">'
        f"{html.escape(table.title)}</caption>" * bool(table.title),
        f'<thead style="border-top:{_RULE};border-bottom:{_RULE}">',
        f"<tr>{corner}{''.join(map(heading, table.headings))}</tr>" * bool(table.headings),
        f"<tr>{corner}{''.join(header)}</tr></thead><tbody>",
        *map(row, table.lines),
        '</tbody></table><div style="width:0;min-width:100%;font-size:85%">',
        *notes,
        "</div></div>",
    ]
    return "\n".join(filter(None, parts))


def as_web_page(table: Typeset) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{html.escape(table.title or 'Table')}</title></head>\n"
        f'<body style="font-family:serif">\n{as_html(table)}\n</body></html>\n'
    )


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", html.escape(text, quote=False))


def as_markdown(table: Typeset) -> str:
    """Such a table has one row of headers, so a heading shares a cell with its first column's."""
    header, place = [*map(_markdown, table.header)], 0
    for each in table.headings:
        header[place] = f"{_markdown(each.text)}{_raised(each.marks)}: {header[place]}"
        place += each.span
    rows = [["", *header]]
    rows += [
        ["&emsp;" * x.indented + _markdown(x.label), *map(_markdown, x.cells)] for x in table.lines
    ]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = [":" + "-" * (widths[0] - 1), *(f":{'-' * (width - 2)}:" for width in widths[1:])]
    rows.insert(1, rule)
    grid = "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)
    notes = (f"{_raised(mark)} {_markdown(text)}".strip() for mark, text in table.footnotes)
    title = f"**{_markdown(table.title)}**" * bool(table.title)
    return "\n\n".join(filter(None, [title, grid, *notes])) + "\n"
