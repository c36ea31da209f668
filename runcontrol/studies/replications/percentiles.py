"""A percentile of all the parts of a study's runs, and the difference of two.

An interval for the share at or under the estimate is mapped back through the parts' own
distribution (Woodruff, 1952). For runs of one number each, that is the exact one from ranks.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from runcontrol.core.calibration import Calibration
from runcontrol.core.report import Failure, Status
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import Arms, ConfidenceInterval, growth_to_target
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import z_quantile
from runcontrol.studies.replications.mean import floor_failure
from runcontrol.studies.replications.ratios import RatioOfSums
from runcontrol.studies.replications.samples import Spread
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.studies.replications.ties import Sides


class _TooFarOut(Exception):
    """An end of the interval lies beyond the data, until there are about `args[0]` runs."""


@dataclass(frozen=True)
class PercentileOfRuns:
    """The least value that the share `rank` of all parts is at or under."""

    spread: Spread
    rank: float
    calibration: Calibration

    @cached_property
    def value(self) -> float | None:
        return self.spread.pool.quantile(self.rank) if len(self.spread.points) else None

    @property
    def values(self) -> Floats:
        """No run has a percentile of its own, so each counts as the estimate."""
        return np.full(len(self.spread.weights), self.value or 0.0)

    @cached_property
    def _shares(self) -> tuple[RatioOfSums, RatioOfSums]:
        """Those under the estimate, and at or under it."""
        spread, value = self.spread, self.value or 0.0
        limits = math.nextafter(value, -math.inf), value
        below, upto = (
            RatioOfSums(spread.under(at), spread.weights, self.calibration, share=True)
            for at in limits
        )
        return below, upto

    @cached_property
    def pulls(self) -> Floats:
        """How each run pulls on the estimate, with a mean of 0 and a mean square of 1 or 0."""
        pulls = -sum((share.values for share in self._shares), np.zeros(len(self.spread.weights)))
        size = float(pulls.std())
        return np.asarray((pulls - pulls.mean()) / size) if size > 1e-12 else 0 * pulls

    def interval(
        self, goal: Goal, settings: StudySettings, base: "PercentileOfRuns | None" = None
    ) -> ConfidenceInterval:
        """For the percentile; or for its difference from `base`, on the same runs."""
        count, least = len(self.spread.weights), settings.fewest_runs
        if self.value is None or (base and base.value is None):
            return ConfidenceInterval(state=Status.NO_DATA)
        value = self.value
        if base:
            value = Sides(base.values, self.values).beyond_rounding(value - (base.value or 0.0))
        try:
            arms = self._arms(goal.confidence, settings)
            if base:
                arms = self._less(base, arms, base._arms(goal.confidence, settings))
        except _TooFarOut as error:
            needed = max(error.args[0], least, count + 1)
            failures = (Failure("tail", count, needed),)
            return ConfidenceInterval(value, needed=needed, failures=failures)
        width, allowed = max(arms), goal.allowed(value)
        too_wide, needed = width > 0 and width >= allowed, float(least)
        if too_wide and allowed:
            needed = max(needed, count * growth_to_target(width, allowed))
        failed = floor_failure(count, least)
        if too_wide and not base and self._step(arms) >= width:
            failed += (Failure("step", self._step(arms), 0.0),)
        return ConfidenceInterval(
            value,
            arms,
            trusted=count >= least,
            failures=failed,
            needed=needed,
            spread=self.spread.pool.standard_deviation,
            spread_known=count >= least,
        )

    def _arms(self, confidence: float, settings: StudySettings) -> Arms:
        if settings.runs:
            return self._plain_arms(confidence, settings)
        # Where the values lie evenly, an interval at a stricter level scales down to this one.
        # Where it does not, there is a gap nearby, or this one is narrow by luck.
        strict = 1 - (1 - confidence) / self.calibration.looks
        scale = z_quantile(confidence) / z_quantile(strict)
        wide, plain = (self._plain_arms(level, settings) for level in (strict, confidence))
        values, value = self.spread.pool.values, self.value or 0.0
        low = values.item(int(np.searchsorted(values, value - scale * wide[0], "right")) - 1)
        high = values.item(int(np.searchsorted(values, value + scale * wide[1])))
        return max(plain[0], value - low), max(plain[1], high - value)

    def _plain_arms(self, confidence: float, settings: StudySettings) -> Arms:
        pool, value = self.spread.pool, self.value or 0.0
        if self.spread.pooled:
            low, high = map(pool.quantile, self._ranks(confidence, settings))
        else:
            low, high = map(pool.values.item, self._places(confidence))
        return value - low, high - value

    def _places(self, confidence: float) -> tuple[int, int]:
        """Of the interval's ends among the sorted results, from the binomial distribution."""
        count, tail = len(self.spread.points), (1 - confidence) / 2
        fewest = math.log(tail) / math.log(max(self.rank, 1 - self.rank))
        if count < fewest:
            raise _TooFarOut(math.ceil(fewest * len(self.spread.weights) / count))
        return _place(tail, count, self.rank), count - 1 - _place(tail, count, 1 - self.rank)

    def _ranks(self, confidence: float, settings: StudySettings) -> tuple[float, float]:
        goal, count = Goal(confidence, None, 1.0), len(self.spread.weights)
        below, upto = (share.interval(goal, settings) for share in self._shares)
        if not (below.arms and upto.arms) or upto.failure("denominator"):
            raise _TooFarOut(upto.needed or 0)
        down, up = below.arms[1], upto.arms[0]
        excess = max(down / self.rank, up / (1 - self.rank))
        if excess >= 1:
            raise _TooFarOut(math.ceil(count * excess))
        return self.rank - down, self.rank + up

    def _step(self, arms: Arms) -> float:
        """The widest gap between neighbouring values within the interval."""
        values, value = self.spread.pool.values, self.value or 0.0
        slack = 1e-9 * max(arms)
        first = np.searchsorted(values, value - arms[0] - slack)
        last = np.searchsorted(values, value + arms[1] + slack, "right")
        return float(np.diff(values[first:last]).max(initial=0.0))

    def _less(self, base: "PercentileOfRuns", ours: Arms, theirs: Arms) -> Arms:
        """The arms of a difference, recovered from those of its sides (Zou and Donner, 2008)."""
        alike = float(self.pulls @ base.pulls) / len(self.pulls)

        def arm(own: float, other: float, step: float) -> float:
            # Either side may be a whole step off, however well they move together.
            joint = math.sqrt(max(own**2 + other**2 - 2 * alike * own * other, 0))
            return max(joint, step)

        down = max(self._step((ours[0], 0.0)), base._step((0.0, theirs[1])))
        up = max(self._step((0.0, ours[1])), base._step((theirs[0], 0.0)))
        return arm(ours[0], theirs[1], down), arm(ours[1], theirs[0], up)


def _place(tail: float, count: int, rank: float) -> int:
    """The highest k with a chance of at most `tail` that k or fewer results are under the rank."""
    low, high = 0, count
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if special.bdtr(middle, count, rank) <= tail else (low, middle)
    return low
