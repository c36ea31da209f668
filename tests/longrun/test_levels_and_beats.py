"""A level of 0 is exactly 0, and regular work is not taken for a shift."""

import numpy as np
import pytest

from benchmarks.ablation.verdicts import asks_for_cycle
from runcontrol import OutputAnalyzer


@pytest.mark.parametrize("first", [434, 0.1, 1e9])
@pytest.mark.parametrize("warmup", [{"time": 1000}, None])
def test_a_level_that_stays_at_zero_is_zero(first, warmup):
    times = np.repeat(np.cumsum(np.random.default_rng(1).exponential(40, 20_000)), 2)
    analyzer = OutputAnalyzer(warmup=warmup)
    analyzer.observe_level("free", first, 0)
    analyzer.observe_many("free", np.resize([1, 0], len(times)), times, kind="level")
    analyzer.advance(times[-1] + 7)
    assert analyzer.report()["free"].mean == 0


def jobs(count, machines, spread, seed=1):
    """Each machine works for about 8 and rests for 2."""
    rng = np.random.default_rng(seed)
    work = rng.normal(8, spread, (machines, count // machines))
    ends = (work + 2).cumsum(axis=1) + rng.uniform(0, 10, (machines, 1))
    return ends - work, ends


@pytest.mark.parametrize("kind", ["level", "rate"])
@pytest.mark.parametrize("count", [1000, 30_000])
@pytest.mark.parametrize(("machines", "spread"), [(1, 0), (1, 0.1), (1, 1), (3, 0.3), (6, 0.5)])
def test_regular_work_is_no_shift(machines, spread, count, kind):
    assert not asks_for_cycle(*jobs(count, machines, spread), kind)


@pytest.mark.parametrize("kind", ["level", "rate"])
def test_work_at_a_fixed_takt_is_no_shift(kind):
    starts = 10.0 * np.arange(20_000)
    assert not asks_for_cycle(starts, starts + np.random.default_rng(1).uniform(6, 9, 20_000), kind)


@pytest.mark.parametrize("kind", ["level", "rate"])
@pytest.mark.parametrize("count", [1000, 30_000])
def test_regular_work_in_shifts_is_one(count, kind):
    starts, ends = jobs(count, 1, 0.3)
    nights = 960 * (starts // 480)
    assert asks_for_cycle(starts + nights, ends + nights, kind)


@pytest.mark.parametrize("kind", ["level", "rate"])
@pytest.mark.parametrize("a_day", [10, 200])
def test_random_arrivals_by_day_are_one(a_day, kind):
    rng = np.random.default_rng(1)
    starts = rng.exponential(10 / a_day, 20_000).cumsum()
    starts += 14 * (starts // 10)
    assert asks_for_cycle(starts, starts + rng.exponential(1, 20_000), kind)
