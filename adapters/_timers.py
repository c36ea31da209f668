"""The timers that are pending in a SimPy or a salabim model, and who waits for them."""

import math
from collections.abc import Hashable, Iterator
from types import CodeType, FrameType
from typing import Any

from runcontrol.longrun.collect.schedule import PendingTimer, Place
from runcontrol.tools.frames import arguments, in_library, in_loop, where

_DEEPEST_NESTING = 8


def simpy_timers(env: Any, shortest: float) -> Iterator[PendingTimer]:
    for due, _, _, event in env._queue:
        if (delay := getattr(event, "_delay", 0)) >= shortest:
            for place, owner in _waiting_on(event, _DEEPEST_NESTING):
                yield PendingTimer(place, due, delay, event, owner)


def _waiting_on(event: Any, depth: int) -> Iterator[tuple[Place, Hashable]]:
    """A timer that was interrupted, or has lost a race, stays queued with no one waiting."""
    for callback in (event.callbacks or ()) if depth else ():
        waiter = getattr(callback, "__self__", None)
        if waiter is event:
            continue
        if hasattr(waiter, "_evaluate"):  # Part of `a | b` or `a & b`.
            yield from _waiting_on(waiter, depth - 1)
        elif frames := _frames_of(getattr(waiter, "_generator", None)):
            parents = _waiting_on(waiter, depth - 1)
            again = _starts_itself(frames[0].f_code) or any(place.repeats for place, _ in parents)
            yield _place(frames[0].f_code.co_name, frames, again), arguments(frames[0])
        else:
            name = getattr(callback, "__name__", "callback")
            yield Place(name, "a callback", repeats=False), None


def _starts_itself(code: CodeType) -> bool:
    """Whether a process names its own function, and not just the environment's of that name."""
    return code.co_name in {*code.co_names, *code.co_freevars} - {"process", "run"}


def salabim_timers(env: Any, offset: float, shortest: float) -> Iterator[PendingTimer]:
    for due, _, number, component, *_ in env._event_list:
        # A component's status is tallied whenever it is scheduled.
        if component is env.main() or not shortest <= due - component.status._ttally < math.inf:
            continue
        made = hasattr(component, "component_class")
        name = component.base_name().rstrip(".") if made else type(component).__name__
        frames = _frames_of(component._process) or _stack_of(getattr(component, "_glet", None))
        place = _place(name, frames, False) if frames else Place(name, "not begun", repeats=False)
        yield PendingTimer(place, due - offset, due - component.status._ttally, number, component)


def _place(process: str, frames: list[FrameType], again: bool) -> Place:
    """From the frames of a process, the outermost first."""
    own = [frame for frame in frames if not in_library(frame)]
    line = where(own[-1]) if own else "the simulator's own"
    return Place(process, line, again or any(map(in_loop, own or frames)))


def _frames_of(generator: Any) -> list[FrameType]:
    frames = []
    while frame := getattr(generator, "gi_frame", None):
        frames.append(frame)
        generator = generator.gi_yieldfrom
    return frames


def _stack_of(greenlet: Any) -> list[FrameType]:
    frames, frame = [], getattr(greenlet, "gr_frame", None)
    while frame:
        frames.append(frame)
        frame = frame.f_back
    return frames[::-1]
