"""Random production lines: the fast stand-ins are true to SimPy, and the promise holds on them."""

import pytest
import simpy
from scipy import stats

from benchmarks.lines.compiled import stretches
from benchmarks.lines.family import Line, Station, streams
from benchmarks.lines.in_simpy import build
from benchmarks.lines.playing import play
from benchmarks.lines.truths import named, truths
from benchmarks.systems.family import TUNE
from benchmarks.systems.running import generator_of
from benchmarks.tuning.recording import GRID, TUNING_SEED, record_line, record_system
from benchmarks.tuning.replay import columns, intervals
from runcontrol import OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.core.calibration import DEFAULT
from tests.helpers import assert_covers, assert_mean


def test_the_compiled_line_has_the_wait_of_pollaczek_and_khinchine():
    line = Line("one", "Poisson", (Station(1, 0.5, 0.5, False, 50.0, 5.0),), False, "flow")
    square = 0.5**2 * 1.25 + 2 * 0.5 * 0.1 + 2 * 5**2 / 50
    means = [next(stretches(line, streams("one", run), 50_000)).values.mean() for run in range(20)]
    assert_mean(means, 0.6 + square / (2 * 0.4))


@pytest.mark.parametrize("name", ["reserve-10, one crew", "unseen-13, erratic repairs"])
def test_simpy_has_the_flow_times_of_a_compiled_line_with_other_repairs(name):
    analyzer = OutputAnalyzer(tightness=1e-4, warmup=0)
    e = build(named(name), streams(name, 0), analyzer).run(4000, extend="never")["part"]
    values = next(stretches(named(name), streams(name, 0), e.observations)).values
    assert e.mean == pytest.approx(values.mean())


@pytest.mark.parametrize("name", ["tune-13", "tune-20", "tune-46", "tune-30"])
def test_simpy_stops_where_the_compiled_line_does(name):
    line = named(name)
    (stop,), (watched,) = play(line, streams(name, 0), ("events", "watched"), [0.1])
    e = build(line, streams(name, 0), OutputAnalyzer(["part"], tightness=0.1)).run(1e6)["part"]
    assert (e.low, e.high, e.observations) == pytest.approx(stop[:3], rel=0.03)  # One check apart.
    analyzer = OutputAnalyzer(["part"], tightness=0.1)
    e = build(line, streams(name, 0), analyzer, watch=True).run(1e6)["part"]
    assert (e.low, e.high) == pytest.approx(watched[:2], rel=0.02)
    assert e.observations == pytest.approx(watched.length, rel=0.2)


@pytest.mark.parametrize(
    ("way", "played"), [("output",) * 2, ("events",) * 2, ("watched",) * 2, ("stated", "apart")]
)
def test_the_tuning_program_replays_the_real_rule(way, played, monkeypatch):
    found = intervals(columns(record_line("tune-0", 0), way), DEFAULT)
    for place in (20, 28):
        monkeypatch.setattr("benchmarks.lines.playing.CAP", GRID[place])
        ((stop,),) = play(named("tune-0"), streams("tune-0", 0), [played], [1e-4])
        assert stop.length == GRID[place]
        assert stop.mean == pytest.approx(found.mean[place], rel=0.002)
        arms = stop.mean - stop.low, stop.high - stop.mean
        assert arms == pytest.approx((found.low[place], found.high[place]), rel=0.02)


def test_the_tuning_program_reads_a_system_as_the_real_rule_does():
    found = intervals(columns(record_system("lost-sales", 0), "watched"), DEFAULT)
    env, analyzer = simpy.Environment(), OutputAnalyzer(tightness=1e-4)
    control, rng = SimPyAdapter(env, analyzer), generator_of("lost-sales", 0, TUNING_SEED)
    TUNE["lost-sales"].build(env, control, control.watch_random(rng))
    while analyzer._run.observations < GRID[13]:
        env.step()
    e = analyzer.report()["x"]
    assert e.plain_mean is not None
    assert e.half_width == pytest.approx(max(found.low[13], found.high[13]), rel=0.02)


@pytest.mark.parametrize("ways", [["events"], ["watched", "stated"]], ids=" and ".join)
def test_coverage_over_many_lines(ways):
    """Pooled, so that a true coverage of 0.90 fails nearly every time."""
    lines = {name: truth for name, truth in truths("unseen").items() if truth.ideal < 80_000}
    hits = [
        stop.low <= truth.mean <= stop.high
        for name, truth in lines.items()
        for run in range(1000, 1000 + -(-560 // len(lines)))
        for stop in play(named(name), streams(name, run), [ways[run % len(ways)]], [0.2])[0]
    ]
    assert_covers(hits, 0.95)
    passing = stats.binom.ppf(0.001, len(hits), 0.95)
    assert stats.binom.sf(passing - 1, len(hits), 0.9) < 0.1
