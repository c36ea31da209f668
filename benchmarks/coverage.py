"""Coverage and run length of both rules on every known process.

Writes to docs/evidence/coverage.md.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.common import DOCS, REPORT_SEED, generator, in_parallel, publish, share, table
from benchmarks.processes import HARDER, SLOW_STARTS, TEST_BED, UNSTABLE
from benchmarks.servers import TRUTH, five_servers
from benchmarks.trials import CAP, holds, trial
from runcontrol import OutputAnalyzer, Status

RUNS = 400
RULES = ("classic", "guarded")
# The classic rule cannot cut the backlog, and would hardly ever stop.
CAPS = {("backlog", "classic"): 300_000}
GUESSED_WARMUP = 1000
LEVEL_ROWS = ("exponential", "ar-0.9", "mm1-0.8", "cycle-time", "two-scale")
FOUR = ("exponential", "ar-0.9", "mm1-0.5", "mm1-0.8")


def study(name, runs, cap=None, **settings):
    cap = cap or CAPS.get((name, settings.get("rule")), CAP)
    return in_parallel(trial, runs, name, settings, cap, REPORT_SEED)


def cells(process, trials):
    length, ideal = np.mean([t.length for t in trials]), process.ideal_length()
    capped = sum(not t.stopped for t in trials)
    return [
        share([t.covered for t in trials]),
        f"{length:,.0f}" + (f" ({capped} capped)" if capped else ""),
        f"{length / ideal:.2f}" if ideal else "",
    ]


def both_rules(processes, runs):
    results = {(name, rule): study(name, runs, rule=rule) for name in processes for rule in RULES}
    header = ["process", "", "γ", "classic", "length", "/n*", "guarded", "length", "/n*"]
    rows = [
        [name, p.about, f"{100 * p.tightness:g}%"]
        + [cell for rule in RULES for cell in cells(p, results[name, rule])]
        for name, p in processes.items()
    ]
    text = table(header, rows) + "\n"
    for rule in RULES:
        covered = [np.mean([t.covered for t in results[name, rule]]) for name in processes]
        text += f"\n- {rule}: lowest coverage {min(covered):.3f}, mean {np.mean(covered):.3f}."
    return text, results


def plot(results):
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 5), sharey=True, layout="constrained")
    for rule, colour, marker in zip(RULES, ("#c2571a", "#1f5fa8"), "so", strict=True):
        trials = [results[name, rule] for name in TEST_BED]
        covered = np.array([np.mean([t.covered for t in row]) for row in trials])
        error = 1.96 * np.sqrt(covered * (1 - covered) / len(trials[0]))
        left.errorbar(covered, list(TEST_BED), xerr=error, fmt=marker, color=colour, label=rule)
        lengths = np.array([np.mean([t.length for t in row]) for row in trials])
        ideal = [process.ideal_length() for process in TEST_BED.values()]
        right.plot(lengths / ideal, list(TEST_BED), marker, color=colour)
    left.axvline(0.95, color="black", linewidth=1)
    left.set_xlabel("Share of 95% intervals that held the true mean")
    left.invert_yaxis()
    left.legend(loc="upper left", title="rule")
    right.axvline(1, color="black", linewidth=1)
    right.set(xscale="log", xlabel="Run length, against n*", xticks=[0.5, 1, 2, 4, 8])
    right.xaxis.set_major_formatter("{x:g}×")
    right.minorticks_off()
    for ax in (left, right):
        ax.grid(axis="y", alpha=0.3)
    figure.savefig(DOCS / "images" / "coverage.png", dpi=100)


def slow_starts(runs):
    rows = []
    for name, p in SLOW_STARTS.items():
        found, guessed = (cells(p, study(name, runs, warmup=w))[:2] for w in (None, GUESSED_WARMUP))
        rows.append([name, p.about, f"{p.tightness:.0%}", *found, *guessed])
    given = f"`warmup={GUESSED_WARMUP}`"
    return table(["process", "", "γ", "warm-up found", "length", given, "length"], rows)


def other_levels(runs):
    rows = [
        [name]
        + [c for level in (0.9, 0.99) for c in cells(p, study(name, runs, confidence=level))[:2]]
        for name, p in TEST_BED.items()
        if name in LEVEL_ROWS
    ]
    return table(["process", "at 90%", "length", "at 99%", "length"], rows)


def overloaded(runs):
    rows = []
    for name in UNSTABLE:
        for rule, count in (("classic", runs // 10), ("guarded", runs)):
            trials = study(name, count, 10**6, rule=rule)
            unsettled = sum(t.status is Status.UNSETTLED for t in trials)
            rows.append([name, rule, f"{count:,}", sum(t.stopped for t in trials), unsettled])
    return table(["process", "rule", "runs", "stopped", '"does not settle" at 10⁶'], rows)


def four_products(run):
    targets = {name: TEST_BED[name].tightness for name in FOUR}
    analyzer = OutputAnalyzer(FOUR, tightness=targets, joint=True)
    sources = {name: TEST_BED[name].source(generator(f"joint {name}", run)) for name in FOUR}
    while not analyzer.done:
        for name, source in sources.items():
            analyzer.observe_many(name, next(source))
    report = analyzer.report()
    covered = all(holds(report[name], TEST_BED[name].mean) for name in FOUR)
    return covered, report[FOUR[-1]].observations


def desks(name, tightness, run):
    analyzer = OutputAnalyzer([name], tightness=tightness)
    report = five_servers(analyzer, int(generator(name, run).integers(2**32))).run(1e6)
    return report.converged and holds(report[name], TRUTH[name]), report.length


def other_measures(runs):
    studies = [("all of four products, joint", "observations each", (four_products, runs))]
    studies += [
        (f"M/M/5 {name}, γ = {tightness:.0%}", "minutes", (desks, runs // 2, name, tightness))
        for name, tightness in (("desks utilisation", 0.05), ("desks queue", 0.3), ("served", 0.05))
    ]
    rows = []
    for label, unit, arguments in studies:
        covered, lengths = zip(*in_parallel(*arguments), strict=True)
        rows.append([label, share(covered), f"{np.mean(lengths):,.0f} {unit}"])
    return table(["measure", "coverage", "length"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=RUNS, help="another number only prints")
    runs = parser.parse_args().runs
    write = runs == RUNS
    text, results = both_rules(TEST_BED, runs)
    publish("evidence/coverage.md", "test bed", text, write)
    if write:
        plot(results)
    publish("evidence/coverage.md", "harder", both_rules(HARDER, runs)[0], write)
    publish("evidence/coverage.md", "slow starts", slow_starts(runs), write)
    publish("evidence/coverage.md", "levels", other_levels(runs), write)
    publish("evidence/coverage.md", "overloaded", overloaded(runs), write)
    publish("evidence/coverage.md", "measures", other_measures(runs), write)


if __name__ == "__main__":
    main()
