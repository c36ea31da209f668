"""Small SimPy models, written as a modeller would: one generator, and no streams made by hand.

exact.py has the long-run answer of each, under the same name.
"""

import random

import numpy as np
import simpy

from benchmarks.systems.model import arrivals, lognormal
from runcontrol.adapters.simpy import SimPyAdapter


class Exponential:
    """A distribution object, as teaching models and `sim-tools` have."""

    def __init__(self, mean, rng):
        self.mean, self.rng = mean, rng

    def sample(self):
        return self.rng.exponential(self.mean)


def _started(analyzer, generator):
    env = simpy.Environment()
    control = SimPyAdapter(env, analyzer)
    return env, control, control.watch_random(generator)


def line(analyzer, seed, works, servers):
    """Stations in a row, with a part arriving once in a unit of time."""
    env, control, rng = _started(analyzer, random.Random(seed))
    stations = [simpy.Resource(env, count) for count in servers]

    def part():
        with control.timer("flow"):
            for station, work in zip(stations, works, strict=True):
                with station.request() as turn:
                    yield turn
                    yield env.timeout(rng.expovariate(1 / work))

    arrivals(env, rng, 1, part)
    return control


def clinic(analyzer, seed, nurses, triage=0.6, care=2.1):
    """Triage and then care, with distribution objects that share a numpy generator."""
    env, control, rng = _started(analyzer, np.random.default_rng(seed))
    gaps, triages, cares = (Exponential(mean, rng) for mean in (1, triage, care))
    desk, staff = simpy.Resource(env), simpy.Resource(env, nurses)

    def patient():
        with control.timer("stay"):
            with desk.request() as turn:
                yield turn
                yield env.timeout(triages.sample())
            with staff.request() as turn:
                yield turn
                yield env.timeout(cares.sample())

    def door():
        while True:
            yield env.timeout(gaps.sample())
            env.process(patient())

    env.process(door())
    return control


def booth(analyzer, seed, failing, work=0.5):
    """A part that fails its inspection joins the queue again. It uses the module's functions."""
    env, control, _ = _started(analyzer, random)
    random.seed(seed)
    painter = simpy.Resource(env)
    control.watch(lambda: painter.count + len(painter.queue), "parts")

    def part():
        with control.timer("flow"):
            faulty = True
            while faulty:
                with painter.request() as turn:
                    yield turn
                    yield env.timeout(random.expovariate(1 / work))
                faulty = random.random() < failing

    arrivals(env, random, 1, part)
    return control


def two_machines(analyzer, seed, places, works=(1.0, 1.0), uptime=None, repair=2.0):
    """Two machines that run for ever, and a buffer. With `uptime`, the second breaks down."""
    env, control, rng = _started(analyzer, random.Random(seed))
    buffer = simpy.Store(env, places)

    def press():
        while True:
            yield env.timeout(rng.expovariate(1 / works[0]))
            yield buffer.put("part")

    def welder():
        while True:
            yield buffer.get()
            left = rng.expovariate(1 / works[1])
            while uptime and (sound := rng.expovariate(1 / uptime)) < left:
                yield env.timeout(sound + rng.expovariate(1 / repair))
                left -= sound
            yield env.timeout(left)
            control.observe_rate("output")

    env.process(press())
    env.process(welder())
    return control


def call_centre(analyzer, seed, agents, talk, patience):
    """Callers hang up when their patience ends (Erlang A)."""
    env, control, rng = _started(analyzer, np.random.default_rng(seed))
    staff = simpy.Resource(env, agents)

    def caller():
        with staff.request() as turn:
            with control.timer("wait"):
                outcome = yield turn | env.timeout(rng.exponential(patience))
            control.observe("calls", 1)
            control.observe("hung up", float(turn not in outcome))
            if turn in outcome:
                yield env.timeout(rng.exponential(talk))

    def calls():
        while True:
            yield env.timeout(rng.exponential(1))
            env.process(caller())

    env.process(calls())
    return control


