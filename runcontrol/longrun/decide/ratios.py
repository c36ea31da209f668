"""The interval for a ratio of sums R = Σy / Σx over a long run.

By the delta method (Cochran, 1977), it is that of the mean of the series R + (y − R·x) / x̄.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from runcontrol.core.report import Failure
from runcontrol.core.verdict import ConfidenceInterval
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.ratio_sums import RatioCells, Unpaired
from runcontrol.longrun.decide.diagnosis import diagnose, warmup_of
from runcontrol.longrun.decide.mean import in_cycles, mean_interval
from runcontrol.longrun.decide.output_series import OutputSeries
from runcontrol.longrun.decide.standard_error import StandardError
from runcontrol.longrun.decide.truncation import truncate
from runcontrol.stats.arrays import Floats
from runcontrol.tools.checks import MAX_VALUE


def ratio_interval(
    ratio: RatioCells, unpaired: Unpaired | None, numerators: OutputSeries
) -> ConfidenceInterval:
    """The series of the `numerators` gives the goal, the floor and the controls."""
    c = numerators.calibration
    if not ratio.above.count:
        return ConfidenceInterval(needed=numerators.floor)
    found = ratio_series(ratio, numerators)
    if found is None:
        return ConfidenceInterval(failures=(Failure("denominator", 1, c.denominator_arm),))
    series, skip = found
    interval = mean_interval(diagnose(series, skip))
    if interval.trusted:
        interval = _with_known_denominator(interval, ratio, skip, series)
    if interval.trusted and unpaired:
        interval = _with_few_unpaired(interval, ratio, unpaired, c.unpaired_shift)
    return replace(in_cycles(interval, numerators.density), bounds=_bounds(ratio))


def ratio_series(ratio: RatioCells, numerators: OutputSeries) -> tuple[OutputSeries, int] | None:
    """The series whose mean is the ratio, if there is one, and the cells of its warm-up."""
    cells = linearised(ratio, 0)
    skip = warmup_of(numerators, cells) if cells else 0
    cells = linearised(ratio, skip) if skip else cells
    if cells is None:
        return None
    series = numerators.of_observations(cells, numerators.goal)
    return replace(series, levels=_in_each_cell(ratio, skip)), skip


def linearised(ratio: RatioCells, skip: int) -> Cells | None:
    """The series of the delta method, about the ratio past `skip` cells, if there is one."""
    y, x, d = ratio.parts
    scale = truncate(x, skip).mean
    if not scale:
        return None
    r = truncate(y, skip).mean / scale

    def means(above: Any, below: Any) -> Any:
        return r + (above - r * below) / scale

    def squares(above: Any, below: Any, gaps: Any) -> Any:
        terms = np.array([(1 - r) * above, r * (r - 1) * below, r * gaps])
        total = terms.sum(axis=0)
        # Where y is in proportion to x, only rounding is left.
        return total * (total > 1e-12 * np.abs(terms).sum(axis=0)) / scale / scale

    with np.errstate(all="ignore"):
        sums = float(squares(y.partial[2], x.partial[2], d.partial[2]))
        cells = Cells(
            y.width,
            means(y.means, x.means),
            squares(y.squares, x.squares, d.squares),
            (y.partial[0], means(y.partial[1], x.partial[1]), sums),
            means(y.loose, x.loose),
        )
        largest = np.abs(np.concatenate((cells.means, cells.loose, cells.squares**0.5))).max()
    return cells if largest < MAX_VALUE else None


def _with_known_denominator(
    interval: ConfidenceInterval, ratio: RatioCells, skip: int, series: OutputSeries
) -> ConfidenceInterval:
    """The delta method needs the error of the denominators' mean to be a small share of it."""
    c, kept = series.calibration, truncate(ratio.below, skip)
    if kept.spread <= 1e-9 * abs(kept.mean):
        return interval
    arms = StandardError.of(kept.variance_estimates(c), c).arms(series.goal.confidence)
    arm = min(min(arms) * kept.spread / abs(kept.mean), 1e9)
    if arm <= c.denominator_arm:
        return interval
    needed = series.count * (arm / c.denominator_arm) ** 2
    return interval.distrusted(Failure("denominator", arm, c.denominator_arm), needed)


def _with_few_unpaired(
    interval: ConfidenceInterval, ratio: RatioCells, unpaired: Unpaired, most_arms: float
) -> ConfidenceInterval:
    """A ratio is not trusted while the values that wait for a partner could move it far."""
    if interval.value is None or not (unpaired.above or unpaired.below):
        return interval
    total = abs(truncate(ratio.below, 0).mean) * ratio.below.count
    shift = abs(float(np.sum(unpaired.above) - interval.value * np.sum(unpaired.below))) / total
    limit = most_arms * (interval.half_width or 0.0)
    return interval if shift <= limit else interval.distrusted(Failure("pairs", shift, limit), None)


def _in_each_cell(ratio: RatioCells, skip: int) -> Floats:
    """The ratio within each cell that has one."""
    above, below = ratio.above.means[skip:], ratio.below.means[skip:]
    with np.errstate(all="ignore"):
        ratios: Floats = above / below
    return ratios[np.isfinite(ratios)]


def _bounds(ratio: RatioCells) -> tuple[float, float]:
    """A ratio of amounts is not negative, and a part of a whole is no more than 1."""
    if min(ratio.above.means.min(), ratio.below.means.min()) < 0:
        return -np.inf, np.inf
    return 0.0, 1.0 if ratio.gaps.means.max() <= 0 else np.inf
