"""Ratios of sums in one long run."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from runcontrol import OutputAnalyzer, Status
from tests.helpers import assert_covers, naming, series

PARTS = {"ratios": {"r": ("y", "x")}}


def paired(above, below, **settings):
    analyzer = OutputAnalyzer("r", **PARTS, **settings)
    analyzer.observe_many("y", above)
    analyzer.observe_many("x", below)
    return analyzer


@given(st.lists(st.tuples(st.floats(-100, 100), st.floats(0.01, 100)), min_size=1, max_size=300))
def test_it_is_a_ratio_of_sums(pairs):
    analyzer = OutputAnalyzer(warmup=0)
    for pair in pairs:
        analyzer.observe_ratio("r", *pair)
    e, (above, below) = analyzer.report()["r"], np.sum(pairs, axis=0)
    assert (e.statistic, e.value) == ("ratio", pytest.approx(above / below, abs=1e-9))


def test_the_interval_is_that_of_the_delta_method():
    rng = np.random.default_rng(0)
    below = rng.exponential(size=200_000)
    above = 3 * below + rng.normal(0, 0.1, len(below))
    e = paired(above, below, tightness=1e-6).report()["r"]
    assert e.half_width == pytest.approx(stats.norm.ppf(0.975) * 0.1 / len(below) ** 0.5, rel=0.2)


def test_a_fill_rate_is_covered():
    """Orders are exponential, and no more than 2 can be filled. A mean of ratios would be 0.96."""
    found = []
    for seed in range(300):
        orders = series("exponential", 30_000, seed)
        found.append(paired(np.minimum(orders, 2), orders, tightness=0.02).report()["r"])
    assert_covers((e.status.met and e.low <= 1 - math.exp(-2) <= e.high for e in found), 0.95)


def test_a_ratio_on_a_queue_is_covered():
    """The mean wait of those who wait."""
    found = []
    for seed in range(150):
        waits = series("mm1-0.8", 200_000, seed)
        found.append(paired(waits, waits > 0, tightness=0.15).report()["r"])
    assert_covers((e.status.met and e.low <= 4 <= e.high for e in found), 0.95)


@pytest.mark.parametrize("more", [{}, {"warmup": 7, "cycle": 3}])
def test_pairs_one_by_one_give_the_same(more):
    above, below = series("exponential", 9000, 1), series("exponential", 9000, 2)
    single, named = OutputAnalyzer(**more), OutputAnalyzer("r", **PARTS, **more)
    for y, x in zip(above, below, strict=True):
        single.observe_ratio("r", y, x)
        named.observe("x", x)
        named.observe("y", y)
    assert single.done
    assert single.report()["r"] == named.report()["r"] == paired(above, below, **more).report()["r"]


def test_a_warm_up_by_time():
    analyzer = OutputAnalyzer(warmup={"time": 10}, cycle={"time": 4})
    for time in range(20):
        analyzer.observe_ratio("r", 100 if time < 10 else time, 2, time)
    assert analyzer.report()["r"].value == pytest.approx(14.5 / 2)


def test_a_rate_that_is_still_full_is_no_precise_answer():
    orders = series("exponential", 60_000)
    assert not paired(orders[:3000], orders[:3000]).done
    e = paired(orders, orders).report()["r"]
    assert (e.status, e.value, e.high) == (Status.CONSTANT, 1, 1)
    assert e.low < 0.99


def test_one_shortage_is_not_enough():
    orders = series("exponential", 20_000)
    filled = orders.copy()
    filled[500:503] = 0
    assert paired(filled, orders).report()["r"].status is Status.TOO_FEW


@pytest.mark.parametrize("below", [np.zeros(5000), np.random.default_rng(0).normal(size=5000)])
def test_denominators_that_come_to_nothing(below):
    report = paired(np.ones(5000), below, tolerance=1e6).report()
    assert not report.converged
    assert report.to_json()


def test_parts_that_do_not_come_in_pairs():
    e = paired(np.ones(99_000), np.ones(100_000), tightness=0.01).report()["r"]
    assert e.status is Status.TOO_FEW
    assert "observe_ratio" in e.advice
    analyzer = paired([], np.ones(1_000_000))
    with pytest.raises(ValueError, match=naming("'x'", "'r'", "1,000,000")):
        analyzer.observe("x", 1)
    assert analyzer.report()["x"].observations == 1_000_000


@pytest.mark.parametrize("pair", [(1, math.nan), (None, 1), (1, "2"), (math.inf, 1)])
@pytest.mark.parametrize("before", [0, 100])
def test_a_bad_pair_changes_nothing(pair, before):
    analyzer = OutputAnalyzer()
    for _ in range(before):
        analyzer.observe_ratio("r", 1, 2)
    with pytest.raises((TypeError, ValueError), match="'r'"):
        analyzer.observe_ratio("r", *pair)
    analyzer.observe_ratio("r", 1, 2)
    assert (analyzer.report()["r"].observations, analyzer.report()["r"].value) == (before + 1, 0.5)


def test_misuse():
    analyzer = OutputAnalyzer(**PARTS)
    with pytest.raises(ValueError, match=naming("'r'", "ratio", "value")):
        analyzer.observe("r", 1)
    with pytest.raises(ValueError, match=naming("'x'", "observe")):
        analyzer.observe_rate("x", 1, 0)
    with pytest.raises(ValueError, match=naming("'r'", "guarded")):
        OutputAnalyzer(rule="classic").observe_ratio("r", 1, 2)
