"""What a run of a user's model returns, as plain data for each measure."""

import math
import re
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np

from runcontrol.core.rows import RowKey
from runcontrol.engine.parts import Parts, summarised
from runcontrol.engine.seeds import Seeded
from runcontrol.engine.shapes import NAME_THEM, by_name, labelled
from runcontrol.stats.arrays import Floats, in_rows
from runcontrol.stats.trend import trend_of
from runcontrol.tools.checks import MAX_PRODUCTS, finite_number, finite_numbers

UNNAMED = "value"
IF_UNIMPORTANT = "If it does not matter, name those that do in `importance`."

# Fewer values than this may as well be several measures as one series.
SHORT_SERIES = 50
_FEW = 8
_FEWEST_FOR_TREND = 4
_NUMERAL = re.compile(r"[$€£]?[-+]?\.?\d[\d,._]*([eE][-+]?\d+)?\s*(%|[a-zA-Z/]+)?")


class SeriesMean(TypedDict):
    """The mean of a series past its warm-up, and the `trend` that is left in it."""

    mean: float | None
    trend: float


# One run cannot tell a short series from several measures, nor a numeral from a label. So those
# stay as they are, a list and a text, for the runs together to tell.
Value = float | list[float] | SeriesMean | Parts | str | None
Measures = dict[str, Value]


def as_numbers(measures: Mapping[str, Any]) -> dict[str, Any]:
    """With each short series averaged, and `None` for text."""
    return {name: as_number(value) for name, value in measures.items()}


def as_number(value: Any) -> Any:
    if isinstance(value, list):
        return float(np.mean(value))
    if isinstance(value, dict):
        return value["mean"]
    return None if isinstance(value, str) else value


def is_numeral(value: Any) -> bool:
    """Whether it is a number written as text, such as "3.20", "85%" or "4 min"."""
    return isinstance(value, str) and bool(_NUMERAL.fullmatch(value.strip()))


