"""Verdicts on targets, of one run and of `choose`, for docs/evidence/targets-and-profiles.md."""

import math
from collections import Counter
from contextlib import nullcontext
from unittest import mock

import numpy as np

from benchmarks.common import generator, publish_parts, share, table
from benchmarks.processes import exponential, independent, mm1
from runcontrol import OutputAnalyzer, Status, choose
from runcontrol.models import ward

PAGE = "evidence/targets-and-profiles.md"


def share_within(load, limit):
    """Of the waits of an M/M/1 queue with one arrival in a unit of time."""
    return 1 - load * math.exp(-(1 - load) / load * limit)


def percentile(load, rank):
    return load / (1 - load) * math.log(load / (1 - rank))


# Each with its source, the row, the true value and the tolerance.
ROWS = {
    "independent, mean": (independent(exponential(1)), "wait", 1.0, 0.02),
    "M/M/1 at 0.5, mean": (mm1(0.5), "wait", 0.5, 0.05),
    "M/M/1 at 0.8, mean": (mm1(0.8), "wait", 3.2, 0.32),
    "M/M/1 at 0.8, share": (mm1(0.8), "wait <= 8", share_within(0.8, 8), 0.02),
    "M/M/1 at 0.7, p90": (mm1(0.7), "wait p90", percentile(0.7, 0.9), 0.45),
}
# How many tolerances the level lies over the truth.
OFFSETS = (-3, -1, 0, 1, 3)


def one_run(source, rng, **settings):
    analyzer = OutputAnalyzer(**settings)
    for chunk in source(rng):
        if analyzer.observe_many("wait", chunk):
            return analyzer.report()
    raise AssertionError("A source never ends.")


def wrong_verdicts(statuses, offset):
    """On the level itself, the truth may be a hair to either side, so the worse one counts."""
    counts = Counter(statuses)
    if not offset:
        return max(counts[Status.MEETS], counts[Status.MISSES])
    return len(statuses) - counts[Status.MEETS if offset > 0 else Status.MISSES]


def verdicts(scale):
    rows, runs = [], round(400 * scale)
    for name, (source, row, truth, tolerance) in ROWS.items():
        for offset in OFFSETS:
            asked = {"at_most": {row: truth + offset * tolerance}, "tolerance": {row: tolerance}}
            rngs = (generator(f"{name}, {offset}", run) for run in range(runs))
            found = [one_run(source, rng, **asked)[row] for rng in rngs]
            wrong = wrong_verdicts([e.status for e in found], offset)
            covered = np.mean([e.low <= truth <= e.high for e in found])
            length = np.mean([e.observations for e in found])
            rows.append([name, offset, f"{wrong / runs:.3f}", f"{covered:.3f}", f"{length:,.0f}"])
            print(*rows[-1], sep=" | ", flush=True)
    header = ["row", "level less truth, in tolerances", "wrong", "coverage", "observations"]
    return table(header, rows)


def on_time(rng, beds):
    """A share that the model works out itself: 0.93 at 60 beds, and 0.97 at 61."""
    chance = {60: 0.93, 61: 0.97}.get(beds, min(0.9 * beds / 60, 0.99) if beds < 60 else 0.99)
    return {"on time": rng.beta(30 * chance, 30 * (1 - chance))}


def bursts(rng, beds):
    """A wait that is now and then huge, with a mean of 4.5 at 20 beds and 3 at 21."""
    return {"wait": 3 * 1.5 ** (21 - beds) * rng.lognormal(-0.5, 1)}


def sales(rng, beds):
    """No share, though its first runs often look like one. Its mean is 1.2 at 3 beds."""
    return {"sales": rng.exponential(1.2 * 2.0 ** (beds - 3))}


WARD = {"at_least": {"wait <= 4": 0.95}, "warmup": 200}
# Each with its model, the beds to try, its settings, the right number and the studies.
SWEEPS = {
    "the ward, 1 to 100 beds": (ward.admissions, range(1, 101), WARD, 13, 40),
    "a share, 1 to 100 beds": (on_time, range(1, 101), {"at_least": {"on time": 0.95}}, 61, 100),
    "a skewed wait, 1 to 30": (bursts, range(1, 31), {"at_most": {"wait": 4}}, 21, 100),
    "no share, 1 to 4": (sales, range(1, 5), {"at_least": {"sales": 0.9}}, 3, 200),
}


def sweeps(scale):
    rows = []
    no_bet = mock.patch("runcontrol.studies.choosing.selection.FEWEST_RUNS", math.inf)
    ways = {"in order, without early failures": no_bet, "in order": nullcontext()}
    ways["by halves"] = nullcontext()
    for name, (model, beds, settings, best, studies) in SWEEPS.items():
        seeds = [int(generator(name, n).integers(2**40)) for n in range(round(scale * studies))]
        for way, patched in ways.items():
            asked = {**settings, "monotone": way == "by halves", "progress": False}
            with patched:
                reports = [choose(model, {"beds": beds}, seed=seed, **asked) for seed in seeds]
            right = share([report.choice == f"beds={best}" for report in reports])
            tried = [sum(e.important and e.observations > 0 for e in r.estimates) for r in reports]
            runs = np.mean([report.length for report in reports])
            counts = f"{np.mean(tried):.1f}, at most {max(tried)}"
            rows.append([name, way, right, counts, f"{runs:,.0f}", len(seeds)])
            print(*rows[-1], sep=" | ", flush=True)
    return table(["sweep", "search", "right", "scenarios tried", "runs", "studies"], rows)


PARTS = (verdicts, sweeps)


def main():
    publish_parts(__doc__, PAGE, PARTS)


if __name__ == "__main__":
    main()
