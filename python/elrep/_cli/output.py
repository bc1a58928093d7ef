"""Where a result goes, and in what format."""

from __future__ import annotations

import argparse
import io
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from .._report.render import write_csv
from .._settings.checks import check_choice
from ..errors import ElrepError

if TYPE_CHECKING:
    import pandas as pd

    from .._report.effect_table import EffectTable
    from .._report.summary import Summary

FORMATS = ("text", "csv", "json")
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


def output_format(arguments: argparse.Namespace) -> str:
    output: Path | None = arguments.output
    _keep_input("--output", output, arguments.file)
    suffix = output.suffix.lower().lstrip(".") if output else ""
    if not arguments.format and suffix not in ("", "txt", *FORMATS):
        raise ElrepError(
            f"A result cannot be written as .{suffix}. Use .csv, .json or .txt, or give --format."
        )
    chosen: str = arguments.format or (suffix if suffix in FORMATS else "text")
    check_choice("--format", chosen, FORMATS)
    return chosen


def write(summary: Summary | EffectTable, form: str, output: Path | None) -> list[str]:
    """Returns the notes that the output leaves out."""
    if form == "text":
        text = summary.as_text() + "\n"
        if output:
            output.write_text(text, encoding="utf-8")
    else:
        text = summary.to_csv(output) if form == "csv" else summary.to_json(output)
    if not output:
        sys.stdout.write(_harmless(text))
    if form == "text" and not output:
        return []
    from .._report.layout import context
    from .._report.summary import Summary

    facts = context(summary if isinstance(summary, Summary) else summary.fit)[1:]
    return [f"{name}: {value}" for name, value in facts] + summary.notes
