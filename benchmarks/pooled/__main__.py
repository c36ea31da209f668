"""Coverage, work and speed of `run_pooled`. Writes to docs/evidence/pooling.md."""

import argparse
import math
import time
from functools import partial
from itertools import product

import numpy as np
import polars as pl

from benchmarks.common import REPORT_SEED, generator, in_parallel, machine, publish, table
from benchmarks.lines.truths import named, truths
from benchmarks.plant import array_plant
from benchmarks.pooled.models import DESK, THREE_STATIONS, desk, of_process, of_stations
from benchmarks.pooled.schedule import on_paper
from benchmarks.processes import ALL, SLOW_STARTS, TEST_BED, take
from benchmarks.savings import simpy_plant
from benchmarks.trials import holds, trial
from runcontrol import OutputAnalyzer, run_pooled
from runcontrol.files import analyze_file
from runcontrol.models import steel_plant

PLAN, MANY = 1e6, (8, 64)
# So many seeds give a coverage, and so many a mean of work that is dear to measure.
SEEDS, FEW_SEEDS = 100, 20
# Targets at which one long run takes about a million observations.
LONG = [("mm1-0.8", 0.02), ("mm1-0.9", 0.04), ("backlog", 0.02), ("ar-0.995", 0.003)]
LINES_TARGET, LINES, LINE_SEEDS, LONGEST_LINE = 0.02, 6, 30, 50_000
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


def ratio(above, below, digits=2):
    """That of two means, with its standard error, as text."""
    above, below = np.array(above), np.array(below)
    value = above.mean() / below.mean()
    error = np.std(above - value * below, ddof=1) / below.mean() / len(below) ** 0.5
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def test_bed():
    rows, lowest = [], 1.0
    for name, process in TEST_BED.items():
        found = in_parallel(against_one_run, SEEDS, name, process.tightness, [2])
        ((hit, work, _, alone),) = np.mean(found, axis=0)
        rows.append(
            [name, f"{process.tightness:.4g}", f"{hit:.3f}", f"{work:,.0f}", f"{alone:,.0f}"]
        )
        lowest = min(lowest, hit)
    header = ["process", "γ", "coverage", "work, 2 workers", "one long run"]
    note = f"{SEEDS} seeds a row. Lowest coverage: {lowest:.3f}."
    publish("evidence/pooling.md", "test bed", f"{table(header, rows)}\n\n{note}")


def slow_start(name, run):
    """Whether it holds the mean, whether its error is within the allowed one, and its work."""
    process = SLOW_STARTS[name]
    report = run_pooled(
        partial(of_process, name), seed=seed_of(run), workers=1, tightness=process.tightness
    )
    row = report["x"]
    return (
        covered(report, "x", process.mean),
        abs(row.mean - process.mean) < row.target,
        report.length,
    )


def slow_starts():
    rows = []
    for name in SLOW_STARTS:
        hit, near, work = np.mean(in_parallel(slow_start, SEEDS, name), axis=0)
        rows.append([name, f"{hit:.2f}", f"{near:.2f}", f"{work:,.0f}"])
    header = ["process", "coverage", "error within the allowed half-width", "work, 1 worker"]
    publish("evidence/pooling.md", "slow starts", f"{table(header, rows)}\n\n{SEEDS} seeds a row.")


def long_runs():
    rows = []
    for name, tightness in LONG:
        found = in_parallel(against_one_run, SEEDS, name, tightness, [2])
        ((hit, work, _, alone),) = np.mean(found, axis=0)
        many = in_parallel(against_one_run, FEW_SEEDS, name, tightness, MANY)
        projected = [
            f"{alone / wall:.1f}× ({spent / alone:.1f}×)" for _, spent, wall, _ in np.mean(many, 0)
        ]
        own = [f"{tightness:.4g}", f"{alone:,.0f}", f"{hit:.3f}", f"{work / alone:.2f}×"]
        rows.append([name, *own, *projected])
    header = ["process", "γ", "one long run", "coverage", "work, 2 workers"]
    text = table([*header, *(f"projected, {n}" for n in MANY)], rows)
    publish(
        "evidence/pooling.md",
        "long",
        f"{text}\n\n{SEEDS} seeds a row, and {FEW_SEEDS} for a projection.",
    )


def plan_of(run):
    """The plan sets the lengths that copies can have, so it varies over a factor of two."""
    return PLAN * 2 ** (run * 0.618 % 1)


def on_a_line(model, truth, run):
    """Whether the pool and one long run hold the truth, the pool's work, and the run's length."""
    settings, seed = {"tightness": LINES_TARGET}, seed_of(run)
    (pool,) = on_paper(model, plan_of(run), seed, settings, [2])
    alone = model(OutputAnalyzer(**settings), seed).run(100 * PLAN)
    hits = (covered(report, "x", truth) for report in (pool.report, alone))
    return *hits, pool.work, alone["x"].observations


