"""Where the warm-up of a long run is cut, and what is left after it.

A large start lasts until the output first crosses its later mean: a block form of the crossing rule
of Fishman (1973). A slight one shows as a change point. A warm-up that the user gives is dropped
earlier, by `RunData.drop_warmup`.
"""

import math
from typing import NamedTuple

from runcontrol.core.calibration import Calibration
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.decide.standard_error import (
    VarianceEstimates,
    estimate_variance_with_waves,
)
from runcontrol.stats.arrays import Floats
from runcontrol.stats.warmup import fading_start, first_crossing, starts_apart


def crossing_cells(cells: Cells, c: Calibration, *, past_floor: bool) -> int:
    """How many cells come before the output crosses its later mean, if that is for a warm-up.

    The wait for a first rare event is none, and nor is a long calm spell. So they must clearly
    differ from the rest, unless they are few and the run is past its floor, or least length.
    """
    if cells.count < c.warmup_blocks:
        return 0
    means = cells.means
    crossing = first_crossing(means, c.warmup_blocks)
    few = past_floor and crossing <= c.longest_warmup / 2 * len(means)
    return crossing if few or starts_apart(means, crossing, c.clear_bias) else 0


def warmup_cells(cells: Cells, c: Calibration, *, past_floor: bool) -> int:
    """How many cells to cut.

    A start still biases the whole mean when it has ceased to show, so a clear one is cut further.
    That alone never makes the cut so long that the output is taken not to settle.
    """
    if cells.count < c.warmup_blocks:
        return 0
    means, crossing = cells.means, crossing_cells(cells, c, past_floor=past_floor)
    reach = min(c.bias_reach * clear_start(means, crossing, c), c.unsettled_warmup * len(means))
    return max(crossing, int(reach))


def clear_start(means: Floats, crossing: int, c: Calibration) -> int:
    """The later of the `crossing` and the change point that is clear, in cells; 0 if neither is."""
    latest_first = sorted({crossing, fading_start(means)}, reverse=True)
    return next((end for end in latest_first if starts_apart(means, end, c.clear_bias)), 0)


class TruncatedSeries(NamedTuple):
    """The `size` values past the `cut`, with their `mean` and their standard deviation, `spread`.

    `deviations` are the means of their whole cells, of `width` values, less the mean of those.
    `ragged` is how far the values after the last whole cell move the mean.
    """

    cut: int
    size: int
    mean: float
    spread: float
    width: int
    deviations: Floats
    ragged: float

    def variance_estimates(self, c: Calibration) -> VarianceEstimates:
        deviations = self.deviations / self.spread
        return estimate_variance_with_waves(deviations, self.width, self.size, c)


def truncate(cells: Cells, skip: int, tail: tuple[float, float] = (0.0, 0.0)) -> TruncatedSeries:
    """All but the first `skip` cells. A level or a rate adds its unfinished last slice of time."""
    tail_weight, tail_mean = tail
    means = cells.means[skip:]
    centre = float(means.sum()) / len(means)
    deviations = means - centre
    rest, rest_mean, rest_squares = cells.rest()
    count = len(means) * cells.width + rest
    gap = rest_mean - centre
    mean = centre + (rest * gap + tail_weight * (tail_mean - centre)) / (count + tail_weight)
    squares = float(cells.squares[skip:].sum()) + cells.width * float(deviations @ deviations)
    spread = math.sqrt((squares + rest_squares + rest * gap * gap) / count)
    return TruncatedSeries(
        skip * cells.width, count, mean, spread, cells.width, deviations, mean - centre
    )
