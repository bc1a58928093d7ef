"""What elrep relies on in formulaic. Run this before raising the bound on its version."""

import numpy as np
import pandas as pd
import pytest

from elrep._tables.formula import library
from elrep._tables.formula.library import FUNCTIONS, keys_of, postfix, term_of, words

X = pd.Series(np.linspace(0, 1, 12))


def test_tokens_have_a_kind_a_text_and_a_start():
    assert words("y ~ `a b` + (f(x):2)") == [
        ("name", "y", 0),
        ("operator", "~", 2),
        ("name", "a b", 4),  # from the backtick
        ("operator", "+", 10),
        ("operator", "(", 12),
        ("python", "f(x)", 13),
        ("operator", ":", 17),
        ("value", "2", 18),
        ("operator", ")", 19),
    ]
    assert words("y ~ f(x") is None


def test_a_chain_of_calls_is_split():
    assert [text for _, text, _ in words("x.f().g()")] == ["x.f()", ".g()"]


def test_the_parser_gives_a_tree_and_types_the_intercept():
    assert " ".join(node.symbol for node in postfix("y ~ a * b - c")) == "y 1 a b * + c - ~"
    assert " ".join(node.symbol for node in postfix("y ~ 0 + a")) == "y 1 1 - a + ~"


@pytest.mark.parametrize("text", ["y ~ a)", "y ~ (a]", "y ~ a b"])
def test_the_parser_refuses(text):
    assert postfix(text) is None


@pytest.mark.parametrize(
    ("operator", "expected"),
    [("*", "a b a:b"), (":", "a:b"), ("/", "a a:b"), ("%in%", "b b:a")],
)
def test_operators_cross_sets_of_terms(operator, expected):
    _, _, left, right, cross, *_ = postfix(f"y ~ a {operator} b")
    terms = cross.terms(left.terms(), right.terms())
    assert " ".join(":".join(keys_of(term)) for term in terms) == expected


def test_terms_are_sets_of_factors():
    assert {term_of("a") * term_of("ba")} == {term_of("ba")}
    assert [term_of(keys).degree for keys in ("1", "a", "ab")] == [0, 1, 2]


@pytest.mark.parametrize("name", ["center", "scale", "standardize", "bs", "cc", "cr", "poly"])
def test_functions_that_learn_keep_their_state_in_a_dictionary(name):
    function, state = FUNCTIONS[name], {library.STATE: {}}
    size = {"df": 4} if name in ("bs", "cc", "cr") else {}
    fitted, again = function(X, **size, **state), function(X[:3], **size, **state)
    assert library.learns_from_rows(function)
    first, second = (
        pd.DataFrame(x.__wrapped__ if library.is_coded(x) else x) for x in (fitted, again)
    )
    np.testing.assert_allclose(first[:3], second)
    assert not library.learns_from_rows(FUNCTIONS["I"])


def test_coded_values_keep_their_coding_when_rows_are_taken():
    spline = FUNCTIONS["bs"](X, df=5, include_intercept=True)
    taken = library.recoded(spline, lambda columns: {k: x[:3] for k, x in columns.items()})
    assert library.is_coded(taken)
    assert library.spans_intercept(taken)
    assert not library.spans_intercept(FUNCTIONS["bs"](X, df=5))


def test_a_matrix_is_made_of_values_that_are_looked_up_and_made_again_from_its_spec():
    def values(rows):
        levels = pd.Series(pd.Categorical(np.array(list("abc") * 4)[rows], list("abc")))
        return {"log(x)": X[rows].to_numpy(), "g": FUNCTIONS["C"](levels, None)}

    spec = library.specification(map(term_of, [["1"], ["g"], ["log(x)", "g"]]))
    made = library.materialize(spec, values(slice(None)), 12)
    assert made.names[:4] == ["Intercept", "g[T.b]", "g[T.c]", "log(x):g[a]"]
    assert made.places == [[0], [1, 2], [3, 4, 5]]
    np.testing.assert_array_equal(
        library.materialize(made.spec, values([1]), 1).matrix, made.matrix[[1]]
    )
    part = library.materialize(library.some_terms(made.spec, [1]), values(slice(None)), 12)
    np.testing.assert_array_equal(part.matrix, made.matrix[:, [1, 2]])
