"""Levels and rates, as exact averages over equal slices of time."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from runcontrol.stats.arrays import Floats, no_values, running_total
from runcontrol.tools.stored import BEFORE_TIME, Stored

_CHANGES_FOR_WIDTH = 256
# An error of this share of a level is too small to be printed, or to pass for variation.
_HARMLESS_ROUNDING = 1e-11
MOST_SLICES_AT_ONCE = 10_000_000


def mean_gap(times: Floats, start: float) -> float | None:
    """The mean time between the first changes from `start`, once there are enough of them."""
    if len(times) <= _CHANGES_FOR_WIDTH:
        return None
    return (times.item(_CHANGES_FOR_WIDTH) - start) / _CHANGES_FOR_WIDTH


def last_at_each_instant(times: Floats) -> np.typing.NDArray[np.intp]:
    """The positions of the changes that last, since no other follows at the same time."""
    return np.flatnonzero(np.append(times[1:] != times[:-1], True))


def slices_ended(elapsed: float, width: float, before: int) -> int:
    """How many slices of that `width` have ended, but not too many more than `before`."""
    return int(min(elapsed // width, before + MOST_SLICES_AT_ONCE))


@dataclass(slots=True, eq=False)
class TimeSlices:
    """The integral of a level, or the total of a count, cut into slices from `start`.

    The integral is known at each of `times` as `totals`, and grows by `slopes` from there.
    Only the knots from the open slice on are kept. Levels are stored less `origin`, the first
    of them. Unless a cycle gives the `width`, it is the mean gap between the first changes,
    so that a slice holds about as much news as an observation does.
    """

    kind: Literal["level", "rate"]
    start: float
    width: float | None
    by: Literal["slices"] = "slices"
    origin: float = 0.0
    times: Stored = field(default_factory=no_values)
    totals: Stored = field(default_factory=no_values)
    slopes: Stored = field(default_factory=no_values)
    closed: int = 0
    closed_total: float = 0.0
    now: float = BEFORE_TIME

    def convert(self, values: Floats, times: Floats) -> Floats:
        self._add_knots(values, np.maximum(times, self.start))
        if self.width is None:
            self.width = mean_gap(self.times, self.start)
        return self.advance(times.item(-1))

    def advance(self, now: float) -> Floats:
        """The averages of the slices that have ended by `now`."""
        self.now = max(self.now, now)
        if self.width is None or not len(self.times):
            return no_values()
        ended = slices_ended(max(self.now - self.start, 0), self.width, self.closed)
        if ended <= self.closed:
            return no_values()
        edges = self.start + self.width * np.arange(self.closed + 1, ended + 1)
        totals = self._total_before(edges)
        gains = totals - np.append(self.closed_total, totals[:-1])
        averages: Floats = gains / self.width + self.origin
        self._correct_flat(averages, edges)
        self.closed, self.closed_total = ended, totals.item(-1)
        keep = max(int(np.searchsorted(self.times, edges[-1])) - 1, 0)
        self._keep(np.arange(keep, len(self.times)))
        return averages

    def tail(self) -> tuple[float, float]:
        """How much of the open slice has passed, and its average so far."""
        elapsed = self.now - self.start - self.closed * (self.width or 0.0)
        if not len(self.times) or elapsed <= 1e-9 * (self.width or 0.0):
            return 0.0, 0.0
        average = (self._total_at(self.now) - self.closed_total) / elapsed + self.origin
        averages = np.array([average])
        self._correct_flat(averages, np.array([self.now]))
        return elapsed / (self.width or elapsed), averages.item()

    def integral(self, end: float) -> float:
        """The integral from `start` to `end`, which is no earlier than the last change."""
        return self._total_at(end) + self.origin * (end - self.start)

    def _correct_flat(self, averages: Floats, ends: Floats) -> None:
        """Give each slice in which the level stays the same just that level as its average.

        The slices are the open one and those after it, up to their `ends`. Taking the `origin` out
        and adding it back leaves rounding errors, which would make a level of 0 seem to vary.
        """
        if not self.origin:
            return
        begins = np.append(self.start + self.closed * (self.width or 0.0), ends[:-1])
        first = np.maximum(np.searchsorted(self.times, begins, side="right") - 1, 0)
        last = np.maximum(np.searchsorted(self.times, ends) - 1, 0)
        changes = np.append(0, np.cumsum(self.slopes[1:] != self.slopes[:-1]))
        levels = self.slopes[first] + self.origin
        flat = changes[first] == changes[last]
        off = np.abs(averages - levels) > _HARMLESS_ROUNDING * np.abs(levels)
        np.copyto(averages, levels, where=flat & off)

    def _total_at(self, time: float) -> float:
        return self.totals.item(-1) + self.slopes.item(-1) * (time - self.times.item(-1))

    def _add_knots(self, values: Floats, times: Floats) -> None:
        if not len(self.times):
            self.origin = values.item(0) if self.kind == "level" else 0.0
            self.times, self.totals, self.slopes = np.array([self.start]), np.zeros(1), np.zeros(1)
        self.times = np.concatenate((self.times, times))
        if self.kind == "level":
            self.slopes = np.concatenate((self.slopes, values - self.origin))
            recent = slice(-len(values) - 1, None)
            gains = self.slopes[recent][:-1] * np.diff(self.times[recent])
        else:
            self.slopes, gains = np.zeros(len(self.times)), values
        self.totals = np.concatenate((self.totals[:-1], running_total(gains, self.totals[-1])))
        self._keep(last_at_each_instant(self.times))

    def _keep(self, knots: np.typing.NDArray[np.intp]) -> None:
        self.times, self.totals, self.slopes = (
            column[knots] for column in (self.times, self.totals, self.slopes)
        )

    def _total_before(self, edges: Floats) -> Floats:
        knots = np.maximum(np.searchsorted(self.times, edges) - 1, 0)
        totals: Floats = self.totals[knots] + self.slopes[knots] * (edges - self.times[knots])
        return totals
