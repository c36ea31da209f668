"""An event's time, and the memory, beside the bare script: `python -m benchmarks.scripts.costs`.

Both sides run the same events, with the script's prints sent to the null device.
"""

import argparse
import logging
import os
import random
import runpy
import sys
import time
import tracemalloc
from contextlib import redirect_stderr, redirect_stdout, suppress
from unittest import mock

import numpy as np
import simpy

from benchmarks.common import machine, publish, table
from benchmarks.scripts import CASES, PAGE
from runcontrol import Script
from runcontrol.longrun.collect.collector import Collector

# The simulated time of about 200,000 events. Each event of the clinic waits for its frame.
LENGTHS = {
    "workshop.py": 330_000,
    "callers.py": 28_000,
    "ward.py": 50_000,
    "line.py": 22_000,
    "presses.py": 250_000,
    "shop.py": 40_000,
    "clinic.py": 5_000,
}


class Done(BaseException):
    pass


def bare(name, length):
    plain = simpy.Environment.run

    def run(env, until=None):
        plain(env, length)
        raise Done

    path = str(CASES / name)
    with (
        open(os.devnull, "w") as null,
        redirect_stdout(null),
        mock.patch.object(simpy.Environment, "run", run),
        mock.patch.object(sys, "argv", [path]),
        mock.patch.object(sys, "path", [str(CASES), *sys.path]),
        mock.patch.object(sys, "dont_write_bytecode", new=True),
        redirect_stderr(null),
        mock.patch.object(logging.root, "handlers", []),
        mock.patch.object(logging.root, "level", logging.root.level),
        suppress(Done),
    ):
        random.seed(1)
        runpy.run_path(path, run_name="__main__")


def controlled(script, length):
    """The target is out of reach, so the run goes to its cap, with all its checks."""
    script.run(tightness=1e-4, until=length, max_until=length, progress=False)


def seconds(function, *arguments):
    began = time.process_time()
    function(*arguments)
    return time.process_time() - began


def unwatched(script, length):
    with mock.patch.object(Collector, "watch_random", lambda _, rng: rng):
        controlled(script, length)


def ratios(name, repeats):
    script, length = Script(CASES / name), LENGTHS[name]
    script.trial()
    ways = [(bare, name), (controlled, script), (unwatched, script)]
    times = np.array([[seconds(*way, length) for way in ways] for _ in range(repeats)])
    return [f"{ratio:.2f}" for ratio in np.median(times[:, 1:] / times[:, :1], axis=0)]


def megabytes(name, length):
    script = Script(CASES / name)
    script.trial()
    tracemalloc.start()
    controlled(script, length)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only-time", action="store_true", help="print that, and write nothing")
    arguments = parser.parse_args()
    rows = [(f"`{name}`", *ratios(name, arguments.repeats)) for name in LENGTHS]
    header = ["script", "time, against the bare script", "if its draws were not watched"]
    text = f"{table(header, rows)}\n\nOn {machine()}."
    publish(PAGE, "script-time", text, write=not arguments.only_time)
    if not arguments.only_time:
        rows = [
            (f"`{name}`", *(f"{megabytes(name, n * LENGTHS[name]):.1f}" for n in (1, 3, 9)))
            for name in ("workshop.py",)
        ]
        header = ["script", "MB at 200,000 events", "at 600,000", "at 1,800,000"]
        publish(PAGE, "script-memory", table(header, rows))


if __name__ == "__main__":
    main()
