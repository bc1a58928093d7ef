"""What a family and a method each supply, and the plan of a fit that joins them to its options."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._data.outcome import Outcome
from .._data.panel import Panel
from .._settings.limits import check_model_size
from .._settings.options import USUAL_CORR, Inputs, Options
from .._types import Floats
from ..errors import ConvergenceError, ElrepError
from .correlation import WorkingCorrelation, working_correlation
from .equations import Equations
from .preliminaries.base import Preliminary
from .preliminaries.curve_correction import CurveCorrection
from .preliminaries.dropout import weigh_rows
from .preliminaries.shifts import MeanShifts
from .preliminaries.validated import Validated
from .recipes import Instruments

# Steps 1 and 2 of Algorithm 2: estimate beta under independence, and from its residuals the working
# correlation. It returns the method's own equations with that correlation, and that beta.
Starter = Callable[["Plan", WorkingCorrelation, list[Preliminary]], tuple[Equations, Floats]]


class Refusal(NamedTuple):
    """An option's value that a family or a method cannot serve."""

    option: str
    value: Any
    why: str  # with the remedy; it may name the {family} or the {method}
    instead: Any = None  # what a comparison of methods takes in its place


NO_TIES = Refusal(
    "ties",
    "breslow",
    "ties={ties!r} is for a Cox model. Write the response as Surv(time, event), or leave it out.",
)
_WITH_SELECTED_REPEATS = (
    Refusal(
        "error_variance",
        "own",
        "repeats='selected' takes the replicates to be equally precise, which error_variance='own' "
        "does not. Leave that out, or give the variance of the replicate that is read alone.",
    ),
    Refusal(
        "missing",
        "drop",
        "missing='drop' would keep only the rows read again, and so select on the outcome. With "
        "repeats='selected', leave it out.",
    ),
    *(
        Refusal(
            "contrasts",
            each,
            "repeats='selected' pools the replicates in one moment, and has no contrasts. Leave "
            "contrasts={contrasts!r} out.",
        )
        for each in ("fixed", "paper")
    ),
)
_INDEPENDENCE_FOR_PROXIES = (
    "With proxies, rc fits under working independence, since a working correlation would bias it. "
    "The standard errors still allow for a subject's repeated visits."
)


