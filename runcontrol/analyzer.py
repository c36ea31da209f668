"""The way in for one long run: observations go in, and a signal comes out."""

import copy
import enum
from collections.abc import Callable, Iterable
from math import fabs
from typing import Any, Literal, Self, TypeVar

import numpy as np

from runcontrol.draws.generators import watch
from runcontrol.draws.sites import Sites
from runcontrol.report import Kind, Report
from runcontrol.run.estimates import build_report
from runcontrol.run.intake import Intake
from runcontrol.run.saved import as_document, from_pickle, load_run, save_run
from runcontrol.run.schedule import Pending, Schedule
from runcontrol.run.silence import PATIENCE, Roll
from runcontrol.run.state import Run
from runcontrol.settings import Settings
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.streams.inputs import Input
from runcontrol.streams.stream import Stream, usable_time
from runcontrol.tools.checks import (
    MAX_VALUE,
    finite_number,
    finite_numbers,
    positive_number,
    product_name,
)
from runcontrol.tools.disk import FilePath

# Long enough to make numpy's overhead vanish, short enough to stay in the processor's cache.
_CHUNK = 1 << 15

Rng = TypeVar("Rng")


class Signal(enum.IntEnum):
    """What the simulation should do. Only `CONTINUE` is falsy."""

    CONTINUE = 0
    STOP = 1
    EXTEND = 2

    __str__ = enum.Enum.__str__


