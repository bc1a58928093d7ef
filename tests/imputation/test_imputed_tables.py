"""The forms in which imputed tables come, and the checks of how they were imputed."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import elrep
from elrep._cli import main
from helpers import assert_same_fit, words
from imputed_data import incomplete_study

STUDY = incomplete_study(200, visits=2)
TABLES = STUDY.imputed(3)
FORMULA = "y ~ u + ns(x, df=2) + scale(z.groupby(id).cumsum())"
POOLED = STUDY.pooled(TABLES, FORMULA)


def long_form(name, tables, first=0):
    return pd.concat(each.assign(**{name: j}) for j, each in enumerate(tables, first))


@pytest.mark.parametrize("name", [".imp", "_mi_m", "Imputation_"])
def test_a_stacked_table_with_the_observed_data(name):
    pooled = STUDY.pooled(long_form(name, [STUDY.data, *TABLES]), FORMULA)
    assert_same_fit(pooled, POOLED)
    assert "its 400 rows are left out" in words(pooled.summary())


def test_the_observed_data_under_a_label_or_in_a_list():
    labelled = long_form("Imputation_", [STUDY.data, *TABLES]).astype({"Imputation_": str})
    assert_same_fit(
        STUDY.pooled(labelled.replace({"Imputation_": {"0": "Original data"}}), FORMULA), POOLED
    )
    assert_same_fit(STUDY.pooled([STUDY.data, *TABLES], FORMULA), POOLED)


@pytest.mark.parametrize(
    "term",
    [
        "I(z.rank() / z.count())",
        "scale(z.rank())",
        "I(z / z.abs().sum())",
        "poly(z, 2)",
        "I(z.rank() / len(z))",
    ],
)
def test_a_term_that_counts_rows_is_as_in_one_table(term):
    formula = f"y ~ u + x + {term}"
    assert_same_fit(STUDY.pooled(TABLES, formula).results[1], STUDY.fit(TABLES[1], formula))


def test_tables_numbered_from_0_all_count():
    assert_same_fit(STUDY.pooled(long_form("draw", TABLES), FORMULA, imputation="draw"), POOLED)


def test_polars_and_a_generator():
    assert_same_fit(
        STUDY.pooled(pl.from_pandas(long_form("_Imputation_", TABLES, 1)), FORMULA), POOLED
    )
    assert_same_fit(STUDY.pooled(map(pl.from_pandas, TABLES), FORMULA), POOLED)


def test_a_term_that_follows_the_rows_is_made_in_each_table():
    table = TABLES[0].assign(total=TABLES[0].groupby("id")["z"].cumsum())
    alone = STUDY.fit(table, "y ~ u + x + scale(total)").params.iloc[-1]
    shared = STUDY.pooled(TABLES, "y ~ u + x + scale(z.groupby(id).cumsum())").results[0]
    assert shared.params.iloc[-1] == pytest.approx(alone, 2e-3)


def test_the_callers_tables_stay_as_they_are():
    copies = [each.copy() for each in TABLES]
    STUDY.pooled(copies, FORMULA)
    assert all(each.equals(table) for each, table in zip(copies, TABLES, strict=True))


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        (TABLES[0], {}, "name the column that numbers"),
        (TABLES[:1], {}, "two or more imputed tables"),
        (TABLES, {"imputation": "id"}, "With a list, leave it out"),
        (long_form("_mi_m", [STUDY.data, *(x[:50] for x in TABLES)]), {}, "Stata's flong"),
        ([TABLES[0], TABLES[1].assign(z=1.0)], {}, "In imputed table 2: The column 'z' is const"),
        (TABLES, {"df_complete": 0}, "df_complete must be"),
        (TABLES, {"metod": "rc"}, "Did you mean 'method'"),
    ],
)
def test_refusals(tables, options, message):
    with pytest.raises(elrep.ElrepError, match=message):
        STUDY.pooled(tables, **options)


def test_a_stacked_table_that_is_fitted_as_one():
    with pytest.warns(elrep.ElrepWarning, match="Use elrep.fit_imputed"):
        STUDY.fit(long_form(".imp", TABLES, 1), subject=None)


def test_the_command_line(tmp_path, capsys):
    long_form(".imp", [STUDY.data, *TABLES]).to_csv(path := tmp_path / "long.csv", index=False)
    call = [str(path), "--formula", FORMULA, "--replicates", "u=u1,u2", "--subject", "id"]
    assert main(["fit", *call, "--imputation", ".imp", "-o", str(tmp_path / "fit.csv")]) == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "fit.csv")["fmi"], POOLED.fmi, 1e-5)
    assert main(["effect", *call, "--imputation", ".imp"]) == 0
    assert "3 tables, pooled" in capsys.readouterr().out
    assert main(["fit", *call, "--imputation", ".imp", "--diagnostics"]) == 2
    main(["fit", *call])
    assert "or --imputation on the command line" in capsys.readouterr().err


def test_imputed_readings():
    rng = np.random.default_rng(0)
    tables = [
        x.assign(u2=x["u2"].where(x["id"] < 150, x["u1"] + rng.normal(size=400))) for x in TABLES
    ]
    with pytest.warns(elrep.ElrepWarning) as said:
        STUDY.pooled(tables)
    assert any("The readings differ between" in str(each.message) for each in said)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
@pytest.mark.parametrize(
    ("predictors", "lacking"),
    [(("mean", "z"), "the response"), (("y", "z"), "the mean reading of 'u'")],
)
def test_an_imputation_model_that_lacks_something(family, predictors, lacking):
    study = incomplete_study(5000, family)
    with pytest.warns(elrep.ElrepWarning, match=f"'x' was observed it goes with {lacking}"):
        study.pooled(study.imputed(5, predictors=predictors))


def test_the_checks_hold_where_the_tables_differ_in_their_rows_and_their_order():
    study = incomplete_study(5000)
    tables = [
        x.assign(inside=x["x"] < 2).sample(frac=1, random_state=j)
        for j, x in enumerate(study.imputed(4, predictors=("mean", "z")))
    ]
    with pytest.warns(elrep.ElrepWarning, match="goes with the response"):
        study.pooled(tables, subpopulation="inside")
    with pytest.warns(elrep.ElrepWarning, match="rows cannot be matched"):
        study.pooled([x.reset_index() for x in tables], subject=None)


def test_a_sound_imputation_of_a_curved_term_is_not_doubted():
    study = incomplete_study(20_000)
    study.pooled(study.imputed(3), "y ~ u + x + I(x**2) + z")


def test_a_sound_imputation_of_a_rare_category_is_not_doubted():
    study = incomplete_study(8000)
    study.pooled([x.assign(x=1.0 * (x["x"] > 1.3)) for x in study.imputed(3)], method="rc")
