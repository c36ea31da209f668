"""All that has been collected of one run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from runcontrol.core.report import Kind
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Settings, Time
from runcontrol.core.shortages import Shortage
from runcontrol.inputs.levels import MOST_LEVELS
from runcontrol.inputs.totals import COUNT, Input, InputTotals
from runcontrol.longrun.collect.cycles import CountCycles, TimeCycles
from runcontrol.longrun.collect.distribution import DistributionData
from runcontrol.longrun.collect.histogram import HistogramSample
from runcontrol.longrun.collect.product_rows import (
    check_no_step,
    check_same_kind,
    count_important,
    derived_rows,
)
from runcontrol.longrun.collect.profile_data import ProfileData
from runcontrol.longrun.collect.ratio_sums import RatioData, Unpaired
from runcontrol.longrun.collect.series import ClassicSeries, GuardedSeries
from runcontrol.longrun.collect.stall_detection import Source, StallDetector
from runcontrol.longrun.collect.stream import Converter, Stream
from runcontrol.longrun.collect.time_slices import MOST_SLICES_AT_ONCE, TimeSlices
from runcontrol.stats.arrays import Floats
from runcontrol.tools.checks import MAX_PRODUCTS, finite_number, product_name, whole_number
from runcontrol.tools.stored import Unsaved


@dataclass(slots=True, eq=False)
class RunData:
    """The fields are those of a saved analyzer, and keep their names.

    Attributes
    ----------
    streams, pairs
        Each product's observations; and for each ratio of two products, those still unpaired.
        The steps of a profile are streams too, each after its product's.
    important
        How many rows can hold the run.
    origin
        When the run began, if that was told.
    roll
        When each product was last heard of, once any time has been told.
    inputs, events
        The model's random draws, once there is one; and how often each rare event has happened.
    scheduled, slowest_timer
        From the last look at the simulator's schedule: the timers that are long beside the run;
        and the process whose random timers come most seldom, with the observations between two.
    longest_timer
        The longest of those random timers so far.
    unfinished
        The parts that were last seen in process, for each observation of a value.
    observed
        The streams that the model feeds, without the steps that repeat their observations.
    """

    settings: Settings
    streams: dict[str, Stream] = field(default_factory=dict)
    important: int = 0
    origin: float | None = None
    roll: StallDetector | None = None
    inputs: InputTotals | None = None
    events: dict[str, int] = field(default_factory=dict)
    scheduled: list[Shortage] = field(default_factory=list)
    slowest_timer: tuple[str, float] | None = None
    pairs: dict[str, Unpaired] = field(default_factory=dict)
    unfinished: float = 0.0
    longest_timer: float = 0.0
    observed: Unsaved[Stream] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.observed = [stream for stream in self.streams.values() if stream.source is None]
        for stream in self.streams.values():
            if stream.source is not None:
                self.streams[stream.source].steps.append(stream)

    @classmethod
    def begin(cls, settings: Settings) -> Self:
        run = cls(settings)
        for name in settings.products_named():
            run.important += count_important(settings, name, settings.rows(name))
        for name in settings.ratios or ():
            run.pairs[name] = Unpaired()
            run.open(name, "ratio")
        return run

    @property
    def observations(self) -> int:
        return sum(stream.observations for stream in self.observed)

    @property
    def warm(self) -> bool:
        """Whether the warm-up that the user gave is over, for some product."""
        return not self.settings.warmup or any(stream.warm for stream in self.observed)

    def open(self, name: str, kind: Kind | Literal["ratio"]) -> Stream:
        """The stream of a product, which is made when it is first seen."""
        stream, settings = self.streams.get(name), self.settings
        if settings.profile:
            check_no_step(settings, name)
        if stream:
            check_same_kind(name, "ratio" if stream.ratio else stream.kind, kind)
            return stream
        if len(self.streams) >= MAX_PRODUCTS:
            raise ValueError(
                f"{name!r} would be product number {MAX_PRODUCTS + 1:,}; the limit is "
                f"{MAX_PRODUCTS:,}. Was a part's id passed instead of its kind?"
            )
        steps = [step.name for step in settings.profile.steps(name)] if settings.profile else []
        if len(self.streams) + len(steps) >= MAX_PRODUCTS:
            raise ValueError(
                f"With the {len(steps):,} steps of {name!r}, the profile would have over "
                f"{MAX_PRODUCTS:,} rows, which is the limit. Take longer steps."
            )
        rows = derived_rows(settings, name, kind)
        step_kind: Literal["value", "ratio"] = "ratio" if kind == "ratio" else "value"
        of_steps = {step: derived_rows(settings, step, kind) for step in steps}
        stream = self._add(name, kind, rows)
        self.observed.append(stream)
        if settings.profile:
            stream.profile = ProfileData.begin(settings.profile)
            stream.steps = [self._add(step, step_kind, own) for step, own in of_steps.items()]
            for step in stream.steps:
                step.source, step.warm = name, True
        return stream

    def _add(self, name: str, kind: Kind | Literal["ratio"], rows: tuple[RowKey, ...]) -> Stream:
        settings = self.settings
        series = ClassicSeries() if settings.rule == "classic" else GuardedSeries()
        if kind == "ratio":
            stream = Stream(name, "value", series, ratio=RatioData())
        else:
            stream = Stream(name, kind, series)
            stream.sample = HistogramSample() if name in settings.review else None
            stream.derived = DistributionData.begin(rows) if rows else None
        self.streams[name] = stream
        if settings.importance is not None:  # It was counted before its kind was known.
            self.important -= count_important(settings, name, settings.rows(name))
        self.important += count_important(settings, name, rows)
        return stream

    def matters(self, name: str) -> bool:
        """Whether a product, or a row that is derived from it, can hold the run."""
        return bool(self.settings.important_rows(name))

    def source_of(self, stream: Stream) -> Stream:
        """The stream that the model feeds: this one, or the one of which it is a step."""
        return stream if stream.source is None else self.streams[stream.source]

    def important_streams(self, now: float | None = None) -> list[Stream]:
        """Those that can hold the run, with all their observations, and levels run on to `now`."""
        streams = [stream for stream in self.streams.values() if self.matters(stream.name)]
        for source in dict.fromkeys(map(self.source_of, streams)):
            source.flush()
            if now is not None:
                source.advance(now)
        for stream in streams:
            stream.flush()
        return streams

    def ratios_of(self, part: str) -> dict[str, bool]:
        """The ratios that a product goes into, and whether as the numerator. Refuses if full."""
        ratios = {
            name: parts for name, parts in (self.settings.ratios or {}).items() if part in parts
        }
        for name, parts in ratios.items():
            self.pairs[name].check(name, parts, part)
        return {name: part == parts[0] for name, parts in ratios.items()}

    def needs_times(self, name: str, kind: Kind) -> bool:
        """Whether the next observation of a product must come with its time."""
        if kind != "value" or isinstance(self.settings.cycle, Time):
            return True
        stream = self.streams.get(name)
        return isinstance(self.settings.warmup, Time) and not (stream and stream.warm)

    def check_times(self, name: str, times: Floats) -> None:
        """Refuse times that go back, or that leap over more slices than can be made."""
        stream = self.streams.get(name)
        if stream and stream.observations:
            times = np.concatenate(([stream.last_time], times))
        gaps = np.diff(times, prepend=times[0])
        if gaps[back := int(gaps.argmin())] < 0:
            raise ValueError(
                f"Time must not go back, but {name!r} goes from {times[back - 1]} to "
                f"{times[back]}. Put the observations in time order."
            )
        if stream and gaps.max() > stream.longest_gap:
            raise ValueError(
                f"{name!r} leaps {gaps.max():g} in time; the limit is {MOST_SLICES_AT_ONCE:,} "
                "times its early gaps. Check the time, or put a busy start under warmup."
            )

    def drop_warmup(
        self, stream: Stream, values: Floats, times: Floats, below: Floats | None
    ) -> int:
        """Drop what belongs to the user's warm-up, and say how many observations that was."""
        settings = self.settings
        if isinstance(settings.warmup, Time):
            dropped = int(np.searchsorted(times, settings.warmup_end))
        else:
            dropped = min(settings.warmup_count - stream.dropped, len(values))
        if len(times) and not stream.taken:
            stream.first_time = times.item(0)
        if settings.rule == "guarded":
            late = slice(self._halfway(stream, times), dropped)
            denominators = None if below is None else below[late]
            stream.late_warmup.take(stream.kind, values[late], times[late], denominators)
        stream.taken += dropped
        stream.dropped += dropped
        stream.warm = dropped < len(values)
        if stream.converter is None and (stream.warm or isinstance(settings.warmup, Time)):
            stream.converter = self.converter(stream.kind, times, dropped)
            stream.limit_gaps()
            if stream.derived and isinstance(stream.converter, TimeSlices):
                stream.derived.follow(stream.converter)
            if stream.profile and isinstance(stream.converter, TimeSlices):
                stream.profile.follow(stream.converter)
        if (
            isinstance(stream.converter, TimeSlices)
            and dropped
            and isinstance(settings.warmup, Time)
        ):
            # The last level of the warm-up still holds after it; its counts do not.
            stream.converter.convert(values[:dropped] * (stream.kind == "level"), times[:dropped])
            if stream.derived:
                stream.derived.take(values[:dropped], times[:dropped])
            if stream.profile:
                stream.pass_to_steps(values[:dropped], times[:dropped])
        return dropped

    def _halfway(self, stream: Stream, times: Floats) -> int:
        """How many of a stream's next values come before the middle of the user's warm-up."""
        if not isinstance(self.settings.warmup, Time):
            return max(self.settings.warmup_count // 2 - stream.dropped, 0)
        return int(np.searchsorted(times, (stream.first_time + self.settings.warmup_end) / 2))

    def converter(self, kind: Kind, times: Floats, dropped: int) -> Converter | None:
        """What makes a series of the observations at these first `times`, if anything must."""
        settings, cycle = self.settings, self.settings.cycle
        if kind == "value" and not isinstance(cycle, Time):
            return CountCycles(cycle) if cycle else None
        first = times.item(dropped if settings.warmup_count else 0)
        if kind != "level" and self.origin is not None and not settings.warmup_count:
            first = min(first, self.origin)
        start = max(first, settings.warmup_end)
        if kind != "value":
            return TimeSlices(kind, start, cycle.time if isinstance(cycle, Time) else None)
        assert isinstance(cycle, Time)
        return TimeCycles(cycle.time, settings.warmup_end if settings.warmup_end > 0 else start)

    def count_event(self, event: object, count: int) -> None:
        name = product_name(event)
        what = f"The count of {name!r}"
        count = whole_number(finite_number(count, what), what)
        if name not in self.events and len(self.events) >= MAX_PRODUCTS:
            raise ValueError(
                f"{name!r} would be event number {MAX_PRODUCTS + 1:,}; the limit is "
                f"{MAX_PRODUCTS:,}. Was a part's id put into the name?"
            )
        if count and self.warm:
            self.events[name] = self.events.get(name, 0) + count

    def lead_output(self) -> Callable[[], float] | None:
        """Reads the latest value of the first important product that is no rate, if one is seen."""
        inputs = self.inputs = self.inputs or InputTotals()
        if inputs.lead is None:
            leads = (s.name for s in self.observed if s.kind != "rate")
            inputs.lead = next(filter(self.matters, leads), None)
        return None if inputs.lead is None else self.streams[inputs.lead].latest_value

    def flush_inputs(self) -> None:
        """The log of draws is full, or has had the few draws for which the levels were read."""
        inputs = self.inputs
        assert inputs
        if inputs.log_is_full:
            self._empty_log(inputs)
        self._read_levels(inputs)

    def _empty_log(self, inputs: InputTotals) -> None:
        c = self.settings.calibration
        if inputs.can_put_off and len(inputs.followed) == len(self.observed):
            inputs.put_off(self._progress(inputs), c)
            return
        inputs.flush(c)
        if not inputs.room:
            self._follow_new_streams(inputs)
            inputs.checkpoint(np.array(self._progress(inputs), float), c)

    def _progress(self, inputs: InputTotals) -> list[float]:
        return [self.streams[name].progress for name in inputs.followed]

    def drop_inputs(self, useless: list[Input]) -> None:
        """Mark those inputs as idle, so that their draws are no longer logged."""
        inputs = self.inputs
        assert inputs
        for source in useless:
            source.idle = True
        counts = inputs.so_far()[0][:, COUNT]
        drawn = [source for source in inputs.named.values() if not source.derived]
        kept = sum(counts[source.code] for source in drawn if not source.idle)
        share = float(kept / sum(counts[source.code] for source in drawn))
        inputs.keep_pace(share, self.settings.calibration)
        self._read_levels(inputs)

    def _read_levels(self, inputs: InputTotals) -> None:
        if inputs.levels:
            inputs.read_levels(lambda name: self.streams[name].latest_value())

    def _follow_new_streams(self, inputs: InputTotals) -> None:
        observed = self.observed
        if len(inputs.followed) == len(observed):
            return
        for name in sorted({stream.name for stream in observed} - set(inputs.followed)):
            inputs.followed.append(name)
            if self.streams[name].kind == "level" and len(inputs.levels) < MOST_LEVELS:
                inputs.add_level(name)

    def poll_products(self, now: float | None, source: Source) -> None:
        """Note which products have had news by `now`, or by the latest time known."""
        if now is not None:
            self.roll = self.roll or StallDetector(now, now)
            self.roll.poll(self.observed, now, source)
        elif self.roll:
            self.roll = self.roll.up_to_date(self.observed)
