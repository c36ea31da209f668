"""The draws tell how long a model can stand still, and that limits the room for pile-ups."""

import pickle
import random

import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.lines.family import Line, Station, streams
from benchmarks.lines.playing import play
from benchmarks.lines.truths import named, truths
from runcontrol import OutputAnalyzer, measure_savings, run_pooled
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.core.calibration import DEFAULT
from runcontrol.longrun.decide.diagnosis import diagnose
from runcontrol.longrun.decide.run_output import RunOutput
from tests.helpers import assert_covers

# A repair is uniform from 5 to 35. Its large draws lie √(μ₄/μ₂) = 15·√(3/5) over the mean.
LONG_REPAIR = 20 + 15 * 0.6**0.5
NO_LIMIT = {"full_stops": 1e9}


def shop(
    analyzer, seed, machines=1, *, clock=1, failures=1, repair="drawn", also=None, failing=True
):
    """A part comes about every minute. The `clock` and the `failures` have so many to a minute."""
    env = simpy.Environment()
    control, station = SimPyAdapter(env, analyzer), simpy.PriorityResource(env, machines)
    rng = control.watch_random(random.Random(seed))
    lengths = {
        "drawn": lambda: rng.uniform(5, 35),
        "fixed": lambda: 20,
        "scaled": lambda: 20 * rng.uniform(0.9, 1.1),
        "called out": lambda: 40 + rng.expovariate(1 / 2),
    }

    def part():
        came = env.now
        with control.timer("flow"), station.request(1) as turn:
            yield turn
            yield env.timeout(clock * rng.gammavariate(9, 0.05))
        control.observe("cost", 100 * (env.now - came))

    def arrivals():
        while True:
            yield env.timeout(clock * rng.gammavariate(9, 1 / 9))
            env.process(part())

    def breakdowns():
        while True:
            yield env.timeout(clock * failures * rng.expovariate(1 / 150))
            with station.request(0) as turn:
                yield turn
                yield env.timeout(clock * failures * lengths[repair]())

    env.process(arrivals())
    for _ in range(machines * failing):
        env.process(breakdowns())
    if also:
        env.process(also(env, control))
    return control


def ran(minutes=8000, seed=1, calibration=None, **options):
    analyzer = OutputAnalyzer(tightness=1e-3, calibration=calibration)
    shop(analyzer, seed, **options).run(minutes * options.get("clock", 1), extend="never")
    return analyzer


def stop_length(analyzer, name="flow"):
    """From what it adds at one part a minute: half its square."""
    added = RunOutput(analyzer._run).full_stop(analyzer._run.streams[name])
    return added and (2 * added) ** 0.5


def test_a_stop_lasts_a_long_repair():
    analyzer = ran()
    assert stop_length(analyzer) == pytest.approx(LONG_REPAIR, rel=0.08)
    assert stop_length(pickle.loads(pickle.dumps(analyzer))) == stop_length(analyzer)
    assert stop_length(analyzer, "cost") is None


@pytest.mark.parametrize("options", [{"repair": "fixed"}, {"repair": "scaled"}, {"machines": 2}])
def test_without_a_single_machines_repair_the_time_to_failure_stands_in(options):
    assert stop_length(ran(**options)) > 3 * 150


def test_a_repair_that_is_only_partly_drawn_shows_in_the_stays():
    """A part that comes as a repair of over 40 begins waits for all of it."""
    assert stop_length(ran(repair="called out")) > 40 / 2


def test_a_new_adapter_does_not_forget_a_timer_that_no_draw_explains():
    analyzer = pickle.loads(pickle.dumps(ran(3000, also=unwatched_failures)))
    SimPyAdapter(simpy.Environment(3000), analyzer)
    assert stop_length(analyzer) is None


