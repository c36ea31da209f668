"""One run of a model, recorded, so that every way to stop it can be tried on the same output."""

import math
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from runcontrol.adapters.base import Builder, built
from runcontrol.core.report import Ending, Kind
from runcontrol.core.settings import Settings
from runcontrol.longrun.analyzer import OutputAnalyzer, Signal
from runcontrol.longrun.collect.collector import Collector, Rng
from runcontrol.stats.arrays import Floats
from runcontrol.tools.checks import MAX_PRODUCTS, finite_number, finite_numbers, product_name
from runcontrol.tools.stored import Growing

_LEG_GROWTH = 1.25


class _ValuesOnly(Collector):
    """Lets levels, rates and ratios pass."""

    def observe_ratio(self, *_: Any, **__: Any) -> Signal:
        return self._signal

    def _observe_one(self, kind: Kind, product: object, value: Any, time: Any) -> Signal:
        return super()._observe_one(kind, product, value, time) if kind == "value" else self._signal

    def observe_many(
        self,
        product: object,
        values: Iterable[float],
        times: Iterable[float] | None = None,
        *,
        kind: Kind = "value",
    ) -> Signal:
        return super().observe_many(product, values, times) if kind == "value" else self._signal


class ValuesOnlyAnalyzer(_ValuesOnly, OutputAnalyzer):
    """Decides on the means of values alone, as the policies that it is compared with do."""


class ValueRecorder(_ValuesOnly):
    """Keeps every value with its time.

    `has_inputs_or_events` says that the model has inputs or events, which are not noted.
    """

    def __init__(self, events: Any) -> None:
        super().__init__(Settings(events=events))
        self.has_inputs_or_events = bool(events)
        self.names: dict[str, int] = {}
        self._codes: dict[object, int] = {}
        self._rows: list[tuple[float, int, float]] = []
        self._blocks: list[Floats] = []

    def observe(self, product: object, value: float, time: float | None = None) -> Signal:
        assert self._clock
        if type(value) is not float or not math.isfinite(value):
            value = finite_number(value, f"A value of {product!r}")
        code = self._codes.get(product)
        now = self._clock() if time is None else time
        self._rows.append((now, self._code(product) if code is None else code, value))
        return Signal.CONTINUE

    def observe_many(
        self,
        product: object,
        values: Iterable[float],
        times: Iterable[float] | None = None,
        *,
        kind: Kind = "value",
    ) -> Signal:
        assert self._clock
        if kind == "value":
            numbers = finite_numbers(values, f"The values of {product!r}")
            moments = self._clock() if times is None else finite_numbers(times, "times")
            columns = np.broadcast_arrays(moments, self._code(product), numbers)
            self._blocks.append(np.column_stack(columns))
        return Signal.CONTINUE

    def observe_event(self, *_: Any, **__: Any) -> Signal:
        self.has_inputs_or_events = True
        return Signal.CONTINUE

    observe_input = observe_event

    def watch_random(self, rng: Rng) -> Rng:
        self.has_inputs_or_events = True
        return rng

    @property
    def has_schedule(self) -> bool:
        return self._watch.schedule is not None

    def drain(self) -> Floats:
        """Rows of time, product code and value since the last call, in time order."""
        rows = np.concatenate([np.array(self._rows).reshape(-1, 3), *self._blocks])
        self._rows, self._blocks = [], []
        return rows[np.argsort(rows[:, 0], kind="stable")]

    def _code(self, product: object) -> int:
        code = self._codes[product] = self.names.setdefault(product_name(product), len(self.names))
        if code >= MAX_PRODUCTS:
            raise ValueError(f"The model has over {MAX_PRODUCTS:,} products, which is the limit.")
        return code


class Recording:
    """Simulates only as far as it is asked. Times count from the model's start."""

    def __init__(
        self, build: Builder, seed: int, first_leg: float, cap: float, events: Any = None
    ) -> None:
        self._recorder = ValueRecorder(events)
        self._adapter = built(build, self._recorder, seed)
        self.start, self.cap, self._first_leg = self._adapter.now, cap, first_leg
        self._columns = Growing(), Growing(), Growing()
        self._ends, self._seconds = [0.0], [0.0]

    @property
    def names(self) -> list[str]:
        return list(self._recorder.names)

    @property
    def has_inputs_or_events(self) -> bool:
        return self._recorder.has_inputs_or_events

    @property
    def is_complete(self) -> bool:
        """Whether an analyzer would see nothing of this model but what is recorded."""
        return not self.has_inputs_or_events and not self._recorder.has_schedule

    @property
    def reached(self) -> float:
        return self._ends[-1]

    def extend(self) -> bool:
        """Simulate one more leg. False at the cap."""
        if self.reached >= self.cap:
            return False
        until = min(max(self.reached * _LEG_GROWTH, self._first_leg), self.cap)
        began = time.perf_counter()
        ending = self._adapter.run(self.start + until, extend="never").ending
        self._seconds.append(self._seconds[-1] + time.perf_counter() - began)
        if ending is Ending.INTERRUPTED:
            raise KeyboardInterrupt
        self._ends.append(until)
        if ending is Ending.NO_EVENTS:
            self.cap = until
        rows = self._recorder.drain()
        rows[:, 0] -= self.start
        for column, values in zip(self._columns, rows.T, strict=True):
            column.extend(values)
        return True

    def up_to(self, until: float) -> tuple[Floats, NDArray[np.intp], Floats]:
        """Times, product codes and values, up to and including `until`."""
        while self.reached < until and self.extend():
            pass
        times, codes, values = (column.values for column in self._columns)
        end = np.searchsorted(times, until, side="right")
        return times[:end], codes[:end].astype(np.intp), values[:end]

    def replay(self) -> Iterator[Iterator[tuple[str, float, float]]]:
        """Stretches of (product, value, time on the model's clock), up to the cap."""
        position = 0
        while position < self._columns[0].size or self.extend():
            times, codes, values = (c.values[position : position + 8192] for c in self._columns)
            position += len(times)
            names = map(self.names.__getitem__, codes.astype(np.intp).tolist())
            yield zip(names, values.tolist(), (times + self.start).tolist(), strict=True)

    def seconds(self, until: float) -> float:
        """The wall time that the model took to get to `until`."""
        return float(np.interp(until, self._ends, self._seconds))
