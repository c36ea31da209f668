"""A scenario's statistics on its blocks of time, each as its value and what each block adds to it.

That is the delta method: for a quotient of sums as in Cochran (1977), and for a percentile by the
representation of Bahadur (1966). The blocks of two scenarios can then be subtracted.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.core.rows import RowKey
from runcontrol.core.statistics.base import Score
from runcontrol.longrun.decide.standard_error import StandardError, estimate_variance
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.stats.ranks import EmpiricalDistribution
from runcontrol.studies.what_if.timeline import BLOCKS, Picks, ProductBlocks, Totals

# A block's change is slight under this share of their root mean square.
_SLIGHT = 0.05
# The variance of the changes must be spread as over so many equal blocks at least.
_FEWEST_LARGE = 3


class Linear(NamedTuple):
    """A `value`, whose error is the sum of the `influences` of the blocks.

    They come from the `totals` of the blocks. A percentile that is `stepped` lies among ties,
    and so moves by whole steps or not at all.
    """

    value: float
    influences: Floats
    totals: Totals
    stepped: bool = False


def standard_error(influences: Floats, c: Calibration) -> tuple[float, StandardError] | None:
    """The standard deviation of single blocks, and the error of their sum in units of that."""
    cells = (influences - influences.mean()) * len(influences)
    spread = float(cells.std())
    if not spread:
        return None
    return spread, StandardError.of(estimate_variance(cells / spread, 1, len(cells), c), c)


def episodes(sides: Sequence[Linear], gaps: Floats) -> Floats:
    """For each block, 0 if it shows no change between the scenarios, and else the size of that.

    The `gaps` cannot tell, since one episode moves the scenarios' means, and with them every block.
    But where one or two gaps make up most of the variance, nothing else counts as an episode.
    """
    squares = (gaps / (np.abs(gaps).max() or 1)) ** 2
    if squares.sum() ** 2 < _FEWEST_LARGE * (squares @ squares):
        return np.where(squares > _SLIGHT, squares, 0.0)
    centre = sides[0].totals.above.sum() / sides[0].totals.below.sum()
    sizes = np.ptp([side.totals.above - centre * side.totals.below for side in sides], axis=0)
    return np.where(sizes > _SLIGHT * np.sqrt(np.mean(sizes**2)), sizes, 0.0)


def variance(influences: Floats, c: Calibration) -> float:
    found = standard_error(influences, c)
    return found[0] ** 2 / found[1].effective if found else 0.0


@dataclass(frozen=True)
class BlockOutput:
    """The `Output` of one product: its `copies`, each from the block that is `first` in it.

    A copy in which the product never came is `None`. `limits` are those of its shares, in order.
    """

    copies: Sequence[ProductBlocks | None]
    first: Sequence[int]
    limits: Sequence[float]
    confidence: float
    calibration: Calibration

    def value_of(self, row: RowKey) -> float | None:
        """Without its error, which a percentile would need many blocks for."""
        if row.statistic == "percentile":
            rank = (row.at or 0.0) / 100
            return self._distribution.quantile(rank) if len(self._picks.values) else None
        found = row.estimator(self)
        return found.value if found else None

    def mean(self) -> Linear | None:
        return self._quotient([copy.totals if copy else None for copy in self.copies])

    ratio = mean

    def share(self, limit: float) -> Linear | None:
        place = self.limits.index(limit)
        return self._quotient([copy.limits[place] if copy else None for copy in self.copies])

    def mean_of(self, score: Score) -> Linear | None:
        picks = self._picks
        if not len(picks.values):
            return None
        return self._of_picks(score(picks.values, self._distribution))

    def percentile(self, rank: float) -> Linear | None:
        if not len(self._picks.values):
            return None
        distribution, c = self._distribution, self.calibration
        value = distribution.quantile(rank)
        share = self._of_picks((self._picks.values <= value).astype(float))
        found = standard_error(share.influences, c)
        arm = found[0] * max(found[1].arms(self.confidence)) if found else 0.0
        mass = share.value - distribution.share(math.nextafter(value, -math.inf))
        if mass >= c.fewest_tied * arm:
            return Linear(value, np.zeros(len(share.influences)), share.totals, stepped=True)
        low, high = max(rank - arm, 0), min(rank + arm, 1)
        slope = (distribution.quantile(high) - distribution.quantile(low)) / (high - low)
        return Linear(value, -slope * share.influences, share.totals)

    def _quotient(self, each: Sequence[Totals | None]) -> Linear | None:
        nothing = Totals(np.zeros(BLOCKS), np.zeros(BLOCKS))
        kept = [
            np.array(totals or nothing)[:, first:]
            for totals, first in zip(each, self.first, strict=True)
        ]
        above, below = np.hstack(kept)
        return _linear(above, below) if below.sum() else None

    def _of_picks(self, scores: Floats) -> Linear:
        _, weights, blocks = self._picks
        count, places = sum(BLOCKS - first for first in self.first), blocks.astype(np.intp)
        above, below = (np.bincount(places, each, count) for each in (weights * scores, weights))
        return _linear(above.astype(float), below.astype(float))

    @cached_property
    def _picks(self) -> Picks:
        """Those of the kept blocks, which are numbered through all the copies."""
        tables, before = [np.array([no_values()] * 3)], 0
        for copy, first in zip(self.copies, self.first, strict=True):
            if copy and copy.picks:
                table = np.array(copy.picks)[:, copy.picks.blocks >= first]
                table[2] += before - first
                tables.append(table)
            before += BLOCKS - first
        return Picks(*np.hstack(tables))

    @cached_property
    def _distribution(self) -> EmpiricalDistribution:
        return EmpiricalDistribution(self._picks.values, self._picks.weights)


def _linear(above: Floats, below: Floats) -> Linear:
    total = float(below.sum())
    value = float(above.sum()) / total
    return Linear(value, (above - value * below) / total, Totals(above, below))
