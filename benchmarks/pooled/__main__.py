"""Coverage, work and speed of `run_pooled`. Writes to docs/pooling.md."""

import argparse
import math
import time
from functools import partial
from itertools import product

import numpy as np
import polars as pl

from benchmarks.common import REPORT_SEED, generator, in_parallel, machine, publish, table
from benchmarks.lines.truths import named, truths
from benchmarks.pooled.models import DESK, desk, of_line, of_process
from benchmarks.pooled.schedule import on_paper
from benchmarks.processes import ALL, TEST_BED, take
from benchmarks.savings import simpy_plant
from benchmarks.trials import holds, trial
from runcontrol import OutputAnalyzer, run_pooled
from runcontrol.files import analyze_file
from runcontrol.models import steel_plant

PLAN, WORKERS, MANY = 1e6, (2, 8, 64), (8, 64, 512)
# Targets at which one long run takes over a million observations.
LONG = [("mm1-0.8", 0.02), ("mm1-0.9", 0.04), ("backlog", 0.02), ("ar-0.995", 0.003)]
LONG += [("outlier", 0.004), ("backlog", 0.01), ("mm1-0.8", 0.005)]
PLANT = {"importance": steel_plant.IMPORTANT, "events": steel_plant.BREAKDOWNS, "tightness": 0.02}
DAYS = 8000
SAVED, ROWS = ("mm1-0.9", "backlog", "ar-0.995", "outlier"), 500_000


def seed_of(run):
    return REPORT_SEED * 10**6 + run


def covered(report, name, truth):
    return report.converged and holds(report[name], truth)


def against_one_run(name, tightness, workers, run):
    """The length of one long run; and for each number of workers a hit, the work and the wall."""
    settings = {"tightness": tightness}
    timings = on_paper(partial(of_process, name), PLAN, seed_of(run), settings, workers)
    alone = trial(name, settings, 10**9, REPORT_SEED, run).length
    return [(covered(t.report, "x", ALL[name].mean), t.work, t.wall, alone) for t in timings]


def test_bed():
    rows, lowest = [], 1.0
    for name, process in TEST_BED.items():
        found = in_parallel(against_one_run, 400, name, process.tightness, WORKERS)
        hits, work, _, alone = np.mean(found, axis=0).T
        each = [f"{hit:.3f}" for hit in hits]
        rows.append(
            [name, f"{process.tightness:.4g}", *each, f"{work[0]:,.0f}", f"{alone[0]:,.0f}"]
        )
        lowest = min(lowest, *hits)
    header = ["process", "γ", *(f"{n} workers" for n in WORKERS), "work, 2 workers", "one long run"]
    publish("pooling.md", "test bed", f"{table(header, rows)}\n\nLowest coverage: {lowest:.3f}.")


def long_runs():
    rows = []
    for name, tightness in LONG:
        found = in_parallel(against_one_run, 200, name, tightness, [1, 2])
        (hit, _), work, _, (alone, _) = np.mean(found, axis=0).T
        _, spent, wall, _ = np.mean(in_parallel(against_one_run, 20, name, tightness, MANY), 0).T
        projected = [
            f"{alone / w:.1f}× ({s / alone:.1f}×)" for w, s in zip(wall, spent, strict=True)
        ]
        rows.append(
            [
                name,
                f"{tightness:.4g}",
                f"{alone:,.0f}",
                f"{hit:.3f}",
                *(f"{each / alone:.2f}×" for each in work),
                *projected,
            ]
        )
    header = ["process", "γ", "one long run", "coverage", "work, 1 worker", "work, 2 workers"]
    publish("pooling.md", "long", table([*header, *(f"projected, {n}" for n in MANY)], rows))


def hits_of(model, settings, known, run):
    report = run_pooled(model, PLAN, seed=seed_of(run), progress=False, **settings)
    return [*(covered(report, name, truth) for name, truth in known.items()), report.length]


