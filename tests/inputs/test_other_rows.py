"""Inputs correct shares, percentiles, ratios and levels too, and are weighted by the levels."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.lines.family import Line, Station, streams
from benchmarks.lines.playing import figures, play
from benchmarks.trials import holds
from runcontrol import OutputAnalyzer
from runcontrol.inputs.levels import DRAWS_A_READING
from runcontrol.inputs.summary import InputSummary
from tests.helpers import assert_covers, assert_mean

# An M/M/2 at load 0.7 has to wait 49 times in 85, and then for 7/3 on average.
QUEUE = Line("two", "Poisson", (Station(2, 1.4, 1.0, False, 0, 0),), False, "wait")
WAITING, DECAY = 49 / 85, 3 / 7


@pytest.mark.parametrize(
    ("row", "asked", "tightness", "truth"),
    [
        ("part p90", {"percentiles": [90]}, 0.08, math.log(WAITING / 0.1) / DECAY),
        ("part <= 4", {"within": [4]}, 0.015, 1 - WAITING * math.exp(-4 * DECAY)),
    ],
)
def test_a_percentile_or_a_share_of_a_wait_takes_half_as_long(row, asked, tightness, truth):
    ways = ("output", "watched")
    stops = np.array(
        [play(QUEUE, streams(row, run), ways, [tightness], row, **asked) for run in range(30)],
        float,
    )[:, :, 0]
    plain, watched = figures(stops, truth).length
    assert plain > 2 * watched
    assert_covers((stops[:, 1, 0] <= truth) & (truth <= stops[:, 1, 1]), 0.95)
    assert_mean(stops[:, 1, 4], truth)


def fed_draws(seed):
    """Work of mean 1 is the level until the next part, and 1 in 2 of a ratio's denominator."""
    analyzer = OutputAnalyzer(tightness=1e-5, warmup=0)
    rng = random.Random(seed)
    for step in range(6000):
        work = rng.uniform(0, 2)
        analyzer.observe_input("work", work, 1, in_process=1)
        analyzer.observe_ratio("ratio", work, 1 + work)
        analyzer.observe_level("level", work, step)
    return analyzer.report()


def test_a_ratio_and_a_level_are_corrected():
    reports = [fed_draws(seed) for seed in range(20)]
    for name, truth in (("ratio", 0.5), ("level", 1)):
        found = [report[name] for report in reports]
        assert_covers((holds(e, truth) for e in found), 0.95)
        assert np.std([e.mean for e in found]) < np.std([e.plain_mean for e in found]) / 3


def test_the_count_at_each_station_shortens_a_line_further():
    works = (0.7, 0.7, 0.7)
    line = Line(
        "three", "Poisson", tuple(Station(1, w, 1.0, False, 0, 0) for w in works), False, "flow"
    )
    stops = [
        play(line, streams("three", run), ["watched", "resources"], [0.015]) for run in range(12)
    ]
    found = figures(np.array(stops, float)[:, :, 0], 7)
    assert found.length[1] < 0.9 * found.length[0]
    assert_covers((stop.low <= 7 <= stop.high for _, (stop,) in stops), 0.95)


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 10**6), st.integers(65, 900))
def test_each_draw_is_weighted_by_the_level_that_was_last_read(seed, draws):
    analyzer, rng = OutputAnalyzer(), np.random.default_rng(seed)
    values, levels = rng.normal(size=draws), rng.integers(0, 9, draws)
    for step, (value, level) in enumerate(zip(values, levels, strict=True)):
        analyzer.observe_level("queue", level, step)
        analyzer.observe_input("work", value, 0, sd=1)
    # The level is found at the first checkpoint, and is read straight after each few draws.
    later = np.arange(64, draws)
    weights = levels[later // DRAWS_A_READING * DRAWS_A_READING - 1]
    summary = InputSummary(analyzer._run.inputs, analyzer.settings.calibration)
    assert summary.level_checkpoints["queue"][-1, 1] == pytest.approx(values[later] @ weights)


@pytest.mark.parametrize(("price", "told"), [(0, False), (1.02, False), (1, False), (0, True)])
def test_a_running_total_of_the_output_is_no_control(price, told):
    """Its changes are the output itself, less the `price`, so a fit to them would give that."""
    for seed in range(4):
        analyzer, rng, total = OutputAnalyzer(["a"], tightness=1e-5), random.Random(seed), 0.0
        for step in range(8000):
            value = rng.expovariate(1)
            analyzer.observe_input("other", rng.random(), 0.5, in_process=total if told else 1)
            total += value - price
            analyzer.observe("a", value)
            if not told:
                analyzer.observe_level("total", total, step)
        e = analyzer.report()["a"]
        assert e.half_width > 1.5 / 8000**0.5
        assert abs(e.mean - 1) < 2 * e.half_width
