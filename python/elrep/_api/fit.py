"""Fit from a formula and a table."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._model.catalogue import plan_of
from .._progress import working_on
from .._settings.options import DECLARED, USUAL_CORR, USUAL_FAMILY, Inputs, among, reject_unknown
from .._types import Subject
from ..errors import listing
from ..results import Result
from .reading import options_for, read_model


@working_on("fit")
def fit(
    formula: str,
    data: Any,
    replicates: Mapping[str, Sequence[str]] | None = None,
    subject: Subject | None = None,
    time: str | None = None,
    *,
    method: str = "el",
    corr: str = USUAL_CORR,
    center: bool = True,
    contrasts: str = "auto",
    calibration: str = "small_sample",
    missing: str = "available",
    adjusted: bool = False,
    resamples: int = 999,
    seed: int = 0,
    threads: int | None = None,
    family: str = USUAL_FAMILY,
    event: Any = None,
    offset: str | None = None,
    repeats: str = "random",
    error_variance: str | Mapping[Any, float] | None = None,
    reliability: Mapping[str, float] | None = None,
    shared_error: Mapping[Any, float] | None = None,
    shared_by: str = "visit",
    dropout: str | None = None,
    dropout_cap: float | None = None,
    sampling_weights: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    subpopulation: str | None = None,
    ties: str = "efron",
    substudy: str = "random",
    proxies: Mapping[str, Sequence[str]] | None = None,
    **unknown: Any,
) -> Result:
    """Fit a regression whose error-prone covariates were read two or more times at a visit.

    Args:
        formula: Such as "chol ~ sbp + age + C(smoke)". An error-prone covariate may interact,
            and have a polynomial or a spline, as in ns(sbp, df=3). "Surv(years, died) ~ sbp +
            strata(site)" and "Surv(start, stop, died) ~ sbp" are Cox models.
        data: A pandas, polars or Arrow table with a row for each subject and visit.
        replicates: For each error-prone covariate, its name in the formula and the columns of its
            readings: {"sbp": ["sbp1", "sbp2"]}. With `proxies` they are the reference, which by
            default is the column of the covariate's own name.
        subject: The column of subject ids, or those that make an id together: ["site", "id"].
            None makes every row its own subject.
        time: The column of visit times; needed for "ar1", "unstructured" and `dropout`.
    """
    given = dict(locals())
    reject_unknown(unknown, *given)
    plan, model = plan_of(options_for(formula, given)), (formula, data, replicates, subject, time)
    panel, design = read_model(*model, among(Inputs, given), [plan])
    return Result(panel, plan, design)


fit.__doc__ = (fit.__doc__ or "").rstrip() + "".join(
    f"\n        {name}: {option.help}.{' One of: ' * bool(option.choices)}{listing(option.choices)}"
    for name, option in DECLARED.items()
)
