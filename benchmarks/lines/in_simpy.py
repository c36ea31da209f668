"""A line as a modeller would write it in SimPy, on the same random numbers as the compiled one."""

import math
from contextlib import nullcontext

import simpy

from benchmarks.lines.family import BATCH, DAY, REGULAR_SHAPE, SPELL, SPELL_GAPS, WAVE
from runcontrol.adapters.simpy import SimPyAdapter


def build(line, rngs, analyzer, *, watch=False, **options):
    """The adapter of a model that tells nothing but its output, unless it is to `watch` draws."""
    env = simpy.Environment()
    control = SimPyAdapter(env, analyzer, **options)
    rngs = [control.watch_random(rng) for rng in rngs] if watch else rngs
    machines = [simpy.PriorityResource(env, station.servers) for station in line.stations]

    def part():
        came, worked = env.now, 0.0
        for s, (station, machine) in enumerate(zip(line.stations, machines, strict=True)):
            with machine.request(priority=1) as turn:
                yield turn
                rng, repair = rngs[1 + 2 * s], 0.0
                work = (rng.lognormal if station.lognormal else rng.gamma)(*station.shape)
                if station.every and not line.by_clock and rng.random() < 1 / station.every:
                    repair = rng.gamma(*station.repair_shape)
                worked += work
                yield env.timeout(work + repair)
        if line.measure == "wait":
            control.observe("part", env.now - came - worked)

    def timed_part():
        with control.timer("part" if line.measure == "flow" else "flow"):
            yield from part()

    def breakdowns(station, machine, crew, rng):
        while True:
            yield env.timeout(rng.exponential(station.up_time))
            with machine.request(priority=0) as turn:
                yield turn
                with crew.request() if line.one_crew else nullcontext() as called:
                    if called:
                        yield called
                    yield env.timeout(rng.gamma(*station.repair_shape))

    def arrivals(rng, spell=0):
        while True:
            count, mean = 1, 1.0
            if line.arrivals == "batches":
                count, mean = rng.geometric(1 / BATCH), BATCH
            elif line.arrivals == "wave":
                mean = 1 + WAVE * math.sin(2 * math.pi * env.now / DAY)
            elif line.arrivals == "spells":
                spell ^= rng.random() < 1 / SPELL
                mean = SPELL_GAPS[spell]
            for _ in range(count):
                env.process(timed_part())
            if line.arrivals == "regular":
                yield env.timeout(rng.gamma(REGULAR_SHAPE, 1 / REGULAR_SHAPE))
            else:
                yield env.timeout(rng.exponential(mean))

    env.process(arrivals(rngs[0]))
    for s, (station, machine) in enumerate(zip(line.stations, machines, strict=True)):
        crew = simpy.Resource(env)
        for _ in range(station.servers if station.every and line.by_clock else 0):
            env.process(breakdowns(station, machine, crew, rngs[2 + 2 * s]))
    return control
