"""Where the warm-up of a long run is cut, and what is left after it.

The cut is where the output first crosses its later mean: a block form of the crossing rule of
Fishman (1973). A warm-up that the user gives is dropped earlier, by `RunData.drop_warmup`.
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
from runcontrol.stats.warmup import first_crossing


def warmup_cells(cells: Cells, c: Calibration, *, past_floor: bool) -> int:
    """How many cells the warm-up takes. (`cells.count` is the number of values in them.)

    Under the floor, which is the least length of a run, any cut must be statistically significant.
    Past it, a small cut needs no test.
    """
    if cells.count < c.warmup_blocks:
        return 0
    unchecked = c.longest_warmup / 2 if past_floor else 0.0
    return first_crossing(cells.means, c.warmup_blocks, unchecked, c.warmup_errors)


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
