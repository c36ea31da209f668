"""The interval for a percentile of a long run.

It is the interval for the share at or under the estimate, mapped back through the values
(Woodruff, 1952).
"""

import math

import numpy as np

from runcontrol.core.report import Distribution, Failure, Status
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import Arms, ConfidenceInterval
from runcontrol.longrun.collect.quantile_sketch import QuantileSketch
from runcontrol.longrun.decide.correction import mature_fit
from runcontrol.longrun.decide.diagnosis import Diagnosis
from runcontrol.longrun.decide.mean import ArmsAfter, growth_for, unsettled
from runcontrol.longrun.decide.shares import ClusteredShare, scale_of
from runcontrol.stats.intervals import z_quantile
from runcontrol.stats.ranks import MOST_ROUNDING, ROUNDING, EmpiricalDistribution

_CURVE = np.concatenate((np.linspace(0.005, 0.9, 110), 1 - np.geomspace(0.1, 0.005, 50)))
_BAND = (0.005, 0.05, 0.2, 0.5, 0.8, 0.9, 0.95, 0.99)


class SteadyDistribution:
    """The values in a `sketch`, past the warm-up that the `raw` series of their product shows."""

    def __init__(self, sketch: QuantileSketch, raw: Diagnosis) -> None:
        self.raw, self.scale = raw, scale_of(sketch.count, raw)
        self.cut = round(raw.cut * self.scale)
        self.rows = sketch.past(self.cut)
        self.distribution = self.rows.pool

    def share(self, limit: float) -> ClusteredShare:
        share, in_rows = self.distribution.share(limit), self.rows.shares(limit)
        width = self.rows.width
        cut = math.ceil(self.cut / width) * width
        return ClusteredShare.of(share, in_rows, width, cut, self.raw, self.scale)

    def curve(self, confidence: float) -> Distribution:
        """For a plot: the share at or under each value, with a band of its intervals."""
        distribution = self.distribution
        values = np.unique([distribution.quantile(rank) for rank in _CURVE])
        shares = np.array([distribution.share(value) for value in values])
        limits = sorted({distribution.quantile(rank) for rank in _BAND})
        probes = [self.share(limit) for limit in limits]
        arms = np.array([probe.arms(confidence) for probe in probes]).T
        down, up = (np.interp(shares, [probe.share for probe in probes], arm) for arm in arms)
        return Distribution(
            values=tuple(values.tolist()),
            shares=tuple(shares.tolist()),
            lows=tuple(np.maximum(shares - down, 0).tolist()),
            highs=tuple(np.minimum(shares + up, 1).tolist()),
        )


def percentile_interval(rank: float, steady: SteadyDistribution, goal: Goal) -> ConfidenceInterval:
    """For the least value that a share `rank` of all is at or under."""
    distribution, raw, c = steady.distribution, steady.raw, steady.raw.series.calibration
    value = distribution.quantile(rank)
    rounding = _rounding(distribution, value, raw.constant)
    if abs(value) <= rounding:
        value = 0.0
    if raw.kept is None or raw.too_short:
        return raw.without_interval(value)
    # Where many values are the same, the two ends of the interval hang on different shares.
    up_to = steady.share(value + rounding)
    just_under = math.nextafter(value - rounding, -math.inf)
    mass = up_to.share - distribution.share(just_under)
    tied = mass > c.fewest_tied * max(up_to.arms(goal.confidence))
    under = steady.share(just_under) if tied else up_to
    if up_to.drifts or under.drifts:
        return unsettled(value, raw, up_to.failures)
    plain, plain_value = up_to, value
    correction = None if tied else plain.controlled()
    up_to = plain.corrected(correction, goal.confidence)
    if up_to.correction:
        # Had the luck been even, more or fewer values would lie under each limit.
        rank = min(max(rank - (up_to.share - plain.share), 1e-9), 1 - 1e-9)
        value = distribution.quantile(rank)

    def reach(growth: float) -> Arms:
        """How far in rank the interval goes, downwards and upwards."""
        up, down = up_to.arms(goal.confidence, growth)
        if not tied:
            return down, up
        # A tie may get an interval of no width, so each check is another chance to be wrong.
        margin = z_quantile(1 - (1 - goal.confidence) / c.looks) / z_quantile(goal.confidence)
        return margin * under.arms(goal.confidence, growth)[1], margin * up

    down, up = reach(1.0)
    low, high = value - distribution.quantile(rank - down), distribution.quantile(rank + up) - value
    arms = (low if low > 2 * rounding else 0.0), (high if high > 2 * rounding else 0.0)
    failures = up_to.failures or under.failures
    beyond_the_data = max(down / rank, up / (1 - rank))
    if beyond_the_data >= 1:
        failures += (Failure("tail", beyond_the_data, 1),)
    trusted, allowed = not failures, goal.allowed(value) + rounding
    too_wide = max(arms) > 0 and max(arms) >= goal.allowed(value)
    one_step = trusted and too_wide and tied and _is_one_step(distribution, value, arms, rounding)
    if one_step:
        failures += (Failure("step", max(arms), allowed),)
    room = (
        rank - distribution.share(math.nextafter(value - allowed, -math.inf)),
        distribution.share(value + allowed) - rank,
    )
    return ConfidenceInterval(
        value,
        arms,
        trusted=trusted,
        failures=failures,
        needed=raw.series.count * max(_growth(reach, room), up_to.growth, under.growth),
        spread=raw.kept.spread,
        spread_known=trusted and not one_step,
        state=Status.CONSTANT if raw.constant and trusted and not too_wide else None,
        cut=raw.cut,
        plain_mean=plain_value if up_to.correction else None,
        gain=up_to.gain_over(plain, goal.confidence),
        fit=mature_fit(correction),
        pile_up=up_to.pile_up(goal.confidence),
    )


def _growth(reach: ArmsAfter, room: Arms) -> float:
    """Roughly the factor by which the run must grow for its `reach` in rank to fit that `room`."""

    def in_rooms(growth: float) -> Arms:
        down, up = reach(growth)
        return down / max(room[0], 1e-9), up / max(room[1], 1e-9)

    return growth_for(in_rooms, 1)


def _rounding(distribution: EmpiricalDistribution, value: float, constant: bool) -> float:
    """How far from `value` others are that equal it but for the rounding of a simulation clock."""
    extent = distribution.values.item(-1) - distribution.values.item(0)
    if constant:
        return extent
    rounding = min(ROUNDING * extent, MOST_ROUNDING)
    near, further = (
        distribution.share(value + reach) - distribution.share(value - reach)
        for reach in (rounding, 100 * rounding)
    )
    # Rounding makes a tight cluster with next to nothing around it.
    return rounding if further < 1.01 * near else 0.0


def _is_one_step(
    distribution: EmpiricalDistribution, value: float, arms: Arms, rounding: float
) -> bool:
    """Whether the interval has two neighbouring values as its ends, and none between them."""
    low, high = value - arms[0], value + arms[1]
    return distribution.share(low + rounding) == distribution.share(
        math.nextafter(high - 2 * rounding, -math.inf)
    )
