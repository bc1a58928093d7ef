"""Turn the flags that describe the model into the keywords of `elrep.fit`."""

import argparse
from collections.abc import Sequence
from typing import Any

from .._api.command_line import variables_of
from .._api.reading import options_for
from .._model.catalogue import plan_of
from .._settings.options import DECLARED, Form
from ..errors import ElrepError


def model_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Checked, so that a mistake shows before a large file is read."""
    keywords = {name: getattr(arguments, name) for name in DECLARED}
    for name, option in DECLARED.items():
        if option.form is Form.BY_COVARIATE and keywords[name]:
            keywords[name] = _by_covariate(name, keywords[name])
    plan_of(options_for(arguments.formula, keywords))
    return keywords


def further_columns(arguments: argparse.Namespace) -> list[str]:
    """Those that the flags name beside the formula."""
    columns, prone = [], [each.partition("=")[0].strip() for each in arguments.replicates]
    for name, option in DECLARED.items():
        if not (text := getattr(arguments, name)):
            continue
        if option.form is Form.EXPRESSION and any(sign in text for sign in "(`*/+"):
            columns += variables_of(f"_ ~ I({text})")[1:]
        elif option.form in (Form.COLUMN, Form.EXPRESSION):
            columns.append(text)
        elif option.form is Form.TERMS and "~" not in text.partition("(")[0]:
            columns += [each for each in variables_of(f"_ ~ {text}")[1:] if each not in prone]
    return columns


def _by_covariate(option: str, given: Sequence[str]) -> str | dict[str, float]:
    if DECLARED[option].choices and len(given) == 1 and given[0].isalpha():
        return given[0]
    try:
        values = {name.strip(): float(value) for name, value in (x.rsplit("=", 1) for x in given)}
    except ValueError:
        values = {}
    if len(values) < len(given):
        flag, typed = option.replace("_", "-"), " ".join(given)
        raise ElrepError(f"Write --{flag} once for each covariate, like sbp=0.7, not {typed!r}.")
    return values