def loss_ward(analyzer, seed, beds, stay, cv=0.8, lost_cost=20):
    """Patients who find no bed are turned away (Erlang B). Stays are lognormal."""
    env, control, rng = _started(analyzer, random.Random(seed))
    places = simpy.Resource(env, beds)
    control.watch(lambda: places.count, "occupied")
    mu, sigma = lognormal(stay, cv)

    def patient():
        full = places.count == beds
        control.observe("turned away", float(full))
        control.observe("cost", beds + lost_cost * full)
        if not full:
            with places.request() as bed:
                yield bed
                yield env.timeout(rng.lognormvariate(mu, sigma))

    arrivals(env, rng, 1, patient)
    return control


def waiting_ward(analyzer, seed, beds, stay, wait_cost=4):
    """Patients wait for a bed (M/M/c)."""
    env, control, rng = _started(analyzer, random.Random(seed))
    places = simpy.Resource(env, beds)

    def patient():
        came = env.now
        with places.request() as bed:
            with control.timer("wait"):
                yield bed
            control.observe("cost", beds + wait_cost * (env.now - came))
            yield env.timeout(rng.expovariate(1 / stay))

    arrivals(env, rng, 1, patient)
    return control


def card_loop(analyzer, seed, cards, works, card_cost=0.5):
    """A closed loop (CONWIP). Each card is a process that goes round for ever."""
    env, control, rng = _started(analyzer, random.Random(seed))
    stations = [simpy.Resource(env) for _ in works]

    def card():
        while True:
            began = env.now
            for station, work in zip(stations, works, strict=True):
                with station.request() as turn:
                    yield turn
                    yield env.timeout(rng.expovariate(1 / work))
            lap = env.now - began
            control.observe("lap", lap)
            # The plant costs 5 for each unit of time, which all the cards in it share.
            control.observe("cost", lap * (5 / cards + card_cost))
            control.observe_rate("output")

    for _ in range(cards):
        env.process(card())
    return control


def paced_machine(analyzer, seed, work, phases):
    """A part comes in each unit of time exactly, and its work is Erlang (D/Ek/1)."""
    env, control, rng = _started(analyzer, random.Random(seed))
    machine = simpy.Resource(env)

    def part():
        with control.timer("flow"), machine.request() as turn:
            yield turn
            yield env.timeout(rng.gammavariate(phases, work / phases))

    def conveyor():
        while True:
            env.process(part())
            yield env.timeout(1)

    env.process(conveyor())
    return control


def checkout(analyzer, seed, work, help_at=None):
    """One till. While `help_at` customers or more are there, a packer doubles its speed."""
    env, control, rng = _started(analyzer, random.Random(seed))
    till = simpy.Resource(env)

    def customer():
        with control.timer("flow"), till.request() as turn:
            yield turn
            helped = help_at is not None and len(till.queue) + 1 >= help_at
            yield env.timeout(rng.expovariate(1 / work) / (2 if helped else 1))

    arrivals(env, rng, 1, customer)
    return control


def lathe(analyzer, seed, work, uptime, repair):
    """A machine that breaks down as it works, and then goes on with the same job."""
    env, control, rng = _started(analyzer, np.random.default_rng(seed))
    machine = simpy.Resource(env)

    def job():
        with control.timer("flow"), machine.request() as turn:
            yield turn
            needed = rng.exponential(work)
            for _ in range(rng.poisson(needed / uptime)):
                yield env.timeout(rng.exponential(repair))
            yield env.timeout(needed)

    def orders():
        while True:
            yield env.timeout(rng.exponential(1))
            env.process(job())

    env.process(orders())
    return control


def two_classes(analyzer, seed, urgent_first, work=0.7, urgent=0.3):
    """Urgent and routine patients with the same work. The mean wait of all ignores their order."""
    env, control, rng = _started(analyzer, random.Random(seed))
    doctor = simpy.PriorityResource(env)

    def patient():
        is_urgent = rng.random() < urgent
        with doctor.request(priority=0 if is_urgent and urgent_first else 1) as turn:
            with control.timer("wait"):
                yield turn
            yield env.timeout(rng.expovariate(1 / work))

    arrivals(env, rng, 1, patient)
    return control
