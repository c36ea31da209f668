"""Runs that depend on each other, that are copies, or whose series have not settled."""

from functools import partial
from itertools import combinations, groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks.run_checks import cost, few_seeds, gamma, left_over, never_cleared, queue
from runcontrol import Ending, Status, choose, compare, replicate
from runcontrol.replications import summarize
from runcontrol.stats.independence import rank_von_neumann_z, stretches_z
from runcontrol.stats.trend import trend_of
from tests.helpers import assert_covers, names


def is_wrong(report, truth):
    return report.converged and not report["value"].low <= truth <= report["value"].high


@pytest.mark.parametrize("make", [never_cleared, partial(left_over, 0.8), partial(few_seeds, 10)])
def test_faulty_runs_are_seldom_called_enough_and_wrong(make):
    reports = [replicate(make(), tightness=0.03, seed=seed) for seed in range(40)]
    assert_covers((not is_wrong(report, 10) for report in reports), 0.95)
    assert all(r.warnings and r.ending is Ending.DECLINED for r in reports if not r.converged)


def test_dependence_has_its_status_in_every_row_of_a_comparison():
    report = compare({"a": never_cleared(), "b": never_cleared()}, tolerance=5, runs=100, seed=1)
    assert {e.status for e in report.estimates if e.name != "b - a: value"} == {Status.CORRELATED}
    assert not report.converged


def test_the_checks_can_be_left_out():
    report = replicate(never_cleared(), tightness=0.02, seed=1, trust_runs=True)
    assert report.converged
    assert not report.warnings


@pytest.mark.parametrize("model", [gamma, cost, lambda rng: float(rng.random() < 0.9)])
def test_sound_runs_raise_no_alarm(model):
    reports = [replicate(model, tightness=0.1, seed=seed) for seed in range(40)]
    assert all(report.converged for report in reports)
    assert not any(names(warning, "trust_runs") for r in reports for warning in r.warnings)


def test_the_rank_test_is_standard_normal_for_independent_runs():
    rng = np.random.default_rng(1)
    scores = [rank_von_neumann_z(rng.lognormal(0, 3, 60)) for _ in range(2000)]
    assert stats.kstest(scores, "norm").pvalue > 0.001


@pytest.mark.parametrize("arrange", ["in turn", "each in a row", "shuffled"])
@pytest.mark.parametrize("digits", [6, 15])
def test_copies_count_once(arrange, digits):
    rng = np.random.default_rng(1)
    distinct = rng.normal(50, 2, 10).round(digits)
    copies = np.repeat(distinct, 4) if arrange == "each in a row" else np.tile(distinct, 4)
    report = summarize(rng.permutation(copies) if arrange == "shuffled" else copies)
    assert report["value"].half_width == pytest.approx(stats.t.ppf(0.975, 9) * stats.sem(distinct))
    assert names(report.warnings[0], 10, 40)


def test_copies_of_counts_show_by_their_order():
    distinct = np.random.default_rng(1).poisson(50, 20).astype(float)
    report = summarize(np.tile(distinct, 3))
    assert report["value"].half_width == pytest.approx(stats.t.ppf(0.975, 19) * stats.sem(distinct))


@pytest.mark.parametrize(("value", "drawn"), [(50.557021, True), (3.333333, False), (7.25, False)])
def test_one_long_decimal_in_every_run_gives_no_interval(value, drawn):
    report = summarize([value] * 40)
    assert (report["value"].low is None) == drawn == (not report.converged)


@given(st.floats(-100, 100), st.floats(-1e3, 1e3))
@settings(derandomize=True, max_examples=30)
def test_the_trend_of_a_steady_rise_is_the_gap_to_its_second_half(rise, level):
    values = level + rise * np.linspace(0, 1, 2000)
    assert trend_of(values) == pytest.approx(values[1000:].mean() - values.mean(), 0.01, 1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"cycle": 10}, {"percentiles": 90, "importance": ["value p90"]}, {"runs": 300}]
)
def test_series_that_still_rise_do_not_settle(options):
    report = replicate(partial(queue, 0.95, 500), warmup=50, tightness=0.1, seed=1, **options)
    assert [e.status for e in report.estimates if e.important] == [Status.UNSETTLED]
    assert report.ending is Ending.DECLINED
    assert names(report.warnings[0], "warmup")


def test_a_difference_of_rising_series_does_not_settle():
    loads = {"today": partial(queue, 0.8, 1500), "busier": partial(queue, 0.95, 1500)}
    report = compare(loads, warmup=100, difference_tightness=0.1, seed=1)
    assert report["busier - today: value"].status is Status.UNSETTLED


def rising(rise, level, rng, length=200):
    return {"value": level + rise * np.linspace(-1, 0, length) + rng.normal(size=length)}


def test_a_trend_that_both_scenarios_have_cancels():
    report = compare({n: partial(rising, 20, n) for n in (50, 60)}, warmup=5, floor=30, seed=1)
    assert report.converged
    assert report["60: value"].status is Status.UNSETTLED


