"""SimPy's event loop, made able to stop and to go on."""

import math
import time
from collections.abc import Callable

import simpy
from simpy.core import StopSimulation

from runcontrol.adapters.following import Reader
from runcontrol.adapters.simpy.intercept import PLAIN_RUN
from runcontrol.adapters.simpy.internals import (
    instant_is_over,
    make_steps,
    make_steps_and_read,
)
from runcontrol.longrun.collect.stall_detection import next_call

# Events are made in blocks between two pulses. A block doubles while it takes under this long.
_PULSE_SECONDS = 0.02
_MOST_STEPS_A_PULSE = 1024


def _joined(readers: list[Reader]) -> Reader | None:
    """One function that calls all the readers, if there are any."""

    def read_all() -> None:
        for read in readers:
            read()

    if len(readers) > 1:
        return read_all
    return readers[0] if readers else None


class SimPyStepper:
    """Steps the environment itself, so nothing of ours ever stands in the model's schedule.

    `stopped` is what the model raised to end the last `advance`, if it did. `turns` has an item
    for each step of the present block, and emptying it ends the block.

    A level is read after each step, or only after each instant: the last event at its time. That
    is as exact, since a level that lasts no time adds nothing to an average.
    """

    def __init__(self, env: simpy.Environment) -> None:
        self.env, self.start = env, env.now
        self.halted = False
        self.stopped: StopSimulation | None = None
        self.turns: list[None] = []
        self.step_readers: list[Reader] = []
        self.instant_readers: list[Reader] = []
        self.bare_step = env.step

    def now(self) -> float:
        return self.env.now

    def halt(self) -> None:
        self.halted = True
        self.turns.clear()

    def advance(self, until: float, pulse: Callable[[], None]) -> bool:
        self.halted, self.stopped = False, None
        self._read_all()  # The model may have been changed from outside.
        try:
            self._step_in_blocks(until, pulse)
        except StopSimulation as stop:
            self.stopped = stop
            return False
        finally:
            self._read_if_instant_is_over()  # A step that raised an error was not read.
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
        self._add_reader(read, self.step_readers)

    def after_each_instant(self, read: Reader) -> None:
        self._add_reader(read, self.instant_readers)

    def _add_reader(self, read: Reader, readers: list[Reader]) -> None:
        if not self.step_readers and not self.instant_readers:
            # The levels must also be read when a plain `env.run` makes the steps.
            self.bare_step = self.env.step
            self.env.step = self._step_and_read  # type: ignore[method-assign]
        readers.append(read)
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
                self._read_after_step()  # The last step may have added a reader.
            else:
                self._step(1, until)
                self._read_all()  # This very event may have ended a long silence.
            pulse()
            quick = time.monotonic() - began < _PULSE_SECONDS
            steps = min(2 * steps, _MOST_STEPS_A_PULSE) if quick else 1

    def _step(self, steps: int, until: float) -> None:
        env, self.turns = self.env, [None] * steps
        if env.step == self._step_and_read:
            readers = _joined(self.step_readers), _joined(self.instant_readers)
            make_steps_and_read(env, self.bare_step, self.turns, until, *readers)
        else:
            make_steps(env, env.step, self.turns, until)

    def _step_and_read(self) -> None:
        try:
            self.bare_step()
        except Exception:  # Also the end of `env.run`. The next run may move the clock at once.
            self._read_if_instant_is_over()
            raise
        self._read_after_step()

    def _read_after_step(self) -> None:
        for read in self.step_readers:
            read()
        self._read_if_instant_is_over()

    def _read_if_instant_is_over(self) -> None:
        if self.instant_readers and instant_is_over(self.env):
            for read in self.instant_readers:
                read()

    def _read_all(self) -> None:
        for read in self.step_readers + self.instant_readers:
            read()
