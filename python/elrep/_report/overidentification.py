"""Which moments make the over-identification test reject, in the user's terms."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pandas as pd

from .._data.panel import Columns
from .._inference.fit import Fit
from .._types import Floats
from .notes import OVERID_LEVEL
from .reliability import main_columns
from .studies import p_values, z_value

ADVICE = {
    "mean": "The replicates' means differ. Fit with center=True.",
    "covariate": (
        "A replicate's error depends on a covariate. Leave out the replicate at fault (often the "
        "first reading), or adjust the readings for that covariate before fitting."
    ),
    "replicate": (
        "The errors are correlated between replicates, or grow with the true value. Use readings "
        "taken further apart, or a log scale. Correlated errors leave some attenuation in every "
        "method, so the slope's size is then likely understated."
    ),
    "response": (
        "The replicates relate differently to the response, so they do not measure the same thing "
        "on the same scale. Leave out the odd one, or calibrate it against the others."
    ),
}


def moment_tests(fit: Fit, columns: Columns, rejected: bool) -> pd.DataFrame:
    """The over-identifying moments say that a difference of replicates is unrelated to the exact
    columns, to the other replicates, and to the response. Each is tested on its own."""
    panel, estimate = fit.panel, fit.estimate
    names, p0 = panel.names, panel.n_exact
    beta = panel.basis.offset + panel.basis.to_user @ estimate.beta
    varying = np.flatnonzero(
        np.ptp(columns.exact, axis=0) > 1e-9 * np.abs(columns.exact).max(axis=0)
    )
    shared = [("covariate", names.columns[j], columns.exact[:, j]) for j in varying]
    explained = columns.exact @ beta[:p0] if fit.family.linear else 0
    shared.append(("response", names.response, columns.response - explained))

    def times_precision(values: Floats, mask: Floats) -> Floats:
        return estimate.correlation.apply_inverse(np.where(mask, values, 0)) * mask

    rows = []
    for l in main_columns(fit):
        readings, labels = columns.readings[:, :, l], [each[l] for each in names.readings]
        for a, b in combinations(range(panel.n_replicates), 2):
            gap, pair = readings[:, b] - readings[:, a], f"{labels[b]} - {labels[a]}"
            others = [
                ("replicate", labels[c], readings[:, c])
                for c in range(len(labels))
                if c not in (a, b)
            ]
            seen = ~np.isnan(gap) + 0.0
            if not fit.options.center:
                rows.append(
                    (
                        "mean",
                        pair,
                        "",
                        f"{pair} does not average 0",
                        z_value(panel, times_precision(gap, seen)),
                    )
                )
            for kind, name, values in shared + others:
                mask = seen * ~np.isnan(values)
                if not mask.any():
                    continue
                ones, weighted = times_precision(mask, mask), times_precision(gap, mask)
                weighted -= ones * (weighted.sum() / ones.sum())
                values = np.where(mask, values, 0)
                z = z_value(panel, (values - (ones * values).sum() / ones.sum()) * weighted)
                rows.append(
                    (kind, pair, name, f"{pair} {'rises' if z > 0 else 'falls'} with {name}", z)
                )
    table = pd.DataFrame(rows, columns=["kind", "difference", "against", "finding", "z"])
    table = table.sort_values("z", key=np.abs, ascending=False, ignore_index=True)
    table["p_value"] = p_values(table["z"])
    # Bonferroni's bound; if none passes it, the largest is still the place to look.
    table["at_fault"] = rejected & (
        (table["p_value"] < OVERID_LEVEL / max(len(table), 1)) | (table.index == 0)
    )
    return table
