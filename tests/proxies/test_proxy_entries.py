"""Proxies by every way in."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

import elrep
from elrep._cli import main
from helpers import assert_same_fit
from proxy_data import validation_study

STUDY = validation_study(800, 250, error=0.4, readings=2, proxies=2)
DATA = STUDY.data


def test_arrays():
    exact = np.column_stack([np.ones(800), DATA[["x", "g"]]])
    result = elrep.fit_arrays(
        DATA["y"], exact, DATA[["u1", "u2"]], method="rc", proxies=DATA[["q", "q2"]]
    )
    assert_same_fit(STUDY.fit("y ~ x + g + u"), result)
    with pytest.raises(elrep.ElrepError, match="an array for each of 'w0'"):
        elrep.fit_arrays(DATA["y"], exact, DATA["u1"], method="rc", proxies={"u": DATA["q"]})


@pytest.mark.parametrize("method", ["rc", "naive_gee"])
def test_arrays_with_a_product_of_a_centred_covariate(method):
    readings = DATA[["u1", "u2"]].to_numpy()
    readings = np.stack([readings, (readings - 2) * DATA[["g"]].to_numpy()], axis=2)
    exact = np.column_stack([np.ones(800), DATA[["x", "g"]]])
    options = {"method": method, "interacts_with": DATA["g"]}
    result = elrep.fit_arrays(
        DATA["y"], exact, readings, proxies={"w0": DATA[["q", "q2"]]}, **options
    )
    assert_same_fit(STUDY.fit("y ~ x + g + u + I(u - 2):g", method=method), result)


def test_a_comparison_has_the_first_proxy_as_it_stands():
    given = STUDY.formula, pl.from_pandas(DATA), STUDY.options["replicates"]
    table = elrep.compare(*given, proxies=STUDY.options["proxies"])
    assert list(table.results) == ["naive_gee", "rc"] and "its proxy 'q' as it stands" in str(table)
    np.testing.assert_allclose(
        table.results["naive_gee"].params, smf.ols("y ~ q + x + g", DATA).fit().params
    )
    assert_same_fit(table.results["rc"], STUDY.fit())
    assert (
        "use method='rc'"
        in elrep.compare(*given, methods=["el", "rc"], proxies={"u": ["q"]}).failures["el"]
    )


def test_the_command_line(tmp_path, capsys):
    study = validation_study(500, 150, proxies=2)
    study.data.to_csv(path := tmp_path / "study.csv", index=False)
    call = [
        "fit",
        str(path),
        "--formula",
        study.formula,
        "--subject",
        "id",
        "--proxies",
        "u=q,np.maximum(q2, 90)",
    ]
    outputs = ["-o", str(tmp_path / "fit.json"), "--calibrated-values", str(tmp_path / "u.csv")]
    assert main([*call, "--method", "rc", *outputs]) == 0
    assert "elsewhere are too small" in capsys.readouterr().err
    result = study.fit(proxies={"u": ["q", "np.maximum(q2, 90)"]})
    np.testing.assert_allclose(
        elrep.read_json(tmp_path / "fit.json").to_frame()["estimate"], result.params
    )
    with pytest.warns(elrep.ElrepWarning):
        np.testing.assert_allclose(
            pd.read_csv(tmp_path / "u.csv")[["u"]], result.calibrated_values()
        )
    assert main(call) == 2 and "use method='rc'" in capsys.readouterr().err


def test_what_has_no_meaning_with_proxies_says_what_to_do():
    result = STUDY.fit()
    for call, remedy in [
        (result.attenuation, "diagnostics"),
        (lambda: result.predict(DATA), "calibrated_values"),
        (lambda: elrep.plots.curve(result, "u", naive=True), "draw that apart"),
        (lambda: elrep.plots.replicates(result), "diagnostics"),
    ]:
        with pytest.raises(elrep.ElrepError, match=remedy):
            call()
    assert result.predict({"u": [1], "x": [0], "g": [0]})[0] == pytest.approx(
        result.params.iloc[:2].sum()
    )