def other_rows():
    waits = {"x p90": 4 * math.log(8), "x <= 10": 1 - 0.8 * math.exp(-2.5)}
    asked = {"percentiles": [90], "within": [10], "tightness": {"x p90": 0.05, "x <= 10": 0.005}}
    cases = [
        (
            f"mm1-0.8: `{row}`",
            partial(of_process, "mm1-0.8"),
            asked | {"importance": [row]},
            {row: truth},
        )
        for row, truth in waits.items()
    ]
    asked = {
        "percentiles": {"flow": [90]},
        "within": {"flow": [3], "inside": [3]},
        "tightness": 0.1,
    }
    cases.append(("SimPy queue: all seven rows", desk, asked, DESK))
    lines = [(n, t) for n, t in truths("held-out").items() if not named(n).by_clock]
    for name, truth in lines[:5]:
        for watch, way in enumerate(("events", "inputs")):
            model = partial(of_line, name, watch)
            cases.append(
                (f"{named(name).about}: {way}", model, {"tightness": 0.1}, {"x": truth.mean})
            )
    rows = []
    for about, *case in cases:
        *hits, work = np.mean(in_parallel(hits_of, 200, *case), axis=0)
        each = " to ".join(dict.fromkeys(f"{end:.3f}" for end in (min(hits), max(hits))))
        rows.append([about, each, f"{work:,.0f}"])
    publish("pooling.md", "rows", table(["model", "coverage", "work"], rows))


def saved_runs(name, runs, run):
    """Whether the interval holds, and its half-width: pooled, and with a mean for each run."""
    process, rng = ALL[name], generator(f"file {name}", run)
    values = np.concatenate([take(process.source, rng, ROWS // runs) for _ in range(runs)])
    rows = pl.DataFrame({"run": np.repeat(np.arange(runs), ROWS // runs), "x": values})
    reports = [analyze_file(rows, value="x", run="run", pool=pool) for pool in (True, False)]
    return [(holds(r["x"], process.mean), r["x"].half_width or math.nan) for r in reports]


def files():
    rows = []
    for name, runs in product(SAVED, (2, 5)):
        found = np.array(in_parallel(saved_runs, 200, name, runs))
        each = zip(found[..., 0].mean(axis=0), np.nanmedian(found[..., 1], axis=0), strict=True)
        rows.append([name, runs, *(f"{hit:.3f}, ±{half:.3g}" for hit, half in each)])
    publish("pooling.md", "files", table(["process", "runs", "`--pool`", "default"], rows))


def timed(call):
    began = time.perf_counter()
    return call().length, time.perf_counter() - began


def one_long_run(seed):
    return simpy_plant(OutputAnalyzer(**PLANT), seed).run(DAYS)


def plant(seeds=4):
    """Needs the machine to itself."""
    pooled = partial(run_pooled, simpy_plant, DAYS, workers=2, progress=False, **PLANT)
    pairs = [
        (timed(partial(one_long_run, seed)), timed(partial(pooled, seed=seed)))
        for seed in map(seed_of, range(seeds))
    ]
    (days, seconds), (all_days, all_seconds) = np.mean(pairs, axis=0)
    gains = [one[1] / two[1] for one, two in pairs]
    timings = on_paper(simpy_plant, DAYS, seed_of(0), PLANT, MANY)
    rows = [
        ["one long run", f"{days:,.0f}", f"{seconds:.1f}", "1×"],
        ["two workers", f"{all_days:,.0f}", f"{all_seconds:.1f}", f"{seconds / all_seconds:.2f}×"],
    ] + [
        [f"{workers} workers, projected", f"{t.work:,.0f}", "", f"{days / t.wall:.1f}×"]
        for workers, t in zip(MANY, timings, strict=True)
    ]
    text = table(["", "days simulated", "seconds", "as fast"], rows)
    text += f"\n\nMeans of {seeds} seeds, whose gains were {min(gains):.2f}× to {max(gains):.2f}×"
    publish("pooling.md", "plant", f"{text}; on {machine()}.")


def main():
    parts = {"bed": test_bed, "long": long_runs, "rows": other_rows, "files": files, "plant": plant}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all if none is given")
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
