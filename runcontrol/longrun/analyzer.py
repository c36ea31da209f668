"""The way in for one long run: observations go in, and a signal comes out."""

import copy
from collections.abc import Callable, Iterable
from math import fabs
from typing import Any, Literal, Self, TypeVar

import numpy as np

from runcontrol._moved import PickledState
from runcontrol.core.report import Report
from runcontrol.core.settings import Settings
from runcontrol.inputs.generators import watch
from runcontrol.inputs.sites import Sites
from runcontrol.inputs.totals import Input
from runcontrol.longrun.collect.collector import Flow
from runcontrol.longrun.collect.collector import Signal as Signal
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.longrun.collect.schedule import PendingTimers
from runcontrol.longrun.collect.stall_detection import PATIENCE
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.decide.reporting import build_report
from runcontrol.longrun.saved import as_document, from_pickle, load_run, save_run
from runcontrol.stats.arrays import no_values
from runcontrol.tools.checks import (
    MAX_VALUE,
    finite_number,
    finite_numbers,
    positive_number,
    product_name,
)
from runcontrol.tools.disk import FilePath

Rng = TypeVar("Rng")


class OutputAnalyzer(Flow):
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
            self._adopt(RunData.begin(importance.replace(**settings)))
        else:
            self._adopt(RunData.begin(Settings(importance=importance, **settings)))

    def _adopt(self, run: RunData) -> None:
        super()._adopt(run)
        self._sites: Sites | None = None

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
        self._advance(finite_number(time, "time"))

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

    def attach(
        self,
        clock: Callable[[], float],
        on_stop: Callable[[], object],
        *,
        pending_timers: PendingTimers | None = None,
        in_process: Callable[[], float] | None = None,
        ignore: Iterable[str] = (),
    ) -> None:
        """For adapters: where to read the simulation's time, and whom to tell of a STOP."""
        self._clock, self._on_stop = clock, on_stop
        self._see_model(pending_timers, set(ignore), in_process)
        if self._run.roll and clock() < self._run.roll.now:
            self._run.roll = None  # A new model, whose clock starts again.
        self.advance(clock())

    def plan(self, until: float) -> None:
        """For adapters: the planned end. A timer that is due then is the model's own end."""
        if self._schedule:
            self._schedule.planned_end = until

    @property
    def generator_unused(self) -> bool:
        """Whether `watch_random` was called, and has seen no draw."""
        return self._sites is not None and not self._sites.drew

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

    def __setstate__(self, held: dict[str, Any] | PickledState) -> None:
        self._adopt(from_pickle(held))

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        state = "done" if self.done else "running"
        return f"<OutputAnalyzer: {self.settings.rule}, {len(self._run.streams)} products, {state}>"
