"""How often the intervals hold the exact answers: `python -m benchmarks.scripts.coverage`.

Each line is run through the command, with the seeds 1, 2, 3 and so on.
"""

import argparse
import io
import json
import shlex
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import publish, table
from benchmarks.scripts import CASES, PAGE
from runcontrol.cli import main as command


class Case(NamedTuple):
    """The `answers` are from the formulas of Erlang and Jackson, and from birth-death chains."""

    line: str
    seeds: int
    answers: dict[str, float]


LINES = [
    Case("workshop.py", 200, {"job time": 70 / 3, "lathe wait": 49 / 3, "lathe utilisation": 0.7}),
    Case("ward.py", 200, {"patient time": 12.4195, "beds wait": 0.4195, "beds utilisation": 2 / 3}),
    Case("line.py", 200, {"part time": 19 / 3, "stations[0] utilisation": 0.7}),
    Case(
        'presses.py --rate "parts=sum(p.made for p in presses)"',
        200,
        {"parts": 0.7067, "fitter utilisation": 0.3533},
    ),
    Case("callers.py", 200, {"call time": 4.0945, "agents gave up": 0.0945}),
    Case("one_day.py --ends", 300, {"customer time": 5}),
    Case("workshop.py --set WORK=7,8", 20, {"WORK=8 - WORK=7: job time": 50 / 3}),
    Case(
        "ward.py --set Scenario.beds=12,13",
        20,
        {"Scenario.beds=13 - Scenario.beds=12: beds wait": 0.1824 - 0.4195},
    ),
    Case(
        "line.py --set line_data.GAP=1,1.25 --tightness 0.1",
        20,
        {"line_data.GAP=1.25 - line_data.GAP=1: part time": 3.8131 - 19 / 3},
    ),
    Case(
        "clinic.py --watch \"q=self.results['q']\" --tightness 0.2",
        20,
        {"attend time": 96 / 7, "q": 54 / 7, "nurse wait": 54 / 7},
    ),
]


def outcome(case, seed):
    """Whether it converged, its seconds, and for each answer whether its interval holds it."""
    script, *flags = shlex.split(case.line)
    printed, began = io.StringIO(), time.process_time()
    with redirect_stdout(printed), redirect_stderr(io.StringIO()):
        status = command(["run", str(CASES / script), *flags, "--json", "--seed", str(seed)])
    rows = json.loads(printed.getvalue())["products"]
    holds = [
        rows[name]["low"] is not None and rows[name]["low"] <= answer <= rows[name]["high"]
        for name, answer in case.answers.items()
    ]
    important = [rows[name]["important"] for name in case.answers]
    return [status == 0, time.process_time() - began, *holds, *important]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, default=Path("build", "scripts"), help="to resume")
    cache = parser.parse_args().cache
    cache.mkdir(parents=True, exist_ok=True)
    rows = []
    for number, case in enumerate(LINES):
        path = cache / f"{number}-{case.seeds}.npy"
        if not path.exists():
            np.save(path, np.array([outcome(case, seed + 1) for seed in range(case.seeds)]))
        converged, seconds, *shares = np.load(path).mean(axis=0)
        first = [f"`{case.line}`", case.seeds, f"{converged:.2f}", f"{seconds:.1f}"]
        for place, name in enumerate(case.answers):
            star = " \\*" if shares[len(case.answers) + place] else ""
            own = [f"{name.rpartition(': ')[2]}{star}", f"{shares[place]:.3f}"]
            rows.append([*([""] * 4 if place else first), *own])
            print(*rows[-1], flush=True)
    header = ["after `runcontrol run`", "seeds", "converged", "seconds", "row", "coverage"]
    publish(PAGE, "script-coverage", table(header, rows))


if __name__ == "__main__":
    main()
