"""What a run of a user's model returns, as plain data for each measure."""

import math
import re
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from runcontrol.engine.seeds import Seeded
from runcontrol.engine.shapes import NAME_THEM, by_name, labelled
from runcontrol.settings import MAX_PRODUCTS
from runcontrol.stats.arrays import Floats, in_rows
from runcontrol.tools.checks import finite_number, finite_numbers

UNNAMED = "value"
IF_UNIMPORTANT = "If it does not matter, name those that do in `importance`."

# Fewer values than this may as well be several measures as one series.
_SHORT_SERIES = 50
_FEW = 8
_NUMERAL = re.compile(r"[$€£]?[-+]?\.?\d[\d,._]*([eE][-+]?\d+)?\s*(%|[a-zA-Z/]+)?")

# One run cannot tell a short series from several measures, nor a numeral from a label. So those
# stay as they are, a list and a text, for the runs together to tell.
Value = float | list[float] | str | None
Measures = dict[str, Value]


def as_numbers(measures: Mapping[str, Any]) -> dict[str, Any]:
    """With each short series averaged, and `None` for text."""
    return {name: _as_number(value) for name, value in measures.items()}


def _as_number(value: Any) -> Any:
    if isinstance(value, list):
        return float(np.mean(value))
    return None if isinstance(value, str) else value


def is_numeral(value: Any) -> bool:
    """Whether it is a number written as text, such as "3.20", "85%" or "4 min"."""
    return isinstance(value, str) and bool(_NUMERAL.fullmatch(value.strip()))


@dataclass(frozen=True)
class Reading:
    """Turns a result into a `Value` for each measure, which is `None` where it can do without.

    With a `warmup` or a `cycle`, the model gives series, which are averaged past the warm-up
    over whole cycles. The `important` measures must be numbers: if it is `None`, all but text.
    So must the `controls`, while one of the `events` that is missing counts as 0. Both of these
    may be single numbers among series.
    """

    important: frozenset[str] | None = None
    warmup: int | None = None
    cycle: int | None = None
    events: tuple[str, ...] = ()
    controls: frozenset[str] = frozenset()

    @property
    def series(self) -> bool:
        return self.warmup is not None or self.cycle is not None

    def needs(self, name: str) -> bool:
        return self.important is None or name in self.important or name in self.controls

    def measures(self, result: Any) -> Measures:
        given = self._given(result)
        return given | {name: 0.0 for name in self.events if name not in given}

    def _given(self, result: Any) -> Measures:
        if (pairs := labelled(result, series=self.series)) is None:
            self._check_unnamed(result)
            return {UNNAMED: self._number(result, repr(UNNAMED))}
        if not 0 < len(pairs) <= MAX_PRODUCTS:
            raise ValueError(f"It gave {len(pairs):,} measures; 1 to {MAX_PRODUCTS:,} are allowed.")
        return {name: self.measure(name, value) for name, value in by_name(pairs).items()}

    def measure(self, name: str, value: Any) -> Value:
        if name in self.events:
            return self._count(value, name)
        if name in self.controls:
            if self.series and _is_sequence(value):
                return float(self._kept(value, repr(name)).mean())
            return finite_number(value, f"The control {name!r}")
        try:
            return self._number(value, repr(name))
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
        if (count := finite_number(value, what)) < 0 or not count.is_integer():
            raise ValueError(f"{what} must be a whole number, 0 or more, or a bool; got {value!r}.")
        return count

    def _check_unnamed(self, result: Any) -> None:
        if not _is_sequence(result):
            return
        # `return wait, served` makes a tuple, and a warm-up of 0 says little against that reading.
        several = isinstance(result, tuple) and 1 < len(result) < _FEW
        if not self.series or (several and not (self.warmup or self.cycle)):
            raise TypeError(
                f"It gave {len(result):,} values without names. If they are different measures, "
                f"{NAME_THEM}. If they are one measure over time, return "
                '{"wait": values} and give warmup.'
            )

    def _number(self, value: Any, name: str) -> Value:
        if type(value) is not float and labelled(value, series=True) is not None:
            raise TypeError(
                f"The measure {name} holds several, {reprlib.repr(value)}: {NAME_THEM}."
            )
        if self.warmup or self.cycle or (self.series and hasattr(value, "__iter__")):
            kept = self._kept(value, name)
            short = 1 < kept.size < _SHORT_SERIES and not self.cycle
            return kept.ravel().tolist() if short else float(kept.mean())
        if _is_sequence(value):
            raise TypeError(
                f"The measure {name} is a series. If it is one measure over time, give warmup to "
                f"average it. If it is several, {NAME_THEM}."
            )
        return finite_number(value, f"The measure {name}")

    def _kept(self, series: Any, name: str) -> Floats:
        values = finite_numbers(series, f"With a warmup or a cycle, the measure {name}")
        kept = in_rows(values[self.warmup :], self.cycle or 1)
        if not kept.size:
            raise ValueError(
                f"The measure {name} has {len(values)} values, which leaves "
                f"{'no whole cycle' if self.cycle else 'none'} past the warm-up."
            )
        return kept


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or len(getattr(value, "shape", ())) > 0


@dataclass(frozen=True)
class Measured:
    """The task of making a run and reading its result."""

    run: Seeded
    reading: Reading

    def __call__(self, run: int) -> Measures:
        return self.reading.measures(self.run(run))
