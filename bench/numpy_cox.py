"""The corrected Cox estimators in plain NumPy, as a check on the core.

It shares no code with the package. It takes one error-prone covariate, loops over the event times
with no sorting or running sums, and its derivatives are finite differences.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from numpy_el import solve_multiplier
from numpy_families import Array, jacobian


@dataclass
class Fit:
    """`readings` is (rows, K). Shifts are not estimated. With an `error_variance`, a lone reading
    is its own instrument."""

    start: Array
    stop: Array
    event: Array
    exact: Array
    readings: Array
    subject: NDArray[np.int64]
    stratum: Array
    offset: Array
    efron: bool = True
    error_variance: float | None = None

    def __post_init__(self) -> None:
        self.present, mean = ~np.isnan(self.readings), np.nanmean(self.readings, axis=1)
        self.k, ones = self.readings.shape[1], np.ones(len(mean))
        design = np.column_stack([self.exact, mean])

        def score(beta: Array) -> Array:
            risk = np.exp(design @ beta + self.offset)
            return self._pairs(ones, risk, risk, design, design)

        self.naive = optimize.fsolve(score, np.zeros(design.shape[1]), xtol=1e-12)

        within = np.column_stack([self.exact, self.stratum[:, None] == np.unique(self.stratum)])
        slopes = np.linalg.lstsq(within, mean, rcond=None)[0]
        self.explained = within @ slopes
        filled = np.where(self.present, self.readings, mean[:, None])
        ratio = 1 + (filled - mean[:, None]).var(axis=0).mean() / (mean - self.explained).var()
        rho, k = (self.k - ratio) / ((self.k - 1) * ratio), self.k
        slope = self.naive[-1] * (k - 1) / k * (1 + (k - 1) * rho) / (1 + (k - 2) * rho)

        self.w = np.nan_to_num(self.readings)
        others = self.present.sum(axis=1)[:, None] - self.present
        means = (self.w.sum(axis=1)[:, None] - self.w) / np.maximum(others, 1)
        self.lone = others == 0
        self.v = np.where(self.lone, 0, means - self.explained[:, None])
        base = self.exact @ self.naive[:-1] + self.naive[-1] * self.explained + self.offset
        self.a = np.exp((base[:, None] + slope * self.v) / 2)

    def _risk_sets(self) -> Iterator[tuple[Array, Array]]:
        """Each row's part in the events and in the risk set, at each of Efron's steps."""
        for stratum, time in {
            *zip(self.stratum[self.event == 1], self.stop[self.event == 1], strict=True)
        }:
            at_risk = (self.stratum == stratum) & (self.start < time) & (time <= self.stop)
            ends = at_risk * (self.stop == time) * self.event
            steps = int(ends.sum()) if self.efron else 1
            for step in range(steps):
                yield ends / steps, at_risk - ends * step / steps

    def _pairs(self, e: Array, k: Array, s: Array, at_event: Array, at_risk: Array) -> Array:
        """The sum over events i and the others j at risk of e_i k_j (I_i - I_j) / sum of s."""
        total = np.zeros(at_event.shape[1])
        for ends, risks in self._risk_sets():
            for i in np.flatnonzero(ends * e):
                others = risks * k * (np.arange(len(k)) != i)
                total += ends[i] * e[i] * others @ (at_event[i] - at_risk) / (risks @ s)
        return total

    def _terms(self, beta: Array) -> Iterator[tuple[Array, ...]]:
        """For each replicate: e, k, s, and the instruments at an event and while at risk."""
        for b in range(self.k):
            half = np.exp((self.exact @ beta[:-1] + beta[-1] * self.w[:, b] + self.offset) / 2)
            a, share = self.a[:, b], self.present[:, b] / self.present.sum(axis=1)
            lone = self.lone[:, b] * (self.error_variance is not None)
            own = self.v[:, b] + lone * (self.w[:, b] - self.explained)
            bias = lone * (self.error_variance or 0) * beta[-1] / 2
            instruments = (np.column_stack([self.exact, own + x]) for x in (bias, -bias))
            yield share * a / half, share * a * half, share * a * a, *instruments

    def _stacked(self, terms: list[Array], apart: bool) -> Array:
        total = np.sum(terms, axis=0)
        own = [each[..., -1:] for each in terms] if apart else [total[..., -1:]]
        return np.concatenate([total[..., :-1], *own], axis=-1)

    def total(self, beta: Array, apart: bool = False) -> Array:
        return self._stacked([self._pairs(*term) for term in self._terms(beta)], apart)

    def moments(self, beta: Array, apart: bool = False) -> Array:
        """Each subject's part in that total, in the manner of Lin and Wei's score residuals."""
        terms = []
        for e, k, s, at_event, at_risk in self._terms(beta):
            rows = np.zeros(at_event.shape)
            for ends, risks in self._risk_sets():
                if ends @ e:
                    sum_k, mean = risks @ k, np.average(at_risk, 0, risks * k)
                    part = (ends * e * sum_k)[:, None] * (at_event - mean)
                    part -= (risks * k * (ends @ e))[:, None] * (at_risk - mean)
                    part -= (ends * e * risks * k)[:, None] * (at_event - at_risk)
                    rows += part / (risks @ s)
            terms.append(np.array([np.bincount(self.subject, column) for column in rows.T]).T)
        return self._stacked(terms, apart)

    def lin(self) -> tuple[Array, Array]:
        """The estimate and its standard errors."""
        beta = optimize.fsolve(self.total, self.naive, xtol=1e-12)
        bread = np.linalg.inv(jacobian(self.total, beta))
        return beta, np.linalg.norm(self.moments(beta) @ bread.T, axis=0)

    def el_at(self, beta: Array) -> tuple[float, Array]:
        """-2 log R there, and Theorem 1's standard errors."""
        moments = self.moments(beta, apart=True)
        slopes = jacobian(lambda at: self.total(at, apart=True), beta)
        covariance = np.linalg.inv(slopes.T @ np.linalg.solve(moments.T @ moments, slopes))
        return solve_multiplier(moments)[0], np.sqrt(covariance.diagonal())
