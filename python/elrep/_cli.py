"""The `elrep` command."""

from __future__ import annotations

import argparse
import io
import os
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import elrep

from ._options import CHOICES, Options, check_choice
from .errors import ElrepError, collected_warnings

if TYPE_CHECKING:
    from ._report.summary import Summary

_FORMATS = ("text", "csv", "json")
_HELP = {
    "method": "the estimator",
    "corr": "the working correlation",
    "contrasts": "matters only with several error-prone columns",
    "calibration": "of tests and intervals",
    "missing": "what to do with rows that lack some readings",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ElrepError(f"{message}. See '{self.prog} --help'.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="elrep", description=elrep.__doc__)
    parser.add_argument("--version", action="version", version=f"elrep {elrep.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    fit = commands.add_parser("fit", help="fit a model to a data file", allow_abbrev=False)
    fit.add_argument("file", type=Path, help="CSV or TSV, Excel, Parquet, Stata or SAS")
    fit.add_argument("--formula", required=True, help="such as 'chol ~ sbp + age + C(smoke)'")
    fit.add_argument(
        "--replicates",
        required=True,
        action="extend",
        nargs="+",
        metavar="NAME=COLUMN,COLUMN",
        help="an error-prone covariate and its readings; one for each such covariate",
    )
    fit.add_argument(
        "--subject", help="the column of subject ids (default: a subject for each row)"
    )
    fit.add_argument("--time", help="the column of visit times")
    for name, choices in CHOICES.items():
        text = f"{_HELP[name]} (default: %(default)s)"
        fit.add_argument(
            f"--{name}", default=getattr(Options, name), metavar="|".join(choices), help=text
        )
    fit.add_argument(
        "--center",
        action=argparse.BooleanOptionalAction,
        default=Options.center,
        help="allow the replicates' means to differ (the default), or not",
    )
    fit.add_argument("--adjusted", action="store_true", help="use adjusted EL")
    fit.add_argument("--resamples", type=int, default=Options.resamples, help="for the bootstrap")
    fit.add_argument("--seed", type=int, default=Options.seed, help="for the bootstrap")
    fit.add_argument("--threads", type=int, help="(default: OpenMP's setting)")
    fit.add_argument("--alpha", type=float, default=0.05, help="0.05 gives 95%% intervals")
    fit.add_argument("--diagnostics", action="store_true", help="print the diagnostics as well")
    reading = fit.add_argument_group("reading the file (detected unless given)")
    reading.add_argument("--sheet", help="the worksheet's name")
    reading.add_argument("--encoding", help="such as cp1250")
    reading.add_argument("--delimiter", help="one character, or 'tab'")
    reading.add_argument("--decimal", help="'.' or ','")

    show = commands.add_parser("show", help="print or convert a result stored as JSON")
    show.add_argument("file", type=Path)
    for command in (fit, show):
        command.add_argument("-o", "--output", type=Path, help="write the result to this file")
        command.add_argument(
            "--format",
            metavar="|".join(_FORMATS),
            help="(default: by the output's suffix, else text)",
        )
    example = commands.add_parser(
        "example", help="fit a simulated trial by the paper's four methods"
    )
    example.add_argument("--save", type=Path, metavar="FILE", help="also write its data as CSV")
    commands.add_parser("config", help="show the instruction set and threads in use")
    return parser


def _replicates(arguments: Sequence[str]) -> dict[str, list[str]]:
    replicates = {}
    for argument in arguments:
        name, _, columns = (part.strip() for part in argument.partition("="))
        if not name or not columns or name in replicates:
            raise ElrepError(
                f"Write --replicates once for each covariate, like sbp=sbp1,sbp2, not {argument!r}."
            )
        replicates[name] = [column.strip() for column in columns.split(",")]
    return replicates


def _format(arguments: argparse.Namespace) -> str:
    output: Path | None = arguments.output
    if output and output.exists() and arguments.file.exists() and output.samefile(arguments.file):
        raise ElrepError(
            f"--output would overwrite the input {str(output)!r}. Choose another name."
        )
    suffix = output.suffix.lower().lstrip(".") if output else ""
    if not arguments.format and suffix not in ("", "txt", *_FORMATS):
        raise ElrepError(
            f"A result cannot be written as .{suffix}. Use .csv, .json or .txt, or give --format."
        )
    chosen: str = arguments.format or (suffix if suffix in _FORMATS else "text")
    check_choice("--format", chosen, _FORMATS)
    return chosen


def _write(summary: Summary, form: str, output: Path | None) -> list[str]:
    """Returns the notes that the output leaves out."""
    if form == "text":
        text = summary.as_text() + "\n"
        if output:
            output.write_text(text, encoding="utf-8")
    else:
        text = summary.to_csv(output) if form == "csv" else summary.to_json(output)
    if not output:
        sys.stdout.write(text)
    if form == "text" and not output:
        return []
    from ._report.layout import usage

    return [f"{name}: {value}" for name, value in usage(summary)] + summary.notes


def _fit(arguments: argparse.Namespace) -> list[str]:
    from ._tables.formula import parse

    options = {field.name: getattr(arguments, field.name) for field in fields(Options)}
    Options(**options)
    form, replicates = _format(arguments), _replicates(arguments.replicates)
    needed = [name for name in parse(arguments.formula).variables() if name not in replicates]
    needed += [column for columns in replicates.values() for column in columns]
    data = elrep.read_table(
        arguments.file,
        needed + ([arguments.time] if arguments.time else []),
        subject=arguments.subject,
        sheet=arguments.sheet,
        encoding=arguments.encoding,
        delimiter=arguments.delimiter,
        decimal=arguments.decimal,
    )
    result = elrep.fit(
        arguments.formula, data, replicates, arguments.subject, arguments.time, **options
    )
    summary = result.summary(arguments.alpha)
    notes = _write(summary, form, arguments.output)
    if arguments.diagnostics:
        taken = form != "text" and not arguments.output
        print(f"\n{result.diagnostics()}", file=sys.stderr if taken else sys.stdout)
    return notes


def _example(save: Path | None) -> None:
    from ._report.render import terminal_width

    trial = elrep.datasets.trial()
    data = trial.to_frame()
    if save:
        data.to_csv(save, index=False)
    about = "A simulated trial with the design of the LEAN study. SBP and DBP are read twice."
    print(textwrap.fill(about, terminal_width()), end="\n\n")
    print(elrep.compare(trial.formula, data, trial.replicates, "id"))
    truth = ", ".join(
        f"{name} {value:g}" for name, value in zip(trial.names, trial.truth, strict=True)
    )
    print("\n" + textwrap.fill(f"True values: {truth}", terminal_width()))


def _run(argv: Sequence[str] | None) -> list[str]:
    arguments = _parser().parse_args(argv)
    if arguments.command == "fit":
        return _fit(arguments)
    if arguments.command == "show":
        return _write(elrep.read_json(arguments.file), _format(arguments), arguments.output)
    if arguments.command == "example":
        _example(arguments.save)
    else:
        elrep.show_config()
    return []


def main(argv: Sequence[str] | None = None) -> int:
    """Exits with 0, with 2 after an error, or with 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with collected_warnings() as warnings:
            notes = _run(argv)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has what it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ElrepError, OSError, MemoryError) as error:
        hints = " ".join(each for each in warnings if "encoding" in each)
        print(f"elrep: error: {error or 'out of memory'} {hints}".rstrip(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    for message in dict.fromkeys([*warnings, *notes]):
        print(f"elrep: {'warning' if message in warnings else 'note'}: {message}", file=sys.stderr)
    return 0
