"""Telling a run whose draws are in step of each SimPy process that is made, however it is made."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import simpy

from runcontrol.inputs.in_step import current_keys

_PLAIN_START = simpy.Process.__init__

_lock = threading.Lock()
# What `__init__` was before each block that is now open, in any thread.
_before: list[Any] = []


def _start(process: simpy.Process, env: simpy.Environment, generator: Any) -> None:
    _PLAIN_START(process, env, generator)
    keys = current_keys()
    if keys is not None:
        keys.started(process, getattr(generator, "__name__", ""))


@contextmanager
def processes_keyed() -> Iterator[None]:
    with _lock:
        _before.append(simpy.Process.__init__)
        simpy.Process.__init__ = _start  # type: ignore[method-assign,assignment]
    try:
        yield
    finally:
        with _lock:
            simpy.Process.__init__ = _before.pop()  # type: ignore[method-assign]
