import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.processes import ALL, take
from runcontrol import OutputAnalyzer

ROOT = Path(__file__).parent.parent
CASES = Path(__file__).parent / "cases"
RULES = ["guarded", "classic"]


def series(name, length, seed=0):
    """Output of a process whose mean is known."""
    return take(ALL[name].source, np.random.default_rng(seed), length)


def fed(values, **settings):
    analyzer = OutputAnalyzer(**settings)
    analyzer.observe_many("a", values)
    return analyzer


def means(report):
    return {e.name: e.mean for e in report.estimates}


def jam(analyzer, *_):
    analyzer.observe_event("jam")


def beside(constant):
    return lambda rng: {"wait": rng.normal(10), "servers": constant}


def noisy(rng, mean, sd=1.0):
    """Its own noise, in spite of the common random numbers."""
    return mean + sd * rng.normal(size=int(7 * abs(mean)) % 13 + 1)[-1]


def around(*means, sd=1.0):
    return {f"s{n}": partial(noisy, mean=mean, sd=sd) for n, mean in enumerate(means)}


def shifted(by):
    return lambda rng: {"cost": rng.exponential(10) + by * rng.exponential(), "count": 3}


def naming(*facts):
    """A pattern for a message that has each fact as a whole word or number, in any order."""
    each = (rf"(?=.*(?<![\w.]){re.escape(str(fact))}(?!\w|[.,]\d))" for fact in facts)
    return r"(?s)\A" + "".join(each)


def names(message, *facts):
    return bool(re.match(naming(*facts), message))


def assert_covers(hits, level):
    """Fails if so few hits would come once in a thousand times at the promised level."""
    hits = list(hits)
    test = stats.binomtest(int(sum(hits)), len(hits), level, alternative="less")
    assert test.pvalue > 0.001, f"{sum(hits)} of {len(hits)} at a level of {level}"


def assert_share(hits, share):
    """The two-sided form of `assert_covers`."""
    hits = list(hits)
    test = stats.binomtest(int(sum(hits)), len(hits), share)
    assert test.pvalue > 0.001, f"{sum(hits)} of {len(hits)}, expected a share of {share}"


def assert_mean(values, truth):
    """Fails if the mean of independent values is over four standard errors from the truth."""
    assert abs(np.mean(values) - truth) < 4 * stats.sem(values), (np.mean(values), truth)


def command(*arguments, **options):
    """Run `runcontrol` in a process of its own."""
    return subprocess.run(
        [sys.executable, "-m", "runcontrol", *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        timeout=120,
        **options,
    )
