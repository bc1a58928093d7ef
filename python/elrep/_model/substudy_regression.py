"""Weighted least squares in a substudy's rows, with fitted values for every row."""

import numpy as np

from .._data.grouping import effective_number
from .._data.panel import Panel
from .._types import Flags, Floats
from .at_risk import StratumMeans
from .substudy_chances import Chances

_DEPENDENT = 1e-9  # a singular value of the standardised columns, over the largest
_ROUNDING = 1e-9  # of a column's largest value
_INVOLVED = 1e-3  # a column's weight in a direction, over the largest
_MOST_LEVERAGE = 0.9


class SubstudyRegression:
    """It has an intercept, and one for each of a Cox model's strata. A stratum without any of the
    substudy's rows takes the common one."""

    def __init__(self, panel: Panel, design: Floats, rows: Flags, chances: Chances | None) -> None:
        self._panel, self.rows, self._chances = panel, rows, chances
        weights = rows * (panel.row_weights if len(panel.row_weights) else 1.0)
        if chances:
            weights = weights / np.where(rows, chances.values, 1)
        self.shares: Floats = weights / weights.sum()
        strata = panel.risk.strata if panel.risk else ()
        self._strata = StratumMeans(np.asarray(strata), self.shares) if len(strata) else None
        self.means: Floats = np.einsum("i,ij->j", self.shares[rows], design[rows])
        spreads = design.std(axis=0)
        self.varies: Flags = spreads > _ROUNDING * np.abs(design).max(axis=0)
        scales = 1 / np.where(self.varies, spreads, np.inf)
        centred = self._within(design) * scales
        triangle = np.linalg.qr(centred[rows] * np.sqrt(self.shares[rows, None]), mode="r")
        _, sizes, directions = np.linalg.svd(triangle)
        rank = np.count_nonzero(sizes > _DEPENDENT * max(sizes[0], 1))
        whiten = directions[:rank].T / sizes[:rank]
        self._basis, self._to_columns = centred @ whiten, whiten * scales[:, None]
        self.rank = int(rank)
        # The columns of directions in which the other rows vary, and the substudy does not.
        unseen = directions[rank:]
        unseen = np.abs(
            unseen.T @ (unseen @ np.einsum("ij,ik->jk", centred[~rows], centred[~rows]))
        )
        reach = unseen.max(axis=1) / len(rows)
        self.unseen: Flags = reach > max(_INVOLVED * reach.max(), _DEPENDENT)

    def _within(self, values: Floats) -> Floats:
        values = values - np.einsum("i,i...->...", self.shares, values)
        return self._strata.rest(values) if self._strata else values

    def _on_basis(self, values: Floats) -> Floats:
        rows = self.rows
        products: Floats = np.einsum(
            "i,ij,i->j", self.shares[rows], self._basis[rows], values[rows]
        )
        return products

    def coefficients(self, values: Floats) -> Floats:
        coefficients: Floats = self._to_columns @ self._on_basis(values)
        return coefficients

    def fitted(self, values: Floats) -> Floats:
        """The values need only be known in the substudy."""
        values = np.where(self.rows, values, 0)
        fitted: Floats = values - self._within(values) + self._basis @ self._on_basis(values)
        return fitted

    def residuals(self, values: Floats) -> Floats:
        """0 outside the substudy."""
        return np.where(self.rows, values - self.fitted(values), 0)

    def loadings(self, effects: Floats) -> Floats:
        """From the effects of each row's fitted value, those of each row's own value."""
        on_basis = self._basis @ np.einsum("ij,ip->jp", self._basis, effects)
        on_strata = self._strata.loadings(effects) if self._strata else 0.0
        loadings: Floats = on_strata + self.shares[:, None] * (
            on_basis + (effects - on_strata).sum(axis=0)
        )
        return loadings

    def by_subject(self, parts: Floats) -> Floats:
        """The influences on totals to which the rows bring these parts, by their weights."""
        own = self._panel.by_subject(parts)
        return own + self._chances.through_weights(parts) if self._chances else own

    def influences(self, values: Floats) -> Floats:
        """Each subject's on the intercept and the coefficients."""
        pulls = (self.shares * self.residuals(values))[:, None]
        slopes = self.by_subject(pulls * self._basis) @ self._to_columns.T
        return np.column_stack([self.by_subject(pulls)[:, 0] - slopes @ self.means, slopes])

    @property
    def supports(self) -> Floats:
        """The effective number of subjects behind each coefficient, without their weights; infinite
        for a constant."""
        weights = self._panel.by_subject(self.rows[:, None] * self._basis) @ self._to_columns.T
        sizes = np.abs(weights).max(axis=0)
        numbers = effective_number((weights / np.where(sizes > 0, sizes, 1)) ** 2 + 1e-100)
        return np.where(self.varies, numbers, np.inf)

    @property
    def leverages(self) -> Floats:
        """Of the rows."""
        level = 1 - self._strata.freedom if self._strata else self.shares
        leverages: Floats = level + self.shares * np.einsum("ij,ij->i", self._basis, self._basis)
        return leverages

    @property
    def inflation(self) -> Floats:
        """Of each subject's influence, for what fitting has taken from its residuals."""
        leverages, survey = self.leverages, self._panel.survey
        if (
            self._strata and survey and survey.clustered
        ):  # as matched sets, whose totals lose nothing
            leverages = leverages - (1 - self._strata.freedom)
        leverages = self._panel.by_subject(leverages).clip(0, _MOST_LEVERAGE)
        inflation: Floats = 1 / np.sqrt(1 - leverages)
        if self._chances:
            inflation /= 1 - self._panel.by_subject(self._chances.leverages).clip(0, _MOST_LEVERAGE)
        return inflation

    def variance(self, values: Floats) -> float:
        """Of the residuals."""
        squares = np.einsum("i,i", self.shares, self.residuals(values) ** 2)
        return float(squares / np.einsum("i,i", self.shares, 1 - self.leverages))
