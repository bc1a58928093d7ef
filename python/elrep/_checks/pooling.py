"""Whether fits may be pooled."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._inference.fit import Fit
from .._types import Floats
from ..errors import ElrepError, listing

_SAME = 1e-9  # of a column's largest value
_INCIDENTAL = ("threads", "seed", "resamples")  # the options that move no estimate or variance
_STRAY = 0.01  # of the rows: so few may be in one table's subpopulation alone


def _model_of(fit: Fit) -> dict[str, Any]:
    panel, names, risk = fit.panel, fit.panel.names, fit.panel.risk
    strata = risk and risk.follow_up.strata
    return {
        "response": (*(risk.follow_up.names if risk else ()), names.response),
        "coefficients": fit.names,
        "reference levels": sorted(x[1] for x in names.references.values()),
        "replicates": fit.model.replicates,
        "proxies": panel.validation and panel.validation.listed,
        **{name: x for name, x in vars(fit.options).items() if name not in _INCIDENTAL},
        "event": names.event,
        "offset": names.offset,
        "baseline strata": strata and list(strata.names),
        "subject": names.subject,
        "time": names.time,
        "design": panel.survey and panel.survey.names,
        "subpopulation": panel.subpopulation,
        "dropout": panel.dropout and panel.dropout.text,
        "number of rows": panel.n_rows + sum(panel.accounting.rows_dropped.values()),
    }


def refuse_unlike(fits: Sequence[Fit]) -> None:
    """Each coefficient must mean the same in all."""
    first, learnt = _model_of(fits[0]), fits[0].model.learnt
    for number, fit in enumerate(fits[1:], 2):
        for what, value in _model_of(fit).items():
            if value != first[what]:
                raise ElrepError(
                    f"Results 1 and {number} differ in their {what}: {first[what]!r} and "
                    f"{value!r}. Pool the fits of one model to imputed copies of one table, in "
                    "each of which every category occurs, and cut has the same edges."
                )
        theirs = fit.model.learnt
        if unlike := [x for x, own in learnt.items() if not _same(own, theirs[x])]:
            raise ElrepError(
                f"{listing(unlike)} has learnt other knots, centres or scales in result {number} "
                "than in the first, so its coefficients do not mean the same. Fit the tables with "
                "elrep.fit_imputed, which gives them one design."
            )


def refuse_unimputed(fits: Sequence[Fit]) -> None:
    for number, fit in enumerate(fits, 1):
        for reason, count in fit.panel.accounting.rows_dropped.items():
            elsewhere = sum(reason in x.panel.accounting.rows_dropped for x in fits) > 1
            if reason.endswith(" missing") and not elsewhere and count > _STRAY * fit.panel.n_rows:
                raise ElrepError(
                    f"Result {number} alone has left out {count:,} rows ({reason}), so it seems to "
                    "be that of the data before imputation. Pool only the imputed tables."
                )


def _same(first: Floats, second: Floats) -> bool:
    tolerance = _SAME * np.nanmax(np.abs(first), initial=0)
    return first.shape == second.shape and np.allclose(first, second, 0, tolerance, True)
