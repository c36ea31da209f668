"""Statistics of the order of rows, each taken within a run and a product."""

import math

import numpy as np
import polars as pl

from runcontrol.files.formats.blocks import LINE
from runcontrol.files.table import PRODUCT, RUN, TIME, VALUE
from runcontrol.stats.arrays import Floats

SAMPLE = 100_000
_SHORTEST_RUN, _FEW_ROWS = 4, 20
_MOST_SUSPECTS = 10
# Seconds since 1970, from 2001 on. No model's own clock starts so late.
_WALL_CLOCK = 1e9


def series_keys(rows: pl.DataFrame) -> list[str]:
    return [name for name in (RUN, PRODUCT) if name in rows.columns]


def per_series(rows: pl.DataFrame, expression: pl.Expr) -> pl.Series:
    """Evaluate an expression separately for each run and product."""
    keys = series_keys(rows)
    return rows.select(expression.over(keys) if keys else expression).to_series()


def is_wall_clock(first: float) -> bool:
    return first > _WALL_CLOCK


def in_order(rows: pl.DataFrame) -> bool:
    if rows[TIME].is_sorted():
        return True
    falls = pl.col(TIME) < pl.col(TIME).shift()
    return not any(per_series(part, falls).any() for part in (rows.head(SAMPLE), rows))


def moves(rows: pl.DataFrame) -> bool:
    """Whether the time changes within any run and product."""
    steps = pl.col(TIME) != pl.col(TIME).shift()
    return any(per_series(part, steps).any() for part in (rows.head(SAMPLE), rows))


def earliest(rows: pl.DataFrame) -> pl.DataFrame:
    """The first rows in order of time, without sorting them all."""
    step = len(rows) // SAMPLE + 1
    limit = rows[TIME].gather_every(step).quantile(min(2 / step, 1.0), "higher")
    return (rows if step == 1 else rows.filter(pl.col(TIME) <= limit)).sort(TIME, LINE).head(SAMPLE)


def noise_level(rows: pl.DataFrame) -> float:
    """A correlation that this many independent rows almost never reach: four standard errors."""
    return 4 / math.sqrt(min(max(len(rows), 1), SAMPLE))


def autocorrelation(rows: pl.DataFrame) -> float:
    """The correlation of each value with the one before it."""
    return _correlation(rows.head(SAMPLE).drop_nulls(VALUE), pl.col(VALUE), pl.col(VALUE).shift())


def rank_correlation(rows: pl.DataFrame, one: str, other: str) -> float:
    """The correlation of the ranks of two columns."""
    some = rows.gather_every(len(rows) // SAMPLE + 1).drop_nulls([one, other])
    return _correlation(some, pl.col(one).rank(), pl.col(other).rank())


def _correlation(rows: pl.DataFrame, one: pl.Expr, other: pl.Expr) -> float:
    # Scaled, since the squares of large values overflow.
    x, y = (per_series(rows, e - e.mean()).fill_null(0).to_numpy() for e in (one, other))
    if not (x.any() and y.any()):
        return 0.0
    x, y = x / np.abs(x).max(), y / np.abs(y).max()
    return float(x @ y / math.sqrt((x @ x) * (y @ y)))


def is_uniform(times: pl.Series) -> bool:
    """Whether the values fill their range evenly, as moments do and counts and durations don't.

    The test is on the largest gap between their quantiles and those of a uniform distribution.
    """
    some = np.sort(times.gather_every(len(times) // SAMPLE + 1).to_numpy())
    _, ties = np.unique(some, return_counts=True)
    gap = np.abs((some - some[0]) / (some[-1] - some[0] or 1) - np.linspace(0, 1, len(some))).max()
    return bool(len(ties) > 9 and gap < 0.05 + 1 / len(ties) + 1.4 / math.sqrt(len(some)))


def rises(times: Floats) -> bool:
    """Whether it mostly goes up, over short steps or long: rows may be a little out of order."""
    times = times[:SAMPLE]
    lags = [lag for lag in (1, 3, 10, 30, 100, 1000) if lag == 1 or 10 * lag <= len(times)]
    steps = (times[lag:] - times[:-lag] for lag in lags)
    return any(int(np.sum(step > 0)) >= max(3 * int(np.sum(step < 0)), 1) for step in steps)


def find_restart(rows: pl.DataFrame) -> int | None:
    """The line at which a clock goes back to its start, and then runs over the same time again."""
    if rows[TIME].is_sorted():
        return None
    times, keys = pl.col(TIME), series_keys(rows)
    falls = per_series(rows, times.shift() - times).alias("fall")
    suspects = rows.with_columns(falls).filter(pl.col("fall") > 2 * (times - times.min()))
    chosen = [suspects.head(_MOST_SUSPECTS), suspects.top_k(_MOST_SUSPECTS, by="fall")]
    for row in pl.concat(chosen).unique(LINE).sort(LINE).iter_rows(named=True):
        own = rows.filter(True, *(pl.col(key).eq_missing(row[key]) for key in keys))
        index = int(own[LINE].search_sorted(row[LINE], "left"))
        # If rows come entity by entity, the clock often falls this far, and not only to its start.
        half = row["fall"] / 2
        usual = (falls > half).sum() > 2 * (suspects["fall"] > half).sum()
        if not usual and _runs_again(*np.split(own[TIME].to_numpy(), [index])):
            return int(row[LINE])
    return None


def _runs_again(before: Floats, after: Floats) -> bool:
    """Whether the times on both sides of a fall rise through the same stretch."""
    size = min(len(before), len(after))
    # Threads that start together fall back too, but they have not risen before.
    if size < _SHORTEST_RUN or not (rises(before[-size:]) and rises(after[:size])):
        return False
    # A few rows can rise by chance, so they must span the time, and the rest must rise too.
    if len(before) < _FEW_ROWS and (np.ptp(before) < np.ptp(after) / 4 or not rises(after)):
        return False
    # A few stray rows, or two halves swapped, do not fill the same stretch of time twice.
    shared = min(np.sum(before < np.median(after)), np.sum(after < np.median(before)))
    return bool(shared >= max(size / 4, min(10, len(before) / 3)))
