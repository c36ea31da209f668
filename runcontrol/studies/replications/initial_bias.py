"""Series that still rise or fall after their warm-up. More runs do not average that out."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from runcontrol.stats.trend import NOISE_DEGREES
from runcontrol.studies.replications.output import ResultTable


class Trend(NamedTuple):
    """The average trend of some runs, and the `chance` of so clear a one in steady series."""

    size: float
    chance: float


def trend_in(name: str, table: ResultTable, base: ResultTable | None) -> Trend | None:
    """That of a measure; or of its difference from a `base`, in which a common trend cancels.

    It is a t-test on each run's `trend_of`, which needs no model of the memory within a run.
    """
    trends = _by_run(name, table)
    if base:
        others = _by_run(name, base)
        trends = {run: trend - others[run] for run, trend in trends.items() if run in others}
    values = np.array([trend for run, trend in trends.items() if run < table.runs])
    if len(values) < 2:
        return None
    size = float(values.mean())
    rounding = 1e-12 * _level(name, table)
    error = max(float(values.std(ddof=1)) / math.sqrt(len(values)), rounding)
    if not error:
        return None
    chance = 2 * float(special.stdtr(len(values) - 1, -abs(size) / error))
    noise = np.array(table.trend_noise.get(name, ())[: table.runs])
    if base or len(noise) != len(values) or not np.isfinite(noise).all():
        return Trend(size, chance)
    # A few runs say little of their spread, so what each shows of its own noise is pooled with it.
    degrees = len(values) - 1 + NOISE_DEGREES * len(values)
    variance = (float(np.sum((values - size) ** 2)) + NOISE_DEGREES * float(noise.sum())) / degrees
    error = max(math.sqrt(variance / len(values)), rounding)
    pooled = 2 * float(special.stdtr(degrees, -abs(size) / error))
    return Trend(size, 2 * min(chance, pooled))


def _by_run(name: str, table: ResultTable) -> dict[int, float]:
    """Each run's trend. That of a ratio comes from those of its two parts, by the delta method."""
    parts = (table.settings.ratios or {}).get(name)
    if parts is None:
        return table.trends.get(name, {})
    over, under = (table.trends.get(part, {}) for part in parts)
    top, bottom = map(table.spread, parts)
    if not bottom.totals.sum():
        return {}
    ratio, divisor = top.totals.sum() / bottom.totals.sum(), bottom.totals.mean()
    trends = {}
    for run in sorted({*over, *under} & set(range(table.runs))):
        # A trend is that of a mean, so a sum moves by as many times that as it has parts.
        above, below = over.get(run, 0) * top.weights[run], under.get(run, 0) * bottom.weights[run]
        trends[run] = float((above - ratio * below) / divisor)
    return trends


def _level(name: str, table: ResultTable) -> float:
    """The size of a measure or a ratio, against which a trend may be mere rounding."""
    parts = (table.settings.ratios or {}).get(name)
    if parts is None:
        return float(np.abs(table.values(name)).max(initial=0))
    top, bottom = (float(np.abs(table.spread(part).totals).sum()) for part in parts)
    return top / bottom
