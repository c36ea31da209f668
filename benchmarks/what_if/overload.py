"""How soon an overloaded scenario is given up, and whether a busy one ever is.

Writes to docs/evidence/what-if.md.
"""

import numpy as np

from benchmarks.common import cached, generator, publish, runs_and_cache, table
from benchmarks.sensitivity import queue
from runcontrol import LongRun, Status, compare

RUNS, LOADS = 10, (0.9, 0.95, 0.98, 1.0, 1.02, 1.1, 2.0)


def outcome(load, run):
    seed = int(generator(f"overload {load}", run).integers(2**32))
    scenarios = {"calm": LongRun(queue, work=0.5), "busy": LongRun(queue, work=load)}
    report = compare(scenarios, difference_tightness=0.5, max_until=1.5e6, seed=seed)
    spent = sum(copy.length for copy in report.copies if copy.scenario == "busy")
    given_up = report["busy: x"].status is Status.UNSETTLED and report["busy: x"].mean is None
    return given_up, report.converged, spent


def main():
    arguments = runs_and_cache(__doc__, RUNS, "another number only prints", "what-if")
    rows = []
    for load in LOADS:
        found = cached(arguments.cache / f"overload-{load}", outcome, arguments.runs, load)
        given_up, converged, _ = found.sum(axis=0).astype(int)
        capped = len(found) - given_up - converged
        rows.append([load, given_up, converged, capped, f"{np.median(found[:, 2]):,.0f}"])
    header = ["load", "does not settle", "converged", "at the cap", "its customers, median"]
    publish("evidence/what-if.md", "overload", table(header, rows), arguments.runs == RUNS)


if __name__ == "__main__":
    main()
