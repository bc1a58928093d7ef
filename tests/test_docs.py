"""Run the manual's examples. With ELREP_REFRESH_DOCS=1, rewrite their outputs and figures."""

import contextlib
import io
import os
import re
import shlex
import shutil

import pytest
from matplotlib import pyplot

import elrep
from elrep._cli import main
from helpers import ROOT

REFRESH = bool(os.environ.get("ELREP_REFRESH_DOCS"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A Python or shell example, and the output shown right after it, if any.
EXAMPLE = re.compile(r"```(python|console)\n(.*?)```\n(?:\n```text\n(.*?)```\n)?", re.DOTALL)


def run(language, code, namespace):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        if language == "python":
            exec(code, namespace)
        else:
            for command in code.replace("\\\n", " ").splitlines():
                assert command.startswith("$ elrep ")
                assert main(shlex.split(command)[2:]) == 0
    return output.getvalue()


def words(text):
    """Layout differs between versions of pandas."""
    return text.split()


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")  # comparisons fit the terminal
    namespace = {}

    def check(match):
        language, code, shown = match.groups()
        printed = run(language, code, namespace)
        if shown is None:
            return match[0]
        assert REFRESH or words(printed) == words(shown)
        return f"```{language}\n{code}```\n\n```text\n{printed}```\n"

    text = EXAMPLE.sub(check, page.read_text("utf-8"))
    pyplot.close("all")
    if REFRESH:
        page.write_text(text, "utf-8")
        for figure in tmp_path.glob("*.png"):
            shutil.copy(figure, ROOT / "docs" / "figures")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_reference_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    members = [name for name in dir(elrep.Result) + dir(elrep.Pooled) if not name.startswith("_")]
    for name in [*elrep.__all__, *members, *elrep.plots.__all__, *elrep.datasets.__all__]:
        assert re.search(rf"[`.]{name}\b", text), name
