"""What is kept of a warm-up that the user gave, to tell whether it was long enough."""

from dataclasses import dataclass

import numpy as np

from runcontrol.core.report import Kind
from runcontrol.stats.arrays import Floats, running_total


@dataclass(slots=True, eq=False)
class LateWarmup:
    """The later half of it. The fields' names are those of saved files.

    Attributes
    ----------
    observations
        How many it has.
    total, weight
        Their quotient is its mean. The weight is a count, a ratio's denominators, or a time.
    time, level
        The time and the value of the latest observation of a level or a rate.
    """

    observations: int = 0
    total: float = 0.0
    weight: float = 0.0
    time: float | None = None
    level: float = 0.0

    def take(self, kind: Kind, values: Floats, times: Floats, below: Floats | None) -> None:
        """With `below`, the values are the numerators of a ratio, and those its denominators."""
        if not len(values):
            return
        amounts, weights = values, np.ones(len(values)) if below is None else below
        if kind != "value":
            weights = np.diff(times, prepend=times[0] if self.time is None else self.time)
            if kind == "level":
                amounts = np.append(self.level, values[:-1]) * weights
            elif self.time is None:
                amounts = values[1:]  # The time is counted from the first.
            self.time, self.level = times.item(-1), values.item(-1)
        self.observations += len(values)
        self.total = running_total(amounts, self.total).item(-1)
        self.weight = running_total(weights, self.weight).item(-1)
