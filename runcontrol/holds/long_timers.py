"""Holds a run while a process waits for something too rare for it, such as a breakdown.

The timers are found in the simulator's schedule, by `longrun/collect/schedule.py`.
"""

import math
from collections.abc import Iterator

from runcontrol.core.shortages import Recurrence, Shortage
from runcontrol.holds.base import Hold, Observed


class LongTimers(Hold):
    name = "long timers"
    in_each_copy = True

    def shortages(self, observed: Observed) -> Iterator[Shortage]:
        """The run may have grown long enough since the schedule was last read."""
        for timer in observed.long_timers:
            if observed.size < (timer.enough or math.inf):
                yield timer

    def recurrences(self, observed: Observed) -> Iterator[Recurrence]:
        process, gap = observed.slowest_timer or ("", 0.0)
        if gap:
            yield Recurrence(process, observed.size / gap)
