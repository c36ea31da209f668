"""Samples of unreleased formats open whole. `python -m tests.test_formats` writes the newest."""

import json
import random
import shutil

import pytest
import simpy

from benchmarks.ablation.models import ward_model
from runcontrol import LongRun, OutputAnalyzer, Status, compare, replicate, run_pooled
from runcontrol.adapters.simpy import SimPyAdapter
from tests.helpers import CASES
from tests.inputs.test_full_stop import LONG_REPAIR, NO_LIMIT, shop, stop_length
from tests.studies.what_if import models

SAVED = CASES / "saved"
STUDY = {"warmup": 1, "within": {"wait": 30}, "runs": 4, "seed": 1}
POOL = {"until": 20_000, "max_until": 20_000, "tightness": 0.01, "seed": 1}
LEVELS = {
    "importance": ["flow"],
    "until": 7000,
    "max_until": 7000,
    "tightness": 0.001,
    "seed": 1,
}
STEPS = {"period": 4, "step": 2}
PROFILED = {"until": 3000, "max_until": 3000, "tightness": 0.001, "profile": STEPS, "seed": 1}


def queue(analyzer, seed):
    """An M/M/1 at load 0.5, with a watched resource, and a kind of draw that has no bearing."""
    env = simpy.Environment()
    control, desk = SimPyAdapter(env, analyzer), simpy.Resource(env)
    rng = control.watch_random(random.Random(seed))
    control.watch(desk, "desk")

    def part():
        with control.visit(desk, "flow") as turn:
            yield turn
            yield env.timeout(rng.expovariate(2))

    def arrivals():
        while True:
            yield env.timeout(rng.expovariate(1) + 0 * sum(rng.gauss(0, 1) for _ in range(3)))
            env.process(part())

    env.process(arrivals())
    return control


def never_called(*_):
    raise AssertionError("The journal has every run.")


def test_what_is_kept_only_for_speed_is_not_saved(tmp_path):
    analyzer = OutputAnalyzer()
    rng = analyzer.watch_random(random.Random(1))
    for _ in range(500):
        analyzer.observe("x", rng.expovariate(1))
    assert analyzer._run.inputs.backlog
    analyzer.save(tmp_path / "run.json")
    state = json.loads((tmp_path / "run.json").read_text())["state"]
    assert "observed" not in state
    assert "backlog" not in state["inputs"]
    assert state["inputs"]["marks"]["rows"] == 1 + 500 // 64
    assert OutputAnalyzer.load(tmp_path / "run.json").report() == analyzer.report()


def test_a_saved_analyzer_of_version_3():
    path = SAVED / "analyzer-3.json"
    assert json.loads(path.read_text())["version"] == 3
    loaded = OutputAnalyzer.load(path)
    assert loaded.settings.calibration.floor == 2000
    report = loaded.report(latest=True)
    assert report["part"].observations == 2100
    assert report["part"].mean == pytest.approx(2, abs=0.05)
    assert report["shift"].mean == pytest.approx(0.5, abs=0.001)


def test_a_saved_analyzer_of_version_4_has_its_levels_and_its_idle_inputs():
    path = SAVED / "analyzer-4.json"
    assert json.loads(path.read_text())["version"] == 4
    loaded = OutputAnalyzer.load(path)
    inputs, flow = loaded._run.inputs, loaded.report()["flow"]
    assert list(inputs.levels) == ["desk queue", "desk utilisation"]
    assert [name.split()[0] for name, source in inputs.named.items() if source.idle] == ["gauss"]
    assert flow.plain_mean is not None
    assert flow.mean == pytest.approx(1, abs=0.05)


def test_a_saved_analyzer_of_version_5_has_its_profile_and_its_targets():
    path = SAVED / "analyzer-5.json"
    assert json.loads(path.read_text())["version"] == 5
    loaded = OutputAnalyzer.load(path)
    assert loaded.settings.at_most == {"flow": 1}
    before = loaded.report()["flow @ 2"].observations
    loaded.observe("flow", 1, time=303)
    report = loaded.report()
    assert report["flow @ 2"].observations == before + 1
    assert report["desk utilisation @ 2"].mean == pytest.approx(0.5, abs=0.15)


