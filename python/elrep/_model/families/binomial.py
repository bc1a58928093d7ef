"""A binary response, and the logit link."""

import math
from typing import Any

import numpy as np

from ..._types import AnyArray, Flags, Floats
from ...errors import ElrepError, listing
from .generalized import Generalized, check_events, refuse_values


class Binomial(Generalized):
    code = 1
    title = "logistic"
    ratio = "odds ratio"
    takes_labels = True

    def read(
        self, values: Floats, labels: AnyArray | None, event: Any, name: str
    ) -> tuple[Floats, str]:
        """1 for the event, which is by default the later label, and 0 for the other outcome."""
        if labels is None and event is None:
            return values, "1"
        levels = np.unique(values[~np.isnan(values)]).tolist()
        words = [f"{level:g}" if labels is None else str(labels[int(level)]) for level in levels]
        if len(words) != 2:
            remedy = (
                f"Compare it with the event, as in I({name} == {words[-1]!r})" if words[2:] else ""
            )
            raise ElrepError(
                f"A binary response needs two values, but {name!r} has {listing(words) or 'none'} "
                f"in the rows used. {remedy or 'Check that it is the right column'}."
            )
        chosen = words[1] if event is None else _spelling(event, labels is None)
        if chosen not in words:
            raise ElrepError(
                f"event={event!r} is no value of {name!r}. Choose from {listing(words)}."
            )
        return np.where(np.isnan(values), np.nan, values == levels[words.index(chosen)]), chosen

    def check(self, y: Floats, name: str, coefficients: int) -> list[str]:
        rule = "With family='binomial' the response must be 0 or 1"
        remedy = "for two other codes, name the one that is the event with event="
        refuse_values(y, (y != 0) & (y != 1), name, rule, remedy)
        events = int(np.count_nonzero(y))
        return check_events(events, len(y) - events, name, coefficients)

    def link(self, mean: float) -> float:
        return math.log(mean / (1 - mean))

    def mean(self, eta: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # a missing value stays missing
            return np.exp(-np.logaddexp(0, -eta))

    def variance(self, eta: Floats) -> Floats:
        return self.mean(eta) * self.mean(-eta)

    def draw(self, eta: Floats, noise: Floats, variance: float, overdispersion: float) -> Floats:
        from scipy import special

        return np.where(special.ndtr(-noise) < self.mean(eta), 1.0, 0.0)

    def separates(self, y: Floats, change: Floats, slack: float) -> bool:
        return bool((np.where(y > 0.5, -change, change) < slack).all())

    def culprits(self, y: Floats, design: Floats, involved: Flags) -> Flags:
        ones, zeros = design[y > 0.5], design[y <= 0.5]
        alone: Flags = (ones.min(0) > zeros.max(0)) | (ones.max(0) < zeros.min(0))
        return alone & involved if (alone & involved).any() else involved


def _spelling(event: Any, as_number: bool) -> str:
    try:
        return f"{float(event):g}" if as_number else str(event)
    except (TypeError, ValueError):
        return str(event)
