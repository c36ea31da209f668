"""SimPy's event loop, made able to stop and to go on."""

import math
import time
from collections.abc import Callable

import simpy
from simpy.core import StopSimulation

from runcontrol.adapters.simpy.intercept import PLAIN_RUN
from runcontrol.adapters.simpy.internals import Reader, make_steps
from runcontrol.longrun.collect.stall_detection import next_call

# Events are made in blocks between two pulses. A block doubles while it takes under this long.
_PULSE_SECONDS = 0.02
_MOST_STEPS_A_PULSE = 1024


class SimPyStepper:
    """Steps the environment itself, so nothing of ours ever stands in the model's schedule.

    `stopped` is what the model raised to end the last `advance`, if it did. `turns` has an item
    for each step of the present block, and emptying it ends the block.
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
            # The levels must also be read when a plain `env.run` makes the steps.
            self.bare_step = self.env.step
            self.env.step = self._step_and_read  # type: ignore[method-assign]
        self.readers.append(read)
        self.read = read if len(self.readers) == 1 else self._read_all
        self.turns.clear()  # A block that is under way would not call the new reader.
        read()

    def _step_in_blocks(self, until: float, pulse: Callable[[], None]) -> None:
        env, steps = self.env, 1
        while not self.halted and env.peek() < until:
            # The size of a block depends on the computer's speed, and the moment at which a pulse
            # checks for ceased output must not. So the event that makes a check due is made alone.
            stall_check = next_call(self.start, env.now)
            began = time.monotonic()
            if env.peek() < stall_check:
                self._step(steps, min(stall_check, until))
            else:
                self._step(1, until)
            self.read()
            pulse()
            quick = time.monotonic() - began < _PULSE_SECONDS
            steps = min(2 * steps, _MOST_STEPS_A_PULSE) if quick else 1

    def _step(self, steps: int, until: float) -> None:
        self.turns = [None] * steps
        if self.env.step == self._step_and_read:
            make_steps(self.env, self.bare_step, self.read, self.turns, until)
        else:
            make_steps(self.env, self.env.step, None, self.turns, until)

    def _step_and_read(self) -> None:
        self.bare_step()
        self.read()

    def _read_all(self) -> None:
        for read in self.readers:
            read()
