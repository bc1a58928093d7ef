import json

import pytest

import elrep
from elrep._cli import main


@pytest.fixture
def read(tmp_path):
    """Read a file that has this content."""

    def read(content, *arguments, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return elrep.read_table(path, *arguments, **options)

    return read


@pytest.fixture
def command(capsys):
    """The stored result of `elrep fit`, if there is one, with what it `said` on standard error."""

    def command(path, *flags, formula="y ~ a"):
        model = ["--formula", formula, "--replicates", "a=a1,a2", "--subject", "id"]
        main(["fit", str(path), *model, "--format", "json", *flags])
        output = capsys.readouterr()
        result = json.loads(output.out or "{}")
        terms = {row["term"]: row["estimate"] for row in result.get("coefficients", ())}
        return result | {"terms": terms, "said": output.err}

    return command
