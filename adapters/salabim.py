"""Run control for salabim models, with or without `yield`."""

import math
from collections.abc import Callable
from typing import Any

from runcontrol.analyzer import OutputAnalyzer
from runcontrol.control import Adapter
from runcontrol.tools.extras import require

__all__ = ["SalabimAdapter"]


class _Runner:
    """Lets salabim run itself, and looks in after each of its steps."""

    def __init__(self, env: Any) -> None:
        self.env = env
        self.halted = self.dry = False

    def now(self) -> float:
        return float(self.env.now())

    def halt(self) -> None:
        self.halted = True

    def idle(self, until: float) -> None:
        self.env.run(till=until)

    def advance(self, until: float, pulse: Callable[[], None]) -> bool:
        env, main, step = self.env, self.env.main(), self.env.step
        self.halted = self.dry = False
        ending = False

        def step_and_look() -> None:
            nonlocal ending
            step()
            if ending or not env.running:
                return
            pulse()
            self.dry = self._dry()
            if self.halted or self.dry:
                ending = True
                main.activate(priority=-math.inf, urgent=True)

        own = vars(env).get("step")
        env.step = step_and_look
        try:
            env.run(till=until)
        finally:
            del env.step
            if own is not None:
                env.step = own
        # A model that activates main itself has ended the run.
        return not self.dry and (self.halted or self.now() >= until)

    def _dry(self) -> bool:
        """Whether only the end of the run is left to happen."""
        env = self.env
        waiting = env._pendingstandbylist or env._standbylist
        return len(env._event_list) <= 1 and not waiting


class SalabimAdapter(Adapter):
    """Stops or extends a salabim model. `run` takes a time to run until, not a duration."""

    def __init__(self, env: Any, analyzer: OutputAnalyzer) -> None:
        self._salabim = require("salabim", "salabim")
        if not isinstance(env, self._salabim.Environment):
            raise TypeError(f"env must be a salabim.Environment, got {env!r}.")
        self.env = env
        super().__init__(_Runner(env), analyzer)

    def watch(self, monitor: Any, name: object) -> None:
        """Observe whatever a `Monitor` is told from now on, such as `queue.length_of_stay`.

        A level monitor, such as `resource.occupancy`, gives an average over time.
        """
        if not isinstance(monitor, self._salabim.Monitor):
            raise TypeError(f"monitor must be a Monitor, like queue.length; got {monitor!r}.")
        label, tally = self._new_label(name), monitor.tally
        self._watched.add(label)
        observe = self.observe_level if monitor._level else self.observe

        def tally_and_observe(value: Any, weight: float = 1) -> None:
            if weight != 1:
                raise ValueError(f"{label!r} has a tally of weight {weight!r}; only 1 is allowed.")
            tally(value)
            observe(label, value)

        if monitor._level:
            observe(label, monitor())
        monitor.tally = tally_and_observe
