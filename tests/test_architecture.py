"""The shape of the code: what docs/architecture.md says of it holds."""

import ast
import json
import math
import os
import re
import shutil
import subprocess
import sys
from collections import Counter

import pytest

from tests.helpers import ROOT, assert_covers
from tests.manual import examples

PAGE = ROOT / "docs" / "architecture.md"
SOURCES = [*(ROOT / "runcontrol").rglob("*.py"), *(ROOT / "adapters").rglob("*.py")]

MODELS = """
import itertools, json, numpy as np
from runcontrol import OutputAnalyzer, choose, compare, replicate, run_pooled
from runcontrol.adapters.loop import LoopAdapter

def line(analyzer, seed):
    rng = np.random.default_rng(seed)
    names = itertools.cycle(["wait"] * 199 + ["seldom"])
    return LoopAdapter(((name, rng.exponential(2)) for name in names), analyzer)

def day(rng, mean=2):
    return {"wait": rng.exponential(mean, 100)}

def brief(rng, mean=10):
    return rng.normal(mean, 0.1)
"""


def added_and_run(tmp_path, name, program):
    """What `program` prints, with the page's file for the class `name` and its line in a list."""
    shutil.copytree(ROOT / "runcontrol", tmp_path / "runcontrol")
    [code] = [block.text for block in examples.code(PAGE) if f"class {name}(" in block.text]
    path = code.splitlines()[0].removeprefix("# ")
    (tmp_path / path).write_text(code)
    listing = (tmp_path / path).with_name("__init__.py")
    module = path.removesuffix(".py").replace("/", ".")
    added = rf"from {module} import {name}\n\1    {name}(),\n"
    listing.write_text(re.sub(r"(?m)^(\w+: list.* = \[\n)", added, listing.read_text()))
    result = subprocess.run(
        [sys.executable, "-c", MODELS + program],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_a_new_statistic_works_in_one_run_in_a_pool_and_in_studies(tmp_path):
    program = """
asked = {"overrun": {"wait": 3}, "importance": ["wait over 3"], "tightness": 0.1}
ways = {
    "run": lambda seed: line(OutputAnalyzer(**asked), seed).run(),
    "pool": lambda seed: run_pooled(line, seed=seed, **asked),
    "study": lambda seed: replicate(day, seed=seed, **asked),
    "difference": lambda seed: compare({"a": day, "b": lambda r: day(r, 4)}, seed=seed, **asked),
}
rows = {way: [make(seed) for seed in range(12)] for way, make in ways.items()}
print(json.dumps({
    way: [(e.low, e.high, r.converged) for r in reports for e in r.estimates if e.important]
    for way, reports in rows.items()
}))
"""
    overrun = {mean: mean * math.exp(-3 / mean) for mean in (2, 4)}
    for way, rows in added_and_run(tmp_path, "Overrun", program).items():
        truth = overrun[4] - overrun[2] if way == "difference" else overrun[2]
        assert [converged for *_, converged in rows] == [True] * 12, way
        assert_covers((low <= truth <= high for low, high, _ in rows), 0.95)


def test_a_new_hold_works_in_one_run_in_a_pool_and_in_studies(tmp_path):
    program = """
easy = {"importance": ["wait"], "tightness": 0.2}
two = {"a": brief, "b": lambda rng: brief(rng, 20)}
print(json.dumps({
    "run": line(OutputAnalyzer(**easy), 1).run()["seldom"].observations,
    "pool": run_pooled(line, seed=1, **easy)["seldom"].observations,
    "study": replicate(brief, seed=1).length,
    "comparison": compare(two, seed=1).length,
    "choice": choose(two, minimize=True, seed=1)["a: value"].observations,
}))
"""
    for way, count in added_and_run(tmp_path, "EveryProduct", program).items():
        assert 200 <= count < 300, way


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text("utf-8")) for path in {p.resolve() for p in SOURCES})
    names = Counter(n.name for tree in trees for n in ast.walk(tree) if isinstance(n, ast.ClassDef))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize(
    "path", sorted(set(re.findall(r"`(\w+/[\w/]+\.py)`", PAGE.read_text("utf-8"))))
)
def test_the_files_that_the_page_names_exist(path):
    assert (ROOT / "runcontrol" / path).exists() or (ROOT / path).exists()
