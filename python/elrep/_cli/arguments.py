"""The commands and their flags."""

import argparse
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NoReturn

import elrep

from .._settings.options import DECLARED, Form, Stage
from ..errors import ElrepError, warn
from .manuscript import TABLE_FORMATS
from .output import FORMATS

_BY_FORM: dict[Form, dict[str, Any]] = {
    Form.SWITCH: {"action": argparse.BooleanOptionalAction},
    Form.INTEGER: {"type": int},
    Form.NUMBER: {"type": float},
    Form.BY_COVARIATE: {"action": "extend", "nargs": "+"},
    Form.COLUMNS_BY_COVARIATE: {"action": "extend", "nargs": "+", "metavar": "NAME=COLUMN,COLUMN"},
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        # So that -9,-8 is a value, as from Python 3.14 on.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        if re.search(r"unrecognized arguments:.* --weights?\b", message):
            message += "; for a survey's weights, use --sampling-weights"
        raise ElrepError(f"{message}. See '{self.prog} --help'.")


class _Subject(argparse.Action):
    def __call__(self, _: Any, parsed: argparse.Namespace, value: Any, flag: Any = None) -> None:
        if parsed.subject not in (None, value):
            warn(
                f"--subject is given twice, and only {value!r} counts. For an id of several "
                f"columns, write --subject {parsed.subject},{value}."
            )
        parsed.subject = value


def _add_options(fit: argparse.ArgumentParser, without: Collection[str]) -> None:
    groups = {stage: fit.add_argument_group(stage.value) for stage in Stage}
    for name, option in DECLARED.items():
        if name in without:
            fit.set_defaults(**{name: option.default})
            continue
        forms = [*option.choices, *["NAME=VALUE"] * (option.form is Form.BY_COVARIATE)]
        shown = "" if option.default is None else f" (default: {option.default})"
        keywords = _BY_FORM.get(option.form, {}) | {"default": option.default}
        if option.form is not Form.SWITCH:
            keywords.setdefault("metavar", "|".join(forms) or option.form.name)
        flag = f"--{name.replace('_', '-')}"
        groups[option.stage].add_argument(flag, help=option.help + shown, **keywords)


def _add_reading(fit: argparse.ArgumentParser) -> None:
    group = fit.add_argument_group("reading the file")
    group.add_argument(
        "--na-values",
        action="extend",
        nargs="+",
        metavar="[COLUMN=]CODE,CODE",
        help="codes for a missing value, in all columns or in one: -9 chol=888,999",
    )
    group.add_argument("--sheet", help="the worksheet's name (default: detected)")
    group.add_argument("--object", help="the data frame in an R file (default: detected)")
    group.add_argument("--encoding", help="such as cp1250 (default: detected)")
    group.add_argument("--delimiter", help="one character, or 'tab' (default: detected)")
    group.add_argument("--decimal", help="'.' or ',' (default: detected)")


def _add_reshaping(fit: argparse.ArgumentParser) -> None:
    group = fit.add_argument_group("files that do not have a row for each visit")
    group.add_argument(
        "--readings-to-columns",
        nargs="?",
        const="",
        metavar="COLUMN",
        help="a row for each reading, numbered by this column or else in order; --replicates sbp "
        "then takes all the readings in the column sbp",
    )
    group.add_argument(
        "--visits-to-rows",
        action="extend",
        nargs="*",
        metavar="PATTERN",
        help="a row for each subject, with columns named like this (default: {name}_v{visit} "
        "{name}_v{visit}_r{reading}); sbp_v1_r2 becomes sbp2 where the new column 'visit' is 1",
    )
    group.add_argument(
        "--visits", nargs="+", help="the visits as those names spell them (default: any number)"
    )
    group.add_argument(
        "--fill-baseline",
        action="extend",
        nargs="+",
        metavar="COLUMN",
        help="covariates given on one of a subject's rows, to be copied to the others",
    )
    group.add_argument(
        "--visits-to-intervals",
        nargs=2,
        metavar=("END", "STATUS"),
        help="for Surv(start, stop, STATUS): each visit at --time starts an interval, which lasts "
        "until the next one or the subject's END of follow-up",
    )


def _add_model(fit: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    fit.add_argument(
        "file",
        type=Path,
        help="CSV or TSV, Excel, ODS, Parquet, R, SAS, SPSS or Stata; - is standard input",
    )
    fit.add_argument("--formula", required=True, help="such as 'chol ~ sbp + age + C(smoke)'")
    fit.add_argument(
        "--replicates",
        default=[],
        action="extend",
        nargs="+",
        metavar="NAME=COLUMN,COLUMN",
        help="an error-prone covariate and its readings; one for each such covariate. With "
        "--proxies, its reference (default: the column of its name)",
    )
    fit.add_argument(
        "--subject",
        action=_Subject,
        metavar="COLUMN[,COLUMN]",
        help="the column of subject ids, or those that make an id together (default: a subject "
        "for each row)",
    )
    fit.add_argument("--time", help="the column of visit times")
    fit.add_argument(
        "--imputation",
        metavar="COLUMN",
        help="the column that numbers stacked imputed tables, such as .imp; their fits are pooled",
    )
    fit.add_argument("--alpha", type=float, default=0.05, help="0.05 gives 95%% intervals")
    fit.add_argument("--diagnostics", action="store_true", help="print the diagnostics as well")
    fit.add_argument(
        "--calibrated-values", type=Path, metavar="FILE", help="write those of rc, as CSV"
    )
    _add_options(fit, without)
    _add_reading(fit)
    _add_reshaping(fit)


def _add_effects(
    curve: argparse.ArgumentParser, effect: argparse.ArgumentParser, means: argparse.ArgumentParser
) -> None:
    by_name: dict[str, Any] = {"action": "extend", "nargs": "+", "metavar": "NAME=VALUE,VALUE"}
    for command in (curve, effect):
        command.add_argument("--variable", help="(default: the error-prone covariate, if only one)")
        command.add_argument("--reference", help="the value or level to compare with")
        command.add_argument("--at", help="values of what it interacts with", **by_name)
    curve.add_argument(
        "--values",
        nargs="+",
        help="numbers, or tertiles, quartiles or quintiles (default: 100 over the middle 95%%)",
    )
    curve.add_argument("--naive", action="store_true", help="add the naive curve to the plot")
    effect.add_argument("--per", help="an amount, or sd for an SD of the true values (default: 1)")
    means.add_argument("--values", required=True, help="to give to everyone", **by_name)
    means.add_argument("--by-time", type=float, help="for a Cox model: the risk by this time")
    means.add_argument("--after", type=float, help="of those free of the event at this time")


def _add_output(command: argparse.ArgumentParser, name: str) -> None:
    command.set_defaults(exponentiate=None, plot=None)
    group, listed = command.add_argument_group("output"), {"action": "extend", "nargs": "+"}
    add: Any = group.add_argument
    add("-o", "--output", type=Path, help="write the result to this file")
    add("--format", metavar="|".join(FORMATS), help="(default: by the output's suffix, else text)")
    if name != "standardize":
        add(
            "--exponentiate",
            action=argparse.BooleanOptionalAction,
            help="show odds, risk, rate or hazard ratios (default: for a Cox model, and in a "
            "journal's table)",
        )
    if name in ("fit", "curve", "compare", "sensitivity"):
        add("--plot", type=Path, metavar="FILE", help="draw it, as PNG, PDF or SVG")
    add("--methods-text", type=Path, metavar="FILE", help="write the methods paragraph")
    add = command.add_argument_group(f"a journal's table ({', '.join(TABLE_FORMATS)})").add_argument
    add("--labels", metavar="NAME=TEXT", help="for variables; in a plot or paragraph too", **listed)
    add("--levels", metavar="NAME:LEVEL=TEXT", help="for a category's levels", **listed)
    add("--terms", metavar="TERM", help="those to show (default: all but the intercept)", **listed)
    add("--title", help="above the table")
    add("--digits", type=int, help="decimals (default: as many as the intervals need)")
    add("--p-values", action="store_true", default=None, help="add a column of them")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="elrep", description=elrep.__doc__)
    top.add_argument("--version", action="version", version=f"elrep {elrep.__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    fitting = {
        "fit": "fit a model to a data file",
        "curve": "fit it, and give a variable's dose-response curve",
        "effect": "fit it, and give a variable's effect per an amount or an SD",
        "standardize": "fit it, and give mean responses, risks or rates at given values",
        "compare": "fit it by several methods, side by side",
        "sensitivity": "fit it over a range, as in --reliability sbp=0.8,0.6 or --shared-error "
        "sbp=0,10,20",
    }
    by_name = {
        name: commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in fitting.items()
    }
    _add_effects(by_name["curve"], by_name["effect"], by_name["standardize"])
    by_name["compare"].add_argument(
        "--methods", metavar="METHOD,METHOD", nargs="+", help="(default: the paper's four)"
    )
    for name, command in by_name.items():
        _add_model(command, without=["method"] * (name == "compare"))

    show = commands.add_parser("show", help="print or convert results stored as JSON")
    show.add_argument("files", type=Path, nargs="+", help="several go side by side in a table")
    for name, command in (by_name | {"show": show}).items():
        _add_output(command, name)
    example = commands.add_parser(
        "example", help="show what the correction does, on simulated data"
    )
    example.add_argument("--seed", type=int, default=0, help="of the simulation")
    example.add_argument(
        "--trial", action="store_true", help="fit a trial by the paper's four methods instead"
    )
    example.add_argument(
        "--save", type=Path, metavar="FILE", help="as --trial, and write its data as CSV"
    )
    commands.add_parser("config", help="show the instruction set and threads in use")
    return top
