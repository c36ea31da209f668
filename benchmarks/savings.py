"""What each way to choose a run length costs on the steel plant.

Writes to docs/evidence/savings.md.
"""

import argparse
import os
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import simpy

from benchmarks.common import DOCS, REPORT_SEED, generator, in_parallel, publish, table
from benchmarks.plant import array_plant, finished
from runcontrol import measure_savings
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.models import steel_plant
from runcontrol.models.steel_plant import IMPORTANT

TARGETS, RUNS = (0.2, 0.1, 0.05), 80
# Doubling starts from the paper's 100 days.
PLAN = {"until": 100, "max_until": 40_000, "importance": IMPORTANT, "seed": REPORT_SEED}
TRUTH_DAYS = 10_000
LABELS = {
    "2,000 of every product": "2,000 of every product",
    "2,000 of the important ones": "2,000 of the important ones",
    "doubling": "doubling from 100 days, afresh",
    "extending": "doubling from 100 days, by extending",
    "classic": "classic rule",
    "guarded, output alone": "guarded rule, output alone",
    "guarded": "guarded rule, with inputs and events",
}


def simpy_plant(analyzer, seed):
    env = simpy.Environment()
    control = SimPyAdapter(env, analyzer)
    steel_plant.start(env, control.observe, seed=seed, control=control)
    return control


def long_run(demand, run):
    times, products, hours = finished(generator(f"truth {demand}", run), TRUTH_DAYS, demand)
    return [hours[(products == product) & (times > 200)].mean() for product in IMPORTANT]


def true_means(runs, demand=1.0):
    """Each important product's mean over independent long runs, and its standard error."""
    means = np.array(in_parallel(long_run, runs, demand))
    return dict(zip(IMPORTANT, means.mean(axis=0), strict=True)), means.std(
        axis=0, ddof=1
    ) / runs**0.5


def by_policy(savings):
    return {(o.policy, o.tightness): o for o in savings.outcomes}


def coverage(outcome):
    return f"{outcome.coverage:.3f} ± {outcome.coverage_error:.3f}"


def policy_table(outcomes, timed):
    rows = []
    for policy, label in LABELS.items():
        fixed = policy.startswith("2,000")
        for target in TARGETS[:1] if fixed else TARGETS:
            o, real = outcomes[policy, target], timed[policy, target]
            met = [outcomes[policy, g].met for g in (TARGETS if fixed else [target])]
            rows.append(
                [
                    label,
                    ", ".join(f"{g:.0%}" for g in (TARGETS if fixed else [target])),
                    f"{o.length:,.0f}",
                    # The mean length, at the seconds a day of the timed runs.
                    f"{o.length * real.seconds / real.length:.2f}",
                    coverage(o),
                    ", ".join(f"{share:.0%}" for share in met),
                ]
            )
    return table(["policy", "γ", "days", "wall time, s", "coverage", "met γ"], rows)


def effects(outcomes):
    every, important = (outcomes[policy, 0.2] for policy in list(LABELS)[:2])
    loose, tight = outcomes["classic", 0.2], outcomes["classic", 0.05]
    steps = [
        (
            "importance table: 2,000 of four products, not of all",
            every,
            important,
            "25 years → 100 days",
        ),
        (
            "correlation tests: the classic rule at 20%, not 2,000",
            important,
            loose,
            "100 days → 15 days",
        ),
        ("tightness: the classic rule at 5%, not at 20%", loose, tight, "five times as long"),
    ]
    rows = [
        [what, f"{a.length:,.0f} → {b.length:,.0f}", f"{a.coverage:.2f} → {b.coverage:.2f}", paper]
        for what, a, b, paper in steps
    ]
    return table(["effect", "days", "coverage", "in the paper"], rows)


