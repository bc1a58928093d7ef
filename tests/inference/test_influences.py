"""Each subject's influence, from which every standard error is made, against refitting.

The match is exact for a linear equation under independence. Elsewhere it is to first order, since a
fit leaves out effects whose mean is 0: those through the working correlation, the frozen weights of
binary and count outcomes, the replicates' precision, and EL's weighting of its surplus moments. And
against dropout it takes a covariance with the scores in place of a derivative.
"""

import numpy as np
import pytest

import oracle
from sweep_data import simulate
from sweep_designs import CORRECTED, FAMILIES, METHODS, Design, sound

SUBSTUDY = {"repeats": "substudy", "error_variance": "pooled"}
BEFOREHAND = {
    "nothing": {},
    "correlation": {"corr": "exchangeable", "visits": 3},
    "shifts": {"shifted": True, "repeats": "baseline"},
    "shifts by group": {
        "shifted": True,
        "repeats": "at random",
        "interaction": "g",
        "unequal": True,
    },
    "pooled": SUBSTUDY,
    "own": SUBSTUDY | {"error_variance": "own", "unequal": True},
    "reliability": {"replicates": 1, "error_variance": "reliability"},
    "shared": {"shared_error": True},
    "uneven": {"second": "once", "error_variance": "pooled"},
    "uneven shifts": {"second": "once", "error_variance": "pooled", "repeats": "baseline"},
    "selected": {"repeats": "selected", "shifted": True, "interaction": "g", "replicates": 3},
    "dropout": {"dropout": "y + u", "baseline_only": True},
    "all": SUBSTUDY
    | {"corr": "exchangeable", "visits": 3, "shifted": True, "persistent": True, "offset": True}
    | {"shared_error": True, "dropout": "y + u", "interaction": "g"},
}
FOR_RC = {
    "proxy": {"proxies": 1, "replicates": 1},
    "proxies": {"proxies": 2, "second": "like u", "shifted": True, "repeats": "substudy"},
    "proxy by group": {
        "proxies": 1,
        "interaction": "g",
        "dropout": "y + u",
        "baseline_strata": True,
    },
    "proxy, selected": {"proxies": 1, "substudy": "selected"},
    "proxy of a curve": {"proxies": 1, "curve": "square", "shifted": True, "repeats": "substudy"},
}
# rc is exact for a curve only in a linear model. The weights are alike in all, and slow to test.
ONLY_IN = {"proxy of a curve": "gaussian", "proxy, selected": "binomial"}
FOR_NAIVE = ("nothing", "correlation", "shifts", "dropout", "all")  # they ignore the errors
FEW, MANY = 500, 16_000


def study(method, family, beforehand, n, weights=True, seed=0):
    settings = {"visits": 2, "sampling_weights": weights} | (BEFOREHAND | FOR_RC)[beforehand]
    return simulate(sound(Design(family, method, **settings)), n, seed)


def many(method, beforehand):
    """With everything, rc leaves out the most terms of mean 0, which take more subjects to fade.
    So do the second-order terms of a substudy's weights, whose model has dozens of steps."""
    return 4 * MANY if method == "rc" and beforehand in ("all", "proxy, selected") else MANY


def cases():
    """The families take turns, so each preliminary meets all three, with weights and without."""
    for m, method in enumerate(METHODS):
        for b, beforehand in enumerate(BEFOREHAND if method in CORRECTED else FOR_NAIVE):
            for weights in (False, True):
                yield method, FAMILIES[(m + b + weights) % 3], beforehand, weights
    for f, family in enumerate((*FAMILIES, "cox")):
        for b, beforehand in enumerate(FOR_RC):
            if family == ONLY_IN.get(beforehand, family):
                yield "rc", family, beforehand, bool((f + b) % 2)


@pytest.mark.parametrize(("method", "family", "beforehand", "weights"), list(cases()))
def test_influences_match_refits_to_first_order(method, family, beforehand, weights):
    simulated = study(method, family, beforehand, many(method, beforehand), weights)
    result = simulated.fit()
    # EL's second-order term is the size of its over-identification statistic over the root of n.
    bound = 0.2 if result.overid.df else 0.05
    assert oracle.gap(simulated, result, oracle.nudged, 2) < bound
    assert oracle.gap(simulated, result, oracle.halved, 1) < bound
    # The jackknife of `weighted` differs from the sum of squares by the subjects' leverage.
    tolerance = 50 / MANY if method == "weighted" else 1e-6
    derived = oracle.standard_errors(result, simulated.data, simulated.options)
    np.testing.assert_allclose(result.bse, derived, tolerance)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", METHODS)
