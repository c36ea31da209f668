"""Every example in the README, the docs and the docstrings runs, and prints what is shown."""

import doctest
import importlib
import pkgutil
import re

import pytest

import runcontrol
from runcontrol.studies.replications.settings import StudySettings
from tests.helpers import ROOT
from tests.manual import examples
from tests.manual.examples import PAGES
from tests.release.surface import PUBLIC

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


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert (
        sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)
    )


def test_the_reference_names_every_export_and_setting():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    modules = [module for module in PUBLIC if ".models." not in module]
    names = [name for module in modules for name in importlib.import_module(module).__all__]
    missing = [n for n in (*names, *StudySettings.model_fields) if not re.search(rf"`{n}\b", text)]
    assert missing == []
