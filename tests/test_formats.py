"""The samples of the newest formats open whole. `python -m tests.test_formats` writes them."""

import json
import math
import random
import shutil

import numpy as np
import pytest
import simpy

from runcontrol import OutputAnalyzer, Status, replicate, run_pooled
from runcontrol.adapters.simpy import SimPyAdapter
from tests.helpers import CASES

SAVED = CASES / "saved"
STUDY = {"warmup": 1, "within": {"wait": 30}, "runs": 4, "seed": 1}
POOL = {"until": 20_000, "max_until": 20_000, "tightness": 0.01, "seed": 1}


def fed_analyzer():
    analyzer = OutputAnalyzer(calibration={"floor": 2000}, tightness=0.5)
    times = analyzer.watch_random({"work": random.Random(1)})
    for step in range(2100):
        analyzer.observe("part", times["work"].uniform(1, 3))
        analyzer.observe_level("shift", step % 2, step)
    return analyzer


def rising(rng):
    return {"wait": np.arange(61) + rng.random() / 100, "queue": np.arange(61) + rng.random() / 100}


def ward(analyzer, seed):
    """About 100 patients stay at a time, for 100 on average."""
    env, rng = simpy.Environment(), random.Random(seed)
    control = SimPyAdapter(env, analyzer, schedule=False)

    def patient():
        with control.timer("stay"):
            yield env.timeout(rng.lognormvariate(math.log(100) - 0.5, 1))

    def admissions():
        while True:
            yield env.timeout(rng.expovariate(1))
            env.process(patient())

    env.process(admissions())
    return control


def never_called(*_):
    raise AssertionError("The journal has every run.")


def test_a_saved_analyzer_of_version_3():
    path = SAVED / "analyzer-3.json"
    assert json.loads(path.read_text())["version"] == 3
    loaded = OutputAnalyzer.load(path)
    assert loaded.settings.calibration.floor == 2000
    report = loaded.report(latest=True)
    assert report["part"].observations == 2100
    assert report["part"].mean == pytest.approx(2, abs=0.05)
    assert report["shift"].mean == pytest.approx(0.5, abs=0.001)


def test_a_journal_of_version_3_has_the_trends(tmp_path):
    path = shutil.copy(SAVED / "journal-3.jsonl", tmp_path)

    report = replicate(never_called, journal=path, trust_journal=True, **STUDY)
    assert report["wait"].mean == pytest.approx(30.5, abs=0.01)
    assert report["wait <= 30"].value == pytest.approx(29 / 60)
    assert report["wait"].status is report["queue"].status is Status.UNSETTLED


def test_pooled_summaries_of_version_2_allow_for_unfinished_parts(tmp_path):
    path = shutil.copy(SAVED / "journal-3-pooled.jsonl", tmp_path)
    resumed = run_pooled(never_called, journal=path, trust_journal=True, **POOL)["stay"]
    without = run_pooled(ward, calibration={"slight_arm": 1e9}, **POOL)["stay"]
    assert resumed.mean == pytest.approx(without.mean)
    assert resumed.half_width > 1.2 * without.half_width
    assert resumed.low < 100 < resumed.high


if __name__ == "__main__":
    fed_analyzer().save(SAVED / "analyzer-3.json")
    replicate(rising, journal=SAVED / "journal-3.jsonl", **STUDY)
    run_pooled(ward, journal=SAVED / "journal-3-pooled.jsonl", **POOL)
