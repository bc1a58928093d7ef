"""Which moments make the over-identification test reject, in the user's terms."""

import numpy as np
import pandas as pd

from .._checks.differences import findings
from .._checks.evidence import Evidence
from .phrases import OVERID_LEVEL
from .studies import p_values

ADVICE = {
    "mean": "The replicates' means differ. Fit with center=True.",
    "covariate": (
        "A replicate's error depends on a covariate. If that cancels in the mean reading, report "
        "method='lin'. If one replicate is at fault (often the first), leave it out; with one "
        "left, give its error_variance."
    ),
    "replicate": (
        "The errors are correlated between replicates, or grow with the true value. Use readings "
        "taken further apart, or a log scale. Correlated errors leave some attenuation in every "
        "method, so the slope's size is then likely understated."
    ),
    "response": (
        "The replicates relate differently to the response, so they do not measure the same thing "
        "on the same scale. Leave out the odd one; with one left, give its error_variance. If the "
        "fit gave no warning, the difference is too small to matter: report method='weighted'."
    ),
}


def moment_tests(evidence: Evidence, rejected: bool) -> pd.DataFrame:
    """The over-identifying moments say that a difference of replicates is unrelated to the exact
    columns, to the other replicates, and to the response. Each is tested on its own."""
    rows = []
    for covariate in evidence.replicated:
        for kind, a, b, against, z, *_ in findings(evidence, covariate):
            trend = f"{'rises' if z > 0 else 'falls'} with {against}"
            finding = f"{b} - {a} {'does not average 0' if kind == 'mean' else trend}"
            rows.append((kind, f"{b} - {a}", against, finding, z))
    table = pd.DataFrame(rows, columns=["kind", "difference", "against", "finding", "z"])
    table = table.sort_values("z", key=np.abs, ascending=False, ignore_index=True)
    table["p_value"] = p_values(table["z"])
    # Bonferroni's bound; if none passes it, the largest is still the place to look.
    table["at_fault"] = rejected & (
        (table["p_value"] < OVERID_LEVEL / max(len(table), 1)) | (table.index == 0)
    )
    return table
