"""Which moments make the over-identification test reject, in the user's terms."""

from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from .._data.panel import Columns
from .._inference.fit import Fit
from .._types import Flags, Floats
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


class _Difference:
    """Of two replicates, on the rows that have both and whatever it is to be tested against."""

    def __init__(self, fit: Fit, gap: Floats, known: Flags) -> None:
        self._panel, self._known = fit.panel, None if known.all() else known
        apply = fit.correlation.apply_inverse
        self._ones = self._masked(apply(known + 0.0))
        self._weighted = self._masked(apply(self._masked(gap)))
        self._total = self._ones.sum()

    def _masked(self, values: Floats) -> Floats:
        return values if self._known is None else np.where(self._known, values, 0)

    def z_of_mean(self) -> float:
        return z_value(self._panel, self._weighted)

    def z_against(self, values: Floats) -> float:
        values = self._masked(values)
        products = values - np.einsum("i,i", self._ones, values) / self._total
        products *= self._centred
        return z_value(self._panel, products)

    @cached_property
    def _centred(self) -> Floats:
        return self._weighted - self._ones * float(self._weighted.sum() / self._total)


def moment_tests(fit: Fit, columns: Columns, rejected: bool) -> pd.DataFrame:
    """The over-identifying moments say that a difference of replicates is unrelated to the exact
    columns, to the other replicates, and to the response. Each is tested on its own."""
    panel, names = fit.panel, fit.panel.names
    shared = [
        ("covariate", name, values)
        for name, values in zip(names.columns, columns.exact.T, strict=False)
        if (high := values.max()) - values.min() > 1e-9 * abs(high)
    ]
    explained = np.einsum("ij,j->i", columns.exact, fit.split_params()[0])
    shared.append(("response", names.response, fit.family.unexplained(columns.response, explained)))

    rows = []
    for l in main_columns(fit):
        readings, labels = columns.readings[:, :, l], [each[l] for each in names.readings]
        present = ~np.isnan(readings)
        for a, b in combinations(range(panel.n_replicates), 2):
            gap, pair = readings[:, b] - readings[:, a], f"{labels[b]} - {labels[a]}"
            if not (both := present[:, a] & present[:, b]).any():
                continue
            difference = _Difference(fit, gap, both)
            if not fit.options.center:
                z = difference.z_of_mean()
                rows.append(("mean", pair, "", f"{pair} does not average 0", z))
            found = [(kind, name, difference.z_against(values)) for kind, name, values in shared]
            for c in sorted(set(range(len(labels))) - {a, b}):
                if (three := both & present[:, c]).any():
                    on = difference if np.array_equal(three, both) else _Difference(fit, gap, three)
                    found.append(("replicate", labels[c], on.z_against(readings[:, c])))
            rows += [
                (kind, pair, name, f"{pair} {'rises' if z > 0 else 'falls'} with {name}", z)
                for kind, name, z in found
            ]
    table = pd.DataFrame(rows, columns=["kind", "difference", "against", "finding", "z"])
    table = table.sort_values("z", key=np.abs, ascending=False, ignore_index=True)
    table["p_value"] = p_values(table["z"])
    # Bonferroni's bound; if none passes it, the largest is still the place to look.
    table["at_fault"] = rejected & (
        (table["p_value"] < OVERID_LEVEL / max(len(table), 1)) | (table.index == 0)
    )
    return table
