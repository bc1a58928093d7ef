"""A journal's table says what the results say."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from manuscript_data import DATA, READINGS, fitted

import elrep
from elrep._journal.columns import Entry
from elrep._journal.rounding import decimals_needed, interval_text
from elrep.errors import collected_warnings
from helpers import ROOT, words

RACE = "C(race, Treatment(reference='White'))"
MODEL = f"I(sbp / 10) + age + {RACE}"
COX = fitted(f"Surv(years, died) ~ {MODEL}")
LINEAR = fitted(f"chol ~ {MODEL}")
LABELS = {"sbp": "SBP", "age": "Age", "race": "Race"}


def cells(*arguments, **keywords):
    frame = elrep.table(*arguments, **keywords).to_frame()
    return {label: rest for label, *rest in frame.to_numpy().tolist()}


def numbers(cell):
    return [float(x) for x in re.findall(r"-?[\d.]+", cell.replace("\N{MINUS SIGN}", "-"))]


def test_odds_ratios_are_statsmodels():
    mean = DATA.assign(sbp=DATA[READINGS["sbp"]].mean(axis=1))
    other = smf.logit(f"died ~ {MODEL}", mean).fit(disp=0, cov_type="HC0")
    ours = fitted(f"died ~ {MODEL}", family="binomial", method="naive_gee", calibration="chi2")
    texts = {
        name: "{:.2f} ({:.2f} to {:.2f})".format(*np.exp([value, *other.conf_int().loc[name]]))
        for name, value in other.params.items()
    }
    assert cells(ours, LABELS) == {
        "SBP, per 10": [texts["I(sbp / 10)"]],
        "Age": [texts["age"]],
        "Race": [""],
        "  White": ["1.00 (reference)"],
        "  Asian": [texts[f"{RACE}[T.Asian]"]],
        "  Black": [texts[f"{RACE}[T.Black]"]],
        "Subjects": ["800"],
        "Events": [str(DATA["died"].sum())],
    }


@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_each_column_has_its_own_scale(alpha):
    table = elrep.table({"Death": COX, "Cholesterol": LINEAR}, alpha=alpha, digits=6).to_frame()
    level = f"({100 * (1 - alpha):g}% CI)"
    assert [*table][1:] == [f"Death: Hazard ratio {level}", f"Cholesterol: Coefficient {level}"]
    _, ratio, slope = table.iloc[0]
    for cell, result, shown in ((ratio, COX, np.exp), (slope, LINEAR, np.array)):
        expected = [result.params["I(sbp / 10)"], *result.conf_int(alpha).loc["I(sbp / 10)"]]
        assert numbers(cell) == pytest.approx(shown(expected), abs=1e-6)
    assert table.iloc[3, 1:].tolist() == ["1.000000 (reference)", "0.000000 (reference)"]
    assert table.iloc[-1].tolist() == ["Person-time", f"{DATA['years'].sum():,.0f}", ""]


def test_log_ratios_and_p_values():
    table = elrep.table(COX, terms="age", exponentiate=False, p_values=True, digits=5).to_frame()
    assert [*table][1:] == ["Log hazard ratio (95% CI)", "P value"]
    assert numbers(table.iloc[0, 1])[0] == round(COX.params["age"], 5)
    asian = cells(COX, p_values=True)["  Asian"][1]
    assert asian == f"{COX.pvalues[f'{RACE}[T.Asian]']:.3f}" and table.iloc[0, 2] == "<0.001"


def test_models_with_other_references_keep_their_own():
    other = fitted("Surv(years, died) ~ I(sbp / 10) + race + female")
    found = cells([COX, other], LABELS)
    assert [x.endswith("(reference)") for x in found["  White"] + found["  Asian"]] == [1, 0, 0, 1]
    assert found["Age"][1] == found["female"][0] == ""


def test_effects_at_other_values_are_other_rows():
    centred, raw = fitted("chol ~ I(sbp - 130) * female"), fitted("chol ~ sbp * female")
    found = cells([centred, raw], digits=5)
    (ours, nothing), effect = found["female, at sbp = 130"], raw.effect("female", at={"sbp": 130})
    assert numbers(ours)[0] == pytest.approx(effect["estimate"][0], abs=0.05) and not nothing
    assert not found["female, at sbp = 0"][0] and all(found["sbp × female"])
    assert "Terms are centred at sbp = 130." in centred.methods_text()


def test_a_line_beside_its_square_is_no_plain_effect():
    text = words(elrep.table(fitted("chol ~ sbp + I(age - 60) + I((age - 60)**2)")))
    assert "of age mean little one by one. Terms are centred at age = 60." in text
    assert "age, at female = 0" in cells(fitted("chol ~ sbp + age + female + I(age - 60):female"))


def test_an_effect_within_a_group_is_no_interaction():
    table = elrep.table(fitted("chol ~ sbp + race / C(female)"))
    assert "1 vs 0, in Black" in words(table) and "×" not in words(table)


def test_a_product_is_an_interaction_only_beside_its_main_terms():
    data = DATA.assign(male=1 - DATA["female"])
    slopes = words(elrep.table(fitted("chol ~ female + sbp:female + sbp:male", data)))
    assert "sbp × male is a product without" in slopes and "interaction" not in slopes
    assert "sbp × race is an interaction" in words(elrep.table(fitted("chol ~ sbp * race")))
    step = words(elrep.table(fitted("chol ~ sbp + age + sbp:I(1 * (age > 65))")))
    assert "is a product without" in step
    stratified = fitted("Surv(years, died) ~ sbp * strata(female)")
    assert "is an interaction" in words(elrep.table(stratified))


def test_decimals_are_even():
    found = cells({"a": LINEAR, "b": fitted("chol ~ sbp")})
    decimals = {len(x) for own in found.values() for y in own for x in re.findall(r"\.(\d+)", y)}
    assert len(decimals) == 1


@pytest.mark.parametrize(
    ("values", "is_ratio", "text"),
    [
        ((1.3512, 1.1201, 1.6277), True, "1.35 (1.12 to 1.63)"),
        ((1.0004, 1.0001, 1.0007), True, "1.0004 (1.0001 to 1.0007)"),
        ((0.002, 0.0001, 0.4), True, "0.002 (0.000 to 0.400)"),
        ((-0.001, -0.5, 0.45), False, "0.00 (\N{MINUS SIGN}0.50 to 0.45)"),
        ((1234.5, 900.2, 1600.9), False, "1234 (900 to 1601)"),
        ((2.0, 1.1, math.inf), True, "2.00 (1.10 to ∞)†"),
        ((2.0, math.nan, 3.0), False, "2.00 (NA to 3.00)†"),
    ],
)
def test_rounding(values, is_ratio, text):
    entry = Entry("", "", *values)
    assert interval_text(entry, is_ratio, decimals_needed(entry, is_ratio)) == text


def test_a_doubtful_limit_is_marked():
    summary = LINEAR.summary()
    rows = [replace(row, conf_high_valid=row.term != "age") for row in summary.coefficients]
    doubted = replace(summary, coefficients=rows)
    assert [name for name, (cell,) in cells(doubted).items() if "†" in cell] == ["age"]
    assert "cannot be trusted" in words(elrep.table(doubted))


def test_terms_are_chosen_and_the_others_named():
    table = elrep.table(COX, LABELS, terms=["race", "sbp"])
    assert table.to_frame()["term"].tolist()[:5:4] == ["Race", "SBP, per 10"]
    assert "The model also has Age." in words(table)


def test_footnotes_go_with_their_columns():
    comparison = elrep.compare(f"chol ~ {MODEL}", DATA, READINGS, methods=["naive_gee", "el"])
    text = words(elrep.table(comparison, LABELS, notes="Simulated."))
    assert "Naive [a] Empirical likelihood [b]" in text
    assert "* Linear regression of chol." in text and text.endswith("* Simulated.")
    assert "[a] Not corrected for measurement error in SBP" in text
    assert "[b] Corrected for measurement error in SBP by empirical likelihood." in text


def test_warnings_and_rows_left_out_reach_the_footnotes():
    data = DATA.assign(age=DATA["age"].mask(DATA.index < 7), chol=DATA["chol"].copy())
    data.loc[20:29, "sbp1"] = 999
    with collected_warnings() as said:
        result = fitted("chol ~ sbp + age", data, method="lin")
    text = words(elrep.table(result))
    assert said and all(words(f"Caution: {each}") in text for each in said)
    assert "left out 7 observations" in text and cells(result)["Subjects"] == ["793"]


def test_two_variables_share_a_row_only_if_the_user_says_so():
    def of_file(name):
        summary = fitted(f"chol ~ sbp + {name}").summary()
        return replace(summary, labels=replace(summary.labels, variables={name: "Trait"}))

    fits = [of_file("age"), of_file("female")]
    assert [*cells(fits)][1:3] == ["Trait (age)", "Trait (female)"]
    assert all(cells(fits, {"age": "Both", "female": "Both"})["Both"])
    found = cells(
        [of_file("female"), fitted("chol ~ sbp + age + female")],
        dict.fromkeys(["age", "female"], "x"),
    )
    assert all(found["x (female)"]) and not found["x (age)"][0]


def test_a_proxys_slope_is_not_the_references():
    data = DATA.assign(sbp=DATA["sbp1"].where(DATA.index < 200), ffq=4 * DATA["sbp2"])
    comparison = elrep.compare("chol ~ sbp", data, proxies={"sbp": ["ffq"]})
    found = cells(comparison)
    assert not found["sbp"][0] and not found["sbp, in its proxy's units"][1]
    assert "was known in 200 subjects" in words(elrep.table(comparison))
    assert "sbp, in its proxy's units" in cells(comparison.results["naive_gee"].effect("sbp"))
    with pytest.raises(elrep.ElrepError, match="A proxy stands for 'sbp'.*method='rc'"):
        comparison.results["naive_gee"].effect("sbp", "sd")


def test_the_counts_say_what_they_count():
    eyes = fitted("chol ~ sbp", DATA.assign(person=DATA.index // 2), cluster="person")
    assert [*cells(eyes)] == ["sbp", "Observations"] and "400 clusters" in words(elrep.table(eyes))
    assert eyes.methods_text().startswith("We analysed 800 observations,")
    few = fitted("chol ~ sbp", DATA.assign(sbp2=DATA["sbp2"].where(DATA.index < 300)))
    assert "(500) were kept. Any with a single reading entered only" in words(elrep.table(few))


def test_an_option_that_did_nothing_is_not_claimed():
    with pytest.warns(elrep.ElrepWarning, match="changes nothing"):
        idle = fitted("chol ~ sbp", reliability={"sbp": 0.74})
    assert idle.methods_text().startswith(fitted("chol ~ sbp").methods_text())


def test_stacked_fits_name_their_rows():
    effects = [LINEAR.effect("age"), fitted("chol ~ sbp", method="naive_gee").effect("sbp")]
    text = words(elrep.table(effects))
    assert "Linear regression of chol. [age] Corrected for" in text and "[sbp] Not corr" in text


def test_a_cox_model_names_its_event():
    assert "of the time to an event (Death = 1)." in words(elrep.table(COX, {"died": "Death"}))
    assert "event (died == 1)." in words(elrep.table(fitted("Surv(years, died == 1) ~ sbp")))


def test_visits_are_counted():
    assert cells(elrep.datasets.paper_case("C1", 50).fit())["Observations"] == ["300"]


def test_a_pooled_fit():
    tables = [DATA.assign(age=DATA["age"].sample(frac=1, random_state=j).array) for j in range(3)]
    tables = [DATA.assign(age=DATA["age"].where(DATA.index > 80, x["age"])) for x in tables]
    pooled = elrep.fit_imputed("chol ~ sbp + age", tables, READINGS, method="lin")
    expected = [pooled.params["age"], *pooled.conf_int().loc["age"]]
    assert numbers(cells(pooled, digits=6)["age"][0]) == pytest.approx(expected, abs=1e-6)
    assert "3 imputed data sets" in words(elrep.table(pooled))


def test_a_sensitivity_analysis_names_what_failed():
    moved = elrep.sensitivity("chol ~ sbp", DATA, READINGS, reliability={"sbp": [0.7, 0.5, 0.99]})
    table = elrep.table(moved)
    assert [x.split(":")[0] for x in table.to_frame()][1:] == ["Reliability 0.7", "Reliability 0.5"]
    assert "Reliability 0.99 is left out, since it failed" in words(table)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_result(version):
    stored = elrep.read_json(ROOT / "tests" / "stored" / f"result_v{version}.json")
    row = stored.coefficients[-1]
    cell = cells(stored, exponentiate=False, digits=6)[row.term][0]
    assert numbers(cell) == pytest.approx([row.estimate, row.conf_low, row.conf_high], abs=1e-6)


def test_a_files_labels_are_the_default(tmp_path):
    import pyreadstat

    named = {"sbp1": "Systolic BP, reading 1", "sbp2": "Systolic BP, reading 2", "smoke": "Smoking"}
    levels = {"smoke": {1: "Never", 2: "Former", 3: "Current"}}
    path = tmp_path / "study.sav"
    pyreadstat.write_sav(DATA, str(path), column_labels=named, variable_value_labels=levels)
    result = fitted("chol ~ sbp + C(smoke)", elrep.read_table(path))
    assert [*cells(result)][:5] == ["Systolic BP", "Smoking", "  Never", "  Former", "  Current"]
    own = cells(result, {"sbp": "SBP"}, levels={"smoke": {2: "Ex"}})
    assert [*own][:4] == ["SBP", "Smoking", "  Never", "  Ex"]


def with_diabetes(tmp_path, yes, no):
    import pyreadstat

    data, path = DATA.assign(dm=np.where(DATA["race"] == "Black", yes, no)), tmp_path / "study.sav"
    levels = {"dm": {yes: "Yes", no: "No", 9: "Unknown"}, "age": {98: "Unsure", 99: "Refused"}}
    pyreadstat.write_sav(data, str(path), variable_value_labels=levels)
    return elrep.read_table(path)


@pytest.mark.parametrize(
    ("yes", "no", "way", "sign"), [(1, 2, "No vs Yes", -1), (1, 0, "Yes vs No", 1)]
)
def test_a_number_with_two_labelled_values_says_which_way_it_goes(tmp_path, yes, no, way, sign):
    result = fitted("chol ~ sbp + age + dm", with_diabetes(tmp_path, yes, no))
    for shown in (result, result.effect("dm")):
        assert sign * numbers(cells(shown, {"dm": "Diabetes"})[f"Diabetes ({way})"][0])[0] > 5
    assert [*cells(result)][:3] == ["sbp", "age", f"dm ({way})"]


@pytest.mark.parametrize(
    ("term", "row"),
    [("I(2 - dm)", "2 - dm"), ("I(dm == 1)", "dm = 1"), ("scale(dm)", "dm, per SD")],
)
def test_two_labelled_values_that_the_formula_recodes(tmp_path, term, row):
    result = fitted(f"chol ~ sbp + {term}", with_diabetes(tmp_path, 1, 2))
    assert f"{row} (1 = Yes, 2 = No)" in cells(result)
    assert numbers(cells(result.effect("dm"))["dm (No vs Yes)"][0])[0] < -5


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize(("yes", "no"), [(1, 2), (2, 1), (0, 1)])
def test_a_yes_or_no_response_that_is_fitted_as_its_codes(tmp_path, family, yes, no):
    data = with_diabetes(tmp_path, yes, no)
    with pytest.warns(elrep.ElrepWarning, match=rf"risk of 'Yes', write I\(dm == {yes}\)"):
        assert "fitted as they are" in words(elrep.table(fitted("dm ~ sbp", data, family=family)))
    mended = fitted(f"I(dm == {yes}) ~ sbp", data, family=family)
    plain = fitted("dm ~ sbp", with_diabetes(tmp_path, 1, 0), family=family)
    np.testing.assert_allclose(mended.params, plain.params)


def test_an_interaction_at_a_code_that_nobody_has(tmp_path):
    data = with_diabetes(tmp_path, 1, 2)
    with pytest.warns(elrep.ElrepWarning, match=r"dm = 0, which nobody has. Write C\(dm\)"):
        assert "which nobody has" in words(elrep.table(fitted("chol ~ sbp * dm", data)))
    assert "sbp, at dm = Yes" in cells(fitted("chol ~ sbp * I(dm - 1)", data))


def test_a_recoded_outcome_loses_its_value_labels(tmp_path):
    data = with_diabetes(tmp_path, 1, 2)
    assert "(event: 1, Yes)" in fitted("dm ~ sbp", data, family="binomial", event=1).methods_text()
    data["dm"] -= 1
    assert "(event: 1)" in fitted("dm ~ sbp", data, family="binomial").methods_text()


def test_two_labelled_values_that_are_not_one_apart(tmp_path):
    with pytest.warns(elrep.ElrepWarning, match=r"one slope. Write C\(dm\)"):
        result = fitted("chol ~ sbp + dm", with_diabetes(tmp_path, 1, 5))
    assert "dm (1 = Yes, 5 = No), per 1" in cells(result)
    assert "dm (No vs Yes)" in cells(result.effect("dm", 4))


def test_a_recoded_number_loses_its_value_labels_until_it_is_given_others(tmp_path):
    data = with_diabetes(tmp_path, 1, 2)
    data["dm"] = 2 - data["dm"]
    result = fitted("chol ~ sbp * dm", data)
    assert "sbp × dm" in cells(result)
    named = cells(result, levels={"dm": {0: "No", 1: "Yes"}})
    assert [*named][:3] == ["sbp, at dm = No", "dm (Yes vs No), at sbp = 0", "sbp × dm (Yes vs No)"]


def test_effects_are_stacked_as_ratios():
    effects = [COX.effect("sbp", 20), COX.effect("sbp", "sd", exponentiate=True)]
    found = cells([*effects, COX.effect("race")], LABELS, digits=5)
    slope = COX.params["I(sbp / 10)"]
    assert numbers(found["SBP, per 20"][0])[0] == round(np.exp(2 * slope), 5)
    assert numbers(found["SBP, per SD"][0])[0] == round(effects[1]["estimate"][0], 5)
    assert found["Events"] == [str(DATA["died"].sum())]
    assert f"One SD of SBP is {effects[1]['per'][0]:.4g}" in words(elrep.table(effects, LABELS))


def test_a_curve_shows_its_reference():
    found = cells(COX.curve("sbp", [120.01, 140], reference=130), LABELS, digits=4)
    assert [*found][:4] == ["SBP", "  130", "  120.01", "  140"]
    assert found["  130"] == ["1.0000 (reference)"]
    assert numbers(found["  140"][0])[0] == round(np.exp(COX.params["I(sbp / 10)"]), 4)


def test_standardised_risks_and_attenuation():
    risks = COX.standardize({"sbp": [120, 140]}, time=5)
    shown = [x for cell in cells(risks, digits=6)["  140"] for x in numbers(cell)]
    columns = ["estimate", "conf_low", "conf_high"]
    columns += [x + y for x in ("difference", "ratio") for y in ("", "_low", "_high")]
    assert shown == pytest.approx(risks.loc[1, columns].tolist(), abs=1e-6)
    assert "Risks are by time 5." in words(elrep.table(risks))
    (dilution,) = cells(COX.attenuation(), digits=4)["  Regression dilution ratio"]
    assert numbers(dilution)[0] == round(COX.attenuation()["estimate"].iloc[-1], 4)


@pytest.mark.parametrize(("response", "has_ratio"), [("chol", True), ("np.log(chol)", False)])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_mean_logarithms_have_no_ratio(response, has_ratio, family):
    with collected_warnings():
        means = fitted(f"{response} ~ sbp", family=family).standardize({"sbp": [120, 140]})
    text = words(elrep.table(means))
    assert "Mean difference" in text and ("Mean ratio" in text) == has_ratio


def test_an_effects_own_warning_is_a_footnote():
    with pytest.warns(elrep.ElrepWarning) as heard:
        far = fitted("chol ~ ns(sbp, df=2)").curve("sbp", [260], reference=130)
    assert words(f"Caution: {heard[0].message}") in words(elrep.table(far))


def test_an_effect_keeps_its_level():
    narrow = COX.effect("age", alpha=0.1)
    assert "(90% CI)" in words(elrep.table(narrow))
    bare = pd.DataFrame(narrow.to_dict("list"))
    assert "(90% CI)" in words(elrep.table(bare, alpha=0.1))
    with pytest.raises(elrep.ElrepError, match="lost the record"):
        elrep.table(bare)


@pytest.mark.parametrize(
    ("results", "keywords", "message"),
    [
        ({}, {}, "no results"),
        (3, {}, "not a int"),
        (DATA, {}, "must be one that effect"),
        (COX.summary(0.1), {"alpha": 0.05}, "made with alpha=0.1"),
        ([COX.effect("age")] * 2, {}, "both be called 'age'"),
        (COX.standardize({"sbp": [120, 140]}, time=2)[1:], {}, "Keep that row"),
        (COX, {"terms": "spb"}, "No model has a term 'spb'"),
        (COX, {"labels": {"race": {"White": "w"}}}, "go in levels="),
        (LINEAR, {"exponentiate": True}, "linear"),
        ([COX.effect("age"), LINEAR.effect("age")], {}, "one scale and level"),
        ([COX.effect("age"), COX.effect("age", alpha=0.1)], {}, "one scale and level"),
        ([COX.standardize({"sbp": [120, 140]}, time=t) for t in (2, 5)], {}, "different times"),
    ],
)
def test_refusals(results, keywords, message):
    with pytest.raises(elrep.ElrepError, match=message):
        elrep.table(results, **keywords)
