"""Runs that stop on one percentile or one share, and the true values to judge them by."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.common import generator
from benchmarks.lines.compiled import stretches
from benchmarks.lines.family import streams
from benchmarks.lines.sights import failing
from benchmarks.lines.truths import named
from benchmarks.processes import ALL, take
from runcontrol import OutputAnalyzer

CAP = 5_000_000
_TRUTH_LENGTH, _TRUTH_WARMUP = 20_000_000, 100_000


class Question(NamedTuple):
    """The percentile at `rank`; or with a `tolerance`, the share up to that true percentile."""

    rank: float
    tolerance: float | None = None

    @property
    def label(self):
        percent = f"{100 * self.rank:g}"
        return f"{percent}% ± {100 * self.tolerance:g}" if self.tolerance else f"p{percent}"


class Truth(NamedTuple):
    quantile: float
    share: float


def mm1_quantile(load, fixed=0.0):
    return lambda p: fixed + max(load / (1 - load) * np.log(load / (1 - p)), 0)


_AR = stats.norm(5, (1 - 0.9**2) ** -0.5).ppf
EXACT = {
    "exponential": stats.expon.ppf,
    "lognormal": stats.lognorm(1.25).ppf,
    "ar-0.9": _AR,
    "outlier": _AR,
    "ar-0.995": stats.norm(100, (1 - 0.995**2) ** -0.5).ppf,
    "two-scale": stats.exponnorm((1 - 0.98**2) ** 0.5 / 0.05, 1, 0.05 / (1 - 0.98**2) ** 0.5).ppf,
    "mm1-0.5": mm1_quantile(0.5),
    "mm1-0.8": mm1_quantile(0.8),
    "mm1-0.9": mm1_quantile(0.9),
    "backlog": mm1_quantile(0.8),
    "cycle-time": mm1_quantile(0.8, 20),
}


def chunks(name, run):
    """Output, and for a line how often each of its stations has failed meanwhile."""
    if name in ALL:
        return ((values, {}) for values in ALL[name].source(generator(f"service {name}", run)))
    line = named(name)
    return (
        (s.values, {place: np.count_nonzero(s.places == place) for place in failing(line)})
        for s in stretches(line, streams(f"service {name}", run), 2048)
    )


def truths(name, questions):
    """Each question's percentile and the share up to it: from theory, or one very long run."""
    ranks = [question.rank for question in questions]
    if name in EXACT:
        return [Truth(float(EXACT[name](rank)), rank) for rank in ranks]
    values = take(lambda _: (v for v, _ in chunks(name, 10**6)), None, _TRUTH_LENGTH)
    values = values[_TRUTH_WARMUP:]
    quantiles = np.quantile(values, ranks, method="inverted_cdf").tolist()
    return [Truth(quantile, float(np.mean(values <= quantile))) for quantile in quantiles]


def _analyzer(question, quantile, tightness, events):
    if question.tolerance:
        asked = {"within": [quantile], "tolerance": question.tolerance}
    else:
        asked = {"percentiles": [100 * question.rank], "tightness": tightness}
    (row,) = OutputAnalyzer(**asked).settings.rows("x")
    return OutputAnalyzer([row.name], events=events or None, **asked), row.name


def one_run(name, tightness, questions, known, run):
    """For each question, on the same output: whether it was covered, its length, if it ended."""
    events = [] if name in ALL else failing(named(name))
    each = [
        _analyzer(q, t.quantile, tightness, events) for q, t in zip(questions, known, strict=True)
    ]
    length = 0
    for values, failures in chunks(name, run):
        if length >= CAP or not (going := [a for a, _ in each if not a.done]):
            break
        length += len(values)
        for analyzer in going:
            analyzer.observe_many("x", values)
            for place, count in failures.items():
                analyzer.observe_event(place, count)
    return [_judged(*pair, truth) for pair, truth in zip(each, known, strict=True)]


def _judged(analyzer, row, truth):
    e = analyzer.report()[row]
    value = truth.share if e.statistic == "share" else truth.quantile
    return e.low is not None and e.low <= value <= e.high, e.observations, analyzer.done
