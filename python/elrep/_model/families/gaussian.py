"""A continuous response, and the linear model."""

import numpy as np

from ..._data.panel import Panel
from ..._types import Floats
from ...errors import ConvergenceError, ElrepError
from ..corrected import start_corrected
from ..failures import no_ordinary_fit, too_weak
from ..linear import start_linear
from ..ordinary import start_ordinary
from ..plan import Family, Method
from ..pooled_rows import start_on_means, start_pooled
from ..regression_calibration import start_predicted


class Gaussian(Family):
    code = 0
    regression = "linear regression"
    identity_link = True
    naive = corrected = staticmethod(start_linear)
    curved = staticmethod(start_corrected)
    ordinary = staticmethod(start_ordinary)
    predicted = staticmethod(start_predicted)
    pooled, on_means = staticmethod(start_pooled), staticmethod(start_on_means)
    no_root = staticmethod(too_weak)

    def mean(self, eta: Floats) -> Floats:
        return eta

    def variance(self, eta: Floats) -> Floats:
        return np.ones(1)  # for every row

    def unexplained(self, y: Floats, eta: Floats) -> Floats:
        return y - eta

    def draw(self, eta: Floats, noise: Floats, variance: float, overdispersion: float) -> Floats:
        return eta + float(variance**0.5) * noise

    def level(self, panel: Panel) -> float:
        return 0.0  # the working response has lost its regression on the exact columns

    def no_fit(self, panel: Panel, heading: Floats) -> ConvergenceError:
        return no_ordinary_fit(panel)

    def ratio_name(self, of_risks: bool) -> str:
        raise ElrepError(
            "A linear model's coefficients are differences, not log ratios. Exponentiate only "
            "after family='binomial' or family='poisson', or a Cox model."
        )

    def facts(self, response: str, event: str | None) -> list[tuple[str, str]]:
        return []

    def centres(self, method: Method) -> bool:
        return True

    def notes(self, panel: Panel) -> list[str]:
        note = (
            f"{panel.names.response!r} is 0 or 1, so these are differences in risk. For odds "
            'ratios, fit with family="binomial".'
        )
        return [note] if panel.looks_binary else []
