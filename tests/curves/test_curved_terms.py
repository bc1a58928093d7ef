"""Polynomials, splines and products of error-prone covariates."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure

import elrep
import oracle
from curve_data import READINGS, TRUTHS, Dose, quantiles
from elrep._model.families.poisson import Poisson
from elrep.errors import collected_warnings
from helpers import assert_same_fit
from sweep_data import simulate
from sweep_designs import METHODS, Design, sound

FAMILIES = ("gaussian", "binomial", "poisson", "cox")
SPLINE = "ns(u, knots=[-0.5, 0.5], lower_bound=-2, upper_bound=2)"


def fit(formula, data, replicates=READINGS, *keys, **options):
    with collected_warnings():
        return elrep.fit(formula, data, replicates, *keys, **options)


def along(result, values):
    """The linear predictor, less that at the first value."""
    eta = result.predict(pd.DataFrame({"u": values, "x": 0}), which="linear").to_numpy()
    return eta - eta[0]


@pytest.fixture(scope="module")
def data():
    return Dose().simulate(3000)


def quadratic_columns(data):
    """For each replicate, with W^2 - cov(W - V, W) in place of U^2."""
    w = data[["u1", "u2"]] - data[["u1", "u2"]].mean() + data[["u1", "u2"]].mean().mean()
    return (
        np.column_stack([np.ones(len(w)), w[a], w[a] ** 2 - w[a].cov(w[a] - w[b])])
        for a, b in (("u1", "u2"), ("u2", "u1"))
    )


def test_a_square_loses_each_replicates_error_variance(data):
    """Lin's estimator in closed form."""
    first, second = quadratic_columns(data)
    expected = np.linalg.solve(first.T @ second + second.T @ first, (first + second).T @ data["y"])
    result = fit("y ~ u + I(u**2)", data, method="lin")
    np.testing.assert_allclose(result.params, expected, atol=1e-7)


@pytest.mark.parametrize("method", ["el", "lin", "weighted"])
def test_a_quartic_is_exact_with_skewed_unequal_errors(method):
    rng, n = np.random.default_rng(2), 400_000
    u, truth = rng.uniform(-2, 2, n), [1, 0.5, -0.4, 0.2, 0.1]
    columns = {"u1": u + 0.2 * rng.gamma(4, size=n) - 0.5, "u2": u + rng.uniform(-1.3, 0.7, n)}
    data = pd.DataFrame(columns | {"y": np.polyval(truth[::-1], u) + 0.1 * rng.normal(size=n)})
    result = fit("y ~ u + I(u**2) + I(u**3) + I(u**4)", data, method=method)
    assert (np.abs(result.params - truth) < 4 * result.bse).all()
    assert result.bse["Intercept"] < 0.01  # so that the fourth cumulant's part shows


def test_a_product_loses_the_errors_covariance():
    rng, n = np.random.default_rng(3), 200_000
    u, v = rng.multivariate_normal([1, 2], [[1, 0.5], [0.5, 1]], n).T
    errors = rng.multivariate_normal([0, 0], [[0.5, 0.35], [0.35, 0.4]], (2, n))
    data = pd.DataFrame({f"u{k + 1}": u + errors[k, :, 0] for k in (0, 1)})
    data = data.assign(v1=v + errors[0, :, 1], v2=v + errors[1, :, 1], y=u - v + 0.5 * u * v)
    for method in ("el", "rc"):
        result = fit("y ~ u * v", data, READINGS | {"v": ["v1", "v2"]}, method=method)
        assert (np.abs(result.params - [0, 1, -1, 0.5]) < 4 * result.bse).all()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("skewed", [False, True])
def test_a_spline_loses_four_fifths_of_the_naive_bias(family, skewed):
    dose = Dose(family, skewed=skewed, skewed_errors=skewed)
    data, values = dose.simulate(250_000), quantiles([0.5, 0.95], skewed)
    truth = np.diff(TRUTHS["J"](values))[0]
    naive, corrected = (along(dose.fit(data, method=x)[0], values)[1] for x in ("naive_gee", "el"))
    assert abs(corrected - truth) < abs(naive - truth) / 5


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("options", [{}, {"error_variance": {"u": 3 / 7}}])
def test_rc_serves_a_substudy(family, options):
    dose, values = Dose(family), quantiles([0.5, 0.05, 0.95], False)
    data = dose.simulate(300_000)
    data["u2"] = data["u2"].where(data.index % 10 == 0)
    found = along(dose.fit(data, method="rc", **options)[0], values)
    np.testing.assert_allclose(found, TRUTHS["J"](values) - TRUTHS["J"](0), atol=0.06)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["naive_gee", "naive_el"])
