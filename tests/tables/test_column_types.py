"""Types that only Arrow and polars have."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from formula_helpers import fit, make_study

STUDY = make_study()


@pytest.mark.parametrize("form", ["table", "dtype"])
def test_ordered_categories_from_arrow(form):
    table = pa.Table.from_pandas(STUDY)
    table = table if form == "table" else table.to_pandas(types_mapper=pd.ArrowDtype)
    for formula in ("y ~ sbp + C(grade, contr.poly)", "y ~ sbp + I(grade >= 'b')"):
        pd.testing.assert_series_equal(fit(formula, table).params, fit(formula, STUDY).params)


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="this polars has no Int128")
@pytest.mark.parametrize("first", [0, 2**100])
def test_128_bit_ids(first):
    ids = pl.Series("id", [first + int(each) for each in STUDY["id"]], dtype=pl.Int128)
    result = fit("y ~ sbp", pl.from_pandas(STUDY).with_columns(ids))
    assert result.subjects[1] == first + 1
    np.testing.assert_allclose(result.bse, fit("y ~ sbp", STUDY).bse)