def test_the_gap_shrinks_with_n(method, family):
    def gap(n, seed):
        simulated = study(method, family, "all", n, seed=seed)
        return oracle.gap(simulated, simulated.fit(), oracle.nudged, 2)

    # The root of n would make it 0.18 of what it was, or less.
    assert gap(many(method, "all"), 0) < 0.5 * np.mean([gap(FEW, seed) for seed in range(4)])


@pytest.mark.parametrize("method", ["weighted", "rc"])
def test_what_takes_the_weights_against_dropout_follows_their_model(method):
    """The shifts and rc's predictions. Left out, that leaves a gap of 0.015 at any n."""
    design = Design(method=method, baseline_only=True, unequal=True, dropout="y + u")
    simulated = simulate(sound(design), 150_000)
    assert oracle.gap(simulated, simulated.fit(), oracle.nudged, 2) < 0.007


@pytest.mark.parametrize(
    ("method", "beforehand"), [("rc", "shifts"), *((each, "uneven shifts") for each in METHODS)]
)
def test_errors_allow_for_shifts_that_only_baseline_shows(method, beforehand):
    """A linear model's slope in time is then the change in the mean response, less the slopes times
    those in the first readings' means. Without the shifts its error is 7 to 10% less."""
    simulated = study("lin", "gaussian", beforehand, MANY, weights=False)
    result, data = simulated.fit(method=method), simulated.data
    first = {name: data[labels[0]] for name, labels in simulated.replicates.items()}
    rest = data["y"] - sum(
        result.params[name] * x for name, x in (first | {"x": data["x"]}).items()
    )
    assert result.bse["t"] == pytest.approx(rest.diff()[1::2].sem(), rel=0.01)
    # A drift in the readings belongs to time, and carries nothing of the shifts to their own slope.
    drifting = simulated.assign(**{name: data[name] + 2 * data["t"] for name in ("u1", "u2")})
    assert drifting.fit(method=method).bse["u"] == pytest.approx(result.bse["u"], rel=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("method", "corr"), [("el", "exchangeable"), ("naive_gee", "independence")]
)
def test_the_shifts_of_averaged_readings_beside_everything_else(method, corr, family):
    """The naive fit too has readings with real errors here, or its shifts would be known. Its model
    is then wrong, so that a working correlation's effect would not have mean 0, as in any GEE."""
    settings = BEFOREHAND["uneven shifts"] | {"corr": corr, "interaction": "g"}
    design = Design(family, visits=2, dropout="y + u", sampling_weights=True, **settings)
    simulated = simulate(design, MANY)
    simulated.options["method"] = method
    assert oracle.gap(simulated, simulated.fit(), oracle.nudged, 2) < 0.05


EXACT = [
    *(("lin", "gaussian", each) for each in ("nothing", "reliability", "shared", "uneven")),
    *((method, "gaussian", "reliability") for method in ("el", "weighted", "rc")),
    *(("rc", "gaussian", each) for each in ("shared", "proxy, selected")),
    *(("rc", family, "proxy") for family in FAMILIES),
    *((method, family, "nothing") for method in ("naive_gee", "naive_el") for family in FAMILIES),
]


@pytest.mark.parametrize("weights", [False, True])
@pytest.mark.parametrize(("method", "family", "beforehand"), EXACT)
def test_single_influences_are_exact(method, family, beforehand, weights):
    simulated = study(method, family, beforehand, 150, weights)
    result = simulated.fit()
    derived = oracle.influences(result)
    for subject in (0, *np.abs(derived).argmax(axis=0)):
        measured = oracle.nudged(simulated, result, np.arange(len(derived)) == subject)
        np.testing.assert_allclose(measured / result.bse, derived[subject] / result.bse, atol=3e-4)


@pytest.mark.parametrize("method", ["el", "weighted", "rc"])
def test_the_diagnostics_show_these_influences(method):
    result = study(method, "binomial", "all", 4000).fit()
    shown, derived = result.diagnostics().dfbetas, oracle.influences(result) / result.bse.to_numpy()
    assert np.linalg.norm(shown - derived, axis=0).max() < 0.15


def test_rc_allows_for_its_frozen_weights_where_rows_are_unlike():
    """Without that, the influences on t's coefficient are 2% too small."""
    design = Design("poisson", "rc", "exchangeable", visits=4, interaction="t", replicates=1)
    simulated = simulate(sound(design), MANY)
    result = simulated.fit()
    t = result.names.index("t")
    derived = oracle.influences(result)[:, t]
    measured = oracle.nudged(simulated, result, derived / derived.std())[t] * derived.std()
    assert measured == pytest.approx(derived @ derived, rel=0.007)