def test_the_naive_methods_take_the_curve_at_the_mean_reading(family, method):
    dose = Dose(family, term="ns(u, df=3)")
    data = dose.simulate(2000)
    data["u2"] = data["u2"].mask(data.index % 4 == 0)
    columns = data.assign(u=data[["u1", "u2"]].mean(axis=1), x1=data["x"], x2=data["x"])
    exact = fit(dose.formula, columns, {"x": ["x1", "x2"]}, family=family, method=method)
    result = dose.fit(data, method=method, center=False)[0]
    np.testing.assert_allclose([result.params, result.bse], [exact.params, exact.bse], rtol=1e-6)
    # Away from the estimate, a Cox model's equations depend slightly on their columns' centres.
    assert_same_fit(result, exact, 0.03 if family == "cox" else 1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_one_span_gives_one_curve_however_it_is_written(data, method):
    cubics = [
        "u + I(u**2) + I(u**3)",
        "poly(u, 3)",
        "bs(u, df=3)",
        "center(u) + np.square(scale(u)) + np.power(u - 1, 3)",
        "u + u:I(u + 1) + I(u * u * u)",
    ]
    curves = [along(fit(f"y ~ x + {each}", data, method=method), [0, -1, 2]) for each in cubics]
    np.testing.assert_allclose(curves, [curves[0]] * len(cubics), atol=1e-5)
    natural = [SPLINE, "cr(u, knots=[-0.5, 0.5], lower_bound=-2, upper_bound=2) - 1"]
    first, second = (along(fit(f"y ~ x + {each}", data, method=method), [0, 1]) for each in natural)
    # Without an intercept, el has one more moment.
    np.testing.assert_allclose(first, second, atol=0.01 if method == "el" else 1e-5)


@pytest.mark.parametrize("term", ["ns(u, df=3)", "bs(u, df=4)", "poly(u, 2)"])
@pytest.mark.parametrize("method", ["el", "rc"])
def test_units_shifts_and_order_change_no_curve(data, term, method):
    moved = data.assign(u1=120 + 15 * data["u1"] + 4, u2=120 + 15 * data["u2"] - 4)[::-1]
    plain, other = (fit(f"y ~ x + {term}", each, method=method) for each in (data, moved))
    values = np.array([0, -1, 1.5])
    np.testing.assert_allclose(along(other, 120 + 15 * values), along(plain, values), atol=1e-5)


STUDIES = {
    "missing": {"repeats": "at random", "replicates": 3, "shifted": True, "unequal": True},
    "visits": {"corr": "exchangeable", "interaction": "g", "dropout": "y + u", "shifted": True},
    "substudy": {"method": "rc", "repeats": "substudy", "shifted": True, "shared_error": True},
    "two": {"method": "rc", "second": "like u", "error_variance": "reliability"},
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("study", STUDIES)
def test_a_splines_influences_match_refits(family, study):
    settings = {"family": family, "method": "lin", "visits": 2, "sampling_weights": True}
    simulated = simulate(sound(Design(**settings | STUDIES[study], curve="square")), 20_000)
    response, terms = simulated.formula.split(" ~ ")
    terms = [x for x in terms.split(" + ") if "u" not in x] + [SPLINE]
    terms += ["u:v"] * ("v" in terms) + [f"{SPLINE}:g"] * (study == "visits")
    simulated = replace(simulated, formula=f"{response} ~ {' + '.join(terms)}")
    options = {"corr": "independence"} if study != "visits" else {}
    simulated.options.update(options)
    assert oracle.gap(simulated, simulated.fit(), oracle.nudged, 2) < 0.08


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"error_variance": "pooled"}, "cannot use error_variance.*method='rc'"),
        ({"reliability": {"u": 0.7}}, "cannot use reliability"),
        ({"shared_error": {"u": 0.1}, "method": "lin"}, "cannot use shared_error"),
        ({"repeats": "selected"}, "cannot correct a curved term"),
        ({"contrasts": "paper"}, "Leave the option out"),
        ({"method": "rc", "corr": "ar1"}, "corr='ar1' would bias it"),
    ],
)
def test_what_cannot_be_made_right_is_refused(data, options, words):
    visits = data.assign(id=data.index // 2, visit=data.index % 2)
    with pytest.raises(elrep.ElrepError, match=words):
        fit("y ~ ns(u, df=3)", visits, READINGS, "id", "visit", **options)


def test_rc_says_that_it_takes_independence(data):
    result = fit("y ~ ns(u, df=3)", data.assign(id=data.index // 2), READINGS, "id", method="rc")
    assert result.working_correlation is None
    assert any("under working independence" in note for note in result.summary().notes)


def test_a_code_among_the_readings_is_named(data):
    coded = data.assign(
        u1=(120 + 15 * data["u1"]).mask(data.index < 30, 999), u2=120 + 15 * data["u2"]
    )
    assert any("'u1'" in each and "999" in each for each in Dose().fit(coded)[1])


def test_a_curve_survives_a_pickle_and_changes_to_the_table(data):
    table = data.copy()
    result = fit("y ~ ns(u, df=3) * x", table)
    expected = along(result, [0, 1])
    table[:] = 0
    np.testing.assert_array_equal(along(pickle.loads(pickle.dumps(result)), [0, 1]), expected)


def test_diagnostics_are_of_the_readings_and_not_of_a_curves_columns(data):
    some = data.assign(u2=data["u2"].where(data.index % 3 > 0))
    curved, straight = fit("y ~ ns(u, df=3)", some), fit("y ~ u", some)
    for table in ("replicates", "substudy"):
        ours, theirs = (getattr(x.diagnostics(), table) for x in (curved, straight))
        pd.testing.assert_frame_equal(ours, theirs, atol=1e-3)
    assert elrep.plots.replicates(curved, "u", Figure().subplots()).get_xlabel().startswith("u:")


def climbing_counts(n, seed=0):
    """Means from 0.5 to several hundred, with a true curvature of 0.1."""
    rng = np.random.default_rng(seed)
    u = rng.uniform(-2, 4, n)
    first, second = rng.normal(u, 0.5, (2, n))
    return pd.DataFrame({"y": rng.poisson(np.exp(u + 0.1 * u**2 + 1)), "u1": first, "u2": second})


def test_a_poisson_curve_is_damped_by_the_errors_variance_over_the_dispersion():
    data = climbing_counts(2000)
    result = fit("y ~ u + I(u**2)", data, family="poisson", method="lin")
    first, second = quadratic_columns(data)
    naive = sm.GLM(data["y"], (first + second) / 2, sm.families.Poisson()).fit()
    expected = np.var((first - second) @ naive.params) / 2 / np.mean(naive.resid_pearson**2)
    damping = result._fit.inference.estimate.equations.recipe.damping
    assert damping == pytest.approx(expected, rel=1e-3)


def test_damping_makes_a_climbing_curve_more_precise_and_leaves_a_straight_line_alone(monkeypatch):
    data = climbing_counts(20_000)
    curve, line = (fit(f"y ~ {x}", data, family="poisson") for x in ("u + I(u**2)", "u"))
    monkeypatch.setattr(Poisson, "errors_outgrow_noise", False)
    assert_same_fit(line, fit("y ~ u", data, family="poisson"))
    assert curve.bse.iloc[-1] < 0.8 * fit("y ~ u + I(u**2)", data, family="poisson").bse.iloc[-1]
    assert abs(curve.params.iloc[-1] - 0.1) < 3 * curve.bse.iloc[-1]


def test_a_poisson_curve_does_not_depend_on_the_responses_units():
    data = climbing_counts(2000)
    one, other = (
        fit("y ~ u + I(u**2)", data.assign(y=data["y"] * c), family="poisson") for c in (1, 50)
    )
    np.testing.assert_allclose(other.params - one.params, [np.log(50), 0, 0], atol=1e-5)
