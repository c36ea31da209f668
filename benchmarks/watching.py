"""What `watch_random` saves in real SimPy, and a press that seldom fails. Writes to the docs."""

import argparse
import random
import time

import numpy as np
import simpy

from benchmarks.common import generator, in_parallel, publish, share, table
from benchmarks.lines.family import PRESSES, streams
from benchmarks.lines.playing import figures, play
from benchmarks.lines.truths import measure
from benchmarks.processes import TEST_BED
from benchmarks.trials import holds
from runcontrol import OutputAnalyzer
from runcontrol.adapters.simpy import SimPyAdapter

RUNS = 200


def readme(env, control, rng):
    """The model of the README. A coil's mean time is 15."""
    mill = simpy.Resource(env)

    def coil(product):
        with control.timer(product), mill.request() as turn:
            yield turn
            yield env.timeout(rng.expovariate(1 / 6))

    while True:
        yield env.timeout(rng.expovariate(1 / 10))
        env.process(coil(rng.choice(["hot band", "galvanized"])))


def heavy_queue(env, control, rng):
    server = simpy.Resource(env)

    def customer():
        with server.request() as turn:
            with control.timer("wait"):
                yield turn
            yield env.timeout(rng.expovariate(1 / 0.9))

    while True:
        yield env.timeout(rng.expovariate(1))
        env.process(customer())


# With the truth, n* in parts, and the share of the runs to make without `watch_random`.
MODELS = {
    "the README's example": (readme, 15, None, 0.5),
    "mm1-0.9-tight": (heavy_queue, 8.1, TEST_BED["mm1-0.9-tight"].ideal_length(), 0.01),
}


def one_run(name, watch, run):
    model, truth, *_ = MODELS[name]
    env, began = simpy.Environment(), time.process_time()
    control = SimPyAdapter(env, OutputAnalyzer(tightness=0.05))
    rng = random.Random(int(generator(name, run).integers(2**32)))
    env.process(model(env, control, control.watch_random(rng) if watch else rng))
    found = control.run(1e7).estimates
    covered = np.mean([holds(e, truth) for e in found])
    return covered, sum(e.observations for e in found), time.process_time() - began


def in_simpy(runs):
    rows = []
    for name, (*_, ideal, part) in MODELS.items():
        for label, count in (
            ("output alone", max(round(runs * part), 2)),
            ("`watch_random`", runs),
        ):
            covered, parts, seconds = np.array(in_parallel(one_run, count, name, "`" in label)).T
            coverage = share(covered) if count >= 100 else "too few runs"
            against = f"{parts.mean() / ideal:.3f}" if ideal else ""
            rows.append([name, label, count, coverage, f"{parts.mean():,.0f}", against])
            rows[-1].append(f"{seconds.mean():.2f}")
    return table(["model", "", "runs", "coverage", "parts", "/n*", "seconds"], rows)


def press_run(name, run):
    return play(PRESSES[name], streams(name, run), ("output", "events", "watched"), [0.1])


def presses(runs):
    rows = []
    for name in PRESSES:
        found = figures(in_parallel(press_run, runs, name), measure(name).mean)
        cells = map("{:.3f}, {:,.0f}".format, found.coverage[:, 0], found.length[:, 0])
        rows.append([name, *cells])
    return table(["", "output alone", "events or schedule", "`watch_random`"], rows)


def misstated_run(mean, run):
    analyzer = OutputAnalyzer(tightness=0.002)
    for draw in generator("misstated", run).integers(80, 120, 100_000).tolist():
        analyzer.observe_input("size", draw, mean)
        if analyzer.observe("x", draw):
            break
    report = analyzer.report()
    return holds(report["x"], 99.5), bool(report.warnings), report["x"].observations


def misstated(runs):
    rows, error = [], ((40**2 - 1) / 12 / 5000) ** 0.5
    for mean in (99.5, 99.65, 99.9, 100.1, 100.3):
        covered, warned, length = np.mean(in_parallel(misstated_run, runs, mean), axis=0)
        off = (mean - 99.5) / error
        rows.append([mean, f"{off:.1f}", f"{covered:.2f}", f"{warned:.2f}", f"{length:,.0f}"])
    header = ["stated mean", "standard errors off, at 5,000 draws", "coverage", "warned", "length"]
    return f"{table(header, rows)}\n\nEach row has {runs} runs."


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=RUNS, help="another number only prints")
    runs = parser.parse_args().runs
    publish("evidence/inputs.md", "simpy", in_simpy(runs), runs == RUNS)
    publish("evidence/inputs.md", "misstated", misstated(runs // 2), runs == RUNS)
    publish("evidence/inputs.md", "press", presses(runs), runs == RUNS)


if __name__ == "__main__":
    main()
