"""Seeded generators of simulated data. None of it is real."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ._options import NEEDS_TIME, check_choice, check_count
from ._types import Floats, Ints
from .errors import ElrepError

if TYPE_CHECKING:
    import pandas as pd

    from .results import Result

__all__ = ["Sample", "paper_case", "simulate", "trial"]

Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"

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


@dataclass(frozen=True)
class Sample:
    """A simulated study, as the arrays that `fit_arrays` takes, with the truth behind it.

    `names` and `truth` list the exact columns, then the error-prone ones.
    """

    y: Floats
    exact: Floats
    readings: Floats  # rows x replicates x error-prone covariates
    subject: Ints
    time: Floats
    names: tuple[str, ...]
    truth: Floats
    response: str = "y"
    interacts_with: Floats | None = None

    def fit(self, **options: Any) -> Result:
        """Fit the generating model from the arrays."""
        from ._api.fit_arrays import fit_arrays

        timed = options.get("corr") in NEEDS_TIME
        return fit_arrays(
            self.y,
            self.exact,
            self.readings,
            subject=self.subject,
            time=self.time if timed else None,
            names=self.names,
            interacts_with=self.interacts_with,
            **options,
        )

    @property
    def formula(self) -> str:
        """The generating model, for `elrep.fit` on `to_frame()`."""
        terms = [name for name in self.names if name != "Intercept"]
        return f"{self.response} ~ {'' if 'Intercept' in self.names else '0 + '}{' + '.join(terms)}"

    @property
    def replicates(self) -> dict[str, list[str]]:
        """The `replicates` argument of `elrep.fit` on `to_frame()`."""
        count = self.readings.shape[1]
        joint = {name: "_" if name[-1].isdigit() else "" for name in self.names}
        return {
            name: [f"{name}{joint[name]}{k + 1}" for k in range(count)]
            for name in self.names[self.exact.shape[1] :]
            if ":" not in name
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each subject and visit, with the columns `id` and `visit`."""
        import pandas as pd

        columns = {"id": self.subject, "visit": self.time, self.response: self.y}
        for name, values in zip(self.names, self.exact.T, strict=False):
            if name != "Intercept" and ":" not in name:
                columns[name] = values
        for index, labels in enumerate(self.replicates.values()):
            columns.update(zip(labels, self.readings[:, :, index].T, strict=True))
        return pd.DataFrame(columns)


def _correlate(noise: Floats, structure: str, rho: float, rng: np.random.Generator) -> Floats:
    """Give unit-variance noise, whose axis 1 runs over visits, a correlation over visits."""
    if structure == "exchangeable":
        shared = rng.standard_normal((len(noise), 1, *noise.shape[2:]))
        mixed: Floats = (1 - rho) ** 0.5 * noise + rho**0.5 * shared
        return mixed
    for visit in range(1, noise.shape[1]):
        noise[:, visit] = rho * noise[:, visit - 1] + (1 - rho**2) ** 0.5 * noise[:, visit]
    return noise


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
    seed: Seed = 0,
) -> Sample:
    """The paper's simulation design, with its settings opened up. The defaults give case C1.

    The error-prone covariates x1, x2, ... have the coefficients `slopes`. The intercept and the
    `n_exact` exact covariates, which continue the numbering, have coefficient 1.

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
    if shifts is not None and len(shifts) != len(errors):
        raise ElrepError(f"Give one shift for each of the {len(errors)} replicates.")

    rng, r, rows = np.random.default_rng(seed), len(slopes), n * visits
    true = _DISTRIBUTIONS[covariates](rng, (rows, r))
    exact = np.ones((rows, 1 + n_exact))
    exact[:, 1:] = _DISTRIBUTIONS[covariates](rng, (rows, n_exact))
    readings = np.empty((rows, len(errors), r))
    for k, (name, scale) in enumerate(errors):
        noise = _DISTRIBUTIONS[name](rng, (n, visits, r))
        if error_rho:
            noise = _correlate(noise, "ar1", error_rho, rng)
        readings[:, k] = true + scale * noise.reshape(rows, r)
    if shifts is not None:
        readings += (np.asarray(shifts) - np.mean(shifts))[:, None]
    if missing:
        readings[rng.random(readings.shape[:2]) < missing] = np.nan

    exact_names = ["Intercept", *(f"x{r + j + 1}" for j in range(n_exact))]
    prone_names, coefficients = [f"x{j + 1}" for j in range(r)], list(slopes)
    group = None
    if interaction is not None:
        group = np.repeat(np.arange(n) % 2, visits).astype(float)[:, None]
        exact, true = np.hstack([exact, group]), np.hstack([true, true[:, :1] * group])
        readings = np.concatenate([readings, readings[:, :, :1] * group[:, None]], axis=2)
        exact_names.append("group")
        prone_names.append("x1:group")
        coefficients.append(interaction)
    noise = _correlate(rng.standard_normal((n, visits)), corr, rho, rng)
    truth = np.array([1.0] * len(exact_names) + coefficients)
    return Sample(
        np.hstack([exact, true]) @ truth + variance**0.5 * noise.ravel(),
        exact,
        readings,
        np.repeat(np.arange(n), visits),
        np.tile(np.arange(1.0, visits + 1), n),
        (*exact_names, *prone_names),
        truth,
        interacts_with=group,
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