def lines(seeds=LINE_SEEDS):
    mean = sum(station.work / (1 - station.work) for station in THREE_STATIONS.stations)
    fresh = [(named(n), t.mean) for n, t in truths("fresh").items() if t.ideal <= LONGEST_LINE]
    picked = [(THREE_STATIONS, mean), *[each for each in fresh if not each[0].by_clock][:LINES]]
    rows, totals = [], []
    for watch, way in enumerate(("events", "inputs")):
        each = [
            in_parallel(on_a_line, seeds, partial(of_stations, line, watch), truth)
            for line, truth in picked
        ]
        found = np.array(each, float)
        for (line, _), (_, _, work, alone) in zip(picked, found.swapaxes(1, 2), strict=True):
            rows.append([line.about, way, f"{alone.mean():,.0f}", ratio(work, alone)])
        hit, hit_alone = found[..., :2].mean(axis=(0, 1))
        work, alone = found[..., 2:].mean(axis=1).T
        totals.append([way, f"{np.mean(work / alone):.2f}", f"{hit:.3f}", f"{hit_alone:.3f}"])
    text = table(["line", "told", "one long run", "the pool's work over that"], rows)
    header = ["told", "mean of those ratios", "coverage of the pool", "of one long run"]
    note = f"{seeds} seeds a line, so {seeds * len(picked)} for a coverage."
    publish("evidence/pooling.md", "lines", f"{text}\n\n{table(header, totals)}\n\n{note}")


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
    rows = []
    for about, *case in cases:
        *hits, work = np.mean(in_parallel(hits_of, SEEDS, *case), axis=0)
        each = " to ".join(dict.fromkeys(f"{end:.3f}" for end in (min(hits), max(hits))))
        rows.append([about, each, f"{work:,.0f}"])
    publish("evidence/pooling.md", "rows", table(["model", "coverage", "work"], rows))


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
        found = np.array(in_parallel(saved_runs, SEEDS, name, runs))
        each = zip(found[..., 0].mean(axis=0), np.nanmedian(found[..., 1], axis=0), strict=True)
        rows.append([name, runs, *(f"{hit:.3f}, ±{half:.3g}" for hit, half in each)])
    publish("evidence/pooling.md", "files", table(["process", "runs", "`--pool`", "default"], rows))


def timed(call):
    began = time.perf_counter()
    return call().length, time.perf_counter() - began


def one_long_run(model, seed):
    return model(OutputAnalyzer(**PLANT), seed).run(DAYS)


def plant_on_paper(run):
    """For each number of workers, the days of one long run, and the pool's work and wall."""
    alone = one_long_run(array_plant, seed_of(run)).length
    timings = on_paper(array_plant, DAYS, seed_of(run), PLANT, (2, *MANY))
    return [(alone, timing.work, timing.wall) for timing in timings]


def plant(pairs=2):
    """The timed pairs need the machine to themselves."""
    found, efficiencies = np.array(in_parallel(plant_on_paper, FEW_SEEDS)), []
    pooled = partial(run_pooled, simpy_plant, DAYS, workers=2, progress=False, **PLANT)
    for run in range(pairs):
        days, seconds = timed(partial(one_long_run, simpy_plant, seed_of(run)))
        _, pool_seconds = timed(partial(pooled, seed=seed_of(run)))
        efficiencies.append(found[run, 0, 2] * seconds / days / pool_seconds)
    rows = [
        [workers, ratio(work, alone), ratio(alone, wall)]
        for workers, (alone, work, wall) in zip((2, *MANY), found.transpose(1, 2, 0), strict=True)
    ]
    alone, _, wall = found[:, 0].T
    real = alone * np.mean(efficiencies)
    low, high = np.quantile(real / wall, [0.1, 0.9])
    text = table(["workers", "work over that of one long run", "times as fast, on paper"], rows)
    text += (
        f"\n\nMeans of {FEW_SEEDS} seeds, with standard errors. One long run took "
        f"{alone.mean():,.0f} days. In {pairs} timed pairs in SimPy, two workers reached "
        f"{min(efficiencies):.2f} to {max(efficiencies):.2f} of their speed on paper, on "
        f"{machine()}. So they are **{ratio(real, wall)} times as fast** as one long run, and "
        f"{low:.2f} to {high:.2f} times in eight seeds of ten."
    )
    publish("evidence/pooling.md", "plant", text)


def main():
    parts = {"bed": test_bed, "long": long_runs, "lines": lines, "rows": other_rows}
    parts |= {"starts": slow_starts, "files": files, "plant": plant}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all if none is given")
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
