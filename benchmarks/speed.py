"""What the analyzer costs, as ratios within one run. Needs the `benchmarks` extra."""

import argparse
import os
import random
import statistics
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import simpy

from benchmarks.common import generator, machine, publish, table
from benchmarks.processes import mm1, take
from runcontrol import OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter

N = 1_000_000
# Out of reach within N, so that the checks go on to the last observation.
TIGHT = 0.01
TURN = 3000
WAYS = [
    ("observe", "SimPy M/M/1 with `observe`, against one that records nothing", "+5%", "+2%"),
    ("timer", "the same with `timer`", "+8%", "+4%"),
    ("visit", "the same with `visit`", "+12%", "+6%"),
    ("watch", "the same with `watch` on its `Resource`", "+20%", "+10%"),
    ("watch_random", "the same with `timer` and `watch_random`", "+18%", "+8%"),
]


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
    from sim_tools.output_analysis import OnlineStatistics

    peer = OnlineStatistics()
    for _, value in pairs:
        peer.update(value)


def all_at_once(values, **settings):
    assert not OutputAnalyzer(**{"tightness": TIGHT, **settings}).observe_many("wait", values)


class Queue:
    """A SimPy M/M/1 at load 0.8 that records in one `way`. With none, it records nothing at all."""

    def __init__(self, between, way=None):
        self.env = env = simpy.Environment()
        rng, server = random.Random(1), simpy.Resource(env)
        self.control = control = way and SimPyAdapter(env, OutputAnalyzer(tightness=TIGHT / 10))
        if way == "watch_random":
            rng = control.watch_random(rng)
        if way == "watch":
            control.watch(server, "server")

        def plain():
            with server.request() as turn:
                yield turn
                yield env.timeout(rng.expovariate(1.25))

        def observe():
            came = env.now
            with server.request() as turn:
                yield turn
                control.observe("wait", env.now - came)
                yield env.timeout(rng.expovariate(1.25))

        def timer():
            with control.timer("customer"), server.request() as turn:
                yield turn
                yield env.timeout(rng.expovariate(1.25))

        def visit():
            with control.visit(server, "customer") as turn:
                yield turn
                yield env.timeout(rng.expovariate(1.25))

        def arrivals(customer):
            while True:
                for _ in range(TURN):
                    yield env.timeout(rng.expovariate(1))
                    env.process(customer())
                between()

        customers = {"observe": observe, "timer": timer, "visit": visit, "watch_random": timer}
        env.process(arrivals(customers.get(way, plain)))


def side_by_side(options):
    """The processor time of a model with `options` and of a plain one, over N customers each.

    They take short turns in two threads, so that the machine's moods hit both alike.
    """
    turns, ended = [threading.Semaphore(1), threading.Semaphore(0)], threading.Event()

    def serve(me, options):
        def hand_over():
            turns[1 - me].release()
            if not ended.is_set():
                turns[me].acquire()

        turns[me].acquire()
        began = time.thread_time()
        model = Queue(hand_over, **options)
        model.control.run(N, extend="never") if model.control else model.env.run(N)
        taken = time.thread_time() - began
        ended.set()
        hand_over()
        return taken

    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(serve, (0, 1), (options, {})))


def adapter_overhead(pairs, **options):
    """The share of time added: the median over pairs of runs, with their range."""
    added = [ours / plain - 1 for ours, plain in map(side_by_side, [options] * pairs)]
    spread = f" ({min(added):+.1%} to {max(added):+.1%})" if pairs > 1 else ""
    return f"{statistics.median(added):+.1%}{spread}"


def memory(length, **settings):
    """The most bytes held between observations, over the last few thousand of a run."""
    values = waits(length)
    tracemalloc.start()
    analyzer = OutputAnalyzer(tightness=TIGHT / 10, **settings)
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


def percentile_rows(values, pairs):
    three = {"percentiles": [50, 90, 99]}
    each = ratio(partial(one_at_a_time, pairs, **three), partial(one_at_a_time, pairs), 9)
    yield "`observe()` with three percentiles, against none", f"{each:.2f}×", "1.5×", "1.2×"
    bulk = ratio(partial(all_at_once, values, **three), partial(np.sort, values), 21)
    yield "`observe_many()` with them, against `numpy.sort`", f"{bulk:.1f}×", "5×", "2×"
    held = " and ".join(f"{memory(length, **three) / 1000:.0f} kB" for length in (N, 10 * N))
    yield "memory for a product with them, at 10⁶ and at 10⁷", held, "flat, 1 MB", "300 kB"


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
    for way, what, limit, aim in WAYS:
        yield what, adapter_overhead(2, way=way), limit, aim
    yield "a check of that method: without against without", adapter_overhead(1), "", ""
    bulk = ratio(partial(all_at_once, values), partial(np.cumsum, values), 41)
    yield "`observe_many()`, against `numpy.cumsum`", f"{bulk:.1f}×", "10×", "3×"
    held = " and ".join(f"{memory(length) / 1000:.0f} kB" for length in (N, 10 * N))
    yield "guarded memory for a product, at 10⁶ and at 10⁷", held, "flat, 1 MB", "100 kB"
    yield from percentile_rows(values, pairs)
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
    if hasattr(os, "sched_setaffinity"):  # Two cores need not be equally fast.
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    text = table(["", "measured", "limit", "aim"], rows())
    publish("evidence/performance.md", "speed", f"{text}\n\nOn {machine()}.", not dry)


if __name__ == "__main__":
    main()
