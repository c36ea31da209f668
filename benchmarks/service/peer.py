"""Our percentiles beside FQUEST's on the same series of fixed length. Needs line-solver."""

import argparse
import time

import numpy as np
from line_solver.api.sim import fquest

from benchmarks.common import generator, in_parallel, publish, share, table
from benchmarks.processes import ALL, take
from benchmarks.service.trials import EXACT
from runcontrol import OutputAnalyzer

NAME, LENGTH, RANKS, RUNS = "mm1-0.8", 50_000, (0.5, 0.9, 0.99), 30


def ours(values, rank):
    analyzer = OutputAnalyzer(percentiles=100 * rank, tightness=1e-6)
    analyzer.observe_many("wait", values)
    e = analyzer.report().estimates[1]
    return e.low, e.high


def theirs(values, rank):
    found = fquest(values, rank)
    return found["lower"], found["upper"]


def one_run(rank, run):
    values, found = take(ALL[NAME].source, generator("fquest", run), LENGTH), []
    for method in (ours, theirs):
        began = time.process_time()
        low, high = method(values, rank)
        found.append((low <= EXACT[NAME](rank) <= high, high - low, time.process_time() - began))
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=RUNS, help="another number only prints")
    runs, rows = parser.parse_args().runs, []
    for rank in RANKS:
        found = np.array(in_parallel(one_run, runs, rank), float)
        rows.append([f"p{100 * rank:g}"])
        for covered, widths, seconds in found.transpose(1, 2, 0):
            rows[-1] += share(covered), f"{widths.mean():.2f}", f"{1000 * seconds.mean():,.0f}"
    header = ["", "guarded", "width", "ms", "FQUEST", "width", "ms"]
    publish("evidence/service-levels.md", "peer", table(header, rows), runs == RUNS)


if __name__ == "__main__":
    main()
