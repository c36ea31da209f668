"""What the checks on a study's runs catch, and what they cost, for docs/evidence/studies.md."""

import argparse
from functools import partial

import numpy as np

from benchmarks.common import generator, in_parallel, publish, share, table
from benchmarks.trials import holds
from runcontrol import replicate

STUDIES = 400


def never_cleared():
    waits = []

    def day(rng):
        waits.extend(rng.exponential(10, 20))
        return np.mean(waits)

    return day


def left_over(kept):
    """Each day begins with that share of the last day's stock."""
    stock = [10.0]

    def day(rng):
        stock[0] = 10 + kept * (stock[0] - 10) + rng.normal()
        return stock[0]

    return day


def few_seeds(seeds):
    offset = []

    def day(rng):
        offset[:] = offset or [int(rng.integers(2**32))]
        return np.random.default_rng([offset[0], rng.integers(seeds)]).gamma(25, 0.4)

    return day


def queue(load, parts, rng):
    """The times in an M/M/1 queue that starts empty, with a mean service of 1."""
    work = rng.exponential(1, parts)
    steps = np.concatenate(([0], (work - rng.exponential(1 / load, parts))[:-1].cumsum()))
    return {"value": steps - np.minimum.accumulate(steps) + work}


def fixed(model, *arguments):
    return partial(partial, model, *arguments)


def gamma(rng):
    return rng.gamma(25, 0.4)


def lognormal(rng):
    return rng.lognormal(0, 0.75)


def cost(rng):
    return 1234.56789 * rng.poisson(3) + 77.123456 * rng.poisson(2)


# Each makes a fresh model, and has its true mean and its settings.
CASES = {
    "a list that is never cleared": (never_cleared, 10, {"tightness": 0.02}),
    "stock left over: 0.8 of the last run's": (partial(left_over, 0.8), 10, {}),
    "stock left over: 0.4 of the last run's": (partial(left_over, 0.4), 10, {}),
    "one of 10 seeds": (partial(few_seeds, 10), 10, {}),
    "one of 100 seeds": (partial(few_seeds, 100), 10, {}),
    "M/M/1 at 0.95, 1,500 parts, warm-up 100": (fixed(queue, 0.95, 1500), 20, {"warmup": 100}),
    "M/M/1 at 0.9, 500 parts, warm-up 50": (fixed(queue, 0.9, 500), 10, {"warmup": 50}),
    "M/M/1 at 0.9, 1,000 parts, warm-up 200": (fixed(queue, 0.9, 1000), 10, {"warmup": 200}),
    "sound: M/M/1 at 0.8, 1,500 parts, warm-up 500": (fixed(queue, 0.8, 1500), 5, {"warmup": 500}),
    "sound: gamma": (fixed(gamma), 10, {}),
    "sound: lognormal": (fixed(lognormal), np.exp(0.75**2 / 2), {"tightness": 0.1}),
    "sound: two counts times their prices": (fixed(cost), 3857.950582, {}),
}


def study(name, trusted, number):
    make, truth, settings = CASES[name]
    seed = int(generator(name, number).integers(2**40))
    report = replicate(make(), seed=seed, progress=False, trust_runs=trusted, **settings)
    return report.converged, report.converged and not holds(report["value"], truth), report.length


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=STUDIES, help="another number only prints")
    studies, rows = parser.parse_args().studies, []
    for name in CASES:
        unchecked, checked = (
            np.array(in_parallel(study, studies, name, trusted)).T for trusted in (True, False)
        )
        runs = f"{unchecked[2].mean():,.0f}, {checked[2].mean():,.0f}"
        rows.append(
            [name, share(unchecked[1]), share(checked[1]), f"{checked[0].mean():.3f}", runs]
        )
    header = ["model", "wrong, unchecked", "wrong, checked", "said enough", "runs: without, with"]
    publish("evidence/studies.md", "run-checks", table(header, rows), studies == STUDIES)


if __name__ == "__main__":
    main()
