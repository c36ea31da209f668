"""Samples of what came with format 2 of analyzers and journals, made with the public API alone.

A journal holds a fingerprint of its model's code, so the models here must not be edited.
"""

import itertools
import random
from functools import partial

import numpy as np
import polars as pl
import simpy

from runcontrol import OutputAnalyzer, Settings, choose, compare, replicate, run_pooled
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.files import analyze_file
from runcontrol.models.three_operations import Job
from runcontrol.replications import schruben_test
from tests.release.samples import VALUES

# Analyzers. Each is fed by one of these functions, for a stretch of steps.


def orders(analyzer, steps):
    for step in steps:
        time, demanded = step / 2, VALUES[-step]
        analyzer.observe("wait", VALUES[step], time)
        analyzer.observe_level("stock", demanded, time)
        analyzer.observe_ratio("fill rate", min(demanded, 8), demanded, time)
        analyzer.observe("good", step % 5 > 0, time)
        if step % 2:  # So that one part of the ratio waits for the other at the pause.
            analyzer.observe_many("made", [1, 1], [time, time])


def stated_draws(analyzer, steps):
    for step in steps:
        work = random.Random(step).expovariate(1)
        analyzer.observe_input("work", work, mean=1, sd=1, in_process=step % 3)
        if step % 100 == 0:
            analyzer.observe_event("jam")
        analyzer.observe("part", 1 + work + VALUES[step] / 20)


def watched_draws(analyzer, steps):
    """An input's name has the line that draws it, so that line is compiled on its own."""
    plain = random.Random()
    names = {"rng": analyzer.watch_random(plain)}
    draw = "rng.gauss(1, 0.3) + (rng.gauss(20, 2) if rng.random() < 0.05 else 0)"
    part = eval(compile(f"lambda: {draw}", "machine.py", "eval"), names)
    for step in steps:
        plain.seed(step)
        analyzer.observe("part", part())


def timed_parts(analyzer, steps):
    """A new SimPy model for each stretch, since a saved analyzer leaves its simulator behind."""
    env, rng = simpy.Environment(initial_time=steps.start), random.Random(steps.start)
    control = SimPyAdapter(env, analyzer)

    def part():
        with control.timer("part"):
            yield env.timeout(rng.uniform(5, 15))

    def arrivals():
        while True:
            yield env.timeout(1)
            env.process(part())

    def inspections():
        while True:
            yield env.timeout(rng.uniform(500, 700))

    env.process(arrivals())
    env.process(inspections())
    control.run(until=steps.stop, extend="never")


ROWS = {
    "percentiles": {"wait": 90, "stock": 50},
    "within": {"wait": 4, "stock": 6},
    "ratios": {"yield": ("good", "made")},
}
# The function that feeds it, the step at which it is saved, and its settings.
ANALYZERS = {
    "rows": (orders, 301, {"tightness": 0.1, **ROWS}),
    "rows-in-cycles": (orders, 301, {"tightness": 0.1, "warmup": 4, "cycle": 2, **ROWS}),
    "rows-decided": (orders, 2501, {"importance": ["wait p75"], "percentiles": {"wait": 75}}),
    "inputs": (stated_draws, 2501, {"tightness": 0.02, "events": ["jam"]}),
    "inputs-decided": (stated_draws, 4001, {"tightness": 0.1, "events": {"jam": 30}}),
    "chances": (watched_draws, 5001, {"tightness": 0.03}),
    "timers": (timed_parts, 2501, {"tightness": 0.02}),
}


def paused_analyzer(name):
    feed, pause, settings = ANALYZERS[name]
    analyzer = OutputAnalyzer(**settings)
    feed(analyzer, range(pause))
    return analyzer


def go_on(name, analyzer):
    """The figures at the pause, at the decision and at the end."""
    feed, pause, _ = ANALYZERS[name]
    paused = figures(analyzer.report())
    feed(analyzer, range(pause, len(VALUES)))
    return {
        "paused": paused,
        "decided": figures(analyzer.report()),
        "latest": figures(analyzer.report(latest=True)),
    }


