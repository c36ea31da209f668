"""Run control for a plain Python loop or generator."""

import math
import reprlib
from collections.abc import Callable, Iterable
from typing import Any

from runcontrol.adapters.base import Adapter
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.tools.checks import finite_number, product_name

__all__ = ["LoopAdapter"]

_END = object()
# An item that says "nothing yet", so that a slow source can still be interrupted.
WAITING = object()


class _LoopStepper:
    """A `Simulator` whose events are the items of an iterable."""

    def __init__(self, items: Iterable[Any], analyzer: OutputAnalyzer) -> None:
        self.items, self.analyzer = iter(items), analyzer
        self.events = analyzer.settings.events or {}
        self.clock = 0.0
        self.limit = -math.inf
        # An item that is later than `until` waits here for the next `advance`.
        self.held: tuple[Any, Any, float] | None = None

    def now(self) -> float:
        return self.clock

    def halt(self) -> None:
        self.limit = -math.inf

    def idle(self, until: float) -> None:
        pass

    def advance(self, until: float, pulse: Callable[[], None]) -> bool:
        self.limit = until
        while self.clock < self.limit:
            if self.held is None:
                item = next(self.items, _END)
                if item is _END:
                    return False
                if item is WAITING:
                    pulse()
                    continue
                self.held = self._parsed(item)
            product, value, time = self.held
            if time > until:
                self.clock = until
                break
            self.clock, self.held = time, None
            if self._is_event(product):
                self.analyzer.observe_event(product, value)
            else:
                self.analyzer.observe(product, value, time)
            pulse()
        return True

    def _is_event(self, name: object) -> bool:
        return bool(self.events) and product_name(name) in self.events

    def _parsed(self, item: Any) -> tuple[Any, Any, float]:
        parts = item if isinstance(item, tuple | list) else ("value", item)
        if len(parts) == 2:
            time = self.clock if self._is_event(parts[0]) else math.floor(self.clock) + 1
            return parts[0], parts[1], time
        if len(parts) != 3:
            raise ValueError(
                "An item must be a value, (product, value) or (product, value, time); "
                f"got {reprlib.repr(item)}."
            )
        time = finite_number(parts[2], f"The time of {parts[0]!r}")
        if time < self.clock:
            raise ValueError(
                f"Time must not go back, but {parts[0]!r} comes at {time}, after {self.clock}."
            )
        return parts[0], parts[1], time


class LoopAdapter(Adapter):
    """Draws from an iterable until the run is long enough.

    Each item is a value (of the product "value"), `(product, value)` or
    `(product, value, time)`. Without times, the clock counts items. An item under the name of
    one of the `events` says how often that has just happened: `("jam", 1)`.

    Examples
    --------
    >>> import random
    >>> from runcontrol import OutputAnalyzer
    >>> def parts(rng):
    ...     while True:
    ...         yield "panel", rng.uniform(1, 3)
    >>> LoopAdapter(parts(random.Random(1)), OutputAnalyzer()).run(until=100_000).converged
    True
    """

    def __init__(self, items: Iterable[Any], analyzer: OutputAnalyzer) -> None:
        super().__init__(_LoopStepper(items, analyzer), analyzer)
