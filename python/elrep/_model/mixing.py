"""The coefficients of the core's Mixture; cpp/core/model/mixture.hpp explains it."""

from __future__ import annotations

import copy
from collections.abc import Iterable

import numpy as np

from .. import _core
from .._types import Floats, Ints
from .roots import Linearised, Totals


class Mixing:
    """g = sum over sources s of (constants[:, s] + slopes[s] @ beta) l_s.

    The sources come in named blocks, whose places are in `blocks`. First are the base's moments,
    as `layout` lists them; a name that recurs there is one block. Influences follow.
    """

    def __init__(self, q: int, p: int, layout: Iterable[tuple[str, int]]) -> None:
        self._p, self._width = p, 0
        self.blocks: dict[str, list[int]] = {}
        for name, width in layout:
            self._extend(name, width)
        self.constants: Floats = np.zeros((q, self._width))
        self.slopes: dict[int, Floats] = {}  # each is q x p
        self.influences: list[Floats] = []
        self._weighted: dict[str, Floats] = {}

    @staticmethod
    def identity(p: int) -> Mixing:
        """Of a base whose p moments stay as they are."""
        mixing = Mixing(p, p, [("moments", p)])
        mixing.add("moments", np.eye(p))
        return mixing

    def _extend(self, block: str, width: int) -> None:
        places = [*self.blocks.get(block, ()), *range(self._width, self._width + width)]
        self.blocks, self._width = self.blocks | {block: places}, self._width + width

    def copy(self) -> Mixing:
        other = copy.copy(self)
        other.constants, other.slopes = self.constants.copy(), dict(self.slopes)
        return other

    def attach(self, block: str, influences: Floats, weighted: bool = False) -> None:
        """Make a new block of these, which have a row for each subject. `weighted` says that the
        estimate takes the weights against dropout, as the base does."""
        assert block not in self.blocks
        self._extend(block, influences.shape[1])
        self.influences = [*self.influences, influences]
        self._weighted = self._weighted | ({block: influences} if weighted else {})
        none = np.zeros((len(self.constants), influences.shape[1]))
        self.constants = np.hstack([self.constants, none])

    def add(
        self, block: str, constants: Floats | None = None, slopes: Floats | None = None
    ) -> None:
        """Add to the coefficients of all of a block's sources, over which axis 0 runs.

        Slopes with fewer than p columns are those of the last coefficients, the error-prone ones.
        """
        places = self.blocks[block]
        if constants is not None:
            assert len(constants) == len(places)
            self.constants[:, places] += constants.T
        if slopes is not None:
            padded = np.zeros((*slopes.shape[:2], self._p))
            padded[:, :, self._p - slopes.shape[2] :] = slopes
            for source, each in zip(places, padded, strict=True):
                self.slopes[source] = each + self.slopes.get(source, 0)

    def of(self, block: str) -> Floats:
        """Its constants, as `add` takes them."""
        return self.constants[:, self.blocks[block]].T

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
        jacobian = coefficients @ sources.jacobian[:, : self._p]
        for source, slopes in self.slopes.items():
            if source < count:
                jacobian -= moments[source] * slopes
        return Totals(coefficients @ moments, jacobian)

    def weighted_totals(self, base: Linearised, beta: Floats, weights: Floats) -> Totals:
        """The same with a weight for each subject, which the base's totals already have."""
        sources = Totals(np.zeros(self._width), np.zeros((self._width, self._p)))
        count = len(base.moments)
        sources.moments[:count], sources.jacobian[:count] = base.moments, base.jacobian
        for block, influences in self._weighted.items():
            sources.moments[self.blocks[block]] = np.einsum("i,ij->j", weights, influences)
        return self.totals(sources, beta)

    def apply_to(self, mixture: _core.Mixture, kept: Ints | None) -> None:
        rows = slice(None) if kept is None else kept
        slopes = np.array([each[rows] for each in self.slopes.values()]).reshape(-1, self._p)
        mixture.set(self.constants[rows], np.array(list(self.slopes), dtype=np.int64), slopes)


def instrument_loadings(
    q: int, p0: int, r: int, weights: Floats, apart: bool
) -> tuple[Floats, Floats]:
    """How each replicate's r moments on paired rows enter a method's q (K x r x q); and those on
    lone rows (r x q), which go wherever the paired ones do, so that each row counts once."""
    if len(weights) == 1:
        return np.zeros((1, r, q)), np.eye(r, q, p0)
    paired = [
        np.eye(r, q, p0 + k * r) if apart else weight * np.eye(r, q, p0)
        for k, weight in enumerate(weights)
    ]
    return np.array(paired), np.sum(paired, axis=0)
