"""Sorting one product's observations into the steps of a profile."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from runcontrol.core.profile import Profile
from runcontrol.longrun.collect.time_slices import TimeSlices
from runcontrol.stats.arrays import Floats
from runcontrol.tools.stored import BEFORE_TIME, Buffer, Stored, new_buffer


@dataclass(slots=True, eq=False)
class ProfileData:
    """A step's series has each value that falls in it; or, of a level or a rate, each average.

    Attributes
    ----------
    changes, first_period
        For each step, how many observations have fallen in it; and how many values of its series
        are from the first period, in which the model is still starting.
    arrivals
        The times at which the values that wait in the stream's buffer count.
    slices
        A level or a rate in slices of one step each, from the first whole one on.
    earliest, latest
        The times of the first observation, and of the furthest on.
    """

    profile: Profile
    changes: Stored
    first_period: Stored
    arrivals: Buffer = field(default_factory=new_buffer)
    slices: TimeSlices | None = None
    earliest: float | None = None
    latest: float = BEFORE_TIME

    @classmethod
    def begin(cls, profile: Profile) -> Self:
        return cls(profile, np.zeros(profile.count), np.zeros(profile.count))

    @property
    def periods(self) -> float:
        """How many periods the values so far are spread over, and at least one."""
        if self.earliest is None:
            return 1.0
        return max((self.latest - self.earliest) / self.profile.period, 1.0)

    def follow(self, own: TimeSlices) -> None:
        """The product is a level or a rate, and these are its `own` slices, still empty."""
        self.slices = TimeSlices(own.kind, self.profile.next_start(own.start), self.profile.step)
        self.first_period += 1

    def places_of_values(self, count: int) -> NDArray[np.intp]:
        """The step of each of the next values, whose `arrivals` are then used up."""
        times = np.array(self.arrivals[:count])
        del self.arrivals[:count]
        if self.earliest is None:
            self.earliest = times.item(0)
        self.latest = max(self.latest, float(times.max()))
        places = self.profile.places(times)
        self.first_period += self._tally(places[times < self.earliest + self.profile.period])
        return places

    def averages(self, values: Floats, times: Floats) -> Floats:
        """Those of the steps that have ended with these changes of a level or amounts of a rate."""
        slices = self.slices
        assert slices
        counted = times >= slices.start
        self.changes += self._tally(self.profile.places(times[counted]))
        # A level from before the first whole step still holds in it. An amount does not.
        return slices.convert(values if slices.kind == "level" else values * counted, times)

    def places_of_averages(self, count: int) -> NDArray[np.intp]:
        """The step of each of the last `count` slices that have ended."""
        slices = self.slices
        assert slices
        middles = np.arange(slices.closed - count, slices.closed) + 0.5
        return self.profile.places(slices.start + middles * self.profile.step)

    def _tally(self, places: NDArray[np.intp]) -> Floats:
        return np.bincount(places, minlength=self.profile.count).astype(float)


def by_step(places: NDArray[np.intp]) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Each step that is among the `places`, with the positions at which it is, in order."""
    order = np.argsort(places, kind="stable")
    counts = np.bincount(places)
    ends = counts.cumsum()
    for place in np.flatnonzero(counts).tolist():
        yield place, order[ends[place] - counts[place] : ends[place]]
