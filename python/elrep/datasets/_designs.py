"""The paper's designs, with their settings opened up."""

from collections.abc import Sequence

import numpy as np

from .._model.catalogue import FAMILIES
from .._settings.checks import check_choice, check_count
from .._types import Floats, Ints
from ..errors import ElrepError
from ._sample import Sample, Seed

# Each has mean 0. The t(4) errors have variance 2, as in the paper; the others have variance 1.
_DISTRIBUTIONS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "t4": lambda rng, shape: rng.standard_t(4, shape),
    "exponential": lambda rng, shape: rng.standard_exponential(shape) - 1,
    "uniform": lambda rng, shape: rng.uniform(-(3**0.5), 3**0.5, shape),
}
_NORMAL = ("normal", 0.6)
_CASES = {
    "C1": (_NORMAL, _NORMAL),
    "C2": (_NORMAL, ("t4", 1.0)),
    "C3": (_NORMAL, _NORMAL, _NORMAL),
    "C4": (_NORMAL, ("t4", 1.0), ("exponential", 0.5)),
}


def _correlate(noise: Floats, structure: str, rho: float, rng: np.random.Generator) -> Floats:
    """Give unit-variance noise, whose axis 1 runs over visits, a correlation over visits."""
    if structure == "exchangeable":
        shared = rng.standard_normal((len(noise), 1, *noise.shape[2:]))
        mixed: Floats = (1 - rho) ** 0.5 * noise + rho**0.5 * shared
        return mixed
    for visit in range(1, noise.shape[1]):
        noise[:, visit] = rho * noise[:, visit - 1] + (1 - rho**2) ** 0.5 * noise[:, visit]
    return noise


def _deal(n: int, clusters: int | None, strata: int | None) -> tuple[Ints | None, Ints | None]:
    """Each subject's cluster and stratum."""
    for name, count in (("clusters", clusters), ("strata", strata)):
        check_count(name, 1 if count is None else count, 1)
    units = np.arange(n) % (clusters or n)
    return (None if clusters is None else units), (None if strata is None else units % strata)


def share_noise(noise: Floats, cluster: Ints, share: float, rng: np.random.Generator) -> Floats:
    """Give each cluster this share of unit-variance noise, whose axes are subjects and visits."""
    own = rng.standard_normal((cluster.max() + 1, 1, *noise.shape[2:]))
    mixed: Floats = (1 - share) ** 0.5 * noise + share**0.5 * own[cluster]
    return mixed


