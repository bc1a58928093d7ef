"""A time to an event, and proportional hazards."""

import math
from typing import Any

import numpy as np

from ..._data.outcome import Response
from ..._data.panel import Panel
from ..._types import AnyArray, Floats
from ...errors import ConvergenceError, ElrepError, listing
from ..failures import errors_too_large, involved_columns
from ..hazards import (
    start_corrected_hazards,
    start_hazards_on_means,
    start_partial_likelihood,
    start_predicted_hazards,
)
from ..plan import Family, Refusal
from .events import check_events, event_among, values_of
from .generalized import NO_CONTRASTS

_MOST_OUTCOMES = 20  # with more values, the column is likelier a time than the kinds of an end
_NO_CORRELATION = (
    "corr={corr!r} has no meaning for a time to an event, where a subject's rows follow one "
    "another and the standard errors allow for their dependence. Leave the option out."
)


class Cox(Family):
    code = 2  # the core takes its weights from the Poisson family
    regression = "Cox regression"
    identity_link = False
    takes_labels = follows_time = True
    usual_corr = "independence"
    shows_ratios = True
    refusals = (
        *NO_CONTRASTS,
        *(Refusal("corr", x, _NO_CORRELATION) for x in ("exchangeable", "ar1", "unstructured")),
        Refusal(
            "calibration",
            "bootstrap",
            "calibration='bootstrap' redraws the subjects' moments, but not the risk sets that a "
            "Cox model's are made from. Use the default calibration.",
        ),
    )
    without_dropout = (
        "dropout has no meaning for a time to an event: those who leave are censored, and count "
        "for as long as they were followed. Leave the option out; if leaving depends on something, "
        "put that in the model."
    )
    naive = ordinary = staticmethod(start_partial_likelihood)
    on_means = staticmethod(start_hazards_on_means)
    corrected = curved = pooled = staticmethod(start_corrected_hazards)
    predicted = staticmethod(start_predicted_hazards)

    def read(self, values: Floats, labels: AnyArray | None, event: Any, name: str) -> Response:
        """1 for the event, and 0 for every other end of follow-up."""
        codes, _, levels, words = values_of(values, labels)
        if event is None and (labels is not None or not set(levels) <= {0, 1}):
            event = _usual_event(levels, words, name)
        if event is None:
            return Response(values, "1", censored=("0",))
        chosen = event_among(words, event, name)
        censored = tuple(words[:chosen] + words[chosen + 1 :])
        y = np.where(np.isnan(values), np.nan, values == codes[chosen])
        alike = [x for x in censored if x.strip().lower() == words[chosen].strip().lower()]
        warning = (
            f"The event is {name} = {words[chosen]!r}, and {listing(alike)} counts as censored. If "
            "they are the same, spell them alike."
        )
        return Response(y, words[chosen], (warning,) if alike else (), censored)

    def check(self, y: Floats, name: str, coefficients: int) -> list[str]:
        return check_events(int(np.count_nonzero(y)), math.inf, name, coefficients)

    def mean(self, eta: Floats) -> Floats:
        """The relative hazard."""
        with np.errstate(over="ignore"):
            return np.exp(eta)

    variance = mean

    def unexplained(self, y: Floats, eta: Floats) -> Floats:
        return y

    def draw(self, eta: Floats, noise: Floats, variance: float, overdispersion: float) -> Floats:
        raise ElrepError("Times to an event have a generator of their own: use datasets.cohort.")

    def level(self, panel: Panel) -> float:
        assert panel.risk is not None
        return math.log(panel.risk.events.mean())

    def no_fit(self, panel: Panel, heading: Floats) -> ConvergenceError:
        """The partial likelihood is concave, so it can only have risen for ever."""
        return ConvergenceError(
            f"There is separation: {listing(involved_columns(panel, heading))} sets the events "
            "apart from all others at risk, so its hazard ratio would be 0 or infinite. Merge any "
            "category that has no events, or all of them, which may be the reference; check for "
            "extreme values; or leave out the term."
        )

    def no_root(self, panel: Panel) -> ConvergenceError:
        return errors_too_large(panel, "method='rc'")

    def ratio_name(self, of_risks: bool) -> str:
        return "hazard ratio"

    def count_events(self, panel: Panel) -> int:
        assert panel.risk is not None
        return int(np.count_nonzero(panel.risk.events))

    def mean_name(self, panel: Panel) -> str:
        return "risk"

    def mean_limits(self, means: Floats, reach: Floats) -> Floats:
        """On the log of the cumulative hazard."""
        hazards = -np.log1p(-means)
        limits: Floats = -np.expm1(-hazards * self.mean(reach / ((1 - means) * hazards)))
        return limits

    def facts(self, response: str, event: str | None) -> list[tuple[str, str]]:
        return [("Family", "Cox, proportional hazards")]


def _usual_event(levels: list[Any], words: list[str], name: str) -> Any:
    """That of R's coding, 1 and 2, or of truth values."""
    if levels in ([1, 2], [0, 1]):
        return words[1]
    if len(levels) > _MOST_OUTCOMES:
        raise ElrepError(
            f"The event {name!r} has {len(levels):,} different values. The order is Surv(time, "
            "event) or Surv(start, stop, event), where the event is 1 or 0."
        )
    raise ElrepError(
        f"{name!r} has {listing(words) or 'no values'}, so it is not clear which is the event. "
        "Name that with event=, and all others count as censored. Set codes for missing values "
        "to NaN first."
    )
