"""Limits on wall-clock time, and giving up on a run that goes past one."""

import ctypes
import math
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any

# A model with a bare `except` can swallow the alarm, so the alarm repeats.
_ALARM_REPEAT = 0.1
_LONGEST_ALARM = 1e6


class Overdue(BaseException):
    """Time is up. Like Ctrl-C, it passes through a model's `except Exception`."""


@dataclass(frozen=True)
class Limits:
    """The seconds that one run may take, and the study's end on the monotonic clock."""

    run_seconds: float = math.inf
    deadline: float = math.inf

    @classmethod
    def from_now(cls, run_seconds: float | None, study_seconds: float | None) -> "Limits":
        return cls(run_seconds or math.inf, time.monotonic() + (study_seconds or math.inf))

    def seconds_left(self) -> float:
        """How long the study may still take. Raises `Overdue` if that is no time at all."""
        left = self.deadline - time.monotonic()
        if left <= 0:
            raise Overdue
        return left


def call_with_timeout(seconds: float, call: Callable[[], Any]) -> Any:
    """The result of `call`, or `Overdue` once it has taken that long."""
    if seconds > _LONGEST_ALARM:
        return call()
    if hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread():
        return _under_alarm(seconds, call)
    return _in_thread(seconds, call)


def _under_alarm(seconds: float, call: Callable[[], Any]) -> Any:
    def ring(*_: object) -> None:
        if running:
            raise Overdue

    def unless_overdue(unraisable: Any) -> None:
        """The alarm may ring while Python clears the model away, where no error can be raised."""
        if unraisable.exc_type is not Overdue:
            hook(unraisable)

    hook, sys.unraisablehook = sys.unraisablehook, unless_overdue
    running, began = True, time.monotonic()
    handler = signal.signal(signal.SIGALRM, ring)
    own_alarm, repeat = signal.getitimer(signal.ITIMER_REAL)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds, _ALARM_REPEAT)
        return call()
    finally:
        running = False
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
        sys.unraisablehook = hook
        if own_alarm:  # The program had set an alarm of its own, so restore it.
            left = max(own_alarm - (time.monotonic() - began), 1e-6)
            signal.setitimer(signal.ITIMER_REAL, left, repeat)


def _in_thread(seconds: float, call: Callable[[], Any]) -> Any:
    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    future: Future[Any] = Future()
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        limits = Limits.from_now(None, seconds)
        # On Windows, Ctrl-C does not break into a wait, so each wait is short.
        while not future.done():
            wait([future], min(limits.seconds_left(), _ALARM_REPEAT))
        return future.result()
    finally:
        if not future.done():  # End the thread, or an endless loop would keep a core busy.
            ident = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(Overdue))
