"""Output that ceases is named, with the time. Output that only pauses is not."""

import copy
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runcontrol import Ending, OutputAnalyzer, Status
from runcontrol.adapters.loop import LoopAdapter
from tests.helpers import RULES, assert_covers
from tests.views.silences import named_time, silences


def two_lines(seed=0, end=3000, length=60_000):
    """Rows of product, value and time. Line b stops at `end`."""
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.exponential(0.5, 2 * length))
    names = rng.choice(["a", "b"], len(times))
    kept = (names == "a") | (times < end)
    values = rng.exponential(1, kept.sum())
    return list(zip(names[kept].tolist(), values.tolist(), times[kept].tolist(), strict=True))


def last_time(rows, product):
    return max(time for name, _, time in rows if name == product)


TARGETS = {"tightness": {"a": 0.015, "b": 0.1}}


@pytest.mark.parametrize("rule", RULES)
def test_a_bare_analyzer_that_is_told_the_time(rule):
    analyzer, rows = OutputAnalyzer(rule=rule, **TARGETS), two_lines()
    assert not any(analyzer.observe(*row) for row in rows)
    report = analyzer.report()
    assert (report.converged, report["b"].status) == (False, Status.CEASED)
    assert named_time(report, "b") == pytest.approx(last_time(rows, "b"), abs=1)
    assert "'b'" in report.verdict
    assert analyzer.ceased() == ("b",)


@pytest.mark.parametrize("end", [12_000, 15_000, 17_000])
def test_a_bare_analyzer_notices_a_late_stop(end):
    """Line a needs about 19,000 parts, so b is silent for a tenth of the run at least."""
    analyzer, rows = OutputAnalyzer(**TARGETS), two_lines(end=end, length=25_000)
    assert not any(analyzer.observe(*row) for row in rows)
    assert named_time(analyzer.report(), "b") == pytest.approx(last_time(rows, "b"), abs=1)


def test_a_bare_analyzer_that_is_only_advanced():
    analyzer = OutputAnalyzer(tightness=0.001)
    for day in range(100):
        analyzer.advance(day)
        analyzer.observe_many("a", np.arange(50.0) if day < 10 else [])
    assert named_time(analyzer.report(), "a") == 10


def test_an_unimportant_product_is_named_and_holds_nothing():
    rows = two_lines()
    report = LoopAdapter(rows, OutputAnalyzer(["a"], **TARGETS)).run(1e6)
    assert report.converged
    assert named_time(report, "b") == pytest.approx(last_time(rows, "b"), rel=0.011)


def test_the_run_is_not_extended_to_the_cap():
    report = LoopAdapter(two_lines(), OutputAnalyzer(**TARGETS)).run(2000)
    assert (report.ending, report.converged) == (Ending.CEASED, False)
    assert report.length < 4.1 * 3000


def test_a_short_silence_is_named_but_not_yet_given_up():
    rows = two_lines()
    report = LoopAdapter(rows, OutputAnalyzer(**TARGETS)).run(3500, extend="never")
    assert (report.ending, report["b"].status) == (Ending.DECLINED, Status.TOO_FEW)
    assert named_time(report, "b") == pytest.approx(last_time(rows, "b"), rel=0.011)


def test_a_plan_without_end_is_given_up_too():
    rows = two_lines(end=200, length=30_000)
    assert LoopAdapter(rows, OutputAnalyzer()).run(1e100).ending is Ending.CEASED


def test_ceasing_after_the_decision_is_not_hidden():
    control = LoopAdapter(two_lines(), OutputAnalyzer(tightness=0.15))
    report = control.run(50_000, stop="never")
    assert control.analyzer.done
    assert (report.converged, report["b"].status) == (False, Status.CEASED)


