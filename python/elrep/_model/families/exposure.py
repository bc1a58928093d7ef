"""Notice an offset that is the exposure itself, where its logarithm was meant."""

import re
from collections.abc import Callable

import numpy as np

from ..._data.covariates import mean_reading
from ..._data.panel import Panel
from ..._types import Floats

_LOGGED = re.compile(r"(?<![a-z])(log|ln)", re.IGNORECASE)
_LARGEST_LOG = 25  # that of ten times the world's people, for a year
_GLIMPSED = 2000  # rows
_CLEAR = 12  # a difference of Wald statistics, which chance gives under 1 time in 3,000
_STEPS, _SETTLED = 25, 1e-3

Curve = Callable[[Floats], Floats]


def unlogged_offset(panel: Panel, y: Floats, mean: Curve, variance: Curve) -> tuple[str, ...]:
    """Any warning. `mean` and `variance` are functions of the linear predictor."""
    offset, name = panel.offset, panel.names.offset
    if not name or _LOGGED.search(name) or not 0 <= offset.min() < (most := offset.max()):
        return ()  # a constant one only sets the intercept's origin
    step = len(y) // _GLIMPSED + 1
    some = offset[::step]
    if most > _LARGEST_LOG or (most > 2 and (some == some.round()).all()):
        why = "which are not the values of a logarithm"
    elif _seems_proportional(some, y[::step]) and _fits_better_logged(panel, y, mean, variance):
        why = "and the response follows its logarithm much better"
    else:
        return ()
    return (
        f"The offset {name!r} runs from {offset.min():g} to {most:g}, {why}. An offset is added to "
        f"the linear predictor as it is, so for a time at risk or another exposure, give its log: "
        f"offset={f'np.log({name})'!r}.",
    )


def _seems_proportional(offset: Floats, y: Floats) -> bool:
    """Whether a Poisson mean in proportion to it beats one in proportion to its exponential."""
    exposure = offset.clip(1e-300)
    gain = y @ (np.log(exposure) - offset) - y.sum() * np.log(exposure.sum() / np.exp(offset).sum())
    return bool(gain > 0)


def _fits_better_logged(panel: Panel, y: Floats, mean: Curve, variance: Curve) -> bool:
    """Fit the offset and its log as covariates. Are their slopes nearer (0, 1) than (1, 0)?"""
    exact, readings, _, _ = panel.columns()
    rows = panel.offset > 0
    offset, y = panel.offset[rows], y[rows]
    others = np.column_stack([np.ones(len(y)), exact[rows], mean_reading(readings[rows])])
    x = np.column_stack([offset, np.log(offset), others])
    beta = np.zeros(x.shape[1])
    for _ in range(_STEPS):  # Newton's method, by steps of at most 2 in the linear predictor
        weights, residual = variance(x @ beta), y - mean(x @ beta)
        information = x.T * weights @ x
        change = np.linalg.lstsq(information, residual @ x, 1e-12)[0]
        size = np.abs(x @ change).max()
        beta += change / max(1, size / 2)
        if size < _SETTLED:
            break
    # The information on the two slopes, given the other columns.
    given = np.linalg.lstsq(information[2:, 2:], information[2:, :2], 1e-12)[0]
    own = information[:2, :2] - information[:2, 2:] @ given
    as_is, logged = ((beta[:2] - slopes) @ own @ (beta[:2] - slopes) for slopes in np.eye(2))
    # Overdispersion, and a subject's rows, which may all say the same.
    scores = np.zeros(panel.n_rows)
    scores[rows] = residual * ((x[:, :2] - others @ given) @ [1, -1])
    gap = own[0, 0] - 2 * own[0, 1] + own[1, 1]
    dispersion = (panel.by_subject(scores) ** 2).sum() / gap if gap > 0 else np.inf
    return bool(as_is - logged > _CLEAR * max(1, dispersion))
