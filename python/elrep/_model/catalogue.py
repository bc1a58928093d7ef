"""The families and the methods, by the names that users give them."""

from dataclasses import replace
from functools import partial
from operator import attrgetter

from .._settings.options import Options
from .families.binomial import Binomial
from .families.cox import Cox
from .families.gaussian import Gaussian
from .families.poisson import Poisson
from .plan import Family, Method, Plan, Refusal, Variance
from .recipes import Instruments

FAMILIES: dict[str, Family] = {
    "gaussian": Gaussian(),
    "binomial": Binomial(),
    "poisson": Poisson(),
    "cox": Cox(),
}

_WHY = (
    " applies to empirical likelihood, which method={method!r} does not use. Leave it out, or use "
    "method='el'."
)
_NOT_EL = (
    Refusal("adjusted", True, "adjusted=True" + _WHY, False),
    Refusal("calibration", "bootstrap", "calibration='bootstrap'" + _WHY, Options.calibration),
)
_EQUALLY_PRECISE = Refusal(
    "error_variance",
    "own",
    "method={method!r} takes the replicates to be equally precise, which error_variance='own' "
    "does not. Leave the option out, or use method='el'.",
    "pooled",
)
_SHRINKS_BY_COUNT = Refusal(
    "repeats",
    "selected",
    "method={method!r} shrinks a row by its number of readings, which must not depend on the "
    "outcome. With repeats='selected', use method='el'. With proxies, the option is "
    "substudy='selected'.",
    Options.repeats,
)

_corrected = partial(
    Method,
    starter=attrgetter("corrected"),
    instruments=Instruments.POOLED,
    by_rows=attrgetter("pooled"),
    for_curves=attrgetter("curved"),
)
_naive = partial(
    Method,
    starter=attrgetter("naive"),
    instruments=Instruments.MEAN,
    corrects=False,
    by_rows=attrgetter("on_means"),
    for_curves=attrgetter("on_means"),
    origin="Zhang et al. [1] use such an uncorrected fit of the linear model for comparison.",
)

METHODS = {
    "el": _corrected(
        "Empirical likelihood with replicate measurements",
        instruments=Instruments.EACH,
        variance=Variance.EFFICIENT,
        has_likelihood=True,
        heading="Empirical likelihood",
        phrase="empirical likelihood",
        origin="For the linear model, the estimator is that of Zhang et al. [1].",
    ),
    "lin": _corrected(
        "Lin's estimating equation with replicate measurements",
        refusals=_NOT_EL,
        heading="Lin's estimator",
        phrase="Lin's estimating equation",
        origin="For the linear model, the equation is that of Lin et al. (2018), in the form that "
        "Zhang et al. [1] give it.",
    ),
    "naive_gee": _naive("Naive GEE on the mean reading", refusals=_NOT_EL, heading="Naive"),
    "naive_el": _naive(
        "Naive empirical likelihood on the mean reading", has_likelihood=True, heading="Naive EL"
    ),
    "weighted": _corrected(
        "Weighted estimating equation with replicate measurements",
        variance=Variance.JACKKNIFE,
        weighs_replicates=True,
        heading="Precision-weighted",
        phrase="a precision-weighted estimating equation",
        origin="The equation is that of Lin et al. (2018), in the form that Zhang et al. [1] give "
        "it for the linear model; its weighting by precision is elrep's.",
        refusals=_NOT_EL,
    ),
    "rc": Method(
        "Regression calibration",
        attrgetter("predicted"),
        Instruments.MEAN,
        predicts=True,
        heading="Regression calibration",
        phrase="regression calibration",
        origin="Regression calibration is a standard method, and is not that of Zhang et al. [1], "
        "on whose paper the software is based.",
        refusals=(_EQUALLY_PRECISE, _SHRINKS_BY_COUNT, *_NOT_EL),
    ),
}


def for_response(options: Options, timed: bool) -> Options:
    """With the family that it implies, unless one was named."""
    return options.defaulting(family="cox") if timed else options


def plan_of(options: Options) -> Plan:
    family = FAMILIES[options.family]
    options = options.defaulting(family=options.family, corr=family.usual_corr)
    return Plan(options, family, METHODS[options.method])


def nearest_plan(options: Options, method: str) -> Plan:
    """For another method, with the nearest values in place of those that it would refuse."""
    options = replace(options, method=method)
    for refusal in METHODS[method].refusals:
        if getattr(options, refusal.option) == refusal.value:
            options = replace(options, **{refusal.option: refusal.instead})
    return plan_of(options)
