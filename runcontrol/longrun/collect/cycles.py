"""Averages of observations over each cycle: a shift or a day, by count or by time."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from runcontrol.stats.arrays import Floats, in_rows, no_values
from runcontrol.tools.stored import Stored


@dataclass(slots=True, eq=False)
class CountCycles:
    """A value for every `length` observations."""

    length: int
    by: Literal["count"] = "count"
    open: Stored = field(default_factory=no_values)

    def convert(self, values: Floats, times: Floats) -> Floats:
        values = np.concatenate((self.open, values))
        rows = in_rows(values, self.length)
        self.open = values[rows.size :].copy()
        means: Floats = rows.mean(axis=1)
        return means


@dataclass(slots=True, eq=False)
class TimeCycles:
    """A value for every `length` of time from `start` in which something was observed."""

    length: float
    start: float
    by: Literal["time"] = "time"
    index: float = 0.0
    total: float = 0.0
    count: int = 0

    def convert(self, values: Floats, times: Floats) -> Floats:
        indices = np.concatenate(([self.index], (times - self.start) // self.length))
        groups = np.concatenate(([0], np.cumsum(np.diff(indices) > 0)))
        totals = np.bincount(groups, np.concatenate(([self.total], values)))
        counts = np.bincount(groups)
        counts[0] += self.count - 1
        self.index, self.total, self.count = float(indices[-1]), float(totals[-1]), int(counts[-1])
        filled = counts[:-1] > 0
        means: Floats = totals[:-1][filled] / counts[:-1][filled]
        return means
