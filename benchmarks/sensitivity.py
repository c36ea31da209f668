"""Coverage of elasticities, and of the interval with input error.

Writes to docs/evidence/sensitivity.md.
"""

import math
import random

import numpy as np
import simpy

from benchmarks.common import cached, generator, publish, runs_and_cache, table
from benchmarks.systems.exact import erlang_b
from runcontrol import LongRun, sensitivity
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.simpy import SimPyAdapter

RUNS, CAP = 100, 500_000
LOADS, SAMPLES = (0.5, 0.8), (50, 200, 1000)


def queue(analyzer, seed, work, gap=1.0):
    def times():
        wait = 0.0
        while True:
            time = wait + rng.expovariate(1 / work)
            yield "x", time
            wait = max(time - rng.expovariate(1 / gap), 0.0)

    control = LoopAdapter(times(), analyzer)
    rng = control.watch_random(random.Random(seed))
    return control


def ward(analyzer, seed, beds, stay):
    env = simpy.Environment()
    control, places = SimPyAdapter(env, analyzer), simpy.Resource(env, beds)
    rng = control.watch_random(random.Random(seed))

    def patient():
        with places.request() as bed:
            yield bed
            yield env.timeout(rng.gammavariate(2, stay / 2))

    def source():
        while True:
            yield env.timeout(rng.expovariate(1))
            control.observe("x", float(places.count >= beds))
            if places.count < beds:
                env.process(patient())

    env.process(source())
    return control


def shortfall(rng, demand, stock):
    return {"x": float(np.maximum(rng.exponential(demand, 20) - stock, 0).mean())}


def queue_time(work, gap=1.0):
    return work * gap / (gap - work)


# Each one's model, inputs, row, exact result and settings.
CASES = {
    "M/M/1 at 0.7: time": (LongRun(queue), {"work": 7, "gap": 10}, "x", queue_time, {}),
    "M/M/1 at 0.5: p90": (
        LongRun(queue),
        {"work": 0.5},
        "x p90",
        lambda work: math.log(10) * queue_time(work),
        {"percentiles": 90},
    ),
    "a ward that turns patients away": (
        LongRun(ward),
        {"beds": 8, "stay": 6},
        "x",
        lambda beds, stay: erlang_b(beds, stay),
        {},
    ),
    "20 days' unmet demand, which ends": (
        shortfall,
        {"demand": 10.0, "stock": 15.0},
        "x",
        lambda demand, stock: demand * math.exp(-stock / demand),
        {},
    ),
}


def true_elasticity(exact, numbers, name):
    """At the point itself; or for beds, between its two neighbours."""
    value = numbers[name]
    step = 1 if name == "beds" else 1e-6 * value
    low, high = (exact(**numbers | {name: value + move}) for move in (-step, step))
    return (high - low) / (2 * exact(**numbers)) * value / step


def effects(case, run):
    model, numbers, row, exact, settings = CASES[case]
    seed = int(generator(case, run).integers(2**32))
    report = sensitivity(model, numbers, importance=[row], seed=seed, **settings)
    found = [report[f"{name}: {row}"] for name in numbers]
    truths = [true_elasticity(exact, numbers, name) for name in numbers]
    return [
        (e.low <= truth <= e.high, e.half_width, report.length)
        for e, truth in zip(found, truths, strict=True)
    ]


def with_input_error(load, size, run):
    rng = generator(f"input error {load} {size}", run)
    data, seed = rng.exponential(load, size), int(rng.integers(2**32))
    report = sensitivity(
        LongRun(queue), {"work": data.mean()}, errors={"work": data}, max_until=CAP, seed=seed
    )
    if "x, with input error" not in report:
        return 0, 0, 0, 0
    own, whole, truth = report["x"], report["x, with input error"], queue_time(load)
    return 1, whole.low <= truth <= whole.high, own.low <= truth <= own.high, whole.trusted


def main():
    arguments = runs_and_cache(__doc__, RUNS, "another number only prints", "sensitivity")
    runs, cache, rows = arguments.runs, arguments.cache, []
    for place, (case, (_, numbers, _, exact, _)) in enumerate(CASES.items()):
        found = cached(cache / f"effects-{place}", effects, runs, case).mean(axis=0)
        for name, (covered, width, length) in zip(numbers, found, strict=True):
            truth = f"{true_elasticity(exact, numbers, name):.2f}"
            rows.append([case, name, truth, f"{covered:.2f}", f"{width:.2f}", f"{length:,.0f}"])
    header = ["model", "input", "elasticity", "coverage", "half-width", "length"]
    publish("evidence/sensitivity.md", "effects", table(header, rows), runs == RUNS)
    rows = []
    for load in LOADS:
        for size in SAMPLES:
            found = cached(cache / f"error-{load}-{size}", with_input_error, runs, load, size)
            given = found[found[:, 0] > 0]
            _, whole, own, trusted = (f"{share:.2f}" for share in given.mean(axis=0))
            rows.append([load, f"{size:,}", len(given), own, whole, trusted])
    header = ["load", "data", "studies with an interval", "simulation alone", "with input error"]
    text = table([*header, "share trusted"], rows)
    publish("evidence/sensitivity.md", "errors", text, runs == RUNS)


if __name__ == "__main__":
    main()
