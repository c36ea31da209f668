import json
import math
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from runcontrol import Ending, LongRun, Status, compare, run_pooled
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.engine.errors import RunError
from tests.helpers import assert_covers, means, names, naming
from tests.studies.what_if.models import costs, desks, queue, queue_time

FASTER = {"now": LongRun(queue), "new": LongRun(queue, work=0.45)}


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


def test_a_difference_covers():
    truth = queue_time(0.45) - queue_time()
    reports = [compare(FASTER, seed=seed) for seed in range(6)]
    assert all(report.converged for report in reports)
    assert_covers((holds(report["new - now: time"], truth) for report in reports), 0.95)


def test_percentiles_and_shares_have_differences():
    report = compare(FASTER, percentiles=90, within=2, seed=1)
    before, after = queue_time(), queue_time(0.45)
    assert holds(report["new - now: time p90"], math.log(10) * (after - before))
    assert holds(report["new - now: time <= 2"], math.exp(-2 / before) - math.exp(-2 / after))


def test_levels_and_rates_have_differences():
    important = ["desks utilisation", "served"]
    report = compare(LongRun(desks), {"count": [2, 4]}, importance=important, seed=1)
    assert report.converged
    assert holds(report["count=4 - count=2: desks utilisation"], -0.25)
    assert holds(report["count=4 - count=2: served"], 0)
    # By Erlang's C formula and Little's law.
    assert holds(report["count=4 - count=2: desks queue"], 0.0068 - 1 / 3)
    assert report.grid == {"count=2": {"count": 2}, "count=4": {"count": 4}}
    assert json.loads(report.to_json())["grid"]["count=4"] == {"count": 4}
    assert means(pickle.loads(pickle.dumps(report))) == means(report)


def test_a_ratio_has_a_difference():
    ratios = {"each": ("cost", "backlog")}
    report = compare(LongRun(costs), {"level": [10, 12]}, ratios=ratios, importance="each", seed=1)
    assert holds(report["level=12 - level=10: each"], 2 / 0.5)


def test_a_change_that_does_nothing_is_identical():
    same = {"now": LongRun(queue), "new": LongRun(queue)}
    row = compare(same, seed=1, calibration={"cluster": 10})["new - now: time"]
    assert (row.status, row.mean) == (Status.IDENTICAL, 0)
    assert row.low < 0 < row.high


def test_draws_in_step_narrow_the_interval_and_the_report_says_so():
    def width(**settings):
        grid = {"work": [1.0, 0.97]}
        report = compare(LongRun(desks), grid, importance="time", tightness=0.3, seed=1, **settings)
        work = report["work=0.97 - work=1: time"].half_width * math.sqrt(report.length)
        return work, any("in step" in note for note in report.notes)

    (together, said), (apart, said_apart) = width(), width(in_step=False)
    assert together < apart
    assert (said, said_apart) == (True, False)


@pytest.mark.parametrize("works", [[0.5, 0.45, 1.3], [1.3, 0.5, 0.45]])
def test_an_overloaded_scenario_does_not_hold_the_others(works):
    report = compare(LongRun(queue), {"work": works}, seed=1)
    assert report.converged
    assert (report["work=1.3: time"].status, report["work=1.3: time"].mean) == (
        Status.UNSETTLED,
        None,
    )
    assert holds(report["work=0.45 - work=0.5: time"], queue_time(0.45) - queue_time())
    assert sum(copy.length for copy in report.copies if copy.scenario == "work=1.3") < 50_000


def test_there_is_no_answer_if_the_only_change_overloads():
    report = compare(LongRun(queue), {"work": [0.5, 1.3]}, seed=1)
    assert not report.converged
    assert report["work=1.3 - work=0.5: time"].status is Status.UNSETTLED


def test_a_deadlock_is_named_with_its_seed():
    scenarios = {"sound": LongRun(desks), "jammed": LongRun(desks, jam_at=300)}
    report = compare(scenarios, importance="time", seed=1)
    assert (report.converged, report.ending) == (False, Ending.CEASED)
    assert report["jammed - sound: time"].status is Status.CEASED
    seed = [copy.seed for copy in report.copies if copy.scenario == "jammed"][-1]
    assert any(names(warning, "'jammed'", seed) for warning in report.warnings)


