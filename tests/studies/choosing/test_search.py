"""Searching by halves, and dropping a scenario that plainly fails."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.targets import on_time
from runcontrol import Ending, Status, choose
from runcontrol.studies.choosing.search_order import SearchOrder
from tests.helpers import assert_covers, names, naming

BEDS = {"beds": range(1, 101)}
ON_TIME = {"at_least": {"on time": 0.95}, "seed": 1}


def searched(order, meets):
    while (scenario := order.next()) is not None:
        assert scenario not in order.met
        order.record(scenario, meets[scenario])
    return order


def tried(report):
    return [e.scenario for e in report.estimates if e.important and e.observations]


def given_means(means, **settings):
    def model(rng, place):
        return means[place] + 0.1 * rng.normal()

    asked = {"at_most": {"value": 4}, "monotone": True, "seed": 1, **settings}
    return choose(model, {"place": range(len(means))}, **asked)


@given(st.integers(0, 100), st.integers(0, 100))
def test_halving_finds_the_first(failing, meeting):
    meets = [False] * failing + [True] * meeting or [False]
    order = searched(SearchOrder(len(meets), True), meets)
    assert order.first == (failing if meeting else None)
    assert len(order.met) <= math.log2(len(meets)) + 2


@given(st.lists(st.booleans(), min_size=1, max_size=20))
def test_once_contradicted_it_finds_the_first_in_any_order(meets):
    order = searched(SearchOrder(len(meets), True), meets)
    order.contradicted()
    assert searched(order, meets).first == (meets.index(True) if any(meets) else None)


def test_a_hundred_bed_counts():
    report = choose(on_time, BEDS, monotone=True, **ON_TIME)
    assert report.choice == "beds=61"
    assert len(tried(report)) <= 7
    assert report["beds=76: on time"].status is Status.MEETS
    assert not report.warnings


@pytest.mark.parametrize(
    ("means", "first"),
    [([2, 3, 5, 6, 7, 8, 9], 0), ([9, 7, 3, 5, 6, 8, 9, 9], 2), ([2, 9, 9, 9, 9, 9], 0)],
)
def test_results_against_the_order_get_a_warning_and_the_right_answer(means, first):
    report = given_means(means)
    assert report.choice == f"place={first}"
    assert names(report.warnings[0], "monotone")


def test_when_none_meets_the_first_is_tried_too():
    report = given_means(np.linspace(9, 5, 20))
    assert (report.converged, report.choice, report.warnings) == (True, None, ())
    assert "place=0" in tried(report)


def test_one_out_of_budget_just_before_the_answer_leaves_it_open():
    tight = {"budget": 40, "tolerance": 0.001}
    assert given_means([9, 8, 7, 4, 2, 1, 0], **tight).ending is Ending.CAP


@pytest.mark.parametrize("means", [np.linspace(9, 2, 12), [9, 7, 3, 5, 6, 8, 9, 9]])
def test_neither_workers_nor_a_journal_change_the_answer(means, tmp_path):
    alone, path = given_means(means, budget=50), tmp_path / "runs.jsonl"
    with ThreadPoolExecutor(2) as threads:
        shared = {"executor": threads, "workers": 2, "journal": path, "budget": 50}
        assert given_means(means, **shared).estimates == alone.estimates
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join(lines[: len(lines) // 2]))
        assert given_means(means, **shared).estimates == alone.estimates
    assert alone.converged


def test_monotone_takes_no_objective():
    with pytest.raises(ValueError, match=naming("monotone", "minimize")):
        given_means([1, 2], minimize="value")


@pytest.mark.parametrize(
    "asked",
    [
        {"at_most": {"wait": 1}},
        {"at_least": {"wait <= 4": 0.95}},
        {"at_most": {"wait p95": 4}},
        {"at_most": {"wait": 1}, "minimize": "wait"},
    ],
)
def test_a_plain_failure_goes_early_unless_a_floor_is_given(asked):
    slow = {"slow": lambda rng: {"wait": rng.exponential(10, 50)}}
    report = choose(slow, warmup=0, seed=1, **asked)
    assert (report.converged, report.choice) == (True, None)
    assert report.length <= 8
    assert choose(slow, warmup=0, seed=1, floor=20, **asked).length == 20


def test_a_model_that_ignores_its_seed_is_not_dropped_early():
    stuck = {"stuck": lambda _: np.random.default_rng(1).normal(50)}
    assert choose(stuck, at_most={"value": 1}, seed=1).ending is Ending.DECLINED


@pytest.mark.parametrize(
    ("side", "level", "draw"),
    [
        ("at_most", 1, lambda rng: 1.25 * (rng.random() < 0.8)),
        ("at_least", 0.8, lambda rng: 1.0 * (rng.random() < 0.8)),
        ("at_least", 0.9, lambda rng: rng.exponential(0.9)),
        ("at_least", 0.9, lambda rng: rng.poisson(0.9)),
    ],
)
def test_one_that_is_on_its_target_seldom_fails_early(side, level, draw):
    asked = {side: {"value": level}, "budget": 12}
    reports = (choose({"only": draw}, seed=seed, **asked) for seed in range(60))
    assert_covers((report.ending is Ending.CAP for report in reports), 0.997)
