"""Whether the readings are replicates with additive errors."""

import re

import numpy as np
import pytest

import elrep
from spoiling import THREE, TWO, assert_sound, fit, methods, table, warning


@methods
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_self_report_beside_a_biomarker(method, family):
    data = table(family=family, slope=0.7)
    data["w2"] -= 0.5 * data["u"]
    warning("'w1' and 'w2' give slopes for 'y' that differ", data, method=method, family=family)
    assert_sound(0.7, data, {"w": ["w1"]}, family=family, error_variance={"w": 0.49})


@methods
def test_shifts_that_change_with_a_covariate(method):
    data = table()
    data["w1"] += 0.3 * data["x"]
    warning("between 'w1' and 'w2' changes with 'x'", data, method=method)


def test_shifts_may_change_with_what_the_covariate_interacts_with():
    data = table()
    data = data.assign(w1=data["w1"] + 0.3 * data["g"], w2=data["w2"] - 0.3 * data["g"])
    assert_sound(0, data, TWO, "y ~ x + g * w", term="g")
    warning("changes with 'g'", data, TWO, "y ~ x + g * w", method="rc")


@methods
def test_errors_that_two_of_three_readings_share(method):
    data = table(errors=[0.5] * 3)
    data = data.assign(w1=data["w1"] + 0.5 * data["noise"], w2=data["w2"] + 0.5 * data["noise"])
    warning("errors are correlated", data, THREE, method=method)
    assert_sound(1, data, {"w": ["w1", "w3"]}, method=method)


def test_means_that_differ_without_centring():
    data = table()
    data["w1"] += 0.5
    warning("Fit with center=True", data, method="lin", center=False)
    assert_sound(1, data, method="lin")


def test_readings_that_are_averaged_are_checked_too():
    data = table()
    data = data.assign(w2=data["w2"] - 0.5 * data["u"], v=data["noise"])
    model = data, TWO | {"v": ["v"]}, "y ~ x + w + v"
    warning("'w1' and 'w2' give slopes", *model, error_variance={"v": 0.1})


def test_a_clear_departure_that_is_too_small_to_matter():
    data = table(400_000)
    data["w1"] += 0.02 * data["x"]
    result, said = fit(data)
    assert result.overid.pvalue < 1e-10
    assert not said


@methods
@pytest.mark.parametrize("levels", [2, 5])
def test_readings_that_are_categories(method, levels):
    data = table(errors=(0.25, 0.25), true=lambda data, rng: rng.integers(2, size=len(data)))
    data[["w1", "w2"]] = (data[["w1", "w2"]].clip(0, 1) * (levels - 1)).round() / (levels - 1)
    data.loc[3, "w1"] = 0.01
    warning(f"have {levels} levels.*misclassification", data, method=method)
    arrays = data["y"], np.ones(len(data)), data[["w1", "w2"]]
    with pytest.warns(elrep.ElrepWarning, match="misclassification"):
        elrep.fit_arrays(*arrays, method=method)


def test_rounded_readings_are_no_categories():
    data = table()
    assert_sound(1, data.assign(w1=data["w1"].round(), w2=data["w2"].round()))


@methods
@pytest.mark.parametrize("differing", [1, 200])
def test_a_second_reading_that_was_mostly_copied(method, differing):
    data = table()
    genuine = data["id"] < differing
    copied = data.assign(w2=data["w2"].where(genuine, data["w1"]))
    assert f"equal in {6000 - differing:,} of" in fit(copied, method=method)[1]
    if differing > 10:
        assert_sound(1, data.assign(w2=data["w2"].where(genuine)), method=method)


def test_rc_warns_of_readings_that_are_all_copies():
    warning("equal in 6,000 of", table().eval("w2 = w1"), method="rc")


@pytest.mark.parametrize("digits", [12, 1])
def test_copies_in_a_third_of_the_rows(digits):
    data = table().round({"w1": digits, "w2": digits})
    assert_sound(1, data)
    warning("are equal in", data.assign(w2=data["w2"].where(data["chance"] > 0.3, data["w1"])))


def test_readings_stored_as_the_lower_and_the_higher():
    data = table()
    assert_sound(1, data.assign(w2=data["w2"] + 5))
    low, high = np.sort(data[["w1", "w2"]]).T
    warning("seem to be sorted", data.assign(w1=low, w2=high))
    swapped = data["chance"] < 0.5
    assert_sound(1, data.assign(w1=np.where(swapped, low, high), w2=np.where(swapped, high, low)))


def test_a_few_copies_matter_where_the_error_is_large():
    data = table(40_000, errors=(1, 1))
    warning("are equal in", data.assign(w2=data["w2"].where(data["chance"] > 0.07, data["w1"])))


def test_copies_count_by_their_sampling_weights():
    data = table(20_000, errors=(1, 1))
    data["weight"] = np.where(data["chance"] < 0.1, 20, 1)
    copied = data.assign(w2=data["w2"].where(data["chance"] > 0.02, data["w1"]))
    warning("are equal in", copied, sampling_weights="weight")


