"""Null distributions from resampling subjects.

Subjects are drawn with their EL weights (Brown and Newey's scheme), so that every moment holds
exactly at the estimate in the population that is resampled. S and the shifts stay as fitted.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._solver.estimate import Estimate
from .._solver.hull import enter_hull
from .._solver.minimize import minimize
from .._solver.profile import null_spaces
from .._solver.ratio import OUTSIDE_HULL, SINGULAR, Points
from .._types import Floats
from ..errors import warn
from .distributions import Resampled


class Bootstrap:
    def __init__(self, estimate: Estimate, resamples: int, seed: int) -> None:
        self._estimate, self._resamples, self._seed = estimate, resamples, seed
        self._identity = np.eye(len(estimate.beta))
        self._minima = np.concatenate([self._minimize(self._identity, c) for c in self._counts()])
        self._known: dict[bytes, Floats] = {}

    def _counts(self) -> Iterator[Floats]:
        """The same resamples on every call, in batches of bounded size."""
        likelihood = self._estimate.likelihood
        weights = likelihood.weights(self._estimate.point)
        rng = np.random.default_rng(self._seed)
        batch = max(1, 4_000_000 // (len(weights) + 8 * likelihood.q**2))
        for first in range(0, self._resamples, batch):
            size = min(batch, self._resamples - first)
            yield rng.multinomial(len(weights), weights / weights.sum(), size).astype(float)

    def _minimize(self, directions: Floats, counts: Floats) -> Floats:
        """Each resample's least statistic on the estimate plus the span of `directions`.

        It is +inf where that subspace misses the convex hull, and NaN where the search failed.
        """
        likelihood = self._estimate.likelihood
        free = np.tile(directions, (len(counts), 1, 1))
        points: Points = likelihood.evaluate(
            np.tile(self._estimate.beta, (len(counts), 1)), counts=counts
        )
        outside = np.flatnonzero(np.isinf(points.statistic) & (points.status != SINGULAR))
        points.put(
            outside, enter_hull(likelihood, points.beta[outside], free[outside], counts[outside])
        )
        points, converged = minimize(likelihood, points, free, counts)
        return np.where(converged | (points.status == OUTSIDE_HULL), points.statistic, np.nan)

    def _constrained(self, directions: Floats) -> Floats:
        key = directions.tobytes()
        if key not in self._known:
            self._known[key] = np.concatenate(
                [self._minimize(directions, counts) for counts in self._counts()]
            )
        return self._known[key]

    def _collect(self, df: int, statistics: Floats) -> Resampled:
        usable = np.isfinite(self._minima) & ~np.isnan(statistics)
        failed = len(usable) - int(usable.sum())
        if failed > 0.05 * len(usable):
            warn(
                f"{failed} of {len(usable)} bootstrap resamples had no solution and were left out, "
                "which can distort the level. Use calibration='small_sample' or adjusted=True."
            )
        return Resampled(df, np.maximum(statistics[usable], 0), failed)

    def profile(self, rows: Floats) -> Resampled:
        minima = np.where(np.isfinite(self._minima), self._minima, 0)
        return self._collect(len(rows), self._constrained(null_spaces(rows[None])[0]) - minima)

    def overid(self) -> Resampled:
        return self._collect(self._estimate.likelihood.q - len(self._identity), self._minima)

    def all_moments(self) -> Resampled:
        return self._collect(self._estimate.likelihood.q, self._constrained(self._identity[:, :0]))
