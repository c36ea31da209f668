"""Fits the guarded rule's constants on the tuning lines and the processes of known mean.

It looks for the shortest runs at which no row falls short of 95%, one constant at a time, and
prints what belongs into `runcontrol/rules/constants.py`. It never sees the lines to report on.
"""

import argparse
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy.special import ndtr

from benchmarks.common import in_parallel, table
from benchmarks.lines.truths import truths
from benchmarks.processes import HARDER, TEST_BED
from benchmarks.tuning.recording import record_line, record_process
from benchmarks.tuning.replay import columns, intervals, stops
from runcontrol.rules import constants

# Where the search starts, and its step.
START = {
    "CORRECTED_MARGIN": (1.0, 0.05),
    "CORRECTED_LEAN": (1.0, 0.5),
    "CARRIED_STRETCH": (0.5, 0.25),
    "LEAN": (0.0, 0.2),
    "MODEST_RUN": (0, 2000),
    "MIDDLE_WEIGHT": (0.75, 0.1),
    "LONG_WEIGHT": (0.6, 0.1),
    "BIAS": (50, 15),
    "SKEW_BOOST": (5, 1),
    "STRETCH": (5, 1),
    "STRETCH_POWER": (2.5, 0.25),
    "MOST_STRETCH": (3, 1),
    "SHORT_ARM_SHARE": (0.75, 0.25),
    "SYMMETRIC": (0.5, 0.15),
    "SPANS_FOR_EACH_EFFECTIVE": (0.8, 0.2),
    "FEWEST_SPANS": (50, 15),
    "MOST_SPANS": (100, 25),
    "MOST_SPANS_SHORT_RUN": (1500, 500),
    "AMPLE_SPANS": (600, 150),
}
WAYS = {"output": 0.02, "events": 1, "watched": 1, "stated": 0.5}  # Weights of their shortfalls.
# A row that covers 0.93 costs as much as if it were 50% longer.
SHORTFALL = 1000
# A step must gain this much, so that the search does not chase noise.
LEAST_GAIN = 0.01
LONGEST_TEST_BED = 1.15


def recorded(record, names, runs, cache):
    tables = []
    for name in names:
        path = cache / f"{name}-{runs}.npy"
        if not path.exists():
            np.save(path, np.array(in_parallel(record, runs, name)))
        tables.append(np.load(path))
    return columns(np.concatenate(tables))


class Search:
    def __init__(self, runs, cache):
        self.runs, self.lines, self.processes = runs, truths("tune"), TEST_BED | HARDER
        self.of_lines = recorded(record_line, self.lines, runs, cache)
        self.of_processes = recorded(record_process, self.processes, runs, cache)
        self.at_first = self.rows({name: start for name, (start, _) in START.items()})

    def rows(self, values):
        """For each group of rows, their coverage and their mean length."""
        k, runs = SimpleNamespace(**{**vars(constants), **values}), self.runs
        known = np.repeat([(p.mean, p.tightness) for p in self.processes.values()], runs, axis=0)
        found = intervals(self.of_processes, k)["output"]
        rows = {"processes": self._judged(*stops(found, self.of_processes, k, *known.T), 1)}
        means = np.repeat([truth.mean for truth in self.lines.values()], runs)
        for way, found in intervals(self.of_lines, k).items():
            every = 3 if way == "stated" else 1
            each = (stops(found, self.of_lines, k, means, g) for g in (0.2, 0.1, 0.05))
            rows[way] = np.concatenate([self._judged(*pair, every) for pair in each], axis=1)
        return rows

    def _judged(self, lengths, errors, every):
        # A near miss counts in part, which makes so few runs a smoother guide.
        covered = np.nan_to_num(ndtr((1 - errors) / 0.1), nan=0.95)
        return np.array([x.reshape(-1, self.runs)[:, ::every].mean(1) for x in (covered, lengths)])

    def cost(self, values):
        rows, bed = self.rows(values), slice(len(TEST_BED))
        if max(rows["processes"][1, bed] / self.at_first["processes"][1, bed]) > LONGEST_TEST_BED:
            return np.inf
        weights = {"processes": 1, **WAYS}
        return np.mean(
            [
                np.mean(
                    np.log(lengths) + weights[way] * SHORTFALL * np.minimum(held - 0.95, 0) ** 2
                )
                for way, (held, lengths) in rows.items()
            ]
        )

    def best(self):
        values = {name: start for name, (start, _) in START.items()}
        lowest, moved = self.cost(values), True
        while moved:
            moved = False
            for name, (_, step) in START.items():
                for value in (round(values[name] + step, 3), round(values[name] - step, 3)):
                    if (
                        value >= 0
                        and (cost := self.cost({**values, name: value})) < lowest - LEAST_GAIN
                    ):
                        print(f"{name} = {value}: {cost:.3f}", flush=True)
                        values[name], lowest, moved = value, cost, True
                        break
        return values

    def summary(self, values):
        rows = [
            [
                way,
                f"{held.min():.3f}",
                f"{held.mean():.3f}",
                f"{np.exp(np.log(lengths).mean()):,.0f}",
            ]
            for way, (held, lengths) in self.rows(values).items()
        ]
        return table(["rows", "lowest coverage", "mean", "typical length"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=150, help="of each line and process")
    parser.add_argument("--cache", type=Path, default=Path("build/tuning"), help="for recordings")
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    search = Search(arguments.runs, arguments.cache)
    values = search.best()
    print(search.summary(values))
    for name, value in values.items():
        now = getattr(constants, name)
        print(f"{name} = {value}" + f"  # It is {now} now." * (now != value))


if __name__ == "__main__":
    main()
