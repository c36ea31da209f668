"""The base class of all adapters."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict, cast

from runcontrol.adapters.following import (
    GrowingValues,
    ReadAtPulses,
    Reader,
    RisingCounter,
    holds_values,
    level_reader,
)
from runcontrol.adapters.run_loop import Policy, Progress, RunLoop, Simulator
from runcontrol.adapters.waits import Wait, describe_waits
from runcontrol.core.advice import FALLEN_SILENT, at_cap
from runcontrol.core.report import Ending, Report
from runcontrol.core.settings import DEFAULT_CAP
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.longrun.collect.collector import Collector, Rng
from runcontrol.longrun.collect.schedule import PendingTimers
from runcontrol.tools.checks import finite_number, positive_number, product_name, unboxed
from runcontrol.tools.formatting import number
from runcontrol.tools.interrupts import end_interrupted_loop, note_interruption
from runcontrol.views.display import check_progress, display_for

# Processes and functions, or their names.
Ignored = str | Callable[..., object] | Iterable[str | Callable[..., object]]


NO_DRAW_SEEN = (
    "watch_random saw no draw of a known distribution. Draw from what it returns: "
    "rng = watch_random(rng), or give it the object or the module that the model draws "
    "from. For other draws, use observe_input."
)


class RunOptions(TypedDict, total=False):
    """The keyword arguments of `Adapter.run`."""

    max_until: float | None
    max_seconds: float | None
    stop: Policy
    extend: Policy
    progress: Progress | None
    time_unit: str


class Adapter:
    """Puts a `Simulator` under the control of an analyzer.

    `observe` and the other `observe_...` methods are the analyzer's, and need no time.
    `report` is what `run` last returned. A subclass may override `warnings`, `waits` and
    `ended_itself`.

    Parameters
    ----------
    pending_timers
        A function from a length of time to the model's `PendingTimer`s whose `delay` is at least
        that. The run is held while a process waits for something too rare for the run so far.
    in_process
        A function that counts the parts which have entered the model and are not yet observed.
        The run is held until they have turned over often enough.
    ignore
        The processes and inputs (or their names) that must not hold the run.
    """

    def __init__(
        self,
        simulator: Simulator,
        analyzer: OutputAnalyzer,
        *,
        pending_timers: PendingTimers | None = None,
        in_process: Callable[[], float] | None = None,
        ignore: Ignored = (),
    ) -> None:
        if not isinstance(analyzer, Collector):
            raise TypeError(f"analyzer must be an OutputAnalyzer, got {analyzer!r}.")
        self.analyzer = analyzer
        # Bound directly: a method in between would double the cost of an observation.
        self.observe = analyzer.observe
        self.observe_level = analyzer.observe_level
        self.observe_rate = analyzer.observe_rate
        self.observe_ratio = analyzer.observe_ratio
        self.observe_event = analyzer.observe_event
        self.observe_input = analyzer.observe_input
        self.report: Report | None = None
        self._simulator = simulator
        self._start = self.now
        self._watched: set[str] = set()
        self._readers: list[Reader] = []
        self._followed: list[GrowingValues | RisingCounter] = []
        analyzer.attach(
            simulator.now,
            simulator.halt,
            pending_timers=pending_timers,
            in_process=in_process,
            ignore=_names(ignore),
        )

    @property
    def now(self) -> float:
        """The simulation time."""
        return unboxed(self._simulator.now())

    @property
    def simulator(self) -> Simulator:
        """For a run that nothing is to judge."""
        return self._simulator

    def watch_random(self, rng: Rng) -> Rng:
        """As the analyzer's: `rng = control.watch_random(rng)`.

        It takes a generator, an object with generators inside, or the module `random` or
        `numpy.random`. A module's functions are watched during `run`, wherever they are called.
        """
        return self.analyzer.watch_random(rng)

    def watch(self, source: Any, name: object, /) -> None:
        """Follow a list that grows, or a function without arguments.

        Each value that is appended to a list from now on is observed. A function is called between
        events. If it gives a number, that is a level. If it gives a list or a frame's column, that
        is followed, also when the model replaces it.
        """
        with self.watching(name) as label:
            if not (callable(source) or holds_values(source)):
                raise TypeError(f"watch takes a list or a function, got {source!r}.")
            fetch = source if callable(source) else lambda: source
            present = fetch()
            if holds_values(present):
                self.follow_values(fetch, label, len(present))
            else:
                read = level_reader(fetch, label, self.analyzer)
                read()  # A bad level raises its error here, and is not watched.
                self.between_events(read, each_event=True)

    def watch_rate(self, counter: Callable[[], float], name: object, *, per: float = 1) -> None:
        """Follow a counter that only rises, such as `lambda: press.made`.

        The estimate is its rise per `per` units of time. The model may put it back to zero.
        """
        with self.watching(name) as label:
            if not callable(counter):
                raise TypeError(
                    f"watch_rate takes a function, such as lambda: press.made; got {counter!r}."
                )
            rising = RisingCounter(counter, label, self.analyzer, positive_number(per, "per"))
        self._followed.append(rising)
        self.between_events(rising.read)

    def follow_values(self, source: Callable[[], Any], name: str, seen: int) -> GrowingValues:
        """What `watch` does with a list, of which the first `seen` values do not count."""
        values = GrowingValues(source, name, self.analyzer, self._simulator.now, seen)
        self._followed.append(values)
        self.between_events(values.read)
        return values

    def between_events(self, read: Reader, *, each_event: bool = False) -> None:
        """Have `read` called as the run goes on: at each pulse, unless a subclass can do better.

        Without `each_event`, once after all the events of one instant will do.
        """
        if not self._readers:
            self._simulator = ReadAtPulses(self._simulator, self._readers)
        self._readers.append(read)

    def run(
        self,
        until: float | None = None,
        *,
        max_until: float | None = None,
        max_seconds: float | None = None,
        stop: Policy = "auto",
        extend: Policy = "auto",
        progress: Progress | None = None,
        time_unit: str = "",
    ) -> Report:
        """Run the model, stop it once it is long enough, or extend it until it is.

        Call it again to go on: after `analyzer.retarget` to the new target, which may be met
        already, and otherwise, once the analyzer is done, to the new `until`.

        Parameters
        ----------
        until
            The planned end, in simulation time. If omitted, there is no plan: the run goes on
            until it is long enough, or the model ends, or a cap is hit.
        max_until
            The cap on extending. If omitted, 100 times the planned length.
        max_seconds
            A cap on the wall-clock time of this call.
        stop, extend
            Whether to stop before the planned end, and to go past it: "auto", "ask" at a
            prompt, "never", or a function from the report so far to True or False. Each
            extension doubles the run. A function that declines to stop is asked again after
            each 25% more. With no terminal to ask at, the plan stands.
        progress
            True for a live line in a terminal or a notebook. Or a function, which is called a few
            times a second with the report so far and the simulation time.
        time_unit
            What the report calls the simulation's unit of time, such as "days".
        """
        end, cap = self._end_and_cap(until, max_until)
        seconds = (
            math.inf if max_seconds is None else _number_or_infinity(max_seconds, "max_seconds")
        )
        if seconds <= 0:
            raise ValueError(f"max_seconds must be above 0, got {max_seconds!r}.")
        for name, policy in (("stop", stop), ("extend", extend)):
            if not callable(policy) and policy not in ("auto", "ask", "never"):
                raise ValueError(
                    f"{name} must be 'auto', 'ask', 'never' or a function, got {policy!r}."
                )
        check_progress(progress)
        aim = (self, until, self.analyzer.settings)
        end_interrupted_loop(aim)
        self.analyzer.plan(end)
        with display_for(progress, time_unit or "time") as display:
            loop = RunLoop(self._simulator, self.analyzer, self._start, end, seconds, display)
            try:
                with self.analyzer.watching_modules():
                    ending = loop.run(cap, stop, extend)
            except KeyboardInterrupt:
                ending = Ending.INTERRUPTED
        if Ending.INTERRUPTED in (ending, loop.cut_short):
            note_interruption(aim)
        report = loop.report(ending)
        warnings = [*report.warnings, *self.warnings()]
        warnings += filter(None, (each.warning() for each in self._followed))
        if self._has_stopped(report):
            warnings += self.who_waits()
        if self.analyzer.generator_unused:
            warnings.append(NO_DRAW_SEEN)
        self.report = replace(
            report,
            ending_note=self._ending_note(report, loop, cap, seconds),
            planned=None if until is None else report.planned,
            time_unit=time_unit,
            warnings=tuple(warnings),
        )
        return self.report

    def warnings(self) -> list[str]:
        """What the adapter adds to the warnings of the report. For a subclass to override."""
        return []

    def waits(self) -> Iterable[Wait]:
        """The processes that wait for something other than time. For a subclass to override."""
        return ()

    def who_waits(self) -> list[str]:
        """The warning that names the `waits`, if there are any."""
        return describe_waits(self.waits())

    def ended_itself(self) -> bool:
        """Whether the model ended the run with events still to come. For a subclass to override."""
        return False

    @contextmanager
    def watching(self, name: object) -> Iterator[str]:
        """For a subclass that starts to watch something: `with self.watching(name) as label`.

        It gives the name as text, and refuses one that is watched already. If the block raises an
        error, the name stays free.
        """
        label = product_name(name)
        if label in self._watched:
            raise ValueError(f"Something is already watched as {label!r}. Give each its own name.")
        yield label
        self._watched.add(label)

    def _has_stopped(self, report: Report) -> bool:
        """Whether some output has fallen silent, or all events have run out."""
        if report.ending is Ending.NO_EVENTS and not self.ended_itself():
            return True
        return any(row.advice == FALLEN_SILENT for row in report.estimates)

    def _ending_note(self, report: Report, loop: RunLoop, cap: float, seconds: float) -> str:
        if loop.note:
            return loop.note
        if report.ending is Ending.CAP and loop.cut_short:
            remedy = f"raise max_seconds (now {seconds:,g})"
            return at_cap(report, "The run reached its cap on real time", remedy)
        if report.ending is Ending.CAP:
            return at_cap(report, "The run reached its cap", f"raise max_until (now {number(cap)})")
        return "The model ended the run itself." if self.ended_itself() else ""

    def _end_and_cap(self, until: float | None, max_until: float | None) -> tuple[float, float]:
        if until is None:
            unlimited = max_until is None or max_until == math.inf
            cap = math.inf if unlimited else self._later(max_until, "max_until")
            return cap, cap
        end = self._later(until, "until")
        if max_until is None:
            return end, self._start + DEFAULT_CAP * (end - self._start)
        cap = _number_or_infinity(max_until, "max_until")
        if cap < end:
            raise ValueError(f"max_until must be at least until={end:g}, got {cap:g}.")
        return end, cap

    def _later(self, value: object, name: str) -> float:
        moment, now = finite_number(value, name), self._simulator.now()
        if moment <= now:
            raise ValueError(f"{name} must be later than the present time {now:g}, got {value!r}.")
        return moment


Builder = Callable[[OutputAnalyzer, int], Adapter]


def built(model: Builder, analyzer: Collector, seed: int) -> Adapter:
    """A model is written for an analyzer, but it and its adapter only use it to collect."""
    adapter = model(cast(OutputAnalyzer, analyzer), seed)
    if not isinstance(adapter, Adapter) or adapter.analyzer is not analyzer:
        got = "a report: do not call its `run`" if isinstance(adapter, Report) else repr(adapter)
        raise TypeError(
            "The model must return an adapter on the analyzer that it is given, such as "
            f"SimPyAdapter(env, analyzer); got {got}."
        )
    return adapter


def closed_warning(label: str) -> str:
    """For a watched resource whose capacity has been 0."""
    name = f"{label} utilisation"
    return (
        f"{name!r} counts the time with no capacity and no job as idle. For the share of the open "
        "hours, watch the resource's count and its capacity as two levels, and divide their means."
    )


def cap_of(planned: float, max_until: float | None) -> float:
    """The cap on the simulated time of a `planned` length."""
    cap = DEFAULT_CAP * planned if max_until is None else positive_number(max_until, "max_until")
    if cap < planned:
        raise ValueError(f"max_until must be at least until={planned:g}, got {cap:g}.")
    return cap


def _number_or_infinity(value: float, name: str) -> float:
    return value if value == math.inf else finite_number(value, name)


def _names(ignore: Ignored) -> set[str]:
    if isinstance(ignore, str) or callable(ignore):
        ignore = [ignore]
    names = set()
    for item in ignore:
        while isinstance(item, partial):
            item = item.func
        names.add(getattr(item, "__name__", None) or str(item))
    return names
