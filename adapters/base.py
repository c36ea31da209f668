"""Stopping and extending a run: what all adapters share."""

import math
import random
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace
from typing import Literal, Protocol, TypedDict

from runcontrol.core.calibration import QUIET_RUN
from runcontrol.core.report import Ending, Report, Status
from runcontrol.inputs.generators import WatchedRandom, module_watched
from runcontrol.longrun.analyzer import OutputAnalyzer, Rng, Signal
from runcontrol.longrun.collect.schedule import PendingTimers
from runcontrol.longrun.collect.stall_detection import PATIENCE, next_call
from runcontrol.tools.checks import finite_number, positive_number, product_name, unboxed
from runcontrol.tools.formatting import number
from runcontrol.tools.interrupts import deferred_interrupt
from runcontrol.tools.throttle import Throttled

Progress = Callable[[Report, float], object]
Policy = Literal["auto", "ask", "never"] | Callable[[Report], object]
# Processes and functions, or their names.
Ignored = str | Callable[..., object] | Iterable[str | Callable[..., object]]

DEFAULT_CAP = 100
_ASK_AGAIN = 1.25
ONLY_ZEROS = "It has only been zero, so going on is of no use: set `tolerance` or `importance`."
# Within the plan there is no hurry to give a silent product up: it may be made once a year.
_PATIENCE_WITHIN_PLAN = 100


class RunOptions(TypedDict, total=False):
    """The keyword arguments of `Adapter.run`."""

    max_until: float | None
    max_seconds: float | None
    stop: Policy
    extend: Policy
    progress: Progress | None
    time_unit: str


class Simulator(Protocol):
    """What an adapter needs of a simulator."""

    def now(self) -> float:
        """The simulation time."""

    def advance(self, until: float, pulse: Callable[[], None]) -> bool:
        """Simulate up to `until`, or until `halt`. False if the events ran out before that.

        Calls `pulse` between events, many times a second.
        """

    def idle(self, until: float) -> None:
        """The events have run out: move the clock to the planned end, if a plain run would."""

    def halt(self) -> None:
        """Make a running `advance` return after the present event, able to go on later."""


