"""Runs the examples of a page, to check or to renew the output that the page shows.

CONTRIBUTING.md says what is done with each kind of block.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass

from tests.helpers import CASES, ROOT
from tests.manual import shell

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.S | re.M)
GAP = re.compile(r"^\.\.\.\n", re.M)


@dataclass(frozen=True)
class Block:
    language: str
    file: str | None
    text: str
    span: tuple[int, int]


def blocks(page):
    found = FENCE.finditer(page.read_text("utf-8"))
    return [Block(*match.groups(), match.span(3)) for match in found]


def code(page):
    """The blocks that make up the page's program."""
    return [block for block in blocks(page) if block.language == "python" and not block.file]


def commands(block):
    if block.language != "sh":
        return []
    lines = block.text.replace("\\\n", "").splitlines()
    wanted = [line for line in lines if re.match(r"runcontrol |python (?!dev\.py)\S+\.py", line)]
    return [shlex.split(line, comments=True) for line in wanted]


def has_examples(page):
    return bool(code(page)) or any(commands(block) for block in blocks(page))


def run(page, folder):
    """Run the page in an empty folder. Gives each `text` block, with the output it stands for."""
    _furnish(folder, page)
    printed = _run_code(page, folder) | _run_commands(page, folder)
    shown, latest = [], None
    for block in blocks(page):
        if block in printed:
            latest = printed[block]
        elif block.language == "text" and not block.file:
            assert latest is not None, f"No example comes before this output:\n{block.text}"
            shown.append((block, latest))
    return shown


def agrees(shown, printed):
    """Whether the words are the same. The digits depend on numpy's streams, which may change."""
    pattern = ".*".join(re.escape(_words(piece)) for piece in GAP.split(shown))
    return bool(re.search(pattern, _words(printed)))


def refresh(page, folder):
    """Write what the examples print now into the page. Gives the excerpts to renew by hand."""
    text, stale = page.read_text("utf-8"), []
    for block, printed in reversed(run(page, folder)):
        if not GAP.search(block.text):
            start, end = block.span
            text = text[:start] + re.sub(r" +$", "", printed, flags=re.M) + text[end:]
        elif not agrees(block.text, printed):
            stale.append(printed)
    page.write_text(text, "utf-8")
    return stale


def _words(text):
    return re.sub(r"[-\d\s.,]+", " ", text).strip()


def _furnish(folder, page):
    for part in ("configs", "examples"):
        shutil.copytree(ROOT / part, folder / part)
    shutil.copytree(CASES / "files", folder / "tests" / "cases" / "files")
    for block in blocks(page):
        if block.file:
            (folder / block.file).write_text(block.text, "utf-8")


def _run_code(page, folder):
    parts = code(page)
    program = "".join(f"{part.text}print(end={shell.END_OF_BLOCK!r})\n" for part in parts)
    (folder / "example.py").write_text(program, "utf-8")
    return _output_of_each(parts, folder, "example.py")


def _run_commands(page, folder):
    parts = list(filter(commands, blocks(page)))
    # -P keeps the folder of shell.py out of the path on which a page's scripts import.
    return _output_of_each(parts, folder, "-P", shell.__file__, json.dumps([*map(commands, parts)]))


def _output_of_each(parts, folder, *arguments):
    if not parts:
        return {}
    result = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env={**os.environ, "PYTHONUTF8": "1", "MPLBACKEND": "Agg", "COLUMNS": "100"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert result.returncode == 0, result.stderr
    return dict(zip(parts, result.stdout.split(shell.END_OF_BLOCK)[:-1], strict=True))
