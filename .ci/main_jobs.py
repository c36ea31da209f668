"""The main jobs, for an environment that has only the core dependencies."""

import importlib.util
import multiprocessing
import os
import random
import tempfile
from functools import partial
from pathlib import Path

import simpy

from runcontrol import OutputAnalyzer, choose, compare, replicate, run_pooled
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.models import bank


def machine(analyzer, seed):
    env, rng = simpy.Environment(), random.Random(seed)
    control = SimPyAdapter(env, analyzer)

    def work():
        while True:
            duration = rng.expovariate(1)
            yield env.timeout(duration)
            control.observe("duration", duration)

    env.process(work())
    return control


def main():
    for extra in ("psutil", "matplotlib", "polars", "pandas", "distributed"):
        assert not importlib.util.find_spec(extra), f"{extra} is installed."
    os.environ["PATH"] = ""  # A slim container has no pgrep.
    options = {"tightness": 0.3, "seed": 1, "workers": 2}
    tellers = {count: partial(bank.day, tellers=count) for count in (4, 6)}
    with tempfile.TemporaryDirectory() as folder:
        study = partial(replicate, bank.day, journal=Path(folder, "bank.jsonl"), **options)
        reports = [
            machine(OutputAnalyzer(), 1).run(1e5, progress=True),
            study(),
            compare(tellers, importance=["delay"], **options),
            choose(tellers, minimize="delay", **options),
            run_pooled(machine, 1e5, **options),
        ]
        assert study() == reports[1]
    for report in reports:
        assert report.converged, report
        print(report.verdict)
    assert not multiprocessing.active_children()


if __name__ == "__main__":
    main()
