"""Say why an ordinary logistic or Poisson fit has no finite estimate."""

from __future__ import annotations

import numpy as np

from .._data.panel import Panel
from .._types import Floats
from ..errors import ConvergenceError, listing

_SLACK = 1e-4  # of the largest change in the linear predictor along the search's heading
_INVOLVED = 0.05  # of the largest column's part in that change


def explain_no_fit(panel: Panel, family: str, heading: Floats) -> ConvergenceError:
    """The likelihood rises for ever along `heading` exactly if that separates the outcomes."""
    exact, readings, y, _ = panel.user_columns()
    design, names = np.hstack([exact, np.nanmean(readings, axis=1)]), panel.names
    direction = panel.basis.to_user @ heading
    change = design @ direction
    slack = _SLACK * np.abs(change).max()
    most = np.inf if family == "binomial" else slack
    events = y > 0.5 if family == "binomial" else y > 0
    if not (
        slack > 0
        and (change[~events] < slack).all()
        and (change[events] > -slack).all()
        and (change[events] < most).all()
    ):
        return ConvergenceError(
            f"The model for {names.response!r} did not converge even with the readings taken as "
            "exact. Check for extreme values in the covariates and the offset, or use fewer terms."
        )
    parts = np.abs(direction) * np.ptp(design, axis=0)
    involved = parts > _INVOLVED * parts.max()
    if family == "binomial":
        ones, zeros = design[events], design[~events]
        alone = (ones.min(axis=0) > zeros.max(axis=0)) | (ones.max(axis=0) < zeros.min(axis=0))
        involved = alone & involved if (alone & involved).any() else involved
    return ConvergenceError(
        f"There is separation: {listing(np.array(names.columns)[involved])} predicts "
        f"{names.response!r} perfectly in some or all rows, so its coefficient would be infinite. "
        "Merge the categories in which all outcomes are alike, or leave out the term."
    )
