"""The way of an observation through a run, up to the signal to stop."""

import enum
from collections.abc import Callable
from math import fabs
from typing import Any

import numpy as np

from runcontrol.core.report import Kind
from runcontrol.core.rows import parts_of
from runcontrol.inputs.intake import Intake
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.longrun.collect.schedule import PendingTimers, Schedule
from runcontrol.longrun.collect.stall_detection import StallDetector
from runcontrol.longrun.collect.stream import Stream, usable_time
from runcontrol.longrun.decide.reporting import build_report
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.tools.checks import (
    MAX_VALUE,
    finite_number,
    product_name,
)

# Long enough to make numpy's overhead vanish, short enough to stay in the processor's cache.
_CHUNK = 1 << 15


class Signal(enum.IntEnum):
    """What the simulation should do. Only `CONTINUE` is falsy."""

    CONTINUE = 0
    STOP = 1
    EXTEND = 2

    __str__ = enum.Enum.__str__


class Flow:
    """The inside of an `OutputAnalyzer`, which adds the public methods and their fast paths."""

    def _adopt(self, run: RunData) -> None:
        self._run = run
        self._signal = Signal.CONTINUE if run.decision is None else Signal.STOP
        # Streams by the very key that the model uses, where nothing is needed but to append.
        self._plain: dict[object, Stream] = {}
        self._timed: dict[object, Stream] = {}
        self._ratios: dict[object, Stream] = {}
        self._parts = parts_of(run.settings.ratios)
        self._clock: Callable[[], float] | None = None
        self._on_stop: Callable[[], object] | None = None
        self._intake = Intake(run)
        self._schedule: Schedule | None = None
        self._open_timers: Callable[[], float] | None = None

    def _see_model(
        self,
        pending: PendingTimers | None,
        ignore: set[str],
        in_process: Callable[[], float] | None,
    ) -> None:
        """For adapters: the model's timers, what not to wait for, and its work in process."""
        assert self._clock
        self._intake.ignore, self._run.scheduled, self._run.slowest_timer = ignore, [], None
        self._schedule = Schedule(pending, self._clock, ignore) if pending else None
        self._intake.weigh_by(in_process)
        self._open_timers, self._run.unfinished = in_process, 0.0

    def level_pair(self, first: str, second: str) -> Callable[[float, float, float], None]:
        """For adapters: `observe_level` for two levels that change together, at half the cost.

        The caller vouches that the levels are finite, and that the time is the clock's.
        """
        one: Stream | None = None
        two: Stream | None = None

        def observe(level: float, other: float, now: float) -> None:
            nonlocal one, two
            if one is None or two is None or now - one.last_time > one.longest_gap:
                self._observe_one("level", first, level, now)
                self._observe_one("level", second, other, now)
                one, two = self._timed.get(first), self._timed.get(second)
                return
            one.values.append(level)
            one.times.append(now)
            two.values.append(other)
            two.times.append(now)
            one.last_time = two.last_time = now
            one.room -= 1
            two.room -= 1
            if not one.room:
                self._visit(one, now)
            if not two.room:
                self._visit(two, now)

        return observe

    def _observe_one(self, kind: Kind, product: object, value: Any, time: Any) -> Signal:
        try:
            stream = self._timed[product]
            now = self._clock() if time is None else time  # type: ignore[misc]
            usual = (
                stream.kind == kind
                and fabs(value) < MAX_VALUE
                and 0 <= now - stream.last_time <= stream.longest_gap
            )
        except (KeyError, TypeError, ValueError, OverflowError):
            usual = False
        if not usual:
            return self._observe_unusual(kind, product, value, time)
        stream.values.append(value)
        stream.times.append(now := float(now))
        stream.last_time = now
        stream.room -= 1
        if not stream.room:
            self._visit(stream, now)
        return self._signal

    def _observe_unusual(
        self, kind: Kind, product: object, value: Any, time: Any, below: Floats | None = None
    ) -> Signal:
        """The first observations of a product, those of its warm-up, and bad ones."""
        name = product_name(product)
        number = finite_number(value, f"A value of {name!r}")
        known = time is not None or self._run.needs_times(name, kind)
        times = np.array([self._time(name, time)]) if known else no_values()
        stream = self._feed(name, kind, np.array([number]), times, below)
        if stream.warm and name not in self._parts and not (stream.ratio and stream.timed):
            # An object that prints as the name may be a new one each time, or change.
            key = product if isinstance(product, str | int | float | np.generic) else name
            (self._ratios if stream.ratio else self._timed if stream.timed else self._plain)[
                key
            ] = stream
        return self._signal

    def _time(self, name: str, time: Any) -> float:
        if time is None and self._clock is None:
            raise ValueError(
                f"{name!r} needs the simulation time of each observation, for a level, a rate, "
                "or a warm-up or cycle by time. Pass it, or observe through an adapter."
            )
        now = self._clock() if time is None and self._clock else time
        return finite_number(now, f"The time of {name!r}")

    def _feed(
        self, name: str, kind: Kind, values: Floats, times: Floats, below: Floats | None = None
    ) -> Stream:
        """With `below`, the values are the numerators of a ratio, and those its denominators."""
        ratios = self._run.ratios_of(name) if name in self._parts else {}
        timed = len(values) and self._run.needs_times(name, kind)
        if timed:
            self._run.check_times(name, times)
        stream = self._run.open(name, kind if below is None else "ratio")
        if len(times) and self._run.roll is None:
            self._run.roll = StallDetector(times.item(0), times.item(0))
        position = 0 if stream.warm or not len(values) else self._run.warm_up(stream, values, times)
        if position:
            stream.stamp = times.item(position - 1) if len(times) else None
        while position < len(values):
            wait = stream.room + stream.spare
            part = slice(position, min(position + wait, position + _CHUNK, len(values)))
            if stream.ratio and below is not None:
                stream.ratio.waiting.frombytes(below[part].tobytes())
            stream.take(values[part], times[part])
            stream.wait(wait - (part.stop - position))
            position = part.stop
            stream.stamp = times.item(position - 1) if len(times) else None
            if not stream.room:
                self._visit(stream, stream.stamp)
        if timed:
            stream.last_time = times.item(-1)
        for ratio, above in ratios.items():
            tops, bottoms = self._run.pairs[ratio].add(values, above=above)
            self._feed(ratio, "value", tops, times[: len(tops)], bottoms)
        return stream

    def _visit(self, stream: Stream, time: float | None) -> None:
        if stream.spare:
            stream.flush()
            stream.wait(stream.spare)
        elif self._run.visit(stream):
            self._decide(time)
        else:
            self._keep_watch(time)

    def _keep_watch(self, time: float | None) -> None:
        if (roll := self._run.roll) and (now := self._now(time)) is not None and roll.due(now):
            self._call_roll(now)
        if self._schedule and self._schedule.due:
            self._look_at_schedule()

    def _look_at_schedule(self) -> None:
        if self._schedule and self._run.guarded and not self._signal:
            self._run.scheduled = self._schedule.look(count := self._run.observations)
            self._run.slowest_timer = self._schedule.slowest(count)

    def _now(self, time: float | None) -> float | None:
        return usable_time(self._clock() if self._clock else time)

    def _call_roll(self, time: float | None) -> None:
        self._run.call_roll(self._now(time), "clock" if self._clock else "observation")
        if self._open_timers:
            through = sum(s.observations for s in self._run.streams.values() if s.kind == "value")
            self._run.unfinished = self._open_timers() / (through or 1)

    def _decide(self, time: float | None) -> None:
        self._call_roll(time)
        self._look_at_schedule()
        now = self._clock() if self._clock else None
        if not self._run.decide(now):
            return
        if now is not None:
            self._advance(now)  # The unimportant levels and rates too.
        moment = now if time is None else time
        decided_at = float(moment) if isinstance(moment, int | float | np.number) else None
        self._run.decision = build_report(self._run, deciding=True, now=decided_at)
        self._signal = Signal.STOP
        if self._on_stop:
            self._on_stop()

    def _advance(self, now: float) -> None:
        if self._run.origin is None:
            self._run.origin = now
        for stream in self._run.streams.values():
            stream.advance(now)
        self._run.call_roll(now, "clock" if self._clock else "user")
