"""The parts of all the runs of one measure. A run that gives one number has one part."""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from runcontrol.core.report import Distribution
from runcontrol.core.rows import RowKey, limits_of
from runcontrol.core.statistics.base import Score
from runcontrol.engine import parts
from runcontrol.engine.results import Value
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import t_quantile
from runcontrol.stats.ranks import EmpiricalDistribution, at_or_under
from runcontrol.tools.stored import Growing

_PLOTTED = np.concatenate(([0], np.linspace(0.02, 0.9, 45), 1 - np.geomspace(0.09, 0.001, 20)))


class Sample:
    """Keeps what the `rows` need of each run. One that gave no number weighs nothing."""

    def __init__(self, rows: Sequence[RowKey]) -> None:
        self.rows, self.limits = rows, limits_of(rows)
        self.runs, self.pooled = 0, False
        # The largest value of each run, or NaN where that is not known.
        self._tops = Growing()
        self._sums, self._points, self._masses = Growing(), Growing(), Growing()

    def add(self, value: Value) -> None:
        if isinstance(value, dict):
            value = cast(parts.Parts, value)  # A series that has rows is always kept so.
            self.runs, self.pooled = self.runs + 1, True
            sums = [value["weight"], value["total"], len(value["points"]), *value["under"]]
            self._sums.extend(np.array(sums))
            self._tops.extend(np.array([value.get("top", np.nan)]))
            self._points.extend(np.array(value["points"]))
            self._masses.extend(parts.masses(value, self.rows))
        elif isinstance(value, float | int):
            self._extend(np.array([value], float))
        else:
            self.pad(self.runs + 1)

    def take(self, runs: Floats | list[Value]) -> None:
        if isinstance(runs, np.ndarray):
            self._extend(runs)
        else:
            for value in runs:
                self.add(value)

    def _extend(self, values: Floats) -> None:
        """Take runs of one number each."""
        sums = np.ones((len(values), 3 + len(self.limits)))
        sums[:, 1], sums[:, 3:] = values, 0
        self._tops.extend(values)
        self.runs += len(values)
        self._sums.extend(sums.ravel())
        self._points.extend(values)
        self._masses.extend(sums[:, 0])

    def pad(self, runs: int) -> None:
        """Count the runs up to that number as having given nothing."""
        if runs > self.runs:
            self._sums.extend(np.zeros((runs - self.runs) * (3 + len(self.limits))))
            self._tops.extend(np.full(runs - self.runs, np.nan))
            self.runs = runs

    def first(self, runs: int) -> "Spread":
        self.pad(runs)
        sums, tops = (
            self._sums.values.reshape(self.runs, -1)[:runs].copy(),
            self._tops.values[:runs],
        )
        # What is mere rounding shows only beside the largest value, which another run may have.
        largest = np.nanmax(np.abs(tops), initial=0.0, keepdims=True)
        for column, limit in enumerate(self.limits, 3):
            all_within = at_or_under(tops, limit, largest)
            sums[all_within, column] = sums[all_within, 0]
        kept = slice(int(sums[:, 2].sum()))
        points, masses = self._points.values[kept], self._masses.values[kept]
        return Spread(sums, self.limits, points, masses, pooled=self.pooled)


class Spread:
    """How the parts of some runs are spread. `weights` and `totals` have an entry for each run."""

    def __init__(
        self, sums: Floats, limits: list[float], points: Floats, masses: Floats, *, pooled: bool
    ) -> None:
        self.weights, self.totals, self._counts = sums[:, 0], sums[:, 1], sums[:, 2]
        self._exact = dict(zip(limits, sums[:, 3:].T, strict=True))
        self.points, self._masses, self.pooled = points, masses, pooled

    @cached_property
    def pool(self) -> EmpiricalDistribution:
        return EmpiricalDistribution(self.points, self._masses)

    @cached_property
    def _owners(self) -> np.typing.NDArray[np.intp]:
        return np.repeat(np.arange(len(self.weights)), self._counts.astype(np.intp))

    def under(self, limit: float) -> Floats:
        """How much of each run's weight is at or under the limit."""
        if limit in self._exact:
            return np.asarray(self._exact[limit])
        # Summed from both sides, so that a run wholly on one of them is so to the last bit.
        sides = 2 * self._owners + (self.points > limit)
        under, over = np.bincount(sides, self._masses, 2 * len(self.weights)).reshape(-1, 2).T
        return np.where(over > 0, under, self.weights)

    def totals_of(self, score: Score) -> Floats:
        """Each run's total of a score of its parts."""
        scores = score(self.points, self.pool) if len(self.points) else self.points
        return np.asarray(
            np.bincount(self._owners, self._masses * scores, len(self.weights)), float
        )

    def distribution(self, confidence: float) -> Distribution | None:
        """For a plot. The band is Wilson's (1927), for as many parts as the runs are worth."""
        runs = int(np.count_nonzero(self.weights))
        if runs < 2:
            return None
        # Evenly along both axes, so that neither a steep part nor a long tail is coarse.
        ranked, ordered = [self.pool.quantile(rank) for rank in _PLOTTED], self.pool.values
        even = ordered[np.searchsorted(ordered, np.linspace(ranked[0], ranked[-1], len(ranked)))]
        values = np.unique([*ranked, *even, *self._exact])
        under, weight = self._under_each(values), self.weights.sum()
        shares = np.clip(under.sum(axis=0) / weight, 0, 1)
        noise = ((under - np.outer(self.weights, shares)) ** 2).sum(axis=0) / weight**2
        worth = np.full(len(values), float(runs))
        np.divide(shares * (1 - shares), noise, out=worth, where=noise > 1e-20)
        pull = t_quantile(confidence, runs - 1) ** 2 / np.maximum(worth, 1)
        arm = np.sqrt(pull * shares * (1 - shares) + pull**2 / 4)
        lows, highs = ((shares + pull / 2 + side * arm) / (1 + pull) for side in (-1, 1))
        return Distribution(
            values=tuple(values.tolist()),
            shares=tuple(shares.tolist()),
            lows=tuple(np.clip(lows, 0, shares).tolist()),
            highs=tuple(np.clip(highs, shares, 1).tolist()),
        )

    def _under_each(self, values: Floats) -> Floats:
        runs, columns = len(self.weights), len(values) + 1
        cells = self._owners * columns + np.searchsorted(values, self.points)
        table = np.bincount(cells, self._masses, runs * columns).reshape(runs, columns)
        return np.asarray(table.cumsum(axis=1)[:, :-1], float)
