"""The error of a validation substudy's mean reference.

A row with repeats has the pooled covariance over their number. A lone reading has that of its own
replicate, unless an error variance is asked for. With neither repeats nor that, it has none.
"""

from dataclasses import replace

import numpy as np

from ..._data.covariates import Covariates
from ..._data.panel import Panel
from ..._settings.options import Options
from ..._types import Flags, Floats
from ..spread import FEWEST_REPEATED
from .error_covariance import error_covariance


class ReferenceErrors:
    def __init__(self, panel: Panel, options: Options) -> None:
        assert panel.validation is not None
        readings, names = panel.validation.references, list(panel.validation.labels)
        panel = replace(panel, covariates=Covariates(names, readings, np.eye(len(names))[None]))
        pooled = error_covariance(panel, options, False)
        given = np.array(pooled.sources) == "known"
        self.known: Flags = given | (np.array(pooled.repeated) >= FEWEST_REPEATED)

        present = ~np.isnan(readings)
        counts = present.sum(axis=1, keepdims=True)
        overlap = np.einsum("ikc,ikd->icd", present / counts.clip(1), present / counts.clip(1))
        lone = (counts == 1) & (counts == 1).swapaxes(1, 2)
        self._parts = [(pooled, overlap)]
        if options.error_variance is None and lone.any() and self.known.any():
            own = error_covariance(panel, replace(options, error_variance="own"), False)
            self._parts = [(pooled, overlap * ~lone), (own, overlap * lone)]
        # Rows x covariates x covariates.
        self.covariances: Floats = np.sum([x.own[0] * shares for x, shares in self._parts], axis=0)

    def through(self, c: int, d: int, effects: Floats) -> Floats | float:
        """Each subject's influence on totals, from the effects on them of each row's covariance."""
        return sum(
            np.outer(
                x.influences[:, c * len(self.known) + d],
                np.einsum("i,ip->p", shares[:, c, d], effects),
            )
            for x, shares in self._parts
            if x.influences.size
        )
