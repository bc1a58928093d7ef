"""Turn the flags that describe the model into the keywords of `elrep.fit`."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

from .._api.command_line import variables_of
from .._api.reading import options_for
from .._model.catalogue import plan_of
from .._settings.options import DECLARED, Form, Inputs, among
from ..errors import ElrepError

REFITTING = ("compare", "sensitivity")

_RANGED = ("shared_error", "reliability")
_OF_ONE_FIT = {
    "imputation": "Store each pooled fit with 'elrep fit -o', and give them all to 'elrep show'.",
    **dict.fromkeys(("diagnostics", "calibrated_values", "methods_text"), "Use 'elrep fit'."),
}
_OF_ONE_TABLE = (
    *("diagnostics", "calibrated_values"),
    *("readings_to_columns", "visits_to_rows", "fill_baseline", "visits_to_intervals"),
)


def model_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Checked, so that a mistake shows before a large file is read."""
    keywords = {name: getattr(arguments, name) for name in DECLARED}
    if not (arguments.replicates or arguments.proxies):
        raise ElrepError("Name the error-prone covariates with --replicates, like sbp=sbp1,sbp2.")
    for flag in _OF_ONE_TABLE if arguments.imputation else ():
        if getattr(arguments, flag) not in (None, False):
            raise ElrepError(
                f"--{flag.replace('_', '-')} is for one table, and --imputation has several. "
                "Reshape them beforehand, and fit one alone to look at it."
            )
    for flag, why in _OF_ONE_FIT.items() if arguments.command in REFITTING else ():
        if getattr(arguments, flag):
            raise ElrepError(f"--{flag.replace('_', '-')} is for one fit. {why}")
    keywords["proxies"] = arguments.proxies and _proxies(arguments.proxies)
    for name, option in DECLARED.items():
        if option.form is Form.BY_COVARIATE and keywords[name]:
            keywords[name] = _by_covariate(name, keywords[name], arguments.command == "sensitivity")
    if arguments.command not in REFITTING:  # whose functions check each of their fits
        plan_of(options_for(arguments.formula, keywords)).check_inputs(among(Inputs, keywords))
    elif arguments.command == "compare":
        del keywords["method"]
        if arguments.methods:
            keywords["methods"] = ",".join(arguments.methods).replace(",", " ").split()
    elif not any(_has_range(keywords[name]) for name in _RANGED):
        raise ElrepError(
            "Give one covariate a list, as in --reliability sbp=0.8,0.6 or --shared-error "
            "sbp=0,10,20."
        )
    return keywords


def _has_range(given: dict[str, Any] | None) -> bool:
    return any(isinstance(each, list) for each in (given or {}).values())


def further_columns(arguments: argparse.Namespace) -> list[str]:
    """Those that the flags name beside the formula."""
    columns = [arguments.imputation] if arguments.imputation else []
    prone = [each.partition("=")[0].strip() for each in arguments.replicates]
    for name, option in DECLARED.items():
        if not (text := getattr(arguments, name)):
            continue
        if option.form is Form.COLUMNS_BY_COVARIATE:
            for proxy in (proxy for each in _proxies(text).values() for proxy in each):
                columns += variables_of(f"_ ~ {proxy}")[1:] if _is_code(proxy, "(`:") else [proxy]
        elif option.form is Form.EXPRESSION and _is_code(text, "(`*/+"):
            columns += variables_of(f"_ ~ I({text})")[1:]
        elif option.form in (Form.COLUMN, Form.EXPRESSION):
            columns.append(text)
        elif option.form is Form.TERMS and "~" not in text.partition("(")[0]:
            columns += [each for each in variables_of(f"_ ~ {text}")[1:] if each not in prone]
    return columns


def _is_code(text: str, signs: str) -> bool:
    return any(sign in text for sign in signs)


def _proxies(given: Sequence[str]) -> dict[str, list[str]]:
    """A comma within brackets belongs to its term."""
    parts = [each.partition("=") for each in given]
    listed = {
        name.strip(): [x.strip() for x in re.split(r",(?![^(]*\))", own)] for name, _, own in parts
    }
    if len(listed) < len(given) or not all(map(all, listed.values())):
        typed = " ".join(given)
        raise ElrepError(
            f"Write --proxies once for each covariate, like vat=wc,bmi, not {typed!r}."
        )
    return listed


def _by_covariate(option: str, given: Sequence[str], may_range: bool) -> str | dict[str, Any]:
    def numbers(text: str) -> float | list[float]:
        is_range = may_range and option in _RANGED and "," in text
        return [*map(float, text.split(","))] if is_range else float(text)

    if DECLARED[option].choices and len(given) == 1 and given[0].isalpha():
        return given[0]
    try:
        values = {name.strip(): numbers(value) for name, value in (x.rsplit("=", 1) for x in given)}
    except ValueError:
        values = {}
    if len(values) < len(given):
        flag, typed = option.replace("_", "-"), " ".join(given)
        raise ElrepError(f"Write --{flag} once for each covariate, like sbp=0.7, not {typed!r}.")
    return values
