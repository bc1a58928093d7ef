"""The scale and the limits of predictions."""

from collections.abc import Callable

import numpy as np

from .._inference.averages import combination_margins
from .._inference.fit import Fit
from .._inference.records import as_ratios
from .._settings.checks import check_alpha, check_choice
from .._types import Floats
from ..errors import ElrepError


def prediction_scale(fit: Fit, which: str | None, exponentiate: bool) -> Callable[[Floats], Floats]:
    """What takes a linear predictor to it."""
    timed = fit.panel.risk is not None
    which = ("linear" if timed else "mean") if which is None else which
    check_choice("which", which, ("mean", "linear"))
    if timed and which == "mean":
        raise ElrepError("A Cox model has no mean response. Use survival(), or which='linear'.")
    if not exponentiate:
        return fit.family.mean if which == "mean" else np.asarray
    fit.scale(exponentiate)  # refuses a linear model
    if which == "mean":
        raise ElrepError(
            "The mean is not a logarithm. Leave exponentiate out, or pass which='linear'."
        )
    return as_ratios


def prediction_limits(
    fit: Fit, matrix: Floats, eta: Floats, alpha: float, kind: str | None
) -> Floats:
    """Rows x (the linear predictor, its lower limit, its upper one)."""
    check_alpha(alpha)
    names = [f"new row {j + 1}" for j in range(len(matrix))]
    _, below, above = combination_margins(
        fit, np.nan_to_num(matrix), names, alpha, fit.is_wald(kind)
    )
    return np.column_stack([eta, eta - below, eta + above])
