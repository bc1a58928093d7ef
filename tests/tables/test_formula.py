"""Formulas, and tables in all the forms that users bring."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.interpolate import BSpline

import elrep
from elrep.datasets import simulate
from helpers import assert_same_fit, fit_frame

READINGS = ["a1", "a2", "a3"]


def arrays(data):
    return data["y"].to_numpy(), np.c_[np.ones(len(data)), data["z1"]], data[READINGS].to_numpy()


def test_formula_equals_arrays_and_keeps_its_order(data, result):
    assert_same_fit(result, elrep.fit_arrays(*arrays(data), subject=data["id"]))
    swapped = fit_frame(data, "y ~ a + z1")
    assert list(swapped.params.index) == ["Intercept", "a", "z1"]
    pd.testing.assert_frame_equal(swapped.conf_int().loc[result.names], result.conf_int())
    assert swapped.el_statistic([1, 0.9, 1.1]) == pytest.approx(result.el_statistic([1, 1.1, 0.9]))


def test_interaction_equals_arrays():
    sample = simulate(150, shifts=(0.5, 0), interaction=0.5)
    result = elrep.fit("y ~ x2 + group + x1 + x1:group", sample.to_frame(), sample.replicates, "id")
    assert_same_fit(sample.fit(), result)
    by_level = elrep.fit("y ~ x2 + group + x1:C(group)", sample.to_frame(), sample.replicates, "id")
    assert by_level.params["x1:C(group)[0]"] == pytest.approx(result.params["x1"])


def test_spline_equals_a_basis_made_by_hand(data):
    degrees_of_freedom = 4  # noqa: F841, which the formula reads
    result = elrep.fit("y ~ bs(z1, df=degrees_of_freedom) + a", data, {"a": READINGS[:2]}, "id")
    z = data["z1"].to_numpy()
    basis = BSpline.design_matrix(z, [z.min()] * 4 + [np.median(z)] + [z.max()] * 4, 3).toarray()
    with pytest.warns(elrep.ElrepWarning, match="'x4' rest on"):  # the spline's far end
        by_hand = elrep.fit_arrays(data["y"], basis, data[READINGS[:2]], data["id"])
    np.testing.assert_allclose(result.conf_int().loc["a"], by_hand.conf_int()[-1], atol=1e-7)


@pytest.mark.parametrize(
    ("term", "factor"),
    [("I((a - 120) / 10)", 10), ("center(a)", 1), ("Q('a')", 1), ("I(-2*a)", -0.5)],
)
def test_linear_functions_of_an_error_prone_covariate(data, result, term, factor):
    assert fit_frame(data, f"y ~ z1 + {term}").params.iloc[2] == pytest.approx(
        factor * result.params["a"]
    )


@pytest.mark.parametrize(
    "term",
    [
        "np.log(a)",
        "I(1/a)",
        "I(a/b)",
        "I(a**0.5)",
        "I(a**-1)",
        "I(2**a)",
        "np.abs(Q('a'))",
        "ns(np.exp(a), df=3)",
        "bs(a, df=4, degree=1)",
        "bs(a, df=4, extrapolation='clip')",
    ],
)
def test_transforms_are_refused(data, term):
    with pytest.raises(elrep.ElrepError, match="not linear.*transform each replicate"):
        fit_frame(data, f"y ~ a + b + {term}", {"a": ["a1", "a2"], "b": ["a3", "z1"]})


@pytest.mark.parametrize("term", ["C(a)", "I(a > 0)", "pd.qcut(a, 4)", "np.where(a > 0, a, 0)"])
def test_steps_are_refused_with_the_way_to_quartiles(data, term):
    with pytest.raises(elrep.ElrepError, match=r"steps.*curve\('a', values='quartiles'\)"):
        fit_frame(data, f"y ~ z1 + {term}")


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("ns(z1, df=3, bounds=[0, 1])", "Check its arguments"),
        ("bs(z1, df=4, lower_bound=0, upper_bound=1)", "Keep to the spline's range"),
    ],
)
def test_a_spline_that_fails_gets_the_advice_for_its_fault(data, term, advice):
    with pytest.raises(elrep.ElrepError, match=advice):
        elrep.fit(f"y ~ {term} + a", data, {"a": READINGS[:2]}, "id")


def test_no_subject_and_no_exact_columns(data):
    single = fit_frame(data, subject=None)
    assert_same_fit(single, fit_frame(data.assign(id=range(600)), corr="independence"))
    bare = elrep.fit_arrays(data["y"], None, data[READINGS], data["id"])
    assert_same_fit(bare, fit_frame(data, "y ~ 0 + a"))


TABLES = {
    "string ids": lambda d: d.assign(id="s" + d["id"].astype(str)),
    "object ids": lambda d: d.assign(id=d["id"].astype(str).astype(object)),
    "categorical ids": lambda d: d.assign(id=pd.Categorical(d["id"], range(200, -1, -1))),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow-backed": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "huge ids": lambda d: d.assign(id=d["id"].astype("uint64") + 2**63),
    "float ids": lambda d: d.assign(id=d["id"] / 10),
    "objects": lambda d: d.astype(object),
    "duplicated index": lambda d: d.set_index(np.zeros(len(d))),
    "id in the index": lambda d: d.set_index(["id", "visit"]),
    "polars": lambda d: pl.DataFrame(d.to_dict("list")),
    "arrow": pa.Table.from_pandas,
    "mapping": lambda d: d.to_dict("list"),
}


@pytest.mark.parametrize("form", TABLES)
def test_forms_of_table(data, result, form):
    assert_same_fit(result, fit_frame(TABLES[form](data)))


@pytest.mark.parametrize("form", ["nullable", "polars", "arrow", "objects"])
def test_missing_ids_and_labels(data, form):
    data = data.assign(site=np.array(["n", "s"])[data["id"] % 2], arm=data["id"] % 3)
    formula = "y ~ z1 + site + C(arm) + a"
    expected = fit_frame(data.iloc[3:], formula)
    data = data.convert_dtypes()
    data.loc[0, "id"] = data.loc[1, "site"] = data.loc[2, "arm"] = pd.NA
    result = fit_frame(pl.from_pandas(data) if form == "polars" else TABLES[form](data), formula)
    assert result.dropped == {"id missing": 1, "site missing": 1, "arm missing": 1}
    assert result.names == expected.names
    assert_same_fit(expected, result)


def test_unused_levels_and_levels_lost_with_missing_rows(data):
    site = pd.Categorical(np.where(data["id"] % 2, "s", "n"), ["unused", "s", "n", "lost"])
    data = data.assign(site=site)
    data.loc[0, ["site", "y"]] = "lost", np.nan
    assert fit_frame(data, "y ~ site + a").names == ["Intercept", "site[T.n]", "a"]


def test_small_integers_do_not_overflow(data):
    age = (40 + data["id"] % 50).astype("int8")
    formula = "y ~ age + I(age**2) + a"
    assert_same_fit(
        fit_frame(data.assign(age=age + 0.0), formula), fit_frame(data.assign(age=age), formula)
    )


def test_forms_of_array(data):
    y, exact, readings = (np.round(100 * each) for each in arrays(data))
    ids = data["id"].to_numpy()
    expected = elrep.fit_arrays(y, exact, readings, ids)

    def read_only(array):
        array = array.copy()
        array.flags.writeable = False
        return array

    def unaligned(array):
        shifted = np.zeros(array.nbytes + 1, "u1")[1:].view(array.dtype).reshape(array.shape)
        shifted[:] = array
        return shifted

    for change in (
        lambda a: a.astype("float32"),
        lambda a: a.astype("int16"),
        lambda a: a.astype(">f8"),
        lambda a: a.repeat(3, axis=0)[::3],
        lambda a: a[::-1],
        lambda a: a.tolist(),
        np.asfortranarray,
        read_only,
        unaligned,
    ):
        assert_same_fit(expected, elrep.fit_arrays(*map(change, (y, exact, readings, ids))))
    for labels in (ids.astype(str), ids.astype(str).astype(object), pd.Categorical(ids)):
        assert_same_fit(expected, elrep.fit_arrays(y, exact, readings, labels))
    assert elrep.fit_arrays(y, exact, readings, [None, pd.NA, *ids[2:]]).dropped == {
        "subject missing": 2
    }
    assert elrep.fit_arrays(np.ma.masked_array(y, ids == 0), exact, readings, ids).n_subjects == 99


def test_callers_data_are_neither_changed_nor_kept(data, result):
    before = data.copy(deep=True)
    fit_frame(data, "y ~ center(z1) * a", time="visit").summary()
    pd.testing.assert_frame_equal(data, before)
    inputs = [each.copy() for each in (*arrays(data), data["id"].to_numpy())]
    later = elrep.fit_arrays(*inputs)
    for each, original in zip(inputs, (*arrays(data), data["id"]), strict=True):
        np.testing.assert_array_equal(each, original)
        each[:] = 0
    assert_same_fit(result, later)
    assert list(later.subjects) == list(range(100))
