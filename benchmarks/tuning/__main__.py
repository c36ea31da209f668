"""Fits the guarded rule's constants on the tuning lines and the processes of known mean.

It looks for the shortest runs at which no row falls short of 95%, one constant at a time, and
prints what belongs into `runcontrol/core/calibration/`. It never sees the lines to report on.
The room for pile-ups is fitted on top of these, by `benchmarks.tuning.pileups`.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr
from scipy.stats import gmean

from benchmarks.common import in_parallel, runs_and_cache, table
from benchmarks.lines.truths import truths
from benchmarks.processes import HARDER, TEST_BED
from benchmarks.tuning.recording import record_line, record_process
from benchmarks.tuning.replay import columns, intervals, stops
from runcontrol.core.calibration import DEFAULT

# Where the search starts, its step, and the most that makes sense.
START = {
    "corrected_margin": (1.0, 0.05, 2),
    "own_pull": (0.0, 0.5, 4),
    "carried_pull": (0.0, 0.25, 4),
    "corrected_lean": (1.0, 0.5, 6),
    "carried_stretch": (0.5, 0.25, 1),
    "most_corrected_stretch": (2.0, 0.5, 3),
    "modest_run": (0, 1000, 20_000),
    "middle_weight": (0.75, 0.1, 1),
    "long_weight": (0.6, 0.1, 1),
    "bias": (50, 15, 200),
    "skew_boost": (5, 1, 10),
    "stretch": (5, 1, 10),
    "stretch_power": (2.5, 0.25, 4),
    "most_stretch": (3, 1, 3),
    "short_arm_share": (0.75, 0.25, 0.75),
    "symmetric": (0.5, 0.15, 1),
    "spans_for_each_effective": (0.8, 0.2, 2),
    "fewest_spans": (50, 15, 200),
    "most_spans": (100, 25, 400),
    "most_spans_short_run": (1500, 500, 5000),
    "ample_spans": (600, 150, 2000),
}
# How much the shortfall of each group of rows counts. Output alone cannot cover on every line.
WEIGHTS = {"processes": 1, "output": 0.02, "events": 1, "watched": 1, "stated": 0.5}
# A row that covers 0.935 costs as much as if it were half as long again.
SHORTFALL = 1800
# Claiming half the precision costs as much as a run that is a seventh longer.
MODESTY = 0.2
# A step must gain this much, so that the search does not chase noise.
LEAST_GAIN = 0.01
# Against the start, no process may get longer than this, nor lose more coverage.
MOST_GROWTH, MOST_LOSS = 1.15, 0.005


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
        self.at_first = self.rows({name: start for name, (start, *_) in START.items()})

    def rows(self, values):
        """For each group of rows, their coverage, mean length, modesty and bias in arms."""
        k, runs = replace(DEFAULT, pile_up=0, **values), self.runs
        known = np.repeat([(p.mean, p.tightness) for p in self.processes.values()], runs, axis=0)
        found = intervals(self.of_processes, k)["output"]
        rows = {"processes": self._judged(*stops(found, self.of_processes, k, *known.T), 1)}
        means = np.repeat([truth.mean for truth in self.lines.values()], runs)
        for way, found in intervals(self.of_lines, k).items():
            every = 3 if way == "stated" else 1
            each = (stops(found, self.of_lines, k, means, g) for g in (0.2, 0.1, 0.05))
            rows[way] = np.concatenate([self._judged(*pair, every) for pair in each], axis=1)
        return rows

    def _judged(self, lengths, errors, modesty, every):
        # A near miss counts in part, which makes so few runs a smoother guide.
        covered = np.nan_to_num(ndtr((1 - abs(errors)) / 0.1), nan=0.95)
        figures = (covered, lengths, modesty, -np.nan_to_num(errors))
        return np.array([x.reshape(-1, self.runs)[:, ::every].mean(axis=1) for x in figures])

    def cost(self, values):
        rows = self.rows(values)
        (held, lengths, *_), (held_before, lengths_before, *_) = (
            found["processes"] for found in (rows, self.at_first)
        )
        if any(lengths > MOST_GROWTH * lengths_before):
            return np.inf
        if any(held < np.minimum(held_before, 0.97) - MOST_LOSS):
            return np.inf
        costs = (
            np.log(lengths * modesty**MODESTY)
            + WEIGHTS[way] * SHORTFALL * np.minimum(held - 0.95, 0) ** 2
            for way, (held, lengths, modesty, _) in rows.items()
        )
        return np.mean([cost.mean() for cost in costs])

    def best(self):
        values = {name: start for name, (start, *_) in START.items()}
        lowest, moved = self.cost(values), True
        while moved:
            moved = False
            for name, (_, step, most) in START.items():
                near = (round(values[name] + steps * step, 3) for steps in (1, -1, 2, -2))
                for value in (value for value in near if 0 <= value <= most):
                    if (cost := self.cost({**values, name: value})) < lowest - LEAST_GAIN:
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
                f"{gmean(n):,.0f}",
                f"{bias.mean():+.2f}",
            ]
            for way, (held, n, _, bias) in self.rows(values).items()
        ]
        return table(["rows", "lowest coverage", "mean", "typical length", "bias, in arms"], rows)


def main():
    arguments = runs_and_cache(__doc__, 150, "of each line and process", "tuning")
    search = Search(arguments.runs, arguments.cache)
    values = search.best()
    print(search.summary(values))
    for name, value in values.items():
        now = getattr(DEFAULT, name)
        print(f"{name} = {value}" + f"  # It is {now} now." * (now != value))


if __name__ == "__main__":
    main()
