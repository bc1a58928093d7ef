"""The corrected logistic and Poisson estimators in plain NumPy, as a check on the core.

It shares no code with the package. It takes one error-prone covariate, an intercept as the first
exact column, and a dense working correlation that the caller fixes. It loops over subjects, and
its derivatives are finite differences.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from numpy_el import solve_multiplier

Array = NDArray[np.float64]


def jacobian(function: Callable[[Array], Array], point: Array) -> Array:
    steps = 1e-5 * np.eye(len(point))
    return np.array([function(point + step) - function(point - step) for step in steps]).T / 2e-5


class Fit:
    """`readings` is (rows, K), and `visit` indexes `correlation`. Shifts are not estimated."""

    def __init__(
        self,
        family: str,
        y: Array,
        exact: Array,
        readings: Array,
        subject: NDArray[np.int64],
        visit: NDArray[np.int64],
        correlation: Array,
        offset: Array | float = 0.0,
    ) -> None:
        self.binary, self.y, self.x, self.offset = family == "binomial", y, exact, offset
        self.subject, self.visit = subject, visit
        self.present, self.w = ~np.isnan(readings), np.nan_to_num(readings)
        self.p, self.k = exact.shape[1] + 1, readings.shape[1]
        naive = self._freeze_weights(np.nanmean(readings, axis=1))

        self._weigh_instruments(np.eye(len(correlation)))
        start = np.concatenate([naive, np.zeros(self.k - 1)])
        self.start = optimize.fsolve(lambda at: self._stacked(at, False).sum(0), start, xtol=1e-12)
        self._weigh_instruments(correlation)

    def _mean(self, eta: Array) -> Array:
        return special.expit(eta) if self.binary else np.exp(eta)

    def _freeze_weights(self, mean: Array) -> Array:
        """Set each replicate's instrument and weight, and return the naive estimate."""
        design, k = np.column_stack([self.x, mean]), self.k
        naive = optimize.fsolve(
            lambda beta: design.T @ (self.y - self._mean(design @ beta + self.offset)),
            np.zeros(self.p),
            xtol=1e-12,
        )
        explained = self.x @ np.linalg.lstsq(self.x, mean, rcond=None)[0]
        filled = np.where(self.present, self.w, mean[:, None])
        ratio = 1 + (filled - mean[:, None]).var(axis=0).mean() / (mean - explained).var()
        rho = (k - ratio) / ((k - 1) * ratio)
        slope = naive[-1] * (k - 1) / k * (1 + (k - 1) * rho) / (1 + (k - 2) * rho)

        others = self.present.sum(axis=1)[:, None] - self.present
        means = (self.w.sum(axis=1)[:, None] - self.w) / np.maximum(others, 1)
        self.v = np.where(others > 0, means - explained[:, None], 0)
        self.paired = self.present & (others > 0)
        base = self.x @ naive[:-1] + naive[-1] * explained + self.offset
        fitted = self._mean(base[:, None] + slope * self.v)
        self.a = np.sqrt(fitted * (1 - fitted) if self.binary else fitted)
        return naive

    def _weigh_instruments(self, correlation: Array) -> None:
        """For each replicate, S times its weighted [X, V, 1]."""
        self.z = np.zeros((self.k, len(self.y), self.p + 1))
        shares = self.present / self.present.sum(axis=1)[:, None]
        for who in np.unique(self.subject):
            rows = np.flatnonzero(self.subject == who)
            for b in range(self.k):
                kept = rows[self.paired[rows, b]]
                both = np.column_stack([self.v[kept, b], np.ones(len(kept))])
                for at, columns, out in (
                    (rows, self.x[rows], slice(-2)),
                    (kept, both, slice(-2, None)),
                ):
                    block = correlation[np.ix_(self.visit[at], self.visit[at])]
                    self.z[b, at, out] = np.linalg.solve(block, self.a[at, b, None] * columns)
                self.z[b, rows, :-2] *= shares[rows, b, None]

    def _stacked(self, point: Array, apart: bool) -> Array:
        """Each subject's moments, then its equations for the deltas."""
        beta, deltas = point[: self.p], np.append(point[self.p :], -point[self.p :].sum())
        eta = (self.x @ beta[:-1] + self.offset)[:, None] + beta[-1] * self.w + deltas
        y = self.y[:, None]
        pearson = y * np.exp(-eta / 2) - (1 - y * self.binary) * np.exp(eta / 2)
        terms = self.z * pearson.T[:, :, None]
        own = terms[:, :, -2].T if apart else terms[:, :, -2].mean(axis=0)[:, None]
        rows = np.hstack(
            [terms[:, :, :-2].sum(axis=0), own, (terms[1:, :, -1] - terms[0, :, -1]).T]
        )
        return np.array([np.bincount(self.subject, column) for column in rows.T]).T

    def moments(self, apart: bool) -> Callable[[Array], Array]:
        """As a function of beta, with their projection on the deltas' equations taken off."""
        slopes = jacobian(lambda at: self._stacked(at, apart).sum(axis=0), self.start)[:, self.p :]
        q = len(slopes) - (self.k - 1)
        projection = slopes[:q] @ np.linalg.inv(slopes[q:])

        def at(beta: Array) -> Array:
            stacked = self._stacked(np.concatenate([beta, self.start[self.p :]]), apart)
            return stacked[:, :q] - stacked[:, q:] @ projection.T

        return at

    def lin(self) -> tuple[Array, Array]:
        """The estimate and its standard errors."""
        moments = self.moments(apart=False)
        beta = optimize.fsolve(lambda at: moments(at).sum(axis=0), self.start[: self.p], xtol=1e-12)
        bread = np.linalg.inv(jacobian(lambda at: moments(at).sum(axis=0), beta))
        return beta, np.linalg.norm(moments(beta) @ bread.T, axis=0)

    def el(self) -> tuple[Array, Callable[[Array], float]]:
        """The estimate, and -2 log R."""
        moments = self.moments(apart=True)

        def statistic(beta: Array) -> float:
            return solve_multiplier(moments(beta))[0]

        start = self.lin()[0]
        return optimize.fsolve(lambda at: jacobian(statistic, at), start, xtol=1e-8), statistic
