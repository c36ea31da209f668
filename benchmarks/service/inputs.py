"""What `watch_random` saves on rows other than a mean.

Writes to docs/evidence/service-levels.md.
"""

import math
import random

import simpy

from benchmarks.common import cached, generator, publish, runs_and_cache, table
from benchmarks.lines.playing import figures, stop_of
from runcontrol import OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter

# An M/M/4 at load 0.75, with an arrival every unit of time.
SERVERS, WORK, RUNS = 4, 3.0, 100
_TERMS = [WORK**k / math.factorial(k) for k in range(SERVERS + 1)]
_ALL_BUSY = _TERMS[-1] / (1 - WORK / SERVERS)
WAITING = _ALL_BUSY / (sum(_TERMS[:-1]) + _ALL_BUSY)  # Erlang's C formula.
DECAY = SERVERS / WORK - 1
# Each row's truth and settings.
ROWS = {
    "wait <= 4": (1 - WAITING * math.exp(-4 * DECAY), {"within": {"wait": 4}, "tolerance": 0.025}),
    "wait p90": (math.log(WAITING / 0.1) / DECAY, {"percentiles": {"wait": 90}, "tightness": 0.15}),
    "waited": (WAITING / (WAITING + DECAY * WORK), {"tightness": 0.1}),
    "desks queue": (WAITING / DECAY, {"tightness": 0.15}),
}
KINDS = ("share", "percentile", "ratio of the wait to the stay", "level")


def one_run(row, watch, run):
    env, analyzer = simpy.Environment(), OutputAnalyzer([row], **ROWS[row][1])
    control, desks = SimPyAdapter(env, analyzer), simpy.Resource(env, SERVERS)
    rng = random.Random(int(generator(row, run).integers(2**32)))
    rng = control.watch_random(rng) if watch else rng
    if row == "desks queue":
        control.watch(desks, "desks")

    def customer():
        came = env.now
        with desks.request() as turn:
            with control.timer("wait"):
                yield turn
            waited = env.now - came
            yield env.timeout(rng.expovariate(1 / WORK))
        if row == "waited":
            control.observe_ratio("waited", waited, env.now - came)

    def arrivals():
        while True:
            yield env.timeout(rng.expovariate(1))
            env.process(customer())

    env.process(arrivals())
    length = control.run(max_until=1e7).length
    return stop_of(analyzer, row)._replace(length=length)


def main():
    arguments = runs_and_cache(__doc__, RUNS, "another number only prints", "service")
    rows = []
    for kind, (row, (truth, _)) in zip(KINDS, ROWS.items(), strict=True):
        plain, watched = (
            figures(cached(arguments.cache / f"{kind}-{watch}", one_run, runs, row, watch), truth)
            for watch, runs in ((False, arguments.runs // 2), (True, 2 * arguments.runs))
        )
        cells = [f"{each.coverage:.3f}, {each.length:,.0f}" for each in (plain, watched)]
        gain = plain.length / watched.length
        rows.append([f"`{row}`, a {kind}", *cells, f"{gain:.1f}×", f"{watched.bias:+.2f}"])
    header = ["row", "output alone", "`watch_random`", "shortening", "bias"]
    publish("evidence/service-levels.md", "inputs", table(header, rows), arguments.runs == RUNS)


if __name__ == "__main__":
    main()
