"""Which row of a report is which. Names are made from keys, and the code passes keys around."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from runcontrol.core.statistics import BY_NAME, DERIVED
from runcontrol.core.statistics.base import Estimator, Output

# The settings that ask for more than means.
DERIVING = (*(statistic.setting for statistic in DERIVED), "ratios")


class RowKey(NamedTuple):
    """A `statistic` of a `product`. A derived one is `at` a percent or a limit.

    In a comparison or a choice it is of a `scenario`, or of its difference from a `baseline`.
    """

    product: str
    statistic: str = "mean"
    at: float | None = None
    scenario: str | None = None
    baseline: str | None = None

    @property
    def measure(self) -> str:
        """Its name in the settings, such as "wait p95"."""
        if self.at is None:
            return self.product
        return f"{self.product} {BY_NAME[self.statistic].symbol}{self.at:.15g}"

    @property
    def name(self) -> str:
        """Its name in a report, such as "new - old: wait p95"."""
        if self.scenario is None:
            return self.measure
        if self.baseline is None:
            return f"{self.scenario}: {self.measure}"
        return f"{self.scenario} - {self.baseline}: {self.measure}"

    @property
    def setting(self) -> str:
        """The setting that asks for a derived row."""
        return BY_NAME[self.statistic].setting

    @property
    def fields(self) -> dict[str, Any]:
        """What an `Estimate` says of it. Its `product` names the row that it is derived from."""
        source = None if self.at is None else self._replace(statistic="mean", at=None).name
        return {**self._asdict(), "name": self.name, "product": source}

    def estimator(self, output: Output[Estimator]) -> Estimator:
        return BY_NAME[self.statistic].estimator(output, self.at or 0.0)


def requested_row(text: str) -> RowKey | None:
    """The derived row that a user means by this text in the settings, if it spells one."""
    for statistic in DERIVED:
        product, _, number = text.rpartition(f" {statistic.symbol}")
        try:
            at = float(number)
        except ValueError:
            continue
        key = RowKey(product, statistic.name, at)
        if math.isfinite(at) and key.name == text:
            return key
    return None


def ranks_of(rows: Iterable[RowKey]) -> tuple[float, ...]:
    """The ranks near which these rows need their product's distribution most finely."""
    return tuple(rank for row in rows for rank in BY_NAME[row.statistic].ranks(row.at or 0.0))


def limits_of(rows: Iterable[RowKey]) -> list[float]:
    """The limits at which these rows need their product's values counted."""
    return [limit for row in rows for limit in BY_NAME[row.statistic].limits(row.at or 0.0)]


def parts_of(ratios: Mapping[str, tuple[str, str]] | None) -> frozenset[str]:
    """The products or measures that these ratios are made of."""
    return frozenset(part for parts in (ratios or {}).values() for part in parts)


def deriving(given: Mapping[str, Any]) -> list[str]:
    """Those of some unchecked settings that ask for more than means. A bare limit of 0 does."""

    def asks(value: Any) -> bool:
        return len(value) > 0 if hasattr(value, "__len__") else value is not None

    return [setting for setting in DERIVING if asks(given.get(setting))]
