"""Random combinations of elrep's options, each with a study that meets their assumptions.

A new option gets a field in `Design`, a line in `draw`, and its data in sweep_data.py.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

FAMILIES = ("gaussian", "binomial", "poisson")  # of a mean; "cox" is the other
CORRECTED = ("el", "lin", "weighted", "rc")
METHODS = (*CORRECTED, "naive_gee", "naive_el")
CORRELATIONS = ("independence", "exchangeable", "ar1", "unstructured")
_BY_VISIT = ("baseline", "some visits")

Choose = Callable[[Sequence[Any]], Any]  # picks one; a value listed twice is twice as likely


@dataclass(frozen=True, repr=False)
class Design:
    """The model is y ~ x + t + g + u, where u is read with error and g is a subject's group."""

    # Passed to the fit as they are.
    family: str = "gaussian"
    method: str = "el"
    corr: str = "independence"
    center: bool = True
    contrasts: str = "auto"
    calibration: str = "small_sample"
    adjusted: bool = False
    missing: str = "available"
    threads: int | None = None
    shared_by: str = "visit"
    ties: str = "efron"

    visits: int = 3
    interaction: str | None = None  # of u with "g" or "t"
    second: str | None = None  # another such covariate, v: read "like u", or "once"
    curve: str | None = None  # the "square" of u, interacting as u does; or its "product" with v
    skewed: bool = False  # the true covariates
    offset: bool = False
    event: bool = False  # whether an event is held as a label
    baseline_strata: bool = False  # of a Cox model, whose visits each start an interval

    replicates: int = 2
    # Who is read again: "all", "at random" by reading, a "substudy" of the subjects, or everybody
    # at "baseline" or at "some visits"; or mostly the rows with a high response, if "selected".
    repeats: str = "all"
    baseline_only: bool = False  # the first visit's readings stand on all of a subject's rows
    shifted: bool = False  # the replicates' means differ
    unequal: bool = False  # and so do their variances
    persistent: bool = False  # a replicate's errors are correlated over visits
    error_variance: str | None = None  # "pooled", "own", "known" or "reliability"
    shared_error: bool = False
    proxies: int = 0  # of each covariate, whose readings only a substudy then has
    substudy: str = "random"  # or "selected", mostly from one group and the high responses

    dropout: str | None = None  # its terms
    dropout_cap: bool = False  # one that no weight reaches, since a cap that binds is a bias
    sampling_weights: bool = False
    strata: bool = False
    cluster: bool = False
    subpopulation: bool = False

    def __repr__(self) -> str:
        changed = (each.name for each in fields(self) if getattr(self, each.name) != each.default)
        return f"Design({', '.join(f'{name}={getattr(self, name)!r}' for name in changed)})"

    @property
    def corrects(self) -> bool:
        return self.method in CORRECTED

    @property
    def complete(self) -> bool:
        """Whether every row has every reading."""
        return self.repeats == "all" and self.second != "once"

    @property
    def repeated_at_one_visit(self) -> bool:
        return self.repeats == "baseline" or (self.repeats == "some visits" and self.visits < 3)


def draw(choose: Choose) -> Design:
    def sometimes() -> bool:
        return choose((False, False, True))

    return sound(
        Design(
            family=choose((*FAMILIES, "cox")),
            method=choose(("el", *CORRECTED, *METHODS)),
            corr=choose(CORRELATIONS),
            center=not sometimes(),
            contrasts=choose(("auto", "fixed", "paper", "none")),
            calibration=choose(("small_sample", "small_sample", "chi2", "bootstrap")),
            adjusted=sometimes(),
            missing=choose(("available", "available", "available", "drop", "raise")),
            threads=choose((None, 1, 3)),
            visits=choose((3, 1, 2, 4)),
            interaction=choose((None, None, "g", "t")),
            second=choose((None, None, None, "like u", "once")),
            skewed=sometimes(),
            offset=sometimes(),
            event=sometimes(),
            replicates=choose((2, 2, 2, 3, 3, 1)),
            repeats=choose(("all", "at random", "substudy", "baseline", "some visits", "selected")),
            baseline_only=choose((False, False, False, True)),
            shifted=sometimes(),
            unequal=sometimes(),
            persistent=sometimes(),
            error_variance=choose((None, None, "pooled", "own", "known", "reliability")),
            shared_error=choose((False, False, False, True)),
            dropout=choose((None, None, None, "y", "y + u")),
            dropout_cap=sometimes(),
            sampling_weights=sometimes(),
            strata=sometimes(),
            cluster=sometimes(),
            subpopulation=sometimes(),
            shared_by=choose(("visit", "subject")),
            ties=choose(("efron", "breslow")),
            baseline_strata=sometimes(),
            curve=choose((None, "square", "product")),
            proxies=choose((0, 0, 1, 2)),
            substudy=choose(("random", "selected")),
        )
    )


