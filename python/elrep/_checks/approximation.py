"""Whether regression calibration's linear prediction is good enough."""

from collections.abc import Iterator

import numpy as np

from .._data.covariates import mean_reading
from .._data.curves import Curves
from .._types import Floats
from .biases import Misfit, harm
from .curve_errors import error_cumulants
from .evidence import Evidence, Replicated, clear_z
from .variances import most_related

_ALONG = (np.arange(6) + 0.5) / 6  # the midpoints of an integral that is wanted roughly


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
    value's variance, as rc takes it and as it is.

    Let the reading's residual e have variance s, error variance o and third cumulant k. Then the
    true mean's slope in e is 1 - o / s + o k e / s^3, to first order in k, and lies within 0
    to 1. The variance is o times that slope. For a curve, the error's own shape counts as well.
    """
    rest, used = evidence.own(covariate), evidence.fit.error_covariance
    error = evidence.error_variance(covariate) / covariate.counts
    error += used.shared[0, covariate.place, covariate.place] if used else 0
    square = evidence.mean(rest**2)
    whole = max(square - evidence.mean(error), 0.01 * square) + error
    cubes = rest**3 - 3 * square * rest
    bend = error / whole**3 * evidence.mean(cubes) * (evidence.z(cubes) > clear_z(1))
    shrinkage = error / whole
    skew, twist = _shape_of_errors(evidence, covariate, error, whole)

    def turn(e: Floats) -> Floats:
        change: Floats = (bend - skew / whole**2) * e + twist * (e * e - whole) / 2
        return change.clip(shrinkage - 1, shrinkage)

    curve = rest * np.mean([turn(share * rest) for share in _ALONG], axis=0)  # its integral
    missed = evidence.rest(curve, np.column_stack([np.ones(len(rest)), rest]))
    variance = error * (1 - shrinkage + turn(rest)) + skew * rest / whole * (1 - shrinkage)
    return shrinkage * rest, missed, error * (1 - shrinkage), variance.clip(0)


def _shape_of_errors(
    evidence: Evidence, covariate: Replicated, error: Floats, whole: Floats
) -> tuple[Floats, Floats]:
    """A mean error with the third cumulant j takes j e / s^2 off that slope, and adds
    (1 - o / s) j e / s to the variance. With the fourth cumulant l, where the reading's is m, the
    slope gains t (e^2 - s) / 2, with t = (o m / s - l) / s^3. Returns j and t."""
    if not evidence.panel.curves:
        return 0 * error, 0 * error
    k3, k4 = error_cumulants(evidence, covariate)
    squares = evidence.own(covariate) ** 2
    quartics, own = squares**2 - 6 * whole * squares + 3 * whole**2, k4 / covariate.counts**3
    kurtosis = evidence.mean(quartics) if evidence.z(quartics) > clear_z(1) else own
    return k3 / covariate.counts**2, (error * kurtosis / whole - own) / whole**3


def _predicted(evidence: Evidence) -> Misfit:
    prone, eta = mean_reading(evidence.columns.readings), evidence.predictor.copy()
    missed, variance = np.zeros((2, len(eta)))
    for each in evidence.replicated:
        pull, bend, _, spread = _given_readings(evidence, each)
        prone = prone - evidence.covariates.slopes[:, :, each.place] * pull[:, None]
        eta -= each.slopes * pull
        missed += each.slopes * bend
        variance += each.slopes**2 * spread
    return Misfit(np.hstack([evidence.columns.exact, prone]), eta, variance, missed)


def _predicted_curves(evidence: Evidence, curves: Curves) -> Misfit:
    """What is missed is the curve's mean over what the true values may be, less rc's."""
    pulls, bends, usual, spreads = np.array(
        [_given_readings(evidence, each) for each in evidence.replicated]
    ).transpose(1, 2, 0)
    means = evidence.means - pulls
    taylor, slopes, units = curves.near(means), evidence.fit.split_params()[1], np.eye(len(means.T))
    prone = taylor.blurred(usual[:, :, None] * units)
    missed = (curves.near(means + bends).blurred(spreads[:, :, None] * units) - prone) @ slopes
    eta = evidence.predictor + (prone - mean_reading(evidence.columns.readings)) @ slopes
    rises = np.einsum("icl,c->il", taylor.slopes(usual[:, :, None] * units), slopes)
    variance = np.einsum("il,il->i", rises**2, spreads)
    return Misfit(np.hstack([evidence.columns.exact, prone]), eta, variance, missed)


def check_approximation(evidence: Evidence) -> Iterator[str]:
    curves = evidence.panel.curves
    if found := harm(
        evidence, _predicted_curves(evidence, curves) if curves else _predicted(evidence)
    ):
        where = "for a curve" if curves else "beyond the linear model"
        remedy = ", or transform the readings if their errors are far from normal" * bool(curves)
        yield (
            f"rc is an approximation {where}, and here the effect is too strong or the covariate "
            f"too skewed for it: {found}. Use method='el'{remedy}."
        )
