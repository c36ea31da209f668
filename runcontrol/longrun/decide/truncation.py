"""The part of a series past its warm-up, and what can be read off it."""

import math
from typing import NamedTuple

import numpy as np

from runcontrol.core import calibration as c
from runcontrol.inputs.control_variates import ControlFit, Controls, correct
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.decide.standard_error import VarianceEstimates, read, weigh
from runcontrol.stats.arrays import Floats, in_rows, running_total
from runcontrol.stats.periods import swing
from runcontrol.stats.warmup import first_crossing


class Truncated(NamedTuple):
    """The `size` values past the `cut`. `deviations` are of their whole cells, of `width`.

    `ragged` is how far the values after the last whole cell move the mean.
    """

    cut: int
    size: int
    mean: float
    spread: float
    width: int
    deviations: Floats
    ragged: float

    def readings(self, shortest_batch: int) -> VarianceEstimates:
        """A pattern, such as a daily wave, would pass for a short memory and hide a long one.

        So its cells are also read in whole rounds of it, and the more cautious reading counts.
        """
        deviations = self.deviations / self.spread
        plain, cells = read(deviations, self.width, self.size, shortest_batch), swing(deviations)
        if not cells or cells * c.FEWEST_ROUNDS > len(deviations):
            return plain
        rounds = in_rows(deviations, cells).mean(axis=1)
        whole = read(rounds - rounds.mean(), cells * self.width, self.size, shortest_batch)
        both = weigh(plain), weigh(whole)
        # Rounds of whole cells leave a slow beat, which is no memory and is small beside the wave.
        matters = both[1].effective < c.SLIGHT_ROUNDS * both[0].effective
        wider = max(both[1].arms(c.SCREEN_LEVEL)) > max(both[0].arms(c.SCREEN_LEVEL))
        return whole._replace(batch=whole.batch * cells) if matters and wider else plain

    def correction(self, controls: Controls) -> ControlFit | None:
        sums = running_total((self.deviations - self.ragged) / self.spread) * self.width
        edges = self.cut + self.width * np.arange(float(len(sums)))
        if edges[-1] < (end := self.cut + self.size):
            edges, sums = np.append(edges, end), np.append(sums, 0.0)
        return correct(edges, sums, controls)


def warmup_cells(cells: Cells, *, past_floor: bool) -> int:
    """How many cells the warm-up takes. Before the floor, only a clear one is cut."""
    if cells.count < c.WARMUP_BLOCKS:
        return 0
    unchecked = c.DOUBTFUL_WARMUP if past_floor else 0.0
    return first_crossing(cells.means, c.WARMUP_BLOCKS, unchecked, c.WARMUP_ERRORS)


def keep(cells: Cells, skip: int, tail: tuple[float, float] = (0.0, 0.0)) -> Truncated:
    """All but the first `skip` cells, with the `tail` of a level or a rate."""
    means = cells.means[skip:]
    centre = float(means.sum()) / len(means)
    deviations = means - centre
    rest, rest_mean, rest_squares = cells.rest()
    count = len(means) * cells.width + rest
    gap = rest_mean - centre
    mean = centre + (rest * gap + tail[0] * (tail[1] - centre)) / (count + tail[0])
    squares = float(cells.squares[skip:].sum()) + cells.width * float(deviations @ deviations)
    spread = math.sqrt((squares + rest_squares + rest * gap * gap) / count)
    return Truncated(
        skip * cells.width, count, mean, spread, cells.width, deviations, mean - centre
    )
