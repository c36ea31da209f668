import math

import pytest

from runcontrol import Ending, LongRun, Status, choose
from tests.helpers import naming
from tests.studies.what_if.models import costs, desks, queue


def tried(report):
    return {copy.scenario for copy in report.copies}


def test_the_best_is_chosen():
    grid = {"level": [11, 10, 12, 10.6]}
    report = choose(LongRun(costs), grid, minimize="cost", tolerance=0.5, seed=1)
    assert (report.converged, report.arguments) == (True, {"level": 10})
    assert report["level=10: cost"].status is Status.CHOSEN
    assert report["level=12: cost"].status is Status.BEATEN
    assert choose(LongRun(costs), grid, maximize="cost", seed=1).choice == "level=12"


def test_an_overloaded_scenario_is_never_chosen_though_its_objective_settles():
    scenarios = {1: LongRun(costs, level=5, growth=0.01), 2: LongRun(costs)}
    report = choose(scenarios, minimize="cost", seed=1)
    assert (report.converged, report.choice) == (True, 2)
    assert report["1: cost"].status is Status.UNSETTLED


def test_the_best_of_those_that_meet_a_target():
    grid = {"work": [0.2, 0.4, 0.6]}
    report = choose(LongRun(queue), grid, maximize="time p50", at_most={"time": 1}, seed=1)
    assert report.choice == "work=0.4"
    assert report["work=0.6: time"].status is Status.MISSES


def test_the_first_of_a_hundred_is_found_by_halves():
    # The share within 1 is 1 − exp(1 − 1/work), which passes 0.9 between the speeds 3 and 4.
    assert 1 - math.exp(-2) < 0.9 < 1 - math.exp(-3)
    scenarios = {speed: LongRun(queue, work=1 / speed) for speed in range(1, 101)}
    report = choose(scenarios, at_least={"time <= 1": 0.9}, monotone=True, seed=1)
    assert (report.converged, report.choice) == (True, 4)
    assert len(tried(report)) <= 8
    assert not report.warnings


def test_a_wrong_order_is_noticed_and_the_answer_is_still_right():
    grid = {"level": [12, 8, 11, 13, 14, 15]}
    report = choose(LongRun(costs), grid, at_most={"cost": 10}, monotone=True, seed=1)
    assert report.choice == "level=8"
    assert any("monotone" in warning for warning in report.warnings)


def test_one_that_plainly_fails_goes_after_two_copies():
    report = choose(LongRun(queue), {"work": [2, 0.2]}, at_least={"time <= 1": 0.9}, seed=1)
    assert report.choice == "work=0.2"
    assert report["work=2: time <= 1"].status is Status.UNSETTLED
    assert sum(copy.length for copy in report.copies if copy.scenario == "work=2") < 8000


def test_none_meets_and_too_close():
    report = choose(LongRun(costs), {"level": [12, 10]}, at_most={"cost": 10}, seed=1)
    assert (report.converged, report.choice) == (True, None)
    assert report["level=12: cost"].status is Status.MISSES
    assert report["level=10: cost"].status is Status.TOO_CLOSE


def test_one_that_deadlocks_is_not_chosen():
    scenarios = {"jammed": LongRun(desks, count=4, jam_at=300), "sound": LongRun(desks, count=3)}
    report = choose(scenarios, minimize="time", seed=1)
    assert report.choice == "sound"
    assert report["jammed: time"].status is Status.CEASED
    assert any("seed" in warning for warning in report.warnings)


def test_no_choice_at_the_cap():
    report = choose(LongRun(queue), {"work": [0.5, 0.6]}, minimize="time", max_until=9000, seed=1)
    assert (report.converged, report.choice, report.ending) == (False, None, Ending.CAP)


def test_halves_need_one_axis():
    grid = {"work": [0.2, 0.3], "gap": [1, 2]}
    with pytest.raises(ValueError, match=naming("monotone", "'work'", "'gap'")):
        choose(LongRun(queue), grid, at_most={"time": 1}, monotone=True)
