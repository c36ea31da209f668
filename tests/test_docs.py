"""Every example in the README, the docs and the docstrings runs, and prints what is shown."""

import doctest
import importlib
import pkgutil
import re
from dataclasses import fields

import pytest

import runcontrol
from runcontrol import Estimate, Report, Status
from runcontrol.studies.choosing.settings import ChoiceSettings
from runcontrol.studies.what_if.settings import WhatIfComparisonSettings
from tests.helpers import ROOT
from tests.manual import examples, from_code
from tests.manual.examples import PAGES

DOCS = ROOT / "docs"
MODULES = [m.name for m in pkgutil.walk_packages(runcontrol.__path__, "runcontrol.")]


def short(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


@pytest.mark.parametrize("page", list(filter(examples.has_examples, PAGES)), ids=short)
def test_the_examples_of_a_page_print_what_it_shows(page, tmp_path):
    for block, printed in examples.run(page, tmp_path):
        assert examples.agrees(block.text, printed), (
            f"Run `python dev.py docs --refresh {page.relative_to(ROOT)}`. It prints:\n{printed}"
        )


def test_a_refresh_renews_stale_output_and_leaves_excerpts(tmp_path):
    page = tmp_path / "page.md"
    script = '```python title="a.py"\nprint("from a file")\n```\n```sh\npython a.py\n```\n'
    program = '```python\nprint("one\\ntwo")\n```\n'
    template = f"{script}```text\n{{}}\n```\n{program}```text\n...\n{{}}\n```\n"
    page.write_text(template.format("stale", "three"))
    assert examples.refresh(page, tmp_path) == ["one\ntwo\n"]
    assert page.read_text() == template.format("from a file", "three")
    assert examples.agrees("...\ntwo\n", "one\ntwo\n")


@pytest.mark.parametrize("page", PAGES, ids=short)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("part", ["guide", "reference", "methods", "evidence"])
def test_each_page_is_in_the_contents_of_its_part(part):
    listed = re.findall(
        r"^\| \[.+?\]\((.+?)\)", (DOCS / part / "README.md").read_text("utf-8"), re.M
    )
    assert sorted([*listed, "README.md"]) == sorted(p.name for p in (DOCS / part).glob("*.md"))


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert (
        sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)
    )


def test_the_names_and_flags_in_the_reference_are_those_of_the_code():
    for page, text in from_code.pages().items():
        assert page.read_text("utf-8") == text, f"Run `python dev.py docs --refresh {page}`."


def test_the_reference_names_every_setting_field_and_status():
    def missing(names, *pages):
        text = "".join((DOCS / "reference" / page).read_text("utf-8") for page in pages)
        return [name for name in names if not re.search(rf"`{name}\b", text)]

    for settings in (ChoiceSettings, WhatIfComparisonSettings):
        assert missing(settings.model_fields, "settings.md") == []
    assert missing([f.name for f in (*fields(Report), *fields(Estimate))], "report.md") == []
    assert missing([status.value for status in Status], "report.md", "comparing.md") == []


def test_the_figures_in_the_readme_are_those_of_the_benchmarks():
    def cell(page, column, *row):
        """From the first table of the page."""
        lines = re.findall(r"^\| (.*) \|$", (DOCS / "evidence" / page).read_text("utf-8"), re.M)
        header, *rows = (line.split(" | ") for line in lines)
        return next(r for r in rows if tuple(r[: len(row)]) == row)[header.index(column)]

    measured = [
        cell("lines.md", "lowest", "events or schedule"),
        cell("lines.md", "lowest", "output alone"),
        cell("lines.md", "lowest", "`watch_random`"),
        cell("savings.md", "days", "guarded rule, with inputs and events", "5%"),
        cell("savings.md", "days", "doubling from 100 days, by extending", "5%"),
    ]
    stated = re.findall(r"\*\*([\d.,]+)\*\*", (ROOT / "README.md").read_text("utf-8"))
    assert [float(n.replace(",", "")) for n in stated] == [
        float(n.replace(",", "")) for n in measured
    ]


def test_each_benchmark_has_its_page_and_its_marks():
    for source in (ROOT / "benchmarks").rglob("*.py"):
        text = source.read_text("utf-8")
        for page in re.findall(r'"([\w/-]+\.md)"', text):
            assert (DOCS / page).exists(), source
        for page, mark in re.findall(r'publish\(\s*"(.+?)",\s*"(.+?)"', text):
            assert f"<!-- {mark} -->\n" in (DOCS / page).read_text("utf-8"), source
