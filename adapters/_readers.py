"""Levels of a SimPy model, read after every event and observed when they change."""

import math
from collections.abc import Callable
from typing import Any

import simpy

from runcontrol.adapters._stepper import Reader
from runcontrol.analyzer import OutputAnalyzer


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
    """Utilisation and queue. The label goes into `closed` if the capacity is ever 0."""
    # Both at each change, so that a queue that stays empty still gathers evidence of it.
    observe = analyzer._level_pair(f"{label} utilisation", f"{label} queue")
    usual = type(resource).capacity is simpy.Resource.capacity
    env, sized = resource._env, resource if usual else _OwnCapacity(resource)
    busy = waiting = -1
    capacity = math.nan

    def read() -> None:
        nonlocal busy, waiting, capacity
        if (
            len(resource.users) != busy
            or len(resource.queue) != waiting
            or sized._capacity != capacity
        ):
            busy, waiting, capacity = len(resource.users), len(resource.queue), sized._capacity
            if busy < capacity:
                observe(busy / capacity, waiting, env._now)
                return
            # A server who finishes a job past the end of the shift is still there, and busy.
            observe(1.0 if busy else 0.0, waiting, env._now)
            if not capacity:
                closed.add(label)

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
