"""The true covariates' spread, where a substudy's reference shows it."""

import math

import numpy as np
import pandas as pd

from .._checks.evidence import matters, strength
from .._checks.proxies import taken_as_exact
from .._inference.fit import Fit
from .._model.preliminaries.validated import Validated
from .._types import Floats
from ..errors import ElrepError, warn
from .true_covariates import TrueCovariates


def true_covariates(fit: Fit) -> TrueCovariates:
    return ValidatedCovariates(fit, fit.validated) if fit.validated else TrueCovariates(fit)


class ValidatedCovariates(TrueCovariates):
    """Its `means` are the calibrated values. The true variance is theirs, plus that about them."""

    def __init__(self, fit: Fit, validated: Validated) -> None:
        super().__init__(fit)
        self._validated = validated

    def _lack(self, c: int) -> str | None:
        return None

    def _true_variance(self, c: int) -> float:
        return float(self._whole.value[c, c] + self._validated.unexplained[c])

    def deviation(self, name: str) -> float:
        validated, variance = self._validated, self._true_variance(c := self.names.index(name))
        if not validated.errors.known[c]:
            warn(taken_as_exact(name, "The SD"))
        on_error = validated.errors.through(c, c, validated.regressions[c].shares[:, None])
        doubt = float(np.linalg.norm(on_error)) / variance / 2  # as a share of the SD
        if matters(
            doubt,
            strength(self._fit, np.asarray(self._evidence.covariates.slopes[:, :, c].any(axis=0))),
        ):
            warn(
                f"Few subjects have the reference of {name!r} twice, so its true SD is known only "
                f"to about {doubt:.0%}, which the interval leaves out. Report the effect as one "
                f"per {math.sqrt(variance):.3g}, and not per SD."
            )
        return math.sqrt(variance)

    def as_read(self, c: int) -> tuple[Floats, Floats, Floats]:
        validated, rows = self._validated, self._validated.read[:, c]
        readings = validated.validation.references[rows, :, c]
        shares = validated.regressions[c].shares
        return readings, validated.references[rows, c], shares[rows]

    @property
    def estimated(self) -> list[int]:
        return [*range(len(self.names))]

    def through_means(self, c: int, effects: Floats) -> Floats:
        return np.ravel(self._validated.through_values(c, effects[:, None]))

    def table(self, alpha: float) -> pd.DataFrame:
        raise ElrepError(
            "With proxies, the attenuation factor is the proxy's coefficient in the calibration. "
            "Take it from diagnostics().calibration."
        )
