"""Room for several rare things at once."""

import numpy as np
import pytest
import simpy

from benchmarks.lines.family import streams
from benchmarks.lines.playing import play
from benchmarks.lines.truths import named, truths
from runcontrol import OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.core.calibration import DEFAULT
from tests.helpers import assert_covers, jam, series

WAITS = series("breakdowns", 60_000)
# The stretch for skew would hide any room that is smaller.
UNSTRETCHED = {"tightness": 1e-3, "calibration": {"stretch": 0}}


def estimate(tell, values=WAITS, every=500, **settings):
    analyzer = OutputAnalyzer(**UNSTRETCHED | settings)
    for start in range(0, len(values), every):
        tell(analyzer, start)
        analyzer.observe_many("a", values[start : start + every])
    return analyzer.report()["a"]


PLAIN = estimate(lambda *_: None)


def room(e, plain=PLAIN):
    """It is added in quadrature."""
    return (e.half_width**2 - plain.half_width**2) ** 0.5


def times_come(e):
    """How many rare things that room stands for."""
    share = room(e) / (DEFAULT.pile_up * PLAIN.mean)
    return DEFAULT.events / share ** (1 / DEFAULT.pile_up_power)


@pytest.mark.parametrize("every", [500, 250, 10])
def test_the_room_is_a_share_of_the_mean_that_falls_with_the_events(every):
    assert times_come(estimate(jam, every=every)) == pytest.approx(len(WAITS) / every, rel=0.02)


@pytest.mark.parametrize(("stretch", "skew_is_larger"), [(0.01, False), (3, True)])
def test_only_the_larger_of_the_room_and_the_stretch_counts(stretch, skew_is_larger):
    stretched, with_room = (
        estimate(lambda *_: None, calibration={"stretch": stretch}),
        estimate(jam),
    )
    both = estimate(jam, calibration={"stretch": stretch})
    assert both.half_width == (stretched if skew_is_larger else with_room).half_width


def test_no_room_for_what_need_not_come_often():
    assert estimate(jam, events={"jam": 5}).half_width == PLAIN.half_width


def test_the_room_is_the_same_under_a_tolerance_and_an_offset_adds_a_bounded_amount():
    found = [
        estimate(jam, WAITS + shift, tightness=None, tolerance=1e-3) for shift in (0, 1e3, 1e9)
    ]
    assert found[0].half_width == estimate(jam).half_width
    assert found[0].half_width < found[1].half_width == pytest.approx(found[2].half_width)


def test_next_to_no_room_for_output_without_bursts():
    calm = np.random.default_rng(0).normal(10, 1, 60_000)
    plain = estimate(lambda *_: None, calm)
    assert estimate(jam, calm).half_width == pytest.approx(plain.half_width, rel=0.05)


@pytest.mark.parametrize(
    ("size", "until", "widens"), [(100, 60_000, 1), (1, 60_000, 0), (100, 1, 0)]
)
def test_an_input_piles_up_if_it_is_large_and_keeps_coming(size, until, widens):
    rng = np.random.default_rng(0)

    def draws(analyzer, start):
        for draw in rng.normal(size=100):
            analyzer.observe_input("noise", draw, 0)
        for draw in rng.normal(size=(start < until) * (1 if start else 60)):
            analyzer.observe_input("repair", size * draw, 0)

    assert (estimate(draws).half_width > PLAIN.half_width) == widens


def test_a_line_that_piles_up_is_covered():
    """It has four servers, and a queue forms only while several are down."""
    line, mean = named("report-45"), truths("piling")["report-45"].mean
    stops = [play(line, streams("pile", run), ["watched"], [0.1])[0][0] for run in range(60)]
    assert_covers((stop.low <= mean <= stop.high for stop in stops), 0.97)


@pytest.mark.parametrize(("shared", "fewest", "most"), [(True, 300, 3000), (False, 60, 300)])
def test_a_small_station_is_not_hidden_among_the_failures_of_a_large_one(shared, fewest, most):
    """Each server fails 40 times: 1,080 times in all, and 80 at the small station."""
    env, rng = simpy.Environment(), np.random.default_rng(0)
    control = SimPyAdapter(env, OutputAnalyzer(**UNSTRETCHED))

    def failures(station):
        while True:
            yield env.timeout(rng.exponential(1500))

    def parts():
        for waits in WAITS.reshape(-1, 100):
            yield env.timeout(100)
            control.analyzer.observe_many("a", waits)

    large = object()
    for station in [large] * 25 + [large if shared else object()] * 2:
        env.process(failures(station))
    env.process(parts())
    assert fewest < times_come(control.run(60_001, extend="never")["a"]) < most
