"""What a stream keeps of a product's distribution, for its percentiles and its shares."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from runcontrol.core.rows import RowKey, limits_of, ranks_of
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.quantile_sketch import QuantileSketch
from runcontrol.longrun.collect.snapshots import Snapshots
from runcontrol.longrun.collect.time_slices import TimeSlices
from runcontrol.stats.arrays import Floats
from runcontrol.stats.ranks import MOST_ROUNDING, at_or_under, largest_so_far

_MOST_SNAPSHOTS_A_CYCLE = 1024


@dataclass(slots=True, eq=False)
class Within:
    """Whether each value is at or under `limit`; for a level, in what share of each slice.

    `largest` is the size of the largest value so far.
    """

    limit: float
    cells: Cells = field(default_factory=Cells)
    slices: TimeSlices | None = None
    largest: float = 0.0

    def take(self, values: Floats, times: Floats) -> None:
        before, sizes = self.largest, largest_so_far(values, self.largest)
        self.largest = sizes.item(-1)
        within = at_or_under(values, self.limit, sizes).astype(float)
        if before <= self.limit + MOST_ROUNDING and not self.slices:
            self._forgive_start(within, np.append(before, sizes))
        self.cells.extend(self.slices.convert(within, times) if self.slices else within)

    def _forgive_start(self, within: Floats, sizes: Floats) -> None:
        """The first real wait shows that all those before it, such as 1e-13, were only rounding."""
        earlier, now = sizes[:-1], sizes[1:]
        was_within = at_or_under(earlier, self.limit, earlier)
        forgiven = at_or_under(earlier, self.limit, now) & ~was_within
        if forgiven.any():
            within[: np.flatnonzero(forgiven)[-1]] = 1
            count, self.cells = self.cells.count, Cells()
            self.cells.extend(np.ones(count))


@dataclass(slots=True, eq=False)
class DistributionData:
    """All the values count alike, whatever the cycle. Those of a level are its `snapshots`."""

    ranks: QuantileSketch
    limits: list[Within]
    snapshots: Snapshots | None = None

    @classmethod
    def begin(cls, rows: Sequence[RowKey]) -> "DistributionData":
        return cls(QuantileSketch(ranks_of(rows)), [Within(limit) for limit in limits_of(rows)])

    def follow(self, slices: TimeSlices) -> None:
        """The product is a level, and these are its `slices`, still empty."""
        self.snapshots = Snapshots(slices.start, (slices.width or 0.0) / _MOST_SNAPSHOTS_A_CYCLE)
        for within in self.limits:
            within.slices = copy.deepcopy(slices)

    def take(self, values: Floats, times: Floats) -> None:
        self.ranks.extend(self.snapshots.convert(values, times) if self.snapshots else values)
        for within in self.limits:
            within.take(values, times)

    def advance(self, now: float) -> None:
        assert self.snapshots
        self.ranks.extend(self.snapshots.advance(now))
        for within in self.limits:
            assert within.slices
            within.cells.extend(within.slices.advance(now))
