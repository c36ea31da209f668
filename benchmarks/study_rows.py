"""Coverage of percentiles, shares and ratios in studies, for the docs."""

import argparse
import math
import re
import time
from functools import partial

import numpy as np
from scipy import optimize, stats

from benchmarks.common import REPORT_SEED, generator, publish, share, table
from benchmarks.trials import holds
from runcontrol import compare, replicate

STUDIES = 1000


def waits(rng, load=0.8, parts=(500, 1500)):
    """M/M/1 waits from a steady start, in a run of any length within `parts`."""
    count = rng.integers(*parts)
    busy, first = rng.random() < load, rng.exponential(load / (1 - load))
    steps = load * rng.exponential(1, count) - rng.exponential(1, count)
    steps[0] = busy * first
    walk = steps.cumsum()
    return walk - np.minimum(np.minimum.accumulate(walk), 0)


def wait_percentile(percent, load=0.8):
    return max(load / (1 - load) * math.log(load / (1 - percent / 100)), 0.0)


def wait_share(limit, load=0.8):
    return 1 - load * math.exp(-limit * (1 - load) / load)


def days(rng):
    """One day in five has 200 parts with a mean of 3, and the others 20 with a mean of 1."""
    return rng.exponential(3, 200) if rng.random() < 0.2 else rng.exponential(1, 20)


def days_share(limit):
    return 1 - (40 * math.exp(-limit / 3) + 16 * math.exp(-limit)) / 56


def days_percentile(percent):
    return optimize.brentq(lambda limit: days_share(limit) - percent / 100, 0, 100)


def stock(rng, held=2.0):
    demanded = rng.exponential(1)
    return {"filled": min(demanded, held), "demanded": demanded}


def orders(rng):
    """Two runs in three have no order, and an order costs its size times a gamma of mean 2."""
    size = rng.lognormal(0, 0.75) * (rng.random() < 1 / 3)
    return {"filled": size * rng.gamma(4, 0.5), "demanded": size}


def gap(rng):
    return rng.normal(10, 1) + 20 * (rng.random() < 0.11)


def percentile(percent, **target):
    return f"value p{percent}", {"percentiles": [percent], **target}


def within(limit, **target):
    return f"value <= {limit}", {"within": [limit], **target}


def ratio(**target):
    return "ratio", {"ratios": {"ratio": ("filled", "demanded")}, **target}


# Each with its model, its row and settings, and the true value.
SINGLE = {
    "exponential: p50 ± 25%": (
        lambda r: r.exponential(),
        percentile(50, tightness=0.25),
        math.log(2),
    ),
    "lognormal: p90 ± 35%": (
        lambda r: r.lognormal(),
        percentile(90, tightness=0.35),
        math.exp(stats.norm.ppf(0.9)),
    ),
    "Poisson(3): p80 ± 5%, beside a step at 81.5%": (
        lambda r: r.poisson(3),
        percentile(80, budget=400),
        4,
    ),
    "11% of runs are 20 longer: p90 ± 10%": (
        gap,
        percentile(90, tightness=0.1, budget=400),
        30 + stats.norm.ppf(0.01 / 0.11),
    ),
    "exponential: share ≤ 3, ± 0.05": (
        lambda r: r.exponential(),
        within(3, tolerance=0.05),
        1 - math.exp(-3),
    ),
    "waits: p50 ± 15%": (waits, percentile(50, tightness=0.15), wait_percentile(50)),
    "waits: p90 ± 15%": (waits, percentile(90, tightness=0.15), wait_percentile(90)),
    "waits: p95 ± 15%": (waits, percentile(95, tightness=0.15), wait_percentile(95)),
    "waits: p99 ± 25%": (waits, percentile(99, tightness=0.25), wait_percentile(99)),
    "waits: p95, `runs=30`": (waits, percentile(95, runs=30), wait_percentile(95)),
    "waits at load 0.5, half of them 0: p55 ± 0.03": (
        partial(waits, load=0.5),
        percentile(55, tolerance=0.03),
        wait_percentile(55, 0.5),
    ),
    "waits: share ≤ 10, ± 5%": (waits, within(10), wait_share(10)),
    "waits: share ≤ 25, ± 0.02": (waits, within(25, tolerance=0.02), wait_share(25)),
    "long, slow days: p90 ± 10%": (days, percentile(90, tightness=0.1), days_percentile(90)),
    "long, slow days: share ≤ 4, ± 5%": (days, within(4), days_share(4)),
    "fill rate ± 10%": (stock, ratio(tightness=0.1), 1 - math.exp(-2)),
    "cost per unit, most runs empty, ± 20%": (orders, ratio(tightness=0.2), 2),
}
# Each with the baseline and the other scenario.
PAIRS = {
    "normal, and the same with noise added: p75": (
        lambda r: r.normal(10),
        lambda r: r.normal(10) + r.normal(0, 0.3),
        percentile(75, tolerance=0.25),
        (math.hypot(1, 0.3) - 1) * stats.norm.ppf(0.75),
    ),
    "waits at loads 0.8 and 0.75: p95": (
        waits,
        partial(waits, load=0.75),
        percentile(95, tightness=0.15),
        wait_percentile(95, 0.75) - wait_percentile(95),
    ),
    "the same: share ≤ 10": (
        waits,
        partial(waits, load=0.75),
        within(10),
        wait_share(10, 0.75) - wait_share(10),
    ),
    "fill rate with a stock of 2 and 2.5": (
        stock,
        partial(stock, held=2.5),
        ratio(),
        math.exp(-2) - math.exp(-2.5),
    ),
}


def measured(study, asked, truth, name, options, prefix=""):
    """Among studies that gave an interval, whether they converged or not."""
    (row, settings), began = asked, time.process_time()
    seeds = (int(generator(name, n, options.seed).integers(2**40)) for n in range(options.studies))
    reports = [study(seed=seed, importance=[row], progress=False, **settings) for seed in seeds]
    hits = [holds(r[prefix + row], truth) for r in reports if r[prefix + row].low is not None]
    figures = [name, share(hits), f"{np.mean([r.length for r in reports]):,.0f}", f"{len(hits):,}"]
    print(*figures, f"{time.process_time() - began:.0f} s", sep=" | ", flush=True)
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=STUDIES, help="another number only prints")
    parser.add_argument("--seed", type=int, default=REPORT_SEED, help="another seed only prints")
    parser.add_argument("--only", default="", help="words in the names of the rows to print")
    options = parser.parse_args()
    write = (options.studies, options.seed, options.only) == (STUDIES, REPORT_SEED, "")
    header = ["coverage", "runs", "studies with an interval"]
    rows = [
        measured(partial(replicate, model), *rest, name, options)
        for name, (model, *rest) in SINGLE.items()
        if re.search(options.only, name)
    ]
    publish("evidence/studies.md", "rows", table(["result: row", *header], rows), write)
    rows = [
        measured(partial(compare, {"a": a, "b": b}), *rest, name, options, "b - a: ")
        for name, (a, b, *rest) in PAIRS.items()
        if re.search(options.only, name)
    ]
    publish("evidence/comparing.md", "rows", table(["scenarios: row", *header], rows), write)


if __name__ == "__main__":
    main()