def figures(report):
    """A report's answer without its sentences, as a flat table."""
    found = {name: getattr(report, name) for name in ("converged", "length", "choice")}
    found["rare things waited for"] = len(report.waiting_for)
    for estimate in report.estimates:
        for field in ("status", "observations", "discarded", "mean", "plain_mean", "low", "high"):
            found[f"{estimate.name}/{field}"] = getattr(estimate, field)
    return found


# Journals.


def batch(rng, pace=2.0):
    times = rng.gamma(16, pace / 4, 12)
    return {"part": times, "makespan": times.sum(), "good": np.sum(times < 11), "made": 12}


def shift(rng):
    work, jam = rng.gamma(9), rng.random() < 0.3
    late = rng.gamma(4) if jam else None
    return {"cost": work + jam + rng.random(), "work": work, "jam": jam, "late": late}


def hours(rng):
    return {"output": rng.poisson(60, 20)}


def newsvendor(rng, stock):
    demand = rng.normal(20, 3)
    return {"cost": stock + 5 * max(demand - stock, 0), "sold": min(demand, stock)}


def line(analyzer, seed):
    rng = random.Random(seed)
    return LoopAdapter(iter(lambda: rng.uniform(1, 3), None), analyzer)


def depot(analyzer, seed):
    rng = random.Random(seed)

    def items():
        for time in itertools.count(1):
            work = rng.uniform(1, 3)
            analyzer.observe_input("work", work, mean=2)
            analyzer.observe_level("stock", rng.uniform(5, 15), time - 1)
            analyzer.observe_ratio("fill rate", min(work, 2.5), work, time - 1)
            if rng.random() < 0.05:
                analyzer.observe_event("jam")
            yield "wait", work + rng.random(), time

    return LoopAdapter(items(), analyzer)


PARTS = {"percentiles": {"part": 75}, "within": {"part": 9}, "ratios": {"yield": ("good", "made")}}
PACES = {"now": batch, "fast": partial(batch, pace=1.5)}
STOCKS = {stock: partial(newsvendor, stock=stock) for stock in (10, 22, 40)}
# The function that makes the study, its model or its scenarios, and its settings.
STUDIES = {
    "series": (replicate, hours, {"warmup": 4, "cycle": 8}),
    "parts": (replicate, batch, {"tightness": 0.2, **PARTS}),
    "controls": (
        replicate,
        shift,
        {"importance": ["cost"], "controls": {"work": 9}, "events": {"jam": 10}},
    ),
    "compare-parts": (compare, PACES, {"runs": 12, **PARTS}),
    "choose-best": (choose, STOCKS, {"minimize": "cost", "tolerance": 2}),
    "choose-first": (choose, STOCKS, {"at_least": {"sold": 17}, "tolerance": 1}),
    "pool": (run_pooled, line, {"until": 20_000}),
    "pool-rows": (
        run_pooled,
        depot,
        {"until": 20_000, "percentiles": {"wait": 90}, "within": {"wait": 3}, "events": ["jam"]},
    ),
}


def study(name, *, stand_in=None, **options):
    """The report of a study. A `stand_in` takes the place of each of its models."""
    conduct, models, settings = STUDIES[name]
    if stand_in:
        models = dict.fromkeys(models, stand_in) if isinstance(models, dict) else stand_in
    return conduct(models, seed=5, **settings, **options)


# Results.


def results():
    """One of each kind of result that `samples.results` lacks."""
    table = pl.DataFrame({"run": np.arange(6000) // 2000, "wait": VALUES[:6000]})
    return {
        "run with rows": paused_analyzer("rows-decided").report(),
        "run with inputs": paused_analyzer("inputs").report(),
        "study with rows": study("parts"),
        "comparison with rows": study("compare-parts"),
        "choice": choose(newsvendor, {"stock": [10, 22]}, minimize="cost", tolerance=2, seed=5),
        "pool": study("pool"),
        "file of one run": analyze_file(table.drop("run"), value="wait"),
        "file of many runs": analyze_file(table, value="wait", run="run"),
        "file pooled": analyze_file(table, value="wait", run="run", pool=True),
        "settings with rows": Settings(events=["jam"], warmup={"time": 5}, **ROWS),
        "bias": schruben_test(VALUES[:600].reshape(6, 100)),
        "job": Job(release=0, due=90),
    }
