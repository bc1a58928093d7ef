"""Odds and rate ratios, wherever results are shown."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import elrep
from helpers import fit_table, glm_sample, words


@pytest.mark.parametrize(
    ("family", "name"), [("binomial", "odds ratio"), ("poisson", "rate ratio")]
)
def test_summary_comparison_and_forest(family, name):
    sample = glm_sample(family, 200)
    result = fit_table(sample)
    ratios = np.exp(np.c_[result.params, result.conf_int()])
    summary = result.summary(exponentiate=True)
    np.testing.assert_allclose(summary.to_frame()[["ratio", "ratio_low", "ratio_high"]], ratios)
    assert f"{name} 95% lower" in words(summary)
    np.testing.assert_allclose(
        np.array(words(summary).split(" x1 ")[-1].split()[:3], float), ratios[2], atol=1e-3
    )
    assert str(elrep.read_json(summary.to_json())) == str(summary)

    model = sample.formula, sample.to_frame(), sample.replicates, "id"
    comparison = elrep.compare(*model, methods=["rc", "el"], family=family, exponentiate=True)
    np.testing.assert_allclose(comparison.to_frame()["ratio"][3:], ratios[:, 0])
    assert f"{name}s with 95% intervals" in str(comparison).lower()
    ax = elrep.plots.forest(comparison, ax=Figure().subplots())
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", f"x1: {name} and 95% interval")
    np.testing.assert_allclose([line.get_xdata()[-1] for line in ax.lines[3:6]], ratios[2])


def test_a_linear_model_has_none(result):
    with pytest.raises(elrep.ElrepError, match="not log ratios"):
        result.summary(exponentiate=True)
    with pytest.raises(elrep.ElrepError, match="not log ratios"):
        elrep.plots.forest(result, exponentiate=True)
