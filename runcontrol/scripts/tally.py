"""Plain sums of one short run: of a trial, or of a model that ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from runcontrol.core.report import Kind
from runcontrol.core.settings import Settings
from runcontrol.inputs.in_step import current_keys
from runcontrol.longrun.collect.collector import Collector
from runcontrol.longrun.collect.feed import Signal
from runcontrol.tools.checks import finite_number


@dataclass
class RowSums:
    """The `total` over the `weight` is the mean. For a level, each value weighs by its time."""

    kind: Kind
    count: int = 0
    total: float = 0.0
    weight: float = 0.0
    least: float = math.inf
    most: float = -math.inf
    level: float = 0.0
    since: float = 0.0
    has_fallen: bool = False
    values: list[float] = field(default_factory=list)

    @property
    def mean(self) -> float | None:
        return self.total / self.weight if self.weight else None

    @property
    def has_moved(self) -> bool:
        """By more than the rounding of a difference of two times."""
        return self.most - self.least > 1e-7 * abs(self.most)

    def add(self, value: float, weight: float) -> None:
        self.total += value * weight
        self.weight += weight
        if value < self.least:
            self.least = value
        if value > self.most:
            self.most = value


class Tally(Collector):
    """Counts what comes from the time `warmup` on. It keeps each value of the `series`."""

    def __init__(
        self, *, warmup: float = -math.inf, series: tuple[str, ...] | bool = False
    ) -> None:
        # The classic rule watches no draws, which only draws in step have any use for here.
        super().__init__(Settings(rule="guarded" if current_keys() else "classic"))
        self.rows: dict[str, RowSums] = {}
        self._warmup, self._series = warmup, series

    def observe(self, product: object, value: float, time: float | None = None) -> Signal:
        if self._now(time) >= self._warmup:
            row, number = self._row(product, "value"), _checked(value, product)
            row.add(number, 1)
            if self._series and (self._series is True or product in self._series):
                row.values.append(number)
        return Signal.CONTINUE

    def observe_level(self, name: object, level: float, time: float | None = None) -> Signal:
        row, number = self._row(name, "level"), _checked(level, name)
        if row.count == 1:
            row.since, row.level = max(self._now(time), self._warmup), number
        self._hold(row, self._now(time))
        row.has_fallen = row.has_fallen or number < row.level
        row.level = number
        return Signal.CONTINUE

    def observe_rate(
        self, name: object, amount: float = 1, time: float | None = None, *, per: float = 1
    ) -> Signal:
        row = self._row(name, "rate")
        if self._now(time) >= self._warmup:
            row.add(_checked(amount, name) * per, 1)
        return Signal.CONTINUE

    def level_pair(self, first: str, second: str) -> Callable[[float | None, float, float], None]:
        def observe(level: float | None, other: float, now: float) -> None:
            if level is not None:
                self.observe_level(first, level, now)
            self.observe_level(second, other, now)

        return observe

    def close(self, start: float) -> None:
        """Count the levels and rates of a run that began at `start`, up to now."""
        now = self._now(None)
        for row in self.rows.values():
            if row.kind == "level":
                self._hold(row, now)
            elif row.kind == "rate":
                row.weight = max(now - max(start, self._warmup), 0)

    def _now(self, time: float | None) -> float:
        return self._clock() if time is None and self._clock else time or 0.0

    def _row(self, name: object, kind: Kind) -> RowSums:
        row = self.rows.get(str(name))
        if row is None:
            row = self.rows[str(name)] = RowSums(kind)
        row.count += 1
        return row

    @staticmethod
    def _hold(row: RowSums, now: float) -> None:
        if now > row.since:
            row.add(row.level, now - row.since)
            row.since = now


def _checked(value: float, name: object) -> float:
    if isinstance(value, int | float) and math.isfinite(value):
        return float(value)
    return finite_number(value, f"A value of {name!r}")
