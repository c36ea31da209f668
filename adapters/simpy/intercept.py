"""Catching a model's own calls of `simpy.Environment.run`, wherever it makes them."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import simpy

Handler = Callable[[simpy.Environment, Any], Any]

PLAIN_RUN = simpy.Environment.run

_handler: ContextVar[Handler] = ContextVar("handler")
_lock = threading.Lock()
# What `run` was before each block that is now open, in any thread.
_before: list[Handler] = []


def _run(self: simpy.Environment, until: Any = None) -> Any:
    handler = _handler.get(PLAIN_RUN)
    # An environment that the model makes and runs during this call is not intercepted.
    token = _handler.set(PLAIN_RUN)
    try:
        return handler(self, until)
    finally:
        _handler.reset(token)


@contextmanager
def intercepted(handler: Handler) -> Iterator[None]:
    """Within the block, and in this thread only, `handler(env, until)` stands in for `run`."""
    with _lock:
        _before.append(simpy.Environment.run)
        simpy.Environment.run = _run  # type: ignore[method-assign]
    token = _handler.set(handler)
    try:
        yield
    finally:
        _handler.reset(token)
        with _lock:
            simpy.Environment.run = _before.pop()  # type: ignore[method-assign,assignment]
