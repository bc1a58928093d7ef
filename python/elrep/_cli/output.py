"""Where a result goes, and in what format."""

from __future__ import annotations

import argparse
import io
import re
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

from .._report.render import write_csv
from .._settings.checks import check_choice
from ..errors import ElrepError
from .manuscript import TABLE_FORMATS, check_flags, journal_table, write_methods

if TYPE_CHECKING:
    import pandas as pd

    from .._journal.table import JournalTable
    from .._report.effect_table import EffectTable
    from .._report.summary import Summary
    from .refits import Refits

FORMATS = ("text", "csv", "json", *TABLE_FORMATS)
# Control characters but for the end of a line, and those that reverse the order of text.
_CONTROLS = re.compile("[\x00-\t\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def prepare_streams() -> None:
    """A redirected stream is UTF-8, as --output is. A terminal knows what it can show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def _harmless(text: str) -> str:
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)


def tell(kind: str, message: str) -> None:
    """One line on standard error, whatever the names in it hold."""
    print(f"elrep: {kind}: {_harmless(message)}".replace("\n", "\\n"), file=sys.stderr)


def _keep_input(flag: str, output: Path | None, file: Path) -> None:
    if output and output.exists() and file.exists() and output.samefile(file):
        raise ElrepError(f"{flag} would overwrite the input {str(output)!r}. Choose another name.")


def write_calibrated(
    values: pd.DataFrame, data: pd.DataFrame, subject: list[str], arguments: argparse.Namespace
) -> None:
    """With a row for each of the table that was fitted, after any subject and time."""
    for key in filter(None, (arguments.time, *subject[::-1])):
        values.insert(0, key, data[key])
    _keep_input("--calibrated-values", arguments.calibrated_values, arguments.file)
    write_csv(values, arguments.calibrated_values)


def output_format(arguments: argparse.Namespace, inputs: list[Path]) -> str:
    """Checked with the flags that go with it."""
    output: Path | None = arguments.output
    for flag, file in product(("output", "methods_text"), inputs):
        _keep_input(f"--{flag.replace('_', '-')}", getattr(arguments, flag), file)
    suffix = output.suffix.lower().lstrip(".") if output else ""
    if not arguments.format and suffix not in ("", "txt", *FORMATS):
        raise ElrepError(
            f"A result cannot be written as .{suffix}. Use .csv, .json or .txt; for a journal's "
            f"table, .{', .'.join(TABLE_FORMATS[1:])}; or give --format."
        )
    usual = "table" if len(inputs) > 1 else "text"
    chosen: str = arguments.format or (suffix if suffix in FORMATS else usual)
    check_choice("--format", chosen, FORMATS)
    if chosen in ("docx", "xlsx") and not output:
        raise ElrepError(f"A .{chosen} file cannot be printed. Name it with --output.")
    check_flags(arguments, chosen)
    return chosen


def write_table(table: JournalTable, form: str, output: Path | None) -> None:
    texts = {"tex": table.as_latex, "html": table.as_html, "md": table.as_markdown}
    if output:
        table.save(output, "txt" if form == "table" else form)
    else:
        print(_harmless(texts.get(form, table.as_text)().rstrip("\n")))


def write(
    shown: Summary | EffectTable | Refits,
    of_the_file: list[str],
    form: str,
    arguments: argparse.Namespace,
) -> list[str]:
    """With the file's warnings. Returns the notes that the output may leave out."""
    from .._report.layout import context
    from .._report.summary import Summary

    shown, output = replace(shown, notes=[*of_the_file, *shown.notes]), arguments.output
    fit = shown if isinstance(shown, Summary) else shown.fit
    if of_the_file:
        fit = replace(fit, warnings=[*of_the_file, *(fit.warnings or ())])
    shown, results = (fit, fit) if isinstance(shown, Summary) else (shown, shown.results)
    write_methods(fit, arguments)
    if form in TABLE_FORMATS:
        cautions = [] if shown is fit else [f"Caution: {each}" for each in of_the_file]
        write_table(journal_table(results, arguments, cautions), form, output)
        return shown.notes
    if form == "text":
        text = shown.as_text() + "\n"
        if output:
            output.write_text(text, encoding="utf-8")
    else:
        text = shown.to_csv(output) if form == "csv" else shown.to_json(output)
    if not output:
        sys.stdout.write(_harmless(text))
    if form == "text" and not output:
        return []
    return [f"{name}: {value}" for name, value in context(fit)[1:]] + shown.notes
