"""The methods paragraph says what this fit did, and nothing that it did not."""

import re

import numpy as np
import pytest
from manuscript_data import DATA, READINGS, fitted

import elrep
from elrep.datasets import paper_case, simulate, with_dropout, with_sampling
from elrep.errors import collected_warnings
from helpers import ROOT, fit_table

GAPS = DATA.assign(sbp2=DATA["sbp2"].mask(DATA.index % 4 > 0), age=DATA["age"].mask(DATA.index < 7))
VISITS = simulate(300, visits=3, clusters=30, strata=5)
PLAIN = "chol ~ sbp + age"


def validated(**options):
    data = DATA.assign(sbp=DATA["sbp1"].where(DATA.index < 200))
    return elrep.fit(PLAIN, data, proxies={"sbp": ["sbp2"]}, method="rc", **options)


def imputed():
    return elrep.fit_imputed(PLAIN, [GAPS.fillna({"age": x}) for x in (55, 60, 65)], READINGS)


# Each fit, and what no plain one says.
SAID = {
    "a logistic regression of died (event: 1)": lambda: fitted("died ~ sbp", family="binomial"),
    "extension to Poisson regression": lambda: fitted("stays ~ sbp", family="poisson"),
    "Breslow's method": lambda: fitted("Surv(years, died) ~ sbp", ties="breslow"),
    "stratified by race": lambda: fitted("Surv(years, died) ~ sbp + strata(race)"),
    "offset np.log(age)": lambda: fitted("stays ~ sbp", family="poisson", offset="np.log(age)"),
    "not corrected for measurement error in sbp": lambda: fitted(PLAIN, method="naive_gee"),
    "from jackknife variances": lambda: fitted(PLAIN, method="weighted"),
    "by Lin's estimating equation": lambda: fitted(PLAIN, method="lin"),
    "the reduced set of estimating equations": lambda: fitted(PLAIN, contrasts="none"),
    "a fixed direction": lambda: simulate(200, visits=1, slopes=[1, 1]).fit(),
    "adjusted profile": lambda: fitted(PLAIN, adjusted=True),
    "bootstrap of 19 resamples": lambda: fitted(PLAIN, calibration="bootstrap", resamples=19),
    "an error of mean zero": lambda: fitted(PLAIN, center=False),
    "left out 7 observations (age missing: 7)": lambda: fitted(PLAIN, GAPS),
    "single reading entered only": lambda: fitted(PLAIN, GAPS),
    "readings are equally precise": lambda: fitted(PLAIN, GAPS, error_variance="pooled"),
    "variance of sbp was taken to be 81.": lambda: fitted(PLAIN, GAPS, error_variance={"sbp": 81}),
    "a reliability of 0.75": lambda: fitted(PLAIN, GAPS, reliability={"sbp": 0.75}),
    "share an error of variance 20.": lambda: fitted(PLAIN, shared_error={"sbp": 20}),
    "though it may on the outcome": lambda: fitted(PLAIN, GAPS, repeats="selected"),
    "knots and bounds at 100, 130 and 160": lambda: fitted(
        "chol ~ ns(sbp, knots=[130], lower_bound=100, upper_bound=160)"
    ),
    "x1 and x2 were taken to have a covariance of 0.01": lambda: simulate(
        200, visits=1, slopes=[1, 1], missing=0.1
    ).fit(error_variance={"x1": 0.36, "x2": 0.36, ("x1", "x2"): 0.01}),
    "autoregressive": lambda: VISITS.fit(corr="ar1"),
    "sampling weights, 5 strata and 30 clusters": lambda: fit_table(with_sampling(VISITS)),
    "logistic model in y, as at the visit before": lambda: fit_table(with_dropout(VISITS)),
    "known in 200 subjects": validated,
    "inverse chance of being in the substudy": lambda: validated(substudy="selected"),
    "3 imputed data sets": imputed,
}


@pytest.fixture(scope="module")
def plain():
    return fitted(PLAIN).methods_text()


@pytest.mark.parametrize("phrase", SAID)
def test_each_option_is_reported(plain, phrase):
    with collected_warnings():
        result = SAID[phrase]()
        text = result.methods_text()
    assert phrase in text
    assert phrase not in plain
    assert elrep.read_json(result.to_json()).methods_text() == text


def test_counts_labels_and_the_citation():
    result = fitted("Surv(years, died) ~ I(sbp / 10) + race")
    text = result.methods_text({"sbp": "systolic pressure", "died": "death"}, alpha=0.1)
    paragraph, reference = text.split("\n\n")
    assert f"800 subjects, with {DATA['died'].sum()} events" in paragraph
    assert f"was {DATA['years'].sum():,.0f}," in paragraph
    assert "were systolic pressure, per 10; and race." in paragraph
    assert "The 90% confidence" in paragraph
    assert paragraph.endswith(f"version {elrep.__version__}.")
    assert reference.startswith("[1] Zhang Y, Qin G, Zhu Z, Zhang J.")
    assert not re.search(r"moment|contrast|hull|Theorem|sbp", text)


def test_the_papers_own_procedure_owes_us_only_its_working_correlation():
    options = {"center": False, "contrasts": "paper", "calibration": "chi2", "missing": "drop"}
    text = paper_case("C4", 100).fit(**options).methods_text()
    assert "to that paper: the estimator of the working correlation." in text


def test_a_naive_fit_claims_no_correction():
    text = fitted(PLAIN, GAPS, method="naive_gee", error_variance="pooled").methods_text()
    assert not re.search("error variance|We assumed|unequal means", text)


def test_warnings_follow():
    with pytest.warns(elrep.ElrepWarning, match="999"):
        result = fitted(PLAIN, DATA.assign(age=np.where(DATA.index < 9, 999, DATA["age"])))
    assert re.search(r"\n\n\[Before publishing.*999.*\]$", result.methods_text())


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_stored_version_has_one(version):
    stored = elrep.read_json(ROOT / "tests" / "stored" / f"result_v{version}.json")
    assert f"{stored.nobs:,} observations of {stored.n_subjects} subjects" in stored.methods_text()
