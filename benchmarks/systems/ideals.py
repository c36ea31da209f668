"""Finds each system's n* and checks its truth, from one run with no stopping rule."""

import argparse
import json
import math
import random
import time
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import simpy

from benchmarks.systems.family import IDEALS, MODELS

OBSERVATIONS = 250_000
BATCHES = 125


class Recorder:
    """Stands in for the adapter. It keeps each observation as a numerator and a denominator."""

    def __init__(self, env, count):
        self.env, self.count = env, count
        self.full = env.event()
        self.above, self.below = [], []
        self.level, self.since = 0, 0

    def observe_ratio(self, name, numerator, denominator):
        assert name == "x"
        self.above.append(numerator)
        self.below.append(denominator)
        if len(self.above) == self.count:
            self.full.succeed()

    def observe(self, name, value):
        self.observe_ratio(name, value, 1)

    def observe_level(self, name, level):
        span = self.env.now - self.since
        self.observe_ratio(name, self.level * span, span)
        self.level, self.since = level, self.env.now

    @contextmanager
    def timer(self, name):
        began = self.env.now
        yield
        self.observe(name, self.env.now - began)

    @contextmanager
    def visit(self, resource, name):
        with self.timer(name), resource.request() as turn:
            yield turn


class Measured(NamedTuple):
    ideal: float
    z: float
    microseconds: float


def measure(name, observations, batches=BATCHES):
    """n* at 5%, the mean's distance from the truth in standard errors, and an observation's cost.

    The variance comes from batch means, unless the model knows it exactly.
    """
    model, size = MODELS[name], observations // batches
    count = size * (batches + 1)  # One batch more is the warm-up.
    env, began = simpy.Environment(), time.process_time()
    recorder = Recorder(env, count)
    model.build(env, recorder, random.Random(f"{name} {observations}"))
    env.run(recorder.full)
    seconds = time.process_time() - began

    above = np.reshape(recorder.above[size:count], (batches, size)).mean(axis=1)
    below = np.reshape(recorder.below[size:count], (batches, size)).mean(axis=1)
    mean, truth = above.sum() / below.sum(), model.truth()
    variance = model.variance()
    if variance is None:
        variance = size * np.var(above - mean * below, ddof=1) / below.mean() ** 2
    return Measured(
        ideal=1.96**2 * variance / (0.05 * truth) ** 2,
        z=(mean - truth) / math.sqrt(variance / (size * batches)),
        microseconds=1e6 * seconds / count,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(MODELS), help="all, if none is given")
    parser.add_argument(
        "--observations", type=int, default=OBSERVATIONS, help="another number only prints"
    )
    arguments = parser.parse_args()
    ideals = json.loads(IDEALS.read_text())
    print(f"{'name':22}{'truth':>10}{'n*':>9}{'µs':>5}{'z':>7}")
    for name in arguments.names:
        ideal, z, microseconds = measure(name, arguments.observations)
        ideals[name] = int(round(ideal, -2))
        truth = MODELS[name].truth()
        print(f"{name:22}{truth:10.5f}{ideals[name]:9,}{microseconds:5.0f}{z:7.2f}", flush=True)
    if arguments.observations == OBSERVATIONS:
        kept = {name: ideals[name] for name in MODELS if name in ideals}
        IDEALS.write_text(json.dumps(kept, indent=2) + "\n")


if __name__ == "__main__":
    main()
