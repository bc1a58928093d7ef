"""Responses, events and offsets as users give them, and what is refused."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import special

import elrep
from elrep.errors import collected_warnings
from helpers import assert_same_fit, fit_table, glm_sample, words

BINARY, COUNTS = glm_sample("binomial", 200), glm_sample("poisson", 200, exposure=True)


@pytest.mark.parametrize(
    ("recode", "event", "shown"),
    [
        (lambda y: y == 1, None, "1"),
        (lambda y: y.map({0: "no", 1: "yes"}), None, "yes"),
        (lambda y: y.map({0: "control", 1: "case"}), "case", "case"),
        (lambda y: pd.Categorical(y.map({0: "well", 1: "ill"}), ["well", "ill"]), None, "ill"),
        (lambda y: 2 - y, 1, "1"),
        (lambda y: y == 0, False, "0"),
    ],
)
def test_two_labels(recode, event, shown):
    data = BINARY.to_frame()
    data["y"] = recode(data["y"])
    arrays = replace(BINARY, y=data["y"]).fit(event=event)
    for result in (fit_table(BINARY, data=data, event=event), arrays):
        assert_same_fit(BINARY.fit(), result)
        assert f"logistic; the event is y = {shown} " in words(result.summary())


def test_a_missing_label_is_counted():
    data = BINARY.to_frame()
    data["y"] = data["y"].map({0: "no", 1: "yes"}).mask(data.index < 4)
    assert fit_table(BINARY, data=data).dropped == {"y missing": 4}
    assert replace(BINARY, y=data["y"]).fit().dropped == {"y missing": 4}


@pytest.mark.parametrize(
    ("sample", "response", "options", "message"),
    [
        (BINARY, lambda d: d["y"] + 1, {}, "must be 0 or 1, but 'y' is 2.*event="),
        (BINARY, lambda d: d["y"] / 2, {}, "must be 0 or 1, but 'y' is 0.5"),
        (BINARY, lambda d: 0, {}, "no events"),
        (BINARY, lambda d: 1, {}, "only events"),
        (BINARY, lambda d: d["visit"].map({1: "a", 2: "b", 3: "c"}), {}, "needs two values"),
        (BINARY, lambda d: d["y"], {"event": "dead"}, "no value of 'y'"),
        (BINARY, lambda d: d["y"], {"contrasts": "paper"}, "has no contrasts"),
        (BINARY, lambda d: d["x2"] > 0.3, {}, "separation: 'x2' predicts"),
        (COUNTS, lambda d: d["y"] - 1, {}, "must be 0 or more"),
        (COUNTS, lambda d: 0, {}, "no events"),
        (COUNTS, lambda d: d["y"], {"event": 1}, "family='binomial'"),
        (COUNTS, lambda d: d["y"], {"family": "logistic"}, "is not known"),
        (COUNTS, lambda d: d["y"], {"offset": "x1"}, "error-prone"),
        (COUNTS, lambda d: d["y"], {"offset": "yeers"}, "no column 'yeers'"),
    ],
)
def test_refusals(sample, response, options, message):
    with pytest.raises(elrep.ElrepError, match=message):
        fit_table(sample, data=sample.to_frame().assign(y=response), **options)


@pytest.mark.parametrize("sample", [BINARY, COUNTS])
@pytest.mark.parametrize("method", ["el", "naive_gee", "rc"])
def test_a_category_without_events_is_named(sample, method):
    data = sample.to_frame().assign(site=lambda d: d["id"] % 8)
    data.loc[data["site"] == 5, "y"] = 0
    with pytest.raises(elrep.ConvergenceError, match=r"separation: 'C\(site\)\[T.5\]' predicts"):
        fit_table(sample, "y ~ x1 + x2 + C(site)", data, method=method)


@pytest.mark.parametrize("sample", [BINARY, COUNTS])
@pytest.mark.parametrize(
    ("term", "level"), [("g", "a"), ("C(g, Treatment('b'))", "b"), ("C(g == 'a')", "False")]
)
def test_a_reference_level_without_events_is_named(sample, term, level):
    data = sample.to_frame().assign(g=lambda d: np.array([*"abc"])[d["id"] % 3])
    data.loc[data["g"] != "a" if level == "False" else data["g"] == level, "y"] = 0
    with pytest.raises(elrep.ConvergenceError, match=f"no events in the reference level '{level}'"):
        fit_table(sample, f"y ~ x1 + x2 + {term}", data)


def test_a_column_that_separates_alone_takes_the_blame():
    data = BINARY.to_frame().assign(near=lambda d: d["x2"] + np.sin(d.index) / 50)
    for y in (data["x2"] > 0.3, data["x2"] < 0.3):
        with pytest.raises(elrep.ConvergenceError, match="separation: 'x2' predicts"):
            fit_table(BINARY, "y ~ x1 + x2 + near", data.assign(y=y))


@pytest.mark.parametrize("sample", [BINARY, COUNTS])
def test_a_fit_that_fails_otherwise_is_not_called_separation(sample):
    data = sample.to_frame().assign(wild=lambda d: 900.0 * (d["id"] % 2))
    with pytest.raises(elrep.ConvergenceError, match="did not converge even with"):
        fit_table(sample, data=data, offset="wild")


def test_el_starts_from_the_better_replicates_where_lins_equation_has_no_root():
    errors, rescued = [("normal", 0.3), ("normal", 0.3), ("t4", 6)], []
    for seed in range(20):
        sample = glm_sample("binomial", 300, visits=1, errors=errors, seed=seed)
        with collected_warnings(), suppress(elrep.ConvergenceError):
            model = sample.formula, sample.to_frame(), sample.replicates
            compared = elrep.compare(*model, methods=["lin", "el"], family="binomial")
            if "no root" in compared.failures.get("lin", ""):
                rescued.append(compared.results["el"].params["x1"])
    assert len(rescued) >= 3
    assert np.median(rescued) == pytest.approx(0.5, abs=0.25)


def test_equations_without_a_root():
    sample = glm_sample("binomial", 120, visits=1, slopes=[4], errors=[("normal", 1.5)] * 2)
    with pytest.raises(elrep.ConvergenceError, match="no root.*method='rc'"), collected_warnings():
        sample.fit(method="lin")


def test_few_events_draw_a_warning():
    with pytest.warns(elrep.ElrepWarning, match="few events for each coefficient"):
        result = glm_sample("binomial", 400, visits=1, intercept=-3.2).fit()
    assert "few events" in words(result.summary())


def test_poisson_takes_any_response_from_zero_up():
    scaled = replace(COUNTS, y=COUNTS.y * 0.37).fit()
    np.testing.assert_allclose(scaled.params - COUNTS.fit().params, [np.log(0.37), 0, 0], atol=1e-6)


def test_a_binary_response_in_the_linear_model_is_noted():
    assert 'family="binomial"' in words(BINARY.fit(family="gaussian").summary())
    assert "binomial" not in words(
        replace(BINARY, y=BINARY.y * (BINARY.time - 1) / 2).fit(family="gaussian").summary()
    )


def test_an_offset_may_be_written_three_ways():
    data = COUNTS.to_frame().assign(years=lambda d: np.exp(d["offset"]))
    expected = fit_table(COUNTS)
    for formula, offset in (
        ("y ~ x2 + x1 + offset(np.log(years))", None),
        ("y ~ x2 + x1", "np.log(years)"),
    ):
        result = fit_table(COUNTS, formula, data, offset=offset)
        assert_same_fit(expected, result)
        assert "Offset: np.log(years)" in words(result.summary())
        np.testing.assert_allclose(result.predict(data), expected.predict(data))
    with pytest.raises(elrep.ElrepError, match="stands alone"):
        fit_table(COUNTS, "y ~ x1 + x2:offset(years)", data)
    with pytest.raises(elrep.ElrepError, match="Give it once"):
        fit_table(COUNTS, "y ~ x1 + offset(offset)", data)


@pytest.mark.parametrize("method", ["el", "rc"])
def test_a_linear_models_offset_comes_off_the_response(method):
    sample = glm_sample("gaussian", 100, exposure=True)
    by_hand = replace(sample, y=sample.y - sample.offset, offset=None)
    assert_same_fit(by_hand.fit(method=method), fit_table(sample, method=method))


@pytest.mark.parametrize(("sample", "mean"), [(BINARY, special.expit), (COUNTS, np.exp)])
def test_predict(sample, mean):
    design, arrays = np.hstack([sample.exact, sample.readings.mean(axis=1)]), sample.fit()
    eta = design @ arrays.params + (0 if sample.offset is None else sample.offset)
    table, true = fit_table(sample), sample.to_frame().assign(x1=design[:, -1])
    np.testing.assert_allclose(table.predict(true, which="linear"), eta, atol=1e-6)
    np.testing.assert_allclose(table.predict(true), mean(eta), rtol=1e-6)
    np.testing.assert_allclose(arrays.predict(design, offset=sample.offset), mean(eta))


def test_new_rows_need_their_offset():
    with pytest.raises(elrep.ElrepError, match="offset=0"):
        COUNTS.fit().predict([[1, 0, 0]])


@pytest.mark.parametrize(
    "sample", [glm_sample("gaussian", 100), glm_sample("poisson", 100, exposure=True)]
)
def test_any_fit_warns_of_a_code_for_missing_values(sample):
    readings = 120 + 15 * sample.readings
    readings[[5, 50, 150], 1] = -9
    for fit in (fit_table, lambda each, **options: each.fit(**options)):
        with pytest.warns(elrep.ElrepWarning, match="is -9 in 3 rows"):
            result = fit(replace(sample, readings=readings), method="naive_gee")
        assert "is -9 in 3 rows" in words(result.summary())


@pytest.mark.parametrize(
    ("no", "yes"),
    [
        ("control", "case"),
        ("no", "Yes"),
        ("well", "ill"),
        ("survived", "died"),
        ("no stroke", "Stroke"),
        ("normal", "high"),
        ("2: not diseased", "1: diseased"),
    ],
)
def test_a_default_event_that_looks_like_the_non_event(no, yes):
    data = BINARY.to_frame().assign(y=lambda d: d["y"].map({0: no, 1: yes}))
    for fit in (partial(fit_table, BINARY, data=data), replace(BINARY, y=data["y"]).fit):
        with pytest.warns(elrep.ElrepWarning, match=f"Pass event='{yes}'"):
            result = fit()
        assert f"Pass event='{yes}'" in words(result.summary())
        assert_same_fit(BINARY.fit(), fit(event=yes))
        assert_same_fit(result, fit(event=no))


@pytest.mark.parametrize(
    ("no", "yes"), [("alive", "dead"), ("F", "M"), ("No", "yes"), ("alive", "not alive")]
)
def test_a_default_event_that_is_the_usual_one(no, yes):
    data = BINARY.to_frame().assign(y=lambda d: d["y"].map({0: no, 1: yes}))
    assert_same_fit(BINARY.fit(), fit_table(BINARY, data=data))


def refusal(sample, data, formula=None, **options):
    with pytest.raises(elrep.ElrepError) as error:
        fit_table(sample, formula, data, **options)
    return str(error.value)


@pytest.mark.parametrize(
    ("codes", "event"), [((2, 1, 9), 1), ((0, 1, 9), None), (("no", "yes", "unsure"), None)]
)
@pytest.mark.parametrize("dtype", [None, "category"])
def test_the_remedies_for_a_third_value_work_as_typed(codes, event, dtype):
    right = BINARY.to_frame().assign(y=lambda d: d["y"].mask(d.index < 20))
    data = right.assign(y=pd.Series([codes[int(y)] for y in right["y"].fillna(2)], dtype=dtype))
    message = refusal(BINARY, data, event=event)
    compared = re.search(r"I\(y == .*?\)", message)[0]
    as_none = fit_table(BINARY, data=right.fillna({"y": 0}))
    assert_same_fit(as_none, fit_table(BINARY, BINARY.formula.replace("y", compared, 1), data))
    exec(re.search(r"say so with (.*) or --na-values", message)[1], {"data": data})
    assert_same_fit(fit_table(BINARY, data=right), fit_table(BINARY, data=data, event=event))


def test_labels_that_differ_in_case():
    data = BINARY.to_frame().assign(y=lambda d: d["y"].map({0: "no", 1: "yes"}))
    data.loc[:9, "y"] = data["y"][:10].str.title()
    exec(re.search(r"alike, with (.*)\.", refusal(BINARY, data))[1], {"data": data})
    assert_same_fit(BINARY.fit(), fit_table(BINARY, data=data))


@pytest.mark.parametrize("event", [1, 1.0, "1", True])
@pytest.mark.parametrize("levels", [[2.0, 1.0], [2, 1], ["2", "1"], [False, True]])
def test_an_event_matches_its_category_by_value(levels, event):
    data = BINARY.to_frame()
    data["y"] = pd.Categorical(np.array(levels)[data["y"].astype(int)])
    assert_same_fit(BINARY.fit(), fit_table(BINARY, data=data, event=event))


@pytest.mark.parametrize("trials", [1, 5])
def test_binomial_totals_are_said_not_to_exist(trials):
    data = COUNTS.to_frame().assign(y=lambda d: d["y"].clip(0, 5) / trials)
    assert "no binomial totals" in refusal(COUNTS, data, family="binomial")


@pytest.mark.parametrize("family", ["poisson", "gaussian"])
def test_labels_are_not_advised_to_become_missing(family):
    data = BINARY.to_frame().assign(y=lambda d: d["y"].map({0: "No", 1: "Yes"}))
    message = refusal(BINARY, data, family=family)
    assert "to_numeric" not in message
    formula = BINARY.formula.replace("y", re.search(r"I\(.*\)", message)[0], 1)
    assert_same_fit(BINARY.fit(family=family), fit_table(BINARY, formula, data, family=family))


def followed_up(times, family="poisson", n=1000):
    sample, rng = glm_sample(family, n, visits=1), np.random.default_rng(0)
    time = times(rng, n)
    rate = time / time.mean() * np.exp(0.3 * sample.exact[:, 1]) / 2
    y = rng.poisson(rate) if family == "poisson" else 1.0 * (rng.random(n) < rate / (1 + rate))
    return replace(sample, y=y, offset=time), np.log(time)


TIMES = {
    "months": lambda rng, n: rng.uniform(6, 60, n),
    "days": lambda rng, n: rng.uniform(30, 3000, n),
    "years": lambda rng, n: rng.uniform(0.5, 8, n),
    "part of a year": lambda rng, n: rng.uniform(0.01, 1, n),
    "nearly fixed": lambda rng, n: 11.0 + rng.integers(2, size=n),
}


@pytest.mark.parametrize(
    ("times", "family"), [*((each, "poisson") for each in TIMES), ("years", "binomial")]
)
def test_an_offset_without_its_log(times, family):
    sample, logged = followed_up(TIMES[times], family)
    data = sample.to_frame().assign(t=sample.offset)
    for fit in (partial(fit_table, sample, data=data, offset="t"), sample.fit):
        with collected_warnings() as seen:
            try:
                assert "give its log" in words(fit().summary())
            except elrep.ConvergenceError as error:
                seen.append(str(error))
        assert re.search(r"give its log: offset='np.log\((t|offset)\)'", seen[0])
    by_hand = replace(sample, offset=logged).fit()  # and no warning, though logs may be positive
    assert_same_fit(by_hand, fit_table(sample, data=data, offset="np.log(t)"))


def test_a_logged_offset_that_a_covariate_works_against():
    sample, logged = followed_up(TIMES["months"], n=3000)
    older = (3.3 - logged + np.random.default_rng(1).normal(0, 0.3, 3000))[:, None]
    y = np.random.default_rng(2).poisson(np.exp(logged - 3 + 1.2 * older[:, 0]))
    result = elrep.fit_arrays(
        y, np.c_[sample.exact, older], sample.readings, family="poisson", offset=logged
    )
    assert "give its log" not in words(result.summary())