class OutputAnalyzer:
    """Watches a run's output, product by product, and says when it is long enough.

    It estimates long-run figures, and so assumes a model that settles into a steady state.

    Parameters
    ----------
    importance : dict or list, optional
        The products that can hold the run: a table of 1 and 0, or a list. If omitted, all
        that have been seen so far.
    tightness : float or dict, optional
        γ: the half-width must be under γ·|mean|. One number, or one for each product.
        0.05 for a product that has no `tolerance`.
    tolerance : float or dict, optional
        A half-width that will do, in the product's own unit. With `tightness` too,
        meeting either is enough.
    confidence : float, default 0.95
        The level of each interval.
    joint : bool, default False
        Hold `confidence` for all important products together.
    rule : {"guarded", "classic"}, default "guarded"
        "classic" is the published rule, whose intervals are often too narrow on queues.
    warmup : int or {"time": float}, optional
        Observations to drop from each product, or the time until which to drop them. If
        omitted, the guarded rule finds the warm-up and the classic rule has none.
    cycle : int or {"time": float}, optional
        Average over each shift or day of this many observations, or this much time.
    floor : int, default 0
        The fewest observations (or cycles) past a given warm-up to accept of a product.
    review : list, optional
        The products to keep a histogram of.
    events : list or dict, optional
        Rare things, such as a jam, that must have happened 50 times each before the run stops,
        or as often as a table says. See `observe_event`.
    percentiles : list or dict, optional
        `[90, 95]` adds the rows "wait p90" and "wait p95" to each product; a table names products.
        A derived row has its product's importance and targets, unless it is named itself.
    within : list or dict, optional
        `{"wait": 240}` adds the row "wait <= 240": the share at or under that limit, from 0 to 1.
    ratios : dict, optional
        `{"fill rate": ("filled", "demanded")}` is like `observe_ratio` on two products, which
        must be observed equally often.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> analyzer = OutputAnalyzer(tightness=0.05)
    >>> while not analyzer.observe("coil", rng.exponential(10)):
    ...     pass
    >>> estimate = analyzer.report()["coil"]
    >>> estimate.low < 10 < estimate.high
    True
    """

    def __init__(self, importance: Any = None, **settings: Any) -> None:
        if isinstance(importance, Settings):
            self._adopt(Run.begin(importance.replace(**settings)))
        else:
            self._adopt(Run.begin(Settings(importance=importance, **settings)))

    def _adopt(self, run: Run) -> None:
        self._run = run
        self._signal = Signal.CONTINUE if run.decision is None else Signal.STOP
        # Streams by the very key that the model uses, where nothing is needed but to append.
        self._plain: dict[object, Stream] = {}
        self._timed: dict[object, Stream] = {}
        self._ratios: dict[object, Stream] = {}
        self._parts = {part for parts in (run.settings.ratios or {}).values() for part in parts}
        self._clock: Callable[[], float] | None = None
        self._on_stop: Callable[[], object] | None = None
        self._intake = Intake(run)
        self._sites: Sites | None = None
        self._schedule: Schedule | None = None

    @classmethod
    def from_config(cls, path: FilePath, **overrides: Any) -> Self:
        """An analyzer with the settings of a TOML file, and any `overrides`."""
        return cls(Settings.from_config(path, **overrides))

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
        Adapters supply it.
        A value that is not a finite number raises an error and changes nothing.
        """
        try:
            stream: Stream | None = self._plain[product]
            if not fabs(value) < MAX_VALUE:
                stream = None
        except (KeyError, TypeError, ValueError, OverflowError):
            stream = None
        if stream is None:
            return self._observe_one("value", product, value, time)
        stream.values.append(value)
        stream.stamp = time
        stream.room -= 1
        if not stream.room:
            self._visit(stream, time)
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
            moments = finite_numbers(times, f"The times of {name!r}")
            if len(moments) != len(numbers):
                raise ValueError(f"{name!r} has {len(numbers)} values but {len(moments)} times.")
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
        self._intake.event(name, count)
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
        """A stand-in for a generator: it gives the same numbers, and observes them as inputs.

        `rng` is the module `random`, a `random.Random`, or a numpy `Generator`, through which
        scipy may draw. Each place that draws is an input, as for `observe_input`. A draw with no
        known mean, such as `choice`, passes through.
        """
        if self._run.guarded and self._sites is None:
            self._sites = Sites(self._intake)
        stand_in: Rng = watch(rng, self._sites)
        return stand_in

    def advance(self, time: float) -> None:
        """Say that the simulation has reached `time`, so that levels and rates count up to it.

        Call it at the start, from where rates are counted, and before a report. Adapters do.
        """
        now = finite_number(time, "time")
        if self._run.origin is None:
            self._run.origin = now
        for stream in self._run.streams.values():
            stream.advance(now)
        self._run.call_roll(now, "clock" if self._clock else "user")

    def ceased(self, patience: float = PATIENCE) -> tuple[str, ...]:
        """The important products whose output has ceased, so that running on is of no use.

        Each has been silent for over `patience` times as long as the run before that, and for
        far longer than it ever paused, and no pending timer accounts for that. Only an analyzer
        that is told the time can know.
        """
        streams = self._run.streams.values()
        if (roll := self._run.roll) is None:
            return ()
        if self._clock:
            self._call_roll(None)
        else:
            roll = roll.brought_up(streams)
        silent = (stream.name for stream in streams if roll.silent(stream, patience))
        return tuple(
            name
            for name in filter(self._run.matters, silent)
            if not (self._schedule and self._schedule.explains(roll.now - roll.paces[name].heard))
        )

    def at_horizon(self) -> Signal:
        """The planned end is here: STOP if the run is long enough, else EXTEND."""
        if not self.done:
            self._decide(None)
        return Signal.STOP if self.done else Signal.EXTEND

    def retarget(self, **targets: Any) -> Signal:
        """Go on with another `tightness`, `tolerance`, `confidence`, `joint` or `floor`.

        All observations so far count, also those that came after a STOP.
        """
        allowed = ("tightness", "tolerance", "confidence", "joint", "floor")
        settings = self.settings.replace(**targets)
        if fixed := [name for name in targets if name not in allowed]:
            raise ValueError(f"{fixed[0]} cannot change during a run; {', '.join(allowed)} can.")
        self._run.reopen(settings)
        self._signal = Signal.CONTINUE
        self._decide(None)
        return self._signal

    def report(self, *, latest: bool = False) -> Report:
        """The estimates now. Once `done`, those of the decision, unless `latest`."""
        if self._run.decision is None or latest:
            return build_report(self._run)
        return self._run.decision

    def attach(self, clock: Callable[[], float], on_stop: Callable[[], object]) -> None:
        """For adapters: where to read the simulation's time, and whom to tell of a STOP."""
        self._clock, self._on_stop = clock, on_stop
        self._see_model(None, set(), None)
        if self._run.roll and clock() < self._run.roll.now:
            self._run.roll = None  # A new model, whose clock starts again.
        self.advance(clock())

    def _see_model(
        self, pending: Pending | None, ignore: set[str], in_process: Callable[[], float] | None
    ) -> None:
        """For adapters: the model's timers, what not to wait for, and its work in process."""
        assert self._clock
        self._intake.ignore, self._run.scheduled, self._run.slowest_timer = ignore, [], None
        self._schedule = Schedule(pending, self._clock, ignore) if pending else None
        self._intake.weigh_by(in_process)

    def _level_pair(self, first: str, second: str) -> Callable[[float, float, float], None]:
        """For adapters: `observe_level` for two levels that change together, at half the cost.

        The caller vouches that the levels are finite, and that the time is the clock's.
        """
        one: Stream | None = None
        two: Stream | None = None

        def observe(level: float, other: float, now: float) -> None:
            nonlocal one, two
            if one is None or two is None or now - one.last_time > one.longest_gap:
                self.observe_level(first, level, now)
                self.observe_level(second, other, now)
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

    def save(self, path: FilePath) -> None:
        """Write the analyzer to a file, whole or not at all."""
        save_run(self._run, path)

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read a saved analyzer, which makes the same decisions as the original would."""
        analyzer = cls.__new__(cls)
        analyzer._adopt(load_run(path))
        return analyzer

    def __getstate__(self) -> dict[str, Any]:
        """Pickles and copies hold the versioned state, and leave the simulator behind."""
        return as_document(self._run)

    def __setstate__(self, held: dict[str, Any] | Run) -> None:
        self._adopt(from_pickle(held))

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        state = "done" if self.done else "running"
        return f"<OutputAnalyzer: {self.settings.rule}, {len(self._run.streams)} products, {state}>"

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
            self._run.roll = Roll(times.item(0), times.item(0))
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
            if (roll := self._run.roll) and (now := self._now(time)) is not None and roll.due(now):
                self._call_roll(now)
            if self._schedule and self._schedule.due:
                self._look_at_schedule()

    def _look_at_schedule(self) -> None:
        if self._schedule and self._run.guarded and not self.done:
            self._run.scheduled = self._schedule.look(count := self._run.observations)
            self._run.slowest_timer = self._schedule.slowest(count)

    def _now(self, time: float | None) -> float | None:
        return usable_time(self._clock() if self._clock else time)

    def _call_roll(self, time: float | None) -> None:
        self._run.call_roll(self._now(time), "clock" if self._clock else "observation")

    def _decide(self, time: float | None) -> None:
        self._call_roll(time)
        self._look_at_schedule()
        now = self._clock() if self._clock else None
        if not self._run.decide(now):
            return
        if now is not None:
            self.advance(now)  # The unimportant levels and rates too.
        moment = now if time is None else time
        decided_at = float(moment) if isinstance(moment, int | float | np.number) else None
        self._run.decision = build_report(self._run, deciding=True, now=decided_at)
        self._signal = Signal.STOP
        if self._on_stop:
            self._on_stop()
