"""Tuned numbers can be passed in, and go wherever the settings go."""

import pickle

import numpy as np
import pytest

from runcontrol import OutputAnalyzer, Settings, choose, replicate, run_pooled
from runcontrol.adapters.loop import LoopAdapter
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
