"""The `elrep` command."""

import argparse
import os
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

import elrep

from ..errors import ElrepError, collected_warnings
from .arguments import parser
from .output import output_format, prepare_streams, tell, write

_OUT_OF_MEMORY = "There is not enough memory. Use a smaller file or model, or a larger machine."


def _fit(arguments: argparse.Namespace) -> list[str]:
    from .data import read_data  # so that --help does not wait for pandas
    from .model import further_columns, model_keywords

    options = model_keywords(arguments)
    form = output_format(arguments)
    data, replicates = read_data(arguments, further_columns(arguments))
    result = elrep.fit(
        arguments.formula, data, replicates, arguments.subject, arguments.time, **options
    )
    summary = result.summary(arguments.alpha, exponentiate=arguments.exponentiate)
    notes = write(summary, form, arguments.output)
    if arguments.diagnostics:
        taken = form != "text" and not arguments.output
        print(f"\n{result.diagnostics()}", file=sys.stderr if taken else sys.stdout)
    return notes


def _example(save: Path | None) -> None:
    from .._report.render import terminal_width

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
    arguments = parser().parse_args(argv)
    if arguments.command == "fit":
        return _fit(arguments)
    if arguments.command == "show":
        stored = elrep.read_json(arguments.file)
        stored = stored.exponentiate() if arguments.exponentiate else stored
        return write(stored, output_format(arguments), arguments.output)
    if arguments.command == "example":
        _example(arguments.save)
    else:
        elrep.show_config()
    return []


def main(argv: Sequence[str] | None = None) -> int:
    """Exits with 0, with 2 after an error, or with 130 after Ctrl-C."""
    prepare_streams()
    try:
        with collected_warnings() as warnings:
            notes = _run(argv)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has what it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ElrepError, OSError, MemoryError) as error:
        hints = " ".join(each for each in warnings if "encoding" in each)
        cause = _OUT_OF_MEMORY if isinstance(error, MemoryError) else error
        tell("error", f"{cause} {hints}".rstrip())
        return 2
    except KeyboardInterrupt:
        return 130
    for message in dict.fromkeys([*warnings, *notes]):
        tell("warning" if message in warnings else "note", message)
    return 0
