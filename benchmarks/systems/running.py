"""One run of a system under the real analyzer, in SimPy."""

import random

import simpy

from benchmarks.common import REPORT_SEED, generator
from benchmarks.lines.playing import stop_of
from runcontrol import OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter


def generator_of(name, run, seed=REPORT_SEED):
    return random.Random(int(generator(name, run, seed).integers(2**32)))


def run_to(system, run, targets, *, watch, **settings):
    """Its stop at each target, from the loosest."""
    env, rng = simpy.Environment(), generator_of(system.name, run)
    analyzer = OutputAnalyzer(["x"], tightness=targets[0], **settings)
    control, stops = SimPyAdapter(env, analyzer), []
    system.build(env, control, control.watch_random(rng) if watch else rng)
    for tightness in targets:
        if stops:
            analyzer.retarget(tightness=tightness)
        if not analyzer.done:
            control.run(max_until=1e8)
        stops.append(stop_of(analyzer, "x"))
    return stops
