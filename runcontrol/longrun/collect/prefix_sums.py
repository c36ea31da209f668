"""A whole series with running sums, so that tests on its first 10·B values are cheap."""

import math
from dataclasses import dataclass, field

from runcontrol.core.report import Failure
from runcontrol.stats.arrays import Floats, no_values, running_total
from runcontrol.stats.independence import correlation_t, fishman_z
from runcontrol.stats.intervals import t_quantile, z_quantile
from runcontrol.stats.variance import lag_products
from runcontrol.tools.stored import Growing, Stored

BATCHES = 10
STEP = 10

# A Fourier transform of the series costs about as much as this many passes over it.
_TRANSFORM_COST = 300


@dataclass(slots=True, eq=False)
class Prefixes:
    """Values less the first of them, which keeps a large offset from costing precision."""

    origin: float = 0.0
    shifted: Growing = field(default_factory=Growing)
    sums: Growing = field(default_factory=Growing)
    squares: Growing = field(default_factory=Growing)

    def extend(self, values: Floats) -> None:
        if not len(values):
            return
        if not self.shifted.size:
            self.origin = float(values[0])
        shifted = values - self.origin
        self.shifted.extend(shifted)
        for totals, terms in ((self.sums, shifted), (self.squares, shifted * shifted)):
            if totals.size:
                totals.extend(running_total(terms, totals.space[totals.size - 1])[1:])
            else:
                totals.extend(running_total(terms))

    def moments(self, count: int) -> tuple[float, float]:
        """The mean and the standard deviation of the first `count` values."""
        total, squares = self._centred(0, count)
        return self.origin + total / count, math.sqrt(squares / max(count - 1, 1))

    def batch_means(self, size: int) -> list[float]:
        """The means of the first ten batches, less the origin."""
        ends = self.sums.space[: BATCHES * size + 1 : size].tolist()
        return [(ends[i + 1] - ends[i]) / size for i in range(BATCHES)]

    def lag_failure(
        self, size: int, confidence: float, memo: "LagMemo | None" = None
    ) -> tuple[Failure, ...]:
        """The t-test on the correlation of values one batch apart, if it fails."""
        count = BATCHES * size
        pairs = count - size
        values = self.shifted.space[:count]
        products = memo.products(values, size) if memo else float(values[:pairs] @ values[size:])
        early, early_squares = self._centred(0, pairs)
        late, late_squares = self._centred(size, count)
        spread = math.sqrt(early_squares) * math.sqrt(late_squares)
        if not spread:
            return ()
        t = correlation_t((products - early / pairs * late) / spread, pairs)
        limit = t_quantile(confidence, pairs - 2)
        return (Failure("lag", t, limit),) if t > limit else ()

    def _centred(self, start: int, end: int) -> tuple[float, float]:
        total = self.sums.space.item(end) - self.sums.space.item(start)
        squares = self.squares.space.item(end) - self.squares.space.item(start)
        return total, max(squares - total / (end - start) * total, 0.0)


def fishman_failure(means: list[float], confidence: float) -> tuple[Failure, ...]:
    """The test of Fishman (1978) on batch means, if it fails."""
    z, limit = fishman_z(means), z_quantile(confidence)
    return (Failure("fishman", z, limit),) if z > limit else ()


@dataclass(slots=True, eq=False)
class LagMemo:
    """Keeps a lag test that fails at every batch size, as on periodic output, affordable.

    Once the tests have cost as much as a transform, the products at all lags are computed
    together, and later tests add only the values that came since.
    """

    known: int = 0
    work: int = 0
    table: Stored = field(default_factory=no_values)

    def products(self, values: Floats, lag: int) -> float:
        """The sum of products of values `lag` apart, in the start of one series."""
        if len(values) < self.known:
            self.known, self.work, self.table = 0, 0, no_values()
        if self.work > _TRANSFORM_COST * len(values):
            self.known, self.work = len(values), 0
            scale = float(abs(values).max())
            self.table = lag_products(values / scale)[: 2 * lag] * scale**2
        start, held = (self.known, self.table.item(lag)) if lag < len(self.table) else (lag, 0.0)
        self.work += len(values) - start
        return held + float(values[start - lag : len(values) - lag] @ values[start:])
