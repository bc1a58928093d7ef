"""An option is declared once, and every way in agrees with that declaration."""

import inspect

import pytest

import elrep
from elrep._cli.arguments import parser
from elrep._model.catalogue import FAMILIES, METHODS
from elrep._settings.options import DECLARED, Options
from helpers import ROOT

DEFAULTS = {name: option.default for name, option in DECLARED.items()}


@pytest.mark.parametrize(
    ("function", "own"),
    [(elrep.fit, []), (elrep.fit_arrays, ["names", "interacts_with", "baseline_strata"])],
)
def test_the_signatures(function, own):
    listed = inspect.signature(function).parameters.values()
    keywords = {each.name: each.default for each in listed if each.kind is each.KEYWORD_ONLY}
    assert keywords == DEFAULTS | dict.fromkeys(own)


def test_the_flags():
    flags = vars(parser().parse_args(["fit", "file", "--formula", "y ~ x", "--replicates", "x"]))
    assert {name: flags[name] for name in DECLARED} == DEFAULTS


@pytest.mark.parametrize("name", DECLARED)
def test_the_help_the_manual_and_the_sweep(name):
    option = DECLARED[name]
    assert f"{name}: {option.help}" in elrep.fit.__doc__
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    sweep = "".join(path.read_text("utf-8") for path in (ROOT / "bench").glob("sweep_*.py"))
    for word in (name, *option.choices):
        assert f"`{word}" in manual or f'`"{word}"`' in manual
        assert word in sweep


def test_each_family_and_method_is_a_choice():
    assert DECLARED["family"].choices == tuple(FAMILIES)
    assert DECLARED["method"].choices == tuple(METHODS)


def test_only_options_of_the_data_need_another_panel():
    later = Options(method="rc", calibration="chi2", shared_error={"x": 1}, dropout_cap=5)
    assert later.for_data == Options().for_data
    assert Options(error_variance="own").for_data == Options(reliability={"x": 0.5}).for_data
    for changed in ({"center": False}, {"missing": "drop"}, {"error_variance": "own"}):
        assert Options(**changed).for_data != Options().for_data


def test_statsmodels_exposure_points_to_the_offset():
    with pytest.raises(elrep.ElrepError, match=r"offset='np.log\(years\)'"):
        elrep.datasets.simulate(50).fit(exposure="years")
