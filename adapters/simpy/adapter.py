"""`SimPyAdapter`, the public class of this package."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any, Unpack

import simpy
from simpy.core import StopSimulation

from runcontrol.adapters.base import Adapter, Ignored, RunOptions, closed_warning
from runcontrol.adapters.following import Reader, holds_values, level_reader
from runcontrol.adapters.run_loop import Policy, Progress
from runcontrol.adapters.simpy.intercept import intercepted
from runcontrol.adapters.simpy.internals import (
    TimedBlocks,
    TimerBlock,
    VisitBlock,
    check_version,
    in_another_environment,
    pending_timers,
    resource_reader,
)
from runcontrol.adapters.simpy.stepper import SimPyStepper
from runcontrol.adapters.simpy.take_over import TakeOver, Until, time_of
from runcontrol.adapters.simpy.waits import waits_in
from runcontrol.adapters.waits import Wait
from runcontrol.core.report import Report
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.tools.formatting import number

Watchable = simpy.Resource | simpy.Store | simpy.Container | Sequence[float] | Callable[[], Any]

_SEVERAL_CALLS = (
    'If the earlier call was a warm-up, give the analyzer warmup={"time": ...} to its end. '
    "Otherwise use SimPyAdapter.take_over, with the end of the model's last call as until."
)


class SimPyAdapter(Adapter):
    """Stops or extends a SimPy model. It draws no random number and reorders no event.

    Parameters
    ----------
    schedule
        Hold the run while a process waits for something too rare for the run so far, such as a
        breakdown.
    ignore
        The processes (or their names) not to wait for, such as one that prints progress.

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

    def __init__(
        self,
        env: simpy.Environment,
        analyzer: OutputAnalyzer,
        *,
        schedule: bool = True,
        ignore: Ignored = (),
    ) -> None:
        if not isinstance(env, simpy.Environment):
            raise TypeError(f"env must be a simpy.Environment, got {env!r}.")
        check_version(env)
        self.env = env
        self._stepper = SimPyStepper(env)
        self._blocks = blocks = TimedBlocks(env, analyzer)
        super().__init__(
            self._stepper,
            analyzer,
            pending_timers=partial(pending_timers, env) if schedule else None,
            in_process=lambda: blocks.open,
            ignore=ignore,
        )
        self._closed: set[str] = set()
        self._labels: dict[int, str] = {}
        self._second_call_warning = ""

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
        # Looking in `vars(env)` instead would make CPython read all its attributes more slowly.
        assigned = self.env.run == self.run
        if not assigned and type(self.env).run is simpy.Environment.run:
            return self._run_controlled(until, options)
        calls = TakeOver(
            self._if_own,
            SimPyAdapter._in_place_of_env_run,
            time_of(until),
            options,
            by_model=assigned,
            control=self,
        )
        with intercepted(calls.handle):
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
        schedule: bool = True,
        ignore: Ignored = (),
        **options: Unpack[RunOptions],
    ) -> Iterator[TakeOver]:
        """Control a model that makes its `Environment` and runs it, all within a `with` block.

        The block gives an object whose `report` can be read afterwards.

        Parameters
        ----------
        setup
            Called with the adapter when the model first calls `env.run`: the place to `watch`.
        until
            The model's planned end, if it calls `env.run` several times. Calls that end earlier
            run as they are, like those within a warm-up by time.
        schedule, ignore, **options
            Those of the adapter, and of `run`.
        """

        def attach(env: simpy.Environment) -> SimPyAdapter:
            if calls.control is None:
                calls.control = SimPyAdapter(env, analyzer, schedule=schedule, ignore=ignore)
                if setup:
                    setup(calls.control)
            elif env is not calls.control.env:
                raise ValueError(
                    "The model runs a second simpy.Environment, but an analyzer judges one run. "
                    "Have it make a single run here, or use replicate for many."
                )
            return calls.control

        calls = TakeOver(attach, SimPyAdapter._in_place_of_env_run, until, options)
        with intercepted(calls.handle):
            yield calls

    def timer(self, product: object) -> AbstractContextManager[None, None]:
        """Observe how long a `with` block takes, such as a part's way through the factory.

        A block that an exception or an interrupt ends is not observed. The report counts those.
        """
        block = TimerBlock()
        block.blocks = self._blocks
        block.product = product
        return block

    def visit(
        self, machine: simpy.Resource, product: object, **request: Any
    ) -> AbstractContextManager[Any]:
        """`with machine.request()`, and observe the time at the machine: wait plus work."""
        block = VisitBlock()
        block.blocks = self._blocks
        block.product = product
        block.machine = machine
        block.options = request
        return block

    def watch(self, resource: Watchable, name: object) -> None:
        """Observe a resource's levels over time, exactly.

        A `Resource` gives the measures "<name> utilisation" and "<name> queue". A `Store` or a
        `Container` gives "<name> level". A function without arguments is called after every
        event, and gives "<name>". So does a list, with each value that is appended to it, or a
        function that gives a list or a frame's column.
        """
        is_simpys = isinstance(resource, simpy.Resource | simpy.Store | simpy.Container)
        if not is_simpys and (callable(resource) or holds_values(resource)):
            super().watch(resource, name)
            return
        with self.watching(name) as label:
            read = self._reader(resource, label)
            if in_another_environment(resource, self.env):
                raise ValueError(f"{label!r} belongs to another simpy.Environment.")
            read()
        self._labels.setdefault(id(resource), label)
        # The others show that they are in use only by a change, which may be undone at once.
        self.between_events(read, each_event=not isinstance(resource, simpy.Resource))

    def between_events(self, read: Reader, *, each_event: bool = False) -> None:
        if each_event:
            self._stepper.after_each_step(read)
        else:
            self._stepper.after_each_instant(read)

    def warnings(self) -> list[str]:
        warnings = [
            f"{name!r}: {count:,} timed block(s) ended in an interrupt or an exception, and are "
            "left out. Long ones are the likeliest to be hit, so the mean may be too low. To "
            "count them, put a timer around the whole job, and catch the interrupt inside it."
            for name, count in self._blocks.broken.items()
        ]
        warnings += map(closed_warning, sorted(self._closed))
        if self._second_call_warning:
            warnings.append(self._second_call_warning)
        return warnings

    def waits(self) -> Iterator[Wait]:
        return waits_in(self.env, self._labels)

    def ended_itself(self) -> bool:
        return self._stepper.stopped is not None

    def _reader(self, resource: Watchable, label: str) -> Reader:
        if isinstance(resource, simpy.Resource):
            return resource_reader(resource, label, self.analyzer, self._closed)
        if isinstance(resource, simpy.Store):
            return level_reader(lambda: len(resource.items), f"{label} level", self.analyzer)
        if isinstance(resource, simpy.Container):
            return level_reader(lambda: resource.level, f"{label} level", self.analyzer)
        raise TypeError(
            "resource must be a Resource, Store or Container, a list or a function; "
            f"got {resource!r}."
        )

    def _if_own(self, env: simpy.Environment) -> "SimPyAdapter | None":
        return self if env is self.env else None

    def _run_controlled(self, until: Until, options: RunOptions) -> Report:
        if not isinstance(until, simpy.Event):
            return super().run(time_of(until), **options)
        # An event that is over already ends the run at once.
        event = self.env.timeout(0) if until.processed else until
        event.callbacks.append(StopSimulation.callback)
        try:
            return super().run(None, **options)
        finally:
            if StopSimulation.callback in (event.callbacks or ()):
                event.callbacks.remove(StopSimulation.callback)

    def _in_place_of_env_run(self, until: Until, options: RunOptions, by_model: bool) -> Any:
        """Make a controlled run, and return what `env.run` would."""
        if by_model:
            self._check_earlier_call(time_of(until))
        self._run_controlled(until, options)
        if isinstance(until, simpy.Event) and until.processed:
            return until.value
        stopped = self._stepper.stopped
        return stopped.args[0] if stopped and stopped.args else None

    def _check_earlier_call(self, time: float | None) -> None:
        """Raise an error or warn if an earlier call was taken for the whole run, and was moved."""
        if self.report is None or not self.report.saved:
            return
        moved = f"its earlier call of env.run was ended at time {number(self.now)}"
        if time is not None and time <= self.now:
            raise ValueError(f"The model runs until {number(time)}, but {moved}. {_SEVERAL_CALLS}")
        if self.analyzer.done:
            self._second_call_warning = f"The model ran on after {moved}. {_SEVERAL_CALLS}"
