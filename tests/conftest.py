import os

import pytest

from helpers import fit_frame, reference_data

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture
def data():
    """Case C4 with 100 subjects and 6 visits: id, visit, y, z1, a1, a2, a3."""
    return reference_data()


@pytest.fixture(scope="session")
def result():
    return fit_frame(reference_data())
