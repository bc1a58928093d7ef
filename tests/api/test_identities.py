"""Changes to a study that must leave the fit as it was, drawn over all options."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from hypothesis import Phase, assume, given, note, settings, strategies as st

import elrep
from elrep.errors import collected_warnings
from helpers import assert_same_fit
from sweep_data import simulate
from sweep_designs import CORRECTED, draw, sound

# A study is drawn from one seed, which there is no point in shrinking.
SEEDED = settings(
    derandomize=True, deadline=None, database=None, max_examples=40, phases=[Phase.generate]
)
SETTLED = 2e-4  # standard errors; interval ends are found to 1e-4
# Efron's rule takes a copied event for a tie, as it does in R. A selected substudy's weights get
# more steps from more rows.
FOR_COPIES = {"ties": "breslow", "substudy": "random"}


@st.composite
def studies(pick, n=600, **settled):
    """Some things can be `settled`. Resamples follow the order of the rows, so there are none."""
    rng = np.random.default_rng(pick(st.integers(0, 2**32)))
    design = replace(draw(lambda choices: choices[rng.integers(len(choices))]), **settled)
    if design.calibration == "bootstrap":
        design = replace(design, calibration="chi2")
    design = sound(design)
    note(str(design))
    return design, simulate(design, n, rng)


def readings_of(study, name=None):
    return [x for each, labels in study.replicates.items() for x in labels if name in (None, each)]


def assert_same_estimates(first, second, tolerance=SETTLED):
    np.testing.assert_allclose((first.params - second.params) / first.bse, 0, atol=tolerance)


def with_copies(study, counts):
    """Each subject so many times, under new ids."""
    counts = pd.Series(counts, study.data.index)
    parts = (study.data[counts > c].assign(id=lambda d, c=c: 5 * d["id"] + c) for c in range(3))
    return replace(study, data=pd.concat(parts, ignore_index=True))


def weighted_and_copied(study):
    """The weights depend on the first response, so that whatever ignores them is off."""
    first = study.data.groupby("id")["y"].transform("first")
    counts = 1 + 2 * (pd.factorize(first, sort=True)[0] > first.nunique() / 3)
    weighted = study.assign(weight=study.data.get("weight", 1) * counts)
    return weighted.fit(sampling_weights="weight"), with_copies(study, counts).fit()


@SEEDED
@given(studies(center=False))
def test_weights_count_as_copies_in_what_is_estimated_beforehand(case):
    weighted, copied = (result.diagnostics() for result in weighted_and_copied(case[1]))
    for table, columns in (
        ("dropout", ["estimate"]),
        ("dropout_weights", ["least", "greatest"]),
        ("error_variance", ["variance", "between_visits"]),
    ):
        ours, theirs = (getattr(each, table)[columns].astype(float) for each in (weighted, copied))
        np.testing.assert_allclose(ours, theirs, rtol=1e-5)


@SEEDED
@given(
    studies(method="naive_gee", center=False, **FOR_COPIES)
    | studies(method="rc", center=False, **FOR_COPIES)
    | studies(method="lin", center=False, family="gaussian", repeats="all", second=None)
)
def test_weights_count_as_copies_exactly(case):
    """Where no instrument or frozen weight is chosen from the unweighted data."""
    design, study = case
    assume(
        design.corr == "independence" or not design.dropout
    )  # the core scales its sums by the unweighted visits
    assume(design.replicates > 1 or design.method != "lin")
    # Each stratum's mean costs rc one row's worth of variance, and a copy is another row.
    assume(not (design.baseline_strata and design.method == "rc"))
    # The divisor of the error variance that corrects a curve is n - 1.
    assume(not (design.curve and design.method == "lin"))
    assert_same_estimates(*weighted_and_copied(study))


@SEEDED
@given(studies(**FOR_COPIES))
def test_doubling_every_subject_halves_the_variance(case):
    design, study = case
    assume(not (design.adjusted or design.cluster))
    once, twice = study.fit(), with_copies(study, 2).fit()
    assume(once.n_moments == twice.n_moments)  # "auto" may now keep the contrasts
    # The divisor of an error variance is n - 1, as is that of a stratum's.
    rough = design.center and not design.complete
    # Corrected hazards pair a row with its copy, though not with itself: a term of order 1 / n.
    # So is the effect of that divisor on a curve's cumulants.
    paired = design.method in CORRECTED and (design.family == "cox" or design.curve)
    assert_same_estimates(once, twice, 0.1 if rough else 0.02 if paired else SETTLED)
    if design.method != "weighted":  # whose jackknife allows for each subject's leverage
        np.testing.assert_allclose(once.bse, twice.bse * 2**0.5, rtol=0.02)


@SEEDED
@given(studies(sampling_weights=False))
def test_equal_weights_change_no_estimate(case):
    study = case[1]
    assert_same_estimates(study.fit(), study.assign(weight=7.5).fit(sampling_weights="weight"))


@SEEDED
@given(studies(subpopulation=True, sampling_weights=True))
def test_a_subpopulation_is_a_weight_of_zero(case):
    study = case[1]
    zeroed = study.assign(weight=study.data["weight"] * study.data["inside"] / 1000)
    assert_same_fit(study.fit(), zeroed.fit(subpopulation=None), SETTLED)


@SEEDED
@given(studies(subpopulation=True) | studies(subpopulation=True, second="once", center=True))
def test_rows_outside_a_subpopulation_move_no_estimate(case):
    study = case[1]
    alone = replace(study, data=study.data[study.data["inside"]])
    assert_same_estimates(study.fit(), alone.fit(subpopulation=None))


@SEEDED
@given(studies())
def test_rows_subjects_and_threads_in_any_order(case):
    study = case[1]
    shuffled = study.data.sample(frac=1, random_state=0).assign(
        id=lambda d: d["id"] * 7919 % 10_007
    )
    assert_same_fit(study.fit(), replace(study, data=shuffled).fit(threads=2), SETTLED)


@SEEDED
@given(studies(second=None) | studies(second="like u"))
def test_replicates_in_any_order(case):
    study = case[1]
    reordered = {name: labels[1:] + labels[:1] for name, labels in study.replicates.items()}
    assert_same_fit(study.fit(), replace(study, replicates=reordered).fit(), SETTLED)


@SEEDED
@given(studies(center=True, repeats="all", replicates=2) | studies(center=True, repeats="all"))
def test_a_shift_between_replicates_changes_nothing(case):
    design, study = case
    assume(design.replicates > 1 and design.error_variance != "reliability")
    # Precision and frozen weights count a shift in an interaction's column as error: no bias.
    by_precision = design.method == "weighted" or design.contrasts == "none"
    assume(not (design.interaction and (by_precision or design.family != "gaussian")))
    shifted = study.assign(u1=study.data["u1"] + 0.7, u2=study.data["u2"] - 0.7)
    assert_same_fit(study.fit(), shifted.fit(), SETTLED)


@SEEDED
@given(studies(center=True))
def test_the_units_and_origin_of_a_covariate(case):
    study = case[1]
    changed = study.assign(**{x: 120 + 15 * study.data[x] for x in readings_of(study, "u")})
    changed = replace(changed, formula=re.sub(r"\bu\b", "I((u - 120) / 15)", study.formula))
    variances = {
        option: given | {"u": given["u"] * 15**2}
        for option in ("error_variance", "shared_error")
        if isinstance(given := study.options.get(option), dict) and "u" in given
    }
    assert_same_fit(study.fit(), changed.fit(**variances), SETTLED)


@SEEDED
@given(studies(offset=True))
def test_an_offset_is_a_term_with_a_known_coefficient(case):
    study = case[1]
    plain, moved = study.fit(), study.fit(offset="np.log(years) + 0.3 * x - 1")
    change = pd.Series({"x": -0.3, "Intercept": 1}).reindex(plain.names, fill_value=0)
    np.testing.assert_allclose((moved.params - change - plain.params) / plain.bse, 0, atol=SETTLED)
    np.testing.assert_allclose(moved.bse, plain.bse, rtol=SETTLED)


@SEEDED
@given(studies(family="binomial", event=False, offset=False))
def test_the_other_event_turns_every_sign(case):
    study = case[1]
    plain, turned = study.fit(), study.fit(event=0)
    np.testing.assert_allclose(turned.bse, plain.bse, rtol=SETTLED)
    limits = (plain.conf_int().to_numpy() + turned.conf_int().to_numpy()[:, ::-1]).T
    np.testing.assert_allclose(limits / plain.bse.to_numpy(), 0, atol=SETTLED)


@SEEDED
@given(studies())
def test_compare_gives_each_methods_own_fit(case):
    design, study = case
    options = {name: x for name, x in study.options.items() if name != "method"}
    methods = dict.fromkeys(["naive_gee", design.method, "rc"])
    with collected_warnings():
        model = study.formula, study.data, study.replicates, "id", "visit"
        compared = elrep.compare(*model, methods=methods, **options)
        assert compared.results[design.method].to_json() == study.fit().to_json()
