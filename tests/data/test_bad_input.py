"""Each mistake gets an error that names its cause."""

import numpy as np
import pandas as pd
import pytest

import elrep
from elrep.datasets import simulate
from helpers import fit_frame


def with_cell(name, value):
    def change(data):
        data[name] = data[name].astype(object if isinstance(value, str) else float)
        data.loc[5, name] = value
        return data

    return change


def assign(**columns):
    return lambda data: data.assign(**columns)


def same(data):
    return data


X = {"formula": "y ~ z1 + x + a"}
CASES = [
    (with_cell("z1", "."), {}, r"'z1' is held as text because of '\.'.*to_numeric"),
    (with_cell("a2", "n/a"), {}, "'a2' is held as text because of 'n/a'"),
    (assign(a2=["low", "high"] * 300), {}, "'a2' must hold numbers, but has only words"),
    (with_cell("y", "<5"), {}, "'y' is held as text because of '<5'"),
    (assign(x=["0", "1", "."] * 200), X, "'x' is held as text"),
    (assign(z1=lambda d: d["z1"].astype(str)), {}, "'z1' holds numbers as text"),
    (assign(x=pd.Timestamp("2020-01-01")), X, "'x' holds dates"),
    (with_cell("z1", np.inf), {}, r"'z1' is infinite in 1 row.*row 6 \(counted from 1"),
    (with_cell("z1", np.nan), {"missing": "raise"}, r"'z1' is missing.*row 6 \(counted from 1"),
    (assign(x=lambda d: d.index == 7), X | {"subject": None}, r"one subject \(in row 8 \(counted"),
    (with_cell("a3", -np.inf), {}, "'a3' is infinite"),
    (with_cell("z1", 1e300), {}, "'z1' has values too large"),
    (assign(z1=lambda d: d["z1"] * 1e-200), {}, "units of 'z1'"),
    (same, {"formula": "y ~ np.log(z1) + a"}, r"'np.log\(z1\)' is not finite"),
    (lambda d: d.iloc[:0], {}, "no rows"),
    (assign(y=np.nan), {}, "No rows are left.*y missing: 600"),
    (lambda d: d.rename(columns={"z1": "Z1 "}), {}, "no column 'z1'.*Did you mean 'Z1 '"),
    (lambda d: pd.concat([d, d["z1"]], axis=1), {}, "two columns named 'z1'"),
    (lambda d: "file.csv", {}, "read_table"),
    (same, {"formula": "y ~ np.exp(z11) + a"}, "no column 'z11'.*Did you mean 'z1'"),
    (same, {"subject": "ID"}, "Did you mean 'id'"),
    (same, {"subject": np.arange(600)}, "column's name"),
    (same, {"replicates": {"a": ["a1", "a_2"]}}, "Did you mean 'a2'"),
    (same, {"corr": "exchangable"}, "Did you mean 'exchangeable'"),
    (same, {"method": "gee"}, "method='gee' is not known"),
    (same, {"centre": False}, "Did you mean 'center'"),
    (same, {"center": "no"}, "True or False"),
    (same, {"threads": 0}, "threads must be"),
    (same, {"method": "lin", "adjusted": True}, "applies to empirical likelihood"),
    (same, {"replicates": None}, "Name each error-prone"),
    (same, {"replicates": {"a": ["a1"]}}, "'a' has 1 replicate"),
    (same, {"replicates": {"a": "a1"}}, "'a' has 1 replicate"),
    (same, {"replicates": {"a": ["a1", "a1"]}}, "'a1' is listed twice"),
    (same, {"replicates": {"a": ["a1", "a2", "a3"], "b": ["z1", "y"]}}, "different numbers"),
    (same, {"formula": "y ~ z1"}, "lists 'a', which the formula does not use"),
    (same, {"formula": "y ~ a + a1"}, "uses 'a1', one of the readings"),
    (same, {"formula": "a ~ z1 + a"}, "response"),
    (same, {"formula": "z1 + a"}, "cannot be read"),
    (same, {"formula": "y ~ (a"}, "cannot be read"),
    (same, {"formula": "y ~ a + (1 | id)"}, "cannot be read"),
    (same, {"formula": "y + z1 ~ a"}, "cannot be read"),
    (same, {"corr": "ar1"}, "needs each row's time"),
    (assign(t=list("uvwxyz") * 100), {"corr": "ar1", "time": "t"}, "'t' is text"),
    (with_cell("visit", 4), {"time": "visit"}, "id '0' has two rows at visit 4"),
    (assign(t=np.arange(600)), {"corr": "unstructured", "time": "t"}, "'t' has 600 distinct"),
    (assign(id=["7", "7 "] * 300), {}, "differ only in spaces"),
    (assign(a2=lambda d: d["a1"]), {}, "'a1' and 'a2' are identical"),
    (assign(a3=lambda d: d["a1"] + 2), {"method": "lin"}, "'a1' and 'a3' are identical"),
    (assign(x=lambda d: 2 * d["z1"] + 1), X, "'x' is collinear with 'Intercept', 'z1'"),
    (assign(x=lambda d: d[["a1", "a2", "a3"]].mean(axis=1)), X, "'a' is collinear with 'x'"),
    (assign(a2=0), {}, "replicate 'a2' is constant"),
    (with_cell("a1", 9999), {}, "extreme values in 'a1'"),
    (assign(x=lambda d: d["id"] == 7), {"formula": "y ~ a + a:x"}, "Very few subjects.*'a:x'"),
    (same, {"formula": "y ~ a + C(visit, levels=[0, 1])"}, "List every level"),
    (same, {"formula": "y ~ a + pd.cut(z1, [-1, 0, 1])"}, "not defined"),
    (same, {"formula": "y ~ a + I(visit == '2')"}, "numbers with the text '2'.*without quotes"),
    (same, {"formula": "y ~ a + factor(visit)"}, "Use C.x. for a factor"),
    (assign(x=0.1), X, "'x' is constant"),
    (assign(x=0), X, "'x' is constant"),
    (assign(x="same"), X, "'x' is constant"),
    (assign(a1=1, a2=2, a3=3), {}, "'a' is constant"),
    (assign(x=lambda d: d["id"] == 7), X, r"Only one subject \(id '7'\).*'x'"),
    (
        assign(x=lambda d: np.where(d["id"] == 7, "a", "b")),
        X | {"method": "lin"},
        r"Only one subject.*x\[T.b\]",
    ),
    (assign(x=lambda d: d["id"] < 2), X | {"center": False}, "Very few subjects differ.*'x'"),
    (assign(y=lambda d: 3 - d["z1"]), {}, "'y' is a perfect fit of 'Intercept', 'z1'"),
    (assign(y=lambda d: d["a1"] + d["z1"]), {}, "'y' is a perfect fit of 'z1', 'a1'"),
    (assign(y=1.5), {}, "'y' is constant"),
    (
        lambda d: d[d["id"] < 8],
        {"contrasts": "fixed"},
        "equations for 8 subjects.*method='weighted'",
    ),
    (assign(id=1), {}, "1 subject.*Check 'id'"),
]


