"""Fits `pile_up`: the least at which each line that piles up covers 0.93, over ways and targets."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.stats import gmean

from benchmarks.common import runs_and_cache, table
from benchmarks.lines.truths import truths
from benchmarks.tuning.__main__ import recorded
from benchmarks.tuning.recording import record_line
from benchmarks.tuning.replay import intervals, stops
from runcontrol.core.calibration import DEFAULT

WAYS, TARGETS = ("events", "watched"), (0.1, 0.05)
FAILURES = 600


def judged(x, means, runs, value):
    """For each way and target, each line's coverage and mean length."""
    k = replace(DEFAULT, pile_up=value)
    found = intervals(x, k)
    each = np.array([stops(found[way], x, k, means, g)[:2] for way in WAYS for g in TARGETS])
    lengths, errors = np.moveaxis(each.reshape(len(each), 2, -1, runs), 1, 0)
    # A run that outlasts its record is taken to keep the promise, no more.
    return np.where(np.isnan(errors), 0.95, abs(errors) <= 1).mean(axis=2), lengths.mean(axis=2)


def main():
    arguments = runs_and_cache(__doc__, 120, "of each line", "pileups")
    lines, runs = truths("piling"), arguments.runs
    x = recorded(partial(record_line, failures=FAILURES), lines, runs, arguments.cache)
    means = np.repeat([truth.mean for truth in lines.values()], runs)
    results = {value: judged(x, means, runs, value) for value in range(9)}
    header = [
        "pile_up",
        *(f"{way}, {g:.0%}" for way in WAYS for g in TARGETS),
        "worst line",
        "typical length",
    ]
    rows = [
        [
            value,
            *(f"{c:.3f}" for c in covered.mean(axis=1)),
            f"{covered.mean(axis=0).min():.3f}",
            f"{gmean(lengths, None):,.0f}",
        ]
        for value, (covered, lengths) in results.items()
    ]
    print(table(header, rows))
    enough = (value for value, (held, _) in results.items() if held.mean(axis=0).min() >= 0.93)
    print(f"pile_up = {next(enough, None)}  # It is {DEFAULT.pile_up} now.")


if __name__ == "__main__":
    main()
