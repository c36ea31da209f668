"""What each rule keeps of a product's values. How they were cut into chunks does not show.

`due` is the count at which the rule wants to look at a series again.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.prefix_sums import BATCHES, STEP, LagMemo, Prefixes
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.stats.periods import keeps_time, period
from runcontrol.tools.stored import Stored

_FIRST_LOOK = 200
# So many of the first values are kept, to look for a short pattern in them.
_FIRST_VALUES = 4000


def _pattern(values: Floats) -> tuple[int | None, bool]:
    length = period(values)
    return length, length is not None and not keeps_time(values, length)


@dataclass(slots=True, eq=False)
class GuardedSeries:
    """A product's cells, and its `first` values until there are enough to show a short pattern.

    `early_period` is the length of that pattern, and `early_drift` says that it did not stay in
    phase.
    """

    rule: Literal["guarded"] = "guarded"
    due: int = _FIRST_LOOK
    cells: Cells = field(default_factory=Cells)
    first: Stored = field(default_factory=no_values)
    early_period: int | None = None
    early_drift: bool = False

    @property
    def count(self) -> int:
        return self.cells.count

    def extend(self, values: Floats) -> None:
        room = _FIRST_VALUES - self.count
        if room > 0:
            self.first = np.concatenate((self.first, values[:room]))
            if len(self.first) == _FIRST_VALUES:
                self.early_period, self.early_drift = _pattern(self.first)
                self.first = no_values()
        self.cells.extend(values)

    def guarded(self) -> "GuardedSeries":
        return self

    def patterns(self) -> Iterator[tuple[int, bool]]:
        """The length of each clear pattern, short before long, and whether its phase drifts."""
        length, drifts = self.early_period, self.early_drift
        if not length:
            length, drifts = _pattern(self.first)
        if length:
            yield length, drifts
        cells, drifts = _pattern(self.cells.means)
        if cells and cells >= 4:
            yield cells * self.cells.width, drifts


@dataclass(slots=True, eq=False)
class ClassicSeries:
    """Every value of a product."""

    rule: Literal["classic"] = "classic"
    due: int = BATCHES * STEP
    prefixes: Prefixes = field(default_factory=Prefixes)
    memo: LagMemo = field(default_factory=LagMemo)

    @property
    def count(self) -> int:
        return self.prefixes.shifted.size

    def extend(self, values: Floats) -> None:
        self.prefixes.extend(values)

    def guarded(self, count: int | None = None) -> GuardedSeries:
        """The first `count` values, or all, as the guarded rule would have kept them."""
        series = GuardedSeries()
        series.extend(self.prefixes.shifted.values[:count] + self.prefixes.origin)
        return series
