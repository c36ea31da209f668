"""The rows of a report that are derived from a product: its percentiles and its shares."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

from runcontrol.tools.fields import as_number

Statistic = Literal["mean", "percentile", "share", "ratio"]

DERIVING = ("percentiles", "within", "ratios")
MOST_ROWS = 20
_NAME = re.compile(r"(.*) (p|<= )([-+\d.e]+)", re.DOTALL)


class Row(NamedTuple):
    """The percentile `at` of a product, or the share of it that is at or under the limit `at`."""

    product: str
    statistic: Literal["percentile", "share"]
    at: float

    @property
    def name(self) -> str:
        sign = "p" if self.statistic == "percentile" else "<= "
        return f"{self.product} {sign}{self.at:.15g}"

    @property
    def setting(self) -> str:
        """The setting that asks for it."""
        return "percentiles" if self.statistic == "percentile" else "within"

    @property
    def fields(self) -> dict[str, Any]:
        """What an `Estimate` says of it."""
        return {"name": self.name, **self._asdict()}


def read_row(name: str) -> Row | None:
    """The row that `name` spells, whether or not a setting asks for it."""
    if not (match := _NAME.fullmatch(name)):
        return None
    try:
        row = Row(match[1], "percentile" if match[2] == "p" else "share", float(match[3]))
    except ValueError:
        return None
    return row if row.name == name else None


def parts_of(ratios: Mapping[str, tuple[str, str]] | None) -> frozenset[str]:
    """The products or measures that these ratios are made of."""
    return frozenset(part for parts in (ratios or {}).values() for part in parts)


def checked_limits(given: Any) -> tuple[float, ...]:
    """One number or several, in order, and as their rows' names spell them."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    numbers = set()
    for item in given if several else [given]:
        number = as_number(item, "a number or a list of numbers")
        numbers.add(float(f"{number:.15g}") + 0.0)
        if len(numbers) > MOST_ROWS:
            raise ValueError(f"has more than {MOST_ROWS} numbers, which is the limit.")
    return tuple(sorted(numbers))


def checked_percentiles(given: Any) -> tuple[float, ...]:
    for percent in (percents := checked_limits(given)):
        if not 1 <= percent < 100:
            hint = f" For {100 * percent:g}%, write {100 * percent:g}." * (0.01 <= percent < 1)
            hint += " A maximum has no interval: it grows with the run." * (percent == 100)
            raise ValueError(f"must be at least 1 and under 100, got {percent:g}.{hint}")
    return percents


def deriving(given: Mapping[str, Any]) -> list[str]:
    """Those of some unchecked settings that ask for more than means. A bare limit of 0 does."""
    asked = ((name, given.get(name)) for name in DERIVING)
    return [n for n, x in asked if x is not None and (not hasattr(x, "__len__") or len(x) > 0)]
