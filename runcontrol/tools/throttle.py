"""Showing progress without slowing the work."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Generic, TypeVar

Shown = TypeVar("Shown")

_SECONDS_BETWEEN = 0.2


@dataclass
class Throttled(Generic[Shown]):
    """Calls `show`, if there is one, a few times a second with a report and a position.

    Within `paused`, the display leaves the screen to a prompt.
    """

    show: Callable[[Shown, float], object] | None
    next_time: float = 0.0
    paused: Callable[[], AbstractContextManager[object]] = nullcontext

    def update(self, report: Callable[[], Shown], position: Callable[[], float]) -> None:
        if self.show and (now := time.monotonic()) >= self.next_time:
            self.show(report(), position())
            # A slow display gets a tenth of the time at most.
            self.next_time = now + max(_SECONDS_BETWEEN, 10 * (time.monotonic() - now))