class Adapter:
    """Puts a `Simulator` under the control of an analyzer.

    `observe` and the methods that begin so are the analyzer's, and need no time.
    `report` is what `run` last returned.
    """

    def __init__(self, simulator: Simulator, analyzer: OutputAnalyzer) -> None:
        if not isinstance(analyzer, OutputAnalyzer):
            raise TypeError(f"analyzer must be an OutputAnalyzer, got {analyzer!r}.")
        self.analyzer = analyzer
        # Bound directly: a method in between would double the cost of an observation.
        self.observe = analyzer.observe
        self.observe_level = analyzer.observe_level
        self.observe_rate = analyzer.observe_rate
        self.observe_ratio = analyzer.observe_ratio
        self.observe_event = analyzer.observe_event
        self.observe_input = analyzer.observe_input
        self._module: WatchedRandom | None = None
        self.report: Report | None = None
        self._simulator = simulator
        self._start = self.now
        self._watched: set[str] = set()
        analyzer.attach(simulator.now, simulator.halt)

    @property
    def now(self) -> float:
        """The simulation time."""
        return unboxed(self._simulator.now())

    def watch_random(self, rng: Rng) -> Rng:
        """As the analyzer's: `rng = control.watch_random(rng)`.

        Given the module `random`, it also watches calls such as `random.expovariate` during `run`,
        wherever they are made.
        """
        stand_in = self.analyzer.watch_random(rng)
        if isinstance(stand_in, WatchedRandom) and stand_in._plain is random:
            self._module = stand_in
        return stand_in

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

        Call it again to go on: after `analyzer.retarget` to the new target, and otherwise,
        once the analyzer is done, to the new `until`.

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
            Called a few times a second with the report so far and the simulation time.
        time_unit
            What the report calls the simulation's unit of time, such as "days".
        """
        end, cap = self._end_and_cap(until, max_until)
        seconds = math.inf if max_seconds is None else _limit(max_seconds, "max_seconds")
        if seconds <= 0:
            raise ValueError(f"max_seconds must be above 0, got {max_seconds!r}.")
        for name, policy in (("stop", stop), ("extend", extend)):
            if not callable(policy) and policy not in ("auto", "ask", "never"):
                raise ValueError(
                    f"{name} must be 'auto', 'ask', 'never' or a function, got {policy!r}."
                )
        self.analyzer.plan(end)
        session = _Session(self._simulator, self.analyzer, self._start, end, seconds, progress)
        try:
            with module_watched(self._module) if self._module else nullcontext():
                ending = session.run(cap, stop, extend)
        except KeyboardInterrupt:
            ending = Ending.INTERRUPTED
        report = session.finish(ending)
        self.report = replace(
            report,
            ending_note=session.note
            or self._ending_note(ending, cap, seconds if session.cut_short else None),
            planned=None if until is None else report.planned,
            time_unit=time_unit,
            warnings=(*report.warnings, *self._warnings(), *self._unused_stand_in()),
        )
        return self.report

    def _warnings(self) -> list[str]:
        """What an adapter has to add to the report."""
        return []

    def _unused_stand_in(self) -> list[str]:
        unused = (
            "watch_random saw no draw. Draw from what it returns: rng = watch_random(rng). For "
            "functions that were imported by name, as Ciw's are, use observe_input."
        )
        return [unused] if self.analyzer.generator_unused else []

    def _see_model(
        self,
        pending: PendingTimers | None,
        ignore: Ignored,
        in_process: Callable[[], float] | None = None,
    ) -> None:
        names = [ignore] if isinstance(ignore, str) or callable(ignore) else ignore
        ignored = {getattr(name, "__name__", None) or str(name) for name in names}
        self.analyzer.attach(
            self._simulator.now,
            self._simulator.halt,
            pending_timers=pending,
            in_process=in_process,
            ignore=ignored,
        )

    def _ended_itself(self) -> bool:
        """Whether the model ended the last leg, with events still to come."""
        return False

    def _ending_note(self, ending: Ending, cap: float, seconds: float | None) -> str:
        if ending is Ending.CAP and seconds is not None:
            return f"The run reached its cap on real time: raise max_seconds (now {seconds:,g})."
        if ending is Ending.CAP:
            return f"The run reached its cap: raise max_until (now {number(cap)})."
        return "The model ended the run itself." if self._ended_itself() else ""

    def _end_and_cap(self, until: float | None, max_until: float | None) -> tuple[float, float]:
        if until is None:
            unlimited = max_until is None or max_until == math.inf
            cap = math.inf if unlimited else self._later(max_until, "max_until")
            return cap, cap
        end = self._later(until, "until")
        if max_until is None:
            return end, self._start + DEFAULT_CAP * (end - self._start)
        if (cap := _limit(max_until, "max_until")) < end:
            raise ValueError(f"max_until must be at least until={end:g}, got {cap:g}.")
        return end, cap

    def _new_label(self, name: object) -> str:
        """The name to watch something under, which nothing else may have."""
        if (label := product_name(name)) in self._watched:
            raise ValueError(f"Something is already watched as {label!r}. Give each its own name.")
        return label

    def _later(self, value: object, name: str) -> float:
        moment, now = finite_number(value, name), self._simulator.now()
        if moment <= now:
            raise ValueError(f"{name} must be later than the present time {now:g}, got {value!r}.")
        return moment


Builder = Callable[[OutputAnalyzer, int], Adapter]


def built(model: Builder, analyzer: OutputAnalyzer, seed: int) -> Adapter:
    adapter = model(analyzer, seed)
    if not isinstance(adapter, Adapter) or adapter.analyzer is not analyzer:
        got = "a report: do not call its `run`" if isinstance(adapter, Report) else repr(adapter)
        raise TypeError(
            "The model must return an adapter on the analyzer that it is given, such as "
            f"SimPyAdapter(env, analyzer); got {got}."
        )
    return adapter


def cap_of(planned: float, max_until: float | None) -> float:
    """The cap on the simulated time of a `planned` length."""
    cap = DEFAULT_CAP * planned if max_until is None else positive_number(max_until, "max_until")
    if cap < planned:
        raise ValueError(f"max_until must be at least until={planned:g}, got {cap:g}.")
    return cap


def only_zeros(report: Report) -> bool:
    """Whether all that holds the run has long been zero, which meets no relative target."""
    return bool(report.holding) and all(
        e.status is Status.NEAR_ZERO
        and (e.low is None or (e.statistic == "share" and e.mean == 0))
        and e.observations >= QUIET_RUN
        for e in report.holding
    )


def _limit(value: float, name: str) -> float:
    return value if value == math.inf else finite_number(value, name)


class _Session:
    """One call of `Adapter.run`."""

    def __init__(
        self,
        simulator: Simulator,
        analyzer: OutputAnalyzer,
        start: float,
        until: float,
        seconds: float,
        progress: Progress | None,
    ) -> None:
        self.simulator, self.analyzer, self.progress = simulator, analyzer, Throttled(progress)
        self.start, self.until = start, until
        self.deadline = time.monotonic() + seconds
        self.cut_short: Ending | None = None
        self.went_on = analyzer.done
        self.warnings: list[str] = []
        self.note = ""
        self.roll_call, self.last_event = start, simulator.now()

    def run(self, cap: float, stop: Policy, extend: Policy) -> Ending:
        horizon, refused = self.until, False
        while True:
            events_left = self.leg(horizon)
            now = self.simulator.now()
            if self.cut_short is Ending.CEASED or (now >= self.until and self.analyzer.ceased()):
                return Ending.CEASED if events_left else Ending.NO_EVENTS
            if self.analyzer.done and (refused or not self.went_on):
                if now >= self.until or not events_left or self.cut_short:
                    return (refused and self.cut_short) or Ending.CONVERGED
                if self.agreed(stop, "The run is long enough. Stop it now?"):
                    return Ending.CONVERGED
                self.went_on = refused = True
                # A function is asked again as the run grows. A person is asked once.
                again = self.start + _ASK_AGAIN * (now - self.start)
                horizon = min(again, self.until) if callable(stop) and again > now else self.until
            elif self.cut_short:
                return self.cut_short
            elif self.analyzer.at_horizon() is Signal.STOP:
                return Ending.CONVERGED
            elif not events_left:
                return Ending.NO_EVENTS
            elif only_zeros(self.latest()):
                self.note = ONLY_ZEROS
                return Ending.DECLINED
            elif horizon >= cap:
                return Ending.CAP
            else:
                horizon = min(cap, self.start + 2 * (horizon - self.start))
                if not self.agreed(extend, f"Extend the run, to {horizon:,.10g} at most?"):
                    return Ending.DECLINED

    def leg(self, horizon: float) -> bool:
        try:
            with deferred_interrupt(lambda: self.end(Ending.INTERRUPTED)):
                events_left = self.simulator.advance(horizon, self.pulse)
            # What has come since the last roll call came before the clock was moved to the end.
            self.analyzer.advance(self.last_event)
            if not events_left and self.simulator.now() < self.until < math.inf:
                self.simulator.idle(self.until)
            return events_left
        finally:
            self.analyzer.advance(self.simulator.now())

    def pulse(self) -> None:
        if self.cut_short or time.monotonic() >= self.deadline:
            self.end(self.cut_short or Ending.CAP)
        self.last_event = now = self.simulator.now()
        if now >= self.roll_call:
            self.roll_call = next_call(self.start, now)
            if self.analyzer.ceased(PATIENCE if now >= self.until else _PATIENCE_WITHIN_PLAN):
                self.end(self.cut_short or Ending.CEASED)
        self.progress.update(self.latest, self.simulator.now)

    def latest(self) -> Report:
        return self.analyzer.report(latest=True)

    def end(self, ending: Ending) -> None:
        self.cut_short = ending
        self.simulator.halt()

    def agreed(self, policy: Policy, question: str) -> bool:
        if callable(policy):
            return bool(policy(self.finish(None)))
        if policy != "ask":
            return policy == "auto"
        try:
            if _can_ask():
                print(self.finish(None), end="\n\n")
                return input(f"{question} [y/N] ").strip().lower() in ("y", "yes")
        except (EOFError, NotImplementedError):  # The latter from a notebook run as a batch.
            pass
        self.warnings.append(f'There was no terminal to ask "{question}", so the plan stood.')
        return False

    def finish(self, ending: Ending | None) -> Report:
        report, warnings = (
            self.analyzer.report(latest=self.went_on or ending is Ending.CEASED),
            list(self.warnings),
        )
        if self.went_on and not report.converged and not self.analyzer.ceased():
            later, report = report, self.analyzer.report()
            warnings += [warning for warning in later.warnings if warning not in report.warnings]
            warnings.append(
                "These are the intervals at the decision to stop. On all the data, not every "
                "target is met: see analyzer.report(latest=True)."
            )
        return replace(
            report,
            ending=ending,
            planned=self.until - self.start if self.until < math.inf else None,
            length=unboxed(self.simulator.now()) - self.start,
            warnings=(*report.warnings, *warnings),
        )


def _can_ask() -> bool:
    in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
    return in_notebook or (sys.stdin is not None and not sys.stdin.closed and sys.stdin.isatty())