def test_products_fed_one_after_the_other_have_not_ceased():
    rng, analyzer = np.random.default_rng(0), OutputAnalyzer(["a", "b", "c"], tightness=0.1)
    times = np.arange(20_000.0)
    analyzer.advance(0)
    analyzer.observe_many("a", rng.exponential(1, len(times)))
    analyzer.observe_many("b", rng.integers(0, 9, len(times)), times, kind="level")
    analyzer.observe_many("c", rng.exponential(1, len(times)), times)
    assert analyzer.report()["c"].observations < 5000
    assert not analyzer.report(latest=True).warnings


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("turn", [2000, 30_000])
def test_a_decision_does_not_take_a_product_that_lags_for_silent(rule, turn):
    rng, analyzer = np.random.default_rng(0), OutputAnalyzer(["a", "b"], rule=rule)
    for times in np.arange(1.0, 30_001).reshape(-1, turn):
        for product in "ab":
            analyzer.observe_many(product, rng.exponential(1, turn), times)
    assert analyzer.report().converged


@pytest.mark.parametrize("time", ["noon", math.nan, math.inf, 10**400, np.float32(3), object()])
def test_a_time_that_is_not_needed_may_be_anything(time):
    analyzer = OutputAnalyzer()
    analyzer.observe("a", 1.0)
    for value in range(300):
        analyzer.observe("a", value, time)
    assert copy.copy(analyzer).report() == analyzer.report()


def test_a_saved_analyzer_can_go_on_under_a_clock_that_starts_again():
    analyzer = OutputAnalyzer(tightness=0.04)
    LoopAdapter(two_lines(end=math.inf, length=1000), analyzer).run(1e6)
    report = LoopAdapter(two_lines(1, end=math.inf, length=9000), copy.copy(analyzer)).run(1e6)
    assert (report.converged, report.warnings) == (True, ())


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(50, 3000))
def test_chunks_reports_and_saving_do_not_show(seed, size):
    rows = two_lines(seed, end=2000, length=6000)
    single, bulk = (OutputAnalyzer(tightness={"a": 0.04, "b": 0.2}) for _ in range(2))
    for begin in range(0, len(rows), size):
        for product in "ab":
            own = [row for row in rows[begin : begin + size] if row[0] == product]
            for row in own:
                single.observe(*row)
            bulk.observe_many(product, [row[1] for row in own], [row[2] for row in own])
        bulk.report(), bulk.ceased()
        bulk = copy.copy(bulk)
    assert bulk.report() == single.report()
    assert vars(bulk)["_run"].roll.paces == vars(single)["_run"].roll.paces


def shifts(times, rng):
    """Eight hours a day, five days a week, in minutes."""
    days = times // 480
    return times + 960 * days + 2880 * (days // 5)


def repairs(times, rng):
    return times + np.cumsum(rng.exponential(200, len(times)) * (rng.random(len(times)) < 1 / 1000))


def batches(times, rng):
    return np.repeat(times[: len(times) // 50] * 50, 50)


def paused(pattern, seed, length=18_000):
    rng = np.random.default_rng(seed)
    times, names = np.cumsum(rng.exponential(1, length)), np.full(length, "a")
    if pattern == "rare":
        names[rng.random(length) < 0.001] = "b"
    elif pattern == "campaigns":
        names = np.array(list("abc"))[(times // 1600 % 3).astype(int)]
    else:
        times = pattern(times, rng)
    return zip(names.tolist(), rng.exponential(1, length).tolist(), times.tolist(), strict=True)


@pytest.mark.parametrize("pattern", [shifts, repairs, batches, "rare", "campaigns"])
def test_a_pause_is_no_alarm_to_a_bare_analyzer(pattern):
    def calm(seed):
        analyzer = OutputAnalyzer(list("abc") if pattern == "campaigns" else ["a"], tightness=0.1)
        stopped = any(analyzer.observe(*row) for row in paused(pattern, seed))
        return stopped and not silences(analyzer.report())

    assert_covers(map(calm, range(15)), 0.999)


@pytest.mark.parametrize("pattern", [shifts, repairs, batches, "rare", "campaigns"])
def test_a_pause_is_no_alarm(pattern):
    def calm(seed):
        analyzer = OutputAnalyzer(list("abc") if pattern == "campaigns" else ["a"], tightness=0.1)
        report = LoopAdapter(paused(pattern, seed), analyzer).run(100 + 50 * seed, max_until=1e6)
        return report.converged and not silences(report)

    assert_covers(map(calm, range(15)), 0.999)
