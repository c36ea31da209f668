"""Fits the guarded rule's numbers on processes, lines and systems that no report uses.

It looks for the shortest runs at which no model falls short of its coverage, one number at a time,
and prints what belongs into `runcontrol/core/calibration/long_run.py`.
"""

from dataclasses import replace
from operator import itemgetter

import numpy as np
from scipy.stats import gmean

from benchmarks.common import runs_and_cache, table
from benchmarks.tuning.rows import by_group, tuning_rows
from runcontrol.core.calibration import DEFAULT

# Where the search starts, its step, and the most that makes sense. The stretch starts at that of
# the Cornish–Fisher expansion, and the others with no effect.
START = {
    "stretch": (0.75, 0.25, 6),
    "ample_spans": (0, 50, 2000),
    "pile_up": (0, 0.01, 1),
    "pile_up_power": (1, 0.25, 2),
    "full_stops": (1, 0.05, 2),
    "short_arm_share": (0, 0.25, 0.75),
    "batch_weight": (1, 0.1, 1),
    "jackknife_share": (1, 0.05, 1),
    "independent_spans": (500, 250, 5000),
}
# With less of the jackknife's variance, inputs that explain nothing would seem to pay.
LEAST = {"jackknife_share": 0.85}
# For each group: the coverage wanted, how much a shortfall counts, and how much the length does.
# Output alone cannot cover where something rare has not come, and few runs have stated inputs.
# The lines with other repairs were picked for covering worst, and most are judged at γ = 20%.
GROUPS = {
    "processes": (0.95, 8, 1),
    "long tails": (0.925, 1, 0.1),
    "nothing rare": (0.945, 1, 1),
    "failures, output alone": (0.94, 0.02, 0.3),
    "events": (0.945, 1, 1),
    "watched lines": (0.945, 6, 2),
    "other repairs": (0.9, 1, 0.3),
    "watched systems": (0.95, 2, 1.5),
    "stated": (0.94, 0.03, 0.3),
}
# A model that falls short by 0.02 costs as much as if its runs were 2.2 times as long.
SHORTFALL = 2000
# An interval that covers too often is too wide: each point over this costs as much as 5% of length.
AMPLE_COVERAGE, EXCESS = 0.96, 5
# A step must gain this much, so that the search does not chase noise.
LEAST_GAIN = 0.002


def cost(rows, values):
    total = 0.0
    for group, (covered, lengths) in by_group(rows, replace(DEFAULT, **values)).items():
        wanted, for_shortfall, for_length = GROUPS[group]
        shortfalls = np.minimum(covered - wanted, 0) ** 2
        excess = max(covered.mean() - AMPLE_COVERAGE, 0)
        total += for_length * (np.log(lengths).mean() + EXCESS * excess)
        total += SHORTFALL * for_shortfall * max(for_length, 1) * shortfalls.mean()
    return total / sum(weight for *_, weight in GROUPS.values())


def descend(rows, values):
    """The lowest cost that single steps from those `values` lead to, with its values."""
    lowest, moved = cost(rows, values), True
    while moved:
        moved = False
        for name, (_, step, most) in START.items():
            for steps in (2, 1, -1):
                value = round(values[name] + steps * step, 3)
                tried = (
                    cost(rows, values | {name: value})
                    if LEAST.get(name, 0) <= value <= most
                    else np.inf
                )
                if tried < lowest - LEAST_GAIN:
                    print(f"{name} = {value}: {tried:.3f}", flush=True)
                    values[name], lowest, moved = value, tried, True
                    break
    return lowest, values


def best(rows):
    """The optimum is flat, with many small dips. So the search also starts from today's numbers."""
    afresh = {name: start for name, (start, *_) in START.items()}
    today = {name: getattr(DEFAULT, name) for name in START}
    return min((descend(rows, values) for values in (afresh, today)), key=itemgetter(0))[1]


def main():
    arguments = runs_and_cache(__doc__, 100, "of each line and system", "tuning")
    rows = tuning_rows(arguments.runs, arguments.cache)
    values = best(rows)
    summary = [
        [group, f"{covered.min():.3f}", f"{covered.mean():.3f}", f"{gmean(lengths):,.0f}"]
        for group, (covered, lengths) in by_group(rows, replace(DEFAULT, **values)).items()
    ]
    print(table(["models", "lowest coverage", "mean", "typical length"], summary))
    for name, value in values.items():
        now = getattr(DEFAULT, name)
        print(f"{name} = {value}" + f"  # It is {now} now." * (now != value))


if __name__ == "__main__":
    main()
