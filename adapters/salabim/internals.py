"""All the code that uses private or undocumented attributes of salabim."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from types import FrameType, ModuleType, SimpleNamespace
from typing import Any

from runcontrol.adapters.base import Adapter
from runcontrol.adapters.compatibility import require_attributes
from runcontrol.adapters.places import generator_frames, place_of
from runcontrol.longrun.collect.schedule import PendingTimer, Place

TESTED_VERSION = "26.0.9"
PRIVATE = {
    "Environment": (
        "_now",
        "_offset",
        "_event_list",
        "_standbylist",
        "_pendingstandbylist",
        "running",
        "_seq",
        "_terminate",
    ),
    "Component": ("_scheduled_time", "_on_event_list", "_process"),
    "Monitor": ("_monitor", "_level", "_ttally"),
}
# In the mode without `yield`, the environment and each process have a greenlet under this name.
PRIVATE_WITHOUT_YIELD = {"Environment": ("_glet",)}


def check_version(salabim: ModuleType, env: Any) -> None:
    """Raise an error if this salabim lacks one of the private attributes."""
    # The samples are the model's own: a new environment would reseed `random`.
    samples = {"Environment": env, "Component": env.main(), "Monitor": env.main().status}
    require_attributes(salabim, TESTED_VERSION, PRIVATE, samples)
    if env.yieldless():
        require_attributes(salabim, TESTED_VERSION, PRIVATE_WITHOUT_YIELD, {"Environment": env})


def events_so_far(env: Any) -> int:
    return int(env._seq)


def has_numbers(thing: Any) -> bool:
    """Not a level monitor that follows words, such as a machine's state."""
    return not getattr(thing, "_level", False) or isinstance(thing(), int | float)


def telling_of_ends(salabim: Any, ended: Callable[[Any], None]) -> tuple[Any, str, Any]:
    """The class, the name and the replacement of the method by which each component ends."""
    plain = salabim.Environment._terminate

    def terminate(env: Any, component: Any) -> Any:
        ended(component)
        return plain(env, component)

    return salabim.Environment, "_terminate", terminate


class SalabimStepper:
    """Lets salabim run itself, and checks after each of its steps whether to stop.

    The clock is the model's as it was at the start: `reset_now` does not turn it back.

    A salabim run ends when the component `main` is due. `planned` is the time for which we
    scheduled it, and `own_end` the time to which the model has moved it, if it has.
    """

    def __init__(self, env: Any) -> None:
        self.env, self.offset = env, env._offset
        self.halted = self.out_of_events = self.stopping = self.ended_itself = False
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
        self.halted = self.out_of_events = self.stopping = False
        self.planned = None

        def step_and_check() -> None:
            if self.planned is None:
                self.planned = env.main()._scheduled_time
            step()
            if env.running and not self.stopping:
                pulse()
                self._stop_if_due()

        models_step = vars(env).get("step")
        env.step = step_and_check
        try:
            self._run(min(until, self.own_end))
        finally:
            del env.step
            if models_step is not None:
                env.step = models_step
        self.ended_itself = self.now() >= self.own_end - 2 * math.ulp(self.env._now)
        if self.ended_itself:
            self.own_end = math.inf
        return not (self.out_of_events or self.ended_itself)

    def _stop_if_due(self) -> None:
        # Stopping the run reschedules main. So an end that the model has set is noted first, and
        # holds for the next `advance`.
        main = self.env.main()
        if self.planned != main._scheduled_time < math.inf:
            self.own_end = main._scheduled_time - self.offset
        self.out_of_events = self.own_end == math.inf and self._only_main_is_left()
        if self.halted or self.out_of_events:
            self.stopping = True
            main.activate(priority=-math.inf, urgent=True)

    def _run(self, until: float) -> None:
        self.env.run(till=until + (self.offset - self.env._offset))

    def _only_main_is_left(self) -> bool:
        env = self.env
        waiting = env._pendingstandbylist or env._standbylist
        others = len(env._event_list) - int(env.main()._on_event_list)
        return others <= 0 and not waiting


class MonitorListener:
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
        if on:
            self.begun = True
        elif self.begun:
            self.gap = True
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


def after_each_tally(monitor: Any, read: Callable[[], object]) -> None:
    """Call `read` whenever a monitor is told something, whether it is on or off."""
    monitor.tally = _TallyHook(monitor, read).tally


class _TallyHook:
    def __init__(self, monitor: Any, read: Callable[[], object]) -> None:
        self.monitor, self.read, self._tally = monitor, read, monitor.tally

    def tally(self, value: Any, weight: float = 1) -> None:
        self._tally(value, weight)
        self.read()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of the monitor, such as `freeze` makes, is not followed."""
        return _unfollowed, (self.monitor,)


def _unfollowed(monitor: Any) -> SimpleNamespace:
    kind = type(monitor)
    return SimpleNamespace(
        tally=partial(kind.tally, monitor), switch=partial(kind.monitor, monitor)
    )


def pending_timers(env: Any, offset: float, shortest: float) -> Iterator[PendingTimer]:
    """The scheduled components that wait for at least `shortest`, on the clock less `offset`."""
    for due, _, number, component, *_ in env._event_list:
        # A component's status is tallied whenever it is scheduled.
        delay = due - component.status._ttally
        if component is not env.main() and shortest <= delay < math.inf:
            yield PendingTimer(
                place_of_component(component), due - offset, delay, number, component
            )


def place_of_component(component: Any) -> Place:
    if hasattr(component, "component_class"):  # A ComponentGenerator is named for what it makes.
        name = component.base_name().rstrip(".")
    else:
        name = type(component).__name__
    frames = generator_frames(component._process) or _greenlet_frames(component)
    if not frames:
        return Place(name, "not begun", repeats=False)
    return place_of(name, frames)


def _greenlet_frames(component: Any) -> list[FrameType]:
    """The frames of a process without `yield`, the outermost first."""
    greenlet = getattr(component, "_glet", None)
    frame = getattr(greenlet, "gr_frame", None)
    frames = []
    while frame:
        frames.append(frame)
        frame = frame.f_back
    return frames[::-1]
