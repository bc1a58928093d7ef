"""Tables and arrays go through one scan for missing values."""

import numpy as np
import pytest

import elrep
from helpers import fit_frame


@pytest.mark.parametrize("missing", ["available", "drop"])
def test_tables_and_arrays_are_counted_alike(data, missing):
    data = data.astype({"id": float})
    data.loc[data["id"] == 3, "y"] = np.nan
    data.loc[[0, 18], "z1"] = data.loc[7, "id"] = data.loc[[8, 40], "a2"] = np.nan
    exact = np.c_[np.ones(600), data["z1"]]
    table = fit_frame(data, missing=missing).summary()
    arrays = elrep.fit_arrays(
        data["y"], exact, data[["a1", "a2", "a3"]], data["id"], missing=missing
    ).summary()
    for summary in (table, arrays):
        assert list(summary.rows_dropped.values()) == [6, 1, 1] + [2] * (missing == "drop")
        assert summary.subjects_dropped == 1
        assert summary.rows_incomplete == 2 * (missing == "available")
