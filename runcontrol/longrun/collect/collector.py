"""Takes the output of one run, and only keeps it."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from math import fabs, inf
from typing import Literal, TypeVar

import numpy as np

from runcontrol.core.report import Report
from runcontrol.core.report_builder import ReportBuilder
from runcontrol.core.settings import Settings
from runcontrol.inputs.intake import Intake
from runcontrol.inputs.totals import Input
from runcontrol.inputs.watcher import Watcher
from runcontrol.longrun.collect.feed import Feed, Signal
from runcontrol.longrun.collect.model_watch import ModelWatch
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.longrun.collect.schedule import PendingTimers, Schedule
from runcontrol.longrun.collect.stall_detection import PATIENCE
from runcontrol.longrun.collect.stream import Stream
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.tools.checks import (
    MAX_VALUE,
    finite_number,
    finite_numbers,
    positive_number,
    product_name,
)

Rng = TypeVar("Rng")


class Collector(Feed):
    """All the ways in for a model and its adapter. `OutputAnalyzer` adds the decision to stop.

    A bare collector is what the copies of a pool get, whose output is judged elsewhere.
    """

    def __init__(self, settings: Settings) -> None:
        self._adopt(RunData.begin(settings))

    def _adopt(self, run: RunData) -> None:
        super()._adopt(run)
        self._intake = Intake(run)
        self._watcher = Watcher(self._intake)
        self._on_stop: Callable[[], object] | None = None

    @property
    def settings(self) -> Settings:
        """The frozen settings."""
        return self._run.settings

    @property
    def done(self) -> bool:
        """True from the first STOP on, until `retarget`."""
        return self._signal is Signal.STOP

    def observe(self, product: object, value: float, time: float | None = None) -> Signal:
        """Take one observation, such as a part's time in the factory.

        `time` is needed for a warm-up or a cycle by time, and to notice output that ceases.
        Adapters supply it. In a `profile`, the value counts at that time.
        A value that is not a finite number raises an error and changes nothing.
        """
        try:
            stream: Stream | None = self._plain[product]
            if not fabs(value) < MAX_VALUE:
                stream = None
        except (KeyError, TypeError, ValueError, OverflowError):
            stream = None
        if stream is None:
            if self._has_profile:
                return self._observe_in_profile(product, value, time)
            return self._observe_one("value", product, value, time)
        stream.values.append(value)
        stream.stamp = time
        stream.room -= 1
        if not stream.room:
            self._visit(stream, time)
        return self._signal

    def observe_duration(self, product: object, duration: float, time: float) -> Signal:
        """For adapters: as `observe`, for a stay or a wait that has ended at that `time`.

        In a `profile` it counts at its start, so that a long wait is put down to the rush hour.
        """
        if self._has_profile:
            return self._observe_in_profile(product, duration, time, at_start=True)
        signal = self.observe(product, duration, time)
        # A collector that only counts or records its values has no streams.
        if stream := self._run.streams.get(product_name(product)):
            stream.durations = True
        return signal

    def observe_durations(
        self, product: object, durations: Iterable[float], times: Iterable[float]
    ) -> Signal:
        """As `observe_many`, for what `observe_duration` takes."""
        name = product_name(product)
        numbers = finite_numbers(durations, f"The values of {name!r}")
        ends = _times_for(numbers, times, name)
        self._feed(name, "value", numbers, ends, arrivals=ends - numbers, durations=True)
        return self._signal

    def observe_level(self, name: object, level: float, time: float | None = None) -> Signal:
        """Say that a level, such as a queue's length, is `level` from `time` on.

        The estimate is its average over time. Give the level at the start too.
        """
        return self._observe_one("level", name, level, time)

    def observe_rate(
        self, name: object, amount: float = 1, time: float | None = None, *, per: float = 1
    ) -> Signal:
        """Count `amount`, such as one finished part, at `time`.

        The estimate is the amount per `per` units of time: `per=60` gives parts an hour
        on a clock in minutes.
        """
        if per != 1:
            amount = finite_number(amount, f"A value of {name!r}") * positive_number(per, "per")
        return self._observe_one("rate", name, amount, time)

    def observe_ratio(
        self, name: object, numerator: float, denominator: float, time: float | None = None
    ) -> Signal:
        """Take one pair, such as the units filled and the units demanded of an order.

        The estimate is the sum of the numerators over that of the denominators, so a large order
        counts for more than a small one. Either may be 0.
        """
        try:
            stream = self._ratios[name]
            usual = fabs(numerator) < MAX_VALUE and fabs(denominator) < MAX_VALUE
        except (KeyError, TypeError, ValueError, OverflowError):
            usual = False
        if not usual:
            below = finite_number(denominator, f"A denominator of {product_name(name)!r}")
            if self._has_profile:
                return self._observe_in_profile(name, numerator, time, below)
            return self._observe_unusual("value", name, numerator, time, np.array([below]))
        stream.ratio.waiting.append(denominator)  # type: ignore[union-attr]
        stream.values.append(numerator)
        stream.stamp = time
        stream.room -= 1
        if not stream.room:
            self._visit(stream, time)
        return self._signal

    def observe_many(
        self,
        product: object,
        values: Iterable[float],
        times: Iterable[float] | None = None,
        *,
        kind: Literal["value", "level", "rate"] = "value",
    ) -> Signal:
        """Take many observations, with the same result as one at a time.

        With `kind`, they are levels or amounts as for `observe_level` and `observe_rate`.
        One bad value refuses them all.
        """
        if kind not in ("value", "level", "rate"):
            raise ValueError(f"kind must be 'value', 'level' or 'rate', got {kind!r}.")
        name = product_name(product)
        numbers = finite_numbers(values, f"The values of {name!r}")
        if times is not None:
            moments = _times_for(numbers, times, name)
        elif self._run.needs_times(name, kind):
            moments = np.full(len(numbers), self._time(name, None)) if len(numbers) else numbers
        else:
            moments = no_values()
        self._feed(name, kind, numbers, moments)
        return self._signal

    def observe_event(self, name: object, count: int = 1) -> Signal:
        """Say that something rare has happened, such as a jam.

        The run is held until each of `events` has happened often enough past a given warm-up.
        Without that setting, an event holds it too, but only once it has first happened.
        """
        self._run.count_event(name, count)
        return self._signal

    def observe_input(
        self,
        name: object,
        value: float,
        mean: float,
        *,
        sd: float | None = None,
        in_process: float | None = None,
    ) -> Signal:
        """Take a random draw of the model, with the true `mean` that it was drawn with.

        Each product's mean is then corrected for the luck of the draws, which shortens the run.
        Give every draw, whatever its value, when it is made or first used. An input that is drawn
        seldom holds the run like an event. The classic rule ignores inputs.

        Parameters
        ----------
        mean
            It must be exact, after any clipping or rounding: an error of a few percent may go
            unseen, and bias the answer. It may differ from draw to draw.
        sd
            The true standard deviation of the draws. It helps, if it is always the same.
        in_process
            How many parts are in the model now, since luck matters more when it is full. If this
            is never given, SimPy's open timers count, or else the latest output stands in.
        """
        intake = self._intake
        try:
            source: Input | None = intake.usual[name]
            if not (fabs(value) < MAX_VALUE and fabs(mean) < MAX_VALUE):
                source = None
        except (KeyError, TypeError, ValueError, OverflowError):
            source = None
        if source is None or (source.exact and sd != source.scale):
            intake.unusual_draw(name, value, mean, sd, in_process)
            return self._signal
        if in_process is not None:
            intake.tell_in_process(in_process)
        intake.add(source, float(value) - float(mean))
        return self._signal

    def watch_random(self, rng: Rng) -> Rng:
        """Observe a model's random draws as inputs. The model gets the same numbers.

        Each place that draws is an input, as for `observe_input`. A draw with no known mean, such
        as `choice`, passes through.

        Parameters
        ----------
        rng
            A `random.Random`, or a numpy `Generator` or `RandomState`: draw from the stand-in
            that is returned.

            The module `random` or `numpy.random`: while an adapter runs, its functions are watched
            wherever they are called, also if they were imported by name. The latter covers
            scipy's `rvs`.

            Any other object, such as a model, a dict or a list: the generators inside it are
            replaced by stand-ins, and the object is returned. It is an error if there is none.
        """
        watched: Rng = self._watcher.watch(rng)
        return watched

    def watching_modules(self) -> AbstractContextManager[None]:
        """For adapters, and for a loop of your own: `with analyzer.watching_modules(): ...`.

        Within the block, this thread's calls to the modules given to `watch_random` are observed.
        """
        return self._watcher.watching_modules()

    def advance(self, time: float) -> None:
        """Say that the simulation has reached `time`, so that levels and rates count up to it.

        Call it at the start, from where rates are counted, and before a report. Adapters do.
        """
        self._advance(finite_number(time, "time"))

    def ceased(self, patience: float = PATIENCE) -> tuple[str, ...]:
        """The important products whose output has ceased, so that running on is of no use.

        Each has been silent for over `patience` times as long as the run before that, and for
        far longer than it ever paused, and no pending timer accounts for that. Only an analyzer
        that is told the time can know.
        """
        return self._watch.ceased(patience)

    def at_horizon(self) -> Signal:
        """The planned end is here. Only a decision can answer anything but EXTEND."""
        self._watch.poll_products(None)
        return Signal.EXTEND

    def report(self, *, latest: bool = False) -> Report:
        """A report without estimates, to which an adapter adds how the run ended."""
        builder = ReportBuilder(self.settings, "observations", self._run.observations, ())
        return builder.build(Report, decided=False, intervals=self._run.important)

    def attach(
        self,
        clock: Callable[[], float],
        on_stop: Callable[[], object],
        *,
        pending_timers: PendingTimers | None = None,
        in_process: Callable[[], float] | None = None,
        ignore: Iterable[str] = (),
    ) -> None:
        """For adapters: where to read the simulation's time, and whom to tell of a STOP.

        Parameters
        ----------
        pending_timers
            Gives the model's pending timers that are no shorter than its argument. The run is
            held while one is too long for it, as that of a rare breakdown is.
        in_process
            Gives the number of parts in process. The run is held until they have turned over, and
            the intervals allow for those that are unfinished.
        ignore
            The names of the processes and inputs not to wait for.
        """
        run, ignored, schedule = self._run, set(ignore), None
        if pending_timers:
            schedule = Schedule(pending_timers, clock, ignored, run.settings.calibration)
        self._clock, self._on_stop = clock, on_stop
        self._watch = ModelWatch(run, clock, schedule, in_process)
        self._intake.ignore = ignored
        self._intake.weigh_by(in_process)
        run.scheduled, run.slowest_timer, run.unfinished = [], None, 0.0
        if run.roll and clock() < run.roll.now:
            run.roll = None  # A new model, whose clock starts again.
        self.advance(clock())

    def plan(self, until: float) -> None:
        """For adapters: the planned end. A timer that is due then is the model's own end."""
        if self._watch.schedule:
            self._watch.schedule.planned_end = until

    def pauses(self, horizon: float) -> Iterable[float]:
        """For adapters: the times before `horizon` to simulate up to, each before asking again."""
        return ()

    def take_stop_of_retarget(self) -> bool:
        """For adapters: whether `retarget` gave a STOP, since this was last asked."""
        return False

    @property
    def generator_unused(self) -> bool:
        """Whether `watch_random` was called, and has seen no draw."""
        return self._watcher.unused

    def level_pair(self, first: str, second: str) -> Callable[[float | None, float, float], None]:
        """For adapters: `observe_level` for two levels that change together, at half the cost.

        The function takes both levels and the time. If the first level is `None`, only the second
        is observed. The caller vouches that the levels are finite, and the time is the clock's.
        """
        one: Stream
        two: Stream
        # Up to this time, no leap is too long for either stream, and so nothing needs checking.
        safe_until = -inf

        def observe_with_checks(level: float | None, other: float, now: float) -> None:
            nonlocal one, two, safe_until
            if level is not None:
                self._observe_one("level", first, level, now)
            self._observe_one("level", second, other, now)
            if first in self._timed and second in self._timed:
                one, two = self._timed[first], self._timed[second]
                # The limit on a leap is known only once the slices have a width.
                if max(one.longest_gap, two.longest_gap) < MAX_VALUE:
                    safe_until = min(s.last_time + s.longest_gap for s in (one, two))

        def observe(level: float | None, other: float, now: float) -> None:
            if now > safe_until:
                observe_with_checks(level, other, now)
                return
            if level is not None:
                one.values.append(level)
                one.times.append(now)
                one.last_time = now
                one.room -= 1
                if not one.room:
                    self._visit(one, now)
            two.values.append(other)
            two.times.append(now)
            two.last_time = now
            two.room -= 1
            if not two.room:
                self._visit(two, now)

        return observe


def _times_for(values: Floats, times: Iterable[float], name: str) -> Floats:
    moments = finite_numbers(times, f"The times of {name!r}")
    if len(moments) != len(values):
        raise ValueError(f"{name!r} has {len(values)} values but {len(moments)} times.")
    return moments
