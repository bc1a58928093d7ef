"""Print the package's dependencies, with those of the extra named on the command line."""

import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib  # the build backend brings it

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


def of_extra(name: str) -> list[str]:
    found = []
    for requirement in PROJECT["optional-dependencies"][name]:
        others = requirement.removeprefix("elrep[").removesuffix("]").split(",")
        is_ours = requirement.startswith("elrep[")
        found += (
            [each for other in others for each in of_extra(other)] if is_ours else [requirement]
        )
    return found


print(*PROJECT["dependencies"], *of_extra(sys.argv[1]), sep="\n")
