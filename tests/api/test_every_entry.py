"""Each option reaches compare, the command line, the JSON and the simulation of studies."""

import numpy as np
import pytest

import elrep
from elrep._cli import main
from elrep.datasets import with_dropout, with_sampling, with_substudy
from helpers import glm_sample, words

SAMPLE = glm_sample("binomial", 900, exposure=True, clusters=30, strata=10)
SAMPLE = with_substudy(with_sampling(with_dropout(SAMPLE, 0.3, 0.3)), 0.4)
DATA = SAMPLE.to_frame().assign(
    y=lambda d: d["y"].map({0: "well", 1: "ill"}),
    years=lambda d: np.exp(d["offset"]),
    adult=lambda d: d["id"] % 7 > 0,
)
OPTIONS = SAMPLE.options | {
    "event": "ill",
    "offset": "np.log(years)",
    "error_variance": "own",
    "shared_error": {"x1": 0.05},
    "dropout": "y + x1",
    "dropout_cap": 1.5,
    "subpopulation": "adult",
}
MODEL = SAMPLE.formula, DATA, SAMPLE.replicates, "id"


def test_the_command_line(tmp_path, capsys):
    DATA.to_csv(tmp_path / "study.csv", index=False)
    flags = [
        f"--{name.replace('_', '-')}={value}"
        for name, value in (OPTIONS | {"shared_error": "x1=0.05"}).items()
    ]
    command = ["fit", str(tmp_path / "study.csv"), "--formula", SAMPLE.formula, "--subject", "id"]
    command += ["--replicates", "x1=x1_1,x1_2"]
    assert main([*command, *flags, "-o", str(tmp_path / "fit.json")]) == 0
    assert "the event is y = ill" in capsys.readouterr().err
    assert main(["show", str(tmp_path / "fit.json"), "--exponentiate"]) == 0
    expected = elrep.fit(*MODEL, **OPTIONS).summary(exponentiate=True)
    assert capsys.readouterr().out == f"{expected}\n"
    assert elrep.read_json(tmp_path / "fit.json").options == expected.options

    for flag, message in (
        ("--weights=w", "--sampling-weights"),
        ("--reliability=0.7", "like sbp=0.7"),
    ):
        assert main([*command, flag]) == 2
        assert message in capsys.readouterr().err


def test_compare():
    methods = ["naive_gee", "naive_el", "rc", "lin", "weighted", "el"]
    comparison = elrep.compare(*MODEL, methods=methods, **OPTIONS)
    assert list(comparison.results) == methods
    assert comparison.results["el"].params.equals(elrep.fit(*MODEL, **OPTIONS).params)
    assert comparison.results["rc"].options.error_variance == "pooled"
    assert "30 clusters in 10 strata" in words(comparison)


def test_run_study_takes_the_samples_own_design():
    def design(rng):
        sample = elrep.datasets.simulate(
            600, visits=2, family="poisson", intercept=0, slopes=[0.3], exact_slope=0.3, seed=rng
        )
        return with_sampling(with_dropout(sample, 0.3, 0.3, seed=rng), seed=rng)

    methods = {"all": {}, "ignored": {"sampling_weights": None, "dropout": None}}
    table = elrep.run_study(design, methods, runs=20, progress=False).table.query(
        "term == 'Intercept'"
    )
    ours, ignored = (table["bias"] / table["bias_mcse"]).to_numpy()
    assert abs(ours) < 4 < ignored


@pytest.mark.parametrize(
    "options",
    [{"adjusted": True}, {"calibration": "bootstrap", "resamples": 199}, {"contrasts": "none"}],
)
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_dropout_and_a_substudy_with_other_calibrations(family, options):
    sample = with_substudy(with_dropout(glm_sample(family, 500), 0.3, 0.3), 0.5)
    plain, other = (sample.fit(error_variance="pooled", **each) for each in ({}, options))
    np.testing.assert_allclose((other.conf_int() - plain.conf_int()).T / plain.bse, 0, atol=0.6)
