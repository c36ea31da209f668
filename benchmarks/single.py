"""What calmer inputs remove in variance and add in bias. Writes to docs/evidence/planning.md."""

import argparse

import numpy as np
from scipy import stats

from benchmarks.common import generator, in_parallel, publish, table
from runcontrol.models.three_operations import WORK, Job, run
from runcontrol.single import conditional_sample, matched_service_mean, truncated

MEASURES = ("makespan", "mean flow time", "tardy jobs", "last job flow time")
_TRUNCATED = {station: truncated(time, 0.05) for station, time in WORK.items()}
INPUTS = {
    "ordinary": {},
    "truncated at 5%": {"work": _TRUNCATED},
    "conditional on the mean": {"draw": conditional_sample},
}


def erlang_table(runs):
    rng, rows = generator("erlang", 0), []
    for phases in (1, 2, 4, 8, 12, None):
        mean = matched_service_mean(0.8, 1, **({"erlang": phases} if phases else {"sd": 0}))
        waits, variances, means = np.zeros(runs), [], [0.0]
        for customer in range(2, 101):
            service = rng.gamma(phases, mean / phases, runs) if phases else mean
            waits = np.maximum(waits + service - rng.exponential(1, runs), 0)
            means.append(waits.mean())
            variances += [f"{waits.var():.2f}"] * (customer in (20, 80))
        reached = [np.searchsorted(means, part * means[-1]) + 1 for part in (0.5, 0.9)]
        rows.append(
            [f"Erlang-{phases}" if phases else "constant", f"{mean:.4f}", *reached, *variances]
        )
    return table(["service", "mean", "to 50%", "to 90%", "Var(W₂₀)", "Var(W₈₀)"], rows)


def shift(inputs, number):
    """The situation of the guide: its measures with the rush order, then what rushing changes."""
    results = []
    for rush in (True, False):
        jobs = [Job(-20, 90, at="soldering")] * 4 + [Job(10 * i, 10 * i + 110) for i in range(20)]
        jobs.append(Job(15, 90, rush=rush))
        results.append(
            run(generator("shift", number), jobs, down={"soldering": 30}, **INPUTS[inputs])
        )
    rushed, waiting = ([result[name] for name in MEASURES] for result in results)
    return [*rushed, rushed[-1] - waiting[-1]]


def calmer_inputs(runs):
    results = {inputs: np.array(in_parallel(shift, runs, inputs)) for inputs in INPUTS}
    ordinary, rows = results.pop("ordinary"), []
    for column, measure in enumerate([*MEASURES, "change in it by rushing"]):
        plain = ordinary[:, column]
        rows.append([measure, f"{plain.mean():.1f}", f"{plain.std():.1f}"])
        for calm in (result[:, column] for result in results.values()):
            bias = f"{np.mean(calm - plain):+.1f} ± {stats.sem(calm - plain):.1f}"
            rows[-1] += [f"{1 - calm.var() / plain.var():.0%}", bias]
    header = [
        "measure",
        "mean",
        "sd",
        "truncated: variance removed",
        "bias",
        "conditional: removed",
    ]
    return table([*header, "bias"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=4000, help="another number only prints")
    runs = parser.parse_args().runs
    publish("evidence/planning.md", "calmer", calmer_inputs(runs), runs == 4000)
    publish("evidence/planning.md", "erlang", erlang_table(100 * runs), runs == 4000)


if __name__ == "__main__":
    main()
