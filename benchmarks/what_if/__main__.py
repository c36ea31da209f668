"""Differences and choices on long runs with exact answers. Writes to docs/evidence/what-if.md."""

import argparse
import time
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.common import cached, generator, publish, table
from benchmarks.what_if.changes import REPORT, TUNE
from runcontrol import LongRun, compare
from runcontrol.studies.what_if.copies import ScenarioTasks

PAGE, RUNS, SAVING_RUNS = "evidence/what-if.md", 100, 2
# The savings are measured on so many times the length of a study at the default target.
LONGER = 5
CHANGES = TUNE | REPORT
# With this, inputs are never taken to explain anything.
PLAIN = {"least_variance_left": 2}


def study(name, run, **settings):
    change = CHANGES[name]
    sides = {"a": change.before, "b": change.after}
    scenarios = {side: LongRun(change.model, **own) for side, own in sides.items()}
    seed = int(generator(f"what if {name}", run).integers(2**32))
    return compare(scenarios, importance=[change.row], seed=seed, **change.settings | settings)


def at_the_default_target(name, run):
    change, began = CHANGES[name], time.process_time()
    report = study(name, run)
    row, truth = report[f"b - a: {change.row}"], change.truths[1] - change.truths[0]
    covered = report.converged and row.low <= truth <= row.high
    return covered, report.length, time.process_time() - began


def works(name, length, run):
    """Each way's length times its squared half-width: the length that a half-width of 1 takes."""
    found, row, make = [], CHANGES[name].row, ScenarioTasks.__call__
    endless = {"tightness": 1e-6, "tolerance": None, "max_until": LONGER * length}
    for in_step in (True, False):
        made = {}

        def once(tasks, job, made=made):
            if job not in made:
                made[job] = make(tasks, job)
            return made[job]

        with mock.patch.object(ScenarioTasks, "__call__", once):
            began = time.process_time()
            corrected = study(name, run, in_step=in_step, **endless)
            seconds = time.process_time() - began
            plain = study(name, run, in_step=in_step, calibration=PLAIN, **endless)
        squares = [(r[f"b - a: {row}"].half_width or np.nan) ** 2 for r in (corrected, plain)]
        found += corrected.length * squares[0], seconds * squares[0], plain.length * squares[1]
    # Each scenario alone needs 1/√2 of the half-width, and has had half of the length.
    return *found, plain.length * sum(plain[f"{side}: {row}"].half_width ** 2 for side in "ab")


def _times(ratio):
    return f"1/{1 / ratio:,.1f}" if ratio < 1 else f"{ratio:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tune", action="store_true", help="on the other changes; only prints")
    parser.add_argument("--runs", type=int, default=RUNS, help="another number only prints")
    arguments, folder = parser.parse_args(), Path("build", "what-if")
    folder.mkdir(parents=True, exist_ok=True)
    rows, coverages, ratios = [], [], []
    for name, change in (TUNE if arguments.tune else REPORT).items():
        found = cached(folder / name, at_the_default_target, arguments.runs, name)
        covered, length, seconds = found.mean(axis=0)
        rows.append([change.about, f"{covered:.2f}", f"{length:,.0f}", f"{seconds:.1f}"])
        coverages.append(covered)
        each = cached(folder / f"{name}-works", works, SAVING_RUNS, name, length).mean(axis=0)
        ratios.append([*(each[:3] / each[3:6]), each[0] / each[6]])
        rows[-1] += map(_times, ratios[-1])
        print(*rows[-1], sep=" | ", flush=True)
    rows.append(
        ["**median**", f"{np.median(coverages):.2f}", "", "", *map(_times, np.median(ratios, 0))]
    )
    rows.append(["**worst**", f"{min(coverages):.2f}", "", "", *map(_times, np.max(ratios, 0))])
    header = ["change", "coverage", "length", "seconds", "simulated time", "processor time"]
    header += ["simulated time, no inputs", "against a careful user"]
    publish(PAGE, "changes", table(header, rows), arguments.runs == RUNS and not arguments.tune)


if __name__ == "__main__":
    main()
