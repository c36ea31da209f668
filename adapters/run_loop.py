"""The loop that stops a run once it is long enough, and extends it until it is.

A run is made in legs. After each leg the loop ends the run, or sets the end of the next leg.
"""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, Protocol

from runcontrol.core.calibration import Calibration
from runcontrol.core.report import Ending, Report, Status
from runcontrol.longrun.analyzer import OutputAnalyzer, Signal
from runcontrol.longrun.collect.stall_detection import PATIENCE, next_call
from runcontrol.tools.checks import unboxed
from runcontrol.tools.interrupts import deferred_interrupt
from runcontrol.tools.throttle import Throttled

Progress = bool | Callable[[Report, float], object]
Policy = Literal["auto", "ask", "never"] | Callable[[Report], object]

ONLY_ZEROS = "It has only been zero, so going on is of no use: set `tolerance` or `importance`."
# A function that declines to stop is asked again once the run has grown by this factor.
_ASK_AGAIN = 1.25
# Before the planned end, a product has ceased only after a silence of this many times the run
# before it. There is no hurry yet, and the product may be made only once a year.
_PATIENCE_WITHIN_PLAN = 100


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


def only_zeros(report: Report, calibration: Calibration) -> bool:
    """Whether all that holds the run has long been zero, which meets no relative target."""
    return bool(report.holding) and all(
        e.status is Status.NEAR_ZERO
        and (e.low is None or (e.statistic == "share" and e.mean == 0))
        and e.observations >= calibration.quiet_run
        for e in report.holding
    )


class RunLoop:
    """One call of `Adapter.run`, for a run that began at `start` and is planned to `until`.

    Attributes
    ----------
    cut_short
        Why the last leg was halted, if not by the analyzer: Ctrl-C, the cap on real time, or
        output that has ceased.
    past_decision
        Whether the run goes on although the analyzer has said that it is long enough.
    note
        Why the run ended, where the `Ending` alone does not say it.
    """

    def __init__(
        self,
        simulator: Simulator,
        analyzer: OutputAnalyzer,
        start: float,
        until: float,
        seconds: float,
        progress: Throttled[Report],
    ) -> None:
        self.simulator, self.analyzer = simulator, analyzer
        self.start, self.until = start, until
        self.progress = progress
        self.deadline = time.monotonic() + seconds
        self.cut_short: Ending | None = None
        self.met_already = analyzer.take_stop_of_retarget()
        self.past_decision = analyzer.done and not self.met_already
        self.warnings: list[str] = []
        self.note = ""
        self.next_stall_check = start
        self.last_event = simulator.now()

    def run(self, cap: float, stop: Policy, extend: Policy) -> Ending:
        """Make legs until the run ends, at the time `cap` at the latest."""
        horizon = self.until
        stop_declined = False
        while True:
            events_left = self.met_already or self._run_leg(horizon)
            self.met_already = False
            now = self.simulator.now()
            if self.cut_short is Ending.CEASED or (now >= self.until and self.analyzer.ceased()):
                return Ending.CEASED if events_left else Ending.NO_EVENTS
            if self.analyzer.done and (stop_declined or not self.past_decision):
                if stop_declined and self.cut_short:
                    return self.cut_short
                if now >= self.until or not events_left or self.cut_short:
                    return Ending.CONVERGED
                if self._agrees(stop, "The run is long enough. Stop it now?"):
                    return Ending.CONVERGED
                self.past_decision = stop_declined = True
                horizon = self._when_to_ask_again(stop, now)
            elif self.cut_short:
                return self.cut_short
            elif self.analyzer.at_horizon() is Signal.STOP:
                return Ending.CONVERGED
            elif not events_left:
                return Ending.NO_EVENTS
            elif only_zeros(self._latest_report(), self.analyzer.settings.calibration):
                self.note = ONLY_ZEROS
                return Ending.DECLINED
            elif horizon >= cap:
                return Ending.CAP
            else:
                horizon = min(cap, self.start + 2 * (horizon - self.start))
                if not self._agrees(extend, f"Extend the run, to {horizon:,.10g} at most?"):
                    return Ending.DECLINED

    def report(self, ending: Ending | None) -> Report:
        """The analyzer's report with the run's length. `ending` is `None` while the run goes on."""
        report = self.analyzer.report(latest=self.past_decision or ending is Ending.CEASED)
        warnings = list(self.warnings)
        if self.past_decision and not report.converged and not self.analyzer.ceased():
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

    def _run_leg(self, horizon: float) -> bool:
        """Simulate up to `horizon`, or until halted. False if the events ran out."""
        try:
            with deferred_interrupt(lambda: self._halt(Ending.INTERRUPTED)):
                events_left = self._advance(horizon)
            # The clock may have jumped on from the last event. The analyzer is told of that event
            # first, so that it does not date the latest output to the end of the leg.
            self.analyzer.advance(self.last_event)
            if not events_left and self.simulator.now() < self.until < math.inf:
                self.simulator.idle(self.until)
            return events_left
        finally:
            self.analyzer.advance(self.simulator.now())

    def _advance(self, horizon: float) -> bool:
        for pause in self.analyzer.pauses(horizon):
            events_left = self.simulator.advance(pause, self._pulse)
            if self.cut_short or not events_left:
                return events_left
        return self.simulator.advance(horizon, self._pulse)

    def _pulse(self) -> None:
        """Between events: check the real time, look for ceased output, and show progress."""
        if self.cut_short or time.monotonic() >= self.deadline:
            self._halt(self.cut_short or Ending.CAP)
        self.last_event = now = self.simulator.now()
        if now >= self.next_stall_check:
            self.next_stall_check = next_call(self.start, now)
            if self.analyzer.ceased(PATIENCE if now >= self.until else _PATIENCE_WITHIN_PLAN):
                self._halt(self.cut_short or Ending.CEASED)
        self.progress.update(self._latest_report, self.simulator.now)

    def _latest_report(self) -> Report:
        return self.analyzer.report(latest=True)

    def _halt(self, ending: Ending) -> None:
        self.cut_short = ending
        self.simulator.halt()

    def _when_to_ask_again(self, stop: Policy, now: float) -> float:
        """A function is asked again as the run grows. A person is asked only once."""
        later = self.start + _ASK_AGAIN * (now - self.start)
        if callable(stop) and later > now:
            return min(later, self.until)
        return self.until

    def _agrees(self, policy: Policy, question: str) -> bool:
        if callable(policy):
            return bool(policy(self.report(None)))
        if policy != "ask":
            return policy == "auto"
        try:
            if _can_ask():
                with self.progress.paused():
                    print(self.report(None), end="\n\n")
                    return input(f"{question} [y/N] ").strip().lower() in ("y", "yes")
        except (EOFError, NotImplementedError):  # The latter from a notebook run as a batch.
            pass
        self.warnings.append(f'There was no terminal to ask "{question}", so the plan stood.')
        return False


def _can_ask() -> bool:
    in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
    return in_notebook or (sys.stdin is not None and not sys.stdin.closed and sys.stdin.isatty())
