"""The tests that a series must pass before any interval on it is trusted.

Each guard gives nothing if it is passed. Otherwise it gives its failure, and roughly the factor
by which the run must grow to pass it.
"""

import math
from collections.abc import Callable

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.core.report import Failure
from runcontrol.longrun.decide.output_series import OutputSeries
from runcontrol.longrun.decide.standard_error import StandardError
from runcontrol.longrun.decide.truncation import TruncatedSeries
from runcontrol.stats.arrays import in_rows

GuardResult = tuple[Failure, float] | None


def floor(series: OutputSeries, kept: TruncatedSeries, error: StandardError) -> GuardResult:
    """A short run shows neither slow components nor rare values."""
    if series.count >= series.floor:
        return None
    return Failure("floor", series.count, series.floor), series.floor / series.count


def warmup(series: OutputSeries, kept: TruncatedSeries, error: StandardError) -> GuardResult:
    """A long warm-up means a long memory."""
    share, longest = series.warmup_share(kept.cut), series.calibration.longest_warmup
    return (Failure("warm-up", share, longest), share / longest) if share > longest else None


def memory(series: OutputSeries, kept: TruncatedSeries, error: StandardError) -> GuardResult:
    """The run must far outlast the memory of its output, or the variance is a poor estimate."""
    c, spans = series.calibration, series.calibration.fewest_spans
    growth = spans / error.spans
    short_run = c.short_run / series.density
    if series.count < short_run:
        # So early, a calm spell of a bad queue looks just like a good queue. Only output with next
        # to no memory may stop.
        spans = c.independent_spans
        growth = max(growth, min(spans / error.spans, short_run / series.count))
    return (Failure("memory", error.spans, spans), growth) if error.spans < spans else None


def variety(series: OutputSeries, kept: TruncatedSeries, error: StandardError) -> GuardResult:
    """Output that mostly has one value must have left it often, since exceptions cluster."""
    c = series.calibration
    patience = c.sparse_run / series.density / kept.size
    levels = kept.deviations if series.levels is None else series.levels
    if patience <= 1 or not len(levels):
        return None
    middle = len(levels) // 2
    usual = np.partition(levels, middle)[middle]
    odd = np.abs(levels - usual) > 1e-6 * kept.spread
    blocks = in_rows(odd.astype(float), max(len(odd) // c.probes, 1))
    episodes = int(np.count_nonzero(blocks.any(axis=1)))
    # A strict pattern cancels within every cell, and has no usual value. A first exception that
    # has come after the last whole cell leaves them alike too, but is all of the spread.
    pattern = not odd.any() and kept.spread > 2 * abs(kept.ragged) * math.sqrt(kept.size)
    if episodes >= c.fewest_episodes or pattern:
        return None
    growth = min(c.fewest_episodes / max(episodes, 1), patience)
    return Failure("variety", episodes, c.fewest_episodes), growth


GUARDS: list[Callable[[OutputSeries, TruncatedSeries, StandardError], GuardResult]] = [
    floor,
    warmup,
    memory,
    variety,
]


def drifts(series: OutputSeries, kept: TruncatedSeries, error: StandardError) -> bool:
    """Whether the output shows no steady level at all."""
    c, count = series.calibration, series.count
    mostly_warmup = kept.cut > c.unsettled_warmup * count
    return count >= series.floor and (mostly_warmup or error.spans < drift_spans(count, c))


def drift_spans(count: int, c: Calibration) -> float:
    """How often a run of so many values must outlast its memory, to count as settling.

    That figure grows as the run does for a slow process, and stays near 7 for a random walk. The
    bar between them grows as the square root.
    """
    return min(c.drift_spans * math.sqrt(count / c.floor), c.fewest_spans)
