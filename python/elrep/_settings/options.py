"""Every option of a fit, declared once. The checks, the flags and the help all follow from this."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import Enum, auto
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..errors import ElrepError, suggestion
from .checks import check_choice, check_count


class Stage(Enum):
    """The first whose work an option changes. Fits that differ only after DATA share a panel."""

    DATA = "the study and its data"
    MODEL = "the estimating equations"
    INFERENCE = "tests and intervals"


class Form(Enum):
    """How a value is written."""

    WORD = auto()
    SWITCH = auto()
    INTEGER = auto()
    NUMBER = auto()
    BY_COVARIATE = auto()  # a number for each; a pair of covariates has the key "a,b"
    COLUMN = auto()  # its name, as are the next three in `fit`; in `fit_arrays`, the values
    COLUMNS_BY_COVARIATE = auto()
    EXPRESSION = auto()
    TERMS = auto()


class Unstated(str):
    """A default that gives way where the response calls for another."""

    __slots__ = ()


USUAL_FAMILY, USUAL_CORR = Unstated("gaussian"), Unstated("exchangeable")


class Option(NamedTuple):
    default: Any
    stage: Stage
    form: Form
    help: str
    choices: tuple[str, ...] = ()
    check: Callable[[str, Any], None] | None = None  # given the name and the value

    def read(self, name: str, value: Any) -> Any:
        """The value, checked, in a copy of its own."""
        if value is self.default:
            return value
        if self.choices and (self.form is Form.WORD or isinstance(value, str)):
            check_choice(name, value, self.choices)
        elif self.form is Form.BY_COVARIATE:
            value = _by_covariate(name, value, self.choices)
        elif self.form is Form.SWITCH and not isinstance(value, (bool, np.bool_)):
            raise ElrepError(f"{name} must be True or False, not {value!r}.")
        if self.check:
            self.check(name, value)
        return value


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _by_covariate(name: str, given: Any, words: tuple[str, ...]) -> dict[str, float]:
    if not (isinstance(given, Mapping) and given and all(map(_is_number, given.values()))):
        raise ElrepError(
            f"{name} must give a number for each covariate, like {{'sbp': 0.7}}"
            f"{''.join(f', or {word!r}' for word in words)}, not {given!r}."
        )
    keys = (",".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in given)
    return dict(zip(keys, map(float, given.values()), strict=True))


def _check_shares(name: str, shares: Mapping[str, float]) -> None:
    for covariate, share in shares.items():
        if not 0 < share <= 1:
            raise ElrepError(f"The {name} of {covariate!r} must lie in (0, 1], not {share:g}.")


def _check_above_one(name: str, value: Any) -> None:
    if not (_is_number(value) and value > 1):
        raise ElrepError(f"{name} must be a number above 1, not {value!r}.")


def _option(default: Any, stage: Stage, form: Form, help: str, *choices: str, **check: Any) -> Any:
    return field(
        default=default, metadata={"": Option(default, stage, form, help, choices, **check)}
    )


def _choice(stage: Stage, help: str, *choices: str) -> Any:
    """The first is the default."""
    return _option(choices[0], stage, Form.WORD, help, *choices)


def _count(default: int | None, stage: Stage, help: str, least: int) -> Any:
    return _option(default, stage, Form.INTEGER, help, check=partial(check_count, least=least))


_input = partial(_option, None, Stage.DATA)
_of_errors = partial(_option, None, Stage.MODEL, Form.BY_COVARIATE)


@dataclass(frozen=True)
class Options:
    """The keywords of `fit` and `fit_arrays` that say how to fit. A result keeps them."""

    method: str = _choice(
        Stage.MODEL,
        "The estimator. rc is regression calibration; the naive ones ignore the errors",
        *("el", "lin", "naive_gee", "naive_el", "weighted", "rc"),
    )
    corr: str = _choice(
        Stage.DATA,  # as ar1 reads the times as distances
        "The working correlation; a Cox model has none",
        *(USUAL_CORR, "independence", "ar1", "unstructured"),
    )
    center: bool = _option(
        True, Stage.DATA, Form.SWITCH, "Allow the replicates' means to differ; the paper does not"
    )
    contrasts: str = _choice(
        Stage.MODEL,
        "The equations of el that compare replicates. auto is fixed, or none with few subjects",
        *("auto", "fixed", "paper", "none"),
    )
    calibration: str = _choice(
        Stage.INFERENCE, "Of tests; chi2 is the paper's", "small_sample", "chi2", "bootstrap"
    )
    missing: str = _choice(
        Stage.DATA,
        "Use rows with only some readings, leave them out, or refuse any missing value",
        *("available", "drop", "raise"),
    )
    adjusted: bool = _option(
        False, Stage.MODEL, Form.SWITCH, "Use adjusted EL, which always has a solution"
    )
    resamples: int = _count(999, Stage.INFERENCE, "How many the bootstrap draws", least=19)
    seed: int = _count(0, Stage.INFERENCE, "Of the bootstrap", least=0)
    threads: int | None = _count(
        None, Stage.DATA, "By default OpenMP's setting. Results do not depend on it", least=1
    )
    family: str = _choice(
        Stage.DATA,
        "The kind of response, with its usual link. A time to an event implies cox",
        *(USUAL_FAMILY, "binomial", "poisson", "cox"),
    )
    error_variance: str | Mapping[Any, float] | None = _of_errors(
        "Use rows with one reading, with a variance estimated from the repeated ones, or known for "
        "each covariate. The name sbp,dbp gives a covariance",
        *("pooled", "own"),
    )
    reliability: Mapping[Any, float] | None = _of_errors(
        "In place of a covariate's known variance, the true share of a reading's",
        check=_check_shares,
    )
    shared_error: Mapping[Any, float] | None = _of_errors(
        "For a covariate, the assumed variance of an error that a visit's readings share"
    )
    dropout_cap: float | None = _option(
        None, Stage.MODEL, Form.NUMBER, "The largest weight against dropout", check=_check_above_one
    )
    shared_by: str = _choice(
        Stage.MODEL,
        "The readings that have the same shared_error: a visit's, or all of a subject's",
        *("visit", "subject"),
    )
    repeats: str = _choice(
        Stage.MODEL,
        "Who is read again. selected lets that depend on the outcome, and pools the error variance",
        *("random", "selected"),
    )
    ties: str = _choice(Stage.MODEL, "A Cox model's rule for tied events", "efron", "breslow")
    substudy: str = _choice(
        Stage.MODEL,
        "Who has the reference, beside proxies. selected weights them by their estimated chances",
        *("random", "selected"),
    )

    def __post_init__(self) -> None:
        vars(self).update({name: DECLARED[name].read(name, x) for name, x in vars(self).items()})

    def defaulting(self, **usual: str) -> "Options":
        """With these values for the options that were left unstated."""
        unstated = (name for name in usual if isinstance(getattr(self, name), Unstated))
        changes: dict[str, Any] = {name: str(usual[name]) for name in unstated}
        return replace(self, **changes)

    @property
    def uses_lone_readings(self) -> bool:
        """Whether an error variance is to be used, so that one reading is enough for a row."""
        given = self.error_variance is not None or self.reliability is not None
        return given or self.repeats == "selected"

    @property
    def for_data(self) -> tuple[Any, ...]:
        """All that a panel depends on."""
        early = (x for name, x in vars(self).items() if DECLARED[name].stage is Stage.DATA)
        return *early, self.uses_lone_readings


@dataclass(frozen=True)
class Inputs:
    """The keywords that point to more of the study's data. Whoever reads one checks it."""

    event: Any = _input(
        Form.WORD,
        "The value that is the event; by default 1, True or a binary response's later label",
    )
    offset: Any = _input(Form.EXPRESSION, "A column or an expression, with the coefficient 1")
    dropout: Any = _input(Form.TERMS, "Terms at a visit that predict coming back, like 'y + group'")
    sampling_weights: Any = _input(Form.COLUMN, "The column of a survey's weights")
    strata: Any = _input(Form.COLUMN, "The column of its strata")
    cluster: Any = _input(
        Form.COLUMN, "The column of its sampling units, or of clinics or families"
    )
    subpopulation: Any = _input(
        Form.COLUMN, "A column that is true for the rows to analyse. The others stay in the design"
    )
    proxies: Any = _input(
        Form.COLUMNS_BY_COVARIATE,
        "For rc, a covariate's biased measures, which all rows have; only some need its readings",
    )


DECLARED: dict[str, Option] = {
    each.name: each.metadata[""] for kind in (Options, Inputs) for each in fields(kind)
}
Record = TypeVar("Record")


def among(kind: type[Record], arguments: Mapping[str, Any]) -> Record:
    """A record with those of a call's arguments that are its fields."""
    return kind(**{name: arguments[name] for name in kind.__annotations__.keys() & arguments})


def reject_unknown(keywords: Iterable[str], *others: str) -> None:
    """Refuse those that are no options, suggesting the nearest option or one of `others`."""
    for name in keywords:
        if name in ("weights", "weight"):
            raise ElrepError(
                f"There is no option {name!r}. For a survey's weights, use sampling_weights; for "
                "weights against dropout, use dropout. Frequency and precision weights are not "
                "offered."
            )
        if name == "exposure":
            raise ElrepError(
                "There is no option 'exposure'. Give the log of the time at risk as the offset, as "
                "in offset='np.log(years)'."
            )
        if name not in DECLARED:
            nearest = suggestion(name, [*DECLARED, *others])
            raise ElrepError(f"There is no option {name!r}. {nearest}")
