"""On any small input, a fit is sound or refused in words. .ci/run repeats this under sanitizers."""

import os
import pickle

import numpy as np
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays

import elrep
from elrep.errors import collected_warnings

EXAMPLES = 100 if "ASAN_OPTIONS" in os.environ else 200  # the sanitizers slow a fit tenfold
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=EXAMPLES)


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, most = draw(st.sampled_from([1, 5, 16, 33, 64, 90, 150, 1100])), draw(st.integers(1, 5))
    p0, count, r = (
        draw(st.sampled_from([0, 1, 2, 3, 13])),
        draw(st.integers(2, 4)),
        draw(st.integers(1, 2)),
    )
    subject, time = np.nonzero(rng.random((n, most)) < draw(st.sampled_from([1, 0.7])))
    rows = len(subject)
    exact, true = rng.standard_normal((rows, p0)), rng.standard_normal((rows, 1, r))
    exact[:, :1] = 1
    readings = true + draw(st.sampled_from([0.5, 1e-4, 1])) * rng.standard_normal((rows, count, r))
    y = (
        exact.sum(axis=1)
        + true.sum(axis=(1, 2))
        + rng.standard_normal(rows)
        + rng.standard_normal(n)[subject]
    )
    if draw(st.booleans()):
        readings, exact = readings.round(), exact.round()
    readings[rng.random(readings.shape) < draw(st.sampled_from([0, 0, 0.1, 0.5]))] = np.nan
    family = draw(st.sampled_from(["gaussian", "gaussian", "binomial", "poisson"]))
    y = {
        "gaussian": y,
        "binomial": y + 2 * rng.logistic(size=rows) > 1,
        "poisson": rng.poisson(np.exp(y / 4)),
    }[family]
    order = rng.permutation(rows)
    options = {
        "method": draw(
            st.sampled_from(["el", "el", "lin", "naive_gee", "naive_el", "weighted", "rc"])
        ),
        "corr": draw(st.sampled_from(["exchangeable", "independence", "ar1", "unstructured"])),
        "center": draw(st.booleans()),
        "family": family,
        "contrasts": draw(st.sampled_from(["auto", "fixed", "paper", "none"]))
        if family == "gaussian"
        else "auto",
        "missing": draw(st.sampled_from(["available", "drop"])),
        "interacts_with": exact[order, -1:] if p0 and draw(st.booleans()) else None,
    }
    study = {
        "error_variance": draw(st.sampled_from(["pooled", "own", {"w0": 0.2}])),
        "shared_error": {"w0": 0.1},
        "dropout": y[order],
        "sampling_weights": subject[order] % 4,
        "cluster": subject[order] // 3,
        "offset": time[order] / 5,
    }
    options |= {name: value for name, value in study.items() if draw(st.integers(0, 3)) == 3}
    if options["method"].endswith("el") and draw(st.integers(0, 9)) == 0 and 60 < n < 200:
        options |= {"calibration": "bootstrap", "resamples": 19, "adjusted": draw(st.booleans())}
    return [each[order] for each in (y, exact, readings, subject, time**1.5)], options


def must_fit(inputs, options):
    """Whether there are subjects and readings to spare, and nothing asked for is ever refused."""
    _, exact, readings, subject, _ = inputs
    plenty = len(np.unique(subject)) >= 40 * (exact.shape[1] + readings.shape[2])
    spread = np.nanstd(readings[:, 0] - readings[:, 1]) if plenty else 0
    awkward = {"dropout", "shared_error", "error_variance", "calibration"} & set(options)
    return 0.1 < spread < 1 and np.isnan(readings).mean() < 0.2 and not awkward


def test_a_fit_is_sound_or_refused():
    fitted = []

    @SEEDED
    @given(problems())
    def check(problem):
        fitted.append(is_sound(*problem))

    check()
    assert np.mean(fitted) > 0.3  # many are far too small, on purpose


def is_sound(inputs, options):
    with collected_warnings() as messages:
        try:
            result = elrep.fit_arrays(*inputs, **options)
            interval = result.interval(-1, alpha=0.2)
            errors, weights = result.bse, result.weights
            result.diagnostics()
        except elrep.ElrepError as error:
            assert len(str(error)) > 30
            assert not must_fit(inputs, options)
            return False
    assert np.isfinite(result.params).all()
    assert (errors > 0).all()
    assert weights.min() > 0
    assert abs(weights.sum() - 1) < 1e-6
    assert result.nobs + sum(result.dropped.values()) == len(inputs[0])
    assert interval.lower.value < interval.estimate < interval.upper.value or messages
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_allclose(
        copy.el_statistic(result.params), result.overid.statistic, 1e-5, 1e-5
    )
    return True


@SEEDED
@given(arrays(float, st.tuples(st.integers(1, 70), st.integers(1, 4)), elements=st.integers(-9, 9)))
def test_el_ratio_meets_its_constraints_or_proves_it_cannot(g):
    from scipy.optimize import linprog

    ratio, (n, q) = elrep.el_ratio(g), g.shape
    # 0 is inside the hull exactly if weights of at least 1 can balance the rows.
    inside = linprog(np.zeros(n), A_eq=g.T, b_eq=np.zeros(q), bounds=(1, None)).status == 0
    assert ratio.inside_hull == inside
    if inside:
        np.testing.assert_allclose([ratio.weights.sum() - 1, *ratio.weights @ g], 0, atol=1e-7)
