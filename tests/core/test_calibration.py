"""Tuned numbers can be passed in, and go wherever the settings go."""

import pickle
import re
from dataclasses import fields

import numpy as np
import pytest

from benchmarks.ablation import sweep
from benchmarks.common import DOCS
from runcontrol import OutputAnalyzer, Settings, choose, replicate, run_pooled
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.core.calibration import DEFAULT
from tests.helpers import naming


def steady(analyzer, seed):
    rng = np.random.default_rng(seed)
    return LoopAdapter(iter(lambda: rng.normal(100), None), analyzer)


def test_one_run_takes_it_and_keeps_it(tmp_path):
    analyzer = OutputAnalyzer(calibration={"floor": 7000})
    analyzer.save(tmp_path / "run.json")
    for each in (OutputAnalyzer.load(tmp_path / "run.json"), pickle.loads(pickle.dumps(analyzer))):
        report = steady(each, 1).run()
        assert report["value"].observations == 7000
        assert report.settings["calibration"] == {"floor": 7000}


def test_a_pool_takes_it():
    report = run_pooled(steady, seed=1, calibration={"floor": 7000})
    assert report.converged
    assert max(copy.length for copy in report.copies) >= 7000


def test_a_study_takes_it_and_its_journal_notes_it(tmp_path):
    study = {"model": lambda rng: rng.normal(100), "seed": 1, "journal": tmp_path / "journal"}
    study["trust_runs"] = True  # A suspicion by chance would add a few runs.
    assert replicate(**study, calibration={"study_floor": 45}).length == 45
    with pytest.raises(ValueError, match="calibration"):
        replicate(**study)


def test_a_choice_takes_it():
    models = {"a": lambda rng: rng.normal(), "b": lambda rng: 0.5 - rng.normal()}
    usual, wary = (
        choose(models, minimize="value", tolerance=0.3, seed=1, calibration={"unseen_runs": runs})
        for runs in (0.5, 50)
    )
    assert usual.length < wary.length


def test_a_settings_file_takes_it(tmp_path):
    (tmp_path / "run.toml").write_text("[analyzer.calibration]\nstretch = 20\n")
    assert Settings.from_config(tmp_path / "run.toml").calibration.stretch == 20


@pytest.mark.parametrize(
    ("given", "facts"),
    [
        ({"flor": 1}, ["flor", "floor"]),
        ({"floor": 1.5}, ["floor", 1.5]),
        ({"stretch": "x"}, ["stretch"]),
        (3, [3]),
    ],
)
def test_bad_numbers_are_named(given, facts):
    with pytest.raises(ValueError, match=naming("calibration", *facts)):
        Settings(calibration=given)


def test_the_manual_says_where_each_number_comes_from():
    page = (DOCS / "evidence/numbers.md").read_text("utf-8")
    cells = re.findall(r"^\| (`.+?) \|", page, re.MULTILINE)
    listed = [name for cell in cells for name in re.findall(r"`(\w+)`", cell)]
    assert sorted(listed) == sorted(field.name for field in fields(DEFAULT))
    assert f"the {len(listed)} numbers" in page
    for name in sweep.MODELS:
        assert f"| `{name}` | {getattr(DEFAULT, name):,g} |" in page


@pytest.mark.parametrize(
    ("right", "length", "better"),
    [
        ([0.94, 0.96], 90, True),
        ([0.90, 0.99], 90, False),
        ([0.95, 0.99], 97, False),
        ([1, 1], 110, False),
    ],
)
def test_another_number_is_better_if_it_is_shorter_and_no_worse(right, length, better):
    now, other = np.array([[0.95, 0.99], [100, 100]]), np.array([right, [length, length]])
    assert sweep.is_better(other, now) is better
