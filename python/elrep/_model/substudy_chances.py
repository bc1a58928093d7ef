"""Each row's chance of being in a substudy, for weights that make the substudy like the rest.

The model is logistic in the exact columns, the proxies, a Cox model's large strata and the outcome.
The proxies' prediction and the outcome enter as a line and steps at their quantiles, since a design
often takes more of those beyond some value.
"""

import numpy as np

from .._data.panel import Panel
from .._types import Flags, Floats
from .at_risk import large_strata

_MOST_STEPS = 30
_DEPENDENT = 1e-8  # a singular value of the standardised terms, over the largest
# Of the mean log likelihood. It keeps the slopes finite where a group is wholly in or out.
_RIDGE = 1e-9
_NO_CHANCE = 1e-3  # of the average one
_MOST_ROUNDS, _SETTLED = 100, 1e-7


def _stepped(values: Floats, steps: int) -> list[Floats]:
    """Each step is between two values, however those are rounded."""
    edges = np.unique(np.quantile(values, np.arange(1, steps) / steps, method="lower"))
    return [values, *(1.0 * (values > edge + _DEPENDENT * values.std()) for edge in edges)]


def selection_terms(panel: Panel, given: Floats) -> Floats:
    """Orthonormal ones. `given` are the exact columns."""
    assert panel.validation is not None
    read = np.count_nonzero(~np.isnan(panel.validation.references).all(axis=1), axis=0).min()
    steps = min(int(read ** (1 / 3)), _MOST_STEPS)  # as for a histogram
    terms = [*given.T, *panel.validation.proxies.T]
    # Not the panel's own stand-ins, which the rows that were left out helped to make.
    terms += (term for each in panel.validation.stand_ins().T for term in _stepped(each, steps))
    if (risk := panel.risk) and len(risk.strata):
        groups = large_strata(risk)[risk.strata]
        terms += (1.0 * (groups == each) for each in np.unique(groups))
    response = panel.user_columns().response
    terms += [response, 1.0 * risk.events] if risk else _stepped(response, steps)
    design = np.transpose(terms)
    sizes = np.abs(design).max(axis=0).clip(1e-300)
    design = np.column_stack([np.ones(len(design)), (design - design.mean(axis=0)) / sizes])
    _, values, directions = np.linalg.svd(np.linalg.qr(design, mode="r"))
    kept = values > _DEPENDENT * values[0]
    basis: Floats = design @ (directions[kept].T / values[kept] * len(design) ** 0.5)
    return basis


class Chances:
    def __init__(self, panel: Panel, terms: Floats, rows: Flags) -> None:
        weights = panel.row_weights if len(panel.row_weights) else np.ones(panel.n_rows)
        weights, slopes = weights / weights.sum(), np.zeros(terms.shape[1])

        def loss(slopes: Floats) -> float:
            eta = np.where(rows, -1, 1) * (terms @ slopes)
            return float(weights @ np.logaddexp(0, eta) + _RIDGE / 2 * slopes @ slopes)

        for _ in range(_MOST_ROUNDS):  # of Newton's method, on a convex loss
            self.values: Floats = np.exp(-np.logaddexp(0, -terms @ slopes))
            pulls = weights * (rows - self.values)
            information = (terms.T * (weights * self.values * (1 - self.values))) @ terms
            inverse = np.linalg.inv(information + _RIDGE * np.eye(len(slopes)))
            step, here = inverse @ (pulls @ terms - _RIDGE * slopes), loss(slopes)
            while np.abs(step).max() > _SETTLED and loss(slopes + step) > here:
                step /= 2
            if np.abs(step).max() <= _SETTLED:
                break
            slopes += step
        self._terms = terms
        # The share of a row's weight that its own presence in the substudy has taken away.
        self.leverages: Floats = (
            rows * pulls * (1 - self.values) * np.einsum("ij,ij->i", terms @ inverse, terms)
        )
        # The share of all rows that are of a kind which the substudy lacks.
        self.unrepresented = float(weights @ (self.values < _NO_CHANCE * (weights @ rows)))
        self._influences = panel.by_subject(pulls[:, None] * terms) @ inverse

    def through_weights(self, parts: Floats) -> Floats:
        """Each subject's influence on totals to which the rows, so weighted, bring these parts."""
        slopes = np.einsum("i,ij,ip->jp", self.values - 1, self._terms, parts)
        influences: Floats = self._influences @ slopes
        return influences
