"""Models of known mean for `run_pooled`. All but the last count observations as their time."""

import math
import random

import numpy as np
import simpy

from benchmarks.lines.compiled import stretches
from benchmarks.lines.family import Line, Station
from benchmarks.lines.sights import Draws, failing, watched
from benchmarks.lines.truths import named
from benchmarks.processes import ALL
from runcontrol.adapters.base import Adapter
from runcontrol.adapters.simpy import SimPyAdapter


class Chunks:
    """A simulator that hands over arrays of output, as many values as time has passed."""

    def __init__(self, chunks, analyzer):
        self.chunks, self.analyzer = iter(chunks), analyzer
        self.left, self.clock, self.given, self.halted = np.empty(0), 0.0, 0, False

    def now(self):
        return self.clock

    def halt(self):
        self.halted = True

    def idle(self, until):
        pass

    def observe(self, values):
        self.analyzer.observe_many("x", values)

    def advance(self, until, pulse):
        self.halted = False
        while not self.halted and (room := math.floor(until) - self.given) > 0:
            if not len(self.left):
                self.left = next(self.chunks)
            values, self.left = self.left[:room], self.left[room:]
            self.clock = self.given = self.given + len(values)
            self.observe(values)
        self.clock = self.clock if self.halted else until
        return True


def of_source(source, analyzer, seed):
    return Adapter(Chunks(source(np.random.default_rng(seed)), analyzer), analyzer)


def of_process(name, analyzer, seed):
    return of_source(ALL[name].source, analyzer, seed)


class _Line(Chunks):
    """A compiled line that fails by the part, and tells of its failures or of all its draws."""

    def __init__(self, line, watch, analyzer, seed):
        self.failing = [] if watch else failing(line)
        self.timed = watch and line.measure == "flow"
        self.draws = watch and Draws(line, watched, analyzer._intake.inputs())
        rngs = tuple(np.random.default_rng(seed).spawn(9))
        super().__init__(map(self._begin, stretches(line, rngs)), analyzer)

    def _begin(self, stretch):
        self.stretch, self.done, self.counted = stretch, 0, 0
        if self.draws:
            self.draws.begin(stretch)
        return stretch.values

    def observe(self, values):
        self.done += len(values)
        drawn = self.stretch.drawn[self.done - 1]
        places, self.counted = self.stretch.places[self.counted : drawn], drawn
        for place in self.failing:
            self.analyzer.observe_event(place, np.count_nonzero(places == place))
        if self.draws:
            self.draws.up_to(self.done)
        if self.timed:
            self.analyzer.observe_durations("x", values, np.full(len(values), self.clock))
        else:
            super().observe(values)


def of_stations(line, watch, analyzer, seed):
    return Adapter(_Line(line, watch, analyzer, seed), analyzer)


def of_line(name, watch, analyzer, seed):
    return of_stations(named(name), watch, analyzer, seed)


# Three M/M/1 queues in a row, so that theory gives the mean.
_QUEUES = tuple(Station(1, load, 1.0, False, 0.0, 0.0) for load in (0.6, 0.7, 0.65))
THREE_STATIONS = Line("three stations", "Poisson", _QUEUES, False, "flow")


def desk(analyzer, seed, *, watch=False, jams=0.0, locks=0.0, arrivals=None):
    """M/M/1 at load 0.5 with an arrival every 2. It `locks` for good after that share of parts."""
    env, rng = simpy.Environment(), random.Random(seed)
    control, server = SimPyAdapter(env, analyzer), simpy.Resource(env)
    rng = control.watch_random(rng) if watch else rng
    gaps, inside = rng if arrivals is None else random.Random(arrivals), 0
    control.observe_level("inside", 0)

    def part():
        nonlocal inside
        control.observe_level("inside", inside := inside + 1)
        with control.timer("flow"), server.request() as turn:
            came = env.now
            yield turn
            work = rng.expovariate(1)
            if locks and rng.random() < locks:
                yield env.event()
            if jams and rng.random() < jams:
                control.observe_event("jam")
            yield env.timeout(work)
        control.observe_level("inside", inside := inside - 1)
        control.observe_rate("out")
        control.observe_ratio("worked", work, env.now - came)

    def source():
        while True:
            yield env.timeout(gaps.expovariate(0.5))
            env.process(part())

    env.process(source())
    return control


DESK = {"flow": 2, "inside": 1, "out": 0.5, "worked": 0.5, "inside <= 3": 15 / 16}
DESK |= {"flow p90": 2 * math.log(10), "flow <= 3": 1 - math.exp(-1.5)}