def simulate(
    n: int,
    *,
    visits: int = 6,
    errors: Sequence[tuple[str, float]] = _CASES["C1"],
    slopes: Sequence[float] = (1.0,),
    n_exact: int = 1,
    covariates: str = "normal",
    corr: str = "exchangeable",
    rho: float = 0.6,
    variance: float = 0.8,
    shifts: Sequence[float] | None = None,
    error_rho: float = 0.0,
    interaction: float | None = None,
    missing: float = 0.0,
    family: str = "gaussian",
    intercept: float = 1.0,
    exact_slope: float = 1.0,
    trend: float | None = None,
    overdispersion: float = 0.0,
    exposure: bool = False,
    covariate_rho: float = 0.0,
    shared_error: float = 0.0,
    clusters: int | None = None,
    strata: int | None = None,
    cluster_rho: float = 0.1,
    seed: Seed = 0,
) -> Sample:
    """The paper's simulation design, with its settings opened up. The defaults give case C1.

    The error-prone covariates x1, x2, ... have the coefficients `slopes`. The `n_exact` exact
    covariates continue the numbering. A binary or count response is a function of the normal
    errors that a continuous one would have, which keeps its marginal model exact.

    Args:
        n: Subjects.
        visits: Visits for each subject.
        errors: For each replicate, a distribution ("normal", "t4", "exponential" or "uniform")
            and the factor that scales it.
        slopes: One for each error-prone covariate.
        n_exact: Exact covariates, beside the intercept.
        covariates: The distribution of all covariates.
        corr: "exchangeable" or "ar1", for the response's errors.
        rho: Their correlation.
        variance: Their variance.
        shifts: Added to each replicate, after their mean is taken off.
        error_rho: AR(1) correlation of each replicate's measurement errors over visits.
        interaction: If given, adds a 0/1 `group` and `x1:group` with this coefficient.
        missing: The chance that a reading is missing, independently of all else.
        family: "gaussian", "binomial" or "poisson".
        intercept: Its true value.
        exact_slope: That of each exact covariate.
        trend: If given, adds `elapsed`, which runs from 0 to 1 over the visits, with this slope.
        overdispersion: Counts are negative binomial, with variance mean (1 + overdispersion mean).
        exposure: Adds an offset: the log of a time at risk between 0.5 and 1.5.
        covariate_rho: AR(1) correlation of the true error-prone covariates over visits. With
            `error_rho`, 1 copies the first visit's readings to every row.
        shared_error: The variance of a normal error that a visit's readings share.
        clusters: If given, the subjects are dealt into this many.
        strata: If given, the clusters are dealt into this many.
        cluster_rho: The share of variance that is a cluster's own, in the response's errors and
            the error-prone covariates.
        seed: Anything that `numpy.random.default_rng` takes.
    """
    check_count("n", n, 1)
    check_count("visits", visits, 1)
    check_count("n_exact", n_exact, 0)
    check_choice("corr", corr, ("exchangeable", "ar1"))
    for name in (covariates, *(name for name, _ in errors)):
        check_choice("distribution", name, _DISTRIBUTIONS)
    lowest = 0 if corr == "exchangeable" else -1
    if not (lowest <= rho <= 1 and abs(error_rho) <= 1 and 0 <= missing < 1 and variance >= 0):
        raise ElrepError(
            f"rho must lie in [{lowest}, 1], error_rho in [-1, 1] and missing in [0, 1), and the "
            "variance must not be negative."
        )
    check_choice("family", family, FAMILIES)
    if (
        min(overdispersion, shared_error, cluster_rho) < 0
        or max(cluster_rho, abs(covariate_rho)) > 1
    ):
        raise ElrepError(
            "overdispersion and shared_error must not be negative, cluster_rho must lie in [0, 1], "
            "and covariate_rho in [-1, 1]."
        )
    cluster, stratum = _deal(n, clusters, strata)
    if shifts is not None and len(shifts) != len(errors):
        raise ElrepError(f"Give one shift for each of the {len(errors)} replicates.")

    rng, r, rows = np.random.default_rng(seed), len(slopes), n * visits
    true = _DISTRIBUTIONS[covariates](rng, (rows, r))
    if covariate_rho:
        true = _correlate(true.reshape(n, visits, r), "ar1", covariate_rho, rng).reshape(rows, r)
    if cluster is not None:
        true = share_noise(true.reshape(n, visits, r), cluster, cluster_rho, rng).reshape(rows, r)
    exact = np.ones((rows, 1 + n_exact))
    exact[:, 1:] = _DISTRIBUTIONS[covariates](rng, (rows, n_exact))
    readings = np.empty((rows, len(errors), r))
    for k, (name, scale) in enumerate(errors):
        noise = _DISTRIBUTIONS[name](rng, (n, visits, r))
        if error_rho:
            noise = _correlate(noise, "ar1", error_rho, rng)
        readings[:, k] = true + scale * noise.reshape(rows, r)
    if shared_error:
        readings += shared_error**0.5 * rng.standard_normal((rows, 1, r))
    if shifts is not None:
        readings += (np.asarray(shifts) - np.mean(shifts))[:, None]
    if missing:
        readings[rng.random(readings.shape[:2]) < missing] = np.nan

    exact_names = ["Intercept", *(f"x{r + j + 1}" for j in range(n_exact))]
    prone_names, coefficients = [f"x{j + 1}" for j in range(r)], list(slopes)
    exact_coefficients, group = [intercept] + [exact_slope] * n_exact, None
    if trend is not None:
        exact = np.column_stack([exact, np.tile(np.linspace(0, 1, visits), n)])
        exact_names.append("elapsed")
        exact_coefficients.append(trend)
    if interaction is not None:
        group = np.repeat(np.arange(n) % 2, visits).astype(float)[:, None]
        exact, true = np.hstack([exact, group]), np.hstack([true, true[:, :1] * group])
        readings = np.concatenate([readings, readings[:, :, :1] * group[:, None]], axis=2)
        exact_names.append("group")
        exact_coefficients.append(exact_slope)
        prone_names.append("x1:group")
        coefficients.append(interaction)
    noise = _correlate(rng.standard_normal((n, visits)), corr, rho, rng)
    if cluster is not None:
        noise = share_noise(noise, cluster, cluster_rho, rng)
    truth = np.array(exact_coefficients + coefficients, dtype=float)
    offset = np.log(rng.uniform(0.5, 1.5, rows)) if exposure else None
    eta = np.hstack([exact, true]) @ truth + (0 if offset is None else offset)
    return Sample(
        FAMILIES[family].draw(eta, noise.ravel(), variance, overdispersion),
        exact,
        readings,
        np.repeat(np.arange(n), visits),
        np.tile(np.arange(1.0, visits + 1), n),
        (*exact_names, *prone_names),
        truth,
        interacts_with=group,
        family=family,
        offset=offset,
        strata=None if stratum is None else stratum.repeat(visits),
        cluster=None if cluster is None else cluster.repeat(visits),
    )


