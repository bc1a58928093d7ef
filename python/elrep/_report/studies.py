"""Whether the subjects of a substudy resemble the rest."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import special

from .._checks.evidence import Evidence, z_value
from .._model.spread import FEWEST_REPEATED
from .._types import Flags, Floats
from .reliability import replicates_of

ROUNDING = 1e-9  # of a column's size: a smaller mean or difference is shown as 0


def p_values(z: pd.Series[float]) -> Floats:
    pvalues: Floats = 2 * special.ndtr(-z.abs().to_numpy(float))
    return pvalues


def differences(
    evidence: Evidence, chosen: Flags, others: Mapping[str, Floats]
) -> Iterator[tuple[str, float, float, float]]:
    """For the response, the exact columns and the others: the means in the chosen rows and in the
    rest, and the z of their difference. None if either has few rows."""
    panel, columns, count = evidence.panel, evidence.columns, np.count_nonzero(chosen)
    if min(count, panel.n_rows - count) < FEWEST_REPEATED:
        return
    weights = panel.sampling_by_row if len(panel.sampling_weights) else 1.0
    inside, outside = weights * chosen, weights * ~chosen
    response = panel.names.response + " less expected" * bool(panel.risk)
    names = [response, *panel.names.columns[: panel.n_exact], *others]
    for name, values in zip(
        names, [columns.response, *columns.exact.T, *others.values()], strict=True
    ):
        if np.ptp(values) > (noise := ROUNDING * np.abs(values).max()):
            means = np.array([np.average(values, weights=each) for each in (inside, outside)])
            means[np.abs(means) < noise] = 0.0
            centred = values - np.average(values, weights=inside + outside)
            z = z_value(panel, centred * (inside / inside.sum() - outside / outside.sum()))
            yield name, means[0], means[1], z if np.ptp(means) > noise else 0.0


def substudy_table(evidence: Evidence) -> pd.DataFrame:
    """Whether the rows with repeated readings differ from those with one."""
    rows = []
    if evidence.panel.lone_rows:
        present = ~np.isnan(evidence.columns.readings[:, :, 0])
        cells = np.arange(len(present)), present.argmax(axis=1)
        first = {x.name: x.readings[cells] for x in replicates_of(evidence)}
        rows = [*differences(evidence, present.sum(axis=1) > 1, first)]
    table = pd.DataFrame(rows, columns=["variable", "repeated", "read_once", "z"])
    return table.assign(p_value=p_values(table["z"]))
