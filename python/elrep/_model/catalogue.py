"""The families and the methods, by the names that users give them."""

from __future__ import annotations

from dataclasses import replace
from operator import attrgetter

from .._settings.options import Options
from .families.binomial import Binomial
from .families.gaussian import Gaussian
from .families.poisson import Poisson
from .plan import Family, Method, Plan, Refusal, Variance
from .recipes import Instruments

FAMILIES: dict[str, Family] = {"gaussian": Gaussian(), "binomial": Binomial(), "poisson": Poisson()}

_NOT_EL = (
    " applies to empirical likelihood, which method={method!r} does not use. Leave it out, or use "
    "method='el'."
)
_NO_LIKELIHOOD = (
    Refusal("adjusted", True, "adjusted=True" + _NOT_EL, False),
    Refusal("calibration", "bootstrap", "calibration='bootstrap'" + _NOT_EL, Options.calibration),
)
_EQUALLY_PRECISE = Refusal(
    "error_variance",
    "own",
    "method={method!r} takes the replicates to be equally precise, which error_variance='own' "
    "does not. Leave the option out, or use method='el'.",
    "pooled",
)

METHODS = {
    "el": Method(
        "Empirical likelihood with replicate measurements",
        attrgetter("corrected"),
        Instruments.EACH,
        Variance.EFFICIENT,
        has_likelihood=True,
    ),
    "lin": Method(
        "Lin's estimating equation with replicate measurements",
        attrgetter("corrected"),
        Instruments.POOLED,
        Variance.SANDWICH,
        refusals=_NO_LIKELIHOOD,
    ),
    "naive_gee": Method(
        "Naive GEE on the mean reading",
        attrgetter("naive"),
        Instruments.MEAN,
        Variance.SANDWICH,
        corrects=False,
        refusals=_NO_LIKELIHOOD,
    ),
    "naive_el": Method(
        "Naive empirical likelihood on the mean reading",
        attrgetter("naive"),
        Instruments.MEAN,
        Variance.SANDWICH,
        has_likelihood=True,
        corrects=False,
    ),
    "weighted": Method(
        "Weighted estimating equation with replicate measurements",
        attrgetter("corrected"),
        Instruments.POOLED,
        Variance.JACKKNIFE,
        weighs_replicates=True,
        refusals=_NO_LIKELIHOOD,
    ),
    "rc": Method(
        "Regression calibration",
        attrgetter("predicted"),
        Instruments.MEAN,
        Variance.SANDWICH,
        needs_error_variance=True,
        refusals=(_EQUALLY_PRECISE, *_NO_LIKELIHOOD),
    ),
}


def plan_of(options: Options) -> Plan:
    return Plan(options, FAMILIES[options.family], METHODS[options.method])


def nearest_plan(options: Options, method: str) -> Plan:
    """For another method, with the nearest values in place of those that it would refuse."""
    options = replace(options, method=method)
    for refusal in METHODS[method].refusals:
        if getattr(options, refusal.option) == refusal.value:
            options = replace(options, **{refusal.option: refusal.instead})
    return plan_of(options)
