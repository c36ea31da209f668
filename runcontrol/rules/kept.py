"""The part of a series past its warm-up, and what can be read off it."""

import math
from typing import NamedTuple

import numpy as np

from runcontrol.rules import constants as c
from runcontrol.rules.cells import Cells
from runcontrol.rules.correction import Controls, Correction, correct
from runcontrol.rules.evidence import Readings, read
from runcontrol.stats.arrays import Floats, running_total
from runcontrol.stats.warmup import first_crossing


class Kept(NamedTuple):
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

    def readings(self, shortest_batch: int) -> Readings:
        return read(self.deviations / self.spread, self.width, self.size, shortest_batch)

    def correction(self, controls: Controls) -> Correction | None:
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


def keep(cells: Cells, skip: int, tail: tuple[float, float] = (0.0, 0.0)) -> Kept:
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
    return Kept(skip * cells.width, count, mean, spread, cells.width, deviations, mean - centre)
