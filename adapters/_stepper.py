"""SimPy's event loop, made able to stop and to go on."""

import math
import time
from collections.abc import Callable

import simpy
from simpy.core import StopSimulation

from runcontrol.adapters._intercept import PLAIN_RUN
from runcontrol.longrun.collect.stall_detection import next_call

Reader = Callable[[], None]

_MOST_STEPS_A_PULSE = 1024
_PULSE_SECONDS = 0.02


class Stepper:
    """Steps the environment itself, so nothing of ours ever stands in the model's schedule.

    `stopped` is what the model raised to end the last leg, if it did.
    """

    def __init__(self, env: simpy.Environment) -> None:
        self.env, self.start = env, env.now
        self.halted = False
        self.stopped: StopSimulation | None = None
        self.turns: list[None] = []
        self.readers: list[Reader] = []
        self.read: Reader = self._read_all
        self.bare_step = env.step

    def now(self) -> float:
        return self.env.now

    def halt(self) -> None:
        self.halted = True
        self.turns.clear()

    def advance(self, until: float, pulse: Callable[[], None]) -> bool:
        self.halted, self.stopped = False, None
        self.read()  # The model may have been changed from outside.
        try:
            self._step_in_blocks(until, pulse)
        except StopSimulation as stop:
            self.stopped = stop
            return False
        if self.halted:
            return True
        if self.env.peek() == math.inf:
            return False
        self.idle(until)
        return True

    def idle(self, until: float) -> None:
        if until > self.env.now and not self.stopped:
            PLAIN_RUN(self.env, until)

    def after_each_step(self, read: Reader) -> None:
        if not self.readers:
            # For the steps that a plain `env.run` makes.
            self.bare_step = self.env.step
            self.env.step = self._step_and_read  # type: ignore[method-assign]
        self.readers.append(read)
        self.read = read if len(self.readers) == 1 else self._read_all
        self.turns.clear()  # Called from a process, it ends the steps that leave this one out.
        read()

    def _step_in_blocks(self, until: float, pulse: Callable[[], None]) -> None:
        env, steps = self.env, 1
        while not self.halted and env.peek() < until:
            # The size of a block depends on the machine, and a roll call's moment must not.
            # So the event that makes one due is a block by itself.
            roll_call, began = next_call(self.start, env.now), time.monotonic()
            if env.peek() < roll_call:
                self._step(steps, min(roll_call, until))
            else:
                self._step(1, until)
            self.read()
            pulse()
            quick = time.monotonic() - began < _PULSE_SECONDS
            steps = min(2 * steps, _MOST_STEPS_A_PULSE) if quick else 1

    def _step(self, steps: int, until: float) -> None:
        # Every event pays for these loops. So they read the schedule without `peek`, and
        # are ended from outside by emptying `turns`, not by a flag to test at every event.
        step, schedule, self.turns = self.env.step, self.env._queue, [None] * steps
        if step == self._step_and_read:
            step, read = self.bare_step, self.read
            for _ in self.turns:
                if not (schedule and schedule[0][0] < until):
                    return
                step()
                read()
        else:
            for _ in self.turns:
                if not (schedule and schedule[0][0] < until):
                    return
                step()

    def _step_and_read(self) -> None:
        self.bare_step()
        self.read()

    def _read_all(self) -> None:
        for read in self.readers:
            read()