def test_a_slight_trend_is_allowed_for():
    """The mean of the second half is 99.75, and that of all 99.5."""
    report = replicate(partial(rising, 1, 100), warmup=1, seed=1)
    assert report.converged
    assert report["value"].high > 99.75


@pytest.mark.parametrize("length", [30, 200])
def test_the_start_counts_only_where_there_is_no_warmup(length):
    model = partial(rising, 20, 50, length=length)
    assert replicate(model, warmup=0, seed=1).converged
    assert not replicate(model, warmup=1, seed=1).converged


def test_a_journal_keeps_the_trends(tmp_path):
    study = partial(replicate, partial(rising, 20, 50), warmup=5, seed=1, journal=tmp_path / "j")
    assert study().estimates == study().estimates
    assert study()["value"].status is Status.UNSETTLED


@pytest.mark.parametrize("aim", [{"minimize": True}, {"at_most": {"value": 12}}])
@pytest.mark.parametrize("make", [never_cleared, partial(few_seeds, 10)])
def test_no_choice_rests_on_faulty_runs(make, aim):
    reports = [
        choose({"a": make(), "b": lambda rng: rng.normal(20)}, seed=s, **aim) for s in range(10)
    ]
    assert_covers((r.choice is None and bool(r.warnings) for r in reports), 0.95)


def test_a_series_that_still_rises_may_lose_but_not_win():
    scenarios = {"steady": partial(rising, 0, 50), "rising": partial(rising, 40, 100)}
    assert choose(scenarios, minimize="value", warmup=5, seed=1).choice == "steady"
    report = choose(scenarios, maximize="value", warmup=5, seed=1)
    assert (report.choice, report.ending) == (None, Ending.DECLINED)
    assert any(names(warning, "warmup") for warning in report.warnings)


@pytest.mark.parametrize("aim", [{"maximize": "value"}, {"at_least": {"value": 85}}])
def test_no_scenario_loses_on_a_series_that_still_improves(aim):
    """Its runs average 80, and end at 100."""
    scenarios = {"rising": partial(rising, 40, 100), "steady": partial(rising, 0, 90)}
    report = choose(scenarios, warmup=5, seed=1, **aim)
    assert (report.choice, report.ending) == (None, Ending.DECLINED)
    assert names(report.warnings[0], "rising", "warmup")


@pytest.mark.parametrize(("parts_rise", "settles"), [(0, False), (4, True)])
def test_a_ratio_settles_only_if_the_trends_of_its_sums_cancel(parts_rise, settles):
    def model(rng):
        return {
            "cost": rising(40, 100, rng)["value"],
            "parts": rising(parts_rise, 10, rng)["value"],
        }

    ratios = {"each": ("cost", "parts")}
    report = replicate(model, warmup=5, ratios=ratios, importance=["each"], seed=1)
    assert report.converged == settles == (report["each"].status is not Status.UNSETTLED)


def test_the_trend_of_a_ratio_counts_the_parts_of_each_sum():
    """The 200 costs average 80, and 90 in their second half."""
    report = replicate(
        lambda rng: {"cost": rising(40, 100, rng, 201)["value"], "days": [1, 1, 1]},
        warmup=1,
        ratios={"a day": ("cost", "days")},
        importance=["a day"],
        seed=1,
    )
    assert report["a day"].high == pytest.approx(200 * 90 / 2, 0.01)


def test_a_rounded_running_average_is_seldom_called_enough_and_wrong():
    def study(seed):
        day = never_cleared()
        return replicate(lambda rng: round(day(rng) / 12, 2), seed=seed)

    assert_covers((not is_wrong(study(seed), 10 / 12) for seed in range(40)), 0.95)


@pytest.mark.parametrize("events", [(0, 1, 2), (2, 3, 9), (4, 5, 10, 11)])
def test_the_chance_of_few_stretches_is_that_of_all_arrangements(events):
    def stretches(places):
        return sum(is_event for is_event, _ in groupby(run in places for run in range(12)))

    counts = np.array(list(map(stretches, combinations(range(12), len(events)))))
    score = stretches_z(np.isin(range(12), events).astype(float))
    assert stats.norm.sf(score) == pytest.approx(np.mean(counts <= stretches(events)))


def test_a_seed_from_the_clock_shows_as_dependence():
    report = replicate(lambda run: np.random.default_rng(run // 20).normal(10), run_number=True)
    assert report["value"].status is Status.CORRELATED


def test_copies_in_one_measure_show_while_another_varies():
    def model(run):
        return {n: np.random.default_rng(s).normal(10) for n, s in (("a", run % 5), ("b", 9 + run))}

    report = replicate(model, run_number=True)
    assert not report.converged
    assert names(report.warnings[0], 5, "trust_runs")


@pytest.mark.parametrize("formula", [lambda n: 684.4627 / (1 + n), lambda n: 0.97**n])
def test_a_curved_function_of_a_count_is_not_taken_for_copies(formula):
    reports = [replicate(lambda rng: formula(rng.poisson(20)), seed=seed) for seed in range(20)]
    assert_covers((r.converged and not r.warnings for r in reports), 0.95)
