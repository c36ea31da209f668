"""The way of an observation into its product's stream."""

import enum
from collections.abc import Callable
from math import fabs
from typing import Any

import numpy as np

from runcontrol.core.report import Kind
from runcontrol.core.rows import parts_of
from runcontrol.longrun.collect.model_watch import ModelWatch
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.longrun.collect.stall_detection import StallDetector
from runcontrol.longrun.collect.stream import NEVER, Stream
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.tools.checks import MAX_VALUE, finite_number, product_name

# Long enough to make numpy's overhead vanish, short enough to stay in the processor's cache.
_CHUNK = 1 << 15
_FEWEST_BETWEEN_VISITS, _GROWTH_BETWEEN_VISITS = 64, 0.25


class Signal(enum.IntEnum):
    """What the simulation should do. Only `CONTINUE` is falsy."""

    CONTINUE = 0
    STOP = 1
    EXTEND = 2

    __str__ = enum.Enum.__str__


class Feed:
    """The inside of a `Collector`, which adds the public methods.

    An observation is only appended to its stream's buffer. Each stream counts down to its next
    visit, at which the buffer is emptied, and at which an analyzer may check the product.
    """

    def _adopt(self, run: RunData) -> None:
        self._run = run
        self._signal = Signal.CONTINUE
        # The streams that need nothing but an append, by the very key that the model uses.
        self._plain: dict[object, Stream] = {}
        self._timed: dict[object, Stream] = {}
        self._ratios: dict[object, Stream] = {}
        self._profiled: dict[object, Stream] = {}
        self._has_profile = run.settings.profile is not None
        self._ratio_parts = parts_of(run.settings.ratios)
        self._clock: Callable[[], float] | None = None
        self._watch = ModelWatch(run)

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
        now = float(now)
        stream.times.append(now)
        stream.last_time = now
        stream.room -= 1
        if not stream.room:
            self._visit(stream, now)
        return self._signal

    def _observe_in_profile(
        self, product: object, value: Any, time: Any, below: Any = None, *, at_start: bool = False
    ) -> Signal:
        """A value, or with `below` a ratio's pair, that also counts in a step of the profile.

        A duration counts `at_start`, which is so long before its `time`.
        """
        try:
            stream = self._profiled[product]
            now = self._clock() if time is None and self._clock else time
            arrival = now - value if at_start else now
            usual = (
                fabs(value) < MAX_VALUE
                and fabs(arrival) < MAX_VALUE
                and (fabs(below) < MAX_VALUE if stream.ratio else below is None)
                and (not stream.timed or stream.last_time <= now < MAX_VALUE)
            )
        except (KeyError, TypeError, ValueError, OverflowError):
            usual = False
        if not usual:
            pair = None if below is None else np.array([below])
            return self._observe_unusual("value", product, value, time, pair, at_start=at_start)
        stream.values.append(value)
        stream.profile.arrivals.append(arrival)  # type: ignore[union-attr]
        if stream.ratio:
            stream.ratio.waiting.append(below)
        if stream.timed:
            stream.last_time = time = float(now)
            stream.times.append(time)
        stream.stamp = time
        stream.room -= 1
        if not stream.room:
            self._visit(stream, time)
        return self._signal

    def _observe_unusual(
        self,
        kind: Kind,
        product: object,
        value: Any,
        time: Any,
        below: Floats | None = None,
        *,
        at_start: bool = False,
    ) -> Signal:
        """The first observations of a product, those of its warm-up, and bad ones."""
        name = product_name(product)
        number = finite_number(value, f"A value of {name!r}")
        known = time is not None or self._run.needs_times(name, kind)
        times = np.array([self._time(name, time)]) if known else no_values()
        arrivals = times - number if at_start else None
        stream = self._feed(
            name, kind, np.array([number]), times, below, arrivals, durations=at_start
        )
        if not stream.warm or name in self._ratio_parts or (stream.ratio and stream.timed):
            return self._signal
        # An object that prints as the name may be a new one each time, or change.
        key = product if isinstance(product, str | int | float | np.generic) else name
        if stream.profile and kind == "value":
            self._profiled[key] = stream
        elif stream.ratio:
            self._ratios[key] = stream
        elif stream.timed:
            self._timed[key] = stream
        else:
            self._plain[key] = stream
        return self._signal

    def _time(self, name: str, time: Any) -> float:
        if time is None:
            if self._clock is None:
                raise ValueError(
                    f"{name!r} needs the simulation time of each observation, for a level, a rate, "
                    "a profile, or a warm-up or cycle by time. Pass it, or observe through an "
                    "adapter."
                )
            time = self._clock()
        return finite_number(time, f"The time of {name!r}")

    def _feed(
        self,
        name: str,
        kind: Kind,
        values: Floats,
        times: Floats,
        below: Floats | None = None,
        arrivals: Floats | None = None,
        *,
        durations: bool = False,
    ) -> Stream:
        """With `below`, the values are the numerators of a ratio, and those its denominators.

        In a profile, values count at their `arrivals`, or else when they are observed.
        """
        run = self._run
        if not self._has_profile or kind != "value":
            arrivals = None
        elif arrivals is None:
            has_times = len(times) == len(values)
            arrivals = times if has_times else np.full(len(values), self._time(name, None))
        ratios = run.ratios_of(name) if name in self._ratio_parts else {}
        timed = len(values) and run.needs_times(name, kind)
        if timed:
            run.check_times(name, times)
        is_new = name not in run.streams
        stream = run.open(name, kind if below is None else "ratio")
        stream.durations |= durations
        if is_new:
            for opened in (stream, *stream.steps):
                self._opened(opened)
        if len(times) and run.roll is None:
            run.roll = StallDetector(times.item(0), times.item(0))
        position = 0
        if len(values) and not stream.warm:
            position = run.drop_warmup(stream, values, times, below)
            if position:
                stream.stamp = times.item(position - 1) if len(times) else None
            if stream.warm:
                self._plan_visit(stream)
                self._plan_poll(stream)
        while position < len(values):
            wait = stream.room + stream.spare
            part = slice(position, min(position + wait, position + _CHUNK, len(values)))
            if stream.ratio and below is not None:
                stream.ratio.waiting.frombytes(below[part].tobytes())
            if stream.profile and arrivals is not None:
                stream.profile.arrivals.frombytes(arrivals[part].tobytes())
            stream.take(values[part], times[part])
            stream.wait(wait - (part.stop - position))
            position = part.stop
            stream.stamp = times.item(position - 1) if len(times) else None
            if not stream.room:
                self._visit(stream, stream.stamp)
        if timed:
            stream.last_time = times.item(-1)
        for ratio, above in ratios.items():
            numerators, denominators = run.pairs[ratio].add(values, above=above)
            paired = slice(len(numerators))
            own = None if arrivals is None else arrivals[paired]
            self._feed(ratio, "value", numerators, times[paired], denominators, own)
        return stream

    def _opened(self, stream: Stream) -> None:
        """A product has been seen for the first time."""

    def _plan_visit(self, stream: Stream) -> None:
        stream.wait_for(stream.series.due if self._run.matters(stream.name) else NEVER)

    def _visit(self, stream: Stream, time: float | None) -> None:
        stream.flush()
        stream.wait(max(int(_GROWTH_BETWEEN_VISITS * stream.taken), _FEWEST_BETWEEN_VISITS))
        self._keep_watch(time)
        self._plan_poll(stream)

    def _plan_poll(self, stream: Stream) -> None:
        """With times but no simulator, only a visit polls. A long wait would pass for a pause."""
        if self._run.roll and self._clock is None and self._run.settings.rule == "guarded":
            stream.wait_briefly()

    def _keep_watch(self, time: float | None) -> None:
        watch = self._watch
        if watch.poll_is_due(time):
            watch.poll_products(time)
        if watch.schedule and watch.schedule.due and not self._signal:
            watch.read_schedule()

    def _advance(self, now: float) -> None:
        if self._run.origin is None:
            self._run.origin = now
        for stream in self._run.streams.values():
            stream.advance(now)
        self._run.poll_products(now, "clock" if self._clock else "user")
