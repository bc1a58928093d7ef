"""A user's text is only ever shown: by a spreadsheet, by a terminal and in a redirected file."""

import csv
import io
import re

import numpy as np
import pytest
from file_helpers import READINGS, study

import elrep

MODEL = ["--replicates", "a=a1,a2", "--subject", "id", "--formula"]


def with_level(level):
    table = study()
    return table.assign(g=np.where(table["id"] % 2, "A", level))


@pytest.mark.parametrize("level", ["b;=1+1;", "b\t+1", 'b; "@x', "b\n-1", "b,=1", "b\r=1"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_starts_like_a_formula(level, delimiter):
    text = elrep.fit("y ~ a + g", with_level(level), READINGS, "id").summary().to_csv()
    cells = [
        cell for row in csv.reader(io.StringIO(text, None), delimiter=delimiter) for cell in row
    ]
    assert any("g[T.b" in cell for cell in cells)
    assert not [cell for cell in cells if re.match(r"\s*([=+@]|-(?!\d\.))", cell)]


def test_the_ends_of_a_bin_stay_as_they_are():
    result = elrep.fit("y ~ a + g", with_level("b (-2, -1]"), READINGS, "id")
    assert '"g[T.b (-2, -1]]"' in result.summary().to_csv()
