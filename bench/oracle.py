"""An oracle for standard errors: change the subjects' weights, refit, and see the estimate move.

A subject's influence is the derivative of the estimate in its weight, and a variance is a sum of
squared influences. The fit derives them; refitting measures them, with no formula to get wrong.

There are two ways to measure. `nudged` gives the derivative itself. `halved` gives it only to first
order, but also moves whatever a fit estimates without looking at the weights.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import elrep
from elrep import _core
from elrep.results import fit_of
from sweep_data import Simulated

# Under random signs the estimate moves by this many standard errors: far more than the 1e-7 to
# which a fit settles, and so little that its curvature does not show.
_NUDGE = 1e-3

# Given a study, its fit and a pattern: the sum over subjects of the pattern times their influence.
Measure = Callable[[Any, elrep.Result, Any], Any]


def influences(result: elrep.Result) -> Any:
    """Subjects x coefficients: (L'M^-1 L)^-1 L'M^-1 g_i, from the fit's last moments."""
    fit = fit_of(result)
    estimate = fit.inference.estimate
    moments = _core.subject_moments(estimate.equations.core, estimate.beta, 1)
    jacobian = estimate.equations.totals(estimate.beta).jacobian
    weighted = np.linalg.solve(moments.T @ moments, jacobian)
    return moments @ weighted @ np.linalg.solve(jacobian.T @ weighted, fit.to_user.T)


def _by_row(study: Simulated, result: elrep.Result, pattern: Any) -> pd.Series:
    return study.data["id"].map(pd.Series(pattern, result.subjects)).fillna(0)


def nudged(study: Simulated, result: elrep.Result, pattern: Any) -> Any:
    weights = study.data.get("weight", 1) * (1 + _NUDGE * _by_row(study, result, pattern))
    options = {"sampling_weights": "weight"}
    if study.options["calibration"] == "bootstrap":  # which refuses weights, and moves no estimate
        options["calibration"] = "small_sample"
    return np.asarray(study.assign(weight=weights).fit(**options).params - result.params) / _NUDGE


def halved(study: Simulated, result: elrep.Result, signs: Any) -> Any:
    """Half the difference between the fits to the subjects of either sign."""
    signs = _by_row(study, result, signs)
    plus, minus = (replace(study, data=study.data[signs == s]).fit().params for s in (1, -1))
    return np.asarray(plus - minus) / 2


def gap(study: Any, result: elrep.Result, measure: Measure, patterns: int = 3) -> float:
    """Between derived and measured influences, over their size, for the worst coefficient.

    Random signs try all subjects at once: the square of the error under them is on average the sum
    of the squares of the subjects' errors.
    """
    derived = influences(result)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (patterns, len(derived)))
    errors = np.array([measure(study, result, each) for each in signs]) - signs @ derived
    return float(np.sqrt((errors**2).mean(axis=0) / (derived**2).sum(axis=0)).max())


def _without(result: elrep.Result, subject: int) -> Any:
    """The estimate less that of the other subjects' moments, by one Newton step."""
    fit = fit_of(result)
    estimate, others = fit.inference.estimate, np.arange(result.n_subjects) != subject
    totals = estimate.equations.core.totals(estimate.beta, 1.0 * others, 1)
    return -fit.to_user @ np.linalg.solve(totals.jacobian, totals.moments)


def standard_errors(result: elrep.Result, data: pd.DataFrame, options: dict[str, Any]) -> Any:
    """From the derived influences. In a survey, n_h times the variance of the units' totals,
    summed over strata."""
    derived = pd.DataFrame(influences(result), result.subjects)
    if result.options.method == "weighted":  # a jackknife, which shows where one subject is heavy
        heaviest = np.unique(derived.abs().to_numpy().argmax(axis=0))
        derived.iloc[heaviest] = [_without(result, subject) for subject in heaviest]
    if not {"sampling_weights", "strata", "cluster"} & set(options):
        return np.linalg.norm(derived, axis=0)
    design = data.drop_duplicates("id").set_index("id", drop=False).assign(whole=0)
    units = [design[options.get("strata", "whole")], design[options.get("cluster", "id")]]
    within = derived.reindex(design.index).groupby(units).sum().groupby(level=0)
    return np.sqrt(within.size().to_numpy() @ within.var().to_numpy())
