"""Fits the margins of the guarded interval for a mean of runs, without and with a control.

The interval is worked out for all studies at once, since the engine would take most of the time.
Neither the models nor the seeds are those of the tables in docs/evidence/studies.md.
"""

import argparse
import itertools
import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from benchmarks.common import generator, publish, table
from runcontrol.core.calibration import DEFAULT

TUNING_SEED = 7
# The targets are those that so many runs would meet if the variance were known.
IDEAL_RUNS = (20, 50, 120)
LONGEST = 900
SELECTIONS, SKEW_MARGINS, UNEXPLAINED_RUNS = (0, 2, 4, 8), (1, 1.25, 1.5, 2), (0, 1, 2, 3, 4)
BATCH, BATCHES = 250, 40

# Each with its draw and its mean.
PLAIN = {
    "normal": (lambda rng, size: rng.normal(3, 1, size), 3),
    "Student, 5": (lambda rng, size: 4 + rng.standard_t(5, size), 4),
    "gamma, 3": (lambda rng, size: rng.gamma(3, 1, size), 3),
    "gamma, 0.5": (lambda rng, size: rng.gamma(0.5, 1, size), 0.5),
    "Weibull, 0.7": (lambda rng, size: rng.weibull(0.7, size), math.gamma(1 + 1 / 0.7)),
    "Pareto, 6": (lambda rng, size: rng.pareto(6, size), 0.2),
    "skewed down": (lambda rng, size: 8 - rng.gamma(2, 1, size), 6),
}
# Each with its control, a function of that, and the mean of the function.
CURVES = {
    "x², exponential": (stats.expon, np.square, 2),
    "min(x, 2), exponential": (stats.expon, lambda x: np.minimum(x, 2), 1 - math.exp(-2)),
    "exp(x/2), normal": (stats.norm, lambda x: np.exp(x / 2), math.exp(1 / 8)),
    "max(x, -1) + 2, normal": (stats.norm, lambda x: np.maximum(x, -1) + 2, 2.0833155),
    "max(x, 0), normal": (stats.norm, lambda x: np.maximum(x, 0), 1 / math.sqrt(2 * math.pi)),
}


class Moments(NamedTuple):
    """Each has a row for each study, and a column for each look."""

    mean: np.ndarray
    spread: np.ndarray
    skew: np.ndarray


