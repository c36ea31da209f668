"""Standing in for a SimPy model's own calls of `env.run`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import simpy

from runcontrol.adapters.base import RunOptions
from runcontrol.adapters.simpy.intercept import PLAIN_RUN
from runcontrol.core.report import Report

if TYPE_CHECKING:
    from runcontrol.adapters.simpy.adapter import SimPyAdapter

Until = float | simpy.Event | None


def time_of(until: Until) -> float | None:
    """The planned end in an argument of `env.run`, if it has one."""
    if isinstance(until, simpy.Event) or until == math.inf:
        return None
    return until


@dataclass
class TakeOver:
    """Controls the call that reaches `plan`, and lets those before it run as they are.

    `attach` gives the adapter for an environment, or `None` for one that is not ours.
    `run_controlled` makes a call under the control of that adapter, and returns its result.
    `by_model` is false if the calls come from the `run` method of a subclass of `Environment`,
    which the user has started through `control.run`.
    """

    attach: Callable[[simpy.Environment], "SimPyAdapter | None"]
    run_controlled: Callable[["SimPyAdapter", Until, RunOptions, bool], Any]
    plan: float | None
    options: RunOptions
    by_model: bool = True
    control: "SimPyAdapter | None" = None
    controlled: bool = False

    @property
    def report(self) -> Report:
        """The report on the model's run."""
        control = self.control
        if control is None:
            raise RuntimeError("The model did not call env.run within the `with` block.")
        if self.controlled and control.report:
            return control.report
        control.analyzer.advance(control.now)
        report = control.analyzer.report(latest=True)
        warning = (
            "The run could be neither stopped nor extended: no call of simpy.Environment.run "
            "went past the warm-up and as far as the planned end."
        )
        return replace(report, warnings=(*report.warnings, *control.warnings(), warning))

    def handle(self, env: simpy.Environment, until: Until) -> Any:
        """Returns what `env.run` would."""
        control = self.attach(env)
        self.control = control or self.control
        if control is None or self._ends_early(control, time_of(until)):
            return PLAIN_RUN(env, until)
        result = self.run_controlled(control, until, self.options, self.by_model)
        self.controlled = True
        return result

    def _ends_early(self, control: "SimPyAdapter", time: float | None) -> bool:
        if time is None:
            return False
        warming = self.by_model and time <= control.analyzer.settings.warmup_end
        return warming or (self.plan is not None and time < self.plan)
