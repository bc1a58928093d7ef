"""The fits of one model to several imputed tables, as one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._solver.bracketing import FOUND
from .._types import Floats
from ..errors import ElrepError, distinct
from .distributions import Distribution, Reference
from .engine import Inference, Tested
from .fit import Fit
from .records import TestResult
from .rubin import Combined, combine, joint_freedom


@dataclass(frozen=True)
class ImputationRecord:
    """The lists have an entry for each coefficient."""

    n_tables: int
    within: list[float]  # the mean of the tables' calibrated variances
    between: list[float]
    df: list[float]
    fmi: list[float]  # the fraction of missing information


@dataclass(frozen=True)
class PooledInference(Inference):
    """In the first fit's working coordinates. Each table brings its calibrated covariance."""

    tables: Sequence[Inference]
    maps: Floats  # from each one's coordinates
    betas: Floats
    complete: float | None  # degrees of freedom, in place of the calibration's

    @property
    def has_profile(self) -> bool:
        return False

    @property
    def beta(self) -> Floats:
        beta: Floats = self.betas.mean(axis=0)
        return beta

    @cached_property
    def _within(self) -> Floats:
        """Tables x p x p."""
        own = np.array([each.small_sample.covariance for each in self.tables])
        within: Floats = self.maps @ own @ self.maps.transpose(0, 2, 1)
        return within

    @cached_property
    def _added(self) -> Floats:
        deviations, m = self.betas - self.beta, len(self.betas)
        added: Floats = (1 + 1 / m) / (m - 1) * deviations.T @ deviations
        return added

    @cached_property
    def covariance(self) -> Floats:
        total: Floats = self._within.mean(axis=0) + self._added
        return total

    def _spreads(self, rows: Floats) -> tuple[Floats, Floats]:
        """For each hypothesis, W and the mean share of it by which its variances have risen."""
        within, added = (
            rows @ x @ rows.transpose(0, 2, 1) for x in (self._within.mean(0), self._added)
        )
        return within, np.einsum("nii->n", np.linalg.solve(within, added)) / rows.shape[1]

    def _if_complete(self, rows: Floats) -> Floats:
        """The scale and the degrees of freedom of each hypothesis's F, on average."""
        if self.complete is not None:
            return np.tile([[1], [self.complete]], len(rows))
        found = [
            [
                (x.scale, x.df_error)
                for x in each.small_sample.references(rows @ own, each.small_sample.covariance)
            ]
            for each, own in zip(self.tables, self.maps, strict=True)
        ]
        means: Floats = np.mean(found, axis=0).T
        return means

    def combined(self, rows: Floats) -> Combined:
        variances = np.einsum("kp,mpq,kq->mk", rows, self._within, rows)
        return combine(self.betas @ rows.T, variances, self._if_complete(rows[:, None])[1])

    def references(self, rows: Floats, wald: bool) -> list[Distribution]:
        k, m = rows.shape[1], len(self.tables)
        return [
            Reference(k, scale, joint_freedom(k, m, rise, complete))
            for rise, scale, complete in np.vstack(
                [self._spreads(rows)[1], self._if_complete(rows)]
            ).T.tolist()
        ]

    def statistics(self, rows: Floats, values: Floats, wald: bool) -> Tested:
        """A joint one takes its variances to have risen alike, since B is too rough to invert."""
        (within, rises), gaps = self._spreads(rows), (rows @ self.beta - values)[..., None]
        return Tested((gaps * np.linalg.solve(within, gaps)).sum(axis=(1, 2)) / (1 + rises))

    def crossings(
        self, rays: Floats, cutoffs: Floats, wald: bool, nulls: Floats | None = None
    ) -> tuple[Floats, list[str]]:
        variances = np.einsum("ip,pq,iq->i", rays[:, 0], self.covariance, rays[:, 0])
        return np.sqrt(cutoffs * variances), [FOUND] * len(rays)


class PooledFit(Fit):
    """What describes the model and its rows is the first fit's. Whatever needs the subjects' own
    parts goes through `imputations`."""

    inference: PooledInference

    def __init__(
        self, fits: Sequence[Fit], complete: float | None, found: Sequence[str] = ()
    ) -> None:
        """`found` are the warnings about the imputations."""
        first, self._fits, self._found = fits[0], list(fits), found
        order = np.argsort(first.model.order)  # in which the map is nearly triangular
        maps, betas = (
            np.array([np.linalg.solve(first.to_user[order], x[order]) for x in each])
            for each in ([x.to_user for x in fits], [x.params - first.origin for x in fits])
        )
        own, tables = first.inference, [each.inference for each in fits]
        inference = PooledInference(
            own.estimate, own.plan, own.cautions, tables, maps, betas, complete
        )
        self._hold(inference, first._given, first.model)
        self.converged = all(each.converged for each in fits)

    @property
    def imputations(self) -> list[Fit]:
        return self._fits

    def refit(self, row_weights: Floats | None = None, **options: Any) -> Fit:
        refits = [each.refit(row_weights, **options) for each in self._fits]
        return PooledFit(refits, self.inference.complete)

    @property
    def warnings(self) -> list[str]:
        return [*distinct(x for each in self._fits for x in each.warnings), *self._found]

    @property
    def notes(self) -> list[str]:
        return distinct(x for each in self._fits for x in each.notes)

    @property
    def imputation(self) -> Combined:
        """Of the coefficients."""
        return self.inference.combined(self.to_user)

    @property
    def records(self) -> dict[str, Any]:
        found = self.imputation
        columns = found.within, found.between, found.freedom, found.missing_information
        record = ImputationRecord(len(self._fits), *(each.tolist() for each in columns))
        return super().records | {"imputation": record}

    @property
    def params(self) -> Floats:
        params: Floats = np.mean([each.params for each in self._fits], axis=0)
        return params

    @property
    def calibrated_covariance(self) -> Floats:
        return self.covariance

    def combine(self, estimates: Floats, variances: Floats) -> Combined:
        """Averages over the subjects, which have as many degrees of freedom as those do."""
        survey = self.panel.survey
        usual = survey.freedom if survey else self.panel.n_subjects - 1
        return combine(estimates, variances, self.inference.complete or usual)

    @cached_property
    def overid(self) -> TestResult:
        """That of the table with the median p-value."""
        tests = sorted((each.overid for each in self._fits), key=lambda test: test.pvalue)
        median = tests[len(tests) // 2]
        return replace(median, name="Median over-identification test") if median.df else median

    def is_wald(self, kind: str | None) -> bool:
        if kind == "profile":
            raise ElrepError("Rubin's rules combine variances, not profiles. Leave kind out.")
        return super().is_wald(kind)

    def new_rows(self, data: Any, error_prone: Any, offset: Any) -> tuple[Floats, Floats, Any]:
        """What readings say of the true values differs a little between the tables."""
        matrices, offsets, indexes = zip(
            *(x.new_rows(data, error_prone, offset) for x in self._fits), strict=True
        )
        return np.mean(matrices, axis=0), offsets[0], indexes[0]
