"""A level as a series of its own values, each of which stands for an equal stretch of time."""

from dataclasses import dataclass, field

import numpy as np

from runcontrol.longrun.collect.time_slices import last_at_each_instant, mean_gap, slices_ended
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.stats.ranks import EmpiricalDistribution, offsets
from runcontrol.tools.stored import BEFORE_TIME, Stored


@dataclass(slots=True, eq=False)
class Snapshots:
    """The level at one moment in each stretch of `width` from `start`, so many `taken`.

    The moment varies within the stretch, so no pattern of the model's can keep in step with it.
    The width is the mean gap between the first changes. The level is `levels` from `times` on.
    """

    start: float
    least_width: float = 0.0
    width: float | None = None
    taken: int = 0
    times: Stored = field(default_factory=no_values)
    levels: Stored = field(default_factory=no_values)
    now: float = BEFORE_TIME

    def convert(self, values: Floats, times: Floats) -> Floats:
        if not len(self.times):
            self.times, self.levels = np.array([self.start]), values[:1]
        moments = np.concatenate((self.times, np.maximum(times, self.start)))
        lasting = last_at_each_instant(moments)
        self.times, self.levels = moments[lasting], np.concatenate((self.levels, values))[lasting]
        gap = mean_gap(self.times, self.start)
        if self.width is None and gap is not None:
            self.width = max(gap, self.least_width)
        return self.advance(times.item(-1))

    def advance(self, now: float) -> Floats:
        """The snapshots of the stretches that have ended by `now`."""
        self.now = max(self.now, now)
        if self.width is None:
            return no_values()
        ended = slices_ended(self.now - self.start, self.width, self.taken)
        if ended <= self.taken:
            return no_values()
        stretches = np.arange(self.taken, ended) + offsets(self.taken, ended - self.taken)
        knots = np.searchsorted(self.times, self.start + self.width * stretches, side="right") - 1
        levels, last = self.levels[knots], knots.item(-1)
        self.taken, self.times, self.levels = ended, self.times[last:], self.levels[last:]
        return levels

    def so_far(self) -> EmpiricalDistribution | None:
        """Before the first snapshot: the levels, weighted by how long each has lasted."""
        if not len(self.times) or self.now <= self.start:
            return None
        return EmpiricalDistribution(self.levels, np.diff(self.times, append=self.now))