def test_a_saved_analyzer_of_version_6_knows_how_long_a_stop_is():
    path = SAVED / "analyzer-6.json"
    assert json.loads(path.read_text())["version"] == 6
    assert stop_length(OutputAnalyzer.load(path)) == pytest.approx(LONG_REPAIR, rel=0.1)


def test_pooled_summaries_of_version_5_know_what_a_stop_adds(tmp_path):
    path = shutil.copy(SAVED / "journal-3-pooled-5.jsonl", tmp_path)
    resumed = run_pooled(never_called, journal=path, trust_journal=True, **POOL)["flow"]
    whole = run_pooled(shop, calibration=NO_LIMIT, **POOL)["flow"]
    assert resumed.mean == pytest.approx(whole.mean)
    assert resumed.half_width < 0.9 * whole.half_width


def test_pooled_summaries_of_version_4_have_the_steps(tmp_path):
    path = shutil.copy(SAVED / "journal-3-pooled-4.jsonl", tmp_path)
    resumed = run_pooled(never_called, journal=path, trust_journal=True, **PROFILED)
    assert resumed["flow @ 2"].step == 2
    assert resumed["flow @ 2"].mean == pytest.approx(1, abs=0.2)


def test_pooled_summaries_of_version_3_have_the_levels(tmp_path):
    path = shutil.copy(SAVED / "journal-3-pooled-3.jsonl", tmp_path)
    resumed = run_pooled(never_called, journal=path, trust_journal=True, **LEVELS)["flow"]
    assert resumed.plain_mean is not None
    assert resumed.mean == pytest.approx(run_pooled(queue, **LEVELS)["flow"].mean)


def what_if(model, **engine):
    grid = {"work": [0.3, 0.25]}
    return compare(LongRun(model), grid, percentiles=90, within=1, tightness=0.5, seed=1, **engine)


def test_timelines_of_version_1_give_the_differences(tmp_path):
    path = shutil.copy(SAVED / "journal-3-timeline-1.jsonl", tmp_path)
    resumed = what_if(lambda *_, work: never_called(), journal=path, trust_journal=True)
    gap = models.queue_time(0.25) - models.queue_time(0.3)
    assert resumed["work=0.25 - work=0.3: time"].mean == pytest.approx(gap, rel=0.1)
    assert resumed["work=0.25 - work=0.3: time p90"].mean == pytest.approx(2.3 * gap, rel=0.2)


def test_a_journal_of_version_3_has_the_trends(tmp_path):
    path = shutil.copy(SAVED / "journal-3.jsonl", tmp_path)

    report = replicate(never_called, journal=path, trust_journal=True, **STUDY)
    assert report["wait"].mean == pytest.approx(30.5, abs=0.01)
    assert report["wait <= 30"].value == pytest.approx(29 / 60)
    assert report["wait"].status is report["queue"].status is Status.UNSETTLED


def test_pooled_summaries_of_version_2_allow_for_unfinished_parts(tmp_path):
    path = shutil.copy(SAVED / "journal-3-pooled.jsonl", tmp_path)
    resumed = run_pooled(never_called, journal=path, trust_journal=True, **POOL)["stay"]
    without = run_pooled(ward_model, calibration={"unfinished_left": 0}, **POOL)["stay"]
    assert resumed.mean == pytest.approx(without.mean)
    assert resumed.half_width > 1.2 * without.half_width
    assert resumed.low < 100 < resumed.high


if __name__ == "__main__":
    watched = shop(OutputAnalyzer(tightness=1e-3), 1)
    watched.run(4000, extend="never")
    watched.analyzer.save(SAVED / "analyzer-6.json")
    run_pooled(shop, journal=SAVED / "journal-3-pooled-5.jsonl", **POOL)
    if not (SAVED / "journal-3-timeline-1.jsonl").exists():
        what_if(models.queue, journal=SAVED / "journal-3-timeline-1.jsonl")
