"""Room for several rare things at once."""

import numpy as np
import pytest
import simpy
from scipy import stats

from benchmarks.lines.family import streams
from benchmarks.lines.playing import play
from benchmarks.lines.truths import named, truths
from runcontrol import OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.core.calibration import DEFAULT
from tests.helpers import assert_covers, jam, series

WAITS = series("breakdowns", 60_000)


def estimate(tell, values=WAITS, every=500, **settings):
    analyzer = OutputAnalyzer(**{"tightness": 1e-3, **settings})
    for start in range(0, len(values), every):
        tell(analyzer, start)
        analyzer.observe_many("a", values[start : start + every])
    return analyzer.report()["a"]


PLAIN = estimate(lambda *_: None)


def batch_skewness(values):
    """That of overlapping batch means at 1/160 of the run, from the cells of 64 that it has."""
    cells = values[: len(values) // 64 * 64].reshape(-1, 64).mean(axis=1)
    return stats.skew(np.convolve(cells, np.ones(len(cells) // DEFAULT.probes), "valid"))


def times_come(e):
    """How many rare things the room in that estimate stands for."""
    share = (e.half_width - PLAIN.half_width) / PLAIN.mean
    at_first = DEFAULT.pile_up * batch_skewness(WAITS[PLAIN.discarded :])
    return DEFAULT.events * (at_first / share) ** (1 / DEFAULT.pile_up_power)


@pytest.mark.parametrize("every", [500, 250, 10])
def test_the_room_is_a_share_of_the_mean_that_falls_with_the_events(every):
    assert times_come(estimate(jam, every=every)) == pytest.approx(len(WAITS) / every, rel=0.02)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_room_is_on_the_side_of_the_bursts_alone(sign):
    values = sign * (WAITS + 100)
    plain, wider = estimate(lambda *_: None, values), estimate(jam, values)
    near, far = ("low", "high")[::sign]
    assert getattr(wider, near) == getattr(plain, near)
    assert sign * getattr(wider, far) > sign * getattr(plain, far)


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
    plain = estimate(lambda *_: None, calm, tightness=1e-4)
    assert estimate(jam, calm, tightness=1e-4).half_width == pytest.approx(
        plain.half_width, rel=0.05
    )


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


@pytest.mark.parametrize(("name", "runs"), [("report-45", 40), ("proof-37", 30)])
def test_a_line_that_piles_up_is_covered(name, runs):
    """Each has four servers, and a queue forms only while several are down."""
    line, mean = named(name), truths("piling")[name].mean
    stops = [play(line, streams("pile", run), ["watched"], [0.1])[0][0] for run in range(runs)]
    assert_covers((stop.low <= mean <= stop.high for stop in stops), 0.95)


@pytest.mark.parametrize(("shared", "fewest", "most"), [(True, 300, 3000), (False, 60, 300)])
def test_a_small_station_is_not_hidden_among_the_failures_of_a_large_one(shared, fewest, most):
    """Each server fails 40 times: 1,080 times in all, and 80 at the small station."""
    env, rng = simpy.Environment(), np.random.default_rng(0)
    control = SimPyAdapter(env, OutputAnalyzer(tightness=1e-3))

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
