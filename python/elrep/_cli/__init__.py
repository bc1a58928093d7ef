"""The `elrep` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import elrep

from ..errors import ElrepError, collected_warnings
from .arguments import parser
from .manuscript import TABLE_FORMATS, draw, journal_table
from .output import output_format, prepare_streams, tell, write, write_calibrated, write_table

if TYPE_CHECKING:
    from .._estimates import Estimates
    from .._report.effect_table import EffectTable
    from .._report.summary import Summary

_MOST_HINTS = 3
_OUT_OF_MEMORY = "There is not enough memory. Use a smaller file or model, or a larger machine."


def _fit(arguments: argparse.Namespace, of_the_file: list[str]) -> list[str]:
    from .data import read_data  # so that --help does not wait for pandas
    from .model import REFITTING, further_columns, model_keywords

    options = model_keywords(arguments)
    form = output_format(arguments, [arguments.file])
    named = {each.partition("=")[0].strip() for each in arguments.replicates}
    arguments.replicates += [f"{x}={x}" for x in options["proxies"] or () if x not in named]
    with collected_warnings() as said:
        try:
            data, replicates, subject = read_data(arguments, further_columns(arguments))
        finally:
            of_the_file += dict.fromkeys(said)
    if arguments.visits_to_intervals and (event := options.pop("event", None)) is not None:
        status = arguments.visits_to_intervals[1]
        of_the_file.append(f"In the intervals, {status} = 1 stands for the file's {event}.")
    model = arguments.formula, data, replicates, subject or None, arguments.time
    if arguments.command in REFITTING:
        from .refits import refit

        return write(refit(model, options, arguments), of_the_file, form, arguments)
    if arguments.imputation:
        pooled = elrep.fit_imputed(*model, imputation=arguments.imputation, **options)
        return _report(pooled, arguments, form, of_the_file)
    result = elrep.fit(*model, **options)
    if arguments.calibrated_values:
        write_calibrated(result.calibrated_values(), data, subject, arguments)
    notes = _report(result, arguments, form, of_the_file)
    if arguments.diagnostics:
        taken = form != "text" and not arguments.output
        print(f"\n{result.diagnostics()}", file=sys.stderr if taken else sys.stdout)
    return notes


def _report(
    result: "Estimates", arguments: argparse.Namespace, form: str, of_the_file: list[str]
) -> list[str]:
    from .effects import effects_of

    summary: Summary | EffectTable
    if arguments.command == "fit":
        shown = {"alpha": arguments.alpha, "exponentiate": arguments.exponentiate}
        summary = result.summary(**shown)
        draw(arguments, "forest", result, arguments.terms, **shown)
    else:
        summary = effects_of(result, arguments)
    return write(summary, of_the_file, form, arguments)


def _show(arguments: argparse.Namespace) -> list[str]:
    files: list[Path] = arguments.files
    form, (stored, *others) = output_format(arguments, files), map(elrep.read_json, files)
    if not others:
        if arguments.exponentiate is not None:
            stored = replace(stored, exponentiated=False)
        return write(
            stored.exponentiate() if arguments.exponentiate else stored, [], form, arguments
        )
    if form not in TABLE_FORMATS or arguments.methods_text:
        raise ElrepError(
            "Several results make a journal's table. For all else, give one at a time."
        )
    stems = [file.stem for file in files]
    headings = stems if len({*stems}) == len(stems) else map(str, files)
    results = dict(zip(headings, [stored, *others], strict=True))
    write_table(journal_table(results, arguments, []), form, arguments.output)
    return []


def _run(argv: Sequence[str] | None, of_the_file: list[str]) -> list[str]:
    arguments = parser().parse_args(argv)
    if "formula" in arguments:
        return _fit(arguments, of_the_file)
    if arguments.command == "show":
        return _show(arguments)
    if arguments.command == "example":
        from .example import example

        example(arguments)
    else:
        elrep.show_config()
    return []


def main(argv: Sequence[str] | None = None) -> int:
    """Exits with 0, with 2 after an error, or with 130 after Ctrl-C."""
    prepare_streams()
    of_the_file: list[str] = []  # its warnings, which may explain an error
    try:
        with collected_warnings() as warnings:
            notes = _run(argv, of_the_file)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has what it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ElrepError, OSError, MemoryError) as error:
        cause = _OUT_OF_MEMORY if isinstance(error, MemoryError) else error
        tell("error", " ".join([str(cause), *of_the_file[:_MOST_HINTS]]))
        return 2
    except KeyboardInterrupt:
        return 130
    warnings = of_the_file + warnings
    for message in dict.fromkeys([*warnings, *notes]):
        tell("warning" if message in warnings else "note", message)
    return 0
