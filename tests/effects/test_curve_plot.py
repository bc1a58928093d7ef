"""The figure of a curve."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import elrep
from curve_data import Dose


def drawn(result, *arguments, **keywords):
    return elrep.plots.curve(result, "u", *arguments, ax=Figure().subplots(), **keywords)


def test_it_has_the_curve_its_band_the_naive_curve_and_the_distribution():
    dose = Dose("cox", term="ns(u, df=2)")
    data = dose.simulate(3000)
    result, naive = (dose.fit(data, method=x)[0] for x in ("el", "naive_gee"))
    ax, table = (
        drawn(result, reference=0, naive=True),
        result.curve("u", None, 0, exponentiate=True),
    )
    np.testing.assert_allclose(ax.lines[0].get_xydata(), table[["u", "estimate"]])
    ignoring = naive.curve("u", table["u"], 0, exponentiate=True)
    np.testing.assert_allclose(ax.lines[1].get_ydata(), ignoring["estimate"])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (table["conf_low"].min(), table["conf_high"].max())
    assert (ax.get_yscale(), ax.get_ylabel()) == ("log", "Hazard ratio against 0 (95% CI)")
    assert [x.get_text() for x in ax.get_legend().texts] == ["Corrected", "Naive"]
    heights, edges, _ = ax.patches[0].get_data()
    assert np.average(edges[1:], weights=heights) == pytest.approx(0.05, abs=0.1)
    assert ax.transLimits.transform(ax.transScale.transform([0, band.min()]))[1] > heights.max()
    assert drawn(result, exponentiate=False).get_ylabel().startswith("Log hazard ratio")


def test_each_group_has_its_line_over_rising_values():
    dose = Dose(term="(u + I(u**2)) * g")
    data = dose.simulate(1000)
    result = dose.fit(data.assign(g=np.where(data.index % 2, "a", "b")))[0]
    ax = drawn(result, [1, -1, 0], 0)
    assert [x.get_text() for x in ax.get_legend().texts] == ["g = a", "g = b"]
    expected = result.curve("u", [-1, 0, 1], 0, at={"g": "b"})[["u", "estimate"]]
    np.testing.assert_allclose(ax.lines[1].get_xydata(), expected)
