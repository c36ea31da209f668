"""Following what a model keeps for itself: a list that grows, a level, or a counter."""

import math
import reprlib
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from runcontrol.longrun.collect.collector import Collector
from runcontrol.tools.checks import finite_number

# A function that is called between events, and observes what has changed.
Reader = Callable[[], None]
Clock = Callable[[], float]

# Values that are dear to fetch are fetched each time the run has grown by this share.
_GROWTH_BETWEEN_FETCHES = 1 / 512
# A counter may be put back now and then. One that falls more often, and not to zero, is a level.
_MOST_FALLS = 10
# So many of the latest values are read again, and so often may one be found changed. A frame may
# begin with a dummy row.
_READ_AGAIN, _MOST_OVERWRITTEN = 16, 2


def holds_values(thing: object) -> bool:
    """Whether it is a list, an array, a frame's column, a dict or the like."""
    if isinstance(thing, str | bytes):
        return False
    return isinstance(thing, Sequence | Mapping) or getattr(thing, "ndim", 0) == 1


def level_reader(level: Callable[[], Any], name: str, collector: Collector) -> Reader:
    last = math.nan

    def read() -> None:
        nonlocal last
        present = level()
        if present != last:
            collector.observe_level(name, present)
            last = present

    return read


class GrowingValues:
    """Observes each value that is added to whatever `source` gives, past the first `seen`.

    A list that is emptied or replaced is followed from its new start. In anything but the model's
    own list, a value that is missing may be filled in later, as in a frame's column.
    """

    def __init__(
        self, source: Callable[[], Any], name: str, collector: Collector, now: Clock, seen: int
    ) -> None:
        self._source, self._name, self._collector, self._now = source, name, collector, now
        self._values, self._seen = source(), seen
        if isinstance(self._values, deque) and self._values.maxlen is not None:
            raise TypeError(f"{name!r} is a deque with a maxlen, whose new values cannot be told.")
        self._last = _from(self._values, seen - 1)[0] if seen else None
        self._missing: list[int] = []
        if not isinstance(self._values, list):
            old = _from(self._values, 0)[:seen]
            self._missing = [place for place, value in enumerate(old) if _is_missing(value)]
        self._start, self._next_fetch = now(), -math.inf
        settings = collector.settings
        self._growth = 0.0 if settings.profile or settings.cycle else _GROWTH_BETWEEN_FETCHES
        self._is_dear = not isinstance(self._values, list)
        self._latest: list[Any] = []
        self._overwritten = 0

    def read(self) -> None:
        if self._is_dear and self._now() < self._next_fetch:
            return
        values = self._source()
        if values is not self._values or self._is_dear or len(values) != self._seen:
            self._take(values)

    def catch_up(self) -> None:
        """Read now, however dear that is."""
        self._take(self._source())

    def warning(self) -> str | None:
        if self._overwritten <= _MOST_OVERWRITTEN:
            return None
        return (
            f"The model changes values of {self._name!r} after it has added them, so what is read "
            "is not final. Leave out those that are unfinished, or have them begin as None."
        )

    def _take(self, values: Any) -> None:
        now, replaced = self._now(), values is not self._values
        if self._latest and len(values) >= self._seen:
            again = zip(self._latest, _from(values, self._seen - len(self._latest)), strict=False)
            self._overwritten += any(not _is_missing(old) and old != new for old, new in again)
        if replaced and isinstance(self._values, list):
            self._take_new(self._values, now)
        if replaced or len(values) < self._seen:
            self._find_place(values)
        self._values = values
        # A list that is replaced by one with values in it is probably built anew at each call.
        self._is_dear = not isinstance(values, list) or (replaced and bool(values))
        self._next_fetch = now + self._growth * (now - self._start)
        if self._missing:
            self._take_filled(values, now)
        self._take_new(values, now)
        self._latest = _from(values, max(self._seen - _READ_AGAIN, 0)) if self._is_dear else []

    def _find_place(self, values: Any) -> None:
        """It may be a longer copy of the old values, the end of them, or a fresh start."""
        count = len(values)
        if count >= self._seen:
            if not self._seen or self._is_dear or _from(values, self._seen - 1)[0] == self._last:
                return
            self._seen = 0
        elif count > 1 and _from(values, count - 1)[0] == self._last:
            self._seen = count
        else:
            self._seen = 0
        self._missing = []

    def _take_new(self, values: Any, now: float) -> None:
        for value in _from(values, self._seen):
            if self._is_dear and _is_missing(value):
                self._missing.append(self._seen)
            elif value is not None:
                self._observe(value, now)
            self._seen += 1
            self._last = value

    def _take_filled(self, values: Any, now: float) -> None:
        first, still_missing = self._missing[0], []
        tail = _from(values, first)
        for place in self._missing:
            value = tail[place - first]
            if _is_missing(value):
                still_missing.append(place)
            else:
                self._observe(value, now)
        self._missing, self._last = still_missing, tail[self._seen - 1 - first]

    def _observe(self, value: Any, now: float) -> None:
        if not isinstance(value, float | int | Real | np.bool_):
            raise TypeError(
                f"{self._name!r} must hold numbers, but has {reprlib.repr(value)}. Watch a list of "
                "one number from each, or its len() for how many there are."
            )
        self._collector.observe(self._name, float(value), now)


def _from(values: Any, first: int) -> Any:
    """The values from that position on."""
    if isinstance(values, list):
        return values[first:]
    if isinstance(values, dict | deque):
        backwards = reversed(values.values() if isinstance(values, dict) else values)
        return list(islice(backwards, len(values) - first))[::-1]
    if hasattr(values, "ndim"):
        return np.asarray(values)[first:].tolist()
    return list(values.values() if isinstance(values, Mapping) else values)[first:]


def _is_missing(value: Any) -> bool:
    if isinstance(value, float):
        return not math.isfinite(value)
    return value is None or type(value).__name__ == "NAType"


class RisingCounter:
    """Observes each rise of a counter as an amount of a rate. One that is put back starts anew."""

    def __init__(
        self, counter: Callable[[], Any], name: str, collector: Collector, per: float
    ) -> None:
        self._counter, self._name, self._collector, self._per = counter, name, collector, per
        self.last = finite_number(counter(), f"The counter of {name!r}")
        self._falls = 0
        collector.observe_rate(name, 0, per=per)

    def read(self) -> None:
        present = self._counter()
        if present == self.last:
            return
        if present < self.last:
            self._falls += present != 0
        else:
            self._collector.observe_rate(self._name, present - self.last, per=self._per)
        self.last = present

    def warning(self) -> str | None:
        if self._falls <= _MOST_FALLS:
            return None
        return (
            f"{self._name!r} often falls, so it is no counter, and its rate counts only the rises. "
            "Watch it as a level instead."
        )


class ReadAtPulses:
    """A `Simulator` that also calls some readers between its events."""

    def __init__(self, simulator: Any, readers: list[Reader]) -> None:
        self._simulator, self._readers = simulator, readers
        self.now, self.idle, self.halt = simulator.now, simulator.idle, simulator.halt

    def advance(self, until: float, pulse: Callable[[], None]) -> bool:
        def read_and_pulse() -> None:
            self.read()
            pulse()

        events_left: bool = self._simulator.advance(until, read_and_pulse)
        self.read()
        return events_left

    def read(self) -> None:
        for read in self._readers:
            read()
