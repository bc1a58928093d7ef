"""The commands and their flags."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

import elrep

from .._settings.options import CHOICES, Options
from ..errors import ElrepError
from .output import FORMATS

_HELP = {
    "method": "the estimator",
    "corr": "the working correlation",
    "contrasts": "the moments of el that compare replicates",
    "calibration": "of tests and intervals",
    "missing": "what to do with rows that lack some readings",
    "family": "the kind of response",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if re.search(r"unrecognized arguments:.* --weights?\b", message):
            message += "; for a survey's weights, use --sampling-weights"
        raise ElrepError(f"{message}. See '{self.prog} --help'.")


def _add_study(fit: argparse.ArgumentParser) -> None:
    group = fit.add_argument_group("binary and count outcomes")
    group.add_argument("--event", help="the value of a binary response that is the event")
    group.add_argument("--offset", help="a column, or an expression such as 'np.log(years)'")

    group = fit.add_argument_group("rows with one reading, and errors that readings share")
    by_covariate: dict[str, Any] = {"action": "extend", "nargs": "+", "metavar": "NAME=VALUE"}
    group.add_argument(
        "--error-variance",
        help="pooled or own, to estimate it; or known values: sbp=36 dbp=20 sbp,dbp=12",
        **by_covariate,
    )
    group.add_argument(
        "--reliability", help="in place of a known variance: sbp=0.7", **by_covariate
    )
    group.add_argument("--shared-error", help="its assumed variance: sbp=20", **by_covariate)

    group = fit.add_argument_group("dropout and survey samples")
    group.add_argument("--dropout", metavar="TERMS", help="that predict coming back: 'y + group'")
    group.add_argument("--dropout-cap", type=float, help="the largest weight against dropout")
    group.add_argument("--sampling-weights", metavar="COLUMN", help="a survey's weights")
    group.add_argument("--strata", metavar="COLUMN", help="its strata")
    group.add_argument(
        "--cluster", metavar="COLUMN", help="its sampling units; or clinics, families"
    )
    group.add_argument("--subpopulation", metavar="COLUMN", help="true for the rows to analyse")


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


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="elrep", description=elrep.__doc__)
    top.add_argument("--version", action="version", version=f"elrep {elrep.__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    fit = commands.add_parser("fit", help="fit a model to a data file", allow_abbrev=False)
    fit.add_argument(
        "file",
        type=Path,
        help="CSV or TSV, Excel, Parquet, SAS, SPSS or Stata; - is standard input",
    )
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
    _add_study(fit)
    _add_reading(fit)
    _add_reshaping(fit)

    show = commands.add_parser("show", help="print or convert a result stored as JSON")
    show.add_argument("file", type=Path)
    for command in (fit, show):
        command.add_argument("--exponentiate", action="store_true", help="show odds or rate ratios")
        command.add_argument("-o", "--output", type=Path, help="write the result to this file")
        command.add_argument(
            "--format",
            metavar="|".join(FORMATS),
            help="(default: by the output's suffix, else text)",
        )
    example = commands.add_parser(
        "example", help="fit a simulated trial by the paper's four methods"
    )
    example.add_argument("--save", type=Path, metavar="FILE", help="also write its data as CSV")
    commands.add_parser("config", help="show the instruction set and threads in use")
    return top
