"""One product's observations: buffered, past the warm-up, and into the rule's series."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field

from runcontrol.core.report import Kind
from runcontrol.longrun.collect.cycles import CountCycles, TimeCycles
from runcontrol.longrun.collect.distribution import DistributionData
from runcontrol.longrun.collect.histogram import HistogramSample
from runcontrol.longrun.collect.late_warmup import LateWarmup
from runcontrol.longrun.collect.profile_data import ProfileData, by_step
from runcontrol.longrun.collect.ratio_sums import RatioData
from runcontrol.longrun.collect.series import ClassicSeries, GuardedSeries
from runcontrol.longrun.collect.time_slices import MOST_SLICES_AT_ONCE, TimeSlices
from runcontrol.stats.arrays import Floats
from runcontrol.tools.checks import MAX_VALUE, unboxed
from runcontrol.tools.stored import BEFORE_TIME, Buffer, Unsaved, new_buffer

NEVER = 10**15
Converter = CountCycles | TimeCycles | TimeSlices

_BUFFER = 4096
_STEP_BUFFER = 512
_SLIGHT_GROWTH, _BRIEFEST_WAIT = 0.02, 64
_LEAST_TIMED_WAIT, _MOST_TIMED_WAIT = 16, _BUFFER


def usable_time(time: object) -> float | None:
    """A time that nothing depends on is not refused, but passed over unless it is a number."""
    time = unboxed(time)
    return float(time) if isinstance(time, float | int) and abs(time) < MAX_VALUE else None


@dataclass(slots=True, eq=False)
class Stream:
    """Observations wait in `values` (and `times`) until `room` is used up.

    Passing them on early changes nothing, so a report can do so at any time. Only the
    analyzer's visits, which `room` and `spare` count down to, lead to decisions.
    `stamp` is the time that came with the last observation, if any. It is checked when read.
    `longest_gap` is the longest leap in time that can be cut into slices.
    Its values are `durations` if they are known to be stays or waits by the model's clock, and the
    `extremes` of those are kept.

    With a `profile`, it passes its observations on to the streams of its `steps`. Each of those
    names it as their `source`, has values whatever its kind, and is never visited itself.
    """

    name: str
    kind: Kind
    series: Annotated[GuardedSeries | ClassicSeries, Field(discriminator="rule")]
    converter: Annotated[Converter, Field(discriminator="by")] | None = None
    sample: HistogramSample | None = None
    values: Buffer = field(default_factory=new_buffer)
    times: Buffer = field(default_factory=new_buffer)
    room: int = 1
    spare: int = 0
    taken: int = 0
    dropped: int = 0
    warm: bool = False
    first_time: float = 0.0
    last_seen: float = 0.0
    last_time: float = BEFORE_TIME
    stamp: float | None = None
    longest_gap: float = MAX_VALUE
    last_value: float = 0.0
    derived: DistributionData | None = None
    ratio: RatioData | None = None
    profile: ProfileData | None = None
    # They are saved among the run's streams, and linked again when those are read.
    steps: Unsaved["Stream"] = field(default_factory=list)
    source: str | None = None
    durations: bool = False
    extremes: tuple[float, float] = (MAX_VALUE, 0.0)
    late_warmup: LateWarmup = field(default_factory=LateWarmup)

    def __post_init__(self) -> None:
        self.limit_gaps()

    @property
    def observations(self) -> int:
        return self.taken + len(self.values)

    @property
    def latest_time(self) -> float | None:
        """The time of the last observation, if it came with one."""
        return self.times[-1] if self.times else usable_time(self.stamp)

    @property
    def progress(self) -> float:
        """How far it has come, in a form that is cheap to read. See `positions`."""
        return self.observations - self.dropped if self.kind == "value" else self.last_time

    def latest_value(self) -> float:
        return self.values[-1] if self.values else self.last_value

    def positions(self, progress: Floats) -> Floats:
        """Some earlier values of `progress`, as positions in the series."""
        slices = self.converter
        if not isinstance(slices, TimeSlices):
            return progress / self.density
        return (np.maximum(progress, slices.start) - slices.start) / (slices.width or 1.0)

    @property
    def timed(self) -> bool:
        """Whether every observation must come with its time."""
        return self.kind != "value" or isinstance(self.converter, TimeCycles)

    @property
    def density(self) -> float:
        """Observations for each value of the series."""
        if isinstance(self.converter, CountCycles):
            return self.converter.length
        if (self.converter is None and self.source is None) or not self.series.count:
            return 1
        return (self.taken - self.dropped) / self.series.count or 1

    @property
    def tail(self) -> tuple[float, float]:
        return self.converter.tail() if isinstance(self.converter, TimeSlices) else (0.0, 0.0)

    @property
    def stalled(self) -> bool:
        """Whether a level or a rate has had no news for most of its run.

        Its slices go on, all alike, and are no evidence that it will stay so.
        """
        slices = self.converter
        if not isinstance(slices, TimeSlices):
            return False
        return slices.now - self.last_seen > self.last_seen - slices.start or self.tail[0] > 2

    def take(self, values: Floats, times: Floats) -> None:
        """Pass on observations past the warm-up, after any that are waiting."""
        self.flush()
        self.taken += len(values)
        self.last_value = values.item(-1)
        if self.durations:
            shortest, longest = self.extremes
            self.extremes = float(values.min(initial=shortest)), float(values.max(initial=longest))
        if self.kind != "value":
            self.last_seen = times.item(-1)
        if self.converter is None:
            self._extend(values)
        else:
            self._extend(self.converter.convert(values, times))
            self.limit_gaps()
        if self.sample and self.kind == "value":
            self.sample.extend(values)
        if self.derived:
            self.derived.take(values, times)
        if self.profile:
            self.pass_to_steps(values, times)
        if self.ratio:
            self.ratio.take(values)

    def pass_to_steps(self, values: Floats, times: Floats) -> None:
        assert self.profile
        if self.profile.slices:
            self._pass_averages(self.profile.averages(values, times))
            return
        below = np.array(self.ratio.waiting[: len(values)]) if self.ratio else None
        for place, own in by_step(self.profile.places_of_values(len(values))):
            step = self.steps[place]
            step.values.frombytes(values[own].tobytes())
            if step.ratio and below is not None:
                step.ratio.waiting.frombytes(below[own].tobytes())
            if len(step.values) >= _STEP_BUFFER:
                step.flush()

    def _pass_averages(self, averages: Floats) -> None:
        assert self.profile
        for place, own in by_step(self.profile.places_of_averages(len(averages))):
            self.steps[place].series.extend(averages[own])
        # As with cycles, an average stands for the observations behind it, and for one at least.
        for step, changes in zip(self.steps, self.profile.changes.tolist(), strict=True):
            step.taken = max(int(changes), step.series.count)

    def flush(self) -> None:
        self.stamp = self.latest_time
        if self.values:
            values, times = np.frombuffer(self.values), np.frombuffer(self.times)
            self.values, self.times = new_buffer(), new_buffer()
            self.take(values, times)

    def advance(self, now: float) -> None:
        """Let a level or a rate run on, unchanged, until `now`."""
        if isinstance(self.converter, TimeSlices):
            self.flush()
            self._extend(self.converter.advance(now))
            if self.derived:
                self.derived.advance(now)
            if self.profile and self.profile.slices:
                self._pass_averages(self.profile.slices.advance(now))
            self.last_time = max(self.last_time, now)

    def wait_for(self, count: int) -> None:
        """Have the analyzer visit again when the series has about `count` values."""
        missing = max(count - self.series.count, 1)
        if isinstance(self.converter, CountCycles):
            wait = missing * self.converter.length - len(self.converter.open)
        elif self.timed:
            wait = int(min(max(missing * self.density / 2, _LEAST_TIMED_WAIT), _MOST_TIMED_WAIT))
        else:
            wait = missing
        self.wait(wait)

    def wait(self, observations: int) -> None:
        self.room = min(observations, _BUFFER)
        self.spare = observations - self.room

    def wait_briefly(self) -> None:
        """Have the analyzer visit again after a slight growth, if not before."""
        soon = max(round(_SLIGHT_GROWTH * self.taken), _BRIEFEST_WAIT)
        self.wait(min(self.room + self.spare, soon))

    def limit_gaps(self) -> None:
        # Kept in a field, since every observation with a time is held against it.
        if isinstance(self.converter, TimeSlices) and self.converter.width:
            self.longest_gap = MOST_SLICES_AT_ONCE * self.converter.width

    def _extend(self, values: Floats) -> None:
        self.series.extend(values)
        if self.sample and self.kind != "value":
            self.sample.extend(values)