def test_copies_that_were_rounded_afterwards():
    data = table()
    assert_sound(1, data.round({"w2": 1}))
    copied = data.assign(w2=data["w2"].where(data["chance"] > 0.3, data["w1"]))
    warning("are equal but for rounding", copied.round({"w2": 1}))


@pytest.mark.parametrize("rows", ["g == 1", "chance < 0.9"])
def test_readings_that_are_sorted_in_some_rows(rows):
    data = table(errors=(1, 1))
    data.loc[data.eval(rows), ["w1", "w2"]] = np.sort(data.query(rows)[["w1", "w2"]])
    warning("seem to be sorted in [4589].% or more", data)


@pytest.mark.parametrize("shift", [0.3, 1, 3])
@pytest.mark.parametrize("digits", [12, 0])
def test_a_shift_with_heavy_tails_is_not_taken_for_sorting(shift, digits):
    data, rng = table(50_000), np.random.default_rng(1)
    data[["w1", "w2"]] = (
        data[["u"]].to_numpy() + 0.6 * rng.standard_t(4, (len(data), 2)) + [shift, 0]
    )
    assert_sound(1, data.round({"w1": digits, "w2": digits}))


def test_one_odd_reading_among_even_ones_changes_nothing():
    data = table(20_000, 3, errors=(1, 1))
    data[["w1", "w2"]] = 2 * (data[["w1", "w2"]] * 1.5).round()
    model = {"w": ["w1"]}, "y ~ x + w"
    before = fit(data, *model, error_variance={"w": 9.3})[0]
    data.loc[5, "w1"] += 1
    after = fit(data, *model, error_variance={"w": 9.3})[0]
    assert ((after.params - before.params).abs() < 0.1 * before.bse).all()
    assert not fit(data)[1]


@methods
@pytest.mark.parametrize(("end", "limit"), [("lower", -1), ("upper", 1.3)])
def test_readings_that_stop_at_a_limit(method, end, limit):
    data = table(20_000)
    limited = data.assign(**data[["w1", "w2"]].clip(**{end: limit}))
    said = warning(f"value, {limit}, as at a limit of detection", limited, method=method)
    filled = limited.replace(limit, float(re.search(r"put about (\S+)", said)[1]))
    biases = [fit(each, method=method)[0].params["w"] - 1 for each in (limited, filled)]
    assert abs(biases[1]) < biases[0] / 2


def test_a_floor_that_does_no_harm():
    """Days without any intake; and a limit that hides little of a skewed covariate's spread."""
    data = table(20_000, true=lambda data, rng: np.exp(data["u"]), errors=(0, 0))
    rng = np.random.default_rng(2)
    readings = data[["u"]].to_numpy() * rng.gamma(9, 1 / 9, (len(data), 2))
    data[["w1", "w2"]] = readings * (rng.random(readings.shape) < 0.7) / 0.7
    assert_sound(1, data)
    data[["w1", "w2"]] = np.where(readings < 0.4, 0.2, readings)
    assert_sound(1, data)


@pytest.mark.parametrize("pair", [["w1", "w2"], ["w1", "w3"]])
def test_one_pair_among_three_readings(pair):
    data = table(errors=[0.7] * 3)
    copied = data.assign(**{pair[1]: data[pair[1]].where(data["chance"] > 0.2, data[pair[0]])})
    warning(f"'w1' and '{pair[1]}' are equal", copied, THREE)
    data[pair] = np.sort(data[pair])
    warning(f"'w1' and '{pair[1]}' seem to be sorted", data, THREE)


def test_whole_numbers_that_are_mostly_reported_exactly_are_no_copies():
    data = table(errors=(4, 4), true=lambda data, rng: (2 * data["u"]).round())
    errs = np.random.default_rng(1).random((len(data), 2)) < 0.12
    data[["w1", "w2"]] = np.where(errs, data[["w1", "w2"]].round(), data[["u"]])
    assert_sound(1, data)


def intakes(family, slope, errors, n=20_000):
    data = table(n, 1, family, slope, true=lambda data, rng: rng.gamma(4, 0.5, len(data)))
    data[TWO["w"]] = data[["u"]].to_numpy() * errors(np.random.default_rng(4), (n, 2))
    return data


def test_counts_of_things_are_no_categories():
    data = table(true=lambda data, rng: rng.gamma(2, 0.5, len(data)))
    data[TWO["w"]] = np.random.default_rng(1).poisson(data[["u", "u"]])
    assert_sound(1, data)


def test_days_without_intake_on_a_shifted_scale_are_no_limit():
    data = intakes(
        "gaussian", 1, lambda rng, size: rng.gamma(9, 1 / 6.75, size) * (rng.random(size) < 0.75)
    )
    assert_sound(1, data.assign(**data[TWO["w"]] - 2))


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_skewed_errors_that_grow_with_the_level(family):
    def lognormal(cv):
        return lambda rng, size: rng.lognormal(-(cv**2) / 2, cv, size)

    warning("and so are skewed.*logs", intakes(family, 0.5, lognormal(0.6)), family=family)
    assert_sound(0.5, intakes(family, 0.5, lognormal(0.2)), family=family)
    assert_sound(0.5, intakes("gaussian", 0.5, lognormal(0.6)))
