"""The flags that make a journal's table, a figure and a methods paragraph."""

from __future__ import annotations

import argparse
import inspect
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import elrep

from ..errors import ElrepError

if TYPE_CHECKING:
    from .._journal.table import JournalTable
    from .._report.summary import Summary

TABLE_FORMATS = ("table", "docx", "tex", "html", "md", "xlsx")
_IMAGES = (".png", ".pdf", ".svg")
_DOTS_PER_INCH = 300  # what journals ask for
_EQUALS = re.compile(r"=(?![^(]*\))")  # not that of ns(x, df=3)


def check_flags(arguments: argparse.Namespace, form: str) -> None:
    """Before the fit, which may be long."""
    _wording(arguments)
    if arguments.plot and arguments.plot.suffix.lower() not in _IMAGES:
        raise ElrepError(f"--plot needs a file that ends in {', '.join(_IMAGES)}.")
    draws_terms = arguments.plot and arguments.command != "curve"
    used = {"labels": arguments.plot or arguments.methods_text, "levels": arguments.plot}
    used |= {"terms": draws_terms, "title": None, "digits": None, "p_values": None}
    for flag, otherwise in used.items() if form not in TABLE_FORMATS else ():
        if getattr(arguments, flag) is not None and not otherwise:
            raise ElrepError(
                f"--{flag.replace('_', '-')} is for a journal's table. Give --output a name that "
                f"ends in .{', .'.join(TABLE_FORMATS[1:])}, or print it with --format table."
            )


def _pairs(given: Sequence[str] | None, example: str) -> dict[str, str]:
    parts = [_EQUALS.split(each, maxsplit=1) for each in given or ()]
    if wrong := [each[0] for each in parts if len(each) < 2]:
        raise ElrepError(f"Write each as in {example}, not {wrong[0]!r}.")
    return {name.strip(): text for name, text in parts}


def _wording(arguments: argparse.Namespace) -> dict[str, Any]:
    levels: dict[str, dict[str, str]] = {}
    for key, text in _pairs(arguments.levels, example := "--levels smoke:1=Never").items():
        name, colon, level = key.partition(":")
        if not colon:
            raise ElrepError(f"Write each as in {example}, not {f'{key}={text}'!r}.")
        levels.setdefault(name.strip(), {})[level.strip()] = text
    return {"labels": _pairs(arguments.labels, "--labels 'sbp=Systolic BP'"), "levels": levels}


def journal_table(results: Any, arguments: argparse.Namespace, notes: list[str]) -> JournalTable:
    layout = {name: getattr(arguments, name) for name in ("terms", "title", "digits", "p_values")}
    return elrep.table(
        results, notes=notes, exponentiate=arguments.exponentiate, **layout, **_wording(arguments)
    )


def draw(arguments: argparse.Namespace, figure: str, *given: Any, **more: Any) -> None:
    """By its name in `elrep.plots`, which a command without --plot need not import."""
    if arguments.plot:
        plot = getattr(elrep.plots, figure)
        taken = inspect.signature(plot).parameters
        words = {name: each for name, each in _wording(arguments).items() if name in taken}
        plot(*given, **more, **words).figure.savefig(arguments.plot, dpi=_DOTS_PER_INCH)


def write_methods(summary: Summary, arguments: argparse.Namespace) -> None:
    if arguments.methods_text:
        text = summary.methods_text(_wording(arguments)["labels"])
        arguments.methods_text.write_text(text.rstrip("\n") + "\n", encoding="utf-8")
