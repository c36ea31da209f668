"""What the analyzer costs, as ratios within one run. Needs the `benchmarks` extra."""

import argparse
import random
import statistics
import subprocess
import sys
import time
import tracemalloc
from functools import partial

import numpy as np
import simpy
from sim_tools.output_analysis import OnlineStatistics

from benchmarks.common import generator, machine, publish, table
from benchmarks.processes import mm1, take
from runcontrol import OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter

N = 1_000_000
# Out of reach within N, so that the checks go on to the last observation.
TIGHT = 0.01
TURNS = 100


def waits(length, load=0.8):
    return take(mm1(load), generator("speed", 0), length)


def seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def ratio(ours, theirs, repeats):
    """The median ratio of processor time over pairs of runs, which take turns to go first."""
    ratios = []
    for repeat in range(repeats):
        taken = {work: seconds(work) for work in (ours, theirs)[:: 1 if repeat % 2 else -1]}
        ratios.append(taken[ours] / taken[theirs])
    return statistics.median(ratios)


def one_at_a_time(pairs, **settings):
    analyzer = OutputAnalyzer(**{"tightness": TIGHT, **settings})
    for product, value in pairs:
        analyzer.observe(product, value)
    assert not analyzer.done


def online_statistics(pairs):
    peer = OnlineStatistics()
    for _, value in pairs:
        peer.update(value)


def all_at_once(values, **settings):
    assert not OutputAnalyzer(**{"tightness": TIGHT, **settings}).observe_many("wait", values)


class Queue:
    """A plain SimPy M/M/1 at load 0.8, which can be run a stretch at a time."""

    def __init__(self, controlled=False, watched=False):
        self.env = env = simpy.Environment()
        rng, server = random.Random(1), simpy.Resource(env)
        self.control = control = None
        if controlled:
            self.control = control = SimPyAdapter(env, OutputAnalyzer(tightness=TIGHT / 10))
        if watched:
            control.watch(server, "server")

        def customer():
            came = env.now
            with server.request() as turn:
                yield turn
                if control:
                    control.observe("wait", env.now - came)
                yield env.timeout(rng.expovariate(1.25))

        def arrivals():
            while True:
                yield env.timeout(rng.expovariate(1))
                env.process(customer())

        env.process(arrivals())

    def run(self, until):
        if self.control:
            self.control.run(until, extend="never")
        else:
            self.env.run(until)


def adapter_overhead(pairs, **options):
    """The share of time added, over `pairs` of models that each serve N customers.

    The two of a pair take short turns, so that the machine's moods hit both. Every turn pays
    for a report, which a real run would make once.
    """
    taken = np.zeros(2)
    for _ in range(pairs):
        models = Queue(controlled=True, **options), Queue()
        for turn in range(1, TURNS + 1):
            for which in (0, 1) if turn % 2 else (1, 0):
                taken[which] += seconds(partial(models[which].run, N * turn / TURNS))
    return taken[0] / taken[1] - 1


def memory(length):
    """The most bytes held between observations, over the last few thousand of a run."""
    values = waits(length)
    tracemalloc.start()
    analyzer = OutputAnalyzer(tightness=TIGHT / 10)
    analyzer.observe_many("wait", values[:-3000])
    most = 0
    for value in values[-3000:]:
        analyzer.observe("wait", float(value))
        most = max(most, tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    return most


def import_seconds(modules):
    code = f"import time; t = time.perf_counter(); import {modules}; print(time.perf_counter() - t)"
    command = [sys.executable, "-c", code]
    return min(float(subprocess.check_output(command)) for _ in range(5))


def classic_growth(values):
    # A target under which the batch size goes up by 10 all the way, and never jumps.
    def run(length):
        return partial(all_at_once, values[:length], rule="classic", tightness=0.02)

    return ratio(run(N), run(N // 10), 5)


def rows():
    values = waits(N)
    pairs = [("wait", value) for value in values.tolist()]
    spread = [(f"product {i % 1000}", value) for i, (_, value) in enumerate(pairs)]
    spread = [(sys.intern(name), value) for name, value in spread]
    single = partial(one_at_a_time, pairs)
    each = ratio(single, partial(online_statistics, pairs), 15)
    yield (
        "`observe()`, against `OnlineStatistics.update` of sim-tools",
        f"{each:.2f}×",
        "1.5×",
        "1.0×",
    )
    added = adapter_overhead(5)
    yield "SimPy M/M/1, with the adapter against without", f"{added:+.1%}", "+5%", "+2%"
    yield (
        "the same, also watching its `Resource`",
        f"{adapter_overhead(1, watched=True):+.0%}",
        "",
        "",
    )
    bulk = ratio(partial(all_at_once, values), partial(np.cumsum, values), 41)
    yield "`observe_many()`, against `numpy.cumsum`", f"{bulk:.1f}×", "10×", "3×"
    held = " and ".join(f"{memory(length) / 1000:.0f} kB" for length in (N, 10 * N))
    yield "guarded memory for a product, at 10⁶ and at 10⁷", held, "flat, 1 MB", "100 kB"
    growth = classic_growth(waits(N, 0.95))
    yield "classic: time at 10⁶, against 10⁵", f"{growth:.1f}×", "15×", "10×"
    many = ratio(partial(one_at_a_time, spread), single, 15)
    yield "1,000 products, against one", f"{many:.2f}×", "2×", "1.2×"
    ours, base = import_seconds("runcontrol"), import_seconds("numpy, scipy.special, pydantic.main")
    yield (
        "import time, against that of its dependencies",
        f"{ours / base:.2f}× ({ours:.2f} s)",
        "",
        "",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dry", action="store_true", help="print only; leave the docs alone")
    dry = parser.parse_args().dry
    text = table(["", "measured", "limit", "aim"], rows())
    publish("performance.md", "speed", f"{text}\n\nOn {machine()}.", not dry)


if __name__ == "__main__":
    main()