def test_a_ratio_is_no_duration():
    analyzer = OutputAnalyzer(ratios={"r": ("a", "b")}, profile={"period": 4, "step": 2})
    analyzer.observe_duration("a", 1, 2)
    analyzer.observe_durations("b", [1], [2])
    assert [name for name, own in analyzer._run.streams.items() if own.durations] == ["a", "b"]


def test_savings_can_be_measured_on_timed_parts():
    savings = measure_savings(shop, until=300, max_until=600, runs=2, workers=1, seed=1)
    assert "guarded" in str(savings)


def rush_orders(env, control):
    while True:
        yield env.timeout(100)
        control.observe_event("rush order")


def unwatched_failures(env, _):
    rng = random.Random(0)
    while True:
        yield env.timeout(rng.uniform(3000, 4000))


@pytest.mark.parametrize(
    "options",
    [
        {"failing": False},
        {"clock": 60},
        {"failures": 60},
        {"also": rush_orders},
        {"also": unwatched_failures},
    ],
    ids=[
        "nothing fails",
        "a clock in seconds",
        "failures in hours",
        "an event",
        "draws that are not watched",
    ],
)
def test_the_draws_do_not_tell(options):
    minutes = 30_000 if "failures" in options else 3000
    assert stop_length(ran(minutes, **options)) is None


def test_the_room_is_cut_to_what_such_a_stop_adds_to_the_mean():
    analyzer = ran()
    limited, none, whole = (
        own.report()
        for own in (analyzer, ran(calibration={"pile_up": 0}), ran(calibration=NO_LIMIT))
    )
    output, flow = RunOutput(analyzer._run), limited["flow"]
    series = output.product(analyzer._run.streams["flow"]).series
    skewness = diagnose(series, flow.discarded // series.cells.width).error.batch_skew
    one_stop = LONG_REPAIR**2 / 2 / (flow.observations - flow.discarded)
    room = flow.half_width - none["flow"].half_width
    assert room == pytest.approx(DEFAULT.full_stops * max(skewness, 1) ** 2 * one_stop, rel=0.2)
    assert whole["flow"].half_width > flow.half_width + 2 * room
    assert limited["cost"].half_width == whole["cost"].half_width


def test_a_pool_has_the_same_limit():
    asked = {"until": 30_000, "max_until": 30_000, "tightness": 1e-3, "seed": 1}
    limited, whole = (run_pooled(shop, calibration=c, **asked) for c in (None, NO_LIMIT))
    assert limited["flow"].half_width < 0.9 * whole["flow"].half_width
    assert limited["cost"].half_width == whole["cost"].half_width


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 3))
def test_the_limit_never_widens_an_interval_or_moves_a_mean(seed, machines):
    limited, whole = (
        ran(1600, seed, c, machines=machines).report()["flow"] for c in (None, NO_LIMIT)
    )
    assert limited.mean == whole.mean
    assert limited.half_width <= whole.half_width


def test_a_single_machine_stops_sooner_and_covers_the_wait_of_pollaczek_and_khinchine():
    line = Line("one", "Poisson", (Station(1, 0.5, 0.5, False, 50.0, 5.0),), False, "flow")
    truth = 0.6 + (0.5**2 * 1.25 + 2 * 0.5 * 0.1 + 2 * 5**2 / 50) / (2 * 0.4)

    def stops(runs, **more):
        return [
            play(line, streams("one", r), ["watched"], [0.1], **more)[0][0] for r in range(runs)
        ]

    limited, whole = stops(60), stops(10, calibration=NO_LIMIT)
    assert_covers((stop.low <= truth <= stop.high for stop in limited), 0.95)
    assert sum(stop.length for stop in limited[:10]) < 0.9 * sum(stop.length for stop in whole)


def test_machines_that_wait_for_one_crew_are_covered():
    name = "reserve-25, one crew"
    line, mean = named(name), truths("repairs")[name].mean
    stops = [play(line, streams("crew", run), ["watched"], [0.2])[0][0] for run in range(30)]
    assert_covers((stop.low <= mean <= stop.high for stop in stops), 0.95)
