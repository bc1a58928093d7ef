"""Steps 1 and 2 of Algorithm 2: a first estimate under independence, and from its residuals the
working correlation, with which the method's own equations begin."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._settings.families import FAMILIES
from .._settings.methods import Instruments
from .._settings.options import Options
from .._types import Floats
from .corrected import CorrectedEquations
from .correlation import WorkingCorrelation, working_correlation
from .equations import Equations
from .linear import LinearEquations
from .moments import method_recipe, starting_recipe
from .ordinary import OrdinaryEquations
from .precision_weights import equal_weights, precision_weights, slope_direction
from .preliminaries import Preliminaries
from .regression_calibration import PredictedEquations
from .roots import NoRoot


class Start(NamedTuple):
    equations: Equations
    beta: Floats


def start(preliminaries: Preliminaries, options: Options) -> Start:
    correlation = working_correlation(preliminaries.panel, options.corr)
    independence = (
        WorkingCorrelation(preliminaries.panel) if correlation.n_parameters else correlation
    )
    if FAMILIES[options.family].linear and not options.estimator.calibrates:
        return _linear(preliminaries, options, independence, correlation)
    if options.estimator.instruments is Instruments.MEAN:
        return _ordinary(preliminaries, options, independence, correlation)
    return _corrected(preliminaries, options, independence, correlation)


def _estimate(correlation: WorkingCorrelation, equations: Equations, beta: Floats) -> None:
    correlation.assign(correlation.estimate(equations.residual_sums(correlation, beta)))


def _linear(
    preliminaries: Preliminaries,
    options: Options,
    independence: WorkingCorrelation,
    correlation: WorkingCorrelation,
) -> Start:
    """From Lin's estimate, or for the naive methods from least squares."""
    panel, recipe = preliminaries.panel, starting_recipe(preliminaries, options)
    first = LinearEquations(preliminaries, independence, recipe, totals_only=True)
    beta = first.root(np.zeros(panel.n_exact + panel.n_prone))
    _estimate(correlation, first, beta)
    recipe = method_recipe(panel, options, recipe, beta)
    return Start(LinearEquations(preliminaries, correlation, recipe), beta)


def _ordinary(
    preliminaries: Preliminaries,
    options: Options,
    independence: WorkingCorrelation,
    correlation: WorkingCorrelation,
) -> Start:
    equations = (
        PredictedEquations(preliminaries, independence, options)
        if options.estimator.calibrates
        else OrdinaryEquations(preliminaries, independence, options.family)
    )
    beta = equations.fit_from_scratch()
    _estimate(correlation, equations, beta)
    equations.correlation = correlation
    equations.refresh(beta)
    return Start(equations, beta)


def _corrected(
    preliminaries: Preliminaries,
    options: Options,
    independence: WorkingCorrelation,
    correlation: WorkingCorrelation,
) -> Start:
    """From Lin's estimate, which itself starts from the naive one."""
    panel, method = preliminaries.panel, options.estimator
    naive = OrdinaryEquations(preliminaries, independence, options.family).fit_from_scratch()

    def solved(by_precision: bool) -> tuple[CorrectedEquations, Floats]:
        weights = equal_weights(panel.n_replicates)
        if by_precision:
            weights = precision_weights(panel, slope_direction(panel, naive))
        equations = CorrectedEquations(preliminaries, independence, options, weights, naive)
        return equations, equations.solve_start()

    try:
        equations, beta = solved(method.weighs_replicates)
    except NoRoot:
        if not method.over_identified:
            raise
        equations, beta = solved(True)  # one wild replicate can spoil Lin's equation alone
    _estimate(correlation, equations, beta)
    equations.adopt(correlation, method.over_identified)
    return Start(equations, beta)
