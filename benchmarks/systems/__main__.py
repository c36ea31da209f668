"""Coverage, length and bias on SimPy systems that were not tuned on.

Writes to docs/evidence/systems.md.
"""

import numpy as np

from benchmarks.common import REPORT_SEED, cached, publish, runs_and_cache, table
from benchmarks.lines.playing import Figures, figures
from benchmarks.processes import OTHER_LONG_TAILS
from benchmarks.systems.family import REPORT
from benchmarks.systems.running import run_to
from benchmarks.trials import CAP, trial

TARGETS, RUNS = (0.1, 0.05), 200
# Each way's label and its share of the runs.
WAYS = {False: ("output alone", 1 / 2), True: ("`watch_random`", 1)}


def one_run(name, watch, run):
    return run_to(REPORT[name], run, TARGETS, watch=watch)


def measured(watch, runs, cache):
    """The `Figures` by system and target."""
    count = round(WAYS[watch][1] * runs)
    each = [
        figures(cached(cache / f"{name}-{watch}", one_run, count, name, watch), system.truth)
        for name, system in REPORT.items()
    ]
    return Figures(*np.swapaxes(each, 0, 1))


def summary(found, runs):
    rows = [
        [
            label,
            round(part * runs),
            f"{found[watch].coverage.mean():.3f}",
            f"{found[watch].coverage.min():.3f}",
            f"{found[watch].bias.min():+.2f} to {found[watch].bias.max():+.2f}",
            f"{np.median(found[False].length[:, 1] / found[watch].length[:, 1]):.2f}×",
        ]
        for watch, (label, part) in WAYS.items()
    ]
    return table(["", "runs", "mean coverage", "lowest", "bias", "shortening at 5%"], rows)


def by_system(found):
    rows = [
        [system.about.rstrip("."), f"{system.ideal:,.0f}"]
        + [
            f"{found[watch].coverage[i, target]:.3f}, {found[watch].length[i, target]:,.0f}"
            for watch in WAYS
            for target in range(len(TARGETS))
        ]
        + [f"{max(found[True].bias[i], key=abs):+.2f}"]
        for i, system in enumerate(REPORT.values())
    ]
    each = [f"{label}, {tightness:.0%}" for label, _ in WAYS.values() for tightness in TARGETS]
    return table(["system", "n* at 5%", *each, "its bias"], rows)


def tail_run(name, tightness, run):
    found = trial(name, {"tightness": tightness}, 4 * CAP, REPORT_SEED, run)
    return found.covered, found.length


def long_tails(runs, cache):
    rows = []
    for name, process in OTHER_LONG_TAILS.items():
        each = (cached(cache / f"{name}-{g}", tail_run, runs, name, g).mean(0) for g in TARGETS)
        rows.append([process.about, *(f"{held:.3f}, {length:,.0f}" for held, length in each)])
    return table(["output alone", *(f"γ = {tightness:.0%}" for tightness in TARGETS)], rows)


def main():
    arguments = runs_and_cache(__doc__, RUNS, "another number only prints", "systems")
    runs, cache, write = arguments.runs, arguments.cache, arguments.runs == RUNS
    publish("evidence/systems.md", "tails", long_tails(3 * runs, cache), write)
    found = {watch: measured(watch, runs, cache) for watch in (True, False)}
    publish("evidence/systems.md", "summary", summary(found, runs), write)
    publish("evidence/systems.md", "systems", by_system(found), write)


if __name__ == "__main__":
    main()
