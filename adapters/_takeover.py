"""Standing in for a SimPy model's own calls of `env.run`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import simpy

from runcontrol.adapters._intercept import PLAIN_RUN
from runcontrol.adapters.base import RunOptions
from runcontrol.core.report import Report
from runcontrol.tools.formatting import number

if TYPE_CHECKING:
    from runcontrol.adapters.simpy import SimPyAdapter

Until = float | simpy.Event | None

_SEVERAL_CALLS = (
    'If the earlier call was a warm-up, give the analyzer warmup={"time": ...} to its end. '
    "Otherwise use SimPyAdapter.take_over, with the end of the model's last call as until."
)


def time_of(until: Until) -> float | None:
    """The planned end in an argument of `env.run`, if it has one."""
    return None if isinstance(until, simpy.Event) or until == math.inf else until


@dataclass
class TakeOver:
    """Controls the call that reaches `plan`, and lets those before it run as they are.

    `attach` gives the adapter for an environment, or `None` for one that is not ours.
    `by_model` is false where the user called `control.run`, and only a subclass is in between.
    """

    attach: Callable[[simpy.Environment], "SimPyAdapter | None"]
    plan: float | None
    options: RunOptions
    by_model: bool = True
    control: "SimPyAdapter | None" = None
    controlled: bool = False

    @property
    def report(self) -> Report:
        """The report on the model's run."""
        if (control := self.control) is None:
            raise RuntimeError("The model did not call env.run within the `with` block.")
        if self.controlled and control.report:
            return control.report
        control.analyzer.advance(control.now)
        report = control.analyzer.report(latest=True)
        warning = (
            "The run could be neither stopped nor extended: no call of simpy.Environment.run "
            "went past the warm-up and as far as the planned end."
        )
        return replace(report, warnings=(*report.warnings, *control._warnings(), warning))

    def handle(self, env: simpy.Environment, until: Until) -> Any:
        """Returns what `env.run` would."""
        control = self.attach(env)
        self.control = control or self.control
        if control is None or self._ends_early(control, time_of(until)):
            return PLAIN_RUN(env, until)
        if self.by_model:
            _check_earlier_call(control, time_of(until))
        control._controlled(until, self.options)
        self.controlled = True
        if isinstance(until, simpy.Event) and until.processed:
            return until.value
        stopped = control._stepper.stopped
        return stopped.args[0] if stopped and stopped.args else None

    def _ends_early(self, control: "SimPyAdapter", time: float | None) -> bool:
        if time is None:
            return False
        warming = self.by_model and time <= control.analyzer.settings.warmup_end
        return warming or (self.plan is not None and time < self.plan)


def _check_earlier_call(control: "SimPyAdapter", time: float | None) -> None:
    """Speak up if an earlier call was taken for the whole run, and its end was moved."""
    if control.report is None or not control.report.saved:
        return
    moved = f"its earlier call of env.run was ended at time {number(control.now)}"
    if time is not None and time <= control.now:
        raise ValueError(f"The model runs until {number(time)}, but {moved}. {_SEVERAL_CALLS}")
    if control.analyzer.done:
        control._called_again = f"The model ran on after {moved}. {_SEVERAL_CALLS}"
