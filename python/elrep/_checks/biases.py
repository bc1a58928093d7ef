"""The bias from what a fit leaves out of its linear predictors, and whether it matters."""

from typing import NamedTuple

import numpy as np

from .._data.risk_sets import Risk
from .._model.plan import Family
from .._types import Flags, Floats
from .evidence import LEAST_BIAS, LEAST_MOVE, Evidence

_ROWS = 4000  # enough for a bias that is wanted to a tenth of itself
_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(5)
_LEAST_BEND = 0.1  # a bend that is nine tenths real leads to the same conclusion
_SPANNED = 1e-7  # of a column's largest value
_MIDDLE = (0.05, 0.95)  # the quantiles of the readings between which a curve is judged


def blurring(family: Family, eta: Floats, variance: Floats, missed: Floats) -> Floats:
    """The mean over a normal linear predictor about eta + missed, less the mean at eta."""
    values = family.mean(eta + missed + np.outer(_NODES, variance**0.5))
    gaps: Floats = _MASSES @ values / _MASSES.sum() - family.mean(eta)
    return gaps


class Misfit(NamedTuple):
    """The rows as a method fits them, and what it leaves out of their linear predictors."""

    design: Floats
    eta: Floats
    variance: Floats
    missed: Floats


def _regression(design: Floats, values: Floats, weights: Floats) -> Floats:
    design = design * weights[:, None] ** 0.5
    sizes = np.linalg.norm(design, axis=0).clip(1e-300)
    slopes: Floats = np.linalg.lstsq(design / sizes, values * weights**0.5, None)[0] / sizes
    return slopes


def _biases_of_means(evidence: Evidence, misfit: Misfit) -> tuple[Floats, float]:
    """The fit takes the mean at eta, where it should average it over what the linear predictor may
    be. One step of Fisher scoring turns the difference into each coefficient's bias. Then
    comes that of the average row's linear predictor."""
    family, n = evidence.fit.family, evidence.panel.n_rows
    # A curve's bias may rest on a few extreme rows.
    rows = np.random.default_rng(0).random(n) < (1 if evidence.panel.curves else _ROWS / n)
    design, eta, variance, missed = (each[rows] for each in misfit)
    counts = family.variance(eta) + 1e-300
    gaps, weights = (
        blurring(family, eta, variance, missed) / counts,
        evidence.weights[rows] * counts,
    )
    return _regression(design, gaps, weights), float(np.average(gaps, weights=weights))


def _biases_of_hazards(risk: Risk, misfit: Misfit) -> tuple[Floats, float]:
    """Those whose true values are riskier than predicted leave first. With v the variance of a
    row's linear predictor and H its hazard so far, the log hazard of those who remain is off by
    about v / 2 - v H. Its regression on the Schoenfeld residuals is the bias. What is missed loses
    its risk sets' means too, since a few high readings may pull those far from the events' own."""
    design, eta, variance, missed = misfit
    hazards, ends = np.exp(eta), risk.events
    weights, columns = (risk.row_weights * hazards)[:, None], np.column_stack([design, missed])
    sums = risk.sets.at_risk(np.hstack([weights, weights * columns]))[risk.event_sets]
    residuals = columns[ends] - sums[:, 1:] / sums[:, :1]
    gaps = (variance / 2 - variance * risk.expected_events(hazards))[ends]
    gaps += residuals[:, -1] - gaps.mean()
    return _regression(residuals[:, :-1], gaps, risk.row_weights[ends]), 0.0


def harm(evidence: Evidence, misfit: Misfit) -> str | None:
    """In words, if any bias is large enough to matter."""
    fit, risk = evidence.fit, evidence.panel.risk
    biases, level = _biases_of_hazards(risk, misfit) if risk else _biases_of_means(evidence, misfit)
    if evidence.panel.curves and (found := _harm_to_curve(evidence, misfit, biases)):
        return found
    large = np.abs(_shares(evidence, biases, level))[fit.model.order] > LEAST_BIAS
    prone_terms, biases = fit.model.order >= evidence.panel.n_exact, biases[fit.model.order]
    moves = np.abs(biases) / fit.errors * large
    if moves.max() <= LEAST_MOVE:
        return None
    j = int(np.argmax((moves > LEAST_MOVE) * (1 + prone_terms) - 1 / (1 + moves)))
    return f"{fit.names[j]!r} is off by about {biases[j]:.2g}, or {moves[j]:.1f} standard errors"


def _shares(evidence: Evidence, biases: Floats, level: float) -> Floats:
    """An error-prone term's bias counts as a share of it. An exact one's counts over two of its
    SDs, which span a 0/1 column, as a share of the odds, the rate or the response's SD. An
    intercept's is that of the mean row. A curve's terms are judged together."""
    columns, (exact, prone) = evidence.columns, np.split(biases, [evidence.panel.n_exact])
    spans = 2 * columns.exact.std(axis=0)
    unit = 1 if evidence.fit.family.is_curved else evidence.spread(columns.response)
    on_exact = np.where(spans < 1e-9, level, exact * spans) / unit
    shares = np.append(on_exact, prone / evidence.fit.split_params()[1])
    return shares * ~_of_curves(evidence) if evidence.panel.curves else shares


def _of_curves(evidence: Evidence) -> Flags:
    """The columns that make them: the error-prone ones, and the exact ones that those interact
    with, whose coefficients hold only at a covariate of 0."""
    exact, groups = evidence.columns.exact, evidence.panel.columns().shifters
    rest = np.abs(evidence.rest(exact, groups)).max(axis=0, initial=0)
    spanned = rest <= _SPANNED * np.abs(exact).max(axis=0, initial=0)
    return np.append(spanned, np.ones(evidence.panel.n_prone, dtype=bool))


def _harm_to_curve(evidence: Evidence, misfit: Misfit, biases: Floats) -> str | None:
    """Over the rows in the middle, a bias counts as a share of the curve's whole rise; or as a
    share of its bend, which is what straight lines leave of it."""
    fit, means, own = evidence.fit, evidence.means, _of_curves(evidence)
    low, high = np.quantile(means, _MIDDLE, axis=0)
    middle = np.flatnonzero(((low <= means) & (means <= high)).all(axis=1))
    middle = middle[:: len(middle) // _ROWS + 1]
    columns, places = misfit.design[middle][:, own], np.argsort(fit.model.order)[own]
    groups, ones = evidence.panel.columns().shifters[middle], np.ones(len(middle))
    lines = np.hstack([groups * x[:, None] for x in (ones, *(means[middle] - low).T)])
    bends = columns - lines @ np.linalg.lstsq(lines, columns, rcond=None)[0]
    for part, rows, least in (
        ("rise", columns - columns.mean(axis=0), LEAST_BIAS),
        ("bend", bends, _LEAST_BEND),
    ):
        errors = np.einsum("ij,jk,ik->i", rows, fit.covariance[np.ix_(places, places)], rows)
        off, whole = np.abs(rows @ biases[own]), np.ptp(rows @ fit.params[places])
        moves = off / np.sqrt(errors.clip(1e-300)) * (off > least * whole)
        if moves.max() > LEAST_MOVE:
            test = ", and can mislead the test of linearity" * (part == "bend")
            return (
                f"the curve may be off by {off.max() / whole:.0%} of its {part} or more, which is "
                f"{moves[off.argmax()]:.1f} standard errors{test}"
            )
    return None
