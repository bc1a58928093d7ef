"""Draw a table in LaTeX, to be put into a document with \\input."""

import re
from functools import partial

from pylatexenc.latexencode import unicode_to_latex

from ..errors import listing, warn
from .typeset import Line, Typeset

_NEEDS = r"% Needs \usepackage[T1]{fontenc} and \usepackage{booktabs,graphicx,longtable}."
_ACROSS = 105  # characters that fit an article's text, in type that can still be read
_LONGEST_LABEL = 34  # characters, beyond which it wraps
_LINES_ON_A_PAGE = 36
_CYRILLIC = re.compile("([\u0400-\u052f]+)")  # whose commands need a font encoding of their own
# What TeX would join into one sign, or take for an argument of the line break before it.
_TOUCHY = re.compile(r"(?<=-)(?=-)|(?<=,)(?=,)|^(?=[\[*])")
_QUOTES = {"`": r"{\textasciigrave}", "''": r"{\textquotedbl}"}  # which TeX would curl
_QUOTE = re.compile(r"(?<!\\)(`|'')")  # but not an accent
_NUMBERED = re.compile(r"^Table \w+[.:] ")  # LaTeX gives the number


def _escaped(text: str) -> str:
    pieces = _CYRILLIC.split(text)
    pieces[::2] = (
        unicode_to_latex(
            each, replacement_latex_protection="braces-all", unknown_char_warning=False
        )
        for each in pieces[::2]
    )
    return _TOUCHY.sub("{}", _QUOTE.sub(lambda found: _QUOTES[found[0]], "".join(pieces)))


def _raised(marks: str) -> str:
    return rf"\textsuperscript{{{_escaped(marks)}}}" if marks else ""


def _stacked(text: str, align: str = "t", at: str = " (") -> str:
    """With its interval, its level or its last word on a second line."""
    if (cut := text.rfind(at)) < 0:
        return _escaped(text)
    lines = rf"{_escaped(text[:cut])}\\{_escaped(text[cut + 1 :])}"
    return rf"\begin{{tabular}}[{align}]{{@{{}}c@{{}}}}{lines}\end{{tabular}}"


def _head(table: Typeset, narrow: bool) -> list[str]:
    lines, rules, first = [r"\toprule"], [], 2
    for each in table.headings:
        rules.append(rf"\cmidrule(lr){{{first}-{first + each.span - 1}}}")
        first += each.span
    shown = partial(_stacked, align="b", at=" ") if narrow else _escaped
    headings = (
        rf" & \multicolumn{{{x.span}}}{{c}}{{{shown(x.text)}{_raised(x.marks)}}}"
        for x in table.headings
    )
    lines += ["".join(headings) + r" \\", " ".join(rules)] if rules else []
    return [*lines, "".join(f" & {_stacked(x, 'b')}" for x in table.header) + r" \\", r"\midrule"]


def _row(line: Line, narrow: bool) -> str:
    label = r"\quad " * line.indented + _escaped(line.label)
    cells = map(_stacked if narrow else _escaped, line.cells)
    return "\\midrule\n" * line.ruled + " & ".join([label, *cells]) + r" \\"


def as_latex(table: Typeset) -> str:
    """One that is too wide has its intervals on second lines, and then shrinks to fit. One that is
    too long runs over pages."""
    labels, *others = table.widths()
    narrow = min(labels, _LONGEST_LABEL) + sum(others) + 3 * len(others) > _ACROSS
    first = "l" if labels <= _LONGEST_LABEL else rf"p{{{_LONGEST_LABEL / 2:g}em}}"
    columns = f"{{{first}{'c' * len(others)}}}"
    caption = [rf"\caption{{{_escaped(_NUMBERED.sub('', table.title))}}}"] * bool(table.title)
    head, body = (
        _head(table, narrow),
        [*(_row(line, narrow) for line in table.lines), r"\bottomrule"],
    )
    notes = [rf"\noindent{_raised(mark)} {_escaped(text)}\par" for mark, text in table.footnotes]
    notes = [r"\par\smallskip\footnotesize\raggedright", *notes]
    if len(table.lines) * (1 + narrow) > _LINES_ON_A_PAGE:
        head = [*(x + r" \\" for x in caption), *head, r"\endfirsthead", *head]
        size = r"\footnotesize\setlength{\tabcolsep}{3pt}" if narrow else r"\small"
        lines = [rf"\begingroup{size}", rf"\begin{{longtable}}{columns}", *head, r"\endhead"]
        lines += [*body, r"\end{longtable}", *notes, r"\endgroup"]
    else:
        lines = [r"\begin{table}[htbp]", r"\centering\small", *caption, r"\medskip"]
        lines += [r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"]
        lines += [rf"\begin{{tabular}}{columns}", *head, *body, r"\end{tabular}}"]
        lines += [*notes, r"\end{table}"]
    text = "\n".join([_NEEDS, *lines, ""])
    if foreign := dict.fromkeys(re.findall(r"[^\x00-\x7f]", text)):
        warn(
            f"pdflatex cannot set {listing(foreign, 4)} as it stands. Compile the table with "
            "xelatex or lualatex, and a font that has them."
        )
    return text
