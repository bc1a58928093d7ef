"""What binary and count outcomes share: their equations, and the ways in which those fail."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ..._data.panel import Panel
from ..._data.rows import Names
from ..._types import Flags, Floats
from ...errors import ConvergenceError, ElrepError, listing
from ..corrected import start_corrected
from ..failures import errors_too_large, involved, no_ordinary_fit
from ..ordinary import start_ordinary
from ..plan import NO_TIES, Family, Refusal
from ..pooled_rows import start_on_means, start_pooled
from ..regression_calibration import start_predicted
from .exposure import unlogged_offset

_SLACK = 1e-4  # of the largest change in the linear predictor along a search's heading
_WHY_NO_CONTRASTS = (
    "contrasts={contrasts!r} needs a linear model, and family={family!r} has no contrasts. Leave "
    "the option out."
)
NO_CONTRASTS = tuple(Refusal("contrasts", each, _WHY_NO_CONTRASTS) for each in ("fixed", "paper"))


class Generalized(Family):
    identity_link = False
    refusals = (*NO_CONTRASTS, NO_TIES)
    naive = ordinary = staticmethod(start_ordinary)
    corrected = curved = staticmethod(start_corrected)
    predicted = staticmethod(start_predicted)
    pooled, on_means = staticmethod(start_pooled), staticmethod(start_on_means)
    no_root = staticmethod(errors_too_large)
    title: ClassVar[str]
    ratio: ClassVar[str]

    @abstractmethod
    def link(self, mean: float) -> float: ...

    @abstractmethod
    def separates(self, y: Floats, change: Floats, slack: float) -> bool:
        """Whether the likelihood rises for ever as the linear predictor moves by `change`."""

    def culprits(self, y: Floats, design: Floats, involved: Flags) -> Flags:
        """The columns to blame for that, among those that take part."""
        return involved

    def doubts(self, panel: Panel, y: Floats) -> tuple[str, ...]:
        return unlogged_offset(panel, y, self.mean, self.variance)

    def mean_limits(self, means: Floats, reach: Floats) -> Floats:
        eta = np.array([self.link(each) for each in means])
        return self.mean(eta + reach / self.variance(eta))  # a canonical link's slope

    def unexplained(self, y: Floats, eta: Floats) -> Floats:
        return y

    def level(self, panel: Panel) -> float:
        return self.link(panel.response_mean) - (panel.offset.mean() if len(panel.offset) else 0)

    def no_fit(self, panel: Panel, heading: Floats) -> ConvergenceError:
        exact, readings, y, _ = panel.user_columns()
        design, names = np.hstack([exact, np.nanmean(readings, axis=1)]), panel.names
        direction = panel.basis.to_user @ heading
        change = design @ direction
        slack = _SLACK * np.abs(change).max()
        if not (slack > 0 and self.separates(y, change, slack)):
            return no_ordinary_fit(panel)
        culprits = self.culprits(y, design, involved(design, direction))
        found = _alike_in_reference(names, y, design, culprits) or (
            f"{listing(np.array(names.columns)[culprits])} predicts {names.response!r} perfectly "
            "in some or all rows, so its coefficient"
        )
        return ConvergenceError(
            f"There is separation: {found} would be infinite. Merge the categories in which all "
            "outcomes are alike, or leave out the term."
        )

    def ratio_name(self, of_risks: bool) -> str:
        return self.ratio

    def count_events(self, panel: Panel) -> int | None:
        y = panel.user_columns().response
        return round(y.sum()) if np.allclose(y, y.round(), rtol=0) else None

    def facts(self, response: str, event: str | None) -> list[tuple[str, str]]:
        return [("Family", self.title + (f"; the event is {response} = {event}" if event else ""))]


def _alike_in_reference(names: Names, y: Floats, design: Floats, culprits: Flags) -> str | None:
    """A reference level has no column to blame, so its fault would be laid to all the others."""
    for term, (dummies, level) in names.references.items():
        own = np.isin(names.columns, dummies)
        outcomes = y[~design[:, own].round().any(axis=1)]
        if culprits[own].any() and len(outcomes) and np.ptp(outcomes.round(6)) == 0:
            return (
                f"{names.response!r} has {'only' if outcomes[0] > 0.5 else 'no'} events in the "
                f"reference level {level!r} of {term!r}, so the other levels' coefficients"
            )
    return None


def refuse_values(y: Floats, outside: Flags, name: str, rule: str, remedy: str) -> None:
    if outside.any():
        first = y[outside.argmax()]
        raise ElrepError(
            f"{rule}, but {name!r} is {first:g} in {np.count_nonzero(y == first)} row(s). {remedy}."
        )
