"""One run of a known process under a rule, through the public API."""

from typing import NamedTuple

from benchmarks.common import generator
from benchmarks.processes import ALL
from runcontrol import OutputAnalyzer, Status

CAP = 5_000_000


class Trial(NamedTuple):
    stopped: bool
    covered: bool
    length: int
    status: Status


def holds(estimate, truth):
    return estimate.low is not None and truth is not None and estimate.low <= truth <= estimate.high


def trial(name, settings, cap, seed, run):
    """Feed a process until the analyzer stops or `cap` observations are in."""
    process = ALL[name]
    analyzer = OutputAnalyzer(**{"tightness": process.tightness, **settings})
    left = cap
    for chunk in process.source(generator(name, run, seed)):
        if analyzer.observe_many(name, chunk[:left]) or (left := left - len(chunk)) <= 0:
            break
    estimate = analyzer.report()[name]
    return Trial(
        analyzer.done, holds(estimate, process.mean), estimate.observations, estimate.status
    )
