"""What an editor asks of a figure."""

import numpy as np
import pytest
from manuscript_data import DATA, READINGS, fitted
from matplotlib import pyplot
from matplotlib.figure import Figure

import elrep
from elrep.errors import collected_warnings
from elrep.plots._style import label_ratios

MODEL = "Surv(years, died) ~ I(sbp / 10) + age + race"
COX = fitted(MODEL)
LABELS = {"sbp": "SBP", "race": "Race", "years": "Years"}


def forest(*arguments, **keywords):
    ax = elrep.plots.forest(*arguments, ax=Figure().subplots(), **keywords)
    ax.figure.draw_without_rendering()
    sides = ([x.get_text() for x in each.get_yticklabels()] for each in (ax, *ax.child_axes))
    return ax, list(zip(*sides, strict=True))


def printed(result, name, alpha=0.05):
    ratios = np.exp([result.params[name], *result.conf_int(alpha).loc[name]])
    return "{:.2f} ({:.2f} to {:.2f})".format(*ratios)


def test_a_forest_prints_each_estimate_beside_its_line():
    crude = fitted("Surv(years, died) ~ I(sbp / 10)", method="naive_gee")
    ax, rows = forest({"Crude": crude, "Full": COX}, ["sbp", "race[T.Black]"], 0.1, labels=LABELS)
    assert rows == [
        ("SBP, per 10", ""),
        ("Crude", printed(crude, "I(sbp / 10)", 0.1)),
        ("Full", printed(COX, "I(sbp / 10)", 0.1)),
        ("Race: Black vs Asian", ""),
        ("Full", printed(COX, "race[T.Black]", 0.1)),
    ]
    (points,) = (line for line in ax.lines if line.get_label() == "Full")
    ratios = np.exp(COX.params[["I(sbp / 10)", "race[T.Black]"]])
    np.testing.assert_allclose(points.get_xydata(), np.c_[ratios, [2, 4]])
    assert ax.child_axes[0].get_ylim() == ax.get_ylim()
    assert ax.texts[0].get_text() == "Hazard ratio (90% CI)"


def test_a_forest_shows_1_however_far_it_is():
    ax, _ = forest(COX, "age")
    assert ax.get_xlim()[0] < 1 and "1" in [x.get_text() for x in ax.get_xticklabels()]


@pytest.mark.parametrize("low", [0.999, 0.93, 0.7, 0.3, 0.02, 1e-7])
@pytest.mark.parametrize("high", [1.002, 1.27, 2.9, 4.5, 70, 1e11])
def test_a_scale_of_ratios_has_a_tick_at_1(low, high):
    ax = Figure().subplots()
    ax.set_xlim(low, high)
    label_ratios(ax)
    ticks = [tick for tick in ax.get_xticks() if low <= tick <= high]
    assert 2 <= len(ticks) <= 10 and np.isclose(ticks, 1).any()


def test_a_long_name_leaves_room_for_the_lines():
    ax = elrep.plots.forest(COX, labels={"sbp": "A very long name " * 6})
    ax.figure.draw_without_rendering()
    pyplot.close(ax.figure)
    assert ax.bbox.width / ax.figure.dpi > 2.5


def test_coefficients_that_read_alike_both_stay():
    assert len(forest(COX, ["age", "sbp"], labels={"age": "x", "I(sbp / 10)": "x"})[1]) == 2


def test_a_baseline_is_not_passed_off_as_a_ratio():
    _, rows = forest(fitted("died ~ 0 + race + sbp", family="binomial"), "race", exponentiate=True)
    assert rows[0][0] == "race: Asian (no comparison)"


@pytest.mark.parametrize("other", ["I(age**2)", "female + I(age * female)"])
def test_a_part_of_an_effect_is_not_passed_off_as_the_whole(other):
    _, rows = forest(fitted(f"chol ~ sbp + age + {other}"), ["sbp", "age"])
    assert [label for label, _ in rows] == ["sbp", "age (one of several terms)"]


def test_a_method_that_failed_is_named():
    comparison = elrep.compare(MODEL, DATA, READINGS, methods="lin")
    comparison.failures["el"] = "No solution."
    with pytest.warns(elrep.ElrepWarning, match="el is not drawn"):
        forest(comparison)


def test_an_interval_without_an_end_has_an_arrow():
    noise = np.random.default_rng(0).normal(130, 15, len(DATA))
    noise += (0.03 - np.polyfit(DATA["sbp1"], noise, 1)[0]) * DATA["sbp1"]  # hardly correlated
    with collected_warnings():
        ax, rows = forest(fitted("age ~ sbp", DATA.assign(sbp2=noise), contrasts="none"))
    assert rows[0][1].count("∞") == sum(bool(each.arrow_patch) for each in ax.texts) > 0


@pytest.mark.parametrize(("terms", "message"), [("agee", "no coefficient 'agee'"), ([], "empty")])
def test_unknown_terms(terms, message):
    with pytest.raises(elrep.ElrepError, match=message):
        forest(COX, terms)


def test_every_figure_takes_labels():
    moved = elrep.sensitivity(MODEL, DATA, READINGS, shared_error={"sbp": [0, 20]})
    people = {"sbp": [120], "age": [60], "race": ["White"]}
    for plot, arguments, xlabel in (
        (elrep.plots.curve, (COX, "sbp"), "SBP"),
        (elrep.plots.survival, (COX, people), "Years"),
        (elrep.plots.sensitivity, (moved,), "Assumed shared error variance of SBP"),
        (elrep.plots.profile, (COX, "sbp"), "SBP, per 10: log hazard ratio"),
        (elrep.plots.region, (COX, [0, 1]), "SBP, per 10: log hazard ratio"),
        (elrep.plots.replicates, (COX, "sbp"), "SBP, per 10: reading less the mean of its visit"),
    ):
        assert plot(*arguments, ax=Figure().subplots(), labels=LABELS).get_xlabel() == xlabel
