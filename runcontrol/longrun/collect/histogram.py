"""A bounded, even draw from a product's values, for its histogram."""

from dataclasses import dataclass, field

import numpy as np

from runcontrol.stats.arrays import Floats, no_values
from runcontrol.tools.stored import Stored

MOST_VALUES = 2048
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(slots=True, eq=False)
class HistogramSample:
    """Keeps about `share` of the values, and halves the share when it has too many.

    Positions are picked by the golden ratio: evenly, in step with no shift pattern, and
    without random numbers.
    """

    seen: int = 0
    share: float = 1.0
    positions: Stored = field(default_factory=no_values)
    values: Stored = field(default_factory=no_values)

    def extend(self, values: Floats) -> None:
        positions = np.concatenate((self.positions, self.seen + np.arange(float(len(values)))))
        self.seen += len(values)
        marks = positions * _GOLDEN % 1
        while np.count_nonzero(marks < self.share) > MOST_VALUES:
            self.share /= 2
        kept = marks < self.share
        self.positions, self.values = positions[kept], np.concatenate((self.values, values))[kept]

    def past(self, position: int) -> tuple[float, ...]:
        return tuple(self.values[self.positions >= position].tolist())