class Family(Outcome, ABC):
    """All that depends on the kind of response."""

    code: ClassVar[int]  # the core's
    regression: ClassVar[str]  # what a paper calls the model
    refusals: ClassVar[tuple[Refusal, ...]] = (NO_TIES,)
    without_dropout: ClassVar[str] = ""  # why it refuses that option, if it does
    usual_corr: ClassVar[str] = USUAL_CORR
    shows_ratios: ClassVar[bool] = False  # unless asked otherwise
    errors_outgrow_noise: ClassVar[bool] = False  # in a Pearson residual, as the mean grows
    naive: Starter  # takes the mean reading for exact
    corrected: Starter  # sets the replicates against each other
    curved: Starter  # the same, for columns that are curved in the covariates
    predicted: Starter  # regression calibration
    ordinary: Starter  # takes the panel's one replicate for exact, row by row
    pooled: Starter  # corrected, with each row counting once
    on_means: Starter  # naive, with the columns made at the mean of a row's readings

    @abstractmethod
    def mean(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def unexplained(self, y: Floats, eta: Floats) -> Floats:
        """The response, less a part of its linear predictor if that can be taken off."""

    @abstractmethod
    def draw(self, eta: Floats, noise: Floats, variance: float, overdispersion: float) -> Floats:
        """Simulated responses, as a rising function of standard normal noise."""

    @abstractmethod
    def level(self, panel: Panel) -> float:
        """The intercept, in working units, from which an ordinary fit starts."""

    @abstractmethod
    def no_fit(self, panel: Panel, heading: Floats) -> ConvergenceError:
        """Why an ordinary fit ran off along `heading`."""

    @abstractmethod
    def no_root(self, panel: Panel) -> ConvergenceError:
        """Why a method's own equations have none."""

    @abstractmethod
    def ratio_name(self, of_risks: bool) -> str:
        """What exp(coefficient) is called; or a refusal. A 0/1 response without an offset has a
        mean that is a risk."""

    @abstractmethod
    def facts(self, response: str, event: str | None) -> list[tuple[str, str]]:
        """What a summary's reader needs to interpret the coefficients."""

    def count_events(self, panel: Panel) -> int | None:
        """In the rows used, without their weights; None if the response counts nothing."""
        return None

    def mean_name(self, panel: Panel) -> str:
        """What a standardised mean is called. A rate is for an offset of 0."""
        return "risk" if panel.of_risks else "mean"

    def mean_limits(self, means: Floats, reach: Floats) -> Floats:
        """At these distances from the means, once those are taken to the link's scale."""
        return means + reach

    @property
    def is_curved(self) -> bool:
        """Whether the mean is other than linear in the linear predictor."""
        return bool(np.ptp(self.variance(np.arange(2.0))))

    def centres(self, method: Method) -> bool:
        """Whether `center` has any effect."""
        return method.corrects

    def notes(self, panel: Panel) -> list[str]:
        return []


class Variance(Enum):
    EFFICIENT = auto()  # Theorem 1's
    SANDWICH = auto()
    JACKKNIFE = auto()


@dataclass(frozen=True)
class Method:
    title: str
    starter: Callable[[Family], Starter]  # picks the family's equations
    instruments: Instruments
    variance: Variance = Variance.SANDWICH
    has_likelihood: bool = False
    corrects: bool = True  # for measurement error
    weighs_replicates: bool = False  # by their precision
    predicts: bool = False  # the true covariates, from shifts and an error variance of its own
    # Picks those in which each row counts once, whatever readings it has.
    by_rows: Callable[[Family], Starter] | None = None
    for_curves: Callable[[Family], Starter] | None = None
    refusals: tuple[Refusal, ...] = ()
    heading: str = ""  # of its column in a table
    phrase: str = ""  # what a paper says that it corrects by
    origin: str = ""  # whose it is, in a sentence that cites Zhang et al. as [1]

    @property
    def over_identified(self) -> bool:
        """Whether it can have more moments than coefficients, and so minimises -2 log R."""
        return self.instruments is Instruments.EACH


@dataclass(frozen=True)
class Plan:
    options: Options
    family: Family
    method: Method

    def __post_init__(self) -> None:
        own = _WITH_SELECTED_REPEATS if self.selects_repeats else ()
        for refusal in (*self.family.refusals, *self.method.refusals, *own):
            if getattr(self.options, refusal.option) == refusal.value:
                raise ElrepError(refusal.why.format_map(vars(self.options)))

    @property
    def selects_repeats(self) -> bool:
        return self.method.corrects and self.options.repeats == "selected"

    @property
    def uses_lone_rows(self) -> bool:
        """Whether rows with one reading inform the slopes, through an error variance."""
        wanted = self.options.uses_lone_readings or self.method.predicts
        return self.method.corrects and wanted

    @property
    def models_errors(self) -> bool:
        """Whether the fit needs the errors' covariance, which the paper's methods do not."""
        return self.uses_lone_rows or (self.method.corrects and bool(self.options.shared_error))

    def centres_means(self, panel: Panel) -> bool:
        """Whether a row's mean reading loses the replicates' shifts."""
        averaged = bool(panel.covariates and panel.covariates.averaged)
        return self.options.center and (averaged or self.family.centres(self.method))

    def predicts_curves(self, panel: Panel) -> bool:
        """Such a fit takes working independence: what a prediction misses of a curved term is
        related to the readings at the subject's other visits."""
        return self.method.predicts and panel.curves is not None

    def pools_rows(self, panel: Panel) -> bool:
        """Whether each row is to count once, with one shift for each replicate. That is also the
        way out where the paired rows cannot show how shifts or slopes follow an interaction."""
        if not self.method.by_rows or panel.n_replicates == 1:
            return False
        if not self.method.corrects:
            shifted = self.options.center and self.family.centres(self.method)
            return shifted and not panel.overlap.replicates_span
        can = self.uses_lone_rows or not panel.lone_rows
        spans = panel.overlap.replicates_span if self.options.center else panel.overlap.pairs_span
        return self.selects_repeats or (can and not spans)

    def check_inputs(self, inputs: Inputs) -> None:
        if inputs.dropout is not None and self.family.without_dropout:
            raise ElrepError(self.family.without_dropout)
        if inputs.proxies is None and self.options.substudy == "selected":
            raise ElrepError(
                "substudy='selected' weights a validation substudy, and needs proxies=. For "
                "repeated readings that depend on the outcome, use repeats='selected'."
            )
        if inputs.proxies is not None and self.method.corrects:
            self._check_proxies()

    def _check_proxies(self) -> None:
        options = self.options
        if not self.method.predicts:
            raise ElrepError(
                f"method={options.method!r} needs replicates: unbiased readings on one scale, of "
                "which each checks another. A proxy is biased, so it has to be calibrated against "
                "the reference first. With proxies, use method='rc'."
            )
        if options.corr not in (USUAL_CORR, "independence"):
            raise ElrepError(
                f"A row is calibrated from its own visit's proxies, so that corr={options.corr!r} "
                "would bias the fit. With proxies, use corr='independence'."
            )
        for option in ("reliability", "shared_error"):
            if getattr(options, option) is not None:
                raise ElrepError(
                    f"{option} has no place beside proxies, since no error of the reference moves "
                    "the slopes unless the proxies share it. For a curve or an effect per SD, give "
                    "the reference's error_variance."
                )

    def check_size(self, exact: int, replicates: int, prone: int) -> None:
        apart = self.method.over_identified
        check_model_size(exact, replicates, prone, apart, self.options.contrasts != "none")

    def start(self, panel: Panel) -> tuple[Equations, Floats]:
        self.check_size(panel.n_exact, panel.n_replicates, panel.n_prone)
        if panel.validation:
            return self._start_validated(panel)
        if panel.curves:
            self._check_curves()
        pools = self.pools_rows(panel)
        if self.method.instruments is not Instruments.MEAN:
            _check_pairs(panel, pools)
        averaged = panel.covariates and panel.covariates.averaged
        if averaged and self.selects_repeats:
            raise ElrepError(
                "repeats='selected' needs the covariates to be read again together. List the same "
                "replicates of each, or their first readings alone with their error variances."
            )
        panel, preliminaries = weigh_rows(panel, self.options.dropout_cap)
        if panel.curves and self.method.instruments is not Instruments.MEAN:
            preliminaries.append(CurveCorrection(panel))
        elif averaged and not (self.method.predicts or panel.curves):
            preliminaries.append(MeanShifts(panel, self.options.center))
        corr = "independence" if self.predicts_curves(panel) else self.options.corr
        correlation = working_correlation(panel, corr)
        special = self.method.by_rows if pools else self.method.for_curves if panel.curves else None
        return (special or self.method.starter)(self.family)(self, correlation, preliminaries)

    def _start_validated(self, panel: Panel) -> tuple[Equations, Floats]:
        """Under working independence: what a proxy misses is related to those at other visits."""
        panel, preliminaries = weigh_rows(panel, self.options.dropout_cap)
        validated = Validated(panel, self.options)
        correlation = working_correlation(validated.panel, "independence")
        equations, beta = self.family.ordinary(self, correlation, [validated, *preliminaries])
        if self.options.corr != "independence" and panel.n_rows > panel.n_subjects:
            equations.notes = (_INDEPENDENCE_FOR_PROXIES,)
        return equations, beta

    def _check_curves(self) -> None:
        if self.method.predicts and self.options.corr not in (USUAL_CORR, "independence"):
            raise ElrepError(
                f"method='rc' predicts a curve's terms from one visit's readings, so that corr="
                f"{self.options.corr!r} would bias it. Use corr='independence', or method='el'."
            )
        if self.method.instruments is Instruments.MEAN:
            return
        if self.selects_repeats:
            raise ElrepError(
                "repeats='selected' cannot correct a curved term, whose error in a row with one "
                "reading depends on the true value. Fit a straight line; or, for a curve, keep "
                "each row's first reading alone and use method='rc' with its error_variance."
            )
        for option in ("error_variance", "reliability", "shared_error"):
            if getattr(self.options, option) is not None:
                raise ElrepError(
                    f"method={self.options.method!r} cannot use {option} for a curved term, whose "
                    "error variance depends on the true value. Use method='rc', or leave the "
                    "option out: the rows with repeats then give the curve."
                )
        if self.options.contrasts in ("fixed", "paper"):
            raise ElrepError(
                f"contrasts={self.options.contrasts!r} needs errors that are unrelated to the true "
                "values, and those of a curved term are not. Leave the option out."
            )


def _check_pairs(panel: Panel, pools: bool) -> None:
    if not (panel.overlap.pairs_span or pools):
        raise ElrepError(
            "The rows with repeated readings do not vary in what the error-prone covariate "
            "interacts with, as when repeats are taken at baseline only. Pass "
            "error_variance='pooled', so that the rows with one reading can show the interaction."
        )
    # An interaction's replicates are rightly equal where its multiplier is 0 in all paired rows.
    if panel.basis.unusable and (panel.overlap.replicates_span or not pools):
        raise ElrepError(panel.basis.unusable)
