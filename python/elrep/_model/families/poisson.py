"""A count or another response from 0 up, and the log link."""

import math

import numpy as np

from ..._data.panel import Panel
from ..._types import Floats
from .events import check_events
from .generalized import Generalized, refuse_values


class Poisson(Generalized):
    code = 2
    regression = "Poisson regression"
    title = "Poisson, log link"
    ratio = "rate ratio"
    errors_outgrow_noise = True

    def check(self, y: Floats, name: str, coefficients: int) -> list[str]:
        rule = "With family='poisson' the response must be 0 or more"
        refuse_values(y, y < 0, name, rule, "Set codes for missing values to NaN")
        return check_events(int(np.count_nonzero(y)), math.inf, name, coefficients)

    def ratio_name(self, of_risks: bool) -> str:
        return "risk ratio" if of_risks else self.ratio

    def mean_name(self, panel: Panel) -> str:
        return "rate" if panel.names.offset else super().mean_name(panel)

    def link(self, mean: float) -> float:
        return math.log(mean)

    def mean(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    variance = mean

    def draw(self, eta: Floats, noise: Floats, variance: float, overdispersion: float) -> Floats:
        from scipy import special, stats

        mean, above = self.mean(eta), special.ndtr(-noise)
        if not overdispersion:
            return np.asarray(stats.poisson.isf(above, mean))
        size, chance = 1 / overdispersion, 1 / (1 + overdispersion * mean)
        return np.asarray(stats.nbinom.isf(above, size, chance))

    def separates(self, y: Floats, change: Floats, slack: float) -> bool:
        return bool((np.where(y > 0, np.abs(change), change) < slack).all())
