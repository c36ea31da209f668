"""Levels of a SimPy model, read after every event and observed when they change."""

import math
from collections.abc import Callable
from typing import Any

import simpy

from runcontrol.adapters._stepper import Reader
from runcontrol.longrun.analyzer import OutputAnalyzer


class _OwnCapacity:
    """Makes the `capacity` of a subclass readable in the way that is quick for all others."""

    def __init__(self, resource: simpy.Resource) -> None:
        self.resource = resource

    @property
    def _capacity(self) -> float:
        return self.resource.capacity


def resource_reader(
    resource: simpy.Resource, label: str, analyzer: OutputAnalyzer, closed: set[str]
) -> Reader:
    """Utilisation and queue. The label goes into `closed` if the capacity is ever 0.

    A job that starts or ends is news of both, so a queue that stays empty gathers evidence of
    it. A queue that grows is no news of the utilisation: the server may be deadlocked.
    """
    queue, observe = f"{label} queue", analyzer.observe_level
    observe_both = analyzer.level_pair(f"{label} utilisation", queue)
    usual = type(resource).capacity is simpy.Resource.capacity
    env, sized = resource._env, resource if usual else _OwnCapacity(resource)
    busy = waiting = -1
    capacity = math.nan

    def read() -> None:
        nonlocal busy, waiting, capacity
        if len(resource.users) != busy or sized._capacity != capacity:
            busy, waiting, capacity = len(resource.users), len(resource.queue), sized._capacity
            if not capacity:
                closed.add(label)
            # A server who finishes a job past the end of the shift is still there, and busy.
            share = busy / capacity if busy < capacity else 1.0 if busy else 0.0
            observe_both(share, waiting, env._now)
        elif len(resource.queue) != waiting:
            observe(queue, waiting := len(resource.queue), env._now)

    return read


def level_reader(level: Callable[[], Any], name: str, analyzer: OutputAnalyzer) -> Reader:
    last = math.nan

    def read() -> None:
        nonlocal last
        if (present := level()) != last:
            analyzer.observe_level(name, present)
            last = present

    return read


def closed_warning(label: str) -> str:
    return (
        f"{f'{label} utilisation'!r} counts the time with no capacity and no job as idle. For "
        "the share of the open hours, watch the resource's count and its capacity as two "
        "functions, and divide their means."
    )
