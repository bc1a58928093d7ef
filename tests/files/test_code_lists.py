"""The lists that --na-values takes."""

import pytest
from file_helpers import save, study

EUROPEAN = {"sep": ";", "decimal": ","}


def with_cells(*cells):
    table = study()
    table["y"] = table["y"].mask(table.index < len(cells), table.index.map(dict(enumerate(cells))))
    return table


@pytest.mark.parametrize(
    ("cells", "typed"),
    [
        ([-9, -8], ["-9,-8"]),
        ([-0.5, -8], ["-.5", "-8"]),
        (["<=5", ">=300"], ["<=5", ">=300"]),
        (["<=5", ">=300"], ["y=<=5,>=300"]),
        (["9=refused", "n.d."], ["*=9=refused", "y=n.d."]),
        (["no, refused", "lost"], ["no, refused", "lost"]),
    ],
)
def test_codes_with_signs(command, tmp_path, cells, typed):
    table = study().astype({"y": object})
    table.loc[:1, "y"] = cells
    assert command(save(table, tmp_path), "--na-values", *typed)["nobs"] == 178


@pytest.mark.parametrize(
    ("cells", "typed"),
    [
        ([99.9], "y=99,9"),
        ([99.9], "99,9"),
        ([99.9], "y=99.9"),
        ([88, 99], "y=88,99"),
        ([-9, 99.9, 88.8], "-9,99,9,88,8"),
    ],
)
def test_a_comma_in_a_file_with_decimal_commas(command, tmp_path, cells, typed):
    table = with_cells(*cells).replace({name: {99: 100, 88: 89} for name in ("a1", "a2")})
    found = command(save(table, tmp_path, **EUROPEAN), "--na-values", typed)
    assert found["nobs"] == 180 - len(cells)
    assert "warning" not in found["said"]


def test_a_comma_that_could_be_either(command, tmp_path):
    path = save(with_cells(99.9, 99, 9), tmp_path, **EUROPEAN)
    assert "y=99.9 for one code, or y=99 y=9" in command(path, "--na-values", "y=99,9")["said"]
    assert command(path, "--na-values", "y=99.9")["nobs"] == 179
    assert command(path, "--na-values", "y=99", "y=9")["nobs"] == 178


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "sav"])
def test_a_comma_in_any_other_file(command, tmp_path, suffix):
    found = command(save(with_cells(99.9, 99, 9), tmp_path, suffix), "--na-values", "y=99,9")
    assert found["nobs"] == 178
    found = command(save(with_cells(99.9), tmp_path, suffix), "--na-values", "y=99,9")
    assert "Write y=99.9 for one code" in found["said"]
