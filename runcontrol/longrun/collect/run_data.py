"""The whole state of an analysis, and the bookkeeping between its products and its rule."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from runcontrol.core import calibration as c
from runcontrol.core.report import Check, Kind, Report
from runcontrol.core.settings import Goal, Settings, Time
from runcontrol.core.verdict import NEVER, Finding, Subject
from runcontrol.holds.base import (
    Shortage,
    rare_draws,
    rare_events,
    recurring_draws,
    recurring_events,
    slow_turnover,
)
from runcontrol.inputs.control_variates import Controls
from runcontrol.inputs.totals import InputTotals
from runcontrol.longrun.collect.cycles import CountCycles, TimeCycles
from runcontrol.longrun.collect.distribution import DistributionData, RatioData
from runcontrol.longrun.collect.histogram import HistogramSample
from runcontrol.longrun.collect.ratio_sums import Unpaired
from runcontrol.longrun.collect.stall_detection import Source, StallDetector
from runcontrol.longrun.collect.stream import Converter, Stream
from runcontrol.longrun.collect.time_slices import MOST_SLICES_AT_ONCE, TimeSlices
from runcontrol.longrun.decide.classic import ClassicRule
from runcontrol.longrun.decide.guarded import GuardedRule
from runcontrol.longrun.decide.output import Rows, rows_for
from runcontrol.longrun.decide.pile_ups import Recurrence
from runcontrol.longrun.decide.ratios import ratio_finding
from runcontrol.stats.arrays import Floats
from runcontrol.tools.checks import MAX_PRODUCTS


def _new_rule(settings: Settings) -> GuardedRule | ClassicRule:
    if settings.rule == "classic":
        return ClassicRule()
    return GuardedRule(detect_warmup=settings.warmup is None)


@dataclass(slots=True, eq=False)
class RunData:
    """Everything that a saved analyzer holds.

    `holding` has the important products that were not ready at their last check, and
    `important` counts all rows that matter. `origin` is when the run began, if that was told.
    There is a `roll` once any time has been told, and `inputs` once there is a draw.
    `events` counts what has happened, and `scheduled` is what the simulator was last seen to
    have pending, with its `slowest_timer` and the observations between two of those.
    `held_by` names the rare thing that made the last decision wait. `unfinished` is the parts that
    were last seen being timed, for each observation of a value.
    """

    settings: Settings
    rule: Annotated[GuardedRule | ClassicRule, Field(discriminator="name")]
    streams: dict[str, Stream] = field(default_factory=dict)
    holding: set[str] = field(default_factory=set)
    important: int = 0
    trace: list[Check] = field(default_factory=list)
    origin: float | None = None
    decision: Report | None = None
    roll: StallDetector | None = None
    inputs: InputTotals | None = None
    events: dict[str, int] = field(default_factory=dict)
    scheduled: list[Shortage] = field(default_factory=list)
    slowest_timer: tuple[str, float] | None = None
    held_by: str = ""
    pairs: dict[str, Unpaired] = field(default_factory=dict)
    unfinished: float = 0.0

    @classmethod
    def begin(cls, settings: Settings) -> Self:
        named = {p: rows for p in settings.products_named() if (rows := settings.important_rows(p))}
        count = sum(map(len, named.values()))
        run = cls(settings, _new_rule(settings), holding=set(named), important=count)
        for name in settings.ratios or ():
            run.pairs[name] = Unpaired()
            run.open(name, "ratio")
        return run

    @property
    def observations(self) -> int:
        return sum(stream.observations for stream in self.streams.values())

    @property
    def warm(self) -> bool:
        """Whether the warm-up that the user gave is over, for some product."""
        return not self.settings.warmup or any(stream.warm for stream in self.streams.values())

    def open(self, name: str, kind: Kind | Literal["ratio"]) -> Stream:
        """The stream of a product, which is made when it is first seen."""
        if stream := self.streams.get(name):
            if (before := "ratio" if stream.ratio else stream.kind) != kind:
                raise ValueError(
                    f"{name!r} has been observed as a {before}, and now as a {kind}. "
                    "Give each measure a name of its own."
                )
            return stream
        if len(self.streams) >= MAX_PRODUCTS:
            raise ValueError(
                f"{name!r} would be product number {MAX_PRODUCTS + 1:,}; the limit is "
                f"{MAX_PRODUCTS:,}. Was a part's id passed instead of its kind?"
            )
        settings, rows = self.settings, rows_for(self.settings, name, kind)
        stream = Stream(name, "value" if kind == "ratio" else kind, self.rule.open())
        stream.sample = HistogramSample() if name in settings.review and kind != "ratio" else None
        stream.derived = DistributionData.begin(rows) if rows else None
        stream.ratio = RatioData() if kind == "ratio" else None
        self.streams[name] = stream
        if settings.importance is None:
            self.important += 1 + len(rows)
            self.holding.add(name)
        elif not rows:  # A rate or a ratio has none of those that were counted for it.
            self.important -= sum(settings.is_important(row.name) for row in settings.rows(name))
        return stream

    def matters(self, name: str) -> bool:
        """Whether a product, or a row that is derived from it, can hold the run."""
        return bool(self.settings.important_rows(name))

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

    def warm_up(self, stream: Stream, values: Floats, times: Floats) -> int:
        """Drop what belongs to the user's warm-up, and say how many observations that was."""
        settings = self.settings
        if isinstance(settings.warmup, Time):
            dropped = int(np.searchsorted(times, settings.warmup_end))
        else:
            dropped = min(settings.warmup_count - stream.dropped, len(values))
        if len(times) and not stream.taken:
            stream.first_time = times.item(0)
        stream.taken += dropped
        stream.dropped += dropped
        stream.warm = dropped < len(values)
        if stream.converter is None and (stream.warm or isinstance(settings.warmup, Time)):
            stream.converter = self.converter(stream.kind, times, dropped)
            stream.limit_gaps()
            if stream.derived and isinstance(stream.converter, TimeSlices):
                stream.derived.follow(stream.converter)
        if (
            isinstance(stream.converter, TimeSlices)
            and dropped
            and isinstance(settings.warmup, Time)
        ):
            # The last level of the warm-up still holds after it; its counts do not.
            stream.converter.convert(values[:dropped] * (stream.kind == "level"), times[:dropped])
            if stream.derived:
                stream.derived.take(values[:dropped], times[:dropped])
        if stream.warm:
            self._wait(stream)
        return dropped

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

    def subject(self, stream: Stream) -> Subject:
        goal = self.settings.goal(stream.name, self.important)
        return Subject(
            stream.name,
            stream.series,
            goal,
            self.settings.floor,
            stream.observations,
            stream.density,
            stream.tail,
            partial(self._controls, stream) if self.inputs else None,
            self.rarest,
            partial(self._important_findings, stream) if stream.derived or stream.ratio else None,
            unfinished=self.unfinished if stream.kind == "value" else 0.0,
        )

    def rows(self, stream: Stream) -> Rows:
        assert stream.derived
        return Rows(stream.derived, self.subject(stream), self.detects_warmup)

    def ratio(self, stream: Stream) -> Finding:
        assert stream.ratio
        quotient, pairs = stream.ratio.quotient, self.pairs.get(stream.name)
        finding = ratio_finding(quotient, self.subject(stream), self.detects_warmup)
        return pairs.guarded(finding, quotient) if pairs else finding

    def _important_findings(self, stream: Stream) -> Iterator[tuple[str, Goal, Finding]]:
        settings, subject = self.settings, self.subject(stream)
        if stream.ratio:
            yield stream.name, subject.goal, self.ratio(stream)
            return
        if settings.is_important(stream.name):
            yield stream.name, subject.goal, self.rule.find(subject, decided=False, holding=True)
        if asked := [row for row in settings.rows(stream.name) if settings.is_important(row.name)]:
            rows = self.rows(stream)
            for row in asked:
                goal = settings.goal(row.name, self.important)
                yield row.name, goal, rows.finding(row, goal)

    def rarest(self) -> Recurrence | None:
        found = [*recurring_events(self.settings.events, self.events), *self.unnamed_recurring()]
        return min(found, key=lambda rare: (rare.times, rare.name), default=None)

    def unnamed_recurring(self) -> Iterable[Recurrence]:
        """What may pile up by the inputs and the schedule, and not by the model's `events`."""
        yield from recurring_draws(self.inputs.summary()) if self.inputs else ()
        if self.slowest_timer and self.slowest_timer[1]:
            yield Recurrence(self.slowest_timer[0], self.observations / self.slowest_timer[1])

    def _controls(self, stream: Stream) -> Controls:
        assert self.inputs
        draws = self.inputs.summary()
        progress = draws.progress(stream.name, stream.progress)
        return Controls(stream.positions(progress), draws.totals)

    def flush_inputs(self) -> None:
        assert self.inputs
        self.inputs.flush()
        if not self.inputs.room:
            followed = self.inputs.followed
            if len(followed) < len(self.streams):
                followed += sorted(self.streams.keys() - set(followed))
            self.inputs.mark(np.array([self.streams[name].progress for name in followed], float))

    def rarities(self) -> list[Shortage]:
        """What the run has not yet seen enough of, the furthest off first."""
        count, wanted = self.observations, self.settings.events
        # The classic rule waits only for what it is told to.
        found = [*rare_events(wanted if self.guarded else wanted or {}, self.events, count)]
        found += self.unnamed_rarities()
        return sorted(found, key=lambda rarity: -(rarity.enough or math.inf))

    def unnamed_rarities(self) -> Iterator[Shortage]:
        """Those that the schedule, the inputs and the open timers show."""
        count = self.observations
        yield from (rarity for rarity in self.scheduled if count < (rarity.enough or math.inf))
        yield from rare_draws(self.inputs.summary(), count) if self.inputs else ()
        if self.guarded and self.decision is None:
            yield from slow_turnover(self.unfinished, count)

    @property
    def guarded(self) -> bool:
        return isinstance(self.rule, GuardedRule)

    @property
    def detects_warmup(self) -> bool:
        return isinstance(self.rule, GuardedRule) and self.rule.detect_warmup

    def visit(self, stream: Stream) -> bool:
        """A stream's wait is over. True if it was the last one to hold the run."""
        stream.flush()
        held = stream.name in self.holding and self.decision is None
        due = held and stream.series.count >= stream.series.due
        if due and self.rule.ready(self.subject(stream), self.trace):
            self.holding.remove(stream.name)
        elif due:
            self._note_held()
        self._wait(stream)
        return held and not self.holding

    def decide(self, now: float | None) -> bool:
        """Look at all important products at this moment. True if the run can stop."""
        streams = [s for s in self.streams.values() if self.matters(s.name)]
        if not streams or self.holding - self.streams.keys():
            return False
        for stream in streams:
            stream.flush()
            if now is not None:
                stream.advance(now)
        self.holding = set(self.rule.decide([self.subject(s) for s in streams], self.trace))
        self.holding |= {stream.name for stream in streams if stream.stalled}
        if self.holding:
            self._note_held()
        elif rarities := self.rarities():
            self._postpone(streams, rarities[0])
        for stream in streams:
            if self.roll and self.roll.silent(stream) and stream.name not in self.holding:
                self.holding.add(stream.name)
                stream.series.due = 0  # Only its silence holds the run, so look when that ends.
            self._wait(stream)
        return not self.holding

    def _note_held(self) -> None:
        """A product is not ready. If nothing rare is outstanding, nothing rare came last."""
        if self.held_by and not self.rarities():
            self.held_by = ""

    def _postpone(self, streams: list[Stream], rarity: Shortage) -> None:
        """Only `rarity` holds the run. How long for is a rough guess, so look again soon."""
        growth = ((rarity.enough or math.inf) / self.observations) ** 0.5
        growth = min(max(growth, c.LEAST_GROWTH), c.MOST_GROWTH)
        self.held_by, self.holding = rarity.name, {stream.name for stream in streams}
        for stream in streams:
            self.rule.postpone(self.subject(stream), math.ceil(stream.series.count * growth))

    def call_roll(self, now: float | None, source: Source) -> None:
        """Note which products have had news by `now`, or by the latest time known."""
        if now is not None:
            self.roll = self.roll or StallDetector(now, now)
            self.roll.call(self.streams.values(), now, source)
        elif self.roll:
            self.roll = self.roll.brought_up(self.streams.values())

    def reopen(self, settings: Settings) -> None:
        """Take new targets, and have every important product checked against them."""
        self.settings, self.decision, self.rule = settings, None, _new_rule(settings)
        self.held_by = ""
        self.holding |= set(filter(self.matters, self.streams))
        for stream in self.streams.values():
            stream.flush()
            stream.series.due = 0
            self._wait(stream)

    def _wait(self, stream: Stream) -> None:
        watched = stream.name in self.holding and self.decision is None
        stream.wait_for(stream.series.due if watched else NEVER)
