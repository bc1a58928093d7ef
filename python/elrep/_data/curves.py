"""Columns that are curved in the error-prone covariates, and what an error does to them.

An error with covariance V, and third and fourth cumulants k3 and k4, moves a column's mean to about

    f + tr(V f2) / 2 + sum over covariates of k3 f3 / 6 + (k4 + 3 V^2) f4 / 24,

where f2 to f4 are the derivatives of f. That is exact for a quartic in one covariate. With -V, -k3
and -k4, the same formula takes that bias off. A cubic spline's f4 is a spike at each knot, which
the differences that stand for derivatives spread out.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._types import Flags, Floats

ColumnsAt = Callable[[Floats], Floats]  # rows x columns, from rows x covariates

# Of the differences that stand for derivatives, in SDs of the mean reading: small beside the gaps
# between a spline's knots. Spikes spread any thinner than this add noise, and remove no more bias.
STEP = 0.2
CUBIC, QUARTIC = 3, 4


@dataclass(frozen=True)
class Curves:
    at: ColumnsAt
    degree: int  # the highest in the covariates; a spline counts as a quartic
    bends: Flags  # covariates x covariates: the second derivatives that some column has
    steps: Floats
    knots: list[dict[str, list[float]]]  # of each covariate's splines, with their bounds

    def near(self, values: Floats, at: ColumnsAt | None = None) -> Taylor:
        """Of these columns, or of others that bend no more than they do."""
        at, moves = at or self.at, np.diag(self.steps)
        taylor = Taylor(at(values), [], {}, {}, {})
        for c, (move, step) in enumerate(zip(moves, self.steps, strict=True)):
            above = at(values + move)
            if not self.bends[c, c]:
                taylor.first.append((above - taylor.value) / step)
                continue
            below = at(values - move)
            taylor.first.append((above - below) / (2 * step))
            taylor.second[c, c] = (above + below - 2 * taylor.value) / step**2
            if self.degree < CUBIC:
                continue
            far_above, far_below = at(values + 2 * move), at(values - 2 * move)
            taylor.third[c] = (far_above - far_below - 2 * (above - below)) / (2 * step**3)
            taylor.first[c] -= step**2 / 6 * taylor.third[c]
            if self.degree >= QUARTIC:
                wide = (far_above + far_below - 2 * taylor.value) / (2 * step) ** 2
                taylor.fourth[c] = 4 * (wide - taylor.second[c, c]) / step**2
                taylor.second[c, c] -= step**2 / 12 * taylor.fourth[c]
        for c, d in combinations(range(len(moves)), 2):
            if self.bends[c, d]:
                along, across = moves[c] + moves[d], moves[c] - moves[d]
                twist = at(values + along) + at(values - along)
                twist -= at(values + across) + at(values - across)
                taylor.second[c, d] = taylor.second[d, c] = twist / (4 * self.steps[[c, d]].prod())
        return taylor


class Taylor(NamedTuple):
    """Columns and their derivatives, each rows x columns. Those that are 0 are left out."""

    value: Floats
    first: list[Floats]
    second: dict[tuple[int, int], Floats]
    third: dict[int, Floats]  # in one covariate
    fourth: dict[int, Floats]

    def blurred(self, variance: Floats, cumulants: Floats | None = None) -> Floats:
        """Their mean under such an error, which is normal without `cumulants`: the third and the
        fourth, for each covariate. Each row may have a variance of its own."""
        k3, k4 = np.zeros((2, len(self.first))) if cumulants is None else cumulants
        mean = self.value.copy(order="K")
        for (c, d), second in self.second.items():
            mean += variance[..., c, d, None] / 2 * second
        for c, third in self.third.items():
            mean += k3[c] / 6 * third
        for c, fourth in self.fourth.items():
            mean += (k4[c] + 3 * variance[..., c, c, None] ** 2) / 24 * fourth
        return mean

    def by_variance(self, variance: Floats) -> dict[tuple[int, int], Floats]:
        """The slopes of `blurred` in each entry of that."""
        slopes: dict[tuple[int, int], Floats] = {pair: x / 2 for pair, x in self.second.items()}
        for c, fourth in self.fourth.items():
            slopes[c, c] += variance[..., c, c, None] / 4 * fourth
        return slopes

    def slopes(self, variance: Floats) -> Floats:
        """Those of `blurred` in the covariates: rows x columns x covariates."""
        slopes = np.stack(self.first, axis=-1)
        for c, third in self.third.items():
            slopes[..., c] += variance[..., c, c, None] / 2 * third
        return slopes


class Reaction(NamedTuple):
    """Of corrected columns, to one estimate for each replicate."""

    changes: Floats  # rows x replicates x columns, for a unit of each
    influences: Floats  # subjects x replicates


@dataclass(frozen=True)
class CurvedColumns(Curves):
    """Those of a panel, whose columns at each replicate have lost their bias."""

    means: Floats  # of those over a row's replicates, in the user's units
    reactions: list[Reaction]
