"""Turn the flags that describe the model into the keywords of `elrep.fit`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from .._api.command_line import variables_of
from .._model.catalogue import plan_of
from .._settings.options import Options
from ..errors import ElrepError

_BY_COVARIATE = ("error_variance", "reliability", "shared_error")
_COLUMNS = ("sampling_weights", "strata", "cluster", "subpopulation")


def model_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Checked, so that a mistake shows before a large file is read."""
    names = [*(field.name for field in fields(Options)), *_COLUMNS, "event", "offset", "dropout"]
    keywords = {name: getattr(arguments, name) for name in names}
    keywords |= {name: _by_covariate(name, keywords[name]) for name in _BY_COVARIATE}
    plan_of(Options.among(keywords))
    return keywords


def further_columns(arguments: argparse.Namespace) -> list[str]:
    """Those that the flags name beside the formula."""
    columns = [column for name in _COLUMNS if (column := getattr(arguments, name))]
    if offset := arguments.offset:
        is_expression = any(sign in offset for sign in "(`*/+")
        columns += variables_of(f"_ ~ I({offset})")[1:] if is_expression else [offset]
    if arguments.dropout and "~" not in arguments.dropout.partition("(")[0]:
        prone = [each.partition("=")[0].strip() for each in arguments.replicates]
        columns += [
            name for name in variables_of(f"_ ~ {arguments.dropout}")[1:] if name not in prone
        ]
    return columns


def _by_covariate(option: str, given: Sequence[str] | None) -> str | dict[str, float] | None:
    if given is None or (option == "error_variance" and len(given) == 1 and given[0].isalpha()):
        return given[0] if given else None
    try:
        values = {name.strip(): float(value) for name, value in (x.rsplit("=", 1) for x in given)}
    except ValueError:
        values = {}
    if len(values) < len(given):
        flag, typed = option.replace("_", "-"), " ".join(given)
        raise ElrepError(f"Write --{flag} once for each covariate, like sbp=0.7, not {typed!r}.")
    return values
