"""`SalabimAdapter`, the public class of this package."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from runcontrol.adapters.base import Adapter, Ignored, closed_warning
from runcontrol.adapters.following import holds_values
from runcontrol.adapters.salabim.internals import (
    MonitorListener,
    SalabimStepper,
    after_each_tally,
    check_version,
    pending_timers,
)
from runcontrol.adapters.salabim.waits import waits_in
from runcontrol.adapters.waits import Wait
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
        self._closed: set[str] = set()
        self._labels: dict[int, str] = {}
        timers = partial(pending_timers, env, self._stepper.offset) if schedule else None
        super().__init__(self._stepper, analyzer, pending_timers=timers, ignore=ignore)

    def watch(self, monitor: Any, name: object) -> None:
        """Observe a `Resource`, a `Queue`, a `Store` or a `Monitor`.

        A `Resource` gives the measures "<name> utilisation" and "<name> queue". A `Queue` or a
        `Store` gives "<name> level". A `Monitor`, such as `queue.length_of_stay`, gives "<name>":
        whatever it is told while it is on, or for a level monitor its average over time.
        A list or a function is followed as by `Adapter.watch`.
        """
        salabim = self._salabim
        if not isinstance(monitor, salabim.Resource | salabim.Queue | salabim.Monitor):
            if not (callable(monitor) or holds_values(monitor)):
                raise TypeError(
                    "monitor must be a Resource, Queue, Store or Monitor, a list or a function; "
                    f"got {monitor!r}."
                )
            super().watch(monitor, name)
            return
        with self.watching(name) as label:
            if isinstance(monitor, salabim.Monitor):
                self._listeners.append(MonitorListener(monitor, label, self))
            elif monitor.env is not self.env:
                raise ValueError(f"{label!r} belongs to another salabim.Environment.")
            elif isinstance(monitor, salabim.Resource):
                self._watch_resource(monitor, label)
            else:
                self._watch_length(monitor, f"{label} level")
        self._labels.setdefault(id(monitor), label)

    def warnings(self) -> list[str]:
        warnings = filter(None, (listener.warning() for listener in self._listeners))
        return [*warnings, *map(closed_warning, sorted(self._closed))]

    def waits(self) -> Iterator[Wait]:
        return waits_in(self._salabim, self.env, self._labels)

    def ended_itself(self) -> bool:
        return self._stepper.ended_itself

    def _watch_length(self, queue: Any, name: str) -> None:
        def read() -> None:
            self.observe_level(name, len(queue))

        read()
        after_each_tally(queue.length, read)

    def _watch_resource(self, resource: Any, label: str) -> None:
        def read() -> None:
            busy, capacity = resource.claimed_quantity(), resource.capacity()
            if not capacity:
                self._closed.add(label)
            # A server who finishes a job past the end of the shift counts as fully busy.
            share = busy / max(capacity, busy) if busy > 0 else 0.0
            self.observe_level(f"{label} utilisation", share)

        read()
        after_each_tally(resource.occupancy, read)
        # Every request passes through this queue, so one that stays empty is still observed.
        self._watch_length(resource.requesters(), f"{label} queue")