def test_an_event_holds_the_study_and_a_scenario_may_remove_it():
    settings = {"importance": "time", "events": {"jam": 40}, "tightness": 0.5, "seed": 1}
    report = compare(LongRun(desks, count=3), {"jams": [0, 0.003]}, **settings)
    assert report.converged
    for scenario in ("jams=0", "jams=0.003"):
        time = sum(copy.length for copy in report.copies if copy.scenario == scenario)
        assert time * 0.003 > 25


def test_the_cap_is_on_all_scenarios():
    report = compare(FASTER, tightness=0.001, max_until=30_000, seed=1)
    assert (report.converged, report.ending) == (False, Ending.CAP)
    assert 15_000 < report.length <= 30_000
    assert "max_until" in report.ending_note


def test_neither_workers_nor_a_journal_change_the_answer(tmp_path):
    study = partial(compare, FASTER, seed=3, tightness=0.01)
    alone, journal = study(), tmp_path / "copies.jsonl"
    with ThreadPoolExecutor(3) as threads:
        assert means(study(executor=threads, workers=3)) == means(alone)
    assert not study(journal=journal, max_until=10_000).converged
    assert means(study(journal=journal)) == means(alone)
    with pytest.raises(ValueError, match="in_step"):
        study(journal=journal, in_step=False)


def test_ctrl_c_gives_the_report_so_far():
    def interrupt(report, copies):
        raise KeyboardInterrupt

    report = compare(FASTER, seed=1, progress=interrupt)
    assert (report.converged, report.ending) == (False, Ending.INTERRUPTED)


def test_a_pool_takes_a_long_run():
    assert holds(run_pooled(LongRun(queue, work=0.3), seed=1)["time"], queue_time(0.3))


def test_a_failing_copy_names_its_scenario():
    with pytest.raises(RunError, match=naming("'work=0'", "ZeroDivisionError")):
        compare(LongRun(queue), {"work": [0.5, 0]}, seed=1)


@pytest.mark.parametrize(
    ("call", "error", "facts"),
    [
        (lambda: compare({"a": queue, "b": queue}), TypeError, ["LongRun"]),
        (lambda: compare(queue, {"work": [1, 2]}), TypeError, ["LongRun"]),
        (lambda: compare({"a": LongRun(queue), "b": abs}), TypeError, ["LongRun", "'b'"]),
        (lambda: LongRun(queue, wrok=1), TypeError, ["wrok"]),
        (lambda: compare(LongRun(queue), {"wrok": [1, 2]}), TypeError, ["wrok"]),
        (lambda: compare(LongRun(queue), {"work": [1]}), ValueError, ["two"]),
        (lambda: compare(FASTER, budget=10), ValueError, ["budget", "max_until"]),
        (lambda: compare(FASTER, until=-1), ValueError, ["until", "-1"]),
        (lambda: compare(FASTER, at_most={"time": 1}), ValueError, ["choose"]),
        (lambda: compare(FASTER, importance="tiem"), ValueError, ["'tiem'", "'time'"]),
    ],
)
def test_bad_input_is_named(call, error, facts):
    with pytest.raises(error, match=naming(*facts)):
        call()


@pytest.mark.parametrize("baseline", [12, "shift=12", {"shift": 12}])
def test_a_grid_of_a_model_that_ends(baseline):
    def day(rng, shift):
        return shift + rng.normal()

    report = compare(day, {"shift": [10, 12]}, baseline=baseline, runs=10, seed=1)
    assert report["shift=10 - shift=12: value"].mean == pytest.approx(-2)


def test_a_few_rare_episodes_do_not_pass_for_no_difference():
    def press(analyzer, seed, jam):
        def times():
            while True:
                yield rng.random() + jam * (rng.random() < 3e-4)

        control = LoopAdapter(times(), analyzer)
        rng = control.watch_random(random.Random(seed))
        return control

    for seed in range(2):
        report = compare(LongRun(press), {"jam": [100, 200]}, max_until=40_000, seed=seed)
        assert not report["jam=200 - jam=100: value"].trusted
