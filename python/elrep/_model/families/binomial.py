"""A binary response, and the logit link."""

import math
from typing import Any

import numpy as np

from ..._data.outcome import Response
from ..._data.panel import Panel
from ..._types import AnyArray, Flags, Floats, Ints
from ...errors import ElrepError, listing
from .events import check_events, doubts_on_default, event_among, place_of, values_of
from .generalized import Generalized, refuse_values

_MOST_CODES = 3  # such as refused, does not know and not asked
_NO_TOTALS = (
    "There are no binomial totals: give each trial a row with 0 or 1, or fit the number of events "
    "with family='poisson' and the log of the number of trials as the offset"
)


class Binomial(Generalized):
    code = 1
    regression = "logistic regression"
    title = "logistic"
    ratio = "odds ratio"
    takes_labels = True

    def read(self, values: Floats, labels: AnyArray | None, event: Any, name: str) -> Response:
        """1 for the event, which is by default the later label, and 0 for the other outcome."""
        if labels is None and event is None:
            return Response(values, "1")
        codes, counts, levels, words = values_of(values, labels)
        if len(words) != 2:
            raise ElrepError(
                f"A binary response needs two values, but {name!r} has {listing(words) or 'none'} "
                f"in the rows used. {_to_two_values(name, levels, counts, event)}."
            )
        chosen = 1 if event is None else event_among(words, event, name)
        y = np.where(np.isnan(values), np.nan, values == codes[chosen])
        return Response(y, words[chosen], doubts_on_default(name, *words) if event is None else ())

    def check(self, y: Floats, name: str, coefficients: int) -> list[str]:
        if (outside := (y != 0) & (y != 1)).any():
            levels, counts = np.unique(y, return_counts=True)
            remedy = _to_two_values(name, levels.tolist(), counts, None)
            rule = "With family='binomial' the response must be 0 or 1"
            refuse_values(y, outside, name, rule, remedy)
        events = int(np.count_nonzero(y))
        return check_events(events, len(y) - events, name, coefficients)

    def mean_name(self, panel: Panel) -> str:
        return "risk"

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


def _to_two_values(name: str, levels: list[Any], counts: Ints, event: Any) -> str:
    """The remedy for a response with these levels."""
    levels = [int(x) if isinstance(x, float) and x.is_integer() else x for x in levels]
    if len(levels) < 2:
        return "Check that it is the right column"
    if any(isinstance(x, float) for x in levels) and 0 <= levels[0] <= levels[-1] <= 1:
        return f"It looks like a proportion. {_NO_TOTALS}"
    if len(levels) == 2:
        return f"Name the one of {levels[0]} and {levels[1]} that is the event with event="
    column = f"data[{name!r}]"
    if len({str(x).strip().lower() for x in levels}) == 2:
        return f"Spell them alike, with {column} = {column}.str.strip().str.lower()"
    # The outcomes are the two commonest values, and codes for missing ones are rarer.
    *others, first, second = (levels[j] for j in np.argsort(counts, kind="stable"))
    place = place_of(event, [*map(str, levels)])
    chosen = levels[max(levels.index(first), levels.index(second)) if place is None else place]
    remedy = (
        f"To count all but one value as no event, write the response like I({name} == {chosen!r})"
        f"{'' if event is None else ' and leave out event='}"
    )
    if len(others) <= _MOST_CODES and chosen not in others:
        masked = f"{column} = {column}.mask({column}.isin({others}))"
        remedy = (
            f"If {listing(others)} means missing, say so with {masked} or --na-values. {remedy}"
        )
    counted = levels[:3] == [0, 1, 2]
    return f"{remedy}. Or it may count events. {_NO_TOTALS}" if counted else remedy
