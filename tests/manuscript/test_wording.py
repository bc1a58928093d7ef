"""What coefficients are called in print."""

import pytest
from manuscript_data import DATA, fitted

import elrep
from elrep._report.wording import Wording, given_labels

LABELS = {"sbp": "SBP", "age": "Age", "race": "Race"}


def names(terms, labels=LABELS, levels=None):
    summary = elrep.read_json(fitted(f"chol ~ {terms}", method="naive_gee").to_json())
    wording = Wording.of(summary, given_labels(labels, levels))
    return [wording.coefficient(row.term) for row in summary.coefficients]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("age", ["Age"]),
        ("I((age - 60) / 10)", ["Age, per 10"]),
        ("I(0.2 * (age - age.mean()))", ["Age, per 5"]),
        ("I(center(age) * 12)", ["Age, per 0.08333"]),
        ("I(60 - age)", ["60 - Age"]),
        ("I(age / -10)", ["Age / -10"]),
        ("I(10 / age)", ["10 / Age"]),
        ("2:age", ["2:age"]),
        ("scale(age)", ["Age, per SD"]),
        ("np.log(age)", ["log(Age)"]),
        ("I(age**2)", ["Age²"]),
        ("I(age**2.5)", ["Age ** 2.5"]),
        ("I(age >= 65)", ["Age ≥ 65"]),
        ("pd.qcut(age, 2, labels=['low', 'high'])", ["Age, grouped: high vs low"]),
        ("ns(age, df=2)", ["Age, spline: Term 1", "Age, spline: Term 2"]),
        ("race", ["Race: Black vs Asian", "Race: White vs Asian"]),
        ("C(race, Treatment(reference='White'))", ["Race: Asian vs White", "Race: Black vs White"]),
        ("C(race, Sum)", ["C(race, Sum): Term S.Asian", "C(race, Sum): Term S.Black"]),
        ("age:race", [f"Age, by Race: {x}" for x in ("Asian", "Black", "White")]),
        (
            "age * C(female)",
            ["Age, at female = 0", "female, at Age = 0: 1 vs 0", "Age × female: 1 vs 0"],
        ),
        (
            "C(female) / C(smoke > 1)",
            [
                "female, at (smoke > 1) = False: 1 vs 0",
                *(f"smoke > 1, by female: True vs False, in {x}" for x in (0, 1)),
            ],
        ),
    ],
)
def test_terms(term, expected):
    found = names(f"sbp + {term}")
    assert [name for name in found if name not in ("Intercept", "SBP")] == expected


@pytest.mark.parametrize(
    ("factor", "zero"),
    [
        ("I(age / 10)", "Age = 0"),
        ("I((age - 60) / 10)", "Age = 60"),
        ("I(2 * (age - age.median()))", "Age = its median"),
        ("I(age + 5)", "Age = -5"),
        ("center(age)", "Age = its mean"),
        ("scale(age)", "Age = its mean"),
        ("center(np.log(age))", "log(Age) = its mean"),
        ("I(age / 10 - 6)", "Age = the value that makes age / 10 - 6 zero"),
        ("np.log(age / 60)", "log(Age / 60) = 0"),
    ],
)
def test_a_term_that_interacts_says_where_it_is_taken(factor, zero):
    assert names(f"sbp + female * {factor}")[2] == f"female, at {zero}"


def test_a_contrast_numbered_like_the_levels_is_no_level():
    found = names("sbp + C(smoke, [[-1, 1], [0, -2], [1, 1]])", levels={"smoke": {1: "Never"}})
    assert not any("Never" in name or " vs " in name for name in found)


def test_an_error_prone_covariates_sd_is_its_readings():
    assert names("scale(sbp)")[1] == "SBP, per SD of the mean reading"


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ({"sbp": "SBP, per 10 mmHg"}, "SBP, per 10 mmHg"),
        ({"sbp": "SBP, per 100 mmHg"}, "SBP, per 100 mmHg, per 10"),
        ({"sbp": "Beats per minute"}, "Beats per minute, per 10"),
        ({"sbp": "{0}"}, "{0}, per 10"),
        ({"sbp": "SBP", "I(sbp/10)": "Pressure (cmHg)"}, "Pressure (cmHg)"),
    ],
)
def test_a_label_does_not_hide_the_amount(labels, expected):
    assert names("I(sbp / 10)", labels)[1] == expected


def test_levels_and_coefficients():
    found = names("sbp + C(smoke)", {"C(smoke)[T.3]": "Smokers"}, {"smoke": {1.0: "No", "2": "Ex"}})
    assert found[2:] == ["smoke: Ex vs No", "Smokers"]


@pytest.mark.parametrize(
    ("formula", "family", "events"),
    [
        ("chol", "gaussian", None),
        ("died", "binomial", DATA["died"].sum()),
        ("stays", "poisson", DATA["stays"].sum()),
        ("I(stays / 7)", "poisson", None),
        ("Surv(years, died)", "cox", DATA["died"].sum()),
    ],
)
def test_a_summary_counts_the_events(formula, family, events):
    summary = fitted(f"{formula} ~ sbp", family=family, method="naive_gee").summary()
    assert summary.events == events
    assert (f"{events} events" in summary.as_html()) == bool(events)
