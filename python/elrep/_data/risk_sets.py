"""Who is at risk at each event, and the columns as a model of hazards takes them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._types import Flags, Floats, Ints
from ..errors import ElrepError, listing
from .covariates import mean_reading
from .follow_up import FollowUp
from .grouping import NO_ORDER, effective_number
from .rows import Data, Rows, given_positions

_ROUNDING = 1e-12  # of a column's size
_FEWEST_EVENTS = 5  # behind a coefficient, for its variance to be known at all
_SMALL_SETS = 0.05  # an event's mean share of its risk set, by which variances are then too small


@dataclass
class Risk:
    """In the panel's order of rows."""

    follow_up: FollowUp
    events: Flags
    weights: Floats  # for sampling; empty if all are 1
    # Strata x the model's columns: what the panel's have lost, which the baseline hazards absorb.
    centres: Floats
    event_means: Floats  # of the columns without those

    @cached_property
    def strata(self) -> Ints:
        """Each row's; empty if there is one."""
        strata = self.follow_up.strata
        return strata.codes.astype(np.int64) if strata else NO_ORDER

    @property
    def row_weights(self) -> Floats:
        return self.weights if len(self.weights) else np.ones(len(self.events))

    @property
    def row_centres(self) -> Floats:
        return self.centres[self.strata] if len(self.strata) else self.centres

    @cached_property
    def sets(self) -> _core.RiskSets:
        times = self.follow_up
        start = np.empty(0) if times.start is None else times.start
        return _core.RiskSets(start, times.stop, self.events, self.strata, times.tolerance)

    @property
    def event_sets(self) -> Ints:
        """The risk set of each row that has an event."""
        sets: Ints = self.sets.last[self.events] - 1
        return sets

    def at_events(self, values: Floats) -> Floats:
        """For each risk set, the sums of the rows' columns over its events."""
        return _core.group_sums(values[self.events], self.event_sets, len(self.sets.times))

    def expected_events(self, hazards: Floats) -> Floats:
        """Of each row, from its relative hazard and Breslow's baseline."""
        weights = self.row_weights[:, None]
        at_risk = self.sets.at_risk(weights * hazards[:, None])
        steps = self.at_events(weights) / at_risk.clip(1e-300)
        return hazards * self.sets.while_at_risk(steps)[:, 0]

    def followed(self, stratum: int, times: Floats) -> tuple[Ints, float]:
        """How many of a stratum's rows are at risk at each time; and when the last leaves."""
        rows = self.strata == stratum if len(self.strata) else slice(None)
        start, tolerance = self.follow_up.start, self.follow_up.tolerance
        stops = np.sort(self.follow_up.stop[rows]) + tolerance
        entered = (
            len(stops) if start is None else np.sort(start[rows] + tolerance).searchsorted(times)
        )
        return entered - stops.searchsorted(times), float(stops[-1])

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "sets"}


def with_risk_sets(data: Data, rows: Rows, weights: Floats) -> tuple[Data, Risk]:
    """The columns lose their strata's means, since there is no intercept to take those. The
    response becomes the event less its expectation without covariates: the log-rank score, by
    which the checks of assumptions see the outcome."""
    assert data.follow_up is not None
    used = rows.order if len(rows.order) else np.arange(len(data.response))
    times, positions = data.follow_up.take(used), given_positions(data, rows)
    times.check(positions if len(positions) else used)
    times.refuse_overlaps(rows.starts, rows.labels, data.names.subject)
    risk = Risk(times, data.response[used] == 1, weights, np.empty((0, 0)), np.empty(0))

    p0, centres = data.exact.shape[1], []
    for name, values in zip(
        data.names.columns, [*data.exact.T, *mean_reading(data.readings).T], strict=True
    ):
        centres.append(_stratum_means(rows.take(values), risk, name))
    risk.centres = lost = np.transpose(centres)
    if len(risk.strata):
        lost = np.zeros((len(data.response), len(centres)))
        lost[used] = risk.row_centres
    response = np.zeros(len(data.response))
    response[used] = risk.events - risk.expected_events(np.ones(len(used)))
    exact, readings = data.exact - lost[:, :p0], data.readings - lost[:, None, p0:]
    ends = used[risk.events]
    at_events = np.hstack([exact[ends], mean_reading(readings[ends])])
    risk.event_means = np.average(at_events, 0, risk.row_weights[risk.events])
    warnings = (
        *data.warnings,
        *times.warnings(not data.keys.by_row),
        *_on_strata(data, risk),
        *_on_few_events(at_events - risk.event_means, data.names.columns),
    )
    return replace(data, response=response, exact=exact, readings=readings, warnings=warnings), risk


def _on_few_events(deviations: Floats, names: list[str]) -> list[str]:
    """By the effective number of events in each coefficient's least-squares weights, which for a
    rare category, or one that is compared with a rare reference, is the number that it has."""
    if len(deviations) < _FEWEST_EVENTS * len(names):  # which has a caution of its own
        return []
    deviations = deviations / np.abs(deviations).max(axis=0).clip(1e-300)
    solver = np.linalg.pinv(deviations.T @ deviations, _ROUNDING, hermitian=True)
    few = effective_number((deviations @ solver) ** 2 + 1e-100) < _FEWEST_EVENTS
    warning = (
        f"The estimates for {listing([names[j] for j in np.flatnonzero(few)])} rest on fewer than "
        f"{_FEWEST_EVENTS} events, in effect, and their intervals may be far too short. Merge rare "
        "categories, of which the reference may be one; check extreme values."
    )
    return [warning] if few.any() else []


def _stratum_means(values: Floats, risk: Risk, name: str) -> Floats:
    strata, means = risk.follow_up.strata, np.array([values.mean()])
    if strata:
        means = np.bincount(risk.strata, values) / np.bincount(risk.strata)
    least, most = values.min(), values.max()
    spread = np.abs(values - means[risk.strata]).max() if strata else most - least
    if spread > _ROUNDING * max(most, -least):
        return means
    where = f"each stratum of {listing(strata.names)}" if strata else "the rows used"
    raise ElrepError(
        f"The column {name!r} is constant in {where}, so the baseline hazard absorbs it. Remove "
        "it from the model."
    )


def _on_strata(data: Data, risk: Risk) -> list[str]:
    design, strata = data.sampling, risk.follow_up.strata
    if design and design.strata and not (design.sampling_weights or design.cluster or strata):
        return [
            "strata= names a survey's strata, which change only the standard errors. For a "
            "baseline hazard in each stratum, write strata(...) in the formula, or give "
            "fit_arrays baseline_strata=."
        ]
    if not strata or len(strata.labels) == 1 or (design and design.cluster):
        return []
    sizes = risk.sets.at_risk(np.ones((len(risk.events), 1)))[risk.event_sets]
    if np.mean(1 / sizes) < _SMALL_SETS:
        return []
    return [
        f"The strata of {listing(strata.names)} leave few at risk at each event, as matched sets "
        "do. A stratum's subjects are then not independent, and intervals may be far too short. "
        "Name the strata in cluster= as well, or merge them."
    ]
