"""Regression calibration from a validation substudy.

Each covariate's mean reference R is regressed on the exact columns Z and all proxies Q, in the rows
that have it, and the fitted value m stands for the covariate in every row.

A column f(U) with an interaction or a curve needs more than m, since the proxies may be better in
one group than in another. So with such terms each column f(R), less the bias from R's own error,
is regressed in turn on Z and on all the columns at m. In a linear model the fit is then that of
two-stage least squares, which is consistent whether or not either regression is the right one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._data.covariates import average_readings
from ..._data.curves import Curves
from ..._data.panel import Panel
from ..._data.validation import check_validated
from ..._settings.options import Options
from ..._types import Flags, Floats
from ...errors import ElrepError, listing
from ..at_risk import entry_columns
from ..mixing import Mixing
from ..substudy_chances import Chances, selection_terms
from ..substudy_regression import SubstudyRegression
from .base import Preliminary
from .reference_errors import ReferenceErrors

_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(5)
_LEAST_R2 = 1e-5  # below which the slopes lie farther out than a search for them goes
_ROUNDING = 1e-18  # of the reference's variance


@dataclass(frozen=True)
class ProxyRecord:
    """The counts are of those that have the reference."""

    covariate: str
    proxies: list[str]
    n_subjects: int
    n_rows: int
    partial_r2: float  # of all the proxies, given the exact columns


class SecondStage(NamedTuple):
    """Of one column. The arrays have the panel's rows."""

    regression: SubstudyRegression
    residuals: Floats
    by_prediction: Floats  # x covariates: the slopes of its fitted value in m
    by_reference: Floats  # likewise, those of f(R) in R
    by_error: dict[tuple[int, int], Floats]  # and those in each covariance of R's errors