def looks(step):
    """The numbers of runs at which a study is checked, which grow by about one in `step`."""
    counts = [DEFAULT.study_floor]
    while counts[-1] < LONGEST:
        counts.append(counts[-1] + 1 + counts[-1] // step)
    return np.array(counts[:-1])


def moments(values, counts):
    first, second, third = ((values**p).cumsum(axis=1)[:, counts - 1] / counts for p in (1, 2, 3))
    variance = second - first**2
    skew = (third - 3 * first * second + 2 * first**3) / variance**1.5
    return Moments(first, np.sqrt(variance * counts / (counts - 1)), skew)


def jackknifed(values, control, counts):
    """The moments of `pseudo_values` for one control with a mean of 0, and its t statistic."""
    found = []
    for count in counts:
        y, x = values[:, :count], control[:, :count]
        centred = x - _mean(x)
        squares = centred * centred
        weights = np.minimum(4 / (1 + squares / _mean(squares)), 1)
        weights /= count * _mean(weights)
        apart = x - count * _mean(weights * x)
        influences = weights * apart / (count * _mean(weights * apart * apart))
        slope = count * _mean(influences * y)
        residuals = y - count * _mean(weights * y) - slope * apart
        residuals /= 1 - weights - influences * apart
        pseudo = y - slope * x - influences * (count * _mean(x) - x) * residuals
        off, plain = pseudo - _mean(pseudo), y - _mean(y)
        variance = _mean(off * off)
        fit = _mean(centred * plain) ** 2 / (_mean(squares) * _mean(plain * plain))
        spread = np.sqrt(variance * count / (count - 1))
        skew = _mean(off * off * off) / np.maximum(variance**1.5, 1e-300)
        t = np.sqrt((count - 2) * fit / np.maximum(1 - fit, 1e-12))
        found.append([_mean(pseudo), spread, skew, t])
    *fitted, t = np.array(found)[..., 0].transpose(1, 2, 0)
    return Moments(*fitted), t


def _mean(table):
    return table.mean(axis=1, keepdims=True)


def arms(spread, skew, counts, selection=DEFAULT.selection, skew_margin=DEFAULT.skew_margin):
    t = special.stdtrit(counts - 1, 0.975)
    short = spread * (t * np.sqrt((1 + selection / counts) / counts))
    stretch = np.abs(skew) * (skew_margin * (2 * t * t + 1) / (6 * t * np.sqrt(counts)))
    long = short * (1 + stretch + 2 * stretch**2)
    return np.where(skew < 0, long, short), np.where(skew < 0, short, long)


def stopped(mean, down, up, counts, truth, tolerance):
    """The coverage and the mean runs, under that tolerance and under the like tightness."""
    width, studies = np.maximum(down, up), np.arange(len(mean))
    for allowed in (tolerance, tolerance * np.abs(mean / truth)):
        met = width < allowed
        met[:, -1] = True
        at = studies, met.argmax(axis=1)
        error = truth - mean[at]
        yield np.mean((-down[at] <= error) & (error <= up[at])), counts[at[1]].mean()


def corrected(plain, fit, t, counts, unexplained):
    """The mean and its arms, with the control wherever a study would use it."""
    explained = np.maximum(plain.spread**2 - fit.spread**2, 0)
    spread = np.sqrt(fit.spread**2 + unexplained * explained * (1 + plain.skew**2) / counts)
    ours, usual = arms(spread, fit.skew, counts), arms(plain.spread, plain.skew, counts)
    used = t > special.stdtrit(counts - 2, 1 - DEFAULT.shown_chance / 2)
    used &= np.maximum(*ours) < np.maximum(*usual)
    return np.where(used, fit.mean, plain.mean), *np.where(used, ours, usual)


def at_each_target(interval, counts, truth, spread):
    tolerances = 1.96 * spread / np.sqrt(IDEAL_RUNS)
    return [found for each in tolerances for found in stopped(*interval, counts, truth, each)]


def plain_trials(name, pairs, batches):
    """By pair of margins and by target, the coverage and the runs."""
    (draw, truth), counts, found = PLAIN[name], looks(100), []
    spread = draw(generator(f"spread of {name}", 0, TUNING_SEED), 10**6).std()
    for batch in range(batches):
        seen = moments(draw(generator(name, batch, TUNING_SEED), (BATCH, LONGEST)), counts)
        intervals = ((seen.mean, *arms(seen.spread, seen.skew, counts, *pair)) for pair in pairs)
        found.append([at_each_target(each, counts, truth, spread) for each in intervals])
    return np.mean(found, axis=0)


def controlled_trials(name, batches):
    """Likewise by the count of unexplained runs. The looks are fewer, since each takes a fit."""
    (law, curve, truth), counts, found = CURVES[name], looks(30), []
    many = law.rvs(size=10**6, random_state=generator(f"spread of {name}", 0, TUNING_SEED))
    left = np.std(curve(many) - np.polyfit(many, curve(many), 1)[0] * many)
    for batch in range(batches):
        x = law.rvs(size=(BATCH, LONGEST), random_state=generator(name, batch, TUNING_SEED))
        plain, (fit, t) = moments(curve(x), counts), jackknifed(curve(x), x - law.mean(), counts)
        intervals = (corrected(plain, fit, t, counts, runs) for runs in UNEXPLAINED_RUNS)
        found.append([at_each_target(each, counts, truth, left) for each in intervals])
    return np.mean(found, axis=0)


def figures(by_model):
    """For each trial, the lowest and the mean coverage, and the runs over the first trial's."""
    coverage, runs = np.transpose(by_model, (3, 1, 0, 2))
    over_first = (runs / runs[0]).mean(axis=(1, 2))
    return np.column_stack((coverage.min(axis=(1, 2)), coverage.mean(axis=(1, 2)), over_first))


def as_table(first, trials, found):
    rows = [
        [trial, f"{lowest:.3f}", f"{mean:.3f}", f"{runs:.2f}"]
        for trial, (lowest, mean, runs) in zip(trials, found, strict=True)
    ]
    return table([first, "lowest coverage", "mean coverage", "runs"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, default=BATCHES, help="another number only prints")
    batches = parser.parse_args().batches
    write = partial(publish, "evidence/study-guards.md", write=batches == BATCHES)
    pairs = list(itertools.product(SELECTIONS, SKEW_MARGINS))
    found = figures([plain_trials(name, pairs, batches) for name in PLAIN])
    enough = found[:, 0] >= found[pairs.index((DEFAULT.selection, DEFAULT.skew_margin)), 0]
    selection, margin = pairs[np.argmin(np.where(enough, found[:, 2], np.inf))]
    text = as_table("`selection`, `skew_margin`", [f"{a}, {b}" for a, b in pairs], found)
    best = (
        f"The cheapest pair that keeps the defaults' lowest coverage is {selection} and {margin}."
    )
    write("margins", f"{text}\n\n{best}")
    found = figures([controlled_trials(name, max(batches // 4, 1)) for name in CURVES])
    write("unexplained", as_table("unexplained runs", UNEXPLAINED_RUNS, found))


if __name__ == "__main__":
    main()
