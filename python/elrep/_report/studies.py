"""Whether the subjects of a substudy resemble the rest."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from .._checks.evidence import Evidence, z_value
from .._model.spread import FEWEST_REPEATED
from .._types import Floats
from .reliability import replicates_of

ROUNDING = 1e-9  # of a column's size: a smaller mean or difference is shown as 0


def p_values(z: pd.Series[float]) -> Floats:
    pvalues: Floats = 2 * special.ndtr(-z.abs().to_numpy(float))
    return pvalues


def substudy_table(evidence: Evidence) -> pd.DataFrame:
    """Whether the rows with repeated readings differ from those with one."""
    panel, columns, rows = evidence.panel, evidence.columns, []
    if min(panel.lone_rows, panel.n_rows - panel.lone_rows) >= FEWEST_REPEATED:
        present = ~np.isnan(columns.readings[:, :, 0])
        repeated = present.sum(axis=1) > 1
        weights = panel.sampling_by_row if len(panel.sampling_weights) else 1.0
        inside, outside = weights * repeated, weights * ~repeated
        read = replicates_of(evidence)
        first = [x.readings[np.arange(len(present)), present.argmax(axis=1)] for x in read]
        response = panel.names.response + " less expected" * bool(panel.risk)
        names = [response, *panel.names.columns[: panel.n_exact], *(x.name for x in read)]
        for name, values in zip(names, [columns.response, *columns.exact.T, *first], strict=True):
            if np.ptp(values) > (noise := ROUNDING * np.abs(values).max()):
                means = np.array([np.average(values, weights=each) for each in (inside, outside)])
                means[np.abs(means) < noise] = 0.0
                centred = values - np.average(values, weights=inside + outside)
                z = z_value(panel, centred * (inside / inside.sum() - outside / outside.sum()))
                rows.append((name, *means, z if np.ptp(means) > noise else 0.0))
    table = pd.DataFrame(rows, columns=["variable", "repeated", "read_once", "z"])
    return table.assign(p_value=p_values(table["z"]))
