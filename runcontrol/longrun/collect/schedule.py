"""What a simulator's pending timers say of things that have not happened yet."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from runcontrol.core.calibration import Calibration
from runcontrol.core.settings import DEFAULT_CAP
from runcontrol.core.shortages import Shortage
from runcontrol.holds.base import IGNORE_IT
from runcontrol.longrun.collect.stall_detection import next_call
from runcontrol.tools.formatting import number, roughly

# A minute in days is about the finest step in which people write a time.
_FINEST_STEP = 1440
# More owners than this at one place are parts or customers, not stations.
_MOST_OWNERS = 256


class Place(NamedTuple):
    """Where a process waits. It `repeats` if its code can come back there."""

    process: str
    where: str
    repeats: bool


class PendingTimer(NamedTuple):
    """A wait that began `delay` before it is `due`. `key` tells it from every other.

    Where one function serves several stations, the timers of each have an `owner` in common.
    """

    place: Place
    due: float
    delay: float
    key: object
    owner: Hashable = None

    @property
    def fixed(self) -> bool:
        """Whether it has a round length or end, as a drawn one has not."""
        return _is_round(self.delay) or _is_round(self.due)


# The timers that are pending, and no shorter than what it is given.
PendingTimers = Callable[[float], Iterable[PendingTimer]]


@dataclass(slots=True)
class _Delays:
    """`alike` is the most timers that were pending together and about as long as the `longest`."""

    calibration: Calibration
    longest: float = 0.0
    alike: int = 1

    @property
    def wanted(self) -> float:
        """The length of run in which timers that repeat come about 50 times."""
        return self.calibration.timer_repeats * self.longest / self.alike

    def note(self, spans: list[float]) -> None:
        self.longest = max(self.longest, *spans)
        factor = self.calibration.far
        self.alike = max(self.alike, sum(factor * span >= self.longest for span in spans))


@dataclass(slots=True)
class _PlaceHistory:
    """What has been seen at one place: the `spans` of all its timers, and those of its `owners`.

    `latest` is the one that was due last when the place was last seen, at the time `seen`.
    """

    latest: PendingTimer
    seen: float
    repeats: bool
    spans: _Delays
    owners: dict[Hashable, _Delays] | None = field(default_factory=dict)
    cancelled: bool = False

    @property
    def slowest(self) -> float:
        """As `wanted`, for the owner whose timers come most seldom.

        The failures of a small station must not pass for common because a large one has many.
        """
        wanted = self.spans.wanted
        own = max((spans.wanted for spans in (self.owners or {}).values()), default=wanted)
        return min(max(own, wanted), self.spans.calibration.far * wanted)

    def note_cancellation(self, timers: list[PendingTimer], now: float, shortest: float) -> None:
        """Of a fixed timer that is cancelled, such as a customer's patience, only its age counts.

        One that is drawn afresh each time may still come up short, and fire.
        """
        expected = self.latest.due > now and self.latest.delay >= shortest and self.latest.fixed
        if expected and not self.cancelled and all(t.key != self.latest.key for t in timers):
            self.cancelled, self.spans.longest, self.owners = True, 0.0, None

    def note(self, timers: list[PendingTimer], now: float) -> None:
        self.latest = max(timers, key=lambda timer: timer.due)
        self.repeats |= self.latest.due - self.latest.delay > self.seen + 1e-9 * self.latest.delay
        self.seen = now
        if self.cancelled:
            self.spans.note([timer.delay - (timer.due - now) for timer in timers])
        else:
            self.spans.note([timer.delay for timer in timers])
        if self.owners is None:
            return
        delays = defaultdict[Hashable, list[float]](list)
        for timer in timers:
            delays[timer.owner].append(timer.delay)
        for owner, own in delays.items():
            self.owners.setdefault(owner, _Delays(self.spans.calibration)).note(own)
        if len(self.owners) > _MOST_OWNERS:
            self.owners = None


class Schedule:
    """Remembers the long timers at each place, since one look may catch an unusually short one.

    A timer that is due at the `planned_end` is taken for the model's own end.
    """

    def __init__(
        self,
        pending: PendingTimers,
        now: Callable[[], float],
        ignore: set[str],
        calibration: Calibration,
    ) -> None:
        self._calibration = calibration
        self._timers, self._clock, self._ignore = pending, now, ignore
        self._start = self._now()
        self.planned_end, self._longest_sleep = math.inf, 0.0
        self._next_look = self._start
        self._records: dict[Place, _PlaceHistory] = {}

    # A model's times may be numpy's numbers, which must not get into what is saved or sent.
    def _now(self) -> float:
        return float(self._clock())

    def _pending(self, shortest: float) -> Iterator[PendingTimer]:
        for place, due, delay, key, owner in self._timers(shortest):
            yield PendingTimer(place, float(due), float(delay), key, owner)

    @property
    def due(self) -> bool:
        """Whether the run has grown enough for another look, however many products ask."""
        return self._now() >= self._next_look

    def look(self, observations: int) -> list[Shortage]:
        """The places that hold a run which has that many `observations` by now."""
        now, places = self._now(), defaultdict[Place, list[PendingTimer]](list)
        self._next_look, c = next_call(self._start, now), self._calibration
        length = now - self._start
        if length <= 0:
            return []
        shortest = length / (c.timer_repeats * c.far)  # No shorter one can matter again.
        for timer in self._pending(shortest):
            if (
                timer.due not in (math.inf, self.planned_end)
                and timer.place.process not in self._ignore
            ):
                places[timer.place].append(timer)
        for place, record in self._records.items():
            record.note_cancellation(places.get(place, []), now, shortest)
        for place, timers in places.items():
            if place not in self._records:
                self._records[place] = _PlaceHistory(timers[0], now, place.repeats, _Delays(c))
            self._records[place].note(timers, now)
        shortages = []
        for place, record in self._records.items():
            reason, wanted = self._wanted(place, place in places) or ("", 0.0)
            if wanted > length:
                enough = observations * wanted / length
                shortages.append(Shortage(_named(place), reason, enough, record.repeats))
        return shortages

    def slowest(self, observations: int) -> tuple[str, float] | None:
        """The place whose drawn timers come most seldom, and the observations between them."""
        drawn = self._drawn()
        if not drawn:
            return None
        place = max(drawn, key=lambda place: drawn[place].slowest)
        share = drawn[place].slowest / (self._now() - self._start)
        return _named(place), observations * share / self._calibration.events

    @property
    def longest(self) -> float:
        """The longest of the drawn timers that have been seen."""
        return max((record.spans.longest for record in self._drawn().values()), default=0.0)

    def _drawn(self) -> dict[Place, _PlaceHistory]:
        return {p: r for p, r in self._records.items() if r.repeats and not r.latest.fixed}

    def explains(self, silence: float) -> bool:
        """Whether a process has gone to sleep for half as long or more, since the run began."""
        # No run is extended to see the end of so long a sleep.
        for_ever = DEFAULT_CAP * (self._now() - self._start)
        for timer in self._pending(silence / 2):
            if self._start < timer.due - timer.delay * (1 + 1e-9) and timer.delay < for_ever:
                self._longest_sleep = max(self._longest_sleep, timer.delay)
        return self._longest_sleep >= silence / 2

    def _wanted(self, place: Place, pending: bool) -> tuple[str, float] | None:
        """Why a place may hold the run, and the length that it takes."""
        record = self._records[place]
        if record.repeats:
            wanted, longest = record.spans.wanted, number(record.spans.longest)
            what = f"waits for as long as {longest} at a time, which is too rare"
        elif pending and not record.latest.fixed:
            # A fixed one is the model's own warm-up or end. This one was drawn at random.
            repeated = self._calibration.timer_repeats * record.latest.delay
            wanted = min(record.latest.due - self._start, repeated)
            what = f"waits until {number(record.latest.due)}, which is too late"
        else:
            return None
        need = f"It must last about {roughly(wanted)}." if wanted > 0 else ""
        return f"{what} for the run so far. {need} {IGNORE_IT}", wanted


def _named(place: Place) -> str:
    return f"the process {place.process!r} ({place.where})"


def _is_round(time: float) -> bool:
    nearest = Fraction(time).limit_denominator(_FINEST_STEP)
    return math.isclose(time, nearest, rel_tol=1e-15) or time == float(f"{time:.6g}")
