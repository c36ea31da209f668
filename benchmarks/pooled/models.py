"""The processes of known mean as models for `run_pooled`. Their clocks count observations."""

import math

import numpy as np

from benchmarks.processes import ALL
from runcontrol.control import Adapter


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

    def advance(self, until, pulse):
        self.halted = False
        while not self.halted and (room := math.floor(until) - self.given) > 0:
            if not len(self.left):
                self.left = next(self.chunks)
            values, self.left = self.left[:room], self.left[room:]
            self.clock = self.given = self.given + len(values)
            self.analyzer.observe_many("x", values)
        self.clock = self.clock if self.halted else until
        return True


def of_source(source, analyzer, seed):
    return Adapter(Chunks(source(np.random.default_rng(seed)), analyzer), analyzer)


def of_process(name, analyzer, seed):
    return of_source(ALL[name].source, analyzer, seed)
