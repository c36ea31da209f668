"""The processor time of a run with `watch_random`, over that without.

Writes to docs/evidence/inputs.md.

It reads the lengths of the lines from the cache of `benchmarks.lines`, or else measures them.
"""

import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import publish, table
from benchmarks.lines import __main__ as lines
from benchmarks.lines.family import streams
from benchmarks.lines.in_simpy import build
from benchmarks.lines.truths import named, truths
from benchmarks.systems.family import REPORT, System
from benchmarks.systems.running import run_to
from runcontrol import OutputAnalyzer

SEEDS, TIMED_PARTS = 8, 15_000


class Duration:
    """A distribution in the style of sim-tools, which is the dearest kind of draw to watch."""

    def __init__(self, rng, mean):
        self.rng, self.mean = rng, mean

    def sample(self):
        return self.rng.gammavariate(1, self.mean)


def _sorting(env, control, rng):
    steps = [Duration(rng, mean) for mean in (1, 2, 3, 4, 5)]

    def items():
        while True:
            yield env.timeout(sum(step.sample() for step in steps))
            control.observe("x", rng.choices((0, 1), (0.98, 0.02))[0])

    env.process(items())


NO_HELP = System("sorting", "five draws an event, of no bearing on the result", _sorting, 0.02, 0)


def ratio(work, seeds):
    """The time of `work(seed, watch=True)` over that with `False`. They take turns to go first."""
    seconds = {True: 0.0, False: 0.0}
    for seed in range(seeds):
        for watch in (seed % 2 == 0, seed % 2 == 1):
            began = time.process_time()
            work(seed, watch=watch)
            seconds[watch] += time.process_time() - began
    return seconds[True] / seconds[False]


def whole_runs(system, tightness):
    return ratio(partial(run_to, system, targets=[tightness]), SEEDS)


def stretch_of_line(name, seed, watch):
    analyzer = OutputAnalyzer(["part"], tightness=1e-4)
    build(named(name), streams(name, seed), analyzer, watch=watch).run(TIMED_PARTS, extend="never")


def of_lines():
    """By line and target: the cost of a stretch in SimPy, times the ratio of the mean lengths."""
    known, cache = truths("trial"), Path("build", "lines")
    cache.mkdir(parents=True, exist_ok=True)
    found = lines.measured(known, lines.RUNS, cache)
    costs = np.array([ratio(partial(stretch_of_line, name), 2) for name in known])
    return costs[:, None] * found["watched"].length / found["events"].length


def main():
    found = {}
    for tightness, ratios in zip(lines.TARGETS, of_lines().T, strict=True):
        found["random lines", tightness] = ratios
    for tightness in lines.TARGETS:
        found["other systems", tightness] = [whole_runs(s, tightness) for s in REPORT.values()]
    found[NO_HELP.about, 0.05] = [whole_runs(NO_HELP, 0.05)]
    rows = [
        [models, f"{tightness:.0%}", *(f"{f(ratios):.2f}" for f in (min, np.median, max))]
        for (models, tightness), ratios in found.items()
    ]
    publish(
        "evidence/inputs.md", "seconds", table(["models", "γ", "best", "median", "worst"], rows)
    )


if __name__ == "__main__":
    main()