def paper_case(case: str, n: int = 500, *, seed: Seed = 0) -> Sample:
    """Case "C1", "C2", "C3" or "C4" of the paper: x1 is read with error, x2 is exact."""
    check_choice("case", case, _CASES)
    return simulate(n, errors=_CASES[case], seed=seed)


def trial(n: int = 123, *, slopes: Sequence[float] = (0.09, 0.025), seed: Seed = 0) -> Sample:
    """A simulated weight-loss trial with the design of the paper's LEAN application.

    Log BMI is measured at months 0, 4 and 9, when SBP and DBP are each read twice, with errors of
    different shapes. As in the paper, pressures and age are divided by 100, variables are centred
    and there is no intercept, which leaves 11 coefficients. These are near the paper's estimates;
    `slopes` sets those of SBP and DBP. The covariates' distributions are our own choice.
    """
    check_count("n", n, 1)
    if len(slopes) != 2:
        raise ElrepError("slopes must hold two numbers: those of SBP and DBP.")
    rng, rows = np.random.default_rng(seed), 3 * n
    shares = np.array([0.8, 0.33, 0.75, 0.7])  # female, race, education, group
    traits = np.column_stack(
        [0.11 * rng.standard_normal(n), (rng.random((n, 4)) < shares) - shares]
    )
    traits = np.repeat(traits, 3, axis=0)
    months = np.tile(np.eye(3)[:, 1:] - 1 / 3, (n, 1))
    exact = np.hstack([traits, months, months * traits[:, 4:]])

    pressure = _correlate(rng.standard_normal((n, 3, 2)), "exchangeable", 0.6, rng).reshape(rows, 2)
    true = pressure @ np.array([[0.13, 0.05], [0.0, 0.07]])
    true[:, 0] += 0.3 * traits[:, 0]
    errors = [_DISTRIBUTIONS["exponential"](rng, (rows, 2)), 0.8 * rng.standard_normal((rows, 2))]
    readings = true[:, None] + np.stack(errors, axis=1) * [0.05, 0.035]

    truth = np.array([-0.05, 0.02, 0.05, -0.06, -0.024, -0.011, -0.009, -0.014, -0.032, *slopes])
    noise = _correlate(rng.standard_normal((n, 3)), "exchangeable", 0.95, rng)
    names = ("age", "female", "race", "education", "group", "t1", "t2", "group:t1", "group:t2")
    return Sample(
        np.hstack([exact, true]) @ truth + 0.15 * noise.ravel(),
        exact,
        readings,
        np.repeat(np.arange(n), 3),
        np.tile([0.0, 4.0, 9.0], n),
        (*names, "sbp", "dbp"),
        truth,
        response="log_bmi",
    )
