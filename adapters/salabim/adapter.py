"""`SalabimAdapter`, the public class of this package."""

from functools import partial
from typing import Any

from runcontrol.adapters.base import Adapter, Ignored
from runcontrol.adapters.salabim.internals import (
    MonitorListener,
    SalabimStepper,
    check_version,
    pending_timers,
)
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.tools.extras import require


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
        check_version(self._salabim, env)
        self.env = env
        self._stepper = SalabimStepper(env)
        self._listeners: list[MonitorListener] = []
        timers = partial(pending_timers, env, self._stepper.offset) if schedule else None
        super().__init__(self._stepper, analyzer, pending_timers=timers, ignore=ignore)

    def watch(self, monitor: Any, name: object) -> None:
        """Observe whatever a `Monitor` is told while it is on, such as `queue.length_of_stay`.

        A level monitor, such as `resource.occupancy`, gives an average over time.
        """
        if not isinstance(monitor, self._salabim.Monitor):
            raise TypeError(f"monitor must be a Monitor, like queue.length; got {monitor!r}.")
        with self.watching(name) as label:
            self._listeners.append(MonitorListener(monitor, label, self))

    def warnings(self) -> list[str]:
        warnings = [listener.warning() for listener in self._listeners]
        return [warning for warning in warnings if warning]

    def ended_itself(self) -> bool:
        return self._stepper.ended_itself
