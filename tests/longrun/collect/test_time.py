"""Levels, rates, and warm-ups and cycles by time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.trials import holds
from runcontrol import OutputAnalyzer, Status
from tests.helpers import RULES, assert_covers, fed, names, naming, series


def level_mean(changes, end, **settings):
    analyzer = OutputAnalyzer(**settings)
    for time, level in changes:
        analyzer.observe_level("busy", level, time)
    analyzer.advance(end)
    return analyzer.report()["busy"].mean


@pytest.mark.parametrize("rule", RULES)
def test_known_levels(rule):
    warmup = {"time": 10}
    assert level_mean([(0, 0), (8, 1), (14, 0)], 20, warmup=warmup, rule=rule) == pytest.approx(0.4)
    assert level_mean([(0, 1), (2, 2), (3, 0)], 10, rule=rule) == pytest.approx(0.4)
    assert level_mean([(0, 0), (8, 3)], 20, warmup=warmup, rule=rule) == pytest.approx(3)
    assert level_mean([(0, 0), (8, 3)], 9, warmup=warmup, rule=rule) is None


@given(st.integers(0, 10**6), st.sampled_from([None, {"time": 50.5}, 40]), st.integers(100, 4000))
def test_levels_and_rates_are_exact(seed, warmup, changes):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.exponential(1, changes) * (rng.random(changes) < 0.9))
    values, end = rng.integers(0, 5, changes), times[-1] + 7.3
    analyzer = OutputAnalyzer(warmup=warmup, tightness=1e-4)
    analyzer.advance(0)
    for time, value in zip(times, values, strict=True):
        analyzer.observe_level("level", value, time)
        analyzer.observe_rate("rate", value, time, per=60)
    analyzer.advance(end)
    level, rate = analyzer.report().estimates
    durations = np.diff(np.maximum([*times, end], level.since))
    assert level.mean == pytest.approx(values @ durations / (end - level.since))
    counted = values[40:] if warmup == 40 else values[times >= rate.since]
    assert rate.mean == pytest.approx(60 * counted.sum() / (end - rate.since))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("kind", ["value", "level", "rate"])
@pytest.mark.parametrize("extra", [{}, {"warmup": {"time": 99}}, {"cycle": {"time": 8}}])
def test_many_at_once_is_one_at_a_time(rule, kind, extra):
    values, times = series("exponential", 9000, 1), np.cumsum(series("exponential", 9000, 2))
    single, bulk = (OutputAnalyzer(rule=rule, tightness=0.1, **extra) for _ in range(2))
    observe = getattr(single, "observe" if kind == "value" else f"observe_{kind}")
    for value, time in zip(values, times, strict=True):
        observe("a", value, time)
    for part in np.array_split(np.arange(9000), 7):
        bulk.observe_many("a", values[part], times[part], kind=kind)
        bulk.report()
    assert single.done
    assert bulk.report() == single.report()


def test_a_poisson_rate_is_covered():
    def covered(seed):
        analyzer = OutputAnalyzer()
        times = np.cumsum(series("exponential", 6000, seed)) / 4
        analyzer.observe_many("parts", np.ones(6000), times, kind="rate")
        return analyzer.done and holds(analyzer.report()["parts"], 4)

    assert_covers(map(covered, range(200)), 0.95)


def test_a_level_holds_the_run_like_a_product():
    analyzer = OutputAnalyzer(tightness=0.1)
    analyzer.observe_level("stock", 3, 0)
    assert not analyzer.observe_many("a", series("exponential", 5000))
    assert [e.name for e in analyzer.report().holding] == ["stock"]


def test_a_warmup_by_time_drops_what_came_before_it():
    analyzer = OutputAnalyzer(warmup={"time": 10})
    for time in range(20):
        analyzer.observe("a", time, time)
        assert (analyzer.report()["a"].status is Status.WARMING_UP) == (time < 10)
    assert (analyzer.report()["a"].discarded, analyzer.report()["a"].mean) == (10, 14.5)


def test_cycles_by_time_are_averaged_and_empty_ones_skipped():
    analyzer = OutputAnalyzer(cycle={"time": 10})
    analyzer.advance(0)
    for time, value in [(1, 1), (9, 3), (10, 10), (45, 30), (50, 999)]:
        analyzer.observe("a", value, time)
    assert analyzer.report()["a"].mean == pytest.approx((2 + 10 + 30) / 3)


def test_a_cycle_is_suggested_and_then_covered():
    assert "cycle=24" in fed(series("shifts", 5000), tightness=0.001).report().warnings[0]
    reports = [fed(series("shifts", 30_000, seed), cycle=24).report() for seed in range(150)]
    assert not reports[0].warnings
    assert_covers((r.converged and holds(r["a"], 10) for r in reports), 0.95)


def test_misuse_of_time_is_refused_and_changes_nothing():
    analyzer = OutputAnalyzer()
    analyzer.observe_many("q", np.arange(300) % 2, np.arange(300), kind="level")
    analyzer.observe_level("q", 1, 300)
    before = analyzer.report()
    for call, *facts in [
        (lambda: analyzer.observe_level("q", 1, 5), "'q'", 300.0, 5.0),
        (lambda: analyzer.observe_level("q", 1, 1e12), "'q'", "1e+12"),
        (lambda: analyzer.observe_level("q", 1, float("nan")), "'q'", "time", "nan"),
        (lambda: analyzer.observe_level("new", 1), "'new'", "time"),
        (lambda: analyzer.observe("q", 1, 400), "'q'", "level", "value"),
        (lambda: analyzer.observe_many("q", [1, 2], [400], kind="level"), "'q'", 2, 1),
        (lambda: analyzer.observe_rate("new", 1, 400, per=0), "per", 0),
    ]:
        with pytest.raises(ValueError, match=naming(*facts)):
            call()
    assert analyzer.report() == before


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("items", [2, 300, 3000])
def test_a_quick_fill_and_then_silence_is_no_evidence(rule, items):
    analyzer = OutputAnalyzer(rule=rule)
    analyzer.observe_many("stock", np.arange(items), np.arange(items) / 1e4, kind="level")
    analyzer.advance(20)
    analyzer.at_horizon()
    assert not analyzer.done
    assert names(analyzer.report().warnings[0], "'stock'", (items - 1) / 1e4)


@pytest.mark.parametrize(("first", "gap"), [(1.5, 0.5), (0.1, 0.1), (40, 7)])
@pytest.mark.parametrize("parts", [3000, 120_000])
def test_parts_like_clockwork_have_no_period_but_their_shifts_do(first, gap, parts):
    def warnings(times):
        analyzer = OutputAnalyzer()
        analyzer.advance(0)
        analyzer.observe_many("parts", np.ones(parts), first + gap * times, kind="rate")
        return " ".join(analyzer.report(latest=True).warnings)

    numbers = np.arange(parts)
    assert not warnings(numbers)
    assert "cycle=" in warnings(numbers + 20 * (numbers // 40))
