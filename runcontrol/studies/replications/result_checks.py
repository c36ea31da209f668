"""Results that only several runs can expose: numbers as text, and measures as a series."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from runcontrol.engine.results import IF_UNIMPORTANT, SHORT_SERIES
from runcontrol.engine.shapes import NAME_THEM
from runcontrol.stats.intervals import t_quantile
from runcontrol.tools.formatting import number

# In standard deviations between runs.
_FAR_APART = 4
_FALSE_ALARMS = 1e-5


class Numerals:
    """A number written as text is a label for as long as it stays the same."""

    def __init__(self) -> None:
        self.first: dict[str, str] = {}

    def check(self, results: Mapping[str, Any]) -> None:
        for name, value in results.items():
            if isinstance(value, str) and self.first.setdefault(name, value) != value:
                raise ValueError(
                    f"The measure {name!r} must be a number, got the texts {self.first[name]!r} "
                    f"and {value!r}. Return it unformatted. {IF_UNIMPORTANT}"
                )


class _Positions:
    """The mean and the sum of squares about it, over the runs, at each position of a series."""

    def __init__(self, length: int) -> None:
        self.runs, self.means, self.squares = 0, np.zeros(length), np.zeros(length)

    def add(self, series: list[float]) -> None:
        self.runs += 1
        step = np.array(series) - self.means
        self.means += step / self.runs
        self.squares += step**2 * (1 - 1 / self.runs)

    @property
    def far_apart(self) -> bool:
        if self.runs < 2:
            return False
        spread = math.sqrt(self.squares.mean() / (self.runs - 1))
        by_chance = t_quantile(1 - _FALSE_ALARMS, 2 * self.runs - 2) * math.sqrt(2 / self.runs)
        return bool(np.ptp(self.means) > max(_FAR_APART, by_chance) * spread)


def _short_series(value: Any) -> list[float]:
    if isinstance(value, dict) and 1 < value.get("size", 0) == len(value["points"]) < SHORT_SERIES:
        return list(value["points"])
    return value if isinstance(value, list) else []


class ShortSeries:
    """Several measures in a row have one length in every run, and each keeps to its own level."""

    def __init__(self) -> None:
        self.positions: dict[str, _Positions] = {}
        self.cleared: set[str] = set()

    def add(self, results: Mapping[str, Any]) -> None:
        for name, value in results.items():
            if value is not None and name not in self.cleared:
                self._add(name, _short_series(value))

    def _add(self, name: str, series: list[float]) -> None:
        if name not in self.positions:
            self.positions[name] = _Positions(len(series))
        if series and len(series) == len(self.positions[name].means):
            self.positions[name].add(series)
        else:
            del self.positions[name]
            self.cleared.add(name)

    def suspects(self) -> dict[str, str]:
        """A warning for each series that looks like several measures."""
        return {
            name: (
                f"{name!r} may be an average of different measures: its {len(p.means)} values have "
                f"means from {number(float(p.means.min()))} to {number(float(p.means.max()))}, far "
                f"further apart than they vary between runs. If so, {NAME_THEM}. If they are one "
                f"measure over time, lengthen the warm-up, or give cycle={len(p.means)} for a "
                "pattern that is meant."
            )
            for name, p in self.positions.items()
            if p.far_apart
        }