@pytest.mark.parametrize(("change", "options", "message"), CASES, ids=[case[2] for case in CASES])
def test_table(data, change, options, message):
    with pytest.raises(elrep.ElrepError, match=message):
        fit_frame(change(data), **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": np.ones((5, 4))}, "y must have one value"),
        ({"y": ["a"] * 300}, "y must be an array of real"),
        ({"y": np.ones(300, complex)}, "complex"),
        ({"exact": np.ones((7, 1))}, "exact has shape"),
        ({"replicates": np.ones(300)}, "at least two readings"),
        ({"replicates": [[1, 2], [3]]}, "replicates must be"),
        ({"subject": np.arange(3)}, "subject has shape"),
        ({"subject": np.array([1, "a"] * 150, object)}, "mix numbers and text"),
        ({"names": ["a", "a", "b"]}, "3 different names"),
        ({"replicates": np.broadcast_to(1.0, (300, 10**6))}, "limit is 32"),
        ({"exact": np.broadcast_to(1.0, (300, 10**6))}, "limit is 1000"),
    ],
)
def test_arrays(changes, message):
    sample = simulate(50)
    given = {
        "y": sample.y,
        "exact": sample.exact,
        "replicates": sample.readings,
        "subject": sample.subject,
    }
    with pytest.raises(elrep.ElrepError, match=message):
        elrep.fit_arrays(**given | changes)


def test_limits_on_visits_and_categories():
    data = simulate(4, visits=10_001).to_frame().assign(code=lambda d: "c" + d["y"].astype(str))
    replicates = {"x1": ["x1_1", "x1_2"]}
    with pytest.raises(elrep.ElrepError, match="10001 rows, and the limit"):
        elrep.fit("y ~ x1", data, replicates, "id")
    with pytest.raises(elrep.ElrepError, match="'code' has 40004 categories"):
        elrep.fit("y ~ x1 + code", data, replicates)


def test_a_vector_outside_the_table(data):
    outside = data["z1"]  # noqa: F841, which the formula reads
    with pytest.raises(elrep.ElrepError, match="'outside', which is not in the table"):
        elrep.fit("y ~ a + I(z1 * outside)", data, {"a": ["a1", "a2"]}, "id")


def test_identical_replicates_suit_the_naive_methods(data):
    copies = data.assign(a2=data["a1"], a3=data["a1"])
    result = fit_frame(copies, method="naive_gee", corr="independence")
    design = np.c_[np.ones(600), data["z1"], data["a1"]]
    np.testing.assert_allclose(result.params, np.linalg.lstsq(design, data["y"], rcond=None)[0])


@pytest.mark.parametrize("alpha", [0, 1, 95, np.nan, "5%"])
def test_alpha(result, alpha):
    with pytest.raises(elrep.ElrepError, match="alpha"):
        result.conf_int(alpha)
