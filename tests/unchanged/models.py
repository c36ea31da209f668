"""The models behind `runs.py`.

Reports name the lines at which these models draw and wait, so add new ones at the end only.
"""

import itertools
import random

import numpy as np
import simpy

from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.simpy import SimPyAdapter


def waits(rng, size, load=0.6):
    """The waits of successive customers in an M/M/1 queue that starts empty."""
    walk = np.cumsum(rng.exponential(load, size) - rng.exponential(1, size))
    return walk - np.minimum(np.minimum.accumulate(walk), 0)


def press(analyzer, seed, *, failures=None, cooling=0, locks_at=None, watched=False, **options):
    """Parts queue at a press, which may break down or lock for ever, and then they cool."""
    env, rng = simpy.Environment(), random.Random(seed)
    control, machine = SimPyAdapter(env, analyzer, **options), simpy.Resource(env)
    control.machine = machine
    if watched:
        rng = control.watch_random(rng)

    def part():
        with control.timer("part"):
            with machine.request() as turn:
                yield turn
                yield env.timeout(rng.expovariate(1 / 0.4))
            if cooling:
                yield env.timeout(rng.expovariate(1 / cooling))

    def orders():
        while True:
            yield env.timeout(rng.expovariate(1))
            env.process(part())

    def breakdowns():
        while True:
            yield env.timeout(rng.expovariate(1 / failures))
            with machine.request() as turn:
                yield turn
                yield env.timeout(rng.expovariate(1 / 8))

    def lock():
        yield env.timeout(locks_at)
        yield machine.request()

    env.process(orders())
    if failures:
        env.process(breakdowns())
    if locks_at:
        env.process(lock())
    return control


def shop(control, seed):
    """Visits, a store and a rate, with some customers who are sent away."""
    env, rng = control.env, random.Random(seed)
    desk, shelf = simpy.Resource(env, 2), simpy.Container(env, init=5)
    control.watch(desk, "desk")
    control.watch(shelf, "shelf")

    def customer():
        try:
            with control.timer("stay"):
                with control.visit(desk, "at desk") as turn:
                    yield turn
                    yield env.timeout(rng.uniform(0.5, 1.5))
                if rng.random() < 0.02:
                    raise LookupError
        except LookupError:
            return
        control.observe_rate("served an hour", per=60)
        yield shelf.put(1)
        yield env.timeout(2)
        yield shelf.get(1)

    def arrivals():
        while True:
            yield env.timeout(rng.expovariate(1))
            env.process(customer())

    env.process(arrivals())


def clinic(record):
    """A model that makes its own environment, and runs it."""
    env, rng = simpy.Environment(), random.Random(1)

    def nurse():
        while True:
            yield env.timeout(work := rng.uniform(1, 3))
            record(work)

    env.process(nurse())
    env.run(until=100)
    env.run(until=20_000)


def queue_with_inputs(analyzer, seed, *, stated_mean=0.6):
    rng = random.Random(seed)

    def customers():
        wait = 0.0
        while True:
            work, gap = rng.expovariate(1 / 0.6), rng.expovariate(1)
            analyzer.observe_input("work", work, mean=stated_mean)
            analyzer.observe_input("gap", gap, mean=1, sd=1, in_process=wait)
            wait = max(wait + work - gap, 0)
            yield "wait", wait

    return LoopAdapter(customers(), analyzer)


def jamming(analyzer, seed, *, chance=0.02):
    """A machine that jams by the toss of a coin, which `watch_random` has to learn."""
    rng = analyzer.watch_random(random.Random(seed))

    def parts():
        while True:
            work = rng.gauss(1, 0.3)
            if rng.random() < chance:
                work += rng.expovariate(1 / 20)
            yield "part", work

    return LoopAdapter(parts(), analyzer)


def told_jams(analyzer, seed, *, chance=0.01):
    rng = random.Random(seed)

    def parts():
        backlog = 0.0
        while True:
            if rng.random() < chance:
                yield "jam", 1
                backlog += rng.expovariate(1 / 5)
            backlog = max(backlog - 0.5, 0)
            yield "part", rng.uniform(0.8, 1.2) + backlog

    return LoopAdapter(parts(), analyzer)


def depot(analyzer, seed):
    """A value, a level, a rate and a ratio."""
    rng = random.Random(seed)

    def orders():
        for time in itertools.count(1):
            demanded = rng.randint(0, 20)
            analyzer.observe_level("stock", rng.uniform(5, 15), time - 1)
            analyzer.observe_rate("shipped", demanded, time - 1)
            analyzer.observe_ratio("fill rate", min(demanded, 15), demanded, time - 1)
            yield "wait", rng.expovariate(1), time

    return LoopAdapter(orders(), analyzer)


def of_values(values):
    """A model for `run_pooled`, from a function of a generator, some positions, and the seed."""

    def model(analyzer, seed):
        rng = np.random.default_rng(seed)
        chunks = (values(rng, np.arange(i, i + 512), seed) for i in itertools.count(0, 512))
        return LoopAdapter((value for chunk in chunks for value in chunk.tolist()), analyzer)

    return model


def order(rng, pace=2.0):
    times = rng.gamma(4, pace, rng.integers(20, 60))
    return {"part": times, "makespan": times.sum(), "good": np.sum(times < 15), "made": len(times)}


def shift(rng, chance=0.1):
    jam = rng.random() < chance
    return {"cost": rng.normal(10, 2) + jam * rng.exponential(10), "jam": jam}


def overtime(rng, hours=480):
    work = rng.exponential(12, rng.poisson(40)).sum()
    return {"overtime": max(work + rng.exponential(30) - hours, 0), "work": work}


def newsvendor(rng, stock):
    demand = max(rng.normal(20, 5), 0)
    sold = min(demand, stock)
    return {"cost": stock + 5 * (demand - sold), "sold": sold, "demand": demand}