@dataclass(frozen=True)
class ResultReader:
    """Turns a result into a `Value` for each measure, which is `None` where it can do without.

    With a `warmup` or a `cycle`, the model gives series, which are averaged past the warm-up
    over whole cycles. The `important` measures must be numbers: if it is `None`, all but text.
    So must the `controls`, while one of the `events` that is missing counts as 0. Both of these
    may be single numbers among series.

    A series that has `rows`, or is `summed` for a ratio, is kept as its `Parts`. It may be empty
    unless its mean is important. The `sources` are those that important rows are derived from.
    """

    important: frozenset[str] | None = None
    warmup: int | None = None
    cycle: int | None = None
    events: tuple[str, ...] = ()
    controls: frozenset[str] = frozenset()
    rows: Callable[[str], tuple[RowKey, ...]] | None = None
    summed: frozenset[str] = frozenset()
    sources: frozenset[str] = frozenset()

    @property
    def series(self) -> bool:
        return self.warmup is not None or self.cycle is not None

    def needs(self, name: str) -> bool:
        return self.needs_mean(name) or name in self.sources

    def needs_mean(self, name: str) -> bool:
        return self.important is None or name in self.important or name in self.controls

    def pools(self, name: str) -> bool:
        return name in self.summed or bool(self.rows and self.rows(name))

    def measures(self, result: Any, run: int = 1) -> Measures:
        given = self._given(result, run)
        return given | {name: 0.0 for name in self.events if name not in given}

    def _given(self, result: Any, run: int) -> Measures:
        pairs = labelled(result, series=self.series or self.pools(UNNAMED))
        if pairs is None:
            self._check_unnamed(result)
            return {UNNAMED: self._number(result, UNNAMED, run)}
        if not 0 < len(pairs) <= MAX_PRODUCTS:
            raise ValueError(f"It gave {len(pairs):,} measures; 1 to {MAX_PRODUCTS:,} are allowed.")
        return {name: self.measure(name, value, run) for name, value in by_name(pairs).items()}

    def measure(self, name: str, value: Any, run: int = 1) -> Value:
        if name in self.events:
            return self._count(value, name)
        if name in self.controls:
            if self.pools(name) and _is_sequence(value):
                return self._parts(value, name, run)
            if self.series and _is_sequence(value):
                return float(self._kept(value, repr(name)).mean())
            return finite_number(value, f"The control {name!r}")
        try:
            return self._number(value, name, run)
        except (TypeError, ValueError) as error:
            if not self.needs(name):
                return None
            if self.important is None and isinstance(value, str):
                return str(value) if is_numeral(value) else None
            hint = f" {IF_UNIMPORTANT}" if self.important is None else ""
            raise type(error)(f"{error}{hint}") from None

    def _count(self, value: Any, name: str) -> float:
        if self.series and _is_sequence(value):
            return math.fsum(self._count(each, name) for each in list(value)[self.warmup :])
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return 0.0
        what = f"The count of the event {name!r}"
        count = finite_number(value, what)
        if count < 0 or not count.is_integer():
            raise ValueError(f"{what} must be a whole number, 0 or more, or a bool; got {value!r}.")
        return count

    def _check_unnamed(self, result: Any) -> None:
        if not _is_sequence(result):
            return
        # `return wait, served` makes a tuple, and a warm-up of 0 says little against that reading.
        several = isinstance(result, tuple) and 1 < len(result) < _FEW
        series = self.series or self.pools(UNNAMED)
        if not series or (several and not (self.warmup or self.cycle)):
            raise TypeError(
                f"It gave {len(result):,} values without names. If they are different measures, "
                f"{NAME_THEM}. If they are one measure over time, return "
                '{"wait": values} and give warmup.'
            )

    def _number(self, value: Any, measure: str, run: int) -> Value:
        name = repr(measure)
        if type(value) is not float and labelled(value, series=True) is not None:
            raise TypeError(
                f"The measure {name} holds several, {reprlib.repr(value)}: {NAME_THEM}."
            )
        if hasattr(value, "__iter__") and self.pools(measure) and _is_series(value):
            return self._parts(value, measure, run)
        if self.warmup or self.cycle or (self.series and hasattr(value, "__iter__")):
            kept = self._kept(value, name)
            short = 1 < kept.size < SHORT_SERIES and not self.cycle
            if short:
                return [float(each) for each in kept.ravel()]
            mean, trend = float(kept.mean()), self.trend(kept.mean(axis=1))
            return mean if trend is None else SeriesMean(mean=mean, trend=trend)
        if _is_sequence(value):
            raise TypeError(
                f"The measure {name} is a series. If it is one measure over time, give warmup to "
                f"average it. If it is several, {NAME_THEM}."
            )
        return finite_number(value, f"The measure {name}")

    def _parts(self, series: Any, name: str, run: int) -> Parts:
        kept = self._kept(series, repr(name), may_be_empty=not self.needs_mean(name))
        parts = summarised(kept.ravel(), self.rows(name) if self.rows else (), run)
        trend = self.trend(kept.mean(axis=1))
        if trend is not None:
            parts["trend"] = trend
        return parts

    def trend(self, cycles: Floats) -> float | None:
        """That of a series past its warm-up. Without a warm-up, its start is meant to count."""
        return trend_of(cycles) if self.warmup and len(cycles) >= _FEWEST_FOR_TREND else None

    def _kept(self, series: Any, name: str, *, may_be_empty: bool = False) -> Floats:
        lead = "With a warmup or a cycle, the" if self.series else "The"
        values = finite_numbers(series, f"{lead} measure {name}")
        kept = in_rows(values[self.warmup :], self.cycle or 1)
        if not (kept.size or may_be_empty):
            raise ValueError(
                f"The measure {name} has {len(values)} values, which leaves "
                f"{'no whole cycle' if self.cycle else 'none'} past the warm-up."
            )
        return kept


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or len(getattr(value, "shape", ())) > 0


def _is_series(iterable: Any) -> bool:
    return not isinstance(iterable, str | bytes) and getattr(iterable, "ndim", 1) > 0


@dataclass(frozen=True)
class Measured:
    """The task of making a run and reading its result."""

    run: Seeded
    reading: ResultReader

    def __call__(self, run: int) -> Measures:
        return self.reading.measures(self.run(run), run)