class Validated(Preliminary):
    """`panel` has the calibrated columns as its one replicate, and m as its covariates."""

    def __init__(self, panel: Panel, options: Options) -> None:
        assert panel.validation is not None and panel.covariates is not None
        self.validation = validation = panel.validation
        self.names, over = panel.covariates.names, (panel.starts, panel.sampling_by_row)
        self.references, self._on_shifts = average_readings(
            validation.references, options.center, *over
        )
        self.read: Flags = ~np.isnan(self.references)
        self.panel, self.errors = panel, ReferenceErrors(panel, options)

        exact, stand_ins = panel.user_columns()[:2]
        entry = entry_columns(panel.risk) if panel.risk else exact[:, :0]
        self.terms = [
            *panel.names.columns[: panel.n_exact],
            *("entry", "entry^2")[: entry.shape[1]],
        ]
        given = np.hstack([exact, entry])
        self._selection = selection_terms(panel, given) if options.substudy == "selected" else None
        self._chances: dict[bytes, Chances] = {}
        self.regressions: list[SubstudyRegression] = []
        self.proxy_records: list[ProxyRecord] = []
        for l in range(len(self.names)):
            self._calibrate(panel, given, l)
        pairs = zip(self.regressions, self.references.T, strict=True)
        self.values = np.column_stack([regression.fitted(x) for regression, x in pairs])

        self._slopes = panel.covariates.slopes
        self.second_stages: list[SecondStage] = []
        moved = self.values - panel.covariates.readings[:, 0]
        columns = stand_ins[:, 0] + np.einsum("...cl,...l->...c", self._slopes, moved)
        if panel.curves or len(self._slopes) > 1:
            columns = self._calibrate_columns(panel, given, columns)
        covariates = replace(panel.covariates, readings=self.values[:, None])
        self.panel = replace(panel.moved_by(columns - stand_ins[:, 0]), covariates=covariates)

    def weighting(self, rows: Flags) -> Chances | None:
        """Of a substudy that has these rows."""
        if self._selection is None or rows.all():
            return None
        if (key := rows.tobytes()) not in self._chances:
            self._chances[key] = Chances(self.panel, self._selection, rows)
        return self._chances[key]

    def _regression(self, design: Floats, rows: Flags) -> SubstudyRegression:
        return SubstudyRegression(self.panel, design, rows, self.weighting(rows))

    def _calibrate(self, panel: Panel, given: Floats, l: int) -> None:
        name, rows, reference = self.names[l], self.read[:, l], self.references[:, l]
        subjects = int(np.count_nonzero(panel.by_subject(1.0 * rows)))
        check_validated(name, subjects, len(self.validation.columns))
        regression = self._regression(np.hstack([given, self.validation.proxies]), rows)
        check_validated(name, subjects, round(regression.leverages.sum()) - 1)
        without = self._regression(given, rows)
        rest, whole = (
            np.einsum("i,i", x.shares, x.residuals(reference) ** 2) for x in (regression, without)
        )
        explains = whole - rest > _LEAST_R2 * whole > _ROUNDING * np.nanvar(reference)
        if regression.rank - without.rank < len(self.names) or not explains:
            raise ElrepError(
                f"In the rows that have {name!r}, the proxies {listing(self.validation.columns)} "
                "say too little beyond the model's other terms to set it apart. Each covariate "
                "needs a proxy of its own, which varies there and is not made of those terms."
            )
        if (unseen := regression.unseen[given.shape[1] :]).any():
            raise ElrepError(
                f"The rows that have {name!r} do not show how it changes with the proxy "
                f"{listing(np.array(self.validation.columns)[unseen])}, as when a category has "
                "none of them. Merge that category with the next, or leave the proxy out."
            )
        self.regressions.append(regression)
        counts = subjects, int(np.count_nonzero(rows))
        proxies = self.validation.listed[name]
        self.proxy_records.append(ProxyRecord(name, proxies, *counts, float(1 - rest / whole)))

    @cached_property
    def unexplained(self) -> Floats:
        """The variance of each true covariate about m."""
        errors = self.errors.covariances.diagonal(axis1=1, axis2=2)
        each = zip(self.regressions, self.references.T, errors.T, strict=True)
        return np.array([x.variance(r) - np.einsum("i,i", x.shares, e) for x, r, e in each]).clip(0)

    def _calibrate_columns(self, panel: Panel, given: Floats, at_predictions: Floats) -> Floats:
        references = np.where(self.read, self.references, self.values)
        by_error: dict[tuple[int, int], Floats] = {}
        if curves := panel.curves:
            instruments, by_prediction = _smoothed(curves, self.values, self.unexplained**0.5)
            taylor, omega = curves.near(references), self.errors.covariances
            targets, by_reference = taylor.blurred(-omega), taylor.slopes(-omega)
            by_error = taylor.by_variance(-omega)
        else:
            instruments, by_prediction, by_reference = at_predictions, self._slopes, self._slopes
            targets = instruments + np.einsum("icl,il->ic", self._slopes, references - self.values)
        design, columns = np.hstack([given, instruments]), np.empty(targets.shape)
        regressions: dict[bytes, SubstudyRegression] = {}
        for c, made_of in enumerate(np.asarray(self._slopes.any(axis=0))):
            if (key := made_of.tobytes()) not in regressions:
                regressions[key] = self._on_columns(panel, design, made_of, c)
            regression, target = regressions[key], targets[:, c]
            columns[:, c] = regression.fitted(target)
            shares = regression.coefficients(target)[given.shape[1] :]
            slopes = np.einsum("itl,t->il", by_prediction, shares), by_reference[:, c]
            errors = {pair: -each[:, c] for pair, each in by_error.items()}
            self.second_stages.append(
                SecondStage(regression, regression.residuals(target), *slopes, errors)
            )
        return columns

    def _on_columns(
        self, panel: Panel, design: Floats, made_of: Flags, c: int
    ) -> SubstudyRegression:
        rows, name = np.asarray(self.read[:, made_of].all(axis=1)), panel.prone_names[c]
        check_validated(name, int(np.count_nonzero(panel.by_subject(1.0 * rows))), panel.n_prone)
        regression = self._regression(design, rows)
        if (unseen := regression.unseen[-panel.n_prone :]).any():
            raise ElrepError(
                "The rows that have the reference cannot tell "
                f"{listing(np.array(panel.prone_names)[unseen])} from the other terms, as when a "
                "group or a visit has none of those rows. Leave out that interaction or curve, or "
                "merge the groups."
            )
        return regression

    def through_values(self, l: int, effects: Floats) -> Floats:
        """Each subject's influence on totals, from the effects on them of each row's m."""
        loadings = self.regressions[l].loadings(effects)
        residuals = np.where(self.read[:, l], self.references[:, l] - self.values[:, l], 0)
        own = self.regressions[l].by_subject(loadings * residuals[:, None])
        return own + self._through_shifts(l, loadings)

    def _through_shifts(self, l: int, effects: Floats) -> Floats | float:
        """Likewise, from those of each row's R."""
        if l not in self._on_shifts:
            return 0.0
        present = ~np.isnan(self.validation.references[:, :, l])
        shares = present / present.sum(axis=1, keepdims=True).clip(1)
        influences: Floats = -self._on_shifts[l] @ np.einsum("ik,ip->kp", shares, effects)
        return influences

    def through_columns(self, effects: Floats, inflated: bool = False) -> Floats:
        """Working columns x subjects x totals: the influences, from the effects on the totals of a
        row's value in any one column. `inflated` ones allow for the subjects' leverage."""
        by_column = [
            sum(
                x * (source.inflation[:, None] if inflated else 1)
                for source, x in self._parts(c, effects)
            )
            for c in range(self.panel.n_prone)
        ]
        influences: Floats = np.einsum("cw,c...->w...", self.panel.whitening, np.array(by_column))
        return influences

    def _parts(self, c: int, effects: Floats) -> Iterator[tuple[SubstudyRegression, Floats]]:
        slopes = self._slopes[:, c]
        if self.second_stages:
            regression, residuals, slopes, by_reference, by_error = self.second_stages[c]
            loadings = regression.loadings(effects)
            own = regression.by_subject(loadings * residuals[:, None])
            for l in self._on_shifts:
                own += self._through_shifts(l, loadings * by_reference[:, [l]])
            for pair, each in by_error.items():
                own += self.errors.through(*pair, loadings * each[:, None])
            yield regression, own
            effects = effects - loadings  # the second regression undoes a change in the substudy
        for l in np.flatnonzero(slopes.any(axis=0)).tolist():
            yield self.regressions[l], self.through_values(l, effects * slopes[:, [l]])

    def load(self, mixing: Mixing, base: _core.Equations, beta: Floats) -> None:
        """Through the residuals. Their effect through the instruments has mean 0."""
        falls = self.through_columns(base.row_falls(beta, self.panel.threads))
        mixing.attach(
            "calibration", np.tensordot(beta[self.panel.n_exact :], falls, 1), weighted=True
        )
        mixing.add("calibration", -np.eye(len(beta)))

    def records(self) -> dict[str, Any]:
        return {"proxies": self.proxy_records}


def _smoothed(curves: Curves, values: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    """The columns' means over normal true values about these, and their slopes by Stein's lemma.
    Any such columns would do as instruments; these are near the best."""
    here = curves.at(values)
    columns, slopes = here.copy(), []
    for move in np.diag(np.maximum(spreads, curves.steps)):
        changes = np.array([curves.at(values + node * move) - here for node in _NODES])
        columns += np.tensordot(_MASSES / _MASSES.sum(), changes, 1)
        slopes.append(np.tensordot(_NODES * _MASSES / _MASSES.sum(), changes, 1) / move.max())
    return columns, np.stack(slopes, axis=-1)
