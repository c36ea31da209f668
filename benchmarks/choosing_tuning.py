"""How the calibration of `choose` bears on right choices and runs, on results kept for tuning.

It feeds the elimination directly, since the engine would take most of the time. Runs are given as
a share of those that Kim and Nelson's procedure takes on the same results.
"""

import argparse
import json
import math
import re
from functools import cache

import numpy as np

from benchmarks.common import generator, table
from benchmarks.kim_nelson import kim_nelson
from runcontrol.core.calibration import Calibration
from runcontrol.studies.choosing.elimination import Elimination
from runcontrol.studies.choosing.sequential_test import reach_of

TUNING_SEED = 7
LONGEST = 1500


def slipped(count, gap, noise):
    """The first scenario leads by `gap`, which is also the tolerance."""
    means = np.append(gap, np.zeros(count - 1))
    return means, gap, lambda rng: means[:, None] + noise(rng, (count, LONGEST))


def normal(rng, shape):
    return rng.normal(size=shape)


def gamma(rng, shape):
    return (rng.gamma(0.3, size=shape) - 0.3) / math.sqrt(0.3)


def pareto(rng, shape):
    return (rng.pareto(4, shape) - 1 / 3) / math.sqrt(2 / 9)


def yes_or_no(best, count, gap):
    means = np.append(best, np.full(count - 1, best - gap))
    return means, gap, lambda rng: 1.0 * (rng.random((count, LONGEST)) < means[:, None])


def only_best(noise):
    return lambda rng, shape: noise(rng, shape) * np.append(1, np.full(shape[0] - 1, 0.2))[:, None]


def ladder(steps, gap):
    means = -gap * np.array(steps)
    return means, gap, lambda rng: means[:, None] + normal(rng, (len(steps), LONGEST))


CASES = {
    "normal, 2": slipped(2, 0.25, normal),
    "normal, 6": slipped(6, 0.22, normal),
    "normal, 20": slipped(20, 0.25, normal),
    "skewed best, 2": slipped(2, 0.2, only_best(gamma)),
    "skewed best, 6": slipped(6, 0.2, only_best(gamma)),
    "heavy best, 2": slipped(2, 0.25, only_best(pareto)),
    "heavy best, 4": slipped(4, 0.17, only_best(pareto)),
    "skewed down, 4": slipped(4, 0.3, lambda rng, shape: -gamma(rng, shape)),
    "yes or no, 4": yes_or_no(0.9, 4, 0.08),
    "ladder, 8": ladder([0, 0.5, 0.5, 1, 1, 1, 1, 1], 0.25),
}


def select(results, tolerance, c):
    """The scenario that is chosen, and the runs of all scenarios that it took."""
    survivors, runs, total = list(range(len(results))), c.study_floor, 0
    elimination = Elimination(len(results), 0.05, c)
    while len(survivors) > 1 and runs < LONGEST:
        seen, feasible = results[survivors, :runs], np.ones(len(survivors), bool)
        reach = reach_of(seen, tolerance, c.floor_while_alike, c)
        _, beaten, no_better = elimination.drop_inferior(
            survivors, seen, reach, tolerance, feasible
        )
        total += runs * len(beaten + no_better)
        survivors = [s for row, s in enumerate(survivors) if row not in beaten + no_better]
        if len(survivors) > 1:
            runs += 1 + runs // 40
    return survivors[0], total + runs * len(survivors)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=500)
    parser.add_argument("trials", nargs="*", default=[""], help="such as bet_aim=1.4,unseen_runs=1")
    parser.add_argument("--only", default="", help="words in the names of the cases")
    options, rows = parser.parse_args(), []
    cases = [name for name in CASES if re.search(options.only, name)]
    for trial in options.trials:
        pairs = (pair.split("=") for pair in trial.split(",") if pair)
        c = Calibration.checked({name: json.loads(value) for name, value in pairs})
        rows.append([trial or "as they are", *(row(name, options.studies, c) for name in cases)])
    print(table(["calibration", *cases], rows))


@cache
def yardstick(name, studies):
    _, tolerance, draw = CASES[name]
    drawn = (draw(generator(name, study, TUNING_SEED)) for study in range(min(studies, 200)))
    return studies * np.mean([kim_nelson(results, tolerance)[1] for results in drawn])


def row(name, studies, c):
    (means, tolerance, draw), right, ours = CASES[name], 0, 0
    for study in range(studies):
        results = draw(generator(name, study, TUNING_SEED))
        choice, runs = select(results, tolerance, c)
        right += means[choice] > means.max() - 0.999 * tolerance
        ours += runs
    return f"{right / studies:.3f}, {ours / yardstick(name, studies):.2f}"


if __name__ == "__main__":
    main()
