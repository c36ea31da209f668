"""Run control for salabim models, with or without `yield`."""

import math
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

from runcontrol.adapters._timers import salabim_timers
from runcontrol.adapters.base import Adapter, Ignored
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.tools.extras import require

__all__ = ["SalabimAdapter"]


class _Runner:
    """Lets salabim run itself, and looks in after each of its steps.

    The clock is the model's as it was at the start: `reset_now` does not turn it back.
    """

    def __init__(self, env: Any) -> None:
        self.env, self.offset = env, env._offset
        self.halted = self.dry = self.leaving = self.ended_itself = False
        self.planned: float | None = None
        self.own_end = math.inf

    def now(self) -> float:
        return float(self.env._now - self.offset)

    def halt(self) -> None:
        self.halted = True

    def idle(self, until: float) -> None:
        if not self.ended_itself:
            self._run(until)

    def advance(self, until: float, pulse: Callable[[], None]) -> bool:
        env, step = self.env, self.env.step
        self.halted = self.dry = self.leaving = False
        self.planned = None

        def step_and_look() -> None:
            if self.planned is None:
                self.planned = env.main()._scheduled_time
            step()
            if env.running and not self.leaving:
                pulse()
                self._look()

        own = vars(env).get("step")
        env.step = step_and_look
        try:
            self._run(min(until, self.own_end))
        finally:
            del env.step
            if own is not None:
                env.step = own
        self.ended_itself = self.now() >= self.own_end - 2 * math.ulp(self.env._now)
        if self.ended_itself:
            self.own_end = math.inf
        return not (self.dry or self.ended_itself)

    def _look(self) -> None:
        # A model ends the run by activating main, at once or for a later time. We do the same,
        # so its time is kept for the next leg.
        main = self.env.main()
        if self.planned != main._scheduled_time < math.inf:
            self.own_end = main._scheduled_time - self.offset
        self.dry = self.own_end == math.inf and self._dry()
        if self.halted or self.dry:
            self.leaving = True
            main.activate(priority=-math.inf, urgent=True)

    def _run(self, until: float) -> None:
        self.env.run(till=until + (self.offset - self.env._offset))

    def _dry(self) -> bool:
        """Whether only the end of the run is left to happen."""
        env = self.env
        waiting = env._pendingstandbylist or env._standbylist
        return len(env._event_list) <= env.main()._on_event_list and not waiting


class _Follower:
    """Observes what a monitor is told while it is on.

    An average over time cannot leave a stretch out. So a level is followed from when its
    monitor is first on, and has a `gap` if that is switched off later.
    """

    def __init__(self, monitor: Any, label: str, control: Adapter) -> None:
        self.monitor, self.label, self.control = monitor, label, control
        self.begun = self.gap = False
        self._tally, self._switch = monitor.tally, monitor.monitor
        self.switch()
        monitor.tally, monitor.monitor = self.tally, self.switch

    def tally(self, value: Any, weight: float = 1) -> None:
        monitor = self.monitor
        if weight != 1 and monitor._monitor:
            raise ValueError(f"{self.label!r} has a tally of weight {weight!r}; only 1 is allowed.")
        self._tally(value, weight)
        if monitor._level and self.begun:
            self.control.observe_level(self.label, value)
        elif monitor._monitor and not monitor._level:
            self.control.observe(self.label, value, self.control.now)

    def switch(self, value: bool | None = None) -> Any:
        on = self._switch(value)
        if on and self.monitor._level and not self.begun:
            self.control.observe_level(self.label, self.monitor())
        self.gap |= self.begun and not on
        self.begun |= bool(on)
        return on

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of the monitor, such as `freeze` makes, is not followed."""
        return _unfollowed, (self.monitor,)

    def warning(self) -> str | None:
        if not self.begun:
            return f"{self.label!r}: its monitor has been off all along. Call its monitor(True)."
        if self.gap and self.monitor._level:
            return (
                f"{self.label!r}: its monitor was off for a time, which counts in this average "
                'but not in salabim\'s. If that was a warm-up, set warmup={"time": ...} to its end.'
            )
        return None


def _unfollowed(monitor: Any) -> SimpleNamespace:
    kind = type(monitor)
    return SimpleNamespace(
        tally=partial(kind.tally, monitor), switch=partial(kind.monitor, monitor)
    )


class SalabimAdapter(Adapter):
    """Stops or extends a salabim model. `run` takes a time to run until, not a duration.

    Parameters
    ----------
    schedule
        Hold the run while a process waits for something too rare for the run so far, such as a
        breakdown.
    ignore
        The component classes (or their names) not to wait for, such as one that prints progress.
    """

    def __init__(
        self, env: Any, analyzer: OutputAnalyzer, *, schedule: bool = True, ignore: Ignored = ()
    ) -> None:
        self._salabim = require("salabim", "salabim")
        if not isinstance(env, self._salabim.Environment):
            raise TypeError(f"env must be a salabim.Environment, got {env!r}.")
        self.env = env
        self._runner = _Runner(env)
        self._followers: list[_Follower] = []
        super().__init__(self._runner, analyzer)
        timers = partial(salabim_timers, env, self._runner.offset)
        self._see_model(timers if schedule else None, ignore)

    def watch(self, monitor: Any, name: object) -> None:
        """Observe whatever a `Monitor` is told while it is on, such as `queue.length_of_stay`.

        A level monitor, such as `resource.occupancy`, gives an average over time.
        """
        if not isinstance(monitor, self._salabim.Monitor):
            raise TypeError(f"monitor must be a Monitor, like queue.length; got {monitor!r}.")
        label = self._new_label(name)
        self._followers.append(_Follower(monitor, label, self))
        self._watched.add(label)

    def _ended_itself(self) -> bool:
        return self._runner.ended_itself

    def _warnings(self) -> list[str]:
        return [warning for follower in self._followers if (warning := follower.warning())]
