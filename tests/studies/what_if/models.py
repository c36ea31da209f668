"""Small models whose long-run answers are known."""

import random

import simpy

from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.simpy import SimPyAdapter


def queue(analyzer, seed, work=0.5, gap=1.0):
    """M/M/1 by Lindley's recursion, which is quick. The time in the system is exponential."""

    def times():
        wait = 0.0
        while True:
            time = wait + rng.expovariate(1 / work)
            yield "time", time
            wait = max(time - rng.expovariate(1 / gap), 0.0)

    control = LoopAdapter(times(), analyzer)
    rng = control.watch_random(random.Random(seed))
    return control


def queue_time(work=0.5, gap=1.0):
    return 1 / (1 / work - 1 / gap)


def desks(analyzer, seed, count=2, work=1.0, jam_at=None, jams=0.0):
    """M/M/c in SimPy. At the time `jam_at`, a customer takes every desk for good."""
    env = simpy.Environment()
    control, servers = SimPyAdapter(env, analyzer), simpy.Resource(env, count)
    rng = control.watch_random(random.Random(seed))
    control.watch(servers, "desks")

    def customer():
        with control.timer("time"), servers.request() as turn:
            yield turn
            if jams and rng.random() < jams:
                control.observe_event("jam")
            yield env.timeout(rng.expovariate(1 / work))
        control.observe_rate("served")

    def source():
        while True:
            yield env.timeout(rng.expovariate(1))
            env.process(customer())

    def blocker():
        yield env.timeout(jam_at)
        yield env.all_of([servers.request() for _ in range(count + 1)])

    env.process(source())
    if jam_at:
        env.process(blocker())
    return control


def costs(analyzer, seed, level=10.0, growth=0.0):
    """Independent costs of that mean, beside a backlog that may grow."""

    def output():
        for step in range(10**9):
            yield "cost", level * rng.uniform(0.5, 1.5), step
            yield "backlog", rng.random() + growth * step, step

    control = LoopAdapter(output(), analyzer)
    rng = control.watch_random(random.Random(seed))
    return control
