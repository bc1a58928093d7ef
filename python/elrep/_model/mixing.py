"""The coefficients of the core's Mixture; cpp/core/model/mixture.hpp explains it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .. import _core
from .._types import Floats, Ints
from .roots import Linearised, Totals


@dataclass
class Mixing:
    """g = sum over sources s of (constants[:, s] + slopes[s] @ beta) l_s."""

    constants: Floats  # moments x sources
    p: int
    slopes: dict[int, Floats] = field(default_factory=dict)  # each is moments x p

    def copy(self) -> Mixing:
        return Mixing(self.constants.copy(), self.p, dict(self.slopes))

    def add(
        self, first: int, constants: Floats | None = None, slopes: Floats | None = None
    ) -> None:
        """Add to the coefficients of consecutive sources, over which axis 0 runs.

        Slopes with fewer than p columns are those of the last coefficients, the error-prone ones.
        """
        if constants is not None:
            self.constants[:, first : first + len(constants)] += constants.T
        if slopes is not None:
            padded = np.zeros((*slopes.shape[:2], self.p))
            padded[:, :, self.p - slopes.shape[2] :] = slopes
            for source, each in enumerate(padded, first):
                self.slopes[source] = each + self.slopes.get(source, 0)

    def at(self, beta: Floats) -> Floats:
        """The coefficients there."""
        coefficients = self.constants.copy()
        for source, slopes in self.slopes.items():
            coefficients[:, source] += slopes @ beta
        return coefficients

    def totals(self, sources: Linearised, beta: Floats) -> Totals:
        """From those of the leading sources; any others sum to 0."""
        moments, count = sources.moments, len(sources.moments)
        coefficients = self.at(beta)[:, :count]
        jacobian = coefficients @ sources.jacobian[:, : self.p]
        for source, slopes in self.slopes.items():
            if source < count:
                jacobian -= moments[source] * slopes
        return Totals(coefficients @ moments, jacobian)

    def apply_to(self, mixture: _core.Mixture, kept: Ints | None) -> None:
        rows = slice(None) if kept is None else kept
        slopes = np.array([each[rows] for each in self.slopes.values()]).reshape(-1, self.p)
        mixture.set(self.constants[rows], np.array(list(self.slopes), dtype=np.int64), slopes)


def instrument_loadings(
    q: int, p0: int, r: int, weights: Floats, apart: bool
) -> tuple[list[Floats], Floats]:
    """How each replicate's r moments on paired rows enter a method's q; and those on lone rows.

    The lone ones go wherever the paired ones do, so that each row counts once.
    """
    if len(weights) == 1:
        return [np.zeros((q, r))], np.eye(q, r, -p0)
    paired = [
        np.eye(q, r, -p0 - k * r) if apart else weight * np.eye(q, r, -p0)
        for k, weight in enumerate(weights)
    ]
    return paired, np.sum(paired, axis=0)
