"""A deadlock is reported once, with who waits for what. Caps, and salabim's `watch`."""

import inspect
import random

import pytest
import salabim
import simpy

from runcontrol import Ending, OutputAnalyzer, Status, run_pooled
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.salabim import SalabimAdapter
from runcontrol.adapters.simpy import SimPyAdapter
from tests.views.silences import waits


def line_of(function, text):
    lines, first = inspect.getsourcelines(function)
    return f"line {first + next(i for i, line in enumerate(lines) if text in line)})"


def has(clauses, *facts):
    return any(all(fact in clause for fact in facts) for clause in clauses)


def crossing(analyzer, seed, source_ends=False):
    """From time 300 on, some parts take the two machines in the other order."""
    env, rng = simpy.Environment(), random.Random(seed)
    control = SimPyAdapter(env, analyzer)
    lathe, crane, desk = (simpy.Resource(env) for _ in range(3))
    control.watch(lathe, "big lathe")

    def part(turned):
        first, second = (crane, lathe) if turned else (lathe, crane)
        with control.timer("part"), first.request() as one:
            yield one
            yield env.timeout(rng.expovariate(4))
            with second.request() as other:
                yield other
                yield env.timeout(rng.expovariate(4))

    def clerk():
        while not source_ends:
            with desk.request() as turn:
                yield turn
                yield env.timeout(5)

    def source():
        while not (source_ends and env.now > 400):
            yield env.timeout(rng.expovariate(1))
            env.process(part(env.now > 300 and rng.random() < 0.5))

    for process in (source, clerk, clerk):
        env.process(process())
    return control


@pytest.mark.parametrize("source_ends", [False, True])
def test_simpy_names_who_waits(source_ends):
    report = crossing(OutputAnalyzer(tightness=0.01), 1, source_ends).run(1500)
    clauses, line = waits(report), line_of(crossing, "yield other")
    assert all(has([clause], "'part'", line, "'big lathe'", "'crane'") for clause in clauses[:2])
    assert has(clauses, line_of(crossing, "yield one"))
    assert not has(clauses, "desk")
    assert report["part"].status is Status.CEASED
    assert (len(report.warnings), str(report).count("deadlock")) == (2, 1)


def test_a_pool_names_who_waits():
    report = run_pooled(crossing, 2000, tightness=0.01, seed=1)
    assert has(waits(report), "'big lathe'", "'crane'")
    assert str(report).count("deadlock") == 1


def test_simpy_names_stores_by_their_attributes():
    class Line:
        def __init__(self, env):
            self.buffers, self.orders = [simpy.Store(env, 1)], simpy.Store(env)

        def fill(self):
            while True:
                yield self.buffers[0].put(1)

        def ship(self):
            yield self.orders.get() | env.event()

    env = simpy.Environment()
    line = Line(env)
    env.process(line.fill()), env.process(line.ship())
    clauses = waits(SimPyAdapter(env, OutputAnalyzer()).run(10))
    assert has(clauses, "'fill'", "'buffers[0]'")
    assert has(clauses, "'ship'", "'orders'")


def test_salabim_names_who_waits():
    class Part(salabim.Component):
        def process(self):
            turned = env.now() > 150 and rng.random() < 0.5
            first, second = (crane, lathe) if turned else (lathe, crane)
            self.request(first)
            self.hold(rng.expovariate(4))
            self.request(second)
            self.hold(rng.expovariate(4))

    class Packer(salabim.Component):
        def process(self):
            self.from_store(boxes)

    env, rng = salabim.Environment(yieldless=True), random.Random(1)
    lathe, crane, boxes = salabim.Resource(), salabim.Resource("crane"), salabim.Store("boxes")
    salabim.ComponentGenerator(Part, iat=lambda: rng.expovariate(1)), Packer()
    control = SalabimAdapter(env, OutputAnalyzer(tightness=0.01))
    control.watch(lathe, "big lathe")
    report = control.run(300)
    assert report.ending is Ending.CEASED
    line = line_of(Part.process, "request(second)")
    assert has(waits(report), "'Part'", line, "'big lathe'", "'crane'")
    assert has(waits(report), "'Packer'", "'boxes'")


@pytest.mark.parametrize("monitored", [True, False])
def test_salabim_watches_resources_queues_and_stores(monitored):
    class Job(salabim.Component):
        def process(self):
            self.enter(hall), self.enter(shelf)
            self.request(press)
            self.leave(shelf)
            self.hold(10)
            self.leave(hall)

    env = salabim.Environment(yieldless=True)
    press = salabim.Resource(capacity=2, monitor=monitored)
    hall, shelf = salabim.Queue(monitor=monitored), salabim.Store(monitor=monitored)
    control = SalabimAdapter(env, OutputAnalyzer())
    for thing, name in ((press, "press"), (hall, "hall"), (shelf, "shelf")):
        control.watch(thing, name)
    Job(), Job(), Job()
    means = {e.name: e.mean for e in control.run(40).estimates}
    expected = {"press utilisation": 0.375, "press queue": 0.25, "hall level": 1}
    assert means == pytest.approx({**expected, "shelf level": 0.25})
    press.occupancy.freeze()


def overloaded(analyzer, seed):
    def times(wait=0.0):
        while True:
            wait = max(wait + rng.expovariate(1 / 1.3) - rng.expovariate(1), 0)
            yield wait

    rng = random.Random(seed)
    return LoopAdapter(times(), analyzer)


@pytest.mark.parametrize("cap", [{"max_until": 1e5}, {"max_until": 1e12, "max_seconds": 0.5}])
@pytest.mark.parametrize("pooled", [False, True])
def test_a_model_that_does_not_settle_is_not_told_to_raise_a_cap(cap, pooled):
    if pooled:
        report = run_pooled(overloaded, 1e4, seed=1, **cap)
    else:
        report = overloaded(OutputAnalyzer(), 1).run(1e4, **cap)
    assert (report.ending, report["value"].status) == (Ending.CAP, Status.UNSETTLED)
    assert "max_until" not in str(report)
    assert "max_seconds" not in str(report)
