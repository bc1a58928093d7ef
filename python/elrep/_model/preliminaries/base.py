"""What is estimated once, before the coefficients: the errors' covariance and the dropout model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import _core
from ..._data.panel import Panel
from ..._settings.options import Options
from ..._types import Floats
from ...errors import ElrepError, listing
from ..mixing import Mixing
from .dropout import DropoutModel, fit_dropout
from .error_correction import ErrorCorrection, Traces
from .error_covariance import ErrorCovariance, error_covariance

_EXTREME_WEIGHT = 20  # one visit then stands for this many
_LITTLE_TRUE_VARIANCE = 0.1  # as a share of the mean reading's


@dataclass(frozen=True)
class Preliminaries:
    panel: Panel  # with its rows' weights
    scores: Floats  # each subject's influences: on the correction's covariance, then on dropout
    covariance: ErrorCovariance | None = None
    correction: ErrorCorrection | None = None
    dropout: DropoutModel | None = None

    @property
    def scales(self) -> Floats:
        return self.correction.scales if self.correction else np.empty((0, 0))

    def add_effects(
        self, mixing: Mixing, base: _core.Equations, traces: Sequence[Traces], beta: Floats
    ) -> None:
        threads = self.panel.threads
        if self.dropout:
            self.dropout.add_effects(mixing, base, beta, threads)
        if self.correction and self.correction.lone_readings:
            self.correction.add_effects(mixing, traces, base.totals(beta, None, threads).moments)

    @property
    def cautions(self) -> list[str]:
        found = []
        if self.dropout and (largest := self.dropout.weights.max()) > _EXTREME_WEIGHT:
            found.append(
                f"The largest weight against dropout is {largest:.3g}, so a few visits carry much "
                "of the fit and intervals may be too short. Simplify the dropout model, or trade "
                "some bias for stability with dropout_cap=10."
            )
        if (
            self.correction
            and self.covariance
            and self.correction.true_share < _LITTLE_TRUE_VARIANCE
        ):
            found.append(
                f"The error variance of {listing(self.covariance.names)} leaves little true "
                f"variance ({self.correction.true_share:.0%}), so the estimates are unstable."
            )
        return found


def estimate_preliminaries(
    panel: Panel, options: Options, models_errors: bool, predicts: bool
) -> Preliminaries:
    if options.dropout_cap and not panel.dropout:
        raise ElrepError("dropout_cap limits the weights of a dropout model. Pass dropout= too.")
    scores: list[Floats] = [np.empty((panel.n_subjects, 0))]
    if not (models_errors or panel.dropout or panel.survey):
        return Preliminaries(panel, scores[0])
    covariance = (
        error_covariance(panel, options, options.uses_lone_readings or predicts)
        if models_errors
        else None
    )
    correction = None
    if covariance and not predicts:
        correction = ErrorCorrection(panel, covariance, options)
        if correction.lone_readings:
            scores.append(covariance.influences)
        elif not correction.shared_error:
            correction = None

    weights = panel.by_row(panel.sampling_weights) if len(panel.sampling_weights) else None
    dropout = fit_dropout(panel, options.dropout_cap) if panel.dropout else None
    if dropout:
        weights = dropout.weights if weights is None else weights * dropout.weights
        scores.append(dropout.influences)
    if weights is not None:
        panel = replace(panel, row_weights=weights)
    return Preliminaries(panel, np.hstack(scores), covariance, correction, dropout)
