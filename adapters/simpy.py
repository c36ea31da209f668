"""Run control for SimPy models."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from typing import Any, Unpack

import simpy
from simpy.core import StopSimulation

from runcontrol.adapters._blocks import Blocks, Timer, Visit
from runcontrol.adapters._intercept import PLAIN_RUN, intercepted
from runcontrol.adapters._readers import closed_warning, level_reader, resource_reader
from runcontrol.adapters._stepper import Reader, Stepper
from runcontrol.analyzer import OutputAnalyzer
from runcontrol.control import Adapter, Policy, Progress, RunOptions
from runcontrol.report import Report
from runcontrol.tools.formatting import number

__all__ = ["SimPyAdapter"]

Until = float | simpy.Event | None
Watchable = simpy.Resource | simpy.Store | simpy.Container | Callable[[], float]

_SEVERAL_CALLS = (
    'If the earlier call was a warm-up, give the analyzer warmup={"time": ...} to its end. '
    "Otherwise use SimPyAdapter.take_over, with the end of the model's last call as until."
)


class SimPyAdapter(Adapter):
    """Stops or extends a SimPy model. It draws no random number and reorders no event.

    Examples
    --------
    >>> import random, simpy
    >>> from runcontrol import OutputAnalyzer
    >>> env, rng = simpy.Environment(), random.Random(1)
    >>> control = SimPyAdapter(env, OutputAnalyzer(tightness=0.05))
    >>> def press():
    ...     while True:
    ...         with control.timer("panel"):
    ...             yield env.timeout(rng.uniform(1, 3))
    >>> _ = env.process(press())
    >>> control.run(until=100_000).saved > 0.9
    True
    """

    def __init__(self, env: simpy.Environment, analyzer: OutputAnalyzer) -> None:
        if not isinstance(env, simpy.Environment):
            raise TypeError(f"env must be a simpy.Environment, got {env!r}.")
        self.env = env
        self._stepper = Stepper(env)
        super().__init__(self._stepper, analyzer)
        self._blocks = Blocks(env, self.observe)
        self._closed: set[str] = set()
        self._called_again = ""

    def run(
        self,
        until: Until = None,
        *,
        max_until: float | None = None,
        max_seconds: float | None = None,
        stop: Policy = "auto",
        extend: Policy = "auto",
        progress: Progress | None = None,
        time_unit: str = "",
    ) -> Report:
        """As `Adapter.run`, and `until` may be an event, which ends the run at the latest.

        For a model that calls `env.run` itself, set `env.run = control.run`, and read
        `control.report` afterwards. A call that ends within a warm-up by time is then left alone.
        """
        options = RunOptions(
            max_until=max_until,
            max_seconds=max_seconds,
            stop=stop,
            extend=extend,
            progress=progress,
            time_unit=time_unit,
        )
        # Not by `vars(env)`, after which CPython reads all its attributes more slowly.
        assigned = self.env.run == self.run
        if not assigned and type(self.env).run is simpy.Environment.run:
            return self._controlled(until, options)
        calls = TakeOver(self.analyzer, None, _time_of(until), options, self, by_model=assigned)
        with intercepted(calls.handle_own):
            type(self.env).run(self.env, until)
        self.report = calls.report
        return self.report

    @staticmethod
    @contextmanager
    def take_over(
        analyzer: OutputAnalyzer,
        setup: Callable[["SimPyAdapter"], object] | None = None,
        *,
        until: float | None = None,
        **options: Unpack[RunOptions],
    ) -> Iterator["TakeOver"]:
        """Control a model that makes its `Environment` and runs it, all within a `with` block.

        The block gives an object whose `report` can be read afterwards.

        Parameters
        ----------
        setup
            Called with the adapter when the model first calls `env.run`: the place to `watch`.
        until
            The model's planned end, if it calls `env.run` several times. Calls that end earlier
            run as they are, like those within a warm-up by time.
        **options
            Those of `run`.
        """
        calls = TakeOver(analyzer, setup, until, options)
        with intercepted(calls.handle):
            yield calls

    def timer(self, product: object) -> AbstractContextManager[None, None]:
        """Observe how long a `with` block takes, such as a part's way through the factory.

        A block that an exception or an interrupt ends is not observed. The report counts those.
        """
        block = Timer()
        block.blocks = self._blocks
        block.product = product
        return block

    def visit(
        self, machine: simpy.Resource, product: object, **request: Any
    ) -> AbstractContextManager[Any]:
        """`with machine.request()`, and observe the time at the machine: wait plus work."""
        block = Visit()
        block.blocks = self._blocks
        block.product = product
        block.machine = machine
        block.options = request
        return block

    def watch(self, resource: Watchable, name: object) -> None:
        """Observe a resource's levels over time, exactly.

        A `Resource` gives the measures "<name> utilisation" and "<name> queue". A `Store` or a
        `Container` gives "<name> level". A function without arguments is called after every
        event, and gives "<name>".
        """
        label = self._new_label(name)
        read = self._reader(resource, label)
        if getattr(resource, "_env", self.env) is not self.env:
            raise ValueError(f"{label!r} belongs to another simpy.Environment.")
        read()  # A function that fails does so before it is taken on.
        self._watched.add(label)
        self._stepper.after_each_step(read)

    def _reader(self, resource: Watchable, label: str) -> Reader:
        if isinstance(resource, simpy.Resource):
            return resource_reader(resource, label, self.analyzer, self._closed)
        if isinstance(resource, simpy.Store):
            return level_reader(lambda: len(resource.items), f"{label} level", self.analyzer)
        if isinstance(resource, simpy.Container):
            return level_reader(lambda: resource.level, f"{label} level", self.analyzer)
        if callable(resource):
            return level_reader(resource, label, self.analyzer)
        raise TypeError(
            f"resource must be a Resource, Store or Container, or a function; got {resource!r}."
        )

    def _controlled(self, until: Until, options: RunOptions) -> Report:
        if not isinstance(until, simpy.Event):
            return super().run(_time_of(until), **options)
        # An event that is over already ends the run at once.
        event = self.env.timeout(0) if until.processed else until
        event.callbacks.append(StopSimulation.callback)
        try:
            return super().run(None, **options)
        finally:
            if StopSimulation.callback in (event.callbacks or ()):
                event.callbacks.remove(StopSimulation.callback)

    def _note_another_call(self, until: Until) -> None:
        """The model calls `env.run` again, though we took its last call for the whole run."""
        if self.report is None or self.report.saved in (None, 0):
            return
        moved = f"its earlier call of env.run was ended at time {number(self.now)}"
        if (time := _time_of(until)) is not None and time <= self.now:
            raise ValueError(f"The model runs until {number(time)}, but {moved}. {_SEVERAL_CALLS}")
        if self.analyzer.done:
            self._called_again = f"The model ran on after {moved}. {_SEVERAL_CALLS}"

    def _ended_itself(self) -> bool:
        return self._stepper.stopped is not None

    def _warnings(self) -> list[str]:
        closed = map(closed_warning, sorted(self._closed))
        return [*self._blocks.warnings(), *closed, *filter(None, [self._called_again])]


def _time_of(until: Until) -> float | None:
    return None if isinstance(until, simpy.Event) or until == math.inf else until


@dataclass
class TakeOver:
    """Stands in for a model's calls of `env.run`, and controls the one that reaches `plan`."""

    analyzer: OutputAnalyzer
    setup: Callable[[SimPyAdapter], object] | None
    plan: float | None
    options: RunOptions
    control: SimPyAdapter | None = None
    by_model: bool = True
    controlled: bool = False

    @property
    def report(self) -> Report:
        """The report on the model's run."""
        if self.control is None:
            raise RuntimeError("The model did not call env.run within the `with` block.")
        if self.controlled and self.control.report:
            return self.control.report
        self.analyzer.advance(self.control.now)
        report = self.analyzer.report(latest=True)
        warning = (
            "The run could be neither stopped nor extended: no call of simpy.Environment.run "
            "went past the warm-up and as far as the planned end."
        )
        return replace(report, warnings=(*report.warnings, *self.control._warnings(), warning))

    def handle_own(self, env: simpy.Environment, until: Until) -> Any:
        ours = self.control and env is self.control.env
        return self.handle(env, until) if ours else PLAIN_RUN(env, until)

    def handle(self, env: simpy.Environment, until: Until) -> Any:
        """Returns what `env.run` would."""
        control = self._control_of(env)
        if self._comes_before_the_end(_time_of(until)):
            return PLAIN_RUN(env, until)
        if self.by_model:
            control._note_another_call(until)
        control._controlled(until, self.options)
        self.controlled = True
        if isinstance(until, simpy.Event) and until.triggered:
            return until.value
        stopped = control._stepper.stopped
        return stopped.args[0] if stopped and stopped.args else None

    def _comes_before_the_end(self, time: float | None) -> bool:
        if time is None:
            return False
        warming = self.by_model and time <= self.analyzer.settings.warmup_end
        return warming or (self.plan is not None and time < self.plan)

    def _control_of(self, env: simpy.Environment) -> SimPyAdapter:
        if self.control is None:
            self.control = SimPyAdapter(env, self.analyzer)
            if self.setup:
                self.setup(self.control)
        elif env is not self.control.env:
            raise ValueError(
                "The model runs a second simpy.Environment, but an analyzer judges one run. "
                "Have it make a single run here, or use replicate for many."
            )
        return self.control
