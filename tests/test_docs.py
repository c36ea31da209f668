"""Every example in the README, the docs, the docstrings and examples/ runs."""

import doctest
import importlib
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import runcontrol
from runcontrol.studies.replications.settings import StudySettings
from tests.helpers import CASES, ROOT, command
from tests.release.surface import PUBLIC

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [m.name for m in pkgutil.walk_packages(runcontrol.__path__, "runcontrol.")]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def commands(page):
    text = "".join(blocks(page, "sh")).replace("\\\n", "")
    lines = [shlex.split(line, comments=True) for line in text.splitlines()]
    return [
        words for words in lines if words[:1] == ["runcontrol"] or "examples/" in "".join(words[:2])
    ]


@pytest.fixture
def folder(tmp_path):
    """A place that has the files which the docs name."""
    for part in ("configs", "examples"):
        shutil.copytree(ROOT / part, tmp_path / part)
    shutil.copytree(CASES / "files", tmp_path / "tests" / "cases" / "files")
    return tmp_path


def python(folder, *arguments):
    environment = {**os.environ, "PYTHONUTF8": "1"}
    result = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment,
        capture_output=True,
        encoding="utf-8",
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_of_a_page_prints_what_the_page_shows(page, folder):
    (folder / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    printed = python(folder, "page.py")
    assert printed
    # The words are checked. The digits depend on numpy's streams, which may change.
    words = [re.sub(r"[-\d\s.,]+", " ", text).strip() for text in (printed, *blocks(page, "text"))]
    for shown in words[1:]:
        assert shown in words[0]


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda p: p.name)
def test_the_commands_of_a_page(page, folder):
    for words in commands(page):
        if words[0] == "python":
            python(folder, *words[1:])
            continue
        result = command(*(sys.executable if w == "python" else w for w in words[1:]), cwd=folder)
        assert result.returncode in (0, 3), result.stderr
        assert result.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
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
