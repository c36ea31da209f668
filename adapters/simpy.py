"""Run control for SimPy models."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import simpy

from runcontrol.analyzer import OutputAnalyzer
from runcontrol.control import Adapter

__all__ = ["SimPyAdapter"]

_MOST_STEPS_A_PULSE = 1024
_PULSE_SECONDS = 0.02


class _Stepper:
    """Steps the environment itself, so nothing of ours ever stands in the model's schedule."""

    def __init__(self, env: simpy.Environment) -> None:
        self.env = env
        self.halted = False
        self.turns: list[None] = []
        self.readers: list[Callable[[], None]] = []

    def now(self) -> float:
        return self.env.now

    def halt(self) -> None:
        self.halted = True
        self.turns.clear()

    def advance(self, until: float, pulse: Callable[[], None]) -> bool:
        env, steps, self.halted = self.env, 1, False
        self._read()  # The model may have been changed from outside.
        while not self.halted and env.peek() < until:
            self.turns, began = [None] * steps, time.monotonic()
            self._step(until)
            self._read()
            pulse()
            quick = time.monotonic() - began < _PULSE_SECONDS
            steps = min(2 * steps, _MOST_STEPS_A_PULSE) if quick else 1
        if self.halted:
            return True
        if env.peek() == math.inf:
            return False
        self.idle(until)
        return True

    def idle(self, until: float) -> None:
        if until > self.env.now:
            self.env.run(until)

    def _step(self, until: float) -> None:
        # Every event pays for this loop. So it reads the schedule without `peek`, and
        # is ended from outside by emptying `turns`, not by a flag to test at every event.
        step, schedule = self.env.step, self.env._queue
        for _ in self.turns:
            if schedule and schedule[0][0] < until:
                step()
            else:
                return

    def _read(self) -> None:
        for read in self.readers:
            read()

    def after_each_step(self, read: Callable[[], None]) -> None:
        step, readers = self.env.step, self.readers

        def step_and_read() -> None:
            step()
            for reader in readers:
                reader()

        if not readers:
            self.env.step = step_and_read  # type: ignore[method-assign]
            self.turns.clear()  # Called from a process, it ends the steps that read nothing.
        readers.append(read)
        read()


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
        self._stepper = _Stepper(env)
        super().__init__(self._stepper, analyzer)

    @contextmanager
    def timer(self, product: object) -> Iterator[None]:
        """Observe how long a `with` block takes, such as a part's way through the factory.

        A block that an exception or an interrupt ends is not observed.
        """
        began = self.env.now
        yield
        self.observe(product, self.env.now - began)

    @contextmanager
    def visit(self, machine: simpy.Resource, product: object, **request: Any) -> Iterator[Any]:
        """`with machine.request()`, and observe the time at the machine: wait plus work."""
        with self.timer(product), machine.request(**request) as turn:
            yield turn

    def watch(self, resource: simpy.Resource | simpy.Store | simpy.Container, name: object) -> None:
        """Observe a resource's levels over time, exactly.

        A `Resource` gives the measures "<name> utilisation" and "<name> queue". A `Store` or a
        `Container` gives "<name> level".
        """
        label = self._new_label(name)
        if isinstance(resource, simpy.Resource):
            read = self._resource_reader(resource, label)
        elif isinstance(resource, simpy.Store):
            read = self._level_reader(lambda: len(resource.items), label)
        elif isinstance(resource, simpy.Container):
            read = self._level_reader(lambda: resource.level, label)
        else:
            raise TypeError(f"resource must be a Resource, Store or Container, got {resource!r}.")
        if resource._env is not self.env:
            raise ValueError(f"{label!r} belongs to another simpy.Environment.")
        self._watched.add(label)
        self._stepper.after_each_step(read)

    def _resource_reader(self, resource: simpy.Resource, label: str) -> Callable[[], None]:
        utilisation, queue = f"{label} utilisation", f"{label} queue"
        env, observe = self.env, self.observe_level
        busy = waiting = -1

        def read() -> None:
            nonlocal busy, waiting
            if len(resource.users) != busy or len(resource.queue) != waiting:
                # Both, so that a queue that stays empty still gathers evidence of it.
                busy, waiting, now = len(resource.users), len(resource.queue), env.now
                observe(utilisation, busy / resource.capacity, now)
                observe(queue, waiting, now)

        return read

    def _level_reader(self, level: Callable[[], float], label: str) -> Callable[[], None]:
        name, last = f"{label} level", math.nan

        def read() -> None:
            nonlocal last
            if level() != last:
                self.observe_level(name, last := level(), self.env.now)

        return read
