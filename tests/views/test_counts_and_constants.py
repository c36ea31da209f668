"""A note quotes only real counts, and a constant is shown without an interval."""

import random
import re

import pytest
import simpy

from runcontrol import OutputAnalyzer, Status, replicate
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.views.page import page
from runcontrol.views.text import table


@pytest.mark.parametrize("counted", [False, True])
def test_a_note_gives_the_real_count_or_none(counted):
    env, rng, failures = simpy.Environment(), random.Random(1), []
    analyzer = OutputAnalyzer(tightness=0.001, calibration={"pile_up": 400})
    crew, control = simpy.Resource(env), SimPyAdapter(env, analyzer, schedule=not counted)

    def count_down():
        while True:
            yield env.timeout(5)
            control.observe("down", crew.count + len(crew.queue))

    def wear():
        while True:
            yield env.timeout(rng.expovariate(1 / 300))
            if counted and rng.random() < 0.04:
                failures.append(env.now)
                control.observe_event("jam")
            with crew.request() as turn:
                yield turn
                yield env.timeout(30)

    env.process(count_down())
    for _ in range(10):
        env.process(wear())
    (note,) = (
        note for note in control.run(40_000, extend="never").notes if "several at once" in note
    )
    assert re.findall(r"(\d+) times", note) == ([str(len(failures))] if counted else [])


def long_run(value):
    analyzer = OutputAnalyzer(tolerance=0.05)
    analyzer.observe_many("value", [value] * 60_000)
    return analyzer.report()


def study(value):
    return replicate(lambda rng: value, tolerance=0.05, seed=1)


@pytest.mark.parametrize("make", [long_run, study])
@pytest.mark.parametrize("value", [0, 1, 12.5])
def test_a_constant_is_shown_as_itself(make, value):
    report = make(value)
    row = report["value"]
    assert row.status in (Status.CONSTANT, Status.IDENTICAL)
    assert table(report)[1][1:4] == [str(value), "-", "-"]
    if value == 1:
        assert "<div><b>1</b></div>" in page(report, "", 1)
        assert row.half_width > 0
        assert "exceptions that have not come yet" in " ".join(report.notes)
