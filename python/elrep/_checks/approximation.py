"""Whether regression calibration's linear prediction is good enough."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._data.covariates import mean_reading
from .._data.risk_sets import Risk
from .._model.plan import Family
from .._types import Floats
from .evidence import LEAST_BIAS, LEAST_MOVE, Evidence, Replicated, clear_z
from .variances import most_related

_ROWS = 4000  # enough for a bias that is wanted to a tenth of itself
_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(5)


def check_true_variance(evidence: Evidence) -> Iterator[str]:
    """One shrinkage for all makes an interaction of groups that differ in their spread."""
    multipliers = evidence.columns.shifters.T[1:]
    for covariate in evidence.replicated:
        reliability = evidence.reliability(covariate)
        squares = evidence.own(covariate) ** 2
        whole = evidence.mean(squares)
        squares -= evidence.error_variance(covariate) / covariate.counts
        squares -= evidence.mean(squares)
        for values in multipliers:
            products = squares * (values - evidence.mean(values))
            bias = abs(evidence.mean(products)) / whole * (1 - reliability) / reliability
            if evidence.z(products) > clear_z(len(multipliers)) and covariate.matters(bias):
                along = most_related(evidence.named_columns(values), values)
                yield (
                    f"The spread of {covariate.name!r} changes with {along}, but rc shrinks all "
                    "rows alike. That can make an interaction where there is none. Use method='el'."
                )
                break


def _given_readings(evidence: Evidence, covariate: Replicated) -> tuple[Floats, ...]:
    """What rc takes off the mean reading, what it misses of the true value's mean, and that
    value's variance.

    Let the reading's residual e have variance s, error variance o and third cumulant k. Then the
    true mean's slope in e is 1 - o / s + o k e / s^3, to first order in k, and lies within 0
    to 1. The variance is o times that slope.
    """
    rest, used = evidence.own(covariate), evidence.fit.error_covariance
    error = evidence.error_variance(covariate) / covariate.counts
    error += used.shared[0, covariate.place, covariate.place] if used else 0
    square = evidence.mean(rest**2)
    whole = max(square - evidence.mean(error), 0.01 * square) + error
    cubes = rest**3 - 3 * square * rest
    bend = error / whole**3 * evidence.mean(cubes) * (evidence.z(cubes) > clear_z(1))
    shrinkage = error / whole
    turn = np.clip(bend * rest, shrinkage - 1, shrinkage)
    curve = turn * (rest - turn / (2 * np.where(bend == 0, 1, bend)))  # its integral
    missed = evidence.rest(curve, np.column_stack([np.ones(len(rest)), rest]))
    return shrinkage * rest, missed, error * (1 - shrinkage + turn).clip(0)


def blurring(family: Family, eta: Floats, variance: Floats, missed: Floats) -> Floats:
    """The mean over a normal linear predictor about eta + missed, less the mean at eta."""
    values = family.mean(eta + missed + np.outer(_NODES, variance**0.5))
    gaps: Floats = _MASSES @ values / _MASSES.sum() - family.mean(eta)
    return gaps


class _Predicted(NamedTuple):
    """The rows as rc fits them, and what it leaves out of their linear predictors."""

    design: Floats
    eta: Floats
    variance: Floats
    missed: Floats


def _predicted(evidence: Evidence) -> _Predicted:
    prone, eta = mean_reading(evidence.columns.readings), evidence.predictor.copy()
    missed, variance = np.zeros((2, len(eta)))
    for each in evidence.replicated:
        pull, bend, spread = _given_readings(evidence, each)
        prone = prone - evidence.covariates.slopes[:, :, each.place] * pull[:, None]
        eta -= each.slopes * pull
        missed += each.slopes * bend
        variance += each.slopes**2 * spread
    return _Predicted(np.hstack([evidence.columns.exact, prone]), eta, variance, missed)


def _regression(design: Floats, values: Floats, weights: Floats) -> Floats:
    design = design * weights[:, None] ** 0.5
    sizes = np.linalg.norm(design, axis=0).clip(1e-300)
    slopes: Floats = np.linalg.lstsq(design / sizes, values * weights**0.5, None)[0] / sizes
    return slopes


def _biases_of_means(evidence: Evidence, predicted: _Predicted) -> tuple[Floats, float]:
    """rc fits the mean at the predicted covariates, where it should average that mean over what
    they may be. One step of Fisher scoring turns the difference into each coefficient's bias. Then
    comes that of the average row's linear predictor."""
    family, n = evidence.fit.family, evidence.panel.n_rows
    rows = np.random.default_rng(0).random(n) < _ROWS / n
    design, eta, variance, missed = (each[rows] for each in predicted)
    counts = family.variance(eta) + 1e-300
    gaps, weights = (
        blurring(family, eta, variance, missed) / counts,
        evidence.weights[rows] * counts,
    )
    return _regression(design, gaps, weights), float(np.average(gaps, weights=weights))


def _biases_of_hazards(risk: Risk, predicted: _Predicted) -> tuple[Floats, float]:
    """Those whose true values are riskier than predicted leave first. With v the variance of a
    row's linear predictor and H its hazard so far, the log hazard of those who remain is off by
    about v / 2 - v H. Its regression on the Schoenfeld residuals is the bias."""
    design, eta, variance, missed = predicted
    hazards, ends = np.exp(eta), risk.events
    gaps = (missed + variance / 2 - variance * risk.expected_events(hazards))[ends]
    weights = (risk.row_weights * hazards)[:, None]
    sums = risk.sets.at_risk(np.hstack([weights, weights * design]))[risk.event_sets]
    residuals = design[ends] - sums[:, 1:] / sums[:, :1]
    return _regression(residuals, gaps - gaps.mean(), risk.row_weights[ends]), 0.0


def check_approximation(evidence: Evidence) -> Iterator[str]:
    fit, risk, predicted = evidence.fit, evidence.panel.risk, _predicted(evidence)
    biases, level = (
        _biases_of_hazards(risk, predicted) if risk else _biases_of_means(evidence, predicted)
    )

    # An error-prone term's bias counts as a share of it. An exact one's counts as a share of the
    # odds or rate over two of its SDs, which span a 0/1 column; an intercept's, of the mean one.
    prone_terms = fit.model.order >= evidence.panel.n_exact
    spans = 2 * np.append(evidence.columns.exact.std(axis=0), np.ones(evidence.panel.n_prone))
    spans, biases = spans[fit.model.order], biases[fit.model.order]
    shares = np.where(
        prone_terms, biases / fit.params, np.where(spans < 1e-9, level, biases * spans)
    )
    large = np.abs(shares) > LEAST_BIAS
    moves = np.abs(biases) / fit.errors * large
    if moves.max() > LEAST_MOVE:
        j = int(np.argmax((moves > LEAST_MOVE) * (1 + prone_terms) - 1 / (1 + moves)))
        yield (
            "rc is an approximation beyond the linear model, and here the effect is too strong or "
            f"the covariate too skewed for it: {fit.names[j]!r} is off by about {biases[j]:.2g}, "
            f"or {moves[j]:.1f} standard errors. Use method='el'."
        )
