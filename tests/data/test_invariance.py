"""Changes to the data that must not change the answer."""

from dataclasses import replace

import numpy as np
import pytest

from elrep.datasets import simulate
from helpers import C4, assert_same_fit, fit_frame, take_rows

SAMPLES = {
    "r = 1": simulate(120, errors=C4),
    "r = 2": simulate(200, visits=4, errors=C4, slopes=(1, 0.4)),
    "missing": simulate(200, errors=C4, missing=0.15),
}
OPTIONS = [{}, {"center": False}, {"corr": "ar1"}, {"method": "weighted"}, {"method": "lin"}]


@pytest.fixture(params=[(s, o) for s in SAMPLES for o in OPTIONS], ids=str)
def case(request):
    name, options = request.param
    return SAMPLES[name], options, SAMPLES[name].fit(**options)


def test_rows_subjects_and_replicates_in_any_order(case):
    sample, options, expected = case
    rng = np.random.default_rng(0)
    shuffled = take_rows(sample, rng.permutation(len(sample.y)))
    relabelled = replace(sample, subject=rng.permutation(1000)[sample.subject] * 10**12)
    reordered = replace(sample, readings=sample.readings[:, [2, 0, 1]])
    for changed in (shuffled, relabelled, reordered):
        assert_same_fit(expected, changed.fit(**options))


def transformed(sample, column, scale, shift):
    exact, readings = sample.exact.copy(), sample.readings.copy()
    target = exact[:, 1] if column == 1 else readings[:, :, 0]
    target[:] = target * scale + shift
    return replace(sample, exact=exact, readings=readings)


@pytest.mark.parametrize("column", [1, 2])
@pytest.mark.parametrize("scale", [1e8, 1e-8])
def test_units(case, column, scale):
    sample, options, expected = case
    result = transformed(sample, column, scale, 0).fit(**options)
    factors = np.where(np.arange(len(sample.truth)) == column, scale, 1)
    np.testing.assert_allclose(result.conf_int() * factors[:, None], expected.conf_int(), atol=1e-7)
    np.testing.assert_allclose(result.bse * factors, expected.bse, rtol=1e-6)
    assert result.overid.pvalue == pytest.approx(expected.overid.pvalue, rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("column", [1, 2])
def test_origin(case, column):
    sample, options, expected = case
    # Uncentred, the Jacobian in Theorem 1 itself depends on the readings' origin (see the method).
    # That reaches the standard errors and the small-sample factor, but not the likelihood.
    literal = column == 2 and options == {"center": False} and sample is SAMPLES["r = 1"]
    if literal:
        options = options | {"calibration": "chi2"}
        expected = sample.fit(**options)
    result = transformed(sample, column, 1, 1e6).fit(**options)
    assert result.n_moments == expected.n_moments
    np.testing.assert_allclose(result.params[1:], expected.params[1:], atol=1e-7)
    np.testing.assert_allclose(result.conf_int()[1:], expected.conf_int()[1:], atol=1e-7)
    moved = result.interval({0: 1, column: 1e6})
    assert moved.lower.value == pytest.approx(expected.conf_int()[0, 0], abs=1e-6)
    np.testing.assert_allclose(result.bse[1:], expected.bse[1:], rtol=1e-2 if literal else 1e-6)


def test_origin_under_an_interaction(data):
    data["group"] = data["id"] % 2
    expected = fit_frame(data, "y ~ z1 + a * group")
    data[["a1", "a2", "a3"]] += 1e6
    result = fit_frame(data, "y ~ z1 + a * group")
    assert result.n_moments == expected.n_moments
    terms = ["z1", "a", "a:group"]
    np.testing.assert_allclose(
        result.conf_int().loc[terms], expected.conf_int().loc[terms], atol=1e-6
    )


def test_any_basis_of_the_same_model(data):
    data["group"] = data["id"] % 3
    expected = fit_frame(data, "y ~ C(group) + z1 + a")
    result = fit_frame(data, "y ~ 0 + I(z1 + 1e6) + C(group) + a")
    assert result.n_moments == expected.n_moments
    np.testing.assert_allclose(result.conf_int().loc["a"], expected.conf_int().loc["a"], atol=1e-7)


@pytest.mark.parametrize("method", ["el", "lin", "weighted"])
@pytest.mark.parametrize("name", SAMPLES)
def test_centring_removes_shifts(name, method):
    sample = SAMPLES[name]
    shifted = replace(sample, readings=sample.readings + np.array([0.3, -0.5, 0.2])[:, None])
    # With missing readings the instruments' level, an arbitrary constant, moves with the shifts.
    tolerance = 1e-2 if name == "missing" else 1e-6
    assert_same_fit(sample.fit(method=method), shifted.fit(method=method), tolerance)
