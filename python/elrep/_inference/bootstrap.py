"""Null distributions from resampling subjects.

Subjects are drawn with their EL weights (Brown and Newey's scheme), so that every moment holds
exactly at the estimate in the population that is resampled. S and the shifts stay as fitted.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._progress import tally
from .._solver.estimate import Estimate
from .._solver.hull import enter_hull
from .._solver.minimize import minimize, quick_minima
from .._solver.profile import null_spaces
from .._solver.ratio import OUTSIDE_HULL, ROUGHLY, SINGULAR, Points
from .._types import Floats
from ..errors import warn
from .distributions import Resampled

_BATCH_NUMBERS = 4_000_000  # in a batch's counts and curvatures
_MOST_KEPT_BATCHES = 4  # with more, the resamples are drawn again whenever they are needed


class _Resamples(NamedTuple):
    counts: Floats  # a row for each resample
    start: Points  # each one's likelihood at the estimate


class Bootstrap:
    def __init__(self, estimate: Estimate, resamples: int, seed: int) -> None:
        self._estimate, self._resamples, self._seed = estimate, resamples, seed
        self._identity = np.eye(len(estimate.beta))
        likelihood = estimate.likelihood
        self._size = max(1, _BATCH_NUMBERS // (likelihood.n_subjects + 8 * likelihood.q**2))
        self._kept = list(self._draw()) if resamples <= _MOST_KEPT_BATCHES * self._size else None
        self._known: dict[bytes, Floats] = {}
        self._minima = self._constrained(self._identity)

    def _draw(self) -> Iterator[_Resamples]:
        """The same resamples on every call."""
        likelihood, beta = self._estimate.likelihood, self._estimate.beta
        weights = likelihood.weights(self._estimate.point)
        rng = np.random.default_rng(self._seed)
        for first in range(0, self._resamples, self._size):
            size = min(self._size, self._resamples - first)
            counts = rng.multinomial(len(weights), weights / weights.sum(), size).astype(float)
            start = likelihood.evaluate(np.tile(beta, (size, 1)), None, ROUGHLY, counts=counts)
            yield _Resamples(counts, start)

    def _minimize(self, directions: Floats, batch: _Resamples) -> Floats:
        """Each resample's least statistic on the estimate plus the span of `directions`.

        It is +inf where that subspace misses the convex hull, and NaN where the search failed.
        """
        likelihood = self._estimate.likelihood
        minima = quick_minima(likelihood, batch.start, directions, batch.counts)
        if not (awkward := np.isnan(minima)).any():
            return minima
        counts, beta = batch.counts[awkward], batch.start.beta[awkward]
        free = np.tile(directions, (len(counts), 1, 1))
        points = likelihood.evaluate(beta, counts=counts)
        outside = np.flatnonzero(np.isinf(points.statistic) & (points.status != SINGULAR))
        entered = enter_hull(likelihood, points.beta[outside], free[outside], counts[outside])
        points.put(outside, entered)
        points, converged = minimize(likelihood, points.beta, points.multiplier, free, counts)
        settled = converged | (points.status == OUTSIDE_HULL)
        minima[awkward] = np.where(settled, points.statistic, np.nan)
        return minima

    def _constrained(self, directions: Floats) -> Floats:
        key = directions.tobytes()
        if key not in self._known:
            minima = []
            with tally("resamples", self._resamples) as advance:
                for batch in self._kept or self._draw():
                    minima.append(self._minimize(directions, batch))
                    advance(len(batch.counts))
            self._known[key] = np.concatenate(minima)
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
