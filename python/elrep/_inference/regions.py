"""Joint confidence regions: the paper's I1, I2 and I3, and the Wald ellipsoid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._progress import working_on
from .._settings.checks import check_alpha, check_choice, check_count
from .._solver.bracketing import FOUND, UNBOUNDED
from .._solver.interval_ends import UNDERCUT
from .._types import Floats
from ..errors import ConvergenceError, ElrepError, warn
from .fit import Fit
from .hypotheses import independent_rows, position, read_point


class Region:
    """Made by `Result.region`.

    I1 bounds -2 log R itself, on q degrees of freedom, and is empty where the moments conflict.
    I2 bounds its excess over the minimum, on p. For a subset of the coefficients both are
    projections. I3 bounds the profile statistic, on as many as there are in the subset.
    """

    def __init__(
        self, fit: Fit, coefficients: Sequence[Any] | None, alpha: float, kind: str | None
    ) -> None:
        check_alpha(alpha)
        if kind is None:
            kind = "wald" if fit.is_wald(None) else "I3"
        check_choice("kind", kind, ("I1", "I2", "I3", "wald"))
        if kind == "I1" and fit.validated:
            raise ElrepError("A fit with proxies has no likelihood for I1. Leave kind out.")
        if isinstance(coefficients, str | int):
            coefficients = [coefficients]
        keys = fit.names if coefficients is None else coefficients
        self._positions = [position(key, fit.names) for key in keys]
        if len(set(self._positions)) != len(self._positions) or not self._positions:
            raise ElrepError("Name each coefficient of a region once, and at least one.")
        self.names = [fit.names[j] for j in self._positions]
        self.kind, self.alpha = kind, alpha
        self._fit, self._inference = fit, fit.inference
        self._wald = fit.is_wald("wald" if kind == "wald" else "profile")
        self._rows = fit.to_user[self._positions]

    def __repr__(self) -> str:
        shape = "empty" if self.is_empty else "bounded" if self.is_bounded else "unbounded"
        return f"<{100 * (1 - self.alpha):g}% region {self.kind} for {self.names}: {shape}>"

    @property
    def estimate(self) -> Floats:
        return self._fit.params[self._positions]

    @property
    @working_on("region")
    def cutoff(self) -> float:
        """The most by which the statistic may exceed its value at the estimate."""
        inference = self._inference
        if self.kind == "I1":
            limit = inference.moment_reference(False).cutoff(self.alpha)
            return limit - float(inference.estimate.point.statistic[0])
        rows = np.eye(self._rows.shape[1]) if self.kind == "I2" else self._rows
        rows = independent_rows(rows, np.zeros(len(rows)))[0]
        return inference.references(rows[None], self._wald)[0].cutoff(self.alpha)

    @property
    def is_empty(self) -> bool:
        return self.cutoff < 0

    @property
    @working_on("region")
    def is_bounded(self) -> bool:
        """Whether each of its coefficients is bounded both ways."""
        if self.is_empty:
            return True
        rows = self._rows / np.linalg.norm(self._rows, axis=1)[:, None]
        distances, outcomes = self._crossings(np.concatenate([rows, -rows])[:, None])
        if UNDERCUT in outcomes:
            warn(f"The region's extent is doubtful: {UNDERCUT}.")
        bounded = not np.isinf(distances).any()
        if bounded and np.isnan(distances).any():
            raise ConvergenceError("The region's extent could not be found. Use adjusted=True.")
        return bounded

    @working_on("region")
    def contains(self, point: Any) -> bool:
        """`point` has a value for each of the region's coefficients, in order or by name."""
        matrix = np.eye(len(self._fit.names))[self._positions]
        test = self._fit.test(matrix, read_point(point, self.names), self._wald)
        return test.statistic <= self.cutoff

    __contains__ = contains

    @working_on("region")
    def boundary(self, points: int = 72) -> Floats:
        """(points, 2) on the edge of a region for two coefficients, anticlockwise; none if empty.

        Each is where a ray from the estimate first leaves the region. One that never does is
        infinite, and one whose search failed is NaN; both come with a warning.
        """
        check_count("points", points, 3)
        if len(self.names) != 2:
            raise ElrepError("A boundary is traced for two coefficients: use region([a, b]).")
        if self.is_empty:
            warn(f"The region {self.kind} is empty: no coefficients satisfy all the moments.")
            return np.empty((0, 2))
        angles = np.linspace(0, 2 * np.pi, points, endpoint=False)
        along = np.column_stack([np.cos(angles), np.sin(angles)])
        across = np.column_stack([-np.sin(angles), np.cos(angles)])
        # Rays are spaced evenly on the Wald ellipse. QR keeps the digits that a 2 x 2 covariance of
        # nearly collinear coefficients would lose.
        triangle = np.linalg.qr((self._rows @ np.linalg.cholesky(self._inference.covariance)).T)[1]
        root = triangle.T * np.sign(triangle.diagonal())
        rays = np.stack([across, along], axis=1) @ np.linalg.solve(root, self._rows)
        distances, outcomes = self._crossings(rays)
        for outcome in sorted(set(outcomes) - {FOUND}):
            state = "is unbounded" if outcome == UNBOUNDED else "has a doubtful edge"
            warn(f"The region {state}: in {outcomes.count(outcome)} direction(s) {outcome}.")
        directions = along @ root.T
        steps: Floats = np.where(directions == 0, 0, distances[:, None]) * directions
        return self.estimate + steps

    def _crossings(self, rays: Floats) -> tuple[Floats, list[str]]:
        return self._inference.crossings(rays, np.full(len(rays), self.cutoff), self._wald)