def sound(design: Design) -> Design:
    """The nearest design that the manual allows. Each rule stands for one of its sentences."""
    for applies, changes in _RULES:
        if applies(design):
            design = replace(design, **changes)
    return design


def _has_one_variance(d: Design) -> bool:
    if d.method == "rc" or d.repeats == "selected":
        return True
    return d.error_variance in ("pooled", "known", "reliability")


def _refuses_curves(d: Design) -> bool:
    """What the paper's methods cannot correct in a curved term."""
    uses_variance = d.error_variance or d.shared_error or d.repeats == "selected"
    return d.corrects and d.method != "rc" and bool(uses_variance)


def _sees_persistence(d: Design) -> bool:
    """The covariance between visits is taken as 0, unless repeats at two visits estimate it."""
    given = d.error_variance in ("known", "reliability") or d.second == "once"
    return not given and not (d.repeated_at_one_visit and (d.error_variance or d.method == "rc"))


_RULES: list[tuple[Callable[[Design], Any], dict[str, Any]]] = [
    # What has no meaning.
    (lambda d: d.visits == 1, {"dropout": None, "baseline_only": False}),
    (lambda d: d.visits == 1 and d.interaction == "t", {"interaction": "g"}),
    (lambda d: d.visits == 1 or d.baseline_only, {"persistent": False}),
    (
        lambda d: (d.visits == 1 or d.baseline_only) and d.repeats in _BY_VISIT,
        {"repeats": "substudy"},
    ),
    (lambda d: d.replicates == 1, {"repeats": "all", "shifted": False, "unequal": False}),
    (lambda d: d.replicates == 1 and d.second, {"second": "like u"}),
    (lambda d: not d.dropout, {"dropout_cap": False}),
    (lambda d: d.family not in ("binomial", "cox"), {"event": False}),
    (lambda d: d.family != "cox", {"ties": "efron", "baseline_strata": False}),
    # What is refused.
    (lambda d: d.method != "rc", {"proxies": 0}),
    (lambda d: not d.proxies, {"substudy": "random"}),
    (lambda d: d.proxies, {"corr": "independence", "shared_error": False}),
    (lambda d: d.family == "cox", {"corr": "independence", "dropout": None, "dropout_cap": False}),
    (lambda d: d.family == "cox" and d.calibration == "bootstrap", {"calibration": "chi2"}),
    (
        lambda d: d.repeats == "selected" and (d.method == "rc" or d.second == "once"),
        {"repeats": "at random"},
    ),
    (lambda d: d.repeats == "selected", {"contrasts": "auto", "missing": "available"}),
    (lambda d: d.repeats == "selected" and d.error_variance == "own", {"error_variance": None}),
    (lambda d: d.family != "gaussian" and d.contrasts != "none", {"contrasts": "auto"}),
    (lambda d: not d.method.endswith("el"), {"adjusted": False}),
    (
        lambda d: (
            d.calibration == "bootstrap"
            and (d.sampling_weights or d.strata or d.cluster or not d.method.endswith("el"))
        ),
        {"calibration": "small_sample"},
    ),
    (lambda d: d.method == "rc" and d.error_variance == "own", {"error_variance": "pooled"}),
    (
        lambda d: d.replicates == 1 and d.error_variance != "reliability",
        {"error_variance": "known"},
    ),
    (lambda d: d.proxies and d.error_variance == "reliability", {"error_variance": "known"}),
    (
        lambda d: d.second == "once" and d.error_variance in (None, "own"),
        {"error_variance": "pooled"},
    ),
    (
        lambda d: d.interaction == "t" and d.repeated_at_one_visit and not d.error_variance,
        {"error_variance": "pooled"},
    ),
    (lambda d: d.missing == "raise" and d.repeats != "all", {"missing": "available"}),
    (_refuses_curves, {"curve": None}),
    (lambda d: d.curve == "product" and not d.second, {"curve": "square"}),
    (lambda d: d.curve and d.contrasts != "none", {"contrasts": "auto"}),
    (lambda d: d.curve and d.method == "rc", {"corr": "independence"}),
    # What breaks an assumption.
    (lambda d: d.method == "rc" and d.family != "gaussian", {"curve": None}),
    (lambda d: d.method == "rc" and d.skewed and not d.proxies, {"curve": None}),
    (
        lambda d: d.missing == "drop" and (d.dropout or d.repeats in _BY_VISIT),
        {"missing": "available"},
    ),
    (lambda d: d.repeats == "selected" and d.baseline_only, {"baseline_only": False}),
    (lambda d: not d.center, {"shifted": False}),
    (lambda d: not d.corrects, {"shared_error": False}),
    (lambda d: not d.shared_error, {"shared_by": "visit"}),
    (lambda d: not d.corrects and d.family != "gaussian", {"shifted": False}),
    (lambda d: d.method == "rc" and d.family != "gaussian", {"skewed": False}),
    (_has_one_variance, {"unequal": False}),
    (lambda d: not _sees_persistence(d), {"persistent": False}),
]
