"""Telling output that has ceased from output that pauses, without timing each observation.

Now and then the analyzer polls the products: which have been observed since the last poll?
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal

from runcontrol.core.calibration import Calibration
from runcontrol.longrun.collect.stream import Stream

# Where a poll's time is from: a simulator, `advance`, or just one product's observation.
Source = Literal["clock", "user", "observation"]

_GROWTH_BETWEEN_CALLS = 1.01
# The default of the public `ceased`: a product is given up after a silence of so many times the
# run before it. A first night is twice as long as the shift before it.
PATIENCE = 3


def next_call(start: float, now: float) -> float:
    """The first time after `now` at which a poll is due. They lie on a fixed grid."""
    step = math.floor(math.log(now - start, _GROWTH_BETWEEN_CALLS)) if now > start else -math.inf
    return max(start + _GROWTH_BETWEEN_CALLS ** (step + 1), math.nextafter(now, math.inf))


@dataclass(slots=True)
class Pace:
    """A product had `observations` by the time `heard`, which came at `moments` different times.

    No pause between them was longer than `pause`, as far as the polls can tell.
    """

    heard: float
    observations: int = 0
    moments: int = 0
    pause: float = 0.0


@dataclass(slots=True, eq=False)
class StallDetector:
    """Each product's pace from `start` to the poll at `now`."""

    start: float
    now: float
    paces: dict[str, Pace] = field(default_factory=dict)

    def due(self, now: float) -> bool:
        return now >= next_call(self.start, self.now)

    def poll(self, streams: Collection[Stream], now: float, source: Source) -> None:
        """Note which products have been observed since the last poll."""
        for stream in streams:
            pace = self.paces.get(stream.name) or Pace(self.start)
            new = stream.observations - pace.observations
            told = self._time_observed(stream, now, source) if new else None
            if told is not None:
                # A batch that leaves at one instant says no more about the pace than one part.
                # Only a clock is read often enough to tell them apart.
                moments = pace.moments + (1 if source == "clock" else new)
                heard, pause = max(pace.heard, told), max(pace.pause, told - pace.heard)
                self.paces[stream.name] = Pace(heard, stream.observations, moments, pause)
        self.now = now

    def up_to_date(self, streams: Collection[Stream]) -> "StallDetector":
        """A copy at the latest time known. A report must not change what is decided later."""
        latest = StallDetector(self.start, self.now, dict(self.paces))
        latest.poll(streams, self.now, "observation")
        latest.now = max([self.now, *(pace.heard for pace in latest.paces.values())])
        return latest

    def silent(self, stream: Stream, c: Calibration, patience: float = 0.0) -> bool:
        """Whether a product's silence is unusual, and over `patience` times the run before it."""
        pace = self.paces.get(stream.name)
        if pace is None or pace.observations < stream.observations or pace.heard == self.start:
            return False
        silence, life = self.now - pace.heard, pace.heard - self.start
        # A pause that is shorter than a step of the polls' grid may not have been seen.
        if silence <= c.silent_pauses * max(pace.pause, (_GROWTH_BETWEEN_CALLS - 1) * life):
            return False
        by_chance = c.false_alarms ** (-1 / pace.moments) - 1
        return bool(silence > max(patience, by_chance) * life)

    def _time_observed(self, stream: Stream, now: float, source: Source) -> float | None:
        told = stream.latest_time
        if source == "clock":
            return told if told is not None and self.now <= told <= now else now
        # Products may be fed one after the other, so the time of one says nothing of the next.
        return now if told is None and source == "user" else told
