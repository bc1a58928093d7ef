import pytest

import elrep


@pytest.fixture
def read(tmp_path):
    """Read a file that has this content."""

    def read(content, *arguments, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return elrep.read_table(path, *arguments, **options)

    return read
