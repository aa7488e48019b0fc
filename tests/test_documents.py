import inspect
import re

import pytest

import smtstab
from tests.command_line import ROOT
from tests.documents import examples, run_page

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_examples_do_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page, tmp_path)


def anchors(page):
    text = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", text.lower(), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_python_page_names_every_call_and_option():
    methods = [
        "check",
        "bound",
        "merge",
        "synthesize",
        "derive",
        "simulate",
        "stepper",
        "graph",
        "export",
    ]
    calls = [getattr(smtstab.Model, name) for name in methods]
    calls += [smtstab.load, smtstab.parse, smtstab.sweep, smtstab.recheck, smtstab.Report.export]
    arguments = {name for call in calls for name in inspect.signature(call).parameters}
    names = {*smtstab.__all__, *methods, *arguments}
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    code = " ".join(re.findall(r"`[^`\n]+`", page))
    assert names - set(re.findall(r"\w+", code)) <= {"self", "options", "keywords", "source"}


@pytest.mark.parametrize(
    "block", ["$ smtstab --version\nsomething else", "$ smtstab show nothing_of_the_kind"]
)
def test_a_stale_example_is_noticed(block, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```console\n{block}\n```\n", encoding="utf-8")
    with pytest.raises(AssertionError):
        run_page(page, tmp_path)
