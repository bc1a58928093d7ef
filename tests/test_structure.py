"""The seams that docs/development.md promises, beyond what the import contracts can say."""

import re
from collections import Counter

from helpers import ROOT

PACKAGE = ROOT / "python" / "elrep"
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")
}


def files_with(pattern):
    return {name for name, text in SOURCES.items() if re.search(pattern, text)}


def test_three_files_ask_what_a_family_is_like_and_none_its_name():
    assert files_with(r"\.(identity_link|takes_labels)\b") == {
        "_api/fit_arrays.py",
        "_data/building.py",
        "_tables/columns/model_frame.py",
    }
    assert not files_with(r"family\w* (==|!=|in|is) |isinstance\(\S*family|\.ratio is")


def test_no_file_asks_a_methods_name():
    assert not files_with(r"\bmethod (==|!=|is) |\bmethod in \(")


def test_later_stages_never_meet_working_coordinates():
    earlier = ("_data/", "_model/", "_solver/", "_inference/", "_checks/screen")
    assert all(name.startswith(earlier) for name in files_with(r"\.(inference|basis|equations)\b"))


def test_no_two_classes_share_a_name():
    names = Counter(re.findall(r"^class (\w+)", "".join(SOURCES.values()), re.MULTILINE))
    assert max(names.values()) == 1
