"""Warnings that an effect, though computed as asked, may not be what the user takes it for."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._data.covariates import mean_reading
from .._data.panel import Panel
from .._inference.averages import Margins
from .._types import Floats
from ..errors import listing, warn
from .settings import Sampled, Settings

_FEWEST_BEYOND = 10  # subjects, on whom a curve's end rests
_SHIFTED, _RARE = 0.1, 0.05  # SDs, by which a curve visibly moves; and a share of the rows
_LOPSIDED = 3  # a sound curve's limits are seldom 1.5 times as far
_FEW_ODD = 0.05  # of the clusters with several rows


def warn_if_beyond(sampled: Sampled, name: str, values: list[Any], groups: Settings) -> None:
    """A straight line may be followed beyond the data; a curve's end is a guess."""
    if not values or sampled.variables.levels(name):
        return
    starts = sampled.fit.panel.starts[:-1]
    for where, seen in _within(sampled, name, groups):
        low = np.sort(np.fmin.reduceat(seen, starts))[:_FEWEST_BEYOND][-1]
        high = -np.sort(-np.fmax.reduceat(seen, starts))[:_FEWEST_BEYOND][-1]
        beyond = [f"{x:.4g}" for x in dict.fromkeys(values) if not low <= x <= high]
        if beyond and not sampled.is_straight(name):
            remedy = f" Keep between {low:.4g} and {high:.4g}." if low < high else ""
            warn(
                f"The curve of {name!r} is poorly determined at {listing(beyond)}{where}: fewer "
                f"than {_FEWEST_BEYOND} subjects lie so far out, so it is an extrapolation that "
                f"its interval does not allow for.{remedy}"
            )
            return


def warn_if_lopsided(names: list[str], margins: Margins, cutoff: float) -> None:
    """`cutoff` is the square of a usual limit's distance, in standard errors."""
    reach = np.maximum(margins.below, margins.above)
    far = np.isfinite(reach) & (reach > _LOPSIDED * cutoff**0.5 * margins.error)
    if far.any():
        others = f" and {far.sum() - 1} more" * bool(far.sum() > 1)
        warn(
            f"The curve is poorly determined at {names[far.argmax()]!r}{others}, where a limit "
            f"lies over {_LOPSIDED} times as far as the standard error implies. Report the limits, "
            "or use a smaller df."
        )


def _within(sampled: Sampled, name: str, groups: Settings) -> Iterator[tuple[str, Floats]]:
    """Its values in all rows; and in each category that it interacts with, with NaN outside."""
    seen = sampled.variables.observed(name).astype(float)
    yield "", seen
    for other, chosen in groups.items():
        theirs = sampled.variables.observed(other)
        if sampled.variables.levels(other) or len(pd.unique(theirs)) <= 2:
            for each in dict.fromkeys(chosen):
                yield f" where {other} = {each}", np.where(theirs == each, seen, np.nan)


def warn_if_shifted(sampled: Sampled, name: str) -> None:
    """True values are on the scale of the average replicate, however rare one of them is."""
    true, fit = sampled.true, sampled.fit
    if name not in true.names or not fit.plan.centres_means(fit.panel):
        return
    readings, means, weights = true.as_read(true.names.index(name))
    gap = np.einsum("i,i", weights, means - mean_reading(readings))
    shares = np.mean(~np.isnan(readings), axis=0)
    if abs(gap) > _SHIFTED * means.std() and shares[shares > 0].min() < _RARE:
        warn(
            f"The values of {name!r} are on the scale of its replicates' average, which lies "
            f"{abs(gap):.3g} {'above' if gap > 0 else 'below'} the readings taken, since a rare "
            "replicate runs apart from the rest. Allow for that, or leave that replicate out."
        )


def warn_if_rows_are_spells(panel: Panel) -> None:
    """Without `subject` each row counts as a person, though a cluster may be one person's
    spells at risk: they then follow one another, or all but the last end in an event."""
    risk, survey = panel.risk, panel.survey
    if not (risk and survey and survey.clustered and panel.positions is not None):
        return
    units, times = survey.units, risk.follow_up
    odd = np.bincount(units, ~risk.events) > 1
    if times.start is not None:
        order = np.lexsort((times.start, units))
        overlaps = times.start[order][1:] < times.stop[order][:-1] - times.tolerance
        overlaps &= np.diff(units[order]) == 0
        odd &= np.bincount(units[order][1:], overlaps, len(odd)) > 0
    if (several := np.bincount(units) > 1).any() and odd[several].mean() < _FEW_ODD:
        warn(
            "Each row counts as a person in this average, but a cluster's rows look like one "
            "person's spells at risk, and those with many then count for too much. Fit with "
            "subject= and Surv(start, stop, event), or fit each person's first spell alone."
        )
