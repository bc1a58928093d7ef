"""The caution that EL's intervals are too short for a category of few subjects."""

import re

import numpy as np
import pytest

import elrep
from elrep.errors import collected_warnings
from small_sites import FORMULA, replicates, study


def cautions(sizes, formula=FORMULA, data=None, **options):
    shape = {name: options.pop(name) for name in ("readings", "visits") if name in options}
    data = study(sizes, options.get("family", "gaussian"), **shape) if data is None else data
    with collected_warnings() as messages:
        result = elrep.fit(formula, data, replicates(data), "id", **options)
        found = [message for message in messages if "a category of fewer" in message]
        assert all(message in result.summary().notes for message in found)
    return found


@pytest.mark.parametrize(
    ("options", "fewest"),
    [
        ({}, 14),
        ({"visits": 4}, 14),
        ({"readings": 3}, 21),
        ({"readings": 3, "contrasts": "none"}, 14),
        ({"family": "poisson"}, 14),
        ({"method": "naive_el"}, 14),
    ],
)
def test_a_category_needs_fourteen_subjects_and_seven_for_each_moment(options, fewest):
    assert cautions([200, fewest, 100], **options) == []
    (message,) = cautions([200, fewest - 1, 100], **options)
    assert f"for 'C(site)[T.1]' rest on a category of fewer than {fewest} " in message


def test_a_small_reference_category_touches_every_comparison():
    (message,) = cautions([8, 200, 100])
    assert "for 'C(site)[T.1]', 'C(site)[T.2]' rest" in message


def test_a_small_category_counts_even_against_another_as_small():
    (message,) = cautions([10, 300, 10])
    assert "'C(site)[T.2]'" in message


@pytest.mark.parametrize("codes", [(1, 0), (1, 2), (1e6 + 0.1, 1e6 + 0.3)])
def test_any_two_codes_make_a_category(codes):
    data = study([300, 9])
    data["site"] = np.take(codes, data["site"])
    (message,) = cautions(None, "y ~ x + site", data)
    assert "'site' rest" in message


@pytest.mark.parametrize(
    ("coding", "sizes", "term"),
    [
        ("Sum", [6, 200, 100], "[S.0]"),
        ("Helmert", [8, 200, 100], "[H.1]"),
        ("Poly", [200, 100, 8], "[.L]"),
    ],
)
def test_a_small_category_shows_under_any_coding(coding, sizes, term):
    formula = f"y ~ x + C(site, {coding})"
    (message,) = cautions(sizes, formula)
    assert f"'C(site, {coding}){term}'" in message
    assert cautions([30, 200, 100], formula) == []


@pytest.mark.parametrize("formula", ["y ~ x + x:C(site)", "y ~ x * C(site)", "y ~ x + z:C(site)"])
def test_a_small_category_has_a_slope_as_doubtful(formula):
    def at(size):
        data = study([200, 100, size])
        data["z"] = np.random.default_rng(1).normal(50, 10, len(data))
        return cautions(None, formula, data)

    (message,) = at(13)
    assert re.search(r"'[xz]:C\(site\)\[(T\.)?2\]'", message)
    assert "1]" not in message
    assert at(40) == []


def test_a_covariate_that_is_nearly_always_zero_is_a_category():
    data = study([300])
    data["z"] = np.r_[1:11, np.zeros(290)]
    (message,) = cautions(None, "y ~ x + z", data)
    assert "for 'z' rest" in message


def test_a_skewed_covariate_is_no_category():
    data = study([300])
    data["z"] = np.r_[np.full(6, 10.0), np.linspace(0, 1, 294)]
    assert cautions(None, "y ~ x + z", data) == []


@pytest.mark.parametrize("method", ["weighted", "lin", "naive_gee"])
def test_methods_without_a_likelihood_need_no_caution(method):
    assert cautions([200, 6, 100], method=method) == []


def test_a_category_of_three_is_named_once():
    (message,) = cautions([200, 3, 9])
    assert "'C(site)[T.2]' rest" in message
    assert "T.1" not in message