def plot(outcomes):
    figure, ax = plt.subplots(figsize=(8, 4.8), layout="constrained")
    colours = ("#444444", "#999999", "#9cc5ad", "#3a8a5c", "#c2571a", "#8fb0d4", "#1f5fa8")
    for (policy, label), colour, marker in zip(LABELS.items(), colours, "DD^^soo", strict=True):
        points = [outcomes[policy, g] for g in (TARGETS[:1] if "2,000" in policy else TARGETS)]
        days, held, error = np.array([(o.length, o.coverage, o.coverage_error) for o in points]).T
        ax.errorbar(days, held, 1.96 * error, marker=marker, color=colour, label=label, linewidth=1)
        for o in points if policy.startswith(("guarded", "extending")) else ():
            place = (o.length, o.coverage)
            offset = (5, 4) if "guarded" in policy else (5, -13)
            ax.annotate(
                f"{o.tightness:.0%}", place, offset, textcoords="offset points", color=colour
            )
    ax.axhline(0.95, color="black", linestyle="--", linewidth=1)
    ax.set(xscale="log", xlabel="Simulated days (the labels are the tightness)")
    ax.set(ylabel="Share of 95% intervals that held the truth", title="Stopping the steel plant")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.legend(loc="lower right", fontsize="small")
    figure.savefig(DOCS / "images" / "savings.png", dpi=100)


def sweep(runs, workers):
    """Each load stopped by itself, against one length that does as well on the heaviest."""
    demands = (0.5, 0.7, 0.85, 1.0, 1.1)
    options = {**PLAN, "tightness": 0.1, "count": None, "runs": runs, "workers": workers}
    studies = {
        demand: partial(
            measure_savings,
            partial(array_plant, demand=demand),
            truth=true_means(max(runs // 2, 4), demand)[0],
            **options,
        )
        for demand in demands
    }
    safe = fixed_length_for(demands[-1], runs)
    rows, total = [], 0
    for demand, study in studies.items():
        outcomes = by_policy(study(until=safe))
        own, fixed = outcomes["guarded", 0.1], outcomes["the planned length", 0.1]
        total += own.length
        rows.append([f"{0.83 * demand:.0%}", f"{own.length:,.0f}", coverage(own), f"{own.met:.0%}"])
        rows[-1] += [f"{safe:,}", coverage(fixed), f"{fixed.met:.0%}"]
    header = ["load", "guarded: days", "coverage", "met γ", "fixed: days", "coverage", "met γ"]
    saved = 1 - total / (safe * len(demands))
    summary = f"In all, {total:,.0f} days against {safe * len(demands):,}: {saved:.0%} saved."
    return f"{table(header, rows)}\n\n{summary}"


LENGTHS = [round(2000 * 1.15**step, -2) for step in range(14)]


def tight_at(demand, run):
    times, products, hours = finished(generator("safe length", run), LENGTHS[-1], demand)
    tight = np.ones(len(LENGTHS), bool)
    for product in IMPORTANT:
        own = products == product
        totals = np.concatenate(([0], hours[own].cumsum()))
        sizes = np.searchsorted(times[own], LENGTHS)[:, None] // 10
        means = np.diff(totals[sizes * np.arange(11)]) / sizes
        tight &= 2.262 * means.std(axis=1, ddof=1) / 10**0.5 < 0.1 * means.mean(axis=1)
    return tight


def fixed_length_for(demand, runs):
    """The shortest fixed length at which 95% of runs meet the target, on seeds of its own."""
    shares = np.mean(in_parallel(tight_at, runs, demand), axis=0)
    return next(int(length) for length, share in zip(LENGTHS, shares, strict=True) if share >= 0.95)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=RUNS, help="another number only prints")
    runs, workers = parser.parse_args().runs, os.cpu_count()
    write = runs == RUNS
    truth, errors = true_means(runs)
    known = ", ".join(f"{truth[p]:.4f} ± {e:.4f}" for p, e in zip(IMPORTANT, errors, strict=True))
    study = partial(measure_savings, tightness=TARGETS, truth=truth, workers=workers, **PLAN)
    outcomes, timed = (
        by_policy(study(array_plant, runs=runs)),
        by_policy(study(simpy_plant, runs=2)),
    )
    text = f"{policy_table(outcomes, timed)}\n\nThe true means, in hours: {known}."
    publish("evidence/savings.md", "policies", text, write)
    publish("evidence/savings.md", "effects", effects(outcomes), write)
    if write:
        plot(outcomes)
    publish("evidence/savings.md", "sweep", sweep(runs // 4, workers), write)


if __name__ == "__main__":
    main()
